"""What the S-parameter methods' plots share: curves over frequency, and lines of bias."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import thinned

FREQUENCY = Axis("Frequency", "GHz")
MOST_POINTS, MOST_LINES = 30, 5


def bias_axis(biases: Sequence[Mapping[str, float]]) -> tuple[str, dict[str, list[int]]] | None:
    """The voltage with the most values, and the indices of the biases along it, labelled by the voltages held.

    A voltage that merely follows the first, as a collector does at a fixed Vcb, does not part them.
    """
    names = sorted(name for name in biases[0] if all(name in bias for bias in biases))
    values = {name: [round(bias[name], 3) for bias in biases] for name in names}
    varied = sorted((name for name in names if len(set(values[name])) > 1), key=lambda name: name != "vg")
    if not varied:
        return None
    swept = max(varied, key=lambda name: len(set(values[name])))
    held = [name for name in varied if name != swept and len(set(values[name])) < len(biases)]
    labels = [describe({name: values[name][k] for name in held}) for k in range(len(biases))]
    lines = grouped(np.argsort(values[swept], kind="stable").tolist(), labels.__getitem__)
    return swept, {labels[line[0]]: line for line in lines}


def frequency_figures(
    title: str,
    axis: Axis,
    f: Array,
    curves: Mapping[str, Array],
    found: Mapping[str, Parameter],
    caption: str,
    dashed: Mapping[str, Array] | None = None,
) -> list[Figure]:
    """One figure of each curve, with a level line at its reported value; none if there is nothing to draw."""
    series = []
    for name, curve in curves.items():
        if np.isfinite(curve).any():
            series.append(thinned(name, f, curve, most=MOST_POINTS))
        if (value := found[name].value) is not None:
            series.append(Series(name, f[[0, -1]], np.full(2, value), "line"))
        if dashed:
            series.append(thinned(name, f, dashed[name], "dashed", MOST_POINTS))
    return [Figure(title, FREQUENCY, _framed(axis, series), series, caption=caption)] if series else []


def _framed(axis: Axis, series: Sequence[Series]) -> Axis:
    """The axis with limits that leave out the noise of the lowest frequencies, if it would dwarf the rest."""
    points = [item.y[np.isfinite(item.y)] for item in series]
    upper = np.concatenate([[0.0], *(y[len(y) // 4 :] for y in points)])
    low, high = float(upper.min()), float(upper.max())
    margin = 0.5 * (high - low)
    if axis.log or all(np.all((y >= low - margin) & (y <= high + margin)) for y in points):
        return axis
    return replace(axis, limits=(low - margin / 2, high + margin))
