"""Splits the gate current of a length series into a channel density and an edge term."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.family import list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.readings import gate_current, on_bias
from mosprobe.extraction.methods.length.gm_line import LOG_LENGTH
from mosprobe.extraction.methods.length.scatter import device_scatter

UNITS = {"jg_channel": "A/m^2", "ig_edge": "A/m"}


def gate_current_step(members: Sequence[Member], family: Sequence[Member], vdd: float | None) -> Step:
    """Ig/W = J·L + edge, through the shortest and the longest device.

    The whole `family` has one oxide, so its scatter about such a line is in the errors.
    """
    vgs = min(on_bias(member.transistor, member.curve, vdd)[0] for member in members)
    l, current, noise = _per_width(members, vgs)
    where = f"at Vg = {members[0].transistor.volts(vgs):g} V"
    if len(set(l)) < 2:
        needs = f"Measure Ig above its noise {where} on two or more lengths."
        return Step("Gate current", needs, {name: Parameter.undetermined(unit, needs) for name, unit in UNITS.items()})
    everyone = _per_width(family, vgs)
    sigma = np.hypot(noise, device_scatter(everyone[0], everyone[1], everyone[2], everyone[1]) * current)
    span = l[-1] - l[0]
    density = (current[-1] - current[0]) / span
    edge, edge_error = current[0] - density * l[0], np.hypot(sigma[0] * l[-1], sigma[-1] * l[0]) / span
    source = f"{where}, from L = {list_sizes([l[0], l[-1]])}"
    meaning = (
        "both edges" if edge >= 0 else "negative: short gates leak less than their drawn area would; no overlap current"
    )
    parameters = {
        "jg_channel": Parameter.fitted(density, np.hypot(sigma[0], sigma[-1]) / span, "A/m^2", source),
        "ig_edge": Parameter.fitted(edge, edge_error, "A/m", meaning),
    }
    smooth, misses = np.geomspace(l[0], l[-1], 40), (density * l + edge) / current - 1
    series = [Series("Ig", l, current / l), Series("Ig", smooth, density + edge / smooth, "line")]
    figure = Figure("Gate current density", LOG_LENGTH, Axis("|Ig|/(W·L)", "A/cm^2"), series, [Series("Ig", l, misses)])
    return Step("Gate current", f"Ig/W = J·L + edge {source}.", parameters, [figure])


def _per_width(members: Sequence[Member], vgs: float) -> Array:
    """Rows of L, |Ig|/W and its noise, of the devices whose gate current shows."""
    found = {member: gate_current(member.curve, vgs) for member in members}
    rows = [[member.l, *(np.array(ig) / (member.w * member.m))] for member, ig in found.items() if ig]
    return np.array(rows).reshape(-1, 3).T
