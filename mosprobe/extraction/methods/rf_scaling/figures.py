"""The laws against the devices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.twoport.figures import MOST_LINES
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.members import FamilyMember, measured_ft, sizes_of, spot_frequencies
from mosprobe.models.network import current_gain
from mosprobe.models.rf_circuit import circuit_y

_FINGER = Axis("Finger width", "um")


class Plot(NamedTuple):
    """Elements against finger width, multiplied by nf^`fingers`·wf^`width` so that finger counts can be compared."""

    title: str
    elements: tuple[str, ...]
    axis: Axis
    fingers: int
    width: int


SERIES_PLOTS = (
    Plot("Gate resistance", ("rg",), Axis("Rg × fingers", "ohm"), 1, 0),
    Plot("Source and drain resistance", ("rs", "rd"), Axis("R × W", "ohm*um"), 1, 1),
)
OFF_PLOTS = (
    Plot("Overlap and junction capacitance", ("cov", "cj"), Axis("C / W", "fF/um"), -1, -1),
    Plot("Substrate resistance", ("rsub",), Axis("R × W", "ohm*um"), 1, 1),
)
HOT_PLOTS = (
    Plot("Gate capacitances", ("cgs", "cgd"), Axis("C per finger", "fF"), -1, 0),
    Plot("Conductances", ("gm", "gds"), Axis("g / W", "mS/um", log=True), -1, -1),
)


def law_figures(plots: Sequence[Plot], members: Sequence[FamilyMember], laws: Coefficients) -> list[Figure]:
    """Each plot's elements for every gate length, with the law as a line."""
    figures = []
    for plot in plots:
        series: list[Series] = []
        residuals = []
        for element in plot.elements:
            known = [member for member in members if element in member.found and member.found[element].value]
            for label, group in _by_length(known):
                sizes, line = sizes_of(group), _line(group[0].size, members)
                found = [member.found[element] for member in group]
                y, stderr = np.array([[item.value, item.stderr] for item in found], float).T
                scale, name = sizes.nf**plot.fingers * sizes.wf**plot.width, f"{element}, {label}"
                law = elements_at(laws, line)[element] * float(line.nf) ** plot.fingers * line.wf**plot.width
                series += [Series(name, sizes.wf, y * scale, stderr=stderr * scale), Series(name, line.wf, law, "line")]
                residuals.append(Series(name, sizes.wf, elements_at(laws, sizes)[element] / y - 1))
        figures += [Figure(plot.title, _FINGER, plot.axis, series, residuals)] if series else []
    return figures


def length_figure(members: Sequence[FamilyMember], laws: Coefficients) -> list[Figure]:
    """Slope is area capacitance, and intercept overlap."""
    series = []
    for element, per_finger in (("cgs", laws.get("cgb_finger", 0.0)), ("cgd", 0.0)):
        known = [member for member in members if member.hot and member.found[element].value]
        if len({member.size.l for member in known}) < 2:
            return []
        sizes, ends = sizes_of(known), np.array([0.0, 1.1 * max(member.size.l for member in known)])
        y = (np.array([member.found[element].value for member in known]) - per_finger * sizes.nf) / sizes.width
        law = laws[f"{element}_w"] + laws["c_area" if element == "cgs" else "cgd_area"] * (ends - laws["l_ref"])
        series += [Series(element, sizes.l, y), Series(element, ends, law, "line")]
    caption = "The per-finger gate-bulk capacitance is taken out of cgs."
    return [
        Figure("Overlap and area capacitance", Axis("Drawn length", "um"), Axis("C / W", "fF/um"), series, (), caption)
    ]


def _law_ft(laws: Coefficients, size: Size, spot: Array) -> Array:
    """f·|h21| of the circuit that the laws give, in Hz."""
    return spot * current_gain(circuit_y(elements_at(laws, size), spot))


def ft_misses(members: Sequence[FamilyMember], laws: Coefficients) -> Array:
    """The laws' relative error in fT on each device that has the reference bias; NaN if it has no gain."""
    networks = [member.hot.network for member in members if member.hot]
    sizes = sizes_of([member for member in members if member.hot])
    return _law_ft(laws, sizes, spot_frequencies(networks)) / measured_ft(networks) - 1


def speed_figure(members: Sequence[FamilyMember], laws: Coefficients) -> list[Figure]:
    """fT against finger width, for every gate length."""
    series, residuals = [], []
    for label, group in _by_length([member for member in members if member.hot]):
        name, networks = f"fT, {label}", [member.hot.network for member in group if member.hot]
        spot, widths, line = spot_frequencies(networks)[0], sizes_of(group).wf, _line(group[0].size, members)
        series += [
            Series(name, widths, measured_ft(networks)),
            Series(name, line.wf, _law_ft(laws, line, spot), "line"),
            Series(name, line.wf, _law_ft({**laws, "cgb_finger": 0.0}, line, spot), "dashed"),
        ]
        residuals.append(Series(name, widths, ft_misses(group, laws)))
    caption = "Dashed: without the per-finger gate-bulk capacitance, which is what slows narrow fingers."
    return [Figure("fT against finger width", _FINGER, Axis("fT", "GHz"), series, residuals, caption)] if series else []


def _by_length(members: Sequence[FamilyMember]) -> list[tuple[str, list[FamilyMember]]]:
    lengths = sorted({member.size.l for member in members})[:MOST_LINES]
    return [(f"L {format_quantity(l, 'm')}", [member for member in members if member.size.l == l]) for l in lengths]


def _line(like: Size, members: Sequence[FamilyMember]) -> Size:
    widths = sizes_of(members).wf
    return like._replace(wf=np.geomspace(widths.min() / 2, widths.max() * 1.1, 16))
