"""What sequences ask instruments to do, and what comes back. Plain data in SI units.

`seconds` estimates a request's instrument time, and `limits.py` checks it, both without hardware.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mosprobe.core.sweep import Array

Speed = Literal["fast", "normal", "quiet"]
Setup = Literal["cv", "iv", "rf"]
Standard = Literal["open", "short", "load"]
Part = Literal["resistor", "capacitor"]

# Integration takes 0.1, 1 or 10 cycles of 50 Hz mains; the rest is an allowance for ranging and settling.
_SMU_SECONDS = {"fast": 0.005, "normal": 0.025, "quiet": 0.21}
_CVU_SECONDS = {"fast": 0.01, "normal": 0.04, "quiet": 0.25}


@dataclass(frozen=True)
class Bias:
    volts: float
    compliance: float


@dataclass(frozen=True)
class Ramp:
    """The voltages that one terminal takes, in order. Any list will do: the driver picks linear or list mode."""

    terminal: str
    volts: tuple[float, ...]
    compliance: float


@dataclass(frozen=True)
class SmuSweep:
    """`swept` runs once for each voltage of `stepped`, while the `held` terminals stay put.

    A terminal with no SMU in the station file is grounded: it may be held at 0 V, and gives no current.
    `lowest_range` is the floor of autoranging on every terminal; `ranges` fixes the range of some.
    """

    swept: Ramp
    held: Mapping[str, Bias] = field(default_factory=dict)
    stepped: Ramp | None = None
    speed: Speed = "normal"
    hold: float = 0.0
    delay: float = 0.0
    lowest_range: float | None = None
    ranges: Mapping[str, float] = field(default_factory=dict)

    @property
    def ramps(self) -> list[Ramp]:
        return [ramp for ramp in (self.swept, self.stepped) if ramp]

    @property
    def compliances(self) -> dict[str, float]:
        held = {terminal: bias.compliance for terminal, bias in self.held.items()}
        return {ramp.terminal: ramp.compliance for ramp in self.ramps} | held

    def single_curves(self) -> list[tuple[float | None, "SmuSweep"]]:
        """Each step's voltage, and a sweep in which the stepped terminal is held there."""
        if (stepped := self.stepped) is None:
            return [(None, self)]
        biases = [Bias(volts, stepped.compliance) for volts in stepped.volts]
        return [
            (bias.volts, replace(self, stepped=None, held={stepped.terminal: bias, **self.held})) for bias in biases
        ]

    @property
    def seconds(self) -> float:
        curves = len(self.stepped.volts) if self.stepped else 1
        return curves * (self.hold + len(self.swept.volts) * (self.delay + _SMU_SECONDS[self.speed]))


@dataclass(frozen=True, eq=False)
class SmuCurve:
    """One curve: the swept voltage as read back, and the current into each terminal that has an SMU.

    `status` holds the core Status flags of all terminals together, `statuses` those of each. Overflows are NaN.
    """

    volts: Array
    currents: Mapping[str, Array]
    status: NDArray[np.uint8]
    statuses: Mapping[str, NDArray[np.uint8]]
    step: float | None
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Reading:
    """One spot value with its core Status flags."""

    value: float
    status: int


@dataclass(frozen=True, kw_only=True)
class CvuSettings:
    """`soak` volts (by default the first bias) are held for `soak_seconds`; `delay` comes before each point."""

    ac_volts: float = 0.03
    speed: Speed = "normal"
    delay: float = 0.0
    soak: float | None = None
    soak_seconds: float = 0.0
    compensation: tuple[Standard, ...] = ()

    @property
    def biases(self) -> tuple[float, ...]:
        raise NotImplementedError

    @property
    def soak_volts(self) -> float:
        return self.biases[0] if self.soak is None else self.soak

    def seconds_for(self, points: int) -> float:
        return self.soak_seconds + points * (self.delay + _CVU_SECONDS[self.speed])


@dataclass(frozen=True)
class CvSweep(CvuSettings):
    volts: tuple[float, ...]
    frequency: float

    @property
    def biases(self) -> tuple[float, ...]:
        return self.volts

    @property
    def frequencies(self) -> list[float]:
        return [self.frequency]

    @property
    def seconds(self) -> float:
        return self.seconds_for(len(self.volts))


@dataclass(frozen=True)
class CfSweep(CvuSettings):
    """From `start` to `stop` through 1 to 9 times each power of ten. A meter may round these to its own table."""

    volts: float
    start: float
    stop: float

    @property
    def biases(self) -> tuple[float, ...]:
        return (self.volts,)

    @property
    def frequencies(self) -> list[float]:
        low, high = sorted((self.start, self.stop))
        steps = (digit * 10.0**decade for decade in range(8) for digit in range(1, 10))
        return sorted({low, high, *(step for step in steps if low < step < high)}, reverse=self.start > self.stop)

    @property
    def seconds(self) -> float:
        decades = abs(float(np.log10(self.stop / self.start)))
        return self.seconds_for(1 + round(9 * decades))


@dataclass(frozen=True, eq=False)
class CvuCurve:
    """Parallel C and G at each point, with the bias and frequency that the instrument says it used.

    `soaked` is C at the soak voltage before and after `while_soaking`, if the sweep had one.
    """

    volts: Array
    frequency: Array
    capacitance: Array
    conductance: Array
    status: NDArray[np.uint8]
    settings: Mapping[str, Any]
    soaked: tuple[float, float] | None = None


@dataclass(frozen=True)
class VnaSweep:
    """One two-port sweep on the operator's stimulus and calibration."""

    averages: int = 1
    allow_interpolated: bool = False
    allow_uncorrected: bool = False

    @property
    def seconds(self) -> float:
        """A guess: only the instrument knows its sweep time."""
        return 1.0 * self.averages


@dataclass(frozen=True, eq=False)
class SParameters:
    """`s[k, i, j]` is S(i+1)(j+1) at `frequency[k]`. `settings` names the calibration and its state."""

    frequency: Array
    s: Array
    settings: Mapping[str, Any]
