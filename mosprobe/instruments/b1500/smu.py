"""The SMUs, which are numbered from the lowest slot up, as EasyEXPERT numbers them."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from pymeasure.instruments.agilent.agilentB1500 import SMU

from mosprobe.core.sweep import Array
from mosprobe.instruments.b1500 import wire
from mosprobe.instruments.b1500.session import Session
from mosprobe.instruments.mainframe import OFF_ORDER
from mosprobe.instruments.requests import Bias, Reading, SmuCurve, SmuSweep, Speed
from mosprobe.instruments.smus import SmuBank, expect_read_back

_TYPES = {"B1517A": "HRSMU", "B1511A": "MPSMU", "B1511B": "MPSMU", "B1510A": "HPSMU", "B1514A": "MCSMU"}
_LOWEST_RANGES = {"HRSMU": 1e-11, "MCSMU": 1e-5}
_USUAL_FLOOR = 1e-9  # lower ranges are slow, so they are used only on request
# The converter, its mode and its count: one sample of the fast one, or line cycles of the fine one.
_INTEGRATION = {"fast": ("HSADC", "AUTO", 1), "normal": ("HRADC", "PLC", 1), "quiet": ("HRADC", "PLC", 10)}


def _range_code(amps: float) -> int:
    """Code n is the range of 10^(n - 20) A. This gives the lowest that holds the current."""
    return 20 + math.ceil(math.log10(amps / 1.05))


class B1500Channel(SMU):
    """PyMeasure's SMU, whose `id` is its slot."""

    parent: Session

    def __init__(self, session: Session, number: int, slot: int, kind: str) -> None:
        super().__init__(session, number, kind, f"SMU{number}", slot)
        self.number, self.sensitive, self.high_power = number, kind == "HRSMU", kind == "HPSMU"

    def force_voltage(self, volts: float, compliance: float) -> None:
        self._force("Voltage", volts, self.within_reach(compliance))

    def force_current(self, amps: float, compliance: float) -> None:
        self._force("Current", amps, compliance)

    def _force(self, quantity: str, level: float, compliance: float) -> None:
        with self.parent.exchange(f"forcing {self.name}"):
            if self.number not in self.parent.outputs:
                self.parent.outputs.add(self.number)
                self.enable()
            self.force(quantity, 0, wire.rounded(level), wire.rounded(compliance))

    def within_reach(self, amps: float) -> float:
        return min(amps, 1.0 if self.high_power else 0.1)

    def switch_off(self) -> None:
        self.parent.send(f"DZ {self.id}", f"CL {self.id}")

    def current(self) -> Reading:
        floor = _range_code(self.lowest_range(None))
        return self.parent.query(f"TI {self.id},{floor}", partial(wire.reading, column=(self.id, "I")))

    def voltage(self) -> Reading:
        return self.parent.query(f"TV {self.id},0", partial(wire.reading, column=(self.id, "V")))

    def lowest_range(self, wanted: float | None) -> float:
        floor = max(wanted or _USUAL_FLOOR, _LOWEST_RANGES.get(self.type, _USUAL_FLOOR))
        return float(f"1e{_range_code(floor) - 20}")

    def set_range(self, lowest: float | None, fixed: float | None) -> None:
        self.meas_range_current = _range_code(self.lowest_range(fixed or lowest)) * (-1 if fixed else 1)


class Smus(SmuBank[B1500Channel]):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session

    def find_channels(self) -> None:
        if not self.channels:
            # A B1517A with an attosense unit is listed as B1517A/E5288A.
            kinds = {slot: _TYPES.get(model.partition("/")[0]) for slot, model in self._session.modules.items()}
            fitted = enumerate(((slot, kind) for slot, kind in kinds.items() if kind), 1)
            self.channels = {number: B1500Channel(self._session, number, *module) for number, module in fitted}

    def enter_spot_mode(self, speed: Speed | None = None) -> None:
        if speed:
            converter, mode, count = _INTEGRATION[speed]
            with self._session.setting("setting the integration time"):
                self._session.adc_setup(converter, mode, count)
                for terminal in self._session.config.smus:
                    self.on_terminal(terminal).adc_type = converter

    def sweep(self, request: SmuSweep) -> list[SmuCurve]:
        self.check_sweep(request)
        return [self._curve(single, step) for step, single in request.single_curves()]

    def launch(self, request: SmuSweep) -> None:
        self.check_sweep(request)
        channels = self._bias(request)
        self._start(request, wire.staircases(request.swept.volts)[0], request.hold, channels)

    def _curve(self, request: SmuSweep, step: float | None) -> SmuCurve:
        session, swept = self._session, request.swept
        channels, runs = self._bias(request), wire.staircases(swept.volts)
        columns = [*((channel.id, "I") for channel in channels.values()), (self.on_terminal(swept.terminal).id, "V")]
        tables = []
        for number, run in enumerate(runs, 1):
            hold = request.hold if number == 1 else 0.0
            self._start(request, run, hold, channels if number == len(runs) else {})
            seconds = hold + (request.seconds - request.hold) * len(run) / len(swept.volts)
            tables.append(session.finish_sweep(columns, len(run), seconds))
        session.expect_off([channel.id for channel in channels.values()])
        self.forget_bias()
        values, flags = (np.concatenate(parts, axis=1) for parts in zip(*tables, strict=True))
        status: Array = np.bitwise_or.reduce(flags)
        expect_read_back(swept.terminal, np.array(swept.volts), values[-1], status)
        currents, statuses = (dict(zip(channels, rows, strict=False)) for rows in (values, flags))
        applied = {
            terminal: channel.within_reach(request.compliances[terminal]) for terminal, channel in channels.items()
        }
        return SmuCurve(values[-1], currents, status, statuses, step, self.settings(request) | {"compliance": applied})

    def _bias(self, request: SmuSweep) -> dict[str, B1500Channel]:
        """Brings every terminal to its first voltage. Gives their SMUs, in the order for switching off."""
        session, swept = self._session, request.swept
        biases = {**request.held, swept.terminal: Bias(swept.volts[0], swept.compliance)}
        terminals = [terminal for terminal in OFF_ORDER if terminal in biases and terminal in session.config.smus]
        channels = {terminal: self.on_terminal(terminal) for terminal in terminals}
        self.release()
        with session.setting("setting up a sweep"):
            for terminal, channel in channels.items():
                channel.set_range(request.lowest_range, request.ranges.get(terminal))
            session.meas_mode("STAIRCASE_SWEEP", *channels.values())
            session.sweep_auto_abort(False, "STOP")  # so that the next run goes on from there
        self.force({terminal: biases[terminal] for terminal in reversed(terminals)}, request.speed)
        return channels

    def _start(self, request: SmuSweep, run: Sequence[float], hold: float, then_off: dict[str, B1500Channel]) -> None:
        channel = self.on_terminal(request.swept.terminal)
        first, last, amps = map(wire.rounded, (run[0], run[-1], channel.within_reach(request.swept.compliance)))
        with self._session.setting("setting up a sweep"):
            channel.staircase_sweep_source("Voltage", "LINEAR_SINGLE", 0, first, last, len(run), amps)
            self._session.sweep_timing(round(hold, 2), round(request.delay, 4))
        self._session.start_sweep([channel.id for channel in then_off.values()])
