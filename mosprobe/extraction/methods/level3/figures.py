"""Measured against modelled curves of a level 3 card."""

from collections.abc import Callable, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import same_bias
from mosprobe.extraction.curves.iv.figures import GATE, dropped_points
from mosprobe.extraction.display import axis_for, sampled, thinned
from mosprobe.extraction.methods.level3.points import Points, Trace


def card_figures(traces: Sequence[Trace], points: Points, model: Array) -> list[Figure]:
    """The lowest-Vd transfer curve of several sizes; then the other biases of the shortest and the longest device."""
    errors = points.errors(model)

    def plot(title: str, chosen: Sequence[Trace], name: Callable[[Trace], str], log: bool = False) -> list[Figure]:
        series, residuals = [], []
        for trace in chosen:
            own, sign, label = points.trace == traces.index(trace), trace.transistor.sign, name(trace)
            v, measured, counted = sign * trace.curve.v, trace.curve.id, points.counted[own]
            lowest = trace.knee / 1000 if log else -np.inf
            seen, drawn = measured > lowest, model[own] > lowest
            series.append(thinned(label, v[seen], measured[seen], most=40))
            series.append(thinned(label, v[drawn], model[own][drawn], "line", 60))
            series += [] if log else dropped_points(label, trace.curve, sign)
            residuals.append(thinned(label, v[counted], errors[own][counted], most=40))
        if not chosen:
            return []
        x = GATE if chosen[0].curve.swept == "vg" else Axis("Vds", "V")
        y = Axis("|Id|", "A", log=True) if log else axis_for("|Id|", "A", np.hstack([t.curve.id for t in chosen]))
        return [Figure(title, x, y, series, residuals)]

    devices = sorted(grouped(traces, lambda trace: trace.transistor), key=lambda own: own[0].size)
    transfers = [[trace for trace in own if trace.curve.swept == "vg"] for own in devices]
    lowest = [min(own, key=lambda t: (round(abs(t.curve.vb), 2), t.curve.held)) for own in transfers if own]
    figures = plot("Transfer curves at the lowest Vd", sampled(lowest, 8), _size)
    shortest, longest = min(devices, key=lambda own: (own[0].size[0], -own[0].size[1])), devices[-1]
    for own in [shortest] if shortest is longest else [shortest, longest]:
        figures += plot(f"Transfer curves, {_size(own[0])}", _corners(own), _biases, log=True)
        outputs = sorted((trace for trace in own if trace.curve.swept == "vd"), key=lambda trace: trace.curve.held)
        nearest = min((trace.curve.vb for trace in outputs), key=abs, default=0.0)
        outputs = [trace for trace in outputs if same_bias(trace.curve.vb, nearest)]
        figures += plot(f"Output curves, {_size(own[0])}", sampled(outputs, 6), _gate)
    return figures


def _corners(own: Sequence[Trace]) -> list[Trace]:
    """Up to three body biases at the lowest and at the highest drain voltage."""
    by_drain = grouped((trace for trace in own if trace.curve.swept == "vg"), lambda trace: round(trace.curve.held, 2))
    return [trace for same in sampled(by_drain, 2) for trace in sampled(same, 3)]


def _size(trace: Trace) -> str:
    return f"W/L = {trace.size[1] * 1e6:.4g}/{trace.size[0] * 1e6:.4g} µm"


def _biases(trace: Trace) -> str:
    return f"Vd = {trace.transistor.volts(trace.curve.held):g} V, Vb = {trace.transistor.volts(trace.curve.vb):g} V"


def _gate(trace: Trace) -> str:
    return f"Vg = {trace.transistor.volts(trace.curve.held):.3g} V"


def error_figure(by_device: Sequence[tuple[Trace, float]]) -> Figure:
    by_width = grouped(sorted(by_device, key=lambda item: item[0].size[::-1]), lambda item: item[0].size[1])
    series = []
    for same in sampled(by_width, 10):
        l, error = np.array([[trace.size[0], error] for trace, error in same]).T
        series.append(Series(f"W = {same[0][0].size[1] * 1e6:.4g} µm", l, error, "joined"))
    return Figure("Error of each device", Axis("Drawn length", "um", log=True), Axis("rms error of Id", "%"), series)
