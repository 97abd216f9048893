"""KXCI itself: framing, pages, the status byte, errors, and which commands a running test lets through."""

import re
from functools import partial

from mosprobe.mocks.bench import Bench
from mosprobe.mocks.instrument import Instrument, Refusal, argument_counts
from mosprobe.mocks.kxci import syntax
from mosprobe.mocks.kxci.cvu import Cvu, CvuTest
from mosprobe.mocks.kxci.smus import QuietRefusal, Smus
from mosprobe.mocks.kxci.switches import Switches
from mosprobe.mocks.kxci.syntax import Command, refusal, require, whole
from mosprobe.mocks.kxci.system_mode import Buffer, SmuTest, SystemMode
from mosprobe.mocks.metering import CHANNELS
from mosprobe.mocks.timeline import Timeline

DATA_READY, SYNTAX_ERROR, BUSY, SERVICE_REQUEST = 1, 2, 16, 64
# A client that never lets station time pass still sees its test end, after this many busy polls.
BUSY_POLLS = 4
_FIRMWARE = {"1.13": "V1.13", "1.12": "V1.12", "9.1": "V9.1-SP1", "8.2": "V8.2-SP4"}
_WHILE_BUSY = ("SP", "RD", "++spoll", "++clr")
_LEFT_RUNNING = "DE;CH1,'VG','IG',1,3;SS;VC1,0.5,0.001;SM;NR 4096;IN 10;MD;ME1"


class Kxci(Instrument):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.gpib = self.keeps_replies = self.options.bus == "gpib"
        self.message_end = b"\n" if self.gpib else b"\0"
        self.hislip = self.options.bus == "hislip"
        self.smus, self.cvu = Smus(bench), Cvu(self)
        self.system, self.switches = SystemMode(self.smus), Switches(self, self.cvu)
        self.status, self.last_error, self.request_service = 0, "", False
        self._watched: Timeline | None = None
        self._polls = 0
        self._commands = self._own_commands() | self.smus.commands() | self.system.commands()
        self._commands |= self.switches.commands()
        if self.options.has_cvu:
            self._commands |= self.cvu.commands()
        if self.has("left-running"):
            self.answer(_LEFT_RUNNING)

    def answer(self, message: str) -> str | None:
        data = None
        for name, arguments in syntax.commands_in(message):
            self._notice_test_end()
            try:
                reply = self._obey(name, arguments)
            except Refusal as refused:
                return self._report(refused, message)
            data = data if reply is None else reply
        return self._acknowledgement() if data is None else data + self._data_end()

    def refuse(self, message: str) -> str | None:
        return self._report(refusal(syntax.UNKNOWN), message)

    def reply_end(self, reply: str) -> bytes:
        return b"\r\n" if self.gpib else b"\0"

    def clears_output(self, message: str) -> bool:
        return self.gpib and message == "++clr"

    def _own_commands(self) -> dict[str, Command]:
        commands = {page: Command(partial(self._turn_to, page)) for page in syntax.PAGES}
        commands |= {
            "ID": Command(self._short_identity),
            "*IDN?": Command(self._identity),
            "*OPT?": Command(self._cards),
            "*RST": Command(self._reset),
            "BC": Command(self._clear_buffer),
            "SP": Command(lambda: self._poll(clears=not self.has("sticky-status"))),
            "DR": Command(lambda on: setattr(self, "request_service", bool(whole(on, (0, 1))))),
        }
        if self.options.firmware == "1.13":
            commands[":ERROR:LAST:GET"] = Command(lambda: self.last_error or self._no_error())
            commands[":ERROR:LAST:CLEAR"] = Command(self._clear_error)
        if self.has("no-idn"):
            del commands["*IDN?"]
        if self.gpib:
            # A socket has no bus lines, so serial poll and device clear are spelled as on a Prologix bridge.
            commands |= {"++spoll": Command(lambda: self._poll(clears=True)), "++clr": Command(lambda: None)}
        return commands

    def _turn_to(self, page: str) -> None:
        self.system.page = page

    def _obey(self, name: str, arguments: list[str]) -> str | None:
        if name not in self._commands:
            raise refusal(syntax.UNKNOWN)
        if self.bench.test and not self._allowed_while_busy(name, arguments):
            raise refusal(syntax.BUSY)
        command = self._commands[name]
        if command.page not in (None, self.system.page):
            raise refusal(syntax.WRONG_PAGE)
        require(len(arguments) in argument_counts(command.obey))
        reply = command.obey(*arguments)
        if self.bench.test is not self._watched:  # a test has just been started or aborted
            self._watched, self._polls = self.bench.test, 0
        if name in ("TI", "TV"):
            self._data_ready()
        elif name == "DO" or name.startswith(":CVU:DATA"):
            self.status &= ~DATA_READY
        return reply

    def _allowed_while_busy(self, name: str, arguments: list[str]) -> bool:
        """Each kind of test heeds its own abort only."""
        if (name, arguments) == ("ME", ["4"]):
            return isinstance(self.bench.test, SmuTest)
        return name in _WHILE_BUSY or (name == ":CVU:TEST:ABORT" and isinstance(self.bench.test, CvuTest))

    def _report(self, refused: Refusal, message: str) -> str | None:
        self.last_error = f"{refused.text} ({refused.code})"
        quiet = isinstance(refused, QuietRefusal) and self.options.firmware == "1.13"
        if not (quiet or (refused.code == syntax.BAD_ARGUMENT and self.has("silent-argument-error"))):
            self.status |= SYNTAX_ERROR | SERVICE_REQUEST
        query = re.search(r"\?|(^|[; ])(ID|SP|TI|TV|DO|RD|:ERROR:LAST:GET)", message)
        return None if query and self.has("silent-refusal") else self._acknowledgement()

    def _acknowledgement(self) -> str | None:
        return None if self.gpib else "" if self.has("bare-ack") else "ACK"

    def _data_end(self) -> str:
        return "\r\n" if not self.gpib and (self.has("crlf") or self.options.firmware == "8.2") else ""

    # Status

    def _notice_test_end(self) -> None:
        if self._watched and not self.bench.test:
            self._watched = None
            if not self.has("no-data-ready"):
                self._data_ready()

    def _data_ready(self) -> None:
        self.status |= DATA_READY | SERVICE_REQUEST * self.request_service

    def _poll(self, clears: bool) -> str:
        self._polls += 1
        if self.bench.test and self._polls > BUSY_POLLS:
            self.bench.advance(self.bench.test.time_to_go)
            self._notice_test_end()
        status = self.status | (BUSY if self.bench.test else 0)
        self.status = 0 if clears else self.status
        return str(status)

    def _no_error(self) -> str:
        return "No error. (0)" if self.has("no-error-text") else ""

    def _clear_error(self) -> None:
        self.last_error = ""
        if self.has("sticky-status"):
            self.status &= DATA_READY

    def _clear_buffer(self) -> None:
        self.system.buffer = Buffer()
        self.cvu.clear()
        self.status &= 0 if self.has("sticky-status") else ~DATA_READY

    def _reset(self) -> None:
        for part in (self.smus, self.system, self.cvu, self.switches):
            part.reset()
        self.system.page = ""
        self._clear_buffer()

    # Identity

    @property
    def _model(self) -> str:
        return "KI4200A" if self.options.firmware.startswith("1.") else "KI4200"

    def _short_identity(self) -> str:
        return "ID HP4145B 1.1,1.0" if self.smus.emulating else f"{self._model} {_FIRMWARE[self.options.firmware]}"

    def _identity(self) -> str:
        maker = "" if self.has("short-idn") else "KEITHLEY INSTRUMENTS,"
        return f"{maker}{self._model},0000001,{_FIRMWARE[self.options.firmware]}"

    def _cards(self) -> str:
        cards = [f"SMU{'PA' if self.options.preamps else ''}{smu}" for smu in CHANNELS]
        cards += [*(["CVU1"] if self.options.has_cvu else []), *self.switches.cards]
        return ",".join(cards) + (",,," if self.has("empty-slots") else "")
