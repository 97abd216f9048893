"""A scalable MOSVAR 1.3 card from the C(V), gate current and RF loss of a family of varactors.

The geometry and the gate current follow Z. Zhu et al., "Improved Parameter Extraction Procedure for PSP-Based MOS
Varactor Model". `extract` reads and selects the curves, and then runs the steps, each of which fills in its part of one
`WorkingCard`. See docs/methods/mosvar.md.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.fitting import missed_goal, skips
from mosprobe.extraction.method import DUMMIES, Method, Options
from mosprobe.extraction.methods.mosvar.card import SYNTAXES
from mosprobe.extraction.methods.mosvar.crossings import crossing_step
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, in_use
from mosprobe.extraction.methods.mosvar.electrostatics import fit_electrostatics
from mosprobe.extraction.methods.mosvar.evaluate import evaluate
from mosprobe.extraction.methods.mosvar.figures import over_sizes
from mosprobe.extraction.methods.mosvar.grouping import PASSES_OVER, TYPES, split
from mosprobe.extraction.methods.mosvar.judgement import (
    FIT_LIMITS,
    PHYSICAL,
    concerns_about,
    judged_errors,
    warnings_about,
)
from mosprobe.extraction.methods.mosvar.leakage import fit_leakage
from mosprobe.extraction.methods.mosvar.lighting import InversionCut, lighting_step
from mosprobe.extraction.methods.mosvar.points import CardSamples, predict
from mosprobe.extraction.methods.mosvar.record import MosvarRecord
from mosprobe.extraction.methods.mosvar.resistance import allow_for_bands, fit_resistance
from mosprobe.extraction.methods.mosvar.samples import Samples
from mosprobe.extraction.methods.mosvar.selection import Selection, loss_curves, select
from mosprobe.extraction.methods.mosvar.table import GEOMETRY, OPTIONS
from mosprobe.extraction.methods.mosvar.temperature import fit_temperature, of_chosen_temperatures
from mosprobe.extraction.methods.mosvar.verify import verify
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard
from mosprobe.models.mosvar import PARAMETERS, complete


@np.errstate(all="ignore")
def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """The one result of a family."""
    selection = of_chosen_temperatures(select(sweeps, support, options), options)
    work, kelvin = _blank_card(sweeps, selection, options), selection.temperature

    electrostatics, crossing, cut = fit_electrostatics(work, selection)
    lighting, superseded = lighting_step(selection, crossing, work)
    curves = cut.apply(selection.curves)
    leakage = fit_leakage(work, curves, kelvin)
    losses, bad_contacts = loss_curves(curves, options, leakage_modelled=bool(work.card["SWIGATE"]))
    resistance = fit_resistance(work, curves, losses, kelvin)
    temperature = fit_temperature(work, [*curves, *losses])
    joint, fit = _fit_everything(work, [*curves, *losses], kelvin)

    blank = selection.blank_result(curves, [*superseded, *left_out(curves), *bad_contacts])
    steps = [lighting, crossing_step(crossing), electrostatics, leakage, resistance, temperature, joint]
    result = replace(
        blank,
        parameters=_in_order_of_interest(work.reported(PARAMETERS)),
        fit=fit,
        warnings=[*blank.warnings, *work.warnings],
        steps=[*blank.steps, *steps],
        model={} if work.parameters["TOXO"].status == "undetermined" else _record(work, curves, cut).to_json(),
    )
    return [result.with_concerns(*work.concerns, *missed_goal(options, fit["c_rms"]))]


def _blank_card(sweeps: Sequence[Sweep], selection: Selection, options: Options) -> WorkingCard:
    """The model's defaults, with the types and the reference temperature. Resistors join in step 4."""
    used, well = in_use(selection.curves), selection.well
    shortest = min(curve.size.l for curve in used), min(curve.size.w for curve in used)
    deepest = well * max(float(np.nanmax(well * curve.v)) for curve in used)
    work = WorkingCard(complete({"SWRES": 0}), options, shortest, deepest)
    if options["TYPE"] and int(options["TYPE"]) != well:
        raise ExtractionError(
            f"The curves are those of TYPE={well}. Is v gate minus well? If not, set connection=body."
        )
    gate = options["TYPEP"] or _recorded_gate(sweeps, well)
    work.hold("TYPE", well, f"{'an N' if well < 0 else 'a P'}-well, as the curves show")
    work.hold("TYPEP", int(gate or well), "as given" if gate else "taken as the well's type; else set gate=n or p")
    if options["TR"] is not None:
        work.hold("TR", options["TR"], "as given")
    else:
        work.hold("TR", round(selection.temperature - ZERO_CELSIUS, 6), "the temperature of the measurement")
    return work


def _recorded_gate(sweeps: Sequence[Sweep], well: int) -> int | None:
    """TYPEP from the metadata. A transistor's gate stack is doped as its channel, and so opposite to its well."""
    gates = [TYPES[sweep.meta["gate"]] for sweep in sweeps if "gate" in sweep.meta]
    stacks = [sweep.meta for sweep in sweeps if sweep.meta.get("structure") != "varactor"]
    return next(iter(gates), -well if any(TYPES.get(meta.get("polarity", "")) == -well for meta in stacks) else None)


def _fit_everything(work: WorkingCard, curves: Sequence[BiasCurve], kelvin: float) -> tuple[Step, dict[str, float]]:
    """Step 6: every fitted parameter moves once more, against every curve. Gives the card's rms errors too."""
    points = CardSamples(curves)
    last = work.fit(points, [] if skips(work.options, "joint") else list(work.fitted))
    work.card["SWRES"] = 1
    allow_for_bands(work, curves)
    fit = judged_errors(work, last)
    work.concerns += concerns_about(work, last)
    work.warnings += warnings_about(work, last)
    summary = f"{len(last.names)} parameters against {len(points):,} points of {len(points.curves)} curves."
    model = partial(predict, work.card)
    figures = [figure for quantity in "cig" for figure in over_sizes(quantity, curves, kelvin, model)]
    return Step("Joint fit", summary, work.reported(last.names), figures), fit


def _in_order_of_interest(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    """The geometry and the fitted ones first, since the report leads with them, and the undetermined ones last."""
    order = ("fitted", "fixed", "undetermined")
    return dict(sorted(parameters.items(), key=lambda item: 0 if item[0] in GEOMETRY else order.index(item[1].status)))


def _record(work: WorkingCard, curves: Sequence[BiasCurve], cut: InversionCut) -> MosvarRecord:
    card = work.card | {"SWIGATE": work.leaks}
    return MosvarRecord(
        model="MOSVAR 1.3",
        parameters={name: float(card[name]) for name in PARAMETERS if name in (*work.parameters, "SWRES", "SWIGATE")},
        undetermined=[name for name, item in work.parameters.items() if item.status == "undetermined"],
        range=Samples(in_use(curves, "c")).spans,
        inversion_cut=cut,
    )


METHOD = Method(
    version=2,
    summary="A scalable MOSVAR card from the C(V), gate current and RF loss of a varactor family.",
    kinds=("cv", "cf", "iv", "sparam"),
    options=OPTIONS,
    split=split,
    passes_over=PASSES_OVER,
    extract=extract,
    needs=DUMMIES,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("TOXO", "NSUBO", *GEOMETRY),
    picture="Capacitance",
    fit_limits=FIT_LIMITS,
    physical=PHYSICAL,
)
