"""`leakage`: a capacitor's current density against oxide field, its tunnelling barrier and its breakdown field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mosprobe.core.device import Device
from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.curve import has_short_gate
from mosprobe.extraction.curves.cv.oxide import CV_NEEDS
from mosprobe.extraction.curves.grouping import by_device, recorded
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import constrained, goal_option, missed_goal
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.leakage import figures, readings
from mosprobe.extraction.methods.leakage.oxide import NEEDS_OXIDE, OXIDE_OPTIONS, GateOxide, find_oxide
from mosprobe.extraction.methods.leakage.ramps import Ramp, read_ramps
from mosprobe.extraction.methods.leakage.record import LeakageRecord, Tunnelling, evaluate
from mosprobe.extraction.methods.leakage.tunnelling import BARRIER, RATIO, FowlerNordheimLine, find_line
from mosprobe.extraction.options import plausible, quantity
from mosprobe.extraction.verdict import FitLimits, Range
from mosprobe.models.mos_capacitor import SILICA

# The measured prefactor lies within the first factor of theory on a sound silica. Within the second it is so close
# that it confirms a guessed body type, since the other type would move it about twentyfold.
USUAL_PREFACTOR, CONFIRMING_PREFACTOR = 30.0, 3.0
# In eV, from nitrided oxides to a platinum gate.
SILICA_BARRIERS = (2.4, 4.6)
# V/m. No gate dielectric holds more, so a higher field means a wrong thickness.
HIGHEST_FIELD = 3e9


@dataclass(frozen=True, eq=False)
class _Side:
    """All that one polarity gives."""

    ramp: Ramp
    line: FowlerNordheimLine | None
    step: Step


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    return by_device(
        sweep
        for sweep in sweeps
        if sweep.meta.get("structure") != "junction" and sweep.meta.get("connection", "gate") in ("gate", "body")
    )


def extract(group: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """The one result of a capacitor, with the values of both polarities if both were ramped."""
    ramps, left_out = read_ramps(group)
    ramps.sort(key=lambda ramp: (bool(ramp.breakdown), ramp.current[-1]), reverse=True)
    first, area = group[0], group[0].device.area
    oxide = find_oxide(first, ramps[0].sign, support, options)
    accumulating = 1 if (oxide.stack.body if oxide else first.meta.get("well")) == "n" else -1
    sides = [_side(ramp, oxide, first.device, options) for ramp in ramps]
    sides.sort(key=lambda side: (*_rank(side), side.ramp.sign == accumulating), reverse=True)
    leading, lines = sides[0], [side.line for side in sides if side.line]
    found = dict(leading.step.parameters)
    for other in sides[1:]:
        found |= {f"{name}_opposite": item for name, item in other.step.parameters.items() if item.value is not None}
    plots = [figures.current_figure(ramps)]
    if oxide and area and any(ramp.clear.any() for ramp in ramps):
        plots.insert(0, figures.density_figure(ramps, oxide, area, lines))
    stack = oxide.parameters if oxide else {"tox": Parameter.undetermined("m", NEEDS_OXIDE)}
    j_rms = max((line.excess_rms for line in lines), default=0.0)
    result = Result(
        devices=[first.device.name or first.label],
        conditions=recorded(first) | ({"body": oxide.stack.body} if oxide else {}),
        parameters={**found, **stack},
        fit={"j_rms": j_rms} if lines else {},
        warnings=_warnings(first, sides, oxide),
        concerns=[
            *readings.current_concerns(leading.ramp),
            *_oxide_concerns(leading, oxide),
            *missed_goal(options, j_rms),
        ],
        sweeps=[*(sweep.id for sweep in group), *(oxide.sweeps if oxide else ())],
        left_out=left_out,
        steps=[Step("Current and field", _describe(ramps), stack, plots), *(side.step for side in sides)],
        model=_model(lines),
    )
    return [result]


def _model(lines: Sequence[FowlerNordheimLine]) -> dict[str, Any]:
    laws = [
        Tunnelling(line.barrier, line.ratio, (line.ramp.v[line.window[0]], line.ramp.v[line.window[-1]]))
        for line in lines
        if line.ratio and line.is_tunnelling
    ]
    if not laws:
        return {}
    oxide = lines[0].oxide
    return LeakageRecord(oxide.stack, oxide.permittivity, lines[0].options["oxide_mass"], laws).to_json()


def _rank(side: _Side) -> tuple[bool, bool, bool]:
    """The polarity that tells most gets the plain names. Among equals it is the one that accumulates."""
    return bool(side.ramp.breakdown), bool(side.line), bool(side.ramp.clear.any())


def _side(ramp: Ramp, oxide: GateOxide | None, device: Device, options: Options) -> _Side:
    area = device.area
    outcome = find_line(ramp, oxide, area, options) if oxide else NEEDS_OXIDE
    if isinstance(outcome, str):
        line, summary = None, f"No barrier. {outcome}"
        found = {"barrier": constrained(Parameter.undetermined("eV", outcome), options["barrier"])}
    else:
        line, found, v = outcome, outcome.parameters(), ramp.v[outcome.window]
        summary = f"The plot is straight over {line.decades:.1f} decades of current, from {v[0]:.3g} to {v[-1]:.3g} V."
    found |= readings.breakdown(ramp, oxide)
    found |= readings.at_field(ramp, oxide, area, options["field"]) | readings.at_bias(ramp, area, options["bias"])
    if has_short_gate(device):
        found |= {name: found[name].biased("includes the current at the gate's edges") for name in ("j", "j_bias")}
    plots = [figures.fowler_nordheim_figure(ramp, oxide, area, line)] if oxide and ramp.clear.sum() > 1 else []
    return _Side(ramp, line, Step(ramp.name.capitalize(), summary, found, plots))


def _describe(ramps: Sequence[Ramp]) -> str:
    return " ".join(
        f"With a {ramp.name}, the noise is {rounded(ramp.noise, 'A', 1)} and the offset {rounded(ramp.offset, 'A', 2)}."
        for ramp in ramps
    )


def _warnings(first: Sweep, sides: Sequence[_Side], oxide: GateOxide | None) -> list[str]:
    if oxide is None or first.meta.get("structure") == "transistor" or first.meta.get("light") == "lit":
        return []
    inverting = 1 if oxide.stack.body == "p" else -1
    return [
        f"A {side.ramp.name} inverts this body. In the dark the silicon may fall into deep depletion instead, and the "
        "field then reads high. Prefer the other polarity, or use light."
        for side in sides
        if side.ramp.sign == inverting and (side.line or side.ramp.breakdown)
    ]


def _oxide_concerns(side: _Side, oxide: GateOxide | None) -> list[Concern]:
    if oxide is None or not (side.ramp.clear.any() or side.ramp.breakdown):
        return []
    ratio = side.line.ratio if side.line else None
    apart = max(ratio, 1 / ratio) if ratio else None
    reasons = []
    if oxide.body_is_guessed and not (apart and apart < CONFIRMING_PREFACTOR):
        reasons.append(
            f"No body type is recorded, so it is taken as {oxide.stack.body}, which a {side.ramp.name} accumulates. "
            "The other type would take up 0.9 V more. Give it with --set well=p or well=n."
        )
    if apart and apart > USUAL_PREFACTOR:
        reasons.append(
            f"The current is {ratio:.2g} times what the slope of its Fowler-Nordheim plot implies. Check the "
            "area, the oxide and the flat band; traps or a weak spot may also carry it."
        )
    elif side.line and oxide.permittivity == SILICA and not SILICA_BARRIERS[0] < side.line.barrier < SILICA_BARRIERS[1]:
        reasons.append(
            f"A barrier of {side.line.barrier:.2g} eV is not silica's, which is near 3.1 eV. Check the oxide's "
            "thickness, or give --set oxide_permittivity= and oxide_mass= for another dielectric."
        )
    if (top := float(oxide.field(side.ramp.v[-1:])[0])) > HIGHEST_FIELD:
        return [Concern("poor", f"The field would reach {rounded(top, 'V/m', 2)}, which no oxide holds. Check tox.")]
    return [*oxide.concerns, *(Concern("doubtful", reason) for reason in reasons)]


METHOD = Method(
    version=1,
    summary="Gate current density against oxide field, the Fowler-Nordheim barrier and the breakdown field.",
    kinds=("iv",),
    options=(
        *OXIDE_OPTIONS,
        BARRIER.option(),
        RATIO.option(),
        replace(plausible("oxide_mass", "", "an electron's relative mass in the oxide", 0.02, 2, "0.5"), default=0.42),
        plausible("field", "V/m", "the field for j; by default 8 MV/cm, or less on a short ramp", 1e6, 1e10, "5MV/cm"),
        quantity("bias", "V", "the size of the gate voltage for i_bias and j_bias; by default the ramp's end"),
        goal_option("the tunnelling current"),
    ),
    split=split,
    extract=extract,
    needs=CV_NEEDS,
    evaluate=evaluate,
    headline=("barrier", "e_breakdown", "j", "field"),
    fit_limits={"j_rms": FitLimits("the tunnelling current", 0.05, 0.15)},
    physical={"barrier": Range(0.5, 5.0), "e_breakdown": Range(0.0, HIGHEST_FIELD)},
    picture=figures.DENSITY,
)
