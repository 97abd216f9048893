"""W/gm against L: the length offset, the gain factor, and how both depend on the lengths chosen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.figures import GATE, LOG_LENGTH, list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import FamilyOxide
from mosprobe.extraction.display import axis_for, rounded, sampled, thinned
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.length.lines import CROSSING, DeviceLine, device_line, offset_of, with_scatter

LENGTH = Axis("Drawn length", "um")
POOR_LINE = 0.05  # rms: beyond the few percent by which devices of one die differ


def gm_line(members: Sequence[Member], controls: Options) -> DeviceLine:
    """W·Vds/gm = (L − ΔL)/KP, unweighted as in Wada et al., eqs. 2 and 3."""
    l, y, error = np.array([[member.l, member.w / member.gain, member.gain_error] for member in members]).T
    return device_line(CROSSING, ("delta_l", "kp"), l, y, with_scatter(l, y, y * error), controls)


def gm_step(members: Sequence[Member], oxide: FamilyOxide, controls: Options) -> tuple[Step, Array]:
    """The step, and the share by which its line misses each device."""
    line, lengths = gm_line(members, controls), list_sizes([member.l for member in members])
    offset, kp = line.parameters
    if kp.value is None or kp.value <= (kp.stderr or 0.0):
        raise ExtractionError(
            f"gm does not fall clearly as L grows over {lengths}. Check the sizes, or add a longer device."
        )
    delta_l = offset_of(line, members[0].l, f"from L = {lengths}")
    parameters = {"delta_l": delta_l, "kp": kp, "mobility": oxide.mobility(kp)}
    l, y = np.array([[member.l, member.w / member.gain] for member in members]).T
    misses, vds = line.at(l) / y - 1, members[0].curve.held
    ends = np.array([min(offset.value or 0.0, 0.0), l[-1]])
    series = [Series("W/gm", l, y / vds), Series("W/gm", ends, line.at(ends) / vds, "line")]
    figure = Figure("W/gm against length", LENGTH, Axis("W/gm", "ohm*m"), series, [Series("W/gm", l, misses)])
    figures = [figure, _transconductances(members), _thresholds(members)]
    summary = f"A line through W/gm at L = {lengths} crosses zero at ΔL, and its slope gives KP = µ·Cox."
    return Step("W/gm against L", summary, parameters, figures), misses


def _transconductances(members: Sequence[Member]) -> Figure:
    one_of_each = list({member.l: member for member in members}.values())
    series = [
        thinned(f"L = {list_sizes([m.l])}", m.transistor.sign * m.curve.v, m.peak.gm.slopes / m.m, "joined", 40)
        for m in sampled(one_of_each, 10)
    ]
    return Figure(
        "Transconductance of each length", GATE, axis_for("gm", "S", np.hstack([s.y for s in series])), series
    )


def each_device_step(members: Sequence[Member], delta_l: Parameter, oxide: FamilyOxide) -> Step:
    """µ = gm·(L − ΔL)/(W·Cox·Vds) of each device (Wada et al., eq. 4 and table 1), or its KP without Cox."""
    offset, parameters = delta_l.value or 0.0, {}
    for member in members:
        per_length = member.gain / member.w
        error = per_length * np.hypot(member.gain_error * (member.l - offset), delta_l.stderr or 0.0)
        kp = Parameter.fitted(per_length * (member.l - offset), error, "A/V^2", f"L = {list_sizes([member.l])}")
        name, found = ("mobility", oxide.mobility(kp)) if oxide.cox else ("kp", kp)
        parameters[f"{name}[{member.name}]"] = found
    length = "its drawn length" if delta_l.value is None else "L − ΔL"
    summary = f"Each device's own value at peak gm, for {length}."
    return Step("Each device", summary, parameters, [_each_device(members, offset, oxide)])


def _each_device(members: Sequence[Member], offset: float, oxide: FamilyOxide) -> Figure:
    l, gain = np.array([[member.l, member.gain / member.w / (oxide.cox or 1.0)] for member in members]).T
    series = [Series("with L − ΔL", l, gain * (l - offset), "joined"), Series("with drawn L", l, gain * l, "dashed")]
    y = Axis("Mobility", "cm^2/(V*s)") if oxide.cox else Axis("KP", "uA/V^2")
    caption = "The values with L − ΔL are level if one ΔL and one mobility describe the series."
    return Figure("Each device on its own", LOG_LENGTH, y, series, caption=caption)


def _thresholds(members: Sequence[Member]) -> Figure:
    l, vth = np.array([[member.l, member.transistor.sign * member.vth] for member in members]).T
    return Figure("Threshold against length", LOG_LENGTH, Axis("Vth", "V"), [Series("Vth", l, vth, "joined")])


def sensitivity_step(members: Sequence[Member]) -> Step:
    """ΔL again with each length left out, and from the shorter and the longer half alone. No control applies."""
    lengths = sorted({member.l for member in members})
    if len(lengths) < 3:
        needs = Parameter.undetermined("m", "Measure a third length.")
        return Step("Choice of lengths", "Needs three lengths.", {"delta_l_min": needs, "delta_l_max": needs})

    drawn, y = np.array([[member.l, member.w / member.gain] for member in members]).T

    def offset(chosen: Sequence[float]) -> float:
        """Without its error, which only the two extremes need."""
        own = [l in chosen for l in drawn]
        slope, intercept = np.polyfit(drawn[own], y[own], 1)
        return float(-intercept / slope)

    def extreme(name: str) -> Parameter:
        line = gm_line([member for member in members if member.l in choices[name]], {})
        return replace(line.parameters[0], note=f"from {name}")

    half = (len(lengths) + 1) // 2
    halves = {f"L = {list_sizes(part)}": part for part in (lengths[:half], lengths[-half:])}
    omitted = {f"all but {list_sizes([l])}": [other for other in lengths if other != l] for l in lengths}
    choices = halves | omitted
    offsets = {name: offset(chosen) for name, chosen in choices.items()}
    low, high = (pick(offsets, key=offsets.__getitem__) for pick in (min, max))
    parameters = {"delta_l_min": extreme(low), "delta_l_max": extreme(high)}
    by_half = " and ".join(f"{rounded(offsets[name], 'm')} from {name}" for name in halves)
    l, whole, (shorter, longer) = np.array(lengths), offset(lengths), (offsets[name] for name in halves)
    series = [
        Series("this length left out", l, np.array([offsets[name] for name in omitted])),
        Series("all lengths", l[[0, -1]], np.full(2, whole), "line"),
        Series("shorter half", l[[0, half - 1]], np.full(2, shorter), "dashed"),
        Series("longer half", l[[-half, -1]], np.full(2, longer), "dashed"),
    ]
    figure = Figure("ΔL from other choices of length", LOG_LENGTH, Axis("ΔL", "nm"), series)
    return Step("Choice of lengths", f"ΔL is {by_half}.", parameters, [figure])
