"""Splits the gate current of a length series into a channel density and an edge term."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.extraction.curves.iv.family import list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.readings import gate_current, on_bias
from mosprobe.extraction.methods.length.gm_line import LOG_LENGTH, POOR_LINE

UNITS = {"jg_channel": "A/m^2", "ig_edge": "A/m"}


def gate_current_step(members: Sequence[Member], vdd: float | None) -> tuple[Step, list[str]]:
    """Ig/W = J·L + edge, through the shortest and the longest device."""
    vgs = min(on_bias(member.transistor, member.curve, vdd)[0] for member in members)
    found = {member: gate_current(member.curve, vgs) for member in members}
    rows = [[member.l, *(np.array(ig) / (member.w * member.m))] for member, ig in found.items() if ig]
    where = f"at Vg = {members[0].transistor.volts(vgs):g} V"
    if len({row[0] for row in rows}) < 2:
        needs = f"Measure Ig above its noise {where} on two or more lengths."
        unknown = {name: Parameter.undetermined(unit, needs) for name, unit in UNITS.items()}
        return Step("Gate current", needs, unknown), []
    l, current, sigma = np.array(rows).T
    span = l[-1] - l[0]
    density = (current[-1] - current[0]) / span
    edge, edge_error = current[0] - density * l[0], np.hypot(sigma[0] * l[-1], sigma[-1] * l[0]) / span
    misses = (density * l + edge) / current - 1
    source = f"{where}, from L = {list_sizes([l[0], l[-1]])}"
    parameters = {
        "jg_channel": Parameter.fitted(density, np.hypot(sigma[0], sigma[-1]) / span, "A/m^2", source),
        "ig_edge": Parameter.fitted(edge, edge_error, "A/m", "negative, so not physical" if edge < 0 else "both edges"),
    }
    warnings = []
    if edge < -2 * edge_error:
        warnings.append("The edge term of the gate current is negative, which no overlap can give; do not use it.")
    if np.any(np.abs(misses) > POOR_LINE + 3 * sigma / current):
        warnings.append(
            f"The gate current is not linear in L (off by up to {np.abs(misses).max():.0%}), so its split depends on "
            "the two lengths chosen."
        )
    smooth = np.geomspace(l[0], l[-1], 40)
    series = [Series("Ig", l, current / l), Series("Ig", smooth, density + edge / smooth, "line")]
    figure = Figure("Gate current density", LOG_LENGTH, Axis("|Ig|/(W·L)", "A/cm^2"), series, [Series("Ig", l, misses)])
    return Step("Gate current", f"Ig/W = J·L + edge {source}.", parameters, [figure]), warnings
