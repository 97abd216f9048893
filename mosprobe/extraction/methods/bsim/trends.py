"""Threshold and saturation current over L, W and temperature. Our card is drawn between the measured points too."""

from collections.abc import Iterator, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series, Style
from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import IvCurve, unbiased
from mosprobe.extraction.curves.iv.figures import list_sizes, size_label
from mosprobe.extraction.methods.bsim.card import BsimRecord
from mosprobe.extraction.methods.bsim.comparison import ComparedDevice
from mosprobe.extraction.methods.bsim.reading import THRESHOLD_CURRENT, Measured
from mosprobe.models.bsim import at_size, channel_current

_AXES = {
    "length": Axis("Drawn L", "um", log=True),
    "width": Axis("Drawn W", "um", log=True),
    "temperature": Axis("Temperature", "degC"),
}
_VTH, _IDSAT = Axis("|Vth|", "V"), Axis("|Idsat|·L/W", "uA")
_REFERENCE = " Dashed: the reference card, run at the measured points only and joined by straight lines."
_MOST_LINES, _LINE_POINTS = 6, 40


def trends(
    record: BsimRecord, nominal: Sequence[ComparedDevice], everything: Sequence[ComparedDevice]
) -> Iterator[Figure]:
    """A figure of Vth and one of Idsat for each axis along which the devices differ."""
    for axis, (what, x) in enumerate(_AXES.items()):
        lines = _lines(everything if what == "temperature" else nominal, axis)
        for title, y, caption in (
            ("Threshold", _VTH, "At a constant current per square, and the lowest Vds."),
            ("Saturation current", _IDSAT, "At the highest Vgs and Vds."),
        ):
            if series := [item for line in lines for item in _series(record, line, axis, y is _VTH)]:
                note = _REFERENCE if any(item.style == "dashed" for item in series) else ""
                yield Figure(f"{title} over {what}", x, y, series, caption=caption + note)


def _place(item: ComparedDevice) -> Array:
    return np.array([*item.device.size, item.device.temperature])


def _label(device: Measured, axis: int) -> str:
    l, w = device.size
    return (f"W {list_sizes([w])}", f"L {list_sizes([l])}", size_label(l, w))[axis]


def _lines(devices: Sequence[ComparedDevice], axis: int) -> list[list[ComparedDevice]]:
    """The longest series of devices that differ only along this axis."""
    lines = grouped(sorted(devices, key=lambda item: _place(item)[axis]), lambda item: _label(item.device, axis))
    lines = [line for line in lines if _place(line[0])[axis] < _place(line[-1])[axis]]
    return sorted(sorted(lines, key=len, reverse=True)[:_MOST_LINES], key=lambda line: line[0].device.size)


def _series(record: BsimRecord, line: Sequence[ComparedDevice], axis: int, threshold: bool) -> Iterator[Series]:
    chosen = [(item, curve) for item in line if (curve := _curve_for(item, threshold))]
    if not chosen:
        return
    name, offset = _label(line[0].device, axis), (0.0, 0.0, ZERO_CELSIUS)[axis]

    def reading(v: Array, per_square: Array) -> float:
        if not threshold:
            return float(per_square[-1])
        rising = np.log(np.maximum.accumulate(per_square).clip(1e-30))
        return float(np.interp(np.log(THRESHOLD_CURRENT[record.polarity]), rising, v, left=np.nan, right=np.nan))

    styles: tuple[Style, ...] = ("points", "dashed")
    for style in styles:
        found = [
            (_place(item)[axis] - offset, reading(curve.v, item.currents[curve][style] / item.device.squares))
            for item, curve in chosen
            if style in item.currents[curve]
        ]
        if found:
            at, values = np.array(found).T
            yield Series(name, at, values, style)
    l, w, temperature = places = np.tile(_place(line[0])[:, None, None], (1, _LINE_POINTS, 1))
    places[axis, :, 0] = np.geomspace(_place(line[0])[axis], _place(line[-1])[axis], _LINE_POINTS)
    curve = max((curve for _, curve in chosen), key=lambda curve: np.ptp(curve.v))
    v = np.linspace(curve.v[0] - 0.3 * threshold, curve.v[-1], 100)
    vgs, vds = (v, np.array(curve.held)) if curve.swept == "vg" else (np.array(curve.held), v)
    p = at_size(record.version, record.card, l, w, temperature, record.sign)
    model = channel_current(record.version, p, vgs, vds, np.array(curve.vb)) * l / w
    yield Series(name, places[axis, :, 0] - offset, np.array([reading(v, row) for row in model]), "line")


def _curve_for(item: ComparedDevice, threshold: bool) -> IvCurve | None:
    """The transfer curve at the lowest Vds, or else the curve that ends at the largest current."""
    transfers = unbiased(item.currents, "vg")
    if threshold:
        return next(iter(transfers), None)
    return max([*transfers, *unbiased(item.currents, "vd")], key=lambda curve: curve.id[-1], default=None)
