"""Measured against modelled curves of a level 3 card."""

from collections.abc import Callable, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import IvCurve, unbiased
from mosprobe.extraction.curves.iv.figures import (
    DRAIN,
    GATE,
    LOG_LENGTH,
    bias_corners,
    dropped_points,
    list_sizes,
    size_label,
)
from mosprobe.extraction.display import axis_for, sampled, thinned
from mosprobe.extraction.methods.level3.points import BiasPoints, DeviceCurve


def card_figures(traces: Sequence[DeviceCurve], points: BiasPoints, model: Array) -> list[Figure]:
    """The lowest-Vd transfer curve of several sizes; then the other biases of the shortest and the longest device."""
    errors, number = points.errors(model), {trace.curve: k for k, trace in enumerate(traces)}

    def plot(
        title: str, chosen: Sequence[IvCurve], name: Callable[[DeviceCurve], str], log: bool = False
    ) -> list[Figure]:
        if not chosen:
            return []
        series, residuals = [], []
        for curve in chosen:
            trace, own = traces[number[curve]], points.trace == number[curve]
            label, v, counted = name(trace), points.sign * curve.v, points.counted[own]
            lowest = trace.knee / 1000 if log else -np.inf
            seen, drawn = curve.id > lowest, model[own] > lowest
            series.append(thinned(label, v[seen], curve.id[seen], most=40))
            series.append(thinned(label, v[drawn], model[own][drawn], "line", 60))
            series += [] if log else dropped_points(label, curve, points.sign)
            residuals.append(thinned(label, v[counted], errors[own][counted], most=40))
        y = Axis("|Id|", "A", log=True) if log else axis_for("|Id|", "A", np.hstack([curve.id for curve in chosen]))
        return [Figure(title, GATE if chosen[0].swept == "vg" else DRAIN, y, series, residuals)]

    devices = sorted(grouped(traces, lambda trace: trace.transistor), key=lambda own: own[0].size)
    lowest = [curve for own in devices for curve in unbiased((trace.curve for trace in own), "vg")[:1]]
    figures = plot("Transfer curves at the lowest Vd", sampled(lowest, 8), lambda trace: size_label(*trace.size))
    shortest, longest = min(devices, key=lambda own: (own[0].size[0], -own[0].size[1])), devices[-1]
    for own in [shortest] if shortest is longest else [shortest, longest]:
        curves, size = [trace.curve for trace in own], size_label(*own[0].size)
        figures += plot(f"Transfer curves, {size}", bias_corners(curves), _biases, log=True)
        figures += plot(f"Output curves, {size}", sampled(unbiased(curves, "vd"), 6), _gate)
    return figures


def _biases(trace: DeviceCurve) -> str:
    return f"Vd = {trace.transistor.volts(trace.curve.held):g} V, Vb = {trace.transistor.volts(trace.curve.vb):g} V"


def _gate(trace: DeviceCurve) -> str:
    return f"Vg = {trace.transistor.volts(trace.curve.held):.3g} V"


def error_figure(by_device: Sequence[tuple[DeviceCurve, float]]) -> Figure:
    """Each device's rms error against its length, with a line for each width."""
    by_width = grouped(sorted(by_device, key=lambda item: item[0].size[::-1]), lambda item: item[0].size[1])
    series = []
    for same in sampled(by_width, 10):
        l, error = np.array([[trace.size[0], error] for trace, error in same]).T
        series.append(Series(f"W = {list_sizes([same[0][0].size[1]])}", l, error, "joined"))
    return Figure("Error of each device", LOG_LENGTH, Axis("rms error of Id", "%"), series)
