"""Measured against modelled: a map of the error over sizes, the trends, and the curves of each size."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import IvCurve, same_bias, unbiased
from mosprobe.extraction.curves.iv.figures import DRAIN, GATE, bias_corners, size_label
from mosprobe.extraction.display import axis_for, sampled, thinned
from mosprobe.extraction.methods.bsim.card import BsimRecord
from mosprobe.extraction.methods.bsim.comparison import ComparedDevice, compare
from mosprobe.extraction.methods.bsim.judgement import in_words
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.reference import Reference
from mosprobe.extraction.methods.bsim.trends import trends

PICTURE = "Transfer curves, logarithmic"
_MOST_POINTS, _MOST_LINES = 40, 6


def figure_steps(
    record: BsimRecord, problem: Problem, devices: Sequence[Measured], model: Array, reference: Reference | None
) -> list[Step]:
    """The overview, and then a step for each size at the nominal temperature."""
    points = problem.points
    shown = [compare(device, points, row, model, reference) for row, device in enumerate(devices)]
    sizes = grouped((item for item in shown if problem.nominal[item.row]), lambda item: item.device.size)
    masks = [np.isin(np.arange(len(shown)), [item.row for item in alike]) for alike in sizes]
    maps = [_error_map("the card", points, model, masks)] if len(sizes) > 1 else []
    if reference and maps and (ran := [mask for mask in masks if reference.ran[mask].all()]):
        maps.append(_error_map("the reference card", points, reference.current, ran))
    overview = [*maps, *trends(record, [item for alike in sizes for item in alike], shown)]
    steps = [Step("Over sizes and temperatures", figures=overview)] if overview else []
    for alike, mask in zip(sizes, masks, strict=True):
        which = f" Shown is {alike[0].device.transistor.name}, one of {len(alike)}." if len(alike) > 1 else ""
        summary = f"{in_words(points.score(model, mask))}.{which}"
        steps.append(Step(size_label(*alike[0].device.size), summary, figures=list(_curve_figures(alike[0]))))
    return steps


def _curve_figures(shown: ComparedDevice) -> Iterator[Figure]:
    transistor, curves = shown.device.transistor, shown.currents
    transfers, outputs = sampled(unbiased(curves, "vg"), 3), sampled(unbiased(curves, "vd"), _MOST_LINES)

    def figure(
        title: str, chosen: Sequence[IvCurve], y: Axis, of: Callable[[Array, Array], Array] = lambda i, v: i
    ) -> Iterator[Figure]:
        """The current, or what `of` makes of it and the swept voltage."""
        series = []
        for curve in chosen:
            name = f"{'Vds' if curve.swept == 'vg' else 'Vgs'} {transistor.volts(curve.held):.3g} V"
            name += "" if same_bias(curve.vb, 0.0) else f", Vbs {transistor.volts(curve.vb):.3g} V"
            for style, current in curves[curve].items():
                series.append(thinned(name, transistor.sign * curve.v, of(current, curve.v), style, _MOST_POINTS))
        if series:
            x = GATE if chosen[0].swept == "vg" else DRAIN
            y = y if y.log or y.unit == "1/V" else axis_for(y.label, y.unit, series[-1].y)
            # This one also stands for the whole result, away from the heading of its size.
            size = f"{size_label(*shown.device.size)}. " if title == PICTURE else ""
            dashed = "Dashed: the reference card." if "dashed" in curves[chosen[0]] else ""
            yield Figure(title, x, y, series, caption=(size + dashed).strip())

    yield from figure("Transfer curves", transfers, Axis("|Id|", "A"))
    yield from figure(PICTURE, bias_corners(curves), Axis("|Id|", "A", log=True))
    yield from figure("Transconductance", transfers, Axis("gm", "S"), np.gradient)
    yield from figure("gm/Id", transfers, Axis("gm/Id", "1/V"), lambda i, v: np.gradient(np.log(np.abs(i) + 1e-30), v))
    yield from figure("Output curves", outputs, Axis("|Id|", "A"))
    yield from figure("Output conductance", outputs, Axis("gds", "S", log=True), np.gradient)


def _error_map(whose: str, points: Points, current: Array, masks: Sequence[Array]) -> Figure:
    l, w, _ = points.places[:, [int(np.argmax(mask)) for mask in masks]]
    errors = np.array([points.score(current, mask)["id"] for mask in masks])
    return Figure(
        f"Error of {whose}",
        Axis("Drawn L", "um"),
        Axis("Drawn W", "um"),
        [Series("", l, w, shade=errors)],
        shade=Axis("rms of Id", "%"),
    )
