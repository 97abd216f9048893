"""gm against W at one length: the width offset."""

from collections.abc import Iterable, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.figures import list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.fitting import rms, widened
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.length.gm_line import POOR_LINE
from mosprobe.extraction.methods.length.lines import CROSSING, device_line, offset_of, with_scatter
from mosprobe.extraction.methods.length.parameters import without_line
from mosprobe.extraction.methods.length.y_function import fit_laws


def _widths(members: Iterable[Member]) -> set[float]:
    return {member.finger_width for member in members}


def width_series(members: Sequence[Member]) -> list[Member]:
    """The devices of the longest length with three widths, or else two: there series resistance matters least."""
    by_length = grouped(members, lambda member: member.l)
    best = max(by_length, key=lambda series: (min(len(_widths(series)), 3), series[0].l))
    return sorted(best, key=lambda member: member.finger_width) if len(_widths(best)) > 1 else []


def width_step(members: Sequence[Member], controls: Options) -> Step:
    """gm ∝ W − ΔW for each finger, with ΔW in metres."""
    if not members:
        needs = "Measure two or more widths at one length."
        return Step("Width series", needs, without_line(("delta_w", "delta_w_y"), needs, controls))
    # Every finger has its own two edges.
    w = np.array([member.finger_width for member in members])
    gm = np.array([member.gain * member.curve.held / member.transistor.device.fingers for member in members])
    noise = gm * np.array([member.gain_error for member in members])
    line = device_line(CROSSING, ("delta_w", "W/gm"), w, gm, with_scatter(w, gm, noise), controls)
    sizes = f"W = {list_sizes(list(w))} at L = {list_sizes([members[0].l])}"
    from_gm, from_beta = offset_of(line, w[0], f"from {sizes}"), _offset_from_beta(members, controls)
    if from_gm.value is not None and from_beta.value is not None:
        from_gm = widened(from_gm, from_gm.value - from_beta.value)
    misses = line.at(w) / gm - 1
    if rms(misses) > POOR_LINE:
        from_gm = from_gm.biased(f"an apparent value: the line misses gm by up to {100 * np.abs(misses).max():.0f} %")
    parameters = {"delta_w": from_gm, "delta_w_y": from_beta}
    smooth = np.geomspace(w[0], w[-1], 40)
    series = [Series("gm/W", w, gm / w), Series("gm/W", smooth, line.at(smooth) / smooth, "line")]
    x = Axis("Drawn width of a finger", "um", log=True)
    figure = Figure("gm per width", x, Axis("gm/W", "uS/um"), series, [Series("gm/W", w, misses)])
    return Step("Width series", f"A line through gm at {sizes} crosses zero at ΔW.", parameters, [figure])


def _offset_from_beta(members: Sequence[Member], controls: Options) -> Parameter:
    """A resistance that does not shrink with W, such as the probes', bends the line of gm but not that of β."""
    laws, _ = fit_laws(members)
    if len(_widths(laws)) < 2:
        needs = "Measure five or more points in strong inversion on two or more widths."
        return without_line(["delta_w_y"], needs, controls)["delta_w_y"]
    w = np.array([member.finger_width for member in laws])
    fingers = np.array([member.m * member.transistor.device.fingers for member in laws])
    beta, noise = np.array([[law.values["beta"], law.stderr["beta"]] for law in laws.values()]).T / fingers
    line = device_line(CROSSING, ("delta_w_y", "W/β"), w, beta, with_scatter(w, beta, noise), controls, 1 / beta)
    return offset_of(line, w[0], "from the Y function's β, free of series resistance")
