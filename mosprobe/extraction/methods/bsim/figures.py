"""Measured against modelled: the curves of each size, trends over L, W and temperature, and a map of the error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series, Style
from mosprobe.core.result import Step
from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import IvCurve, same_bias
from mosprobe.extraction.curves.iv.figures import GATE
from mosprobe.extraction.display import axis_for, spread, thinned
from mosprobe.extraction.methods.bsim.judgement import in_words
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.reference import Reference

_DRAIN, _LENGTH, _WIDTH = Axis("Vds", "V"), Axis("Drawn L", "um", log=True), Axis("Drawn W", "um", log=True)
_MOST_POINTS, _MOST_LINES, _FEWEST_DRAWN = 40, 6, 3
_DASHED = "Dashed: the reference card."


@dataclass(frozen=True, eq=False)
class Compared:
    """One curve's current as measured, by our card, and by the reference if there is one; by the style of each."""

    curve: IvCurve
    currents: dict[Style, Array]


@dataclass(frozen=True, eq=False)
class Shown:
    row: int
    device: Measured
    curves: Sequence[Compared]

    def unbiased(self, swept: str) -> list[Compared]:
        """The curves at the body bias nearest to zero, by rising held voltage."""
        own = sorted((item for item in self.curves if item.curve.swept == swept), key=lambda item: item.curve.held)
        nearest = min((item.curve.vb for item in own), key=abs, default=0.0)
        return [item for item in own if same_bias(item.curve.vb, nearest)]

    @property
    def caption(self) -> str:
        return _DASHED if any("dashed" in item.currents for item in self.curves) else ""


def figure_steps(points: Points, model: Array, reference: Reference | None, nominal: Sequence[Measured]) -> list[Step]:
    """The overview, and then a step for each size at the nominal temperature."""
    shown = [_shown(points, row, model, reference) for row in range(len(points.devices))]
    sizes = grouped((item for item in shown if item.device in nominal), lambda item: item.device.size)
    masks = [np.isin(np.arange(len(shown)), [item.row for item in alike]) for alike in sizes]
    maps = [_error_map("our card", points, model, masks)] if len(sizes) > 1 else []
    if reference and maps and (ran := [mask for mask in masks if reference.ran[mask].all()]):
        maps.append(_error_map("the reference card", points, reference.current, ran))
    overview = [*maps, *_trends([item for alike in sizes for item in alike], shown)]
    steps = [Step("Over sizes and temperatures", figures=overview)] if overview else []
    for alike, mask in zip(sizes, masks, strict=True):
        which = f" Shown is {alike[0].device.transistor.name}, one of {len(alike)}." if len(alike) > 1 else ""
        summary = f"{in_words(points.score(model, mask))}.{which}"
        steps.append(Step(_size(alike[0].device), summary, figures=list(_curve_figures(alike[0]))))
    return steps


def _shown(points: Points, row: int, model: Array, reference: Reference | None) -> Shown:
    device = points.devices[row]
    tables: dict[Style, Array] = {"points": points.current, "line": model}
    if reference and reference.ran[row]:
        tables["dashed"] = reference.current
    curves, end = [], 0
    for curve in device.curves:
        own = slice(end, end := end + len(curve.v))
        if len(curve.v) >= _FEWEST_DRAWN:
            curves.append(Compared(curve, {style: device.fingers * table[row, own] for style, table in tables.items()}))
    return Shown(row, device, curves)


def _curve_figures(shown: Shown) -> Iterator[Figure]:
    transistor = shown.device.transistor
    transfers, outputs = spread(shown.unbiased("vg"), 3), spread(shown.unbiased("vd"), _MOST_LINES)
    by_drain = grouped(
        (item for item in shown.curves if item.curve.swept == "vg"), lambda item: round(item.curve.held, 2)
    )
    with_body = [item for alike in spread(by_drain, 2) for item in spread(alike, 3)]

    def figure(
        title: str, chosen: Sequence[Compared], y: Axis, of: Callable[[Array, Array], Array]
    ) -> Iterator[Figure]:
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
            yield Figure(title, x, y, series, caption=shown.caption)

    yield from figure("Transfer curves", transfers, Axis("|Id|", "A"), lambda current, _: current)
    yield from figure(
        "Transfer curves, logarithmic", with_body, Axis("|Id|", "A", log=True), lambda current, _: current
    )
    yield from figure("Transconductance", transfers, Axis("gm", "S"), np.gradient)
    yield from figure("gm/Id", transfers, Axis("gm/Id", "1/V"), lambda i, v: np.gradient(np.log(np.abs(i) + 1e-30), v))
    yield from figure("Output curves", outputs, Axis("|Id|", "A"), lambda current, _: current)
    yield from figure("Output conductance", outputs, Axis("gds", "S", log=True), np.gradient)


def _error_map(whose: str, points: Points, current: Array, masks: Sequence[Array]) -> Figure:
    l, w, _ = points.places[:, [int(np.argmax(mask)) for mask in masks]]
    errors = np.array([points.score(current, mask)["id"] for mask in masks])
    return Figure(f"Error of {whose}", _LENGTH, _WIDTH, [Series("", l, w, shade=errors)], shade=Axis("rms of Id", "%"))


def _trends(nominal: Sequence[Shown], everything: Sequence[Shown]) -> Iterator[Figure]:
    over: list[tuple[str, Axis, Sequence[Shown], Callable[[Measured], float], Callable[[Measured], str]]] = [
        ("length", _LENGTH, nominal, lambda device: device.size[0], lambda device: f"W {device.size[1] * 1e6:.4g} µm"),
        ("width", _WIDTH, nominal, lambda device: device.size[1], lambda device: f"L {device.size[0] * 1e6:.4g} µm"),
        ("temperature", Axis("Temperature", "degC"), everything, lambda d: d.temperature - ZERO_CELSIUS, _size),
    ]
    readings = [
        ("Threshold", Axis("|Vth|", "V"), _threshold, "At a constant current per square and the lowest Vds."),
        ("Saturation current", Axis("|Idsat|·L/W", "A", log=True), _saturation, "At the highest Vgs and Vds."),
    ]
    for what, x, shown, position, label in over:
        lines = grouped(sorted(shown, key=lambda item: position(item.device)), lambda item: label(item.device))  # noqa: B023
        lines = [line for line in lines if len({position(item.device) for item in line}) > 1]
        lines = sorted(sorted(lines, key=len, reverse=True)[:_MOST_LINES], key=lambda line: line[0].device.size)
        for title, y, read, caption in readings:
            series = []
            for line in lines:
                found = [(position(item.device), read(item)) for item in line]
                for style in dict.fromkeys(style for _, own in found for style in own):
                    at, values = np.array([(where, own[style]) for where, own in found if style in own]).T
                    series.append(Series(label(line[0].device), at, values, style))
            if series:
                yield Figure(f"{title} over {what}", x, y, series, caption=f"{caption} {lines[0][0].caption}".strip())


def _threshold(shown: Shown) -> dict[Style, float]:
    """Where each current crosses the threshold current, if it does so within the measured points."""
    level = shown.device.threshold_current
    return {
        style: float(np.interp(np.log(level), np.log(np.maximum.accumulate(current).clip(1e-30)), item.curve.v))
        for item in shown.unbiased("vg")[:1]
        for style, current in item.currents.items()
        if current[0] < level < current.max()
    }


def _saturation(shown: Shown) -> dict[Style, float]:
    (l, w), candidates = shown.device.size, [*shown.unbiased("vg")[-1:], *shown.unbiased("vd")[-1:]]
    top = sorted(candidates, key=lambda item: item.curve.id[-1])[-1:]
    squares = shown.device.fingers * w / l
    return {style: float(current[-1] / squares) for item in top for style, current in item.currents.items()}


def _size(device: Measured) -> str:
    return f"W/L = {device.size[1] * 1e6:.4g}/{device.size[0] * 1e6:.4g} µm"
