"""What every C meter's driver shares: judging its points, and the course of a sweep whose bias it has to hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mosprobe.core.sweep import Array, Status
from mosprobe.instruments.limits import CapacitanceLimits
from mosprobe.instruments.protocols import Clock
from mosprobe.instruments.requests import CfSweep, CvSweep, CvuCurve, Standard
from mosprobe.instruments.station import MeterConfig

# The longest compensation that any maker names is two minutes.
COMPENSATION_SECONDS = 240.0
# No bridge reads a farad or a megasiemens: such a number stands for an overflow.
_MOST_FARADS, _MOST_SIEMENS = 1.0, 1e6
# A bias further than this from the one asked for has collapsed into a leaky device.
_BIAS_VOLTS, _BIAS_SHARE = 0.02, 0.01


class Points(NamedTuple):
    """Parallel C and G as a meter reported them, with its own Status flags."""

    volts: Array
    frequency: Array
    capacitance: Array
    conductance: Array
    status: Array


def off_bias(volts: Array, wanted: Array) -> Array:
    """Status flags."""
    return np.where(np.abs(volts - wanted) > _BIAS_VOLTS + _BIAS_SHARE * np.abs(wanted), Status.INVALID, 0)


def make_curve(request: CvSweep | CfSweep, points: Points, own_settings: Mapping[str, Any]) -> CvuCurve:
    volts, frequency, c, g, flags = points
    overflow = ~((np.abs(c) <= _MOST_FARADS) & (np.abs(g) <= _MOST_SIEMENS))
    status = flags | np.where(overflow, Status.OVERFLOW, 0) | off_bias(volts, np.array(request.biases))
    settings = {
        "ac_volts": request.ac_volts,
        "speed": request.speed,
        "delay": request.delay,
        "soak": request.soak_volts,
        "soak_seconds": request.soak_seconds,
        "compensation": list(request.compensation),
    }
    c, g = np.where(overflow, np.nan, [c, g])
    return CvuCurve(volts, frequency, c, g, status.astype(np.uint8), settings | dict(own_settings))


def compensation_record(standard: Standard, load: float | None, **settings: Any) -> dict[str, Any]:
    ohms = {"ohms": load} if standard == "load" else {}
    return {"standard": standard, **ohms, **settings, "time": datetime.now(UTC).isoformat(timespec="seconds")}


class HeldBiasMeter:
    """A meter whose bias stays as it was set, so that the soak runs into the sweep with no break.

    A subclass supplies its limits, the commands, and `compensate`.
    """

    capacitance_limits: ClassVar[CapacitanceLimits]
    clock: Clock

    @classmethod
    def check_config(cls, config: MeterConfig) -> None:
        """Raises ValueError at a key of the station file's `[meter]` that does not fit this meter."""

    def set_up(self, request: CvSweep | CfSweep) -> Mapping[str, Any]:
        """Checks the request and applies the soak voltage, at the first frequency. Gives settings to store."""
        raise NotImplementedError

    def spot_capacitance(self) -> float:
        raise NotImplementedError

    def measure(self, request: CvSweep | CfSweep, frequency: float, last: bool) -> Points:
        """All the request's biases at one frequency. After the `last`, the bias is removed."""
        raise NotImplementedError

    def sweep(self, request: CvSweep | CfSweep, while_soaking: Callable[[], None] | None = None) -> CvuCurve:
        settings, soaked = self.set_up(request), None
        if while_soaking:
            before = self.spot_capacitance()
            while_soaking()
            soaked = before, self.spot_capacitance()
        self.clock.sleep(request.soak_seconds)
        *earlier, last = request.frequencies
        parts = [self.measure(request, frequency, last=False) for frequency in earlier]
        points = joined([*parts, self.measure(request, last, last=True)])
        return replace(make_curve(request, points, settings), soaked=soaked)


def joined(parts: Sequence[Points]) -> Points:
    return Points(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
