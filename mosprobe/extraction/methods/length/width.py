"""gm against W at one length: the width offset."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.family import list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, line_fit, on_line, rms, x_intercept
from mosprobe.extraction.methods.length.gm_line import POOR_LINE
from mosprobe.extraction.methods.length.y_function import fit_laws


def finger_width(member: Member) -> float:
    return round(member.w / member.transistor.device.fingers, 12)


def width_series(members: Sequence[Member]) -> list[Member]:
    """The devices of the longest length with three widths, or else two: there series resistance matters least."""
    by_length = grouped(members, lambda member: member.l)
    best = max(by_length, key=lambda series: (min(len(set(map(finger_width, series))), 3), series[0].l))
    return sorted(best, key=finger_width) if len(set(map(finger_width, best))) > 1 else []


def width_step(members: Sequence[Member]) -> tuple[Step, list[str]]:
    """gm ∝ W − ΔW for each finger, with ΔW in metres; the step, and warnings."""
    if not members:
        needs = "Measure two or more widths at one length."
        unknown = dict.fromkeys(("delta_w", "delta_w_y"), Parameter.undetermined("m", needs))
        return Step("Width series", needs, unknown), []
    # Every finger has its own two edges.
    w = np.array([finger_width(member) for member in members])
    gm = np.array([member.gain * member.curve.held / member.transistor.device.fingers for member in members])
    line = line_fit(w, gm, sigma=gm * np.array([member.gain_error for member in members]))
    sizes = f"W = {list_sizes(list(w))} at L = {list_sizes([members[0].l])}"
    parameters = {"delta_w": _offset(line, w, f"from {sizes}"), "delta_w_y": _offset_from_beta(members)}
    misses, warnings = on_line(line, w) / gm - 1, []
    if rms(misses) > POOR_LINE:
        worst = int(np.argmax(np.abs(misses)))
        warnings.append(
            f"One ΔW describes these widths poorly: the line misses gm by {abs(misses[worst]):.0%} at "
            f"W = {rounded(w[worst], 'm')}."
        )
    smooth = np.geomspace(w[0], w[-1], 40)
    series = [Series("gm/W", w, gm / w), Series("gm/W", smooth, on_line(line, smooth) / smooth, "line")]
    x = Axis("Drawn width of a finger", "um", log=True)
    figure = Figure("gm per width", x, Axis("gm/W", "uS/um"), series, [Series("gm/W", w, misses)])
    return Step("Width series", f"A line through gm at {sizes} crosses zero at ΔW.", parameters, [figure]), warnings


def _offset(line: Fit, w: Array, note: str) -> Parameter:
    offset, error = x_intercept(line)
    if line.values["slope"] <= 0 or max(offset, error) >= w.min():
        return Parameter.undetermined("m", "The gain is far from a line in W; use narrower devices only.")
    return Parameter.fitted(offset, error, "m", note)


def _offset_from_beta(members: Sequence[Member]) -> Parameter:
    """A resistance that does not shrink with W, such as the probes', bends the line of gm but not that of β."""
    laws, _ = fit_laws(members)
    if len(set(map(finger_width, laws))) < 2:
        return Parameter.undetermined("m", "Measure five or more points in strong inversion on two or more widths.")
    w = np.array([finger_width(member) for member in laws])
    fingers = np.array([member.m * member.transistor.device.fingers for member in laws])
    beta, error = np.array([[law.values["beta"], law.stderr["beta"]] for law in laws.values()]).T / fingers
    return _offset(line_fit(w, beta, 1 / beta, sigma=error), w, "from the Y function's β, free of series resistance")
