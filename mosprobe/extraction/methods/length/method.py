"""The `length` method: offsets, mobility and series resistance from a series of sizes. See docs/methods/length.md."""

from collections.abc import Sequence
from dataclasses import replace

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.oxide import CV_NEEDS
from mosprobe.extraction.curves.grouping import grouped, pooling_warnings
from mosprobe.extraction.curves.iv.family import MOST_NAMED, Family, read_family, sized_families
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import OXIDE_OPTIONS, FamilyOxide, find_oxide
from mosprobe.extraction.curves.iv.readings import BIAS_OPTIONS
from mosprobe.extraction.curves.iv.transistor import KINDS
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.length import y_function
from mosprobe.extraction.methods.length.biases import with_biases
from mosprobe.extraction.methods.length.gate_current import gate_current_step
from mosprobe.extraction.methods.length.gm_line import MOBILITY, POOR_LINE, gm_step, sensitivity_step
from mosprobe.extraction.methods.length.width import width_series, width_step
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits

FIRST = ("delta_l", "mobility", "kp", "delta_l_y", "mobility_y", "kp_y", "rsd", "theta", "delta_w", "delta_w_y")


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    family = read_family(sweeps, options["vd"], options["vb"], linear=True)
    results = []
    oxide = find_oxide(family.members[0].transistor, support, options) if family.members else FamilyOxide()
    for alike in _by_bias(family.members):
        widths = width_series(alike)
        found = [_result(series, widths, family, oxide, options) for series in _length_series(alike, family)]
        results += found or ([_result([], widths, family, oxide, options)] if widths else [])
    if not results:
        needs = "it needs two or more lengths or widths of one family, measured at one bias."
        raise ExtractionError(" ".join([needs, *family.warnings]))
    used = {id for result in results for id in result.sweeps}
    firsts = [member.curve.sweeps[0] for member in family.members]
    spare = [LeftOut(id, "its size or bias is in no series") for id in firsts if id not in used]
    return [_completed(result, sweeps, spare) for result in results]


def _completed(result: Result, sweeps: Sequence[Sweep], spare: Sequence[LeftOut]) -> Result:
    pooled = pooling_warnings(sweep for sweep in sweeps if sweep.id in result.sweeps)
    return replace(result, warnings=[*pooled, *result.warnings], left_out=[*result.left_out, *spare])


def _by_bias(members: Sequence[Member]) -> list[list[Member]]:
    def first_alike(member: Member) -> Member:
        return next(other for other in members if other.curve.same_bias_as(member.curve))

    return grouped(members, first_alike)


def _length_series(members: Sequence[Member], family: Family) -> list[list[Member]]:
    """The widths with three or more lengths; or else those with two; or else all widths together.

    A width that has lost its third length to a fault stays a series.
    """
    by_width = grouped(members, lambda member: (round(member.w, 12), member.transistor.device.fingers))
    lost = [item.device for item in family.rejected if item.device and not item.population]

    def lengths(series: Sequence[Member]) -> int:
        own = {member.l for member in series}
        return len(own | {device.l for device in lost if len(own) > 1 and device.w == series[0].w})

    for candidates, fewest in ((by_width, 3), (by_width, 2), ([list(members)], 2)):
        if found := [series for series in candidates if lengths(series) >= fewest]:
            return sorted(found, key=lambda series: (-len(series), -series[0].w))
    return []


def _result(series: list[Member], widths: list[Member], family: Family, oxide: FamilyOxide, options: Options) -> Result:
    steps, fit, warnings = _length_steps(series, oxide, options) if series else ([_no_lengths()], {}, [])
    width, width_warnings = width_step(widths)
    steps.append(width)
    members = list(dict.fromkeys([*series, *widths]))
    transistor, curve = members[0].transistor, members[0].curve
    conditions = transistor.conditions | {"vd": transistor.volts(curve.held), "vb": transistor.volts(curve.vb)}
    if len({member.w for member in series}) > 1:
        warnings.append("No two lengths share a width, so the widths were pooled as if ΔW were zero.")
    else:
        conditions |= {"w": series[0].w} if series else {"l": widths[0].l}
    notes = [f"{m.name}: {text}" for m in members for text in [*m.transistor.warnings, *m.peak.warnings]]
    left_out = [item for member in members for item in [*member.transistor.left_out, *member.curve.left_out]]
    found = {name: parameter for step in steps for name, parameter in step.parameters.items()}
    found = with_biases(found, series) if series else found
    return Result(
        [member.name for member in series or widths],
        {name: found[name] for name in FIRST} | found | {"cox": oxide.parameter},
        conditions=conditions,
        fit=fit,
        warnings=[*warnings, *width_warnings, *oxide.warnings, *family.warnings, *notes[:MOST_NAMED]],
        sweeps=sorted({*oxide.sweeps, *(id for member in members for id in member.curve.sweeps)}),
        left_out=[*family.left_out, *left_out],
        steps=steps,
        concerns=family.concerns,
    )


def _length_steps(
    series: list[Member], oxide: FamilyOxide, options: Options
) -> tuple[list[Step], dict[str, float], list[str]]:
    line, error, line_warnings = gm_step(series, oxide)
    choice, choice_warnings = sensitivity_step(series)
    y_steps, y_warnings = y_function.y_steps(series, oxide)
    gate, gate_warnings = gate_current_step(series, options["vdd"])
    warnings = [*choice_warnings, *line_warnings, *y_warnings, *gate_warnings]
    return [line, choice, *y_steps, gate], {"w_gm_rms": error}, warnings


def _no_lengths() -> Step:
    needs = "Measure two or more lengths at one width."
    units = {"delta_l": "m", "kp": "A/V^2", "mobility": MOBILITY} | y_function.UNITS
    return Step("W/gm against L", needs, {name: Parameter.undetermined(unit, needs) for name, unit in units.items()})


METHOD = Method(
    version=2,
    summary="ΔL, ΔW, mobility and series resistance from transistors of two or more known sizes, l and w.",
    kinds=KINDS,
    options=(*OXIDE_OPTIONS, *BIAS_OPTIONS),
    split=lambda sweeps, options: sized_families(sweeps, sizes=2),
    extract=extract,
    needs=CV_NEEDS,
    headline=("delta_l", "mobility", "kp", "rsd", "theta", "delta_w"),
    fit_limits={"w_gm_rms": FitLimits("W/gm", doubtful=POOR_LINE, poor=0.3)},
    physical=dict.fromkeys(("kp", "kp_y", "mobility", "mobility_y", "rsd", "jg_channel"), NOT_NEGATIVE),
)
