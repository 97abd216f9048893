"""Values at ω = 0, which mean the same whatever circuit the device really follows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.direct import inner
from mosprobe.extraction.methods.rf.spread import Spread

WIDEST_BAND = 10e9
_FEWEST_POINTS = 8


@dataclass(frozen=True, eq=False)
class Limit:
    """`response` turns a curve on the same frequencies into its value at ω = 0."""

    value: float
    spread: Spread
    response: Array


def zero_frequency(f: Array, curve: Array, weights: Array) -> Limit:
    """The intercept of a line in ω², over the widest band whose answer agrees with those of all narrower bands."""
    counts = np.searchsorted(f, max(WIDEST_BAND, 3 * f[0]) / 2.0 ** np.arange(4) * (1 + 1e-9))
    usable = [count for count in counts[1:] if count >= _FEWEST_POINTS and f[count - 1] >= 3 * f[0]]
    limits = [_line(f, curve, weights, count) for count in (min(max(counts[0], _FEWEST_POINTS), len(f)), *usable)]
    # A narrow band has too few points to judge its own noise by.
    widest = slice(len(limits[0].spread.f))
    noise = rms(np.diff(((curve - limits[0].value) * weights)[widest], 2)) / np.sqrt(6)
    margins = [3 * noise * np.linalg.norm(limit.response / weights) for limit in limits]
    return next(
        limit
        for k, limit in enumerate(limits)
        if all(abs(limit.value - limits[j].value) <= margins[j] for j in range(k + 1, len(limits)))
    )


def _line(f: Array, curve: Array, weights: Array, count: int) -> Limit:
    weights = weights[:count] / weights[:count].max()
    design = np.column_stack([weights, weights * (f[:count] / f[count - 1]) ** 2])
    solver, target = np.linalg.pinv(design), weights * curve[:count]
    leverage = np.minimum(np.einsum("ij,ji->i", design, solver), 0.9)
    residuals = (target - design @ (solver @ target)) / (1 - leverage)
    response = np.pad(solver[0] * weights, (0, len(f) - count))
    return Limit(float(solver[0] @ target), Spread(f[:count], solver[0] * residuals), response)


def main_elements(
    f: Array, y: Array, series: Mapping[str, float], spreads: Mapping[str, Spread]
) -> tuple[dict[str, float], dict[str, Spread]]:
    """gm, gds, Cgs, Cgd and the whole output capacitance behind the series resistances, with their errors."""
    curves = element_curves(f, y, series)
    nudged = {name: element_curves(f, y, {**series, name: series[name] + 1e-4}) for name in spreads}
    values, errors = {}, {}
    for name, curve in curves.items():
        # Noise is even in Y, so in a capacitance it falls as 1/ω.
        limit = zero_frequency(f, curve, f if name.startswith("c") else np.ones(len(f)))
        slopes = {held: float(limit.response @ (other[name] - curve)) / 1e-4 for held, other in nudged.items()}
        values[name] = limit.value
        errors[name] = sum((spreads[held] * slope for held, slope in slopes.items()), limit.spread)
    return values, errors


def element_curves(f: Array, y: Array, series: Mapping[str, float]) -> dict[str, Array]:
    branches, omega = inner(y, series), 2 * np.pi * f
    return {
        "gm": np.abs(branches.transfer),
        "gds": branches.output.real,
        "cgs": branches.gate_source.imag / omega,
        "cgd": branches.gate_drain.imag / omega,
        "cout": branches.output.imag / omega,
    }
