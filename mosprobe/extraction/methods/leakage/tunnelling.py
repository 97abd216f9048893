"""The straight part of a Fowler-Nordheim plot, ln(J/E²) against 1/E, and the barrier that its slope gives."""

import math
from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Fit, Noise, linear_fit, on_line, propagate, rms
from mosprobe.extraction.methods.leakage.oxide import Oxide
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


@dataclass(frozen=True, eq=False)
class Line:
    """Fitted to the `window` of a ramp's points in use, as ln(I/E²) with I in A. `misfit` is ln(model/I)."""

    ramp: Ramp
    window: Array
    oxide: Oxide
    mass: float
    found: Fit
    misfit: Array

    @property
    def barrier(self) -> float:
        return barrier_from_slope(max(-self.found.values["slope"], 1.0), self.mass)

    @property
    def decades(self) -> float:
        return float(np.ptp(np.log10(self.ramp.current[self.window])))

    @property
    def excess_rms(self) -> float:
        """The relative rms error beyond the readings' own noise."""
        return math.sqrt(max(rms(self.misfit) ** 2 - rms(_sigma(self.ramp, self.window)) ** 2, 0.0))

    def current(self, v: Array) -> Array:
        field = self.oxide.field(v)
        return field**2 * np.exp(on_line(self.found, 1 / field))

    def size_ratio(self, area: float) -> float:
        """The measured prefactor over the one that the barrier implies."""
        return float(math.exp(min(self.found.values["intercept"], 500.0)) / area / prefactor(self.barrier, self.mass))

    def under(self, oxide: Oxide) -> "Line":
        """The same points under another account of the oxide."""
        return _fit(self.ramp, self.window, oxide, self.mass)

    def parameters(self, area: float | None) -> dict[str, Parameter]:
        """The errors cover the line's own and those of the oxide."""
        if area and not 1 / OTHER_MECHANISM < self.size_ratio(area) < OTHER_MECHANISM:
            needs = f"The slope would give {self.barrier:.2g} eV, but the size of the current rules that out."
            return {"barrier": Parameter.undetermined("eV", f"{needs} Ramp a fresh capacitor.")}
        others = [self.under(oxide) for oxide in self.oxide.within_errors()]
        own = propagate(self.found, lambda values: barrier_from_slope(-values["slope"], self.mass))[1]
        stderr = math.hypot(own, *(other.barrier - self.barrier for other in others))
        cathode = "gate" if self.ramp.sign < 0 else "silicon"
        note = f"for electrons from the {cathode}, with an oxide mass of {self.mass:g}"
        found = {"barrier": Parameter.fitted(self.barrier, stderr, "eV", note)}
        if area:
            ratio = self.size_ratio(area)
            shifts = (math.log(other.size_ratio(area) / ratio) for other in others)
            share = math.hypot(self.found.stderr["intercept"], *shifts)
            note = "the current over what this barrier and mass predict"
            found["prefactor_ratio"] = Parameter.fitted(ratio, ratio * share, "", note)
        return found


def find_line(ramp: Ramp, oxide: Oxide, area: float | None, mass: float) -> Line | str:
    """The line, or else why there is none and what to measure."""
    field = oxide.field(ramp.v)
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
    line = next(filter(None, (_straight_part(ramp, window, oxide, mass, limit) for limit in STRAIGHT)), None)
    if line is None:
        return f"The Fowler-Nordheim plot is not straight over {FEWEST_DECADES:g} decades. Ramp a fresh capacitor."
    return line


def _enough(ramp: Ramp, window: Array) -> bool:
    return len(window) >= FEWEST_POINTS and ramp.current[window[-1]] >= 10**FEWEST_DECADES * ramp.current[window[0]]


def _straight_part(ramp: Ramp, window: Array, oxide: Oxide, mass: float, limit: float) -> Line | None:
    """Trims the end that bends more: other leakage lifts the low one, and resistance or trapping lowers the high."""

    def excess(line: Line) -> float:
        return rms(line.misfit / np.hypot(limit, 1.5 * _sigma(ramp, line.window)))

    line = _fit(ramp, window, oxide, mass)
    while excess(line) > 1:
        cut = max(len(line.window) // 16, 1)
        shorter = [part for part in (line.window[cut:], line.window[:-cut]) if _enough(ramp, part)]
        if not shorter:
            return None
        line = min((_fit(ramp, part, oxide, mass) for part in shorter), key=excess)
    return line


def _sigma(ramp: Ramp, window: Array) -> Array:
    return np.hypot(ramp.relative_noise, ramp.noise / ramp.current[window])


def _fit(ramp: Ramp, window: Array, oxide: Oxide, mass: float) -> Line:
    field = oxide.field(ramp.v[window])
    terms = {"slope": 1 / field, "intercept": np.ones(len(field))}
    weights = 1 / np.hypot(_sigma(ramp, window), STRAIGHT[0])
    found = linear_fit(terms, np.log(ramp.current[window] / field**2), weights, noise=Noise(serial=True))
    return Line(ramp, window, oxide, mass, found, found.residuals / weights)
