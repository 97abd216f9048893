"""The mainframe: output switches, the trigger, the data buffer and the error queue."""

from collections.abc import Callable

from mosprobe.mocks.b1500 import cmu, syntax
from mosprobe.mocks.b1500.cmu import Cmu
from mosprobe.mocks.b1500.smus import MODULES, SMU_IN, SWITCHED_ON, Smus
from mosprobe.mocks.b1500.sweep import Sweep
from mosprobe.mocks.b1500.syntax import Datum, refusal, require, whole
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.instrument import Instrument, Refusal, argument_counts

IDENTITY = "Agilent Technologies,B1500A,0000001,A.06.02.2023.0401"
SPOT, STAIRCASE, MULTI_CHANNEL, SPOT_C, CV_SWEEP = 1, 2, 16, 17, 18
QUEUE_LENGTH = 30
_AT_ONCE = ("AB", "++CLR")
_LEFT_RUNNING = "CN 3;DV 3,0,0.5,0.001;WV 3,1,0,0.5,0.5,1001;WT 0,60;MM 2,3;XE"


class B1500(Instrument):
    """A GPIB instrument. The data of `XE` wait in its buffer until they are read, while queries are answered.

    A command that arrives during a sweep waits for its end; only `AB` and a device clear get through.
    """

    keeps_replies = True

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.smus, self.cmu = Smus(bench), Cmu(bench) if self.options.has_cvu else None
        self.modules = MODULES | ({cmu.SLOT: "B1520A"} if self.cmu else {})
        self.errors: list[Refusal] = []
        self.buffer: list[Datum] = []
        self._rest: list[tuple[str, list[str]]] = []
        self._commands = self._own_commands() | self.smus.commands() | (self.cmu.commands() if self.cmu else {})
        self._reset()
        if self.has("left-running"):
            self.answer(_LEFT_RUNNING)

    def answer(self, message: str) -> str | None:
        commands = syntax.commands_in(message)
        if self.bench.test and not (commands and commands[0][0] in _AT_ONCE):
            self.bench.advance(self.bench.test.time_to_go)
        return self._obey_all(commands)

    def refuse(self, message: str) -> None:
        self.errors.append(refusal(syntax.UNDEFINED))

    def reply_end(self, reply: str) -> bytes:
        return b"\r\n"

    def clears_output(self, message: str) -> bool:
        return message == "++clr"

    def waiting_data(self) -> str | None:
        data, self.buffer = self.buffer, []
        return self._text(data) or None

    def _own_commands(self) -> dict[str, Callable[..., object]]:
        def accepts_a_flag(on: str, *slots: str) -> None:
            whole(on, (0, 1))

        return {
            "*IDN?": lambda: IDENTITY,
            "*RST": self._reset,
            "*OPC?": lambda: 1,
            "*LRN?": self._learn,
            "UNT?": lambda mode="0": ";".join(f"{self.modules.get(slot, 0)},0" for slot in range(1, 11)),
            "ERRX?": self._next_error,
            "NUB?": lambda: len(self.buffer),
            "AB": self.bench.abort,
            "BC": lambda: self.buffer.clear(),
            "FMT": self._format,
            "CN": self._switch_on,
            "CL": self._switch_off,
            "DZ": self._zero,
            "MM": self._set_mode,
            "XE": self._trigger,
            "TSR": lambda *slots: None,
            **dict.fromkeys(("AZ", "CM", "FL"), accepts_a_flag),
            # A socket has no bus lines, so these two are spelled as on a Prologix bridge.
            "++CLR": self._device_clear,
            "++READ": self.waiting_data,
        }

    def _obey_all(self, commands: list[tuple[str, list[str]]]) -> str | None:
        reply = None
        for position, (name, arguments) in enumerate(commands, 1):
            try:
                result = self._obey(name, arguments)
            except Refusal as refused:
                self.errors = [*self.errors, refused][:QUEUE_LENGTH]
                break
            if result is not None:
                reply = self._text(result) if isinstance(result, list) else str(result)
            if name == "XE" and self.bench.test:
                self._rest = commands[position:]
            if name == "AB" or self.bench.test:
                break
        return reply

    def _obey(self, name: str, arguments: list[str]) -> object:
        require(name in self._commands, syntax.UNDEFINED)
        require(len(arguments) in argument_counts(self._commands[name]))
        return self._commands[name](*arguments)

    def _text(self, data: list[Datum]) -> str:
        return ",".join(datum.text(self.format) for datum in data)

    def _reset(self) -> None:
        self.smus.reset()
        if self.cmu:
            self.cmu.reset()
        self.format, self.source_data = 1, 0
        self.mode, self.measured = 0, list[str]()
        self.buffer.clear()
        self.errors.clear()

    def _device_clear(self) -> None:
        self.bench.abort()
        self.buffer.clear()

    def _next_error(self, mode: str = "0") -> str:
        if not self.errors:
            return '+0,"No Error."'
        error = self.errors.pop(0)
        return f'{error.code:+d},"{error.text}"'

    def _format(self, form: str, mode: str = "0") -> None:
        self.format, self.source_data = whole(form, syntax.DECIMALS), whole(mode, (0, 1))
        self.buffer.clear()

    # Output switches

    def _slots(self, named: tuple[str, ...]) -> list[int]:
        require(all(slot.isdigit() and int(slot) in self.modules for slot in named), syntax.NO_MODULE)
        return [*map(int, named)] or sorted(self.modules)

    def _is_on(self, slot: int) -> bool:
        return SMU_IN[slot] in self.bench.smus if slot in SMU_IN else self.bench.cvu_bias is not None

    def _switch_on(self, *named: str) -> None:
        for slot in self._slots(named):
            if not self._is_on(slot):
                self._ground(slot)

    def _zero(self, *named: str) -> None:
        slots = self._slots(named)
        require(not named or all(map(self._is_on, slots)), syntax.SWITCHED_OFF)
        for slot in filter(self._is_on, slots):
            self._ground(slot)

    def _ground(self, slot: int) -> None:
        if slot in SMU_IN:
            self.bench.smus[SMU_IN[slot]] = SWITCHED_ON
        elif self.cmu:
            self.bench.cvu_bias = self.cmu.bridge.ac_volts = 0.0

    def _switch_off(self, *named: str) -> None:
        for slot in self._slots(named):
            if slot in SMU_IN:
                self.bench.smus.pop(SMU_IN[slot], None)
            else:
                self.bench.cvu_bias = None

    # Measuring

    def _set_mode(self, mode: str, first: str, *others: str) -> None:
        chosen = whole(mode, (SPOT, STAIRCASE, MULTI_CHANNEL, SPOT_C, CV_SWEEP))
        slots = self._slots((first, *others))
        require(slots == [cmu.SLOT] if chosen in (SPOT_C, CV_SWEEP) else cmu.SLOT not in slots)
        self.mode, self.measured = chosen, [first, *others]

    def _trigger(self) -> None:
        require(self.mode, syntax.NO_MODE)
        if self.mode == SPOT:
            self.buffer += self.smus.spot_data(self.measured)
        elif self.cmu and self.mode == SPOT_C:
            self.buffer += self.cmu.spot_data(self.measured[0])
        else:
            by_cmu = self.mode == CV_SWEEP
            sweep = self.cmu.sweep(self.measured[0]) if self.cmu and by_cmu else self.smus.sweep(self.measured)
            sweep.afterwards = lambda: self._end(sweep)
            self.bench.start(sweep)

    def _end(self, sweep: Sweep) -> None:
        """The commands behind XE in its message are obeyed now, unless the sweep was aborted."""
        self.buffer += sweep.data(bool(self.source_data))
        rest, self._rest, self.bench.test = self._rest, [], None
        if sweep.over:
            self._obey_all(rest)

    def _learn(self, subject: str) -> str:
        on = ",".join(str(slot) for slot in sorted(self.modules) if self._is_on(slot))
        mode = f";MM{self.mode},{','.join(self.measured)}" if self.mode else ""
        known = {
            0: f"CN{on}" if on else "CL",
            31: f"TM1;AV1,0;CM1;FMT{self.format},{self.source_data}{mode}",
            33: self.smus.staircase.learn("WV", ""),
        }
        if self.cmu:
            known |= {72: "ACT{},{}".format(*self.cmu.averaging), 100: self.cmu.staircase.learn("WDCV", "DCV")}
        return known[whole(subject, known)]
