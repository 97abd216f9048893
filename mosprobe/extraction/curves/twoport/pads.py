"""The pads as a Π of capacitors and the leads as a T of R + L, and how well those constants hold over frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import evenly, rounded
from mosprobe.models.network import entries

FREQUENCY = Axis("Frequency", "GHz")
# Below this band the pads are lost in noise; above it they stop being lumped.
PAD_BAND = (5e9, 20e9)


def pad_step(summary: str, f: Array, y_open: Array, z_leads: Array | None, figures: bool = True) -> Step:
    omega = 2 * np.pi * f
    plots = [("Pad capacitance", "F", "fF", {f"open_c{k}": y.imag / omega for k, y in _arms(y_open, "12", -1).items()})]
    if z_leads is not None:
        arms = _arms(z_leads, "3", 1)
        plots.append(("Lead resistance", "ohm", "ohm", {f"short_r{k}": z.real for k, z in arms.items()}))
        plots.append(("Lead inductance", "H", "pH", {f"short_l{k}": z.imag / omega for k, z in arms.items()}))
    parameters = {name: plateau(f, curve, unit) for _, unit, _, curves in plots for name, curve in curves.items()}
    drawn = [_figure(title, shown, f, curves, parameters) for title, _, shown, curves in plots if figures]
    return Step("De-embedding", summary, parameters, drawn)


def within(f: Array, band: tuple[float, float]) -> Array:
    """The points in the band, or the five nearest to it if it holds fewer than three."""
    inside = (f >= band[0] * (1 - 1e-9)) & (f <= band[1] * (1 + 1e-9))
    if inside.sum() < 3:
        inside[np.argsort(np.abs(np.log(f / np.sqrt(band[0] * band[1]))))[:5]] = True
    return inside


def plateau(f: Array, curve: Array, unit: str, band: tuple[float, float] = PAD_BAND) -> Parameter:
    """The median over the band. Its note gives the flatness: how far nine in ten points from there upwards stray."""
    inside = within(f, band)
    value = float(np.median(curve[inside]))
    # 1.86 is 1.48 from the median deviation to σ, times 1.25 for the error of a median.
    stderr = 1.86 * np.median(np.abs(curve[inside] - value)) / np.sqrt(inside.sum()) if inside.sum() > 2 else None
    start = f[inside][0]
    stray = np.quantile(np.abs(curve[f >= start] - value), 0.9)
    amount = f"{100 * stray / abs(value):.1f} %" if stray < abs(value) else rounded(stray, unit, 2)
    return Parameter.fitted(
        value, stderr, unit, f"flat within {amount} from {start / 1e9:.3g} to {f[-1] / 1e9:.3g} GHz"
    )


def framed(axis: Axis, series: Sequence[Series]) -> Axis:
    """The axis with limits that leave out the noise of the lowest frequencies, if it would dwarf the rest."""
    points = [item.y[np.isfinite(item.y)] for item in series]
    upper = np.concatenate([[0.0], *(y[len(y) // 4 :] for y in points)])
    low, high = float(upper.min()), float(upper.max())
    margin = 0.5 * (high - low)
    if axis.log or all(np.all((y >= low - margin) & (y <= high + margin)) for y in points):
        return axis
    return replace(axis, limits=(low - margin / 2, high + margin))


def _arms(m: Array, middle: str, sign: int) -> dict[str, Array]:
    """The three elements of a Π (from Y, sign −1) or of a T (from Z, sign 1); the only one of a one-port."""
    if m.shape[-1] == 1:
        return {"1": m[:, 0, 0]}
    m11, m12, m21, m22 = entries(m)
    shared = sign * (m12 + m21) / 2
    return {"1": m11 - shared, "2": m22 - shared, middle: shared}


def _figure(title: str, unit: str, f: Array, curves: Mapping[str, Array], found: Mapping[str, Parameter]) -> Figure:
    shown = evenly(len(f), 40)
    series = []
    for name, curve in curves.items():
        level = np.full(2, found[name].value, float)
        series += [Series(name, f[shown], curve[shown]), Series(name, f[[0, -1]], level, "line")]
    caption = "Lines are the reported values. A lumped, lossless fixture is flat."
    return Figure(title, FREQUENCY, framed(Axis(title.split()[1].capitalize(), unit), series), series, caption=caption)
