"""A conversation with KXCI: acknowledgements, the status byte, errors, and waiting for a test."""

import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from mosprobe.instruments.driver import LOOK_EVERY_SECONDS, Context, matching
from mosprobe.instruments.errors import NoReplyError, RejectedError, UnsafeError
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.limits import SmuLimits
from mosprobe.instruments.link import Link
from mosprobe.instruments.mainframe import Mainframe
from mosprobe.instruments.station import AnalyzerConfig

DATA_READY, SYNTAX_ERROR, BUSY = 1, 2, 16
SMU_ABORT, CVU_ABORT = "ME4", ":CVU:TEST:ABORT"

_ACK = matching("ACK|", "an acknowledgement")  # old firmware may send a bare NUL
_ID = matching(r".*KI4200.*", "a 4200's identity")
_IDN = matching(r"(.*,)?\s*KI4200A?\s*,.*,\s*V?\d+\.\d+.*", "a 4200's identity")
_CARDS = matching(r"(?=[\s\S]*(SMU|CVU)(PA)?\d)[\w\s,.-]+", "a list of cards")
_LAST_ERROR = matching(r"|ACK|.*\([+-]?\d+\)\.?|no error.*", "an error message")
_RETURN_VALUE = r"RETURN VALUE\s*=\s*([+-]?\d+)"
# Keithley's own scripts take status 0 for the end of a test. It counts once it has lasted this long, in seconds, or
# after the test was seen running, so that a test that is slow to start is not taken for one that is over.
_IDLE_MEANS_DONE = 1.0


class Session(Mainframe):
    """Over Ethernet every message gets a reply; over GPIB only queries do, and status comes by serial poll."""

    smu_limits = SmuLimits(
        volts=20,
        interlocked_volts=210,
        amps=0.105,
        high_power_amps=1.05,
        hold=655.3,
        delay=6.553,
        plain_floor=1e-7,
        sensitive="preamplifier",
    )

    def __init__(self, config: AnalyzerConfig, context: Context) -> None:
        port = context.make_port("analyzer", config.resource, config.gpib)
        end = b"\n" if config.gpib else b"\0"
        super().__init__(
            Link(port, config.resource, config.timeout, end, config.gpib), "Keithley 4200", config, context
        )
        self._led_smu = context.led_smu
        self.has_error_query = False
        self._seen = 0  # a poll clears the bits that it reports, so they are gathered here
        self._aborts = [SMU_ABORT, CVU_ABORT]

    def shake_hands(self) -> None:
        self.abort()  # while a test runs, KXCI refuses everything else
        if not self.cards:
            self.command("EM 1,0")  # leaves 4145 emulation, without saving that to KCon
        model = self.query("ID", _ID)
        if not self.cards:
            self._identify(model)
        self.forget_errors()

    def _identify(self, model: str) -> None:
        if "KI4200A" in model:  # a 4200-SCS may not know *IDN?
            model = self.query("*IDN?", _IDN)
            version = tuple(map(int, re.findall(r"\d+", model.rpartition(",")[2])))
            self.has_error_query = version >= (1, 13)
        cards = tuple(self.query("*OPT?", lambda reply: wire.items(_CARDS(reply))))
        self.identity = f"{model} ({', '.join(cards)})"
        self.cards = cards

    def command(self, *commands: str) -> None:
        """Sends settings. A refused one is acknowledged like any other, so follow them with `expect_no_errors`."""
        for command in commands:
            if self.config.gpib:
                self.send(command)
            else:
                self.query(command, _ACK)

    def poll(self) -> int:
        if self.config.gpib:
            with self.exchange("serial poll"):
                status = self.adapter.poll()
        else:
            status = int(self.query("SP", matching(r"\+?\d{1,3}", "a status byte")))
        self._seen |= status
        return status

    def forget_errors(self) -> None:
        if self.has_error_query:
            self.command(":ERROR:LAST:CLEAR")
        self.command("BC")
        self.poll()
        self._seen = 0

    def expect_no_errors(self, doing: str) -> None:
        """Some refusals set no status bit, and old firmware has only the bit, so both are read."""
        message = self.query(":ERROR:LAST:GET", _LAST_ERROR) if self.has_error_query else ""
        if re.fullmatch(r"(?i)|ACK|no error.*|.*\(0\)\.?", message):
            message = ""
        self.poll()
        if message or self._seen & SYNTAX_ERROR:
            self.forget_errors()
            cause = message or "its syntax-error bit is set; the KXCI window shows the command"
            raise RejectedError(f"{self.name} refused a command while {doing}: {cause}.")

    def accepts(self, *commands: str) -> bool:
        """Sends commands that not all firmware knows. One refusal may be a damaged message, so it takes two."""
        for _ in range(2):
            with suppress(RejectedError):
                self.command(*commands)
                self.expect_no_errors("trying a command")
                return True
        return False

    def expect_no_bias(self, switch: str) -> None:
        if self.outputs - {self._led_smu}:
            raise UnsafeError(f"{switch} asked to switch while a bias is on.")

    def abort(self) -> None:
        """Ends a running test, whoever started it. This is clean-up, so it keeps to the wall clock."""
        tries, waited = 0, 0.0
        while self.poll() & BUSY:
            if waited > max(self.config.timeout, 1.0):
                raise NoReplyError(f"{self.name} is still running a test after being told to abort it.")
            time.sleep(pause := min(0.02 * (tries // 2), 0.2))
            self.command(self._aborts[tries % 2])
            tries, waited = tries + 1, waited + pause

    def start_test(self, start: str, abort: str) -> None:
        """Starts the test that has been set up, provided that every setting was taken."""
        self._aborts.sort(key=abort.__ne__)
        self.command("BC")  # or the last test's data-ready bit would end the wait at once
        self.expect_no_errors("setting up a sweep")
        self._seen = 0
        self.command(start)

    def finish_test(self, seconds: float, allowance: float) -> None:
        """Waits for its data: `seconds` as expected, `allowance` at most."""
        self.wait_until_idle(seconds, allowance, for_data=True)
        self.expect_no_errors("running a sweep")

    def wait_until_idle(self, seconds: float, allowance: float, for_data: bool = False) -> None:
        """The pauses scale with `seconds`, so the number of polls does not grow with the number of points."""
        waited, idle, pause = 0.8 * seconds, 0.0, max(0.1 * seconds, 0.005)
        self.clock.sleep(waited)
        while (busy := self.poll() & BUSY) or (for_data and not self._seen & (DATA_READY | SYNTAX_ERROR | BUSY)):
            if not busy and idle >= _IDLE_MEANS_DONE:
                return  # if it never ran, it has no data to give
            idle += pause
            if waited > allowance:
                raise NoReplyError(f"{self.name} is still busy after {waited:.0f} s; {seconds:.3g} s were expected.")
            self.clock.sleep(pause)
            waited += pause
            pause = min(1.3 * pause, max(0.2 * seconds, 1.0))

    def run_module(self, library: str, module: str, inputs: Sequence[object], seconds: float, allowance: float) -> None:
        """Runs a user module that has one output. Over GPIB its return value may be the only sign of a failure."""
        call = f"EX {library} {module} ({', '.join(map(str, inputs))}, )"
        self.command("UL")
        reply = self.query_patiently(
            call, matching(f"ACK||{_RETURN_VALUE}", "a module's answer"), allowance, self.clock
        )
        self.wait_until_idle(seconds, max(allowance, 60.0))
        self.expect_no_errors(f"running {module}")
        if (returned := re.fullmatch(_RETURN_VALUE, reply, re.IGNORECASE)) and int(returned[1]):
            raise RejectedError(f"{self.name}: {module} failed with return value {returned[1]}.")
        if not returned:
            self.resynchronise()  # in case the return value is still to come

    def command_through_silence(self, command: str, seconds: float) -> None:
        """For a command during which KXCI answers nothing: knocks until it does, then skips the extra answers."""
        with self.exchange(command, seconds):
            self.write(command)
            for _ in range(math.ceil(seconds / (self.config.timeout + LOOK_EVERY_SECONDS))):
                with suppress(TimeoutError):  # over GPIB even the knock is not taken
                    self.write("ID")
                    self._skip_until(lambda reply: "KI4200" in reply)
                    break
                self.clock.sleep(LOOK_EVERY_SECONDS)
            self.write("*OPT?")
            self._skip_until(lambda reply: self.cards[-1] in reply)

    def _skip_until(self, wanted: Callable[[str], bool]) -> None:
        deadline = time.monotonic() + self.config.timeout
        while not wanted(self.read(alone=False)):
            if time.monotonic() > deadline:
                raise TimeoutError
