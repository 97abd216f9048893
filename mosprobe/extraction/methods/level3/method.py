"""The `level3` method: one SPICE level 3 card for a family of transistors. See docs/methods/level3.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.oxide import CV_NEEDS
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.curves.iv.accuracy import calibrated
from mosprobe.extraction.curves.iv.family import Family, reading_warnings, sized_families
from mosprobe.extraction.curves.iv.oxide import OXIDE_OPTIONS, FamilyOxide, find_oxide, own_capacitors
from mosprobe.extraction.curves.iv.readings import SOURCE_OPTION
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.curves.iv.transistor import KINDS, Transistor, with_source
from mosprobe.extraction.fitting import Fit, Stage, constrain, missed_goal, rms, search_options
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.level3 import coverage
from mosprobe.extraction.methods.level3.card import SYNTAXES, Level3Record
from mosprobe.extraction.methods.level3.evaluate import evaluate
from mosprobe.extraction.methods.level3.figures import card_figures, error_figure
from mosprobe.extraction.methods.level3.parameters import STAND_IN_TOX, TABLE, first_guess, unseen
from mosprobe.extraction.methods.level3.points import BAD_FIT, POOR_FIT, BiasPoints, read_traces
from mosprobe.extraction.methods.level3.reported import finished, report
from mosprobe.extraction.methods.level3.stages import JOINT, STAGES_OPTION, SWITCHES, CardFit, run_stages
from mosprobe.extraction.methods.level3.verify import verify
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits
from mosprobe.models.level3 import EPS_OXIDE

MISFIT, OVER_NOISE = 0.01, 3  # an rms error this far above so many times the noise is the model's own


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """Reads the family, fits its card in stages, and says what the card does not cover."""
    family, traces = read_traces(with_source(sweeps, options["vs"]))
    transistors, points = list(dict.fromkeys(trace.transistor for trace in traces)), BiasPoints.of(traces)
    if not points.counted.any():
        raise ExtractionError("no current stands a hundred times clear of the noise.")
    first, oxide = transistors[0], _oxide(transistors[0], support, options)
    hidden = {name for name in unseen(points) if options[name] is None}
    problem = _problem(family, points, oxide, hidden, options)
    done = run_stages(problem, options)
    if not done:
        raise ExtractionError("the chosen stages have no free parameters, or too few points. Choose other stages.")
    last_stage, last = done[-1]
    misfit = rms(points.errors(points.current(last.values))[points.strong]) > MISFIT + OVER_NOISE * problem.noise
    fits = [finished(found, misfit) for _, found in done]
    card = {"RD": fits[-1].values["RS"]} | fits[-1].values
    parameters = calibrated(report(fits, options, hidden, oxide, joint=last_stage is JOINT))

    model = points.current(card)
    errors = points.errors(model)
    regions = {"id_rms": points.strong, "id_weak_rms": points.weak}
    fit = {name: rms(errors[chosen]) for name, chosen in regions.items() if chosen.any()}
    by_device = coverage.device_errors(traces, points, errors)
    figures = card_figures(traces, points, model) + ([error_figure(by_device)] if len(by_device) > 1 else [])
    steps = [_step(stage, found, parameters, len(points)) for stage, found in done]
    concerns = coverage.coverage_concerns(family, by_device, fit["id_rms"])
    concerns += [] if last.converged else ["The fit had not settled when it was stopped."]
    warnings = [
        *_idle_stages(options, [stage for stage, _ in done]),
        *pooling_warnings(sweeps),
        *coverage.tail_warnings(family, card, points, errors),
        *coverage.stand_in_warnings(oxide, hidden, points),
        *oxide.warnings,
        *family.warnings,
        *reading_warnings(transistors),
    ]
    lengths, widths = [(size.min(), size.max()) for size in (points.l, points.w)]
    result = Result(
        [transistor.name for transistor in transistors],
        parameters,
        conditions=first.conditions | {"temperature": points.temperature},
        fit=fit,
        warnings=warnings,
        sweeps=sorted({*oxide.sweeps, *(id for trace in traces for id in trace.curve.sweeps)}),
        left_out=family.unused(transistors, (trace.curve for trace in traces)),
        steps=[*steps[:-1], replace(steps[-1], figures=figures)],
        model=Level3Record(first.polarity, points.temperature, card, lengths, widths, options["vs"]).to_json(),
        concerns=[
            *family.concerns,
            *(Concern("doubtful", reason) for reason in concerns),
            *missed_goal(options, fit["id_rms"]),
        ],
    )
    return [result]


def _oxide(transistor: Transistor, support: Sequence[Sweep], options: Options) -> FamilyOxide:
    """What the user says of NSUB comes before any C-V. If that frees it, the doping is unknown."""
    oxide = find_oxide(transistor, support, options, with_doping=options["NSUB"] is None)
    if options["NSUB"] is None:
        return oxide
    nsub = options["NSUB"].value
    return replace(oxide, doping=nsub and nsub * 1e6, doping_note="given")


def _problem(family: Family, points: BiasPoints, oxide: FamilyOxide, hidden: set[str], options: Options) -> CardFit:
    tox = EPS_OXIDE / oxide.cox if oxide.cox else STAND_IN_TOX
    rows = {row.name: row for row in first_guess(family, points, tox, oxide.doping and oxide.doping / 1e6)}
    if options["RD"] is None:
        del rows["RD"]  # so that it follows RS
    # Unseen terms are off. But with one body bias GAMMA still sets the saturation current, so it is fitted, though
    # never reported, and PHI follows from the doping.
    for name in hidden - {"GAMMA"}:
        rows[name] = rows[name].at(rows[name].start if name == "PHI" else 0.0, fixed=True)
    # Held at a guess, the doping would bend VTO and LD. It trades against XJ and KAPPA, so it is not reported.
    fits_junction = "XJ" not in hidden and (options["XJ"] is None or options["XJ"].value is None)
    rows["NSUB"] = replace(rows["NSUB"], fixed=oxide.doping is not None or not fits_junction)
    free, held = constrain(rows.values(), options)
    free = [row.at(min(max(row.start, row.low), row.high)) for row in free]
    start = held | {row.name: row.start for row in free}
    for name, size in (("LD", points.l.min()), ("WD", points.w.min())):
        if 2 * start[name] >= size:
            raise ExtractionError(f"{name}={start[name]:g} leaves no channel in the device drawn {size:g} m.")
    # A term that the user spoke of is never switched off, nor is a tail that the curves plainly have.
    tail = any(find_swing(member.curve, member.vth) for member in family.members)
    optional = [name for name in SWITCHES if options[name] is None and not (name == "NFS" and tail)]
    noise = float(np.median([member.curve.noise.relative for member in family.members]))
    return CardFit(points, free, held | {"TOX": tox}, optional, noise)


def _idle_stages(options: Options, ran: Sequence[Stage]) -> list[str]:
    idle = [stage.key for stage in options["stages"] or () if stage.key not in {own.key for own in ran}]
    return [f"The stage {key} did not run: these sweeps give it no free parameter, or too few points." for key in idle]


def _step(stage: Stage, found: Fit, final: dict[str, Parameter], total: int) -> Step:
    """A stage's values, but for those that the finished fit could not determine either."""
    if stage is JOINT:
        return Step(stage.title, f"All parameters together, on {len(found.residuals)} of {total} points.")
    known = (name for name in found.names if final[name].status == "fitted")
    values = {name: Parameter.fitted(found.values[name], None, TABLE[name].unit) for name in known}
    return Step(stage.title, f"Fitted to {len(found.residuals)} points {stage.summary}.", values)


METHOD = Method(
    version=2,
    summary="A SPICE level 3 card fitted to the Id-Vg and Id-Vd curves of transistors of known l and w.",
    kinds=KINDS,
    options=(
        *OXIDE_OPTIONS,
        *(row.option() for row in TABLE.values()),
        SOURCE_OPTION,
        STAGES_OPTION,
        *search_options(),
    ),
    split=lambda sweeps, options: sized_families(sweeps),
    extract=extract,
    needs=CV_NEEDS,
    narrow=own_capacitors,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("VTO", "U0", "LD", "THETA", "GAMMA", "RS"),
    picture="Transfer curves at the lowest Vd",
    fit_limits={"id_rms": FitLimits("the current above threshold", doubtful=POOR_FIT, poor=BAD_FIT)},
    physical=dict.fromkeys(("U0", "KP", "THETA", "GAMMA", "PHI", "RS", "RD", "XJ", "NFS", "VMAX"), NOT_NEGATIVE),
)
