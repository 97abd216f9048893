"""A scalable, charge-conserving varactor subcircuit that assumes no doping profile.

The curves are read, screened and crossed as in `mosvar`. The capacitance, the gate current and the series resistance
are then fitted one after another, each where it was measured. See docs/methods/varactor.md.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.fitting import missed_goal
from mosprobe.extraction.method import DUMMIES, Method, Options
from mosprobe.extraction.methods import mosvar
from mosprobe.extraction.methods.mosvar import FIT_NAMES, GEOMETRY, POOR, BiasCurve, Samples
from mosprobe.extraction.methods.varactor import leakage, resistance
from mosprobe.extraction.methods.varactor.capacitance import fit_capacitance
from mosprobe.extraction.methods.varactor.capacitor import STAIRCASE, StepCapacitor
from mosprobe.extraction.methods.varactor.card import SYNTAXES
from mosprobe.extraction.methods.varactor.choice import Choice, choose
from mosprobe.extraction.methods.varactor.evaluate import evaluate
from mosprobe.extraction.methods.varactor.geometry import plan
from mosprobe.extraction.methods.varactor.options import OPTIONS
from mosprobe.extraction.methods.varactor.prediction import modelled, predict, rms_error
from mosprobe.extraction.methods.varactor.record import VaractorRecord
from mosprobe.extraction.methods.varactor.verify import verify
from mosprobe.extraction.verdict import NOT_NEGATIVE, Range
from mosprobe.models.varactor import Varactor

# F/m². From a field oxide of 3 µm to an equivalent oxide of one monolayer.
OXIDES = Range(1e-5, 0.12)
# One device may miss by this many times the limit for all, before it is a reason for doubt of its own.
ONE_DEVICE = 1.5
# A curve that has this share of its swing at both ends is a low-frequency one.
BOTH_ENDS = 0.3
# A curve that falls by this share over the last twentieth of the sweep has not reached Cmin.
STILL_FALLING = 0.03


@np.errstate(all="ignore")
def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """The one result of a family."""
    choice = choose(sweeps, support, options)
    samples = {quantity: Samples(curves) for quantity, curves in choice.curves.items()}
    crossing = mosvar.cross(choice.curves["c"], choice.well, options)
    geometry = plan(choice.curves["c"], crossing, options)
    card, capacitance, unmet = fit_capacitance(StepCapacitor(samples["c"], choice.well), geometry, options)
    card, current = leakage.fit_leakage(card, samples.get("i"), choice.well, options)
    onset = capacitance.parameters["v_half"].value or 0.0
    card, loss = resistance.fit_resistance(card, samples.get("g"), onset, choice.well, options)

    parameters = {**capacitance.parameters, **current.parameters, **loss.parameters}
    # The staircase's own values mean little alone, so they stay in their step unless the user named them.
    parameters = {name: item for name, item in parameters.items() if name not in STAIRCASE or options[name]}
    fit = {FIT_NAMES[quantity]: rms_error(card, own) for quantity, own in samples.items()}
    result = replace(
        choice.blank,
        parameters=dict(sorted(parameters.items(), key=lambda item: item[1].status == "undetermined")),
        fit=fit,
        warnings=[*choice.blank.warnings, *_warnings(card, samples["c"], parameters)],
        steps=[*choice.blank.steps, mosvar.crossing_step(crossing), capacitance, current, loss, _whole(card, choice)],
        model=_record(card, samples["c"], choice.temperature).to_json(),
    )
    concerns = [Concern("doubtful", reason) for reason in (*unmet, *_misfits(card, samples))]
    return [result.with_concerns(*geometry.concerns, *concerns, *missed_goal(options, fit["c_rms"]))]


def _whole(card: Varactor, choice: Choice) -> Step:
    model = partial(predict, card)
    figures = [
        figure
        for quantity, curves in choice.curves.items()
        for figure in mosvar.over_sizes(quantity, curves, choice.temperature, model)
    ]
    errors = sorted(_device_errors(card, choice.curves["c"]).values())
    summary = f"The devices' C(V) fit to between {100 * errors[0]:.2g} and {100 * errors[-1]:.2g} % rms."
    return Step("Card against measurement", summary, figures=figures)


def _device_errors(card: Varactor, curves: Sequence[BiasCurve]) -> dict[str, float]:
    return {own[0].device: rms_error(card, Samples(own)) for own in grouped(curves, lambda curve: curve.device)}


def _misfits(card: Varactor, samples: Mapping[str, Samples]) -> Iterator[str]:
    """Those that the rms errors of all points do not show."""
    if card.area(samples["c"].v).max() > OXIDES.high:
        yield "No oxide has so much capacitance per area. Check the units of l, w and c, and the multiplicity m."
    errors = _device_errors(card, samples["c"].curves)
    worst = sorted((name for name in errors if errors[name] > ONE_DEVICE * POOR["c"]), key=lambda name: -errors[name])
    if worst and len(errors) > 1:
        named = ", ".join(f"{name} by {100 * errors[name]:.2g} %" for name in worst[:3])
        yield f"The card misses {named} rms. Check the size, m and the pads; 'mosprobe exclude' leaves a device out."
    if (loss := samples.get("g")) and mosvar.is_poor(loss, loss.relative_error(modelled(card, loss)), "g"):
        yield f"The card misses the RF loss by {100 * rms_error(card, loss):.2g} % rms, so its Q is as far off."


def _warnings(card: Varactor, samples: Samples, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    if alike := [word for dimension, word in mosvar.DIMENSIONS.items() if not mosvar.differ(samples.curves, dimension)]:
        yield f"All devices have one {' and one '.join(alike)}. The card scales to others by area alone, unchecked."
    elif unknown := [name for name in GEOMETRY if parameters[name].status == "undetermined"]:
        yield f"These sizes do not determine {', '.join(unknown)}, so the card holds only near the measured ones."
    c = card.area(np.linspace(samples.v.min(), samples.v.max(), 101))
    if min(c[0], c[-1]) - c.min() > BOTH_ENDS * np.ptp(c):
        yield (
            "C climbs again in inversion, and the card copies that at every frequency. It holds at RF only if a source "
            "and drain feed the inversion layer."
        )
    from_depletion = c if c[0] < c[-1] else c[::-1]
    if (end := from_depletion[0] / from_depletion[len(c) // 20]) < 1 - STILL_FALLING:
        yield (
            f"C still falls by {100 * (1 - end):.0f} % over the last twentieth of the sweep, so the device tunes "
            "further than the card. Sweep further into depletion."
        )
    if not card.resistors:
        yield "No RF loss was fitted, so the card has no series resistance and its Q is too high."
    elif loose := [name for name in resistance.TABLE if parameters[name].status == "undetermined"]:
        yield f"The loss does not determine {', '.join(loose)}, so Q holds only near the measured sizes."


def _record(card: Varactor, samples: Samples, kelvin: float) -> VaractorRecord:
    usual = Counter(curve.size.w for curve in samples.curves).most_common(1)[0][0]
    l, w, _, ngcon = min(curve.size for curve in samples.curves if curve.size.w == usual)
    return VaractorRecord(card, samples.spans, {"w": w, "l": l, "ngcon": ngcon}, kelvin)


METHOD = Method(
    version=1,
    summary="A scalable varactor subcircuit for any doping profile, with leakage and resistance where measured.",
    kinds=mosvar.METHOD.kinds,
    options=OPTIONS,
    split=mosvar.METHOD.split,
    passes_over=mosvar.METHOD.passes_over,
    extract=extract,
    needs=DUMMIES,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("c_min", "c_max", "tuning_ratio", "DLQ", "CFRW"),
    picture="Capacitance",
    fit_limits=mosvar.METHOD.fit_limits,
    physical={"c_max": OXIDES, "c_min": Range(0.0, OXIDES.high)}
    | dict.fromkeys((*mosvar.FRINGE, *resistance.TABLE), NOT_NEGATIVE),
)
