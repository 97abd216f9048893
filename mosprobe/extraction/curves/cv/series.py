"""The resistance in series with a capacitor, from the loss in accumulation (Nicollian and Brews, ch. 5).

A meter reads Y = G + jωC of the two together. Where the capacitor itself has no loss, Rs = Re(1/Y), and its own
admittance is 1/(1/Y − Rs). Leakage and a lossy dielectric also make a G, but not one that grows as (ωC)².
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, Noise, constrained, linear_fit
from mosprobe.extraction.options import Constraint, parameter

SERIES_OPTION = parameter("rs", "ohm", "series resistance to take out; by default from the loss in accumulation", 0.0)
NO_LOSS_MEASURED = Parameter.undetermined("ohm", "Record the conductance and the frequency with C.")
# Accumulation is the top fifth of the points, as far as they reach this share of the largest capacitance.
# A high quantile stands for the largest, so that no outlier does.
TOP_POINTS, NEAR_THE_TOP, LARGEST, FEWEST_AT_THE_TOP = 0.8, 0.9, 0.97, 3
# A resistance, or another cause of loss beside it, shows at so many standard errors.
SIGNIFICANT = 4.0
# Under this share of the largest capacitance, the causes of loss predict very different conductances.
DEPLETED = 0.7
# A cause explains the loss if it predicts it within this share; a resistance's own varies by less with bias.
ALIKE = 0.2
# Traps near the band edge add about this share to the loss in accumulation, and cannot be told from the resistance.
OTHER_LOSS = 0.002
# A resistance is ruled out if so many of the biases have under this share of the loss that it alone would make, and
# if the dissipation factor falls short by more than a meter's phase error and noise.
MANY_BIASES, TOO_LITTLE_LOSS, PHASE_ERROR = 0.1, 0.25, 0.005
_TUNNELLING = "a current through the oxide, which grows with bias"
# The loss tangent of each cause is ωC to this power.
_POWERS = {"rs": 1, "dielectric": 0, "leakage": -1}


class Metered(NamedTuple):
    """One curve at `f` (Hz), as complex capacitances C − jG/ω in farads."""

    f: float
    c: Array

    @property
    def tangent(self) -> Array:
        """The dissipation factor, G/ωC."""
        return -self.c.imag / self.c.real

    @property
    def susceptance(self) -> Array:
        """ωC of the series model, in siemens. No series resistance changes it."""
        return 2 * np.pi * self.f / (1 / self.c).real

    @property
    def top(self) -> Array:
        """A mask of the points in accumulation."""
        level = self.susceptance
        return level >= max(np.quantile(level, TOP_POINTS), NEAR_THE_TOP * np.quantile(level, LARGEST))


def behind_resistance(c: Array, f: Array | float, ohms: float) -> Array:
    """A complex capacitance (F) as it reads through a resistance. A negative one undoes that."""
    return c / (1 + 2j * np.pi * f * ohms * c)


def series_resistance(curves: Sequence[Metered], given: Constraint | None = None) -> Parameter:
    """One resistance for all curves of a capacitor. The highest frequency counts most, as its loss is largest.

    If the user frees or bounds it, the loss is taken for a resistance's whatever it looks like.
    """
    if given and given.value is not None:
        return Parameter.fixed(given.value, "ohm")
    curves = [curve for curve in curves if len(curve.c) and curve.top.sum() >= FEWEST_AT_THE_TOP and curve.c.imag.any()]
    if not curves:
        return NO_LOSS_MEASURED
    # The loss of a curve that stays in depletion is the traps'.
    reached = [float(np.median(curve.susceptance[curve.top])) / curve.f for curve in curves]
    curves = [curve for curve, c in zip(curves, reached, strict=True) if c > DEPLETED * max(reached)]
    frequencies = len({curve.f for curve in curves})
    found = _loss_fit(curves, frequencies)
    ohms, stderr = found.values["rs"], found.stderr["rs"]
    if given:
        return constrained(fitted_resistance(ohms, stderr), given)
    cause = _other_cause(max(curves, key=lambda curve: curve.f)) if len(found.names) == 1 else None
    if cause := cause or (None if all(_is_a_floor(ohms, curve) for curve in curves) else _TUNNELLING):
        needs = f"The loss is that of {cause}, not of a series resistance. Measure at a second, higher frequency."
        return Parameter.undetermined("ohm", needs)
    if not ohms > SIGNIFICANT * stderr:
        limit = rounded(max(ohms, 0.0) + 2 * stderr, "ohm", 2)
        return Parameter.undetermined("ohm", f"Under {limit}, which is too small to show at this frequency.")
    return fitted_resistance(ohms, stderr)


def fitted_resistance(ohms: float, stderr: float) -> Parameter:
    return Parameter.fitted(ohms, math.hypot(stderr, OTHER_LOSS * ohms), "ohm", "taken out of every curve")


def _loss_fit(curves: Sequence[Metered], frequencies: int) -> Fit:
    """D = Rs·ωC + tan δ + Gleak/ωC in accumulation. The last two count only where several frequencies show them."""
    level = np.concatenate([curve.susceptance[curve.top] for curve in curves])
    tangents = [curve.tangent[curve.top] for curve in curves]
    label = np.repeat(np.arange(len(curves)), [len(own) for own in tangents])
    weights = 1 / np.array([max(own.std(), 1e-6) for own in tangents])[label]
    noise = Noise(serial=True, curves=label)

    def fitted(others: Sequence[str]) -> Fit:
        terms = {name: level ** _POWERS[name] for name in ("rs", *others)}
        return linear_fit(terms, np.concatenate(tangents), weights, noise=noise)

    choices = [others for count in range(min(frequencies, 3)) for others in combinations(list(_POWERS)[1:], count)]
    shown = [
        found
        for found in map(fitted, choices)
        if all(found.values[name] > SIGNIFICANT * found.stderr[name] for name in found.names[1:])
    ]
    return min(shown, key=lambda found: found.cost)


def _other_cause(curve: Metered) -> str | None:
    """What else the loss of one curve looks like, from the way it changes with bias."""
    c, ohms = curve.c.real, curve.tangent / curve.susceptance
    high, low = c >= np.quantile(c, TOP_POINTS), c < DEPLETED * np.quantile(c, TOP_POINTS)

    def change(size: Array) -> float:
        return float(np.median(np.abs(size[low] / np.median(size[high]) - 1)))

    for cause, size in (("a lossy dielectric", curve.tangent), ("a leak", curve.c.imag)):
        if low.any() and change(size) < min(ALIKE, change(ohms)):
            return cause
    ohms = ohms[curve.top]
    trend = np.std(ohms) > max(ALIKE * abs(np.mean(ohms)), 2 * np.std(np.diff(ohms)))
    return _TUNNELLING if trend else None


def _is_a_floor(ohms: float, curve: Metered) -> bool:
    """Re(1/Y) is at least Rs at every bias. Tunnelling can mimic Rs in accumulation, but dies away towards 0 V."""
    least = TOO_LITTLE_LOSS * ohms * curve.susceptance - PHASE_ERROR - 2 * scatter(curve.tangent)
    return bool(np.mean(curve.tangent < least) < MANY_BIASES)
