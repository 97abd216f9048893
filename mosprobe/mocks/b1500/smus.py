"""Two high-resolution and three medium-power SMUs. Commands name their slots, which are not their numbers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.b1500 import syntax
from mosprobe.mocks.b1500.sweep import Staircase, Sweep
from mosprobe.mocks.b1500.syntax import DUMMY, Datum, number, require, whole
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.metering import CHANNELS, SmuMeters
from mosprobe.mocks.sourcing import Drive

MODULES = {3: "B1517A", 4: "B1517A", 5: "B1511B", 6: "B1511B", 7: "B1511B"}
SMU_IN = dict(zip(MODULES, CHANNELS, strict=True))
MOST = {"V": 100.0, "I": 0.1}
WITHOUT_INTERLOCK = 42.0
SWITCHED_ON = Drive("V", 0.0, 1e-4)
# Range code n stands for 10^(n - 20) A.
_LOWEST_CODES = {"B1517A": 9, "B1511B": 11}
_VOLTAGE_RANGES = (0, 5, 11, 20, 50, 12, 200, 13, 400, 14, 1000)
_HIGH_SPEED, _HIGH_RESOLUTION = 0, 1
_LINE_CYCLES = 2
# Line cycles for one sample of each converter.
_SAMPLE = {_HIGH_SPEED: 0.02, _HIGH_RESOLUTION: 0.1}


class Smus(SmuMeters):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, DUMMY)
        self.reset()

    def reset(self) -> None:
        self.bench.smus = {}
        self.lowest_range = {SMU_IN[slot]: 10.0 ** (_LOWEST_CODES[model] - 20) for slot, model in MODULES.items()}
        self.fixed_range = {}
        self.converters = dict.fromkeys(CHANNELS, _HIGH_SPEED)
        self.integration = {_HIGH_SPEED: 0.02, _HIGH_RESOLUTION: 0.6}
        self.sides = dict.fromkeys(CHANNELS, 0)
        self.staircase, self.sweep_compliance = Staircase(), 0.0

    def commands(self) -> dict[str, Callable[..., object]]:
        return {
            "DV": partial(self._force, "V"),
            "DI": partial(self._force, "I"),
            "TV": lambda slot, span="0": self.spot_data([slot], "V"),
            "TI": self._spot_current,
            "CMM": lambda slot, side: self.sides.update({_smu(slot): whole(side, range(4))}),
            "RI": self._range,
            "AAD": lambda slot, converter="0": self.converters.update({_smu(slot): whole(converter, (0, 1))}),
            "AIT": self._integration,
            "AV": self._averaging,
            "WV": self._set_sweep,
            "WT": lambda hold, delay, *others: self.staircase.set_times(hold, delay, *others),
            "WM": lambda auto_abort, post="1": self.staircase.set_ending(auto_abort, post),
        }

    def spot_data(self, slots: list[str], quantity: str = "") -> list[Datum]:
        smus = self._start_measuring(slots)
        readings = self.spot(self.bench.smus)
        data = []
        for slot, smu in zip(slots, smus, strict=True):
            kind = quantity or self._measured(smu)
            data.append(Datum(readings[smu].status[0], int(slot), kind, readings[smu].values[kind][0]))
        return data

    def sweep(self, slots: list[str]) -> Sweep:
        levels = self.staircase.levels
        if levels is None:
            raise syntax.refusal()
        swept, smus = self._enabled(str(self.staircase.slot)), self._start_measuring(slots)
        compliance = self.sweep_compliance or self.bench.smus[swept].compliance
        drives = {
            smu: drive._replace(level=np.full(len(levels), drive.level)) for smu, drive in self.bench.smus.items()
        }
        drives[swept] = Drive("V", levels, compliance)
        scatter = self.scatter(drives, len(levels))

        def force(volts: float) -> None:
            self.bench.smus[swept] = Drive("V", volts, compliance)

        def read(steps: slice, seconds: Array) -> list[list[Datum]]:
            now = {smu: drive._replace(level=drive.level[steps]) for smu, drive in drives.items()}
            readings = self.read(now, seconds, {smu: draws[:, steps] for smu, draws in scatter.items()})
            columns = []
            for slot, smu in zip(slots, smus, strict=True):
                kind = self._measured(smu)
                pairs = zip(readings[smu].status.tolist(), readings[smu].values[kind].tolist(), strict=True)
                columns.append([Datum(status, int(slot), kind, value) for status, value in pairs])
            return [list(point) for point in zip(*columns, strict=True)]

        return Sweep(self.staircase, self.reading_time * len(smus), force, read)

    def _spot_current(self, slot: str, span: str = "0") -> list[Datum]:
        """It ranges by its own argument, and leaves alone what RI has set for sweeps."""
        for_sweeps = dict(self.lowest_range), dict(self.fixed_range)
        try:
            self._range(slot, span)
            return self.spot_data([slot], "I")
        finally:
            self.lowest_range, self.fixed_range = for_sweeps

    def _start_measuring(self, slots: list[str]) -> list[int]:
        smus = [self._enabled(slot) for slot in slots]
        self.cycles = max(self.integration[self.converters[smu]] for smu in smus)
        return smus

    def _measured(self, smu: int) -> str:
        """CMM chooses the compliance side, current, voltage or the forced side."""
        forces = self.bench.smus[smu].forces
        return ("I" if forces == "V" else "V", "I", "V", forces)[self.sides[smu]]

    def _enabled(self, slot: str) -> int:
        require(_smu(slot) in self.bench.smus, syntax.SWITCHED_OFF)
        return _smu(slot)

    def _level(self, quantity: str, text: str) -> float:
        value = number(text, -MOST[quantity], MOST[quantity])
        require(abs(value) <= WITHOUT_INTERLOCK or self.options.interlock, syntax.INTERLOCK)
        return value

    def _compliance(self, slot: str, quantity: str, text: str) -> float:
        limit = abs(self._level(quantity, text))
        require(limit >= 10.0 ** (_LOWEST_CODES[MODULES[int(slot)]] - 20) * 0.999)
        return limit

    def _force(self, forces: str, slot: str, span: str, level: str, compliance: str = "", *rest: str) -> None:
        smu = self._enabled(slot)
        whole(span, _VOLTAGE_RANGES if forces == "V" else (0, *range(9, 20)))
        before = self.bench.smus[smu]
        require(len(rest) <= 2 and (compliance or before.forces == forces))
        limit = self._compliance(slot, "I" if forces == "V" else "V", compliance) if compliance else before.compliance
        self.bench.smus[smu] = Drive(forces, self._level(forces, level), limit)

    def _set_sweep(self, slot: str, mode: str, span: str, start: str, stop: str, steps: str, *limits: str) -> None:
        _smu(slot)
        whole(span, _VOLTAGE_RANGES)
        require(len(limits) <= 2)
        levels = syntax.staircase(mode, self._level("V", start), self._level("V", stop), steps)
        self.sweep_compliance = self._compliance(slot, "I", limits[0]) if limits else 0.0
        self.staircase.slot, self.staircase.levels = int(slot), levels
        self.staircase.arguments = (slot, mode, span, start, stop, steps, *limits)

    def _range(self, slot: str, text: str) -> None:
        """0 is autoranging, a positive code its floor, and a negative one a fixed range."""
        smu, lowest = _smu(slot), _LOWEST_CODES[MODULES[int(slot)]]
        code = whole(text, (0, *range(lowest, 20), *range(-19, 1 - lowest)))
        self.lowest_range[smu] = 10.0 ** ((abs(code) or lowest) - 20)
        self.fixed_range.pop(smu, None)
        if code < 0:
            self.fixed_range[smu] = self.lowest_range[smu]

    def _integration(self, converter: str, mode: str, count: str = "1") -> None:
        which, in_cycles = whole(converter, (0, 1)), whole(mode, range(3)) == _LINE_CYCLES
        self.integration[which] = (
            whole(count, range(1, 101)) if in_cycles else whole(count, range(1, 128)) * _SAMPLE[which]
        )

    def _averaging(self, count: str, mode: str = "0") -> None:
        """Samples of the high-speed converter, or line cycles if negative."""
        samples = whole(count, (*range(-100, 0), *range(1, 1024)))
        self.integration[_HIGH_SPEED] = -samples if samples < 0 else samples * _SAMPLE[_HIGH_SPEED]


def _smu(slot: str) -> int:
    require(slot.isdigit() and int(slot) in SMU_IN, syntax.NO_MODULE)
    return SMU_IN[int(slot)]
