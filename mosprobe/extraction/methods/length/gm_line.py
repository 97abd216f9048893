"""W/gm against L: the length offset, the gain factor, and how both depend on the lengths chosen."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.extraction.curves.iv.family import list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import FamilyOxide
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, line_fit, on_line, rms, x_intercept

LENGTH = Axis("Drawn length", "um")
LOG_LENGTH = Axis("Drawn length", "um", log=True)
MOBILITY = "m^2/(V*s)"
POOR_LINE = 0.05  # rms: beyond the few percent by which devices of one die differ
UNSTEADY_OFFSET = 0.05  # of the shortest length: a ΔL that moves by more changes that device's current as much


def gm_line(members: Sequence[Member]) -> Fit:
    """W·Vds/gm = (L − ΔL)/KP, unweighted as in Wada et al., eqs. 2 and 3."""
    l, y, error = np.array([[member.l, member.w / member.gain, member.gain_error] for member in members]).T
    return line_fit(l, y, sigma=y * error)


def gain_factor(line: Fit) -> tuple[float, float]:
    """KP = 1/slope in A/V², and its standard error."""
    slope = line.values["slope"]
    return 1 / slope, line.stderr["slope"] / slope**2


def mobility(kp: Parameter, oxide: FamilyOxide) -> Parameter:
    """µ = KP/Cox in m²/Vs, with the errors of both."""
    if kp.value is None:
        return Parameter.undetermined(MOBILITY, kp.note)
    if oxide.cox is None:
        return Parameter.undetermined(MOBILITY, "Needs Cox: measure a C-V of this family, or give --set cox=.")
    error = np.hypot(kp.stderr or 0.0, kp.value * oxide.cox_error)
    return Parameter.fitted(kp.value / oxide.cox, error / oxide.cox, MOBILITY)


def length_offset(line: Fit, members: Sequence[Member], note: str = "") -> Parameter:
    """ΔL in metres, where the line crosses zero. The channel is L − ΔL long."""
    offset, error = x_intercept(line)
    if offset >= members[0].l:
        beyond = f"The line crosses zero at {rounded(offset, 'm')}, beyond the shortest device"
        return Parameter.undetermined("m", f"{beyond}; use shorter lengths only.")
    if error > members[0].l:
        return Parameter.undetermined("m", "Its error exceeds the shortest length; measure more short devices.")
    return Parameter.fitted(offset, error, "m", note)


def gm_step(members: Sequence[Member], oxide: FamilyOxide) -> tuple[Step, float, list[str]]:
    """The step, the line's relative rms error, and warnings."""
    line = gm_line(members)
    lengths = list_sizes([member.l for member in members])
    if line.values["slope"] <= 0:
        raise ExtractionError(f"gm does not fall as L grows over {lengths}. Check the sizes and the contacts.")
    kp = Parameter.fitted(*gain_factor(line), "A/V^2")
    delta_l = length_offset(line, members, f"from L = {lengths}")
    parameters = {"delta_l": delta_l, "kp": kp, "mobility": mobility(kp, oxide)}
    l, y = np.array([[member.l, member.w / member.gain] for member in members]).T
    misses = on_line(line, l) / y - 1
    offset, vds = x_intercept(line)[0], members[0].curve.held
    ends = np.array([min(offset, 0.0), l[-1]])
    series = [Series("W/gm", l, y / vds), Series("W/gm", ends, on_line(line, ends) / vds, "line")]
    figure = Figure("W/gm against length", LENGTH, Axis("W/gm", "ohm*m"), series, [Series("W/gm", l, misses)])
    warnings = []
    if len(set(l)) == 2:
        warnings.append("Two lengths always lie on a line, so nothing checks it and the errors cover noise only.")
    if rms(misses) > POOR_LINE:
        worst = int(np.argmax(np.abs(misses)))
        warnings.append(
            f"W/gm is not a straight line in L: it misses {members[worst].name} by {abs(misses[worst]):.0%}. "
            "Mobility or series resistance changes with length, so ΔL and the mobility are apparent values."
        )
    figures = [figure, _each_device(members, offset, oxide), _thresholds(members)]
    summary = f"A line through W/gm at L = {lengths} crosses zero at ΔL, and its slope gives KP = µ·Cox."
    return Step("W/gm against L", summary, parameters, figures), rms(misses), warnings


def _each_device(members: Sequence[Member], offset: float, oxide: FamilyOxide) -> Figure:
    l, gain = np.array([[member.l, member.gain / member.w / (oxide.cox or 1.0)] for member in members]).T
    series = [Series("with L − ΔL", l, gain * (l - offset), "joined"), Series("with drawn L", l, gain * l, "dashed")]
    y = Axis("Mobility", "cm^2/(V*s)") if oxide.cox else Axis("KP", "uA/V^2")
    caption = "The values with L − ΔL are level if one ΔL and one mobility describe the series."
    return Figure("Each device on its own", LOG_LENGTH, y, series, caption=caption)


def _thresholds(members: Sequence[Member]) -> Figure:
    l, vth = np.array([[member.l, member.transistor.sign * member.vth] for member in members]).T
    return Figure("Threshold against length", LOG_LENGTH, Axis("Vth", "V"), [Series("Vth", l, vth, "joined")])


def sensitivity_step(members: Sequence[Member]) -> tuple[Step, list[str]]:
    """ΔL again with each length left out, and from the shorter and the longer half alone."""
    lengths = sorted({member.l for member in members})
    if len(lengths) < 3:
        needs = Parameter.undetermined("m", "Measure a third length.")
        return Step("Choice of lengths", "Needs three lengths.", {"delta_l_min": needs, "delta_l_max": needs}), []

    def offset(chosen: Sequence[float]) -> tuple[float, float]:
        return x_intercept(gm_line([member for member in members if member.l in chosen]))

    half = (len(lengths) + 1) // 2
    halves = {list_sizes(part): offset(part) for part in (lengths[:half], lengths[-half:])}
    omitted = {l: offset([other for other in lengths if other != l]) for l in lengths}
    choices = {f"L = {name}": value for name, value in halves.items()}
    choices |= {f"all but {list_sizes([l])}": value for l, value in omitted.items()}
    low, high = (pick(choices, key=lambda name: choices[name][0]) for pick in (min, max))
    parameters = {
        "delta_l_min": Parameter.fitted(*choices[low], "m", f"from {low}"),
        "delta_l_max": Parameter.fitted(*choices[high], "m", f"from {high}"),
    }
    by_half = " and ".join(f"{rounded(value[0], 'm')} from L = {name}" for name, value in halves.items())
    lowest, highest = choices[low][0], choices[high][0]
    warnings = []
    if highest - lowest > UNSTEADY_OFFSET * lengths[0]:
        change = "changes sign with" if lowest < 0 < highest else "depends on"
        warnings.append(
            f"ΔL {change} the lengths chosen: it runs from {rounded(lowest, 'm')} to {rounded(highest, 'm')}, and is "
            f"{by_half}. Pick the lengths that your circuits use, with --where l=LOW..HIGH."
        )
    l, whole = np.array(lengths), offset(lengths)[0]
    series = [
        Series("this length left out", l, np.array([value[0] for value in omitted.values()])),
        Series("all lengths", l[[0, -1]], np.full(2, whole), "line"),
        Series("shorter half", l[[0, half - 1]], np.full(2, offset(lengths[:half])[0]), "dashed"),
        Series("longer half", l[[-half, -1]], np.full(2, offset(lengths[-half:])[0]), "dashed"),
    ]
    figure = Figure("ΔL from other choices of length", LOG_LENGTH, Axis("ΔL", "nm"), series)
    return Step("Choice of lengths", f"ΔL is {by_half}.", parameters, [figure]), warnings
