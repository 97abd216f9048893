"""What every SMU's reading is: the settled value with the noise of its range and integration time, and a status."""

from typing import NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.sourcing import Drive

CHANNELS = range(1, 6)
LINE_CYCLE = 1 / 50  # s


class Readings(NamedTuple):
    """One SMU's points: values by quantity, `V` or `I`, and the status letters that both makers use."""

    values: dict[str, Array]
    status: Array


class SmuMeters:
    """`overflow` is the number that the instrument gives for a current beyond a fixed range."""

    def __init__(self, bench: Bench, overflow: float) -> None:
        self.bench, self.options, self.overflow = bench, bench.options, overflow
        self.cycles = 1.0
        self.lowest_range = dict.fromkeys(CHANNELS, 1e-9)
        self.fixed_range: dict[int, float] = {}

    @property
    def reading_time(self) -> float:
        return self.cycles * LINE_CYCLE + 1e-3

    def scatter(self, drives: dict[int, Drive], points: int) -> dict[int, Array]:
        """For each SMU, three normal deviates a point."""
        settings = [(smu, drive.forces, np.asarray(drive.level).tolist()) for smu, drive in sorted(drives.items())]
        draws = self.bench.noise("SMU", settings, self.cycles).standard_normal((len(CHANNELS), 3, points))
        return {smu: draws[smu - 1] * self.options.noise / np.sqrt(self.cycles) for smu in drives}

    def spot(self, drives: dict[int, Drive]) -> dict[int, Readings]:
        self.bench.advance(self.reading_time)
        return self.read(drives, np.zeros(1), self.scatter(drives, 1))

    def read(self, drives: dict[int, Drive], seconds: Array, scatter: dict[int, Array]) -> dict[int, Readings]:
        settled = self.bench.read_smus(drives, seconds)
        any_limited = np.any([each.limited for each in settled.values()], axis=0)
        readings = {}
        for smu, (volts, amps, limited) in settled.items():
            gain, offset, voltage_offset = scatter[smu]
            floor = 2e-5 * self.fixed_range.get(smu, self.lowest_range[smu]) + 5e-15
            overflow = np.abs(amps) > 1.05 * self.fixed_range.get(smu, np.inf)
            amps = np.where(overflow, self.overflow, amps * (1 + 5e-5 * gain) + floor * offset)
            status = np.select([overflow, limited, any_limited], ["V", "C", "T"], "N")
            readings[smu] = Readings({"V": volts + 2e-6 * voltage_offset, "I": amps}, status)
        return readings
