"""`bsim3-cv`: a BSIM3v3 card fitted to one C-V curve, with ngspice in the loop.

After Wada, Grados and Diniz, "Simulation and Parameter Extraction of CMOS Devices". The card is judged on its curve:
BSIM3's charge model is approximate, so its TOX, NCH and NGATE are not the physical ones.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.cv.capacitor import capacitors, each_curve
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, OPENS, CvCurve
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, StackFit, near_inversion
from mosprobe.extraction.curves.cv.misfit import best_fit
from mosprobe.extraction.curves.cv.result import (
    FIT_LIMITS,
    REAL_OXIDE,
    card_warnings,
    curve_result,
    describe_stack,
    fit_concerns,
)
from mosprobe.extraction.curves.cv.series import SERIES_OPTION
from mosprobe.extraction.curves.cv.survey import OTHER_TYPE
from mosprobe.extraction.display import CARD_VALUE, along_curve, evenly
from mosprobe.extraction.fitting import (
    NO_STAGE,
    Fit,
    Noise,
    Objective,
    Stage,
    Unknown,
    Values,
    constrain,
    constrained,
    fit_stages,
    parameter_sets,
    rms,
    search_options,
    stages_option,
)
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.bsim3_cv.card import SYNTAXES
from mosprobe.extraction.methods.bsim3_cv.model import body_factor, capacitances
from mosprobe.extraction.methods.bsim3_cv.record import Bsim3Record, evaluate
from mosprobe.extraction.methods.bsim3_cv.verify import verify
from mosprobe.extraction.options import Constraint
from mosprobe.simulators.ngspice import find_ngspice

_NEEDS = "The curve hardly depends on it: sweep wider, or fix it."
_positive = partial(Unknown, log=True, vague_share=1.0, needs=_NEEDS, may_rest_on_bound=True)
_voltage = partial(Unknown, scale=0.2, unit="V", vague=0.5, needs=_NEEDS, may_rest_on_bound=True)
# ngspice ignores an NGATE of 1e18 or less, and takes an NGATE above 1e23 or an NCH above 1e20 to be per cubic metre.
TABLE = (
    _positive("TOX", 1e-8, 3e-10, 1e-5, unit="m", help="oxide thickness"),
    _positive("NCH", 1e17, 1e13, 9e19, unit="cm^-3", help="channel doping"),
    _voltage("VTH0", 0.0, -100.0, 100.0, help="threshold voltage, which also places flat band"),
    _positive("ACDE", 1.0, 0.1, 3.0, unit="m/V", help="thickness of the accumulation and depletion charge"),
    _positive("NGATE", 1e21, 2e18, 9e22, unit="cm^-3", help="gate doping; acts only in inversion"),
    _positive("NOFF", 1.0, 0.1, 4.0, help="width of the rise at threshold"),
    _voltage("VOFFCV", 0.0, -0.5, 0.5, help="shift of the rise at threshold"),
)
STAGES = (Stage("joint"),)
_INVERSION_ONLY = ("NGATE", "NOFF", "VOFFCV")
# Each point costs a device in every run of ngspice. So many are spaced by voltage, and so many along the drawn curve.
EVEN_POINTS, EDGE_POINTS = 24, 32


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    return capacitors(sweeps, ("transistor", "capacitor", None), ("varactor",))


def extract(group: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    find_ngspice()
    # The card stands for the whole curve, edges and all, so no stray capacitance is taken out.
    constraints = {"cstray": Constraint.fixed(0.0), "rs": options["rs"]}
    units = {row.name: row.unit for row in TABLE}
    return each_curve(group, support, constraints, lambda rough: _analyse(best_fit(rough), options), {}, units)


def _analyse(rough: StackFit, options: Options) -> Result:
    curve, channel = _reachable_part(rough), OTHER_TYPE[rough.stack.body]
    table, pick = _first_guess(rough, options), np.arange(len(curve.v))
    if len(pick) > EVEN_POINTS + EDGE_POINTS:
        pick = np.union1d(evenly(len(pick), EVEN_POINTS), along_curve(np.log(curve.smooth), EDGE_POINTS))

    def misfits(batch: Values) -> Array:
        return capacitances(parameter_sets(batch), channel, curve.v[pick], curve.temperature) / curve.c[pick] - 1

    # Batched, since starting ngspice costs more than its analysis.
    objective = Objective(misfits, batched=True, noise=Noise(serial=True))
    effort: dict[str, Any] = {"step": 1e-4, "tolerance": 2e-3, "max_evaluations": 30}
    done, values = fit_stages(lambda stage: objective, STAGES, table, options=options, **effort)
    start = {row.name: row.start for row in table} | constrain(table, options)[1]
    fitted, guessed = capacitances([values, start], channel, curve.v, curve.temperature)
    c_rms, parameters = rms(fitted / curve.c - 1), _parameters([found for _, found in done], values, options)
    figure = cv_figure("BSIM3 card in ngspice", curve, {"BSIM3": fitted, "first guess": guessed})
    stages = " then ".join(stage.key for stage, _ in done) or "none"
    summary = f"Fitted on {len(pick)} of the {len(curve.v)} points. Stages: {stages}."
    steps = [
        Step("First guess from the exact model", describe_stack(rough)),
        Step("Fit in ngspice", summary, parameters, [figure]),
    ]
    sample = {"v": curve.v[pick].tolist(), "c": fitted[pick].tolist()}
    return curve_result(
        curve,
        *_warnings(rough, c_rms),
        *card_warnings({name: parameters[name] for name in values}),
        parameters=parameters,
        fit={"c_rms": c_rms},
        concerns=[*_edge_concerns(curve), *fit_concerns([found for _, found in done], c_rms, options)],
        steps=steps,
        model=Bsim3Record(channel, values, curve.temperature, (curve.v[0], curve.v[-1]), sample).to_json(),
    )


def _reachable_part(rough: StackFit) -> CvCurve:
    """A transistor's source and drain feed its channel at any frequency, so BSIM3 has only the quasi-static curve."""
    if rough.response == "quasi-static":
        return rough.curve
    beyond = near_inversion(rough.stack, rough.curve.v)
    if np.sum(~beyond) < FEWEST_POINTS:
        raise ExtractionError(f"{rough.curve.sweep.label} has too few points in accumulation and depletion.")
    return rough.curve.without(beyond, "beyond threshold, where BSIM3 has no high-frequency response")


def _first_guess(rough: StackFit, options: Options) -> list[Unknown]:
    """The rows that the curve can show or the user asks for, started from the exact model."""
    stack = rough.stack
    starts = {"TOX": stack.tox, "NCH": stack.nbody / 1e6, "VTH0": stack.vfb + stack.sign * stack.threshold_offset}
    if stack.gate != stack.body:
        starts["NGATE"] = min(stack.ngate / 1e6, 1e21)
    return [
        row.at(min(max(starts.get(row.name, row.start), row.low), row.high))
        for row in TABLE
        if rough.shows_inversion or row.name not in _INVERSION_ONLY or options[row.name]
    ]


def _parameters(fits: Sequence[Fit], values: Values, options: Options) -> dict[str, Parameter]:
    """Each value as the last stage that moved it left it."""
    fitted = {name: found.parameter(name) for found in fits for name in found.names}
    parameters = {}
    for row in TABLE:
        needs = NO_STAGE if row.name in values else "Needs an inversion branch; left at the default."
        item = fitted.get(row.name) or constrained(Parameter.undetermined(row.unit, needs), options[row.name])
        parameters[row.name] = item.biased(CARD_VALUE) if row.name in ("TOX", "NCH", "VTH0", "NGATE") else item
    return parameters | {"K1": Parameter.fixed(body_factor(values), "V^0.5", "follows from TOX and NCH")}


def _warnings(rough: StackFit, c_rms: float) -> list[str]:
    warnings = ["The card gives this capacitance only. Its values are not physical (see cgg), nor its currents fitted."]
    if c_rms > GOOD_FIT and rough.stack.gate == rough.stack.body:
        warnings.append("BSIM3 has no gate depletion in accumulation: try the accumulation method.")
    return warnings


def _edge_concerns(curve: CvCurve) -> list[Concern]:
    reason = (
        "The gate is under 5 µm long, so the card has its edges in it: it holds for this length alone, and NCH may be "
        "ten times a long gate's. Measure a gate of 10 µm or more, or use bsim3, which fits the overlap."
    )
    return [Concern("doubtful", reason)] if curve.short_gate else []


METHOD = Method(
    version=2,
    summary="A BSIM3v3 card that gives one C-V curve, fitted with ngspice in the loop.",
    kinds=("cv",),
    options=(
        *(row.option() for row in TABLE),
        SERIES_OPTION,
        stages_option(STAGES, (row.name for row in TABLE)),
        *search_options(),
    ),
    split=split,
    extract=extract,
    needs=OPENS,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("TOX", "NCH", "VTH0"),
    fit_limits=FIT_LIMITS,
    picture="BSIM3 card",
    physical={"TOX": REAL_OXIDE},
)
