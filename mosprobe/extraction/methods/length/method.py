"""The `length` method: offsets, mobility and series resistance from a series of sizes. See docs/methods/length.md."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.oxide import CV_NEEDS
from mosprobe.extraction.curves.grouping import grouped, pooling_warnings
from mosprobe.extraction.curves.iv.accuracy import calibrated, revised_steps
from mosprobe.extraction.curves.iv.family import Family, by_reason, read_family, sized_families
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import OXIDE_OPTIONS, FamilyOxide, find_oxide, own_capacitors
from mosprobe.extraction.curves.iv.readings import BIAS_OPTIONS
from mosprobe.extraction.curves.iv.transistor import KINDS, with_source
from mosprobe.extraction.display import rounded, sentence
from mosprobe.extraction.fitting import goal_option, missed_goal, rms
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.length.biases import find_correction, with_biases
from mosprobe.extraction.methods.length.gate_current import gate_current_step
from mosprobe.extraction.methods.length.gm_line import POOR_LINE, each_device_step, gm_step, sensitivity_step
from mosprobe.extraction.methods.length.lines import with_scatter_between
from mosprobe.extraction.methods.length.parameters import TABLE, given, read_controls, without_line
from mosprobe.extraction.methods.length.width import width_series, width_step
from mosprobe.extraction.methods.length.y_function import Y_PARAMETERS, fit_laws, y_steps
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits

FIRST = ("delta_l", "mobility", "kp", "delta_l_y", "mobility_y", "kp_y", "rsd", "theta", "delta_w", "delta_w_y")
# Metres. Real width offsets are smaller than this, so one with a larger error says nothing.
VAGUE_WIDTH = 0.5e-6

Analysis = tuple[list[Step], dict[str, float], list[str]]  # the steps, the fit's errors and the warnings


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """A result for each series of lengths at one width and bias. All of one bias share its series of widths."""
    family = read_family(with_source(sweeps, options["vs"]), options["vd"], options["vb"], linear=True)
    oxide = find_oxide(family.members[0].transistor, support, options) if family.members else FamilyOxide()
    results = []
    for alike in _by_bias(family.members):
        controls, widths = read_controls(options, alike, oxide), width_series(alike)
        width = width_step(widths, controls)
        every = _length_series(alike, family) or ([[]] if widths else [])
        results += with_scatter_between([_result(series, alike, widths, width, oxide, controls) for series in every])
    if not results:
        needs = "it needs two or more lengths or widths of one family, measured at one bias."
        raise ExtractionError(" ".join([needs, *family.warnings]))
    used = {id for result in results for id in result.sweeps}
    firsts = [member.curve.sweeps[0] for member in family.members]
    spare = [LeftOut(id, "its size or bias is in no series") for id in firsts if id not in used]
    return [_completed(result, results, sweeps, family, spare) for result in results]


def _completed(
    result: Result, results: Sequence[Result], sweeps: Sequence[Sweep], family: Family, spare: Sequence[LeftOut]
) -> Result:
    """A device that was left out is named in the series that it would have joined, or else in the first."""

    def belongs(device: Device | None) -> bool:
        homes = (other for other in results if device and device.w and other.conditions.get("w") == device.w)
        return next(homes, results[0]) is result

    pooled = pooling_warnings(sweep for sweep in sweeps if sweep.id in result.sweeps)
    return replace(
        result,
        warnings=[*pooled, *family.warnings_about(belongs), *result.warnings],
        left_out=[*family.left_out, *result.left_out, *spare],
        concerns=[*family.concerns, *result.concerns],
    )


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


def _result(
    series: list[Member], alike: list[Member], widths: list[Member], width: Step, oxide: FamilyOxide, controls: Options
) -> Result:
    """`series` is empty if there are only `widths`. A series that gives no line costs only its own values."""
    concerns = [Concern("doubtful", reason) for reason in _concerns(series, widths, width, controls)]
    analysis = _no_lengths(width, "Measure two or more lengths at one width.", controls)
    if series:
        try:
            analysis = _length_steps(series, alike, width, oxide, controls)
        except ExtractionError as error:
            reason = sentence(str(error))
            analysis, concerns = _no_lengths(width, reason, controls), [Concern("poor", reason)]
    steps, fit, warnings = analysis
    own, members = series or widths, list(dict.fromkeys([*series, *widths]))
    conditions = own[0].transistor.conditions_at(own[0].curve)
    if len({member.w for member in series}) <= 1:
        conditions |= {"w": series[0].w} if series else {"l": widths[0].l}
    notes = by_reason([(m.name, text) for m in own for text in [*m.transistor.warnings, *m.peak.warnings]])
    found = {name: item for step in steps if step.name != "Each device" for name, item in step.parameters.items()}
    return Result(
        [member.name for member in own],
        {name: found[name] for name in FIRST} | found | {"cox": oxide.parameter},
        conditions=conditions,
        fit=fit,
        warnings=[*warnings, *oxide.warnings, *notes],
        sweeps=sorted({*oxide.sweeps, *(id for member in members for id in member.curve.sweeps)}),
        left_out=[item for member in members for item in [*member.transistor.left_out, *member.curve.left_out]],
        steps=steps,
        concerns=[*concerns, *missed_goal(controls, fit.get("w_gm_rms", 0.0))],
    )


def _concerns(series: list[Member], widths: list[Member], width: Step, controls: Options) -> Iterator[str]:
    """What the choice of sizes, and each device's peak of gm, leave in doubt."""
    sizes = {member.l for member in series} or {member.finger_width for member in widths}
    fixed = [name for name in (("delta_l", "kp") if series else ("delta_w",)) if given(controls, name) is not None]
    if len(sizes) == 2 and not fixed:
        yield f"Two {'lengths' if series else 'widths'} always lie on a line, so nothing checks it; add a third."
    yield from by_reason([(member.name, reason) for member in series or widths for reason in member.peak.concerns])
    if not series and any((item.stderr or 0.0) >= VAGUE_WIDTH for item in width.parameters.values()):
        yield "There is one length only, and the widths are too alike to show ΔW. Add a narrow device."
    if len({member.w for member in series}) > 1 and given(controls, "delta_w") is None:
        yield "No two lengths share a width, so the widths were pooled as if ΔW were zero."


def _length_steps(
    series: list[Member], alike: list[Member], width: Step, oxide: FamilyOxide, controls: Options
) -> Analysis:
    narrowing = given(controls, "delta_w") or 0.0
    channels = [replace(member, w=member.w - narrowing * member.transistor.device.fingers) for member in series]
    line, misses = gm_step(channels, oxide, controls)
    laws, overdrive = fit_laws(channels)
    correction = find_correction(channels, laws, line.parameters["mobility"].value, controls)
    steps = [
        line,
        sensitivity_step(channels),
        *y_steps(laws, overdrive, correction, oxide, controls),
        gate_current_step(series, alike, controls),
        width,
    ]
    found = {name: item for step in steps for name, item in step.parameters.items()}
    found = calibrated(with_biases(found, channels, correction))
    steps = revised_steps(steps, found)
    steps.insert(1, each_device_step(channels, found["delta_l"], oxide))
    worst = series[int(np.argmax(np.abs(misses)))]
    return steps, {"w_gm_rms": rms(misses)}, [_bent(worst, found)] if rms(misses) > POOR_LINE else []


def _bent(worst: Member, found: Mapping[str, Parameter]) -> str:
    """What to make of a line that misses its devices."""
    misses = f"W/gm misses its line most at {worst.name}, so ΔL and the mobility are apparent values"
    low, high = found["delta_l_min"].value, found["delta_l_max"].value
    if low is None or high is None:
        return f"{misses}."
    change = f"ΔL {'changes sign with' if low < 0 < high else 'depends on'} the lengths chosen"
    advice = "Pick those that your circuits use, with --where l=LOW..HIGH."
    return f"{misses}. {change}, from {rounded(low, 'm', 2)} to {rounded(high, 'm', 2)}. {advice}"


def _no_lengths(width: Step, needs: str, controls: Options) -> Analysis:
    unknown = without_line(("delta_l", "kp", "mobility", *Y_PARAMETERS), needs, controls)
    return [Step("W/gm against L", needs, unknown), width], {}, []


METHOD = Method(
    version=2,
    summary="ΔL, ΔW, mobility and series resistance from transistors of two or more known sizes, l and w.",
    kinds=KINDS,
    options=(*OXIDE_OPTIONS, *BIAS_OPTIONS, *(row.option() for row in TABLE.values()), goal_option("the line of W/gm")),
    split=lambda sweeps, options: sized_families(sweeps, sizes=2),
    extract=extract,
    needs=CV_NEEDS,
    narrow=own_capacitors,
    headline=("delta_l", "mobility", "kp", "rsd", "theta", "delta_w"),
    picture="W/gm against length",
    fit_limits={"w_gm_rms": FitLimits("W/gm", doubtful=POOR_LINE, poor=0.3)},
    physical=dict.fromkeys(("kp", "kp_y", "mobility", "mobility_y", "rsd", "jg_channel"), NOT_NEGATIVE),
)
