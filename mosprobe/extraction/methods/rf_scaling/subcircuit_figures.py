"""The subcircuit against the measured transistors: Figs. 18 to 24 of Voinigescu et al."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.grouping import bias_of, grouped
from mosprobe.extraction.curves.twoport.figures import MOST_LINES
from mosprobe.extraction.curves.twoport.naming import device_name
from mosprobe.extraction.methods.rf_scaling.comparison import SubcircuitComparison

_GATE, _FT = Axis("Gate voltage", "V"), Axis("fT", "GHz")
_PER_WIDTH = {
    "cgs": ("Cgs", Axis("Cgs / W", "fF/um")),
    "cgd": ("Cgd", Axis("Cgd / W", "fF/um")),
    "gm": ("gm", Axis("gm / W", "mS/um")),
}
_FMAX_NOTE = "It is f·√U at half the highest frequency, and is missing where U is negative or lost in noise."
_LINES = "Points are measured; lines are the subcircuit in ngspice"

# The indices of each device's points, by rising gate voltage.
Devices = Mapping[str, Array]


def subcircuit_figures(comparison: SubcircuitComparison, drain_current: Array) -> list[Figure]:
    """At the most common drain voltage. `drain_current` is the subcircuit's."""
    sizes, networks = zip(*comparison.points, strict=True)
    vg, vd = np.array([[bias_of(network.sweep)[name] for name in ("vg", "vd")] for network in networks]).T
    levels, counts = np.unique(vd.round(2), return_counts=True)
    drain, widths = float(levels[np.argmax(counts)]), np.array([size.width for size in sizes])
    shown = [k for k in np.argsort(np.abs(vg), kind="stable") if vd[k].round(2) == drain]
    own = sorted(grouped(shown, lambda k: networks[k].sweep.device), key=lambda points: sizes[points[0]])
    devices = {device_name(networks[points[0]].sweep): np.array(points) for points in own}
    few = dict(list(devices.items())[: 2 * MOST_LINES])
    caption = f"{_LINES}, at {describe({'vd': drain})}."

    def figure(name: str, title: str, axis: Axis, note: str = "", per: Array | float = 1.0) -> Figure:
        measured, simulated = comparison.measured[name] / per, comparison.simulated[name] / per
        series = list(_series(few, vg, measured, vg, simulated))
        misses = [Series(device, vg[k], simulated[k] / measured[k] - 1) for device, k in few.items()]
        return Figure(title, _GATE, _from_zero(axis, series), series, misses, f"{caption} {note}".strip())

    ids = np.array([network.sweep.fixed.get("id", np.nan) for network in networks])
    measured_id, simulated_id = (
        np.abs(own) / widths for own in (np.where(np.isnan(ids), drain_current, ids), drain_current)
    )
    over_current = list(_series(few, measured_id, comparison.measured["ft"], simulated_id, comparison.simulated["ft"]))
    stand_in = " Where no current was recorded, the point has the subcircuit's." if np.isnan(ids).any() else ""
    figures = [
        figure("ft", "fT of the scalable subcircuit", _FT),
        figure("fmax", "fMAX over gate voltage", Axis("fMAX", "GHz"), _FMAX_NOTE),
        *(
            figure(name, f"{label} over gate voltage", axis, "It is the value at the terminals, as ω → 0.", widths)
            for name, (label, axis) in _PER_WIDTH.items()
        ),
        Figure("fT over drain current", Axis("Id / W", "mA/um", log=True), _FT, over_current, (), caption + stand_in),
        *_peak_figures(comparison, devices, widths),
    ]
    return [item for item in figures if any(np.isfinite(series.y).any() for series in item.series)]


def _from_zero(axis: Axis, series: Sequence[Series]) -> Axis:
    """So that a quantity that hardly changes looks flat."""
    return replace(axis, limits=(0.0, 1.1 * max(float(np.nan_to_num(item.y).max()) for item in series)))


def _series(devices: Devices, x: Array, y: Array, model_x: Array, model_y: Array) -> Iterator[Series]:
    for name, k in devices.items():
        yield Series(name, x[k], y[k])
        yield Series(name, model_x[k], model_y[k], "line" if len(k) > 1 else "joined")


def _peak_figures(comparison: SubcircuitComparison, devices: Devices, widths: Array) -> list[Figure]:
    """Each device's largest value over bias, for the shortest gate."""
    sizes = [size for size, _ in comparison.points]
    shortest = min(size.l for size in sizes)
    own = [k for k in devices.values() if sizes[k[0]].l == shortest]
    if not own:
        return []
    fingers = np.array([sizes[k[0]].wf for k in own])

    def peaks(name: str, label: str, per: Array | float = 1.0) -> Iterator[Series]:
        both = comparison.measured[name] / per, comparison.simulated[name] / per
        measured, simulated = (np.array([np.fmax.reduce(values[k]) for k in own]) for values in both)
        return _series({label: np.arange(len(own))}, fingers, measured, fingers, simulated)

    speeds = Figure(
        "Peak fT and fMAX over finger width",
        Axis("Finger width", "um"),
        Axis("Frequency", "GHz"),
        [*peaks("ft", "fT"), *peaks("fmax", "fMAX")],
        caption=f"{_LINES}. Each is the largest over the measured biases, at L = {format_quantity(shortest, 'm')}.",
    )
    gain = list(peaks("gm", "gm", widths))
    return [
        speeds,
        replace(speeds, title="Peak gm over finger width", y=_from_zero(_PER_WIDTH["gm"][1], gain), series=gain),
    ]
