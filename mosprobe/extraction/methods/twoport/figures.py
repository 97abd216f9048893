"""Plots of a two-port's gains and capacitances, over frequency and over bias."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.pads import FREQUENCY, framed
from mosprobe.extraction.display import evenly

_MOST_LINES = 5


class BiasPoint(NamedTuple):
    x: float
    position: int


def bias_axis(biases: Sequence[Mapping[str, float]]) -> tuple[str, dict[str, list[BiasPoint]]] | None:
    """The voltage with the most values, and the biases along it, grouped and labelled by the voltages held.

    A voltage that merely follows the first, as a collector does at a fixed Vcb, does not part them.
    """
    names = sorted(name for name in biases[0] if all(name in bias for bias in biases))
    values = {name: [round(bias[name], 3) for bias in biases] for name in names}
    varied = sorted((name for name in names if len(set(values[name])) > 1), key=lambda name: name != "vg")
    if not varied:
        return None
    swept = max(varied, key=lambda name: len(set(values[name])))
    held = [name for name in varied if name != swept and len(set(values[name])) < len(biases)]
    lines: dict[str, list[BiasPoint]] = {}
    for position in np.argsort(values[swept], kind="stable"):
        label = describe({name: values[name][position] for name in held})
        lines.setdefault(label, []).append(BiasPoint(biases[position][swept], int(position)))
    return swept, lines


def frequency_figure(
    title: str, y: Axis, f: Array, curves: Mapping[str, Array], found: Mapping[str, Parameter], caption: str
) -> list[Figure]:
    """Each curve with a level line at its reported value; nothing if no curve has a finite point."""
    shown, series = evenly(len(f), 30), []
    for name, curve in curves.items():
        if np.isfinite(curve[shown]).any():
            series.append(Series(name, f[shown], curve[shown]))
        if (value := found[name].value) is not None:
            series.append(Series(name, f[[0, -1]], np.full(2, value), "line"))
    return [Figure(title, FREQUENCY, framed(y, series), series, caption=caption)] if series else []


def bias_figures(biases: Sequence[Mapping[str, float]], found: Sequence[Mapping[str, Parameter]]) -> list[Figure]:
    """fT and fMAX, and the capacitances, along the longest lines of bias."""
    axis = bias_axis(biases)
    if axis is None:
        return []
    swept, lines = axis
    longest = sorted(lines, key=lambda label: -len(lines[label]))[:_MOST_LINES]
    figures = []
    for title, y, names in (
        ("fT and fMAX over bias", Axis("Frequency", "GHz"), ("ft", "fmax")),
        ("Capacitances over bias", Axis("Capacitance", "fF"), ("c11", "c12")),
    ):
        series = []
        for name, label in ((name, label) for name in names for label in longest):
            values = np.array([found[point.position][name].value for point in lines[label]], float)
            if np.isfinite(values).any():
                x = np.array([point.x for point in lines[label]])
                series.append(Series(", ".join(filter(None, [name, label])), x, values, "joined"))
        figures += [Figure(title, Axis(swept, "V"), y, series)] if series else []
    return figures
