"""Splits the gate current of a length series into a channel density and an edge term."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.figures import LOG_LENGTH, list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.readings import gate_current, on_bias
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.length.lines import PLAIN, device_line, device_scatter
from mosprobe.extraction.methods.length.parameters import without_line


def gate_current_step(members: Sequence[Member], family: Sequence[Member], controls: Options) -> Step:
    """Ig/W = J·L + edge, through the shortest and the longest device.

    The whole `family` has one oxide, so its scatter about such a line is in the errors.
    """
    vgs = min(on_bias(member.transistor, member.curve, controls["vdd"])[0] for member in members)
    l, current, noise = _per_width(members, vgs)
    where = f"at Vg = {members[0].transistor.volts(vgs):g} V"
    if len(set(l)) < 2:
        needs = f"Measure Ig above its noise {where} on two or more lengths."
        return Step("Gate current", needs, without_line(("jg_channel", "ig_edge"), needs, controls))
    all_l, all_current, all_noise = _per_width(family, vgs)
    sigma = np.hypot(noise, device_scatter(all_l, all_current, all_noise, all_current) * current)
    ends, names = [0, -1], ("ig_edge", "jg_channel")
    line = device_line(PLAIN, names, l[ends], current[ends], sigma[ends], controls, 1 / current[ends])
    edge, density = line.parameters
    source = f"{where}, from L = {list_sizes(list(l[ends]))}"
    negative = "negative: short gates leak less than their drawn area would; no overlap current"
    parameters = {
        "jg_channel": replace(density, note=density.note or source),
        "ig_edge": replace(edge, note=edge.note or (negative if (edge.value or 0.0) < 0 else "both edges")),
    }
    smooth, misses = np.geomspace(l[0], l[-1], 40), line.at(l) / current - 1
    series = [Series("Ig", l, current / l), Series("Ig", smooth, line.at(smooth) / smooth, "line")]
    figure = Figure("Gate current density", LOG_LENGTH, Axis("|Ig|/(W·L)", "A/cm^2"), series, [Series("Ig", l, misses)])
    return Step("Gate current", f"Ig/W = J·L + edge {source}.", parameters, [figure])


def _per_width(members: Sequence[Member], vgs: float) -> Array:
    """Rows of L, |Ig|/W and its noise, of the devices whose gate current shows."""
    found = {member: gate_current(member.curve, vgs) for member in members}
    rows = [[member.l, *(np.array(ig) / (member.w * member.m))] for member, ig in found.items() if ig]
    return np.array(rows).reshape(-1, 3).T
