"""Measured against modelled: a map of the error over sizes, the trends, and the curves of each size."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.figures import GATE
from mosprobe.extraction.display import axis_for, sampled, thinned
from mosprobe.extraction.methods.bsim.card import BsimRecord
from mosprobe.extraction.methods.bsim.comparison import ComparedCurve, ComparedDevice, compare
from mosprobe.extraction.methods.bsim.judgement import in_words
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.reference import Reference
from mosprobe.extraction.methods.bsim.trends import size_label, trends

PICTURE = "Transfer curves, logarithmic"
_DRAIN = Axis("Vds", "V")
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
        steps.append(Step(size_label(alike[0].device), summary, figures=list(_curve_figures(alike[0]))))
    return steps


def _curve_figures(shown: ComparedDevice) -> Iterator[Figure]:
    transistor = shown.device.transistor
    transfers, outputs = sampled(shown.unbiased("vg"), 3), sampled(shown.unbiased("vd"), _MOST_LINES)
    by_drain = grouped(
        (item for item in shown.curves if item.curve.swept == "vg"), lambda item: round(item.curve.held, 2)
    )
    with_body = [item for alike in sampled(by_drain, 2) for item in sampled(alike, 3)]

    def figure(
        title: str, chosen: Sequence[ComparedCurve], y: Axis, of: Callable[[Array, Array], Array] = lambda i, v: i
    ) -> Iterator[Figure]:
        """The current, or what `of` makes of it and the swept voltage."""
        series = []
        for item in chosen:
            curve = item.curve
            name = f"{'Vds' if curve.swept == 'vg' else 'Vgs'} {transistor.volts(curve.held):.3g} V"
            name += f", Vbs {transistor.volts(curve.vb):.3g} V" if abs(curve.vb) > 0.01 else ""
            for style, current in item.currents.items():
                series.append(thinned(name, transistor.sign * curve.v, of(current, curve.v), style, _MOST_POINTS))
        if series:
            x = GATE if chosen[0].curve.swept == "vg" else _DRAIN
            y = y if y.log or y.unit == "1/V" else axis_for(y.label, y.unit, series[-1].y)
            # This one also stands for the whole result, away from the heading of its size.
            size = f"{size_label(shown.device)}. " if title == PICTURE else ""
            yield Figure(title, x, y, series, caption=(size + shown.caption).strip())

    yield from figure("Transfer curves", transfers, Axis("|Id|", "A"))
    yield from figure(PICTURE, with_body, Axis("|Id|", "A", log=True))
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
