"""`moscap`: oxide, doping, flat band, charge and traps from all the curves of one MOS capacitor.

One model is fitted to every curve if a uniform body gives them to their noise (joint_fit.py). If none does, the oxide
comes from accumulation and the rest from the classical readings, which are made and shown in either case.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.capacitor import capacitors
from mosprobe.extraction.curves.cv.curve import OPENS, USUAL_FREQUENCY, is_mostly_edge
from mosprobe.extraction.curves.cv.fit import Constraints, undetermined
from mosprobe.extraction.curves.cv.reading import PASSES_DIFFER
from mosprobe.extraction.curves.cv.readings import plain_readings
from mosprobe.extraction.curves.cv.result import FIT_LIMITS, REAL_DOPING, REAL_OXIDE, curve_result, plain_result
from mosprobe.extraction.curves.cv.survey import survey
from mosprobe.extraction.fitting import constrained, missed_goal, not_run, skips
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.moscap import profile as profiles
from mosprobe.extraction.methods.moscap import traps
from mosprobe.extraction.methods.moscap.body import NO_STRAY, Body, by_parts, jointly
from mosprobe.extraction.methods.moscap.figures import curve_figures, series_figure
from mosprobe.extraction.methods.moscap.flat_band import (
    allowing_for_traps,
    derived,
    read_flat_band,
    threshold_and_charge,
    work_function,
)
from mosprobe.extraction.methods.moscap.joint_fit import (
    DIT_UNIT,
    JointFit,
    joint_fit,
    trap_capacitance,
)
from mosprobe.extraction.methods.moscap.measurement import Measurement, climbs, read_measurement
from mosprobe.extraction.methods.moscap.options import OPTIONS, fit_constraints
from mosprobe.extraction.methods.moscap.record import evaluate
from mosprobe.extraction.methods.moscap.shifts import dispersion, hysteresis
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.verdict import NOT_NEGATIVE, Range
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX, SILICA

# Traps that were not measured leave the result in doubt if they stretch the curve by this share.
NOTABLE_TRAPS = 0.05
CAPTURE_UNUSED = "No uniform body gives the curves with the capture that you set, so it plays no part. Try without it."
_UNITS = {"tox": "m", "nch": "m^-3", "vfb": "V", "vth": "V", "qeff": "C/m^2", "dit": DIT_UNIT}
_UNITS |= {"rs": "ohm", "hysteresis": "V", "cstray": "F"}
_TRAP_UNITS = {"dit": DIT_UNIT, "sigma_s": "", "capture": "m^2"}
_NO_DIT = Parameter.undetermined(DIT_UNIT, traps.NEEDS)
_ORDER = ("tox", "eot", "cox", "permittivity", "nch", "ngate", "vfb", "vfb_apparent", "vth", "phi_ms", "qeff", "neff")
_ORDER_OF_FLAWS = ("dit", "sigma_s", "capture", "hysteresis", "dispersion", "rs", "cstray")


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """A gate that is mostly edge is taken only if there is no other."""
    large = [sweep for sweep in sweeps if not is_mostly_edge(sweep.device)]
    choices = ("capacitor", "transistor", None), ("varactor",)
    return capacitors(large, *choices) or capacitors(sweeps, *choices)


def extract(group: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """The one result of a capacitor, which holds at all its frequencies and, if there are several, lightings."""
    measurement = read_measurement(group, support, options["rs"])
    main = measurement.main
    try:
        result = _analysed(measurement, options)
    except ExtractionError as error:
        result = plain_result(main, str(error), _UNITS)
    lightings = {curve.sweep.meta.get("light") for curve in measurement.curves}
    varied = {"f", "light"} if len(lightings) > 1 else {"f"}
    conditions = {key: value for key, value in result.conditions.items() if key not in varied}
    warnings = [warning for warning in result.warnings if not warning.startswith(PASSES_DIFFER)]
    left_out = [*measurement.left_out, *(item for item in result.left_out if item not in main.left_out)]
    return [replace(result, conditions=conditions, warnings=warnings, sweeps=measurement.sweeps, left_out=left_out)]


def oxide_of(sweeps: Sequence[Sweep], support: Sequence[Sweep] = (), **settings: str) -> Result | None:
    """The result for one capacitor's C-V sweeps, or None if they give no oxide. Its conditions name the `body` type."""
    try:
        (result,) = METHOD.run(sweeps, support, parse_options(METHOD.options, settings))
    except (ExtractionError, InputError):
        return None
    return result if result.parameters["tox"].value else None


def _analysed(measurement: Measurement, options: Options) -> Result:
    given = fit_constraints(options)
    rough = survey(measurement.main, given)
    measurement = replace(measurement, curves=[rough.curve, *measurement.curves[1:]])
    main, joint = rough.curve, None if skips(options, "joint") else joint_fit(measurement.curves, rough)
    body = jointly(joint, rough) if joint else by_parts(rough)
    found = {"rs": main.rs, **body.parameters}

    readings = _trap_readings(measurement, body, given)
    found |= _trap_values(found, readings, options)
    dit = found["dit"].value or 0.0

    profile = None if skips(options, "profile") else _profile(measurement, body, joint, dit)
    concerns = missed_goal(options, body.c_rms)
    if not joint and options["capture"] and not skips(options, "joint"):
        concerns.append(Concern("doubtful", CAPTURE_UNUSED))
    if not joint:
        found |= _classical_readings(measurement, body, profile, dit, given)
        if found["dit"].value is None and (hint := traps.hinted_density(main, body)):
            found |= allowing_for_traps(found, body, hint)
            concerns += _trap_concerns(body, hint)
    if stray := given["cstray"]:
        found["cstray"] = constrained(found.get("cstray", undetermined("cstray", NO_STRAY)), stray)
    gate = work_function(options["gate_work_function"], main.sweep.meta.get("gate"), main.temperature)
    found |= threshold_and_charge(body.stack, found, gate) | _oxide(found["tox"], options) | {"nch": found["nbody"]}

    shift_steps = []
    for name, unit, analysis in (("hysteresis", "V", hysteresis), ("dispersion", "1/decade", dispersion)):
        found[name] = Parameter.undetermined(unit, not_run(name))
        if not skips(options, name):
            found[name], own = analysis(measurement, body)
            shift_steps += own

    direct = plain_readings(main)
    parameters = {name: found[name] for name in (*_ORDER, *_ORDER_OF_FLAWS) if name in found}
    steps = [
        Step("Oxide and body", _summary(body, joint, options), {}, curve_figures(measurement, body, joint)),
        *_series_steps(measurement, found["rs"]),
        *([] if skips(options, "profile") else [profiles.profile_step(profile, found["nch"])]),
        *(reading.step for reading in readings),
        *shift_steps,
        Step("Direct readings", "Read from the curve itself, with no model.", direct),
    ]
    fitted = [curve for curve, _ in joint.modelled] if joint else [main]
    result = curve_result(
        body.curve,
        *_warnings(joint, profile),
        parameters=parameters | direct,
        fit={"c_rms": body.c_rms},
        concerns=concerns,
        steps=steps,
        model=body.record.to_json(),
    )
    left_out = [item for curve in fitted for item in curve.left_out]
    return replace(result, conditions=main.conditions | {"body": body.stack.body}, left_out=left_out)


def _oxide(eot: Parameter, options: Options) -> dict[str, Parameter]:
    found = {"eot": eot, "cox": derived(lambda thickness: EPS_OX / thickness, "F/m^2", eot)}
    if tox := options["tox"] and options["tox"].value:
        permittivity = derived(lambda thickness: SILICA * tox / thickness, "", eot)
        return found | {"tox": Parameter.fixed(tox, "m"), "permittivity": permittivity}
    relative = options["oxide_permittivity"] or SILICA
    physical = replace(derived(lambda thickness: thickness * relative / SILICA, "m", eot), note=eot.note)
    return found | {"tox": physical, "permittivity": Parameter.fixed(relative, "")}


def _trap_readings(measurement: Measurement, body: Body, given: Constraints) -> list[traps.TrapReading]:
    cit = CHARGE * (body.parameters.get("dit", _NO_DIT).value or 0.0)
    readings = (
        None if skips(given, "conductance") else traps.conductance_method(measurement, body, cit, given),
        None if skips(given, "high_low") else traps.high_low_method(measurement, body),
    )
    return [reading for reading in readings if reading]


def _trap_values(
    found: Mapping[str, Parameter], readings: Sequence[traps.TrapReading], options: Options
) -> dict[str, Parameter]:
    """From the joint fit, or else from the first classical method that shows traps."""
    values = {name: found[name] for name in _TRAP_UNITS if name in found}
    best = next((reading for reading in readings if reading.dit.value is not None), None)
    if best and values.get("dit", _NO_DIT).value is None:
        values |= {"dit": best.dit} | ({"sigma_s": best.sigma_s} if best.sigma_s else {})
    skipped = next((not_run(key) for key in ("joint", "conductance", "high_low") if skips(options, key)), "")
    needs = f"{skipped} {traps.NEEDS}".strip()
    values.setdefault("dit", readings[0].dit if readings else Parameter.undetermined(DIT_UNIT, needs))
    for name, unit in _TRAP_UNITS.items():
        if options[name]:
            values[name] = constrained(values.get(name, Parameter.undetermined(unit, needs)), options[name])
    return values


def _classical_readings(
    measurement: Measurement, body: Body, profile: profiles.Profile | None, dit: float, given: Constraints
) -> dict[str, Parameter]:
    """The doping and the flat band, where the joint fit does not give them."""
    needs = not_run("profile") if skips(given, "profile") else profiles.NEEDS
    nbody = constrained(profile.nch if profile else undetermined("nbody", needs), given["nbody"])
    found = read_flat_band(measurement, body, profile, nbody, dit) if profile else {"vfb": undetermined("vfb", needs)}
    return found | {"nbody": nbody, "vfb": constrained(found["vfb"], given["vfb"])}


def _profile(measurement: Measurement, body: Body, joint: JointFit | None, dit: float) -> profiles.Profile | None:
    curve, stack, cit = measurement.main, body.stack, CHARGE * dit
    if climbs(curve, stack.sign) or not joint:
        return profiles.doping_profile(curve, body, cit, cit if climbs(curve, stack.sign) else 0.0)
    state = stack.solve(curve.v, "deep-depletion", cit)
    answering = trap_capacitance(stack, state, joint.found.values, curve.frequency or USUAL_FREQUENCY)
    return profiles.doping_profile(curve, body, cit, answering.real)


def _series_steps(measurement: Measurement, rs: Parameter) -> list[Step]:
    lossy = [curve for curve in measurement.curves if curve.has_loss and curve.ohms]
    if not lossy:
        return []
    figure = series_figure(max(lossy, key=lambda curve: curve.frequency or 0.0))
    return [Step("Series resistance", "From the loss in accumulation, at all frequencies.", {"rs": rs}, [figure])]


def _summary(body: Body, joint: JointFit | None, options: Options) -> str:
    words = f"The body is of type {body.stack.body}."
    if joint is None:
        why = not_run("joint") if skips(options, "joint") else "No uniform body gives the curves to their noise."
        return f"{words} {why} So each value is read from its own region."
    names = {"dit": "interface traps", "ngate": "a gate that depletes", "cstray": "a stray capacitance"}
    extras = " and ".join(text for name, text in names.items() if name in joint.found.names)
    return f"{words} One uniform body{f' with {extras}' if extras else ''} gives C and G to their noise."


def _trap_concerns(body: Body, hint: float) -> list[Concern]:
    if CHARGE * hint < NOTABLE_TRAPS * body.stack.cox:
        return []
    loss = f"The loss in depletion hints at {hint / 1e4:.0e} traps per cm² and eV, which raise the doping that is read"
    return [Concern("doubtful", f"{loss} and move the threshold. {traps.NEEDS}")]


def _warnings(joint: JointFit | None, profile: profiles.Profile | None) -> list[str]:
    if joint or profile is None or profile.is_level():
        return []
    low, high = (f"{doping / 1e6:.1e}" for doping in (profile.doping.min(), profile.doping.max()))
    return [f"The doping is not uniform: it reads from {low} to {high} cm⁻³. See the doping profile."]


METHOD = Method(
    version=1,
    summary="A MOS capacitor's oxide, doping profile, flat band, threshold, charge and traps from all its curves.",
    kinds=("cv", "cf"),
    options=OPTIONS,
    split=split,
    extract=extract,
    needs=OPENS,
    evaluate=evaluate,
    headline=("tox", "nch", "vfb", "vth", "qeff", "dit", "c_density"),
    fit_limits=FIT_LIMITS,
    physical={
        "eot": REAL_OXIDE,
        "nch": REAL_DOPING,
        "dit": NOT_NEGATIVE,
        "rs": NOT_NEGATIVE,
        "permittivity": Range(1.0),
    },
    picture="Capacitance",
)
