"""Step 1: the size offsets and the fringe, from where the lines of Cmin and Cmax against size cross.

Per finger, C = Co(V)·(L + DLQ)·(W + DWQ) + 2·CFRW·W + 2·CFRL·L at every bias, whatever the shape of Co(V). So the
lines cross at L = −DLQ and W = −DWQ. The paper's eqs. (6) and (8) read the fringe from the crossings' heights as if it
scaled with the effective size. In the standard model it scales with the drawn size, and the heights are

    2·(CFRW·W₀ − CFRL·DLQ) for the length series,        2·(CFRL·L₀ − CFRW·DWQ) for the width series.

Both series are fitted at once, which also serves sizes that form no series at all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.errors import ExtractionError
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.noise import roughness, running_median
from mosprobe.extraction.fitting import Effect, Fit, Noise, Objective, Unknown, Values, constrain, fit, propagate
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, common_biases
from mosprobe.extraction.methods.mosvar.sizes import DIMENSIONS, LENGTH, held_size, series, varied
from mosprobe.extraction.methods.mosvar.table import GEOMETRY, TABLE, geometry_rows, process_spread
from mosprobe.models.mosvar import Card

LEVELS = ("Cmin", "Cmax")
# The offset and the fringe that each dimension's series gives.
OF_DIMENSION = (("DLQ", "CFRW"), ("DWQ", "CFRL"))
# Cmin and Cmax are means over the biases at which C is within these fractions of its least and its most.
LOW_REACH, HIGH_REACH = 0.1, 0.1
# Where C has climbed again by this factor beyond its minimum, the inversion layer responds: sooner in a short device.
INVERSION_RISE = 1.15
# A curve that spans less than this share of the usual range of bias would narrow everyone's.
LEAST_SPAN = 0.5


@dataclass(frozen=True, eq=False)
class Crossing:
    """`levels` is each curve's Cmin and Cmax per finger. `found` has the geometry, and both levels per unit area.

    `stderr` adds to its errors those from the geometry that is unknown, and from the choice of biases.
    """

    curves: Sequence[BiasCurve]
    levels: Array
    found: Fit
    stderr: Values

    @property
    def values(self) -> Values:
        return self.found.values

    @property
    def geometry(self) -> dict[str, Parameter]:
        return {name: self.parameter(name, TABLE[name].unit) for name in GEOMETRY if name in self.stderr}

    def parameter(self, name: str, unit: str) -> Parameter:
        return Parameter.fitted(self.values[name], self.stderr[name], unit)


def per_finger(card: Card, intrinsic: Any, l: Any, w: Any) -> Any:
    """The capacitance of one finger, given that of the intrinsic capacitor per unit area."""
    return intrinsic * (l + card["DLQ"]) * (w + card["DWQ"]) + 2 * (card["CFRW"] * w + card["CFRL"] * l)


def per_area(card: Card, curve: BiasCurve, c: Array) -> Array:
    """Co(V) as one device shows it."""
    l, w, m, _ = curve.size
    return (c / m - per_finger(card, 0.0, l, w)) / ((l + card["DLQ"]) * (w + card["DWQ"]))


def cross(curves: Sequence[BiasCurve], well: float, options: Options) -> Crossing:
    """Fits the lines of Cmin and Cmax through all the sizes, for as much of the geometry as those determine.

    `well` is TYPE. The user's `options` may fix or bound the geometry.
    """
    curves = _comparable(curves)
    dimensions = varied(curves)
    if len(dimensions) == 1:
        curves = series(curves, dimensions[0]) or curves
    levels, noise = _levels(curves, well, LOW_REACH)
    l, w = np.array([curve.size[:2] for curve in curves]).T

    def residuals(values: Values, levels: Array = levels) -> Array:
        intrinsic = np.array([[values[level]] for level in LEVELS])
        return ((per_finger(values, intrinsic, l, w) - levels) / levels[1]).ravel()

    rows, given = constrain(geometry_rows((l.min(), w.min())).values(), options)
    start = dict.fromkeys(GEOMETRY, 0.0) | given
    free = [Unknown(name, float(np.min(level / (l * w)))) for name, level in zip(LEVELS, levels, strict=True)]
    free += [row for dimension in dimensions for row in rows if row.name in OF_DIMENSION[dimension]]
    # Each device has a gain of its own, and so may each of its two levels.
    device, relative = np.tile(np.arange(len(curves)), 2), (levels / levels[1]).ravel()
    effects = [Effect(device, relative), Effect(np.arange(levels.size), relative)]
    sigma = np.maximum(noise.ravel(), 1e-7) * relative
    found = fit(Objective(residuals, noise=Noise(sigma=sigma, effects=effects)), free, start)
    stderr = dict(found.with_held_errors({name: process_spread(name) for name in GEOMETRY if name not in given}).stderr)
    # Ideal devices give one crossing at any biases. As far as real ones do not, the choice of biases is an error too.
    narrow, wide = (
        fit(partial(residuals, levels=_levels(curves, well, k * LOW_REACH)[0]), free, start).values for k in (0.3, 3)
    )
    for name in found.names[len(LEVELS) :]:
        stderr[name] = math.hypot(stderr[name], (narrow[name] - wide[name]) / 2)
    return Crossing(curves, levels, found, stderr)


def crossing_step(crossing: Crossing) -> Step:
    """The geometry as the crossings alone give it, with a pair of plots for each series."""
    found = crossing.geometry
    unknown = [name for name in GEOMETRY if name not in found]
    parameters = found | {f"{level}_per_area": crossing.parameter(level, "F/m^2") for level in LEVELS}
    figures = []
    for dimension in DIMENSIONS:
        members = series(crossing.curves, dimension)
        if members and set(OF_DIMENSION[dimension]) & found.keys():
            parameters |= _as_printed(crossing, dimension, members[0].size[1 - dimension])
            figures += _figures(crossing, dimension, members)
    sizes = len({curve.size[:2] for curve in crossing.curves})
    summary = f"Cmin and Cmax of {count(sizes, 'size')}, each the mean over the same biases on every device."
    if unknown:
        summary += f" {', '.join(unknown)} did not come from the crossings."
    return Step("Geometry and fringe", summary, parameters, figures)


def _comparable(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Without those that cover much less bias than the rest, or are lit worse, as long as the rest say as much."""
    spans = np.array([np.ptp(curve.v[curve.used]) for curve in curves])
    wide = [curve for curve, span in zip(curves, spans, strict=True) if span >= LEAST_SPAN * np.median(spans)]
    lit = [curve for curve in wide if curve.light == "lit"]
    return lit if lit and varied(lit) == varied(wide) else wide


def _levels(curves: Sequence[BiasCurve], well: float, reach: float) -> tuple[Array, Array]:
    """The means over the lowest and the highest biases, and their relative noise; both (2, curves).

    The extremes of a noisy curve are biased outwards. Any two sets of biases give the same crossing, so each set takes
    up to a quarter of the sweep, but stays off the steep part, where a millivolt of mismatch would show.
    """
    v, table = common_biases(curves)
    if len(v) < 3:
        raise ExtractionError("The devices were swept over different biases. Measure them all over one range.")
    shape = running_median(np.mean(table / table.max(axis=1, keepdims=True), axis=0), len(v) // 60)
    inverted = well * (v - v[np.argmin(shape)]) > 0
    if inverted.any() and shape[inverted].max() > INVERSION_RISE * shape.min():
        v, table, shape = v[~inverted], table[:, ~inverted], shape[~inverted]
    order = np.argsort(shape, kind="stable")
    quarter = max(len(shape) // 4, 1)
    low, high = order[:quarter], order[-quarter:]
    sets = low[shape[low] <= (1 + reach) * shape.min()], high[shape[high] >= (1 - HIGH_REACH) * shape.max()]
    levels = np.array([table[:, own].mean(axis=1) for own in sets])
    # Much of a meter's noise is in farads, and so is a larger share of Cmin than of the curve as a whole.
    local = [np.sqrt(np.mean(roughness(v[own], table[:, own]) ** 2, axis=1)) for own in map(np.sort, sets)] / levels
    noise = np.maximum([curve.noise for curve in curves], local)
    return levels, noise / np.sqrt([[len(own)] for own in sets])


def _height(values: Values, dimension: int, other: float) -> float:
    """The capacitance per finger where the lines cross. `other` is the drawn size that the series holds."""
    offset = -values[OF_DIMENSION[dimension][0]]
    return per_finger(values, 0.0, *((offset, other) if dimension == LENGTH else (other, offset)))


def _as_printed(crossing: Crossing, dimension: int, other: float) -> dict[str, Parameter]:
    """The fringe by the paper's own equation."""

    def printed(values: Values) -> float:
        return _height(values, dimension, other) / (2 * (other + values[OF_DIMENSION[1 - dimension][0]]))

    fringe, (value, stderr) = OF_DIMENSION[dimension][1], propagate(crossing.found, printed)
    note = f"by the paper's eq. ({8 if dimension == LENGTH else 6}); not for a MOSVAR 1.3 card"
    return {f"{fringe}_as_printed": Parameter.fitted(value, max(stderr, crossing.stderr.get(fringe, 0.0)), "F/m", note)}


def _figures(crossing: Crossing, dimension: int, members: Sequence[BiasCurve]) -> list[Figure]:
    """The two lines through their devices, and the same close to the crossing."""
    values, word, offset = crossing.values, DIMENSIONS[dimension], OF_DIMENSION[dimension][0]
    sizes, other = np.array([curve.size[dimension] for curve in members]), members[0].size[1 - dimension]
    levels = crossing.levels[:, [crossing.curves.index(curve) for curve in members]]
    at, height = -values[offset], _height(values, dimension, other)

    def line(level: str, x: Array) -> Array:
        return per_finger(values, values[level], *((x, other) if dimension == LENGTH else (other, x)))

    reach = max(2 * abs(at), 4 * crossing.stderr.get(offset, 0.0), 2e-8)
    whole, near = np.array([min(at, 0.0), sizes.max()]), np.array([at - reach, at + reach])
    mark = Series("Crossing", np.array([at]), np.array([height]))
    measured = [Series(name, sizes, level) for name, level in zip(LEVELS, levels, strict=True)]
    residuals = [Series(item.name, sizes, line(item.name, sizes) / item.y - 1) for item in measured]
    lines, zoomed = ([Series(name, x, line(name, x), "line") for name in LEVELS] for x in (whole, near))
    overview, y = [*measured, *lines, mark], Axis("Capacitance per finger", "fF")
    where = format_quantity(at, "m", crossing.stderr.get(offset))
    caption = f"The lines cross at −{offset} = {where}; the height there is the fringe."
    title = f"Cmin and Cmax against {word}"
    return [
        Figure(f"{title}, {held_size(members, dimension)}", Axis(f"Drawn {word}", "um"), y, overview, residuals),
        Figure(f"{title}: the crossing", Axis(f"Drawn {word}", "nm"), y, [*zoomed, mark], caption=caption),
    ]
