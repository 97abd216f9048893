"""The `level3` method: one SPICE level 3 card for a family of transistors. See docs/methods/level3.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.cv.oxide import CV_NEEDS
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.curves.iv.family import Family, sized_families
from mosprobe.extraction.curves.iv.oxide import OXIDE_OPTIONS, Oxide, find_oxide, plausible
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.curves.iv.transistor import KINDS, Transistor
from mosprobe.extraction.display import ASSUMED_TEMPERATURE
from mosprobe.extraction.fitting import Free, constrain, rms
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.level3 import verdict
from mosprobe.extraction.methods.level3.card import SYNTAXES
from mosprobe.extraction.methods.level3.figures import card_figures, error_figure
from mosprobe.extraction.methods.level3.parameters import SPECS, STAND_IN_TOX, first_guess, switched_off, unseen
from mosprobe.extraction.methods.level3.points import Points, Trace, read_traces, temperature_of
from mosprobe.extraction.methods.level3.stages import (
    SWITCHES,
    Problem,
    Stage,
    at_zero,
    error_factor,
    joint_fit,
    staged_fit,
)
from mosprobe.extraction.methods.level3.verify import verify
from mosprobe.extraction.options import parameter
from mosprobe.models.level3 import EPS_OXIDE


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    family, traces = read_traces(sweeps)
    first, points = traces[0].transistor, Points.of(traces)
    oxide = find_oxide(first, support, options)
    hidden = {name for name in unseen(points) if options[name] is None}
    problem = _problem(family, points, oxide, hidden, options)
    stages, values = staged_fit(problem)
    found, fitted = joint_fit(problem, values, _optional(family, options))
    card = problem.card(found.values | at_zero(found, problem.free))
    given = [name for name in [*SPECS, "RD"] if options[name] is not None and name in problem.held]
    model = points.current(card, problem.sign, problem.temperature)
    errors = points.errors(model)
    fit = _fit_errors(points, errors)
    misfit = fit["id_rms"] > 0.01 + 3 * problem.noise
    evidence = verdict.Evidence(found, problem.free, error_factor(found, fitted), misfit)
    parameters = verdict.judge(evidence, given, hidden, oxide)
    by_device = verdict.device_errors(traces, points, errors)
    warnings = [
        *pooling_warnings(sweeps),
        *verdict.coverage_warnings(family, by_device, fit["id_rms"]),
        *verdict.tail_warnings(family, card, points, errors),
        *verdict.stand_in_warnings(oxide, hidden, points),
        *oxide.warnings,
        *_data_warnings(family, traces),
        *["The fit had not settled when it was stopped."] * (not found.converged),
    ]
    figures = [*card_figures(traces, points, model), *[error_figure(by_device)] * (len(by_device) > 1)]
    joint = Step("Joint fit", f"All parameters together, on {len(fitted)} of {len(points)} points.", {}, figures)
    result = Result(
        [transistor.name for transistor in _transistors(traces)],
        parameters,
        conditions=first.conditions | {"temperature": problem.temperature},
        fit=fit,
        warnings=warnings,
        sweeps=sorted({*oxide.sweeps, *(id for trace in traces for id in trace.curve.sweeps)}),
        left_out=_left_out(family, traces),
        steps=[*(_step(stage, parameters) for stage in stages), joint],
        model={
            "polarity": first.polarity,
            "temperature": problem.temperature,
            "card": {name: float(value) for name, value in card.items()},
            "l": [float(points.l.min()), float(points.l.max())],
            "w": [float(points.w.min()), float(points.w.max())],
        },
    )
    return [result]


def _transistors(traces: Sequence[Trace]) -> list[Transistor]:
    return list(dict.fromkeys(trace.transistor for trace in traces))


def _data_warnings(family: Family, traces: Sequence[Trace]) -> list[str]:
    own = [f"{transistor.name}: {text}" for transistor in _transistors(traces) for text in transistor.warnings]
    assumed = [] if "temperature" in traces[0].transistor.meta else [ASSUMED_TEMPERATURE]
    return [*family.warnings, *own[:4], *assumed]


def _left_out(family: Family, traces: Sequence[Trace]) -> list[LeftOut]:
    sweeps = [item for transistor in _transistors(traces) for item in transistor.left_out]
    return [*family.left_out, *sweeps, *(item for trace in traces for item in trace.curve.left_out)]


def _problem(family: Family, points: Points, oxide: Oxide, hidden: set[str], options: Options) -> Problem:
    tox = EPS_OXIDE / oxide.cox if oxide.cox else STAND_IN_TOX
    everything, nsub = first_guess(family, points, tox, oxide.doping and oxide.doping / 1e6)
    free, given = constrain(everything, options)
    # With one body bias GAMMA still sets the saturation current, so it is fitted there, though never reported.
    off = hidden - {"GAMMA"}
    held = switched_off(everything, off) | given | {"TOX": tox, "NSUB": nsub}
    held |= {} if options["RD"] is None else {"RD": options["RD"]}
    for name, size in (("LD", points.l.min()), ("WD", points.w.min())):
        if 2 * held.get(name, 0.0) >= size:
            raise ExtractionError(f"{name}={held[name]:g} leaves no channel in the device drawn {size:g} m.")
    free = [replace(item, start=min(max(item.start, item.low), item.high)) for item in free if item.name not in off]
    if oxide.doping is None and any(item.name == "XJ" for item in free):
        # Held at a guess, the doping would bend VTO and LD. It trades against XJ and KAPPA, so it is not reported.
        free.append(Free("NSUB", held.pop("NSUB"), max(nsub / 100, 1e12), nsub * 100, log=True))
    transistor = family.members[0].transistor
    noise = float(np.median([member.curve.noise.relative for member in family.members]))
    return Problem(points, free, held, transistor.sign, temperature_of(transistor), noise)


def _optional(family: Family, options: Options) -> list[str]:
    """The terms that may be switched off: not those the user spoke of, nor a tail that the curves plainly have."""
    tail = any(find_swing(member.curve, member.vth) for member in family.members)
    return [name for name in SWITCHES if options[name] is None and not (name == "NFS" and tail)]


def _fit_errors(points: Points, errors: Array) -> dict[str, float]:
    if not points.counted.any():
        raise ExtractionError("no current stands a hundred times clear of the noise.")
    regions = {"id_rms": points.strong, "id_weak_rms": points.weak}
    return {name: rms(errors[chosen]) for name, chosen in regions.items() if chosen.any()}


def _step(stage: Stage, final: dict[str, Parameter]) -> Step:
    """A stage's values, but for those that the finished fit could not determine either."""
    known = {name: value for name, value in stage.values.items() if final[name].status == "fitted"}
    values = {name: Parameter.fitted(value, None, SPECS[name].unit) for name, value in known.items()}
    return Step(stage.name, stage.summary, values)


METHOD = Method(
    version=1,
    summary="A SPICE level 3 card fitted to the Id-Vg and Id-Vd curves of transistors of known l and w.",
    kinds=KINDS,
    options=(
        *OXIDE_OPTIONS,
        plausible("NSUB", "cm^-3", "body doping in cm⁻³; by default from a stored C-V", 1e12, 1e20, "1.1e17"),
        *(parameter(name, spec.unit, spec.help, spec.low, spec.high) for name, spec in SPECS.items()),
        plausible("RD", "ohm", "drain resistance of one unit; by default equal to RS", 0.0, 1e12, "30"),
    ),
    split=lambda sweeps, options: sized_families(sweeps),
    extract=extract,
    needs=CV_NEEDS,
    cards=SYNTAXES,
    verify=verify,
)
