"""The straight part of a Fowler-Nordheim plot, ln(J/E²) against 1/E, and the barrier that its slope gives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.misfit import shifts
from mosprobe.extraction.fitting import Fit, Noise, Objective, Unknown, Values, fit, line_fit, rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.leakage.oxide import GateOxide
from mosprobe.extraction.methods.leakage.ramps import FEWEST_POINTS, Ramp
from mosprobe.models.fowler_nordheim import barrier_from_slope, log_current_density, prefactor

# The line starts this far above the floor, which is 30 times the noise.
ABOVE_FLOOR = 6.0
# What flows below this field (V/m) has another path, and tunnelling must carry so many times more.
NO_TUNNELLING, ABOVE_OTHER_LEAKAGE = 3e8, 50.0
# Over fewer decades of current, nearly any law of conduction looks straight.
FEWEST_DECADES = 3.0
# The relative misfits, beyond the noise, that count as straight. The first that leaves enough decades is taken.
STRAIGHT = (0.005, 0.02, 0.1)
# Without an area to show the barrier by the current's size, direct tunnelling is taken to end where it does in SiO₂.
SILICA_BARRIER = 3.1
# A current this many times larger or smaller than its own slope implies is of another kind.
OTHER_MECHANISM = 1e3
# The bounds are far beyond physics, so that a current of another kind shows as such.
BARRIER = Unknown("barrier", 3.1, 1e-6, 1e3, log=True, unit="eV", help="barrier at the negative electrode")
RATIO = Unknown("prefactor_ratio", 1.0, 1e-100, 1e100, log=True, help="the current over what the barrier predicts")


@dataclass(frozen=True, eq=False)
class FowlerNordheimLine:
    """The law as fitted to the `window` of a ramp's points in use. Without an `area`, its ratio is in m²."""

    ramp: Ramp
    window: Array
    oxide: GateOxide
    area: float | None
    options: Options

    @cached_property
    def found(self) -> Fit:
        field, current = self.oxide.field(self.ramp.v[self.window]), self.ramp.current[self.window]
        weights, mass = _weights(self.ramp, self.window), self.options["oxide_mass"]
        plot = _plot_fit(self.ramp, self.window, field).values
        barrier = barrier_from_slope(max(-plot["slope"], 1.0), mass)
        ratio = math.exp(min(plot["intercept"], 500.0)) / (self.area or 1.0) / prefactor(barrier, mass)
        given = {"barrier": self.options["barrier"], "prefactor_ratio": self.area and self.options["prefactor_ratio"]}

        def misfit(values: Values) -> Array:
            return weights * (self._log_current(field, values) - np.log(current))

        table = [BARRIER.at(barrier), RATIO.at(ratio)]
        return fit(Objective(misfit, noise=Noise(serial=True)), table, options=given, tolerance=1e-8)

    @property
    def barrier(self) -> float:
        return float(self.found.values["barrier"])

    @property
    def ratio(self) -> float | None:
        """The measured prefactor over the one that the barrier implies."""
        return float(self.found.values["prefactor_ratio"]) if self.area else None

    @property
    def is_tunnelling(self) -> bool:
        """Whether the size of the current allows it, unless the user has said what the barrier is."""
        return "barrier" not in self.found.names or 1 / OTHER_MECHANISM < (self.ratio or 1.0) < OTHER_MECHANISM

    @property
    def decades(self) -> float:
        return float(np.ptp(np.log10(self.ramp.current[self.window])))

    @property
    def misfit(self) -> Array:
        """ln(model/I)."""
        return self.found.residuals / _weights(self.ramp, self.window)

    @property
    def excess_rms(self) -> float:
        """The relative rms error beyond the readings' own noise."""
        return math.sqrt(max(rms(self.misfit) ** 2 - rms(_sigma(self.ramp, self.window)) ** 2, 0.0))

    def current(self, v: Array) -> Array:
        return np.exp(self._log_current(self.oxide.field(v), self.found.values))

    def parameters(self) -> dict[str, Parameter]:
        """The errors cover the line's own and those of the oxide."""
        if not self.is_tunnelling:
            needs = f"The slope would give {self.barrier:.2g} eV, but the size of the current rules that out."
            return {"barrier": Parameter.undetermined("eV", f"{needs} Ramp a fresh capacitor.")}
        found = self.found
        for oxide in self.oxide.within_errors():
            found = found.with_shared_error(shifts(found.values, replace(self, oxide=oxide).found.values, found.table))
        cathode = "gate" if self.ramp.sign < 0 else "silicon"
        note = f"for electrons from the {cathode}, with an oxide mass of {self.options['oxide_mass']:g}"
        ratio = found.parameter("prefactor_ratio", "the current over what this barrier and mass predict")
        return {"barrier": found.parameter("barrier", note)} | ({"prefactor_ratio": ratio} if self.area else {})

    def _log_current(self, field: Array, values: Values) -> Array:
        size = math.log(values["prefactor_ratio"] * (self.area or 1.0))
        return size + log_current_density(field, values["barrier"], self.options["oxide_mass"])


def find_line(ramp: Ramp, oxide: GateOxide, area: float | None, options: Options) -> FowlerNordheimLine | str:
    """The line, or else why there is none and what to measure."""
    field, mass = oxide.field(ramp.v), options["oxide_mass"]
    strong = np.flatnonzero(ramp.clear & (ramp.current > ABOVE_FLOOR * ramp.floor) & (field > 0))
    if not _enough(ramp, strong):
        return f"Under {FEWEST_DECADES:g} decades of current stand clear of the noise. Ramp to a higher field."
    drop = field[strong] * oxide.tox
    if area:
        # The current of a barrier as high as the oxide's drop parts the two kinds: any higher barrier passes less.
        triangular = np.log(ramp.current[strong] / area) > log_current_density(field[strong], drop, mass)
    else:
        triangular = drop > SILICA_BARRIER
    window = strong[np.logical_and.accumulate(triangular[::-1])[::-1]]
    if not _enough(ramp, window):
        return (
            "The oxide drops less than the barrier over most of the ramp, so this is direct tunnelling. "
            "The barrier needs an oxide of 4 nm or more, ramped well past 3 V."
        )
    if (low := ramp.clear & (field < NO_TUNNELLING) & (ramp.v != 0)).any():
        ohmic = np.median(ramp.current[low] / np.abs(ramp.v[low])) * np.abs(ramp.v[window])
        window = window[ramp.current[window] > ABOVE_OTHER_LEAKAGE * ohmic]
    if not _enough(ramp, window):
        return f"Under {FEWEST_DECADES:g} decades of current stand clear of other leakage. Ramp to a higher field."
    for limit in STRAIGHT:
        if (straight := _straight_part(ramp, window, field, limit)) is not None:
            return FowlerNordheimLine(ramp, straight, oxide, area, options)
    return f"The Fowler-Nordheim plot is not straight over {FEWEST_DECADES:g} decades. Ramp a fresh capacitor."


def _enough(ramp: Ramp, window: Array) -> bool:
    return len(window) >= FEWEST_POINTS and ramp.current[window[-1]] >= 10**FEWEST_DECADES * ramp.current[window[0]]


def _straight_part(ramp: Ramp, window: Array, field: Array, limit: float) -> Array | None:
    """Trims the end that bends more: other leakage lifts the low one, and resistance or trapping lowers the high."""

    def bend(part: Array) -> float:
        misfit = _plot_fit(ramp, part, field[part]).residuals / _weights(ramp, part)
        return rms(misfit / np.hypot(limit, 1.5 * _sigma(ramp, part)))

    while bend(window) > 1:
        cut = max(len(window) // 16, 1)
        shorter = [part for part in (window[cut:], window[:-cut]) if _enough(ramp, part)]
        if not shorter:
            return None
        window = min(shorter, key=bend)
    return window


def _sigma(ramp: Ramp, window: Array) -> Array:
    return np.hypot(ramp.relative_noise, ramp.noise / ramp.current[window])


def _weights(ramp: Ramp, window: Array) -> Array:
    return 1 / np.hypot(_sigma(ramp, window), STRAIGHT[0])


def _plot_fit(ramp: Ramp, window: Array, field: Array) -> Fit:
    """The straight line through ln(I/E²) against 1/E."""
    return line_fit(1 / field, np.log(ramp.current[window] / field**2), _weights(ramp, window))
