"""`accumulation`: a MOS capacitor biased in accumulation, its distortion, and a card for circuit design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.capacitor import capacitors, each_curve
from mosprobe.extraction.curves.cv.curve import OPENS
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, STACK, StackFit, near_inversion, stack_options, undetermined
from mosprobe.extraction.curves.cv.misfit import DEEP, best_fit, deep_accumulation
from mosprobe.extraction.curves.cv.readings import readings
from mosprobe.extraction.curves.cv.result import (
    FIT_LIMITS,
    REAL_DOPING,
    REAL_OXIDE,
    card_warnings,
    exact_step,
    named,
    stack_result,
)
from mosprobe.extraction.curves.cv.survey import CLEAR_GAIN, doping_from_minimum
from mosprobe.extraction.fitting import Stage, skips, stages_option
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.accumulation.card import SYNTAXES
from mosprobe.extraction.methods.accumulation.distortion import Drive, choose_drive, distortion_step, drive_concerns
from mosprobe.extraction.methods.accumulation.explicit import EXPLICIT_OPTIONS, NAMES, explicit_models, oxide_charge
from mosprobe.extraction.methods.accumulation.explicit_card import EXPLICIT_SYNTAXES
from mosprobe.extraction.methods.accumulation.record import AccumulationRecord, ExplicitCharge, evaluate
from mosprobe.extraction.methods.accumulation.verify import verify
from mosprobe.extraction.options import quantity

# The exact fit to the whole curve always runs, since these start from it.
STAGES = (Stage("deep"), Stage("explicit"), Stage("distortion"))
# A sweep has reached accumulation so many volts past flat band.
INTO_ACCUMULATION = 0.1


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    return capacitors(sweeps, ("capacitor", None), ("varactor",), ("transistor",))


def extract(group: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    return each_curve(group, support, options, _analyse, NAMES)


def _analyse(rough: StackFit) -> Result:
    options = rough.constraints
    if np.sum(rough.x < -INTO_ACCUMULATION) < 3:
        raise ExtractionError(
            f"{rough.curve.sweep.label} does not reach accumulation. Sweep 1 V or more past flat band."
        )
    whole = best_fit(rough)
    steps = [exact_step("Exact model", whole, named(whole.parameters(), NAMES))]
    exact, headline = _accumulation_alone(whole, rough) or (whole, whole.parameters())
    headline = named(headline, NAMES)
    if exact is not whole:
        effective = replace(exact.parameters()["vfb"], note="places the curve; not the physical flat band")
        steps.append(exact_step("Exact model, accumulation alone", exact, headline | {"vfb_effective": effective}))
    charge = oxide_charge(exact, headline, options)
    explicit = explicit_models(exact, charge["qox"], options)
    drive = choose_drive(exact, options)
    harmonics, direct = distortion_step(exact, drive, explicit.curves), readings(whole)
    return stack_result(
        exact,
        *(card_warnings(headline) if headline["tox"].value else ()),
        parameters=headline | charge | dict(harmonics.parameters) | {"cet_max": direct.parameters["cet_max"]},
        fit=explicit.errors,
        concerns=drive_concerns(exact, drive),
        steps=[*steps, *explicit.steps, harmonics, direct],
        model=_record(exact, drive, explicit.charge).to_json() if headline["tox"].value else {},
    )


def _accumulation_alone(whole: StackFit, rough: StackFit) -> tuple[StackFit, dict[str, Parameter]] | None:
    """A fit that leaves depletion out, if no uniform well gives that part and it spoils the rest."""
    if skips(rough.constraints, "deep") or whole.c_rms <= GOOD_FIT or whole.x.max() <= -DEEP or whole.edges_dominate:
        return None
    nwell, given = _rough_well_doping(whole, rough), rough.constraints
    deep = deep_accumulation(whole, nwell.value or STACK["nbody"].start)
    if deep is None or deep.c_rms > whole.c_rms / CLEAR_GAIN:
        return None
    reason = (
        f"No uniformly doped well gives this curve's depletion side ({100 * whole.c_rms:.2g} % rms), as happens under "
        "a threshold implant. Only deep accumulation is fitted, and the card holds only there."
    )
    deep = replace(deep, curve=deep.curve.with_concerns(Concern("doubtful", reason)))
    found = deep.parameters() | {name: item for name, item in whole.parameters().items() if name == "cstray"}
    if not given["nbody"]:
        found["nbody"] = nwell
    if not given["vfb"]:
        found["vfb"] = Parameter.undetermined("V", "Needs a uniformly doped well: here it trades against the doping.")
    return deep, found


def _rough_well_doping(whole: StackFit, rough: StackFit) -> Parameter:
    """From the smallest capacitance if the sweep has one. Its error is its distance from the whole curve's fit."""
    if rough.response == "deep-depletion" or rough.x.max() < rough.stack.threshold_offset:
        average = whole.parameters()["nbody"]
        return average if average.value is None else replace(average, note="an average over the depth")
    fitted, c = whole.stack.nbody, rough.curve.smooth - whole.stray
    doping = doping_from_minimum(float(c.min()), float(c.max()), rough.curve.temperature)
    if rough.curve.short_gate or not REAL_DOPING.low < doping < REAL_DOPING.high:
        return undetermined("nbody", "Edges or pads hide the smallest capacitance: use a larger gate.")
    return Parameter.fitted(doping, abs(doping - fitted), "m^-3", "rough, from the smallest capacitance")


def _record(exact: StackFit, drive: Drive, explicit: ExplicitCharge | None) -> AccumulationRecord:
    """The card has no inversion layer, so it holds short of threshold unless the curve had none either."""
    v = exact.curve.v
    low, high = (v if exact.response == "deep-depletion" else v[~near_inversion(exact.stack, v)])[[0, -1]]
    area = exact.curve.card_area
    return AccumulationRecord(exact.stack, exact.stray, area, (low, high), drive.bias, drive.amplitude, explicit)


METHOD = Method(
    version=2,
    summary="An accumulation capacitor's oxide, dopings, flat band and harmonic distortion, with a circuit model.",
    kinds=("cv",),
    options=(
        *stack_options(NAMES),
        quantity("bias", "V", "gate minus well voltage for hd2 and hd3; by default 1.5 V into accumulation"),
        quantity("amplitude", "V", "peak signal for hd2 and hd3; by default 0.5 V", positive=True),
        *EXPLICIT_OPTIONS,
        stages_option(STAGES),
    ),
    split=split,
    passes_over="It takes MOS capacitors, or else varactors, or else transistors. Select any of them with --where.",
    extract=extract,
    needs=OPENS,
    cards=SYNTAXES | EXPLICIT_SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("tox", "nwell", "npoly", "vfb", "hd2", "hd3", "c_density"),
    picture="Exact model",
    fit_limits=FIT_LIMITS,
    physical={"tox": REAL_OXIDE, "nwell": REAL_DOPING},
)
