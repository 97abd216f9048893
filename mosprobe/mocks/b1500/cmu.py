"""The B1520A multi-frequency capacitance unit."""

from collections.abc import Callable

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.b1500 import syntax
from mosprobe.mocks.b1500.sweep import Staircase, Sweep
from mosprobe.mocks.b1500.syntax import DUMMY, Datum, number, require, whole
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.bridge import Bridge, BridgeReadings
from mosprobe.mocks.metering import LINE_CYCLE

SLOT = 2
MOST_BIAS = 25.0
# For each code of IMP, the pair of readings and the letters that mark them.
_MODES = {1: ("RX", "ZZ"), 2: ("GB", "YY"), 100: ("CPG", "CY"), 101: ("CPD", "CD"), 200: ("CSRS", "CZ")}
_STANDARDS = {1: "open", 2: "short", 3: "load"}
_CP_G, _LS_RS = 100, 400


class Cmu:
    """Its output switch is on while `bench.cvu_bias` is not None."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.bridge = bench, Bridge(bench)
        self.bridge.standards = {}
        self.load_ohms = 0.0
        self.reset()

    def reset(self) -> None:
        self.bench.cvu_bias = None
        self.mode, self.monitors, self.frequency, self.averaging = 2, 0, 1e3, (0, 2)
        self.bridge.ac_volts, self.bridge.corrections = 0.0, set()
        self.staircase = Staircase()

    def commands(self) -> dict[str, Callable[..., object]]:
        return {
            "IMP": lambda mode: setattr(self, "mode", whole(mode, _MODES)),
            "LMN": lambda on: setattr(self, "monitors", whole(on, (0, 1))),
            "ACT": self._averaging,
            "RC": lambda slot, mode, ohms="0": require(_is_here(slot) and whole(mode, (0,)) == 0),
            "FC": lambda slot, hertz: self._set(slot, self, "frequency", number(hertz, 1e3, 5e6)),
            "ACV": lambda slot, volts: self._set(slot, self.bridge, "ac_volts", number(volts, 0, 0.25)),
            "DCV": lambda slot, volts: self._set(slot, self.bench, "cvu_bias", _bias(volts)),
            "TC": lambda slot, mode, ohms="0": self.spot_data(slot),
            "WDCV": self._set_sweep,
            "WTDCV": lambda hold, delay, *others: self.staircase.set_times(hold, delay, *others),
            "WMDCV": lambda auto_abort, post="1": self.staircase.set_ending(auto_abort, post),
            "CLCORR": self._clear_corrections,
            "DCORR": self._define_standard,
            "CORR?": self._compensate,
            "CORRST": self._correct,
            "CORRST?": lambda slot, kind: int(_is_here(slot) and _standard(kind) in self.bridge.corrections),
        }

    def spot_data(self, slot: str) -> list[Datum]:
        self._start_measuring(slot)
        volts = self.bench.cvu_bias or 0.0
        return self._points(self.bridge.spot(volts, self.frequency), np.array([volts]))[0]

    def sweep(self, slot: str) -> Sweep:
        self._start_measuring(slot)
        v = self.staircase.levels
        if v is None:
            raise syntax.refusal()
        f = np.full(len(v), self.frequency)
        scatter = self.bridge.scatter(v, f)

        def read(steps: slice, seconds: Array) -> list[list[Datum]]:
            return self._points(self.bridge.read(v[steps], f[steps], seconds, scatter[:, steps]), v[steps])

        return Sweep(self.staircase, self.bridge.aperture, lambda volts: setattr(self.bench, "cvu_bias", volts), read)

    def _start_measuring(self, slot: str) -> None:
        self._expect_on(slot)
        mode, count = self.averaging
        self.bridge.pair, self.bridge.aperture = _MODES[self.mode][0], count * (LINE_CYCLE if mode else 0.002)

    def _points(self, readings: BridgeReadings, v: Array) -> list[list[Datum]]:
        """The pair, and after LMN 1 the drive and the bias as monitored."""
        kinds, points = _MODES[self.mode][1], []
        for first, second, volts in zip(readings.first.tolist(), readings.second.tolist(), v.tolist(), strict=True):
            status, pair = ("V", (DUMMY, DUMMY)) if np.isnan(first) else ("N", (first, second))
            point = [Datum(status, SLOT, kind, value) for kind, value in zip(kinds, pair, strict=True)]
            monitored = [Datum("N", SLOT, "V", value) for value in (self.bridge.ac_volts, volts + 2e-4)]
            points.append(point + monitored if self.monitors else point)
        return points

    def _expect_on(self, slot: str) -> None:
        require(_is_here(slot) and self.bench.cvu_bias is not None, syntax.SWITCHED_OFF)

    def _set(self, slot: str, owner: object, name: str, value: float) -> None:
        self._expect_on(slot)
        setattr(owner, name, value)

    def _averaging(self, mode: str, count: str = "1") -> None:
        in_cycles = whole(mode, (0, 2))
        self.averaging = in_cycles, whole(count, range(1, 101 if in_cycles else 1024))

    def _set_sweep(self, slot: str, mode: str, start: str, stop: str, steps: str) -> None:
        _is_here(slot)
        self.staircase.levels = syntax.staircase(mode, _bias(start), _bias(stop), steps).round(3)
        self.staircase.slot, self.staircase.arguments = SLOT, (slot, mode, start, stop, steps)

    def _clear_corrections(self, slot: str, mode: str) -> None:
        require(_is_here(slot) and whole(mode, (1, 2)))
        self.bridge.standards, self.bridge.corrections = {}, set()

    def _define_standard(self, slot: str, kind: str, mode: str, primary: str, secondary: str) -> None:
        """A new definition makes all the stored data invalid."""
        standard = _standard(kind)
        whole(mode, (_CP_G if standard == "open" else _LS_RS,))
        number(primary)
        if standard == "load":
            self.load_ohms = number(secondary, 1e-3)
        self._clear_corrections(slot, "1")

    def _compensate(self, slot: str, kind: str) -> int:
        """0 for success, and 1 for a failure."""
        self._expect_on(slot)
        standard = _standard(kind)
        if not self.bridge.ac_volts or (standard == "load" and not self.load_ohms):
            return 1
        self.bridge.standards |= self.bridge.measure_standard(standard, self.load_ohms if standard == "load" else 0.0)
        return 0

    def _correct(self, slot: str, kind: str, on: str) -> None:
        _is_here(slot)
        standard, others = _standard(kind), set(self.bridge.corrections)
        self.bridge.corrections = others | {standard} if whole(on, (0, 1)) else others - {standard}


def _is_here(slot: str) -> bool:
    require(slot == str(SLOT), syntax.NO_MODULE)
    return True


def _standard(kind: str) -> str:
    return _STANDARDS[whole(kind, _STANDARDS)]


def _bias(text: str) -> float:
    return round(number(text, -MOST_BIAS, MOST_BIAS), 3)
