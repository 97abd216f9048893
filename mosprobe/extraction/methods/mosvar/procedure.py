"""The steps in order, from a family's sweeps to its result."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.display import ASSUMED_TEMPERATURE
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.catalogue import GEOMETRY, PREFACTORS
from mosprobe.extraction.methods.mosvar.crossings import crossing_step
from mosprobe.extraction.methods.mosvar.curves import Curve, in_use, left_out, near_temperature
from mosprobe.extraction.methods.mosvar.draft import Draft
from mosprobe.extraction.methods.mosvar.electrostatics import fit_electrostatics
from mosprobe.extraction.methods.mosvar.figures import at_one_frequency, one_per_device, over_sizes
from mosprobe.extraction.methods.mosvar.grouping import well_type
from mosprobe.extraction.methods.mosvar.judgement import caveats, judge
from mosprobe.extraction.methods.mosvar.leakage import fit_leakage
from mosprobe.extraction.methods.mosvar.lighting import lighting_step
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.reading import Reading, read
from mosprobe.extraction.methods.mosvar.resistance import fit_resistance
from mosprobe.extraction.methods.mosvar.selection import Selection, loss_curves, plainest, select
from mosprobe.extraction.methods.mosvar.temperature import fit_temperature
from mosprobe.models.mosvar import PARAMETERS, complete

TYPES = {"n": -1, "p": 1}
STRONG_CORRELATION = 0.95


@np.errstate(all="ignore")
def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    reading = read(sweeps, support, options["deembed"])
    selection = select(reading.curves)
    kelvin = selection.temperature
    draft = _first_draft(sweeps, selection, options)

    electrostatics = fit_electrostatics(draft, selection)
    lighting, superseded = lighting_step(selection, electrostatics.crossing, draft)
    curves = electrostatics.cut.apply(selection.curves)
    leakage = fit_leakage(draft, curves, kelvin)
    losses = loss_curves(curves, leakage_modelled=bool(draft.card["SWIGATE"]))
    resistance = fit_resistance(draft, curves, losses, kelvin)
    temperature = fit_temperature(draft, [*curves, *losses])
    joint, fit = _fit_everything(draft, [*curves, *losses], kelvin)

    steps = [*_pads(reading), lighting, crossing_step(electrostatics.crossing), electrostatics.step]
    used = {int(sweep) for curve in curves for sweep in curve.sweep[curve.used]}
    bad_loss = [item for item in left_out(losses) if "outlier" in item.reason]
    family = {"family": sweeps[0].meta["family"]} if "family" in sweeps[0].meta else {}
    result = Result(
        devices=list(dict.fromkeys(curve.device for curve in in_use(curves))),
        parameters=_in_card_order(draft),
        conditions=family | {"well": "n" if draft.card["TYPE"] < 0 else "p", "temperature": kelvin},
        fit=fit,
        warnings=list(
            dict.fromkeys([*pooling_warnings(sweeps), *reading.warnings, *selection.warnings, *draft.warnings])
        ),
        sweeps=sorted(used | reading.dummies.keys()),
        left_out=_merged([*reading.left_out, *superseded, *left_out(curves), *bad_loss]),
        steps=[*steps, leakage, resistance, temperature, joint],
        model=_model(draft, curves) | {"inversion_cut": asdict(electrostatics.cut)} if _has_a_card(draft) else {},
    )
    return [result]


def _first_draft(sweeps: Sequence[Sweep], selection: Selection, options: Options) -> Draft:
    """The model's defaults, with the types and the reference temperature. Resistors join in step 4."""
    used = in_use(selection.curves)
    shortest = min(curve.size.l for curve in used), min(curve.size.w for curve in used)
    well = _well(selection)
    deepest = well * max(float(np.nanmax(well * curve.v)) for curve in used)
    draft = Draft(complete({"SWRES": 0}), options, shortest, deepest)
    if options["TYPE"] and int(options["TYPE"]) != well:
        raise ExtractionError(
            f"The curves are those of TYPE={well}. Is v gate minus well? If not, set connection=body."
        )
    if any(TYPES[sweep.meta["well"]] != well for sweep in sweeps if "well" in sweep.meta):
        draft.warnings.append(
            "The curves show the other type of well than the metadata say, and were believed. If v was recorded as "
            "well minus gate, use --set connection=body."
        )
    told = options["TYPEP"] or next((TYPES[sweep.meta["gate"]] for sweep in sweeps if "gate" in sweep.meta), None)
    draft.hold("TYPE", well, f"{'an N' if well < 0 else 'a P'}-well, as the curves show")
    draft.hold("TYPEP", int(told or well), "as given" if told else "taken as the well's type; else set gate=n or p")
    if options["TR"] is not None:
        draft.hold("TR", options["TR"], "as given")
    else:
        draft.hold("TR", round(selection.temperature - ZERO_CELSIUS, 6), "the temperature of the measurement")
    if any("temperature" not in sweep.meta for sweep in sweeps):
        draft.warnings.append(ASSUMED_TEMPERATURE)
    return draft


def _well(selection: Selection) -> int:
    curves = plainest(near_temperature(in_use(selection.curves, "c"), selection.temperature))
    votes = sum(well_type(curve.v[curve.used], curve.values[curve.used]) for curve in curves)
    if not votes:
        raise ExtractionError("The curves do not show the type of the well. Sweep from depletion into accumulation.")
    return 1 if votes > 0 else -1


def _fit_everything(draft: Draft, curves: Sequence[Curve], kelvin: float) -> tuple[Step, dict[str, float]]:
    """Step 6: every fitted parameter moves once more, against every curve."""
    points = Points(curves)
    solution, errors = draft.fit(points, list(draft.fitted))
    draft.card["SWRES"] = 1
    fit = judge(draft, solution)
    draft.warnings += caveats(draft, solution, points.curves)
    if pairs := sorted(errors.correlated(STRONG_CORRELATION), key=lambda pair: -abs(pair[2])):
        named = ", ".join(f"{first} with {second} ({r:+.2f})" for first, second, r in pairs[:8])
        draft.warnings.append(f"Strongly correlated, so change none of them alone: {named}.")
    figures = []
    for quantity, subject in (("c", "Capacitance"), ("i", "Gate current"), ("g", "Q")):
        own = near_temperature([curve for curve in curves if curve.quantity == quantity], kelvin)
        if in_use(own):
            figures += over_sizes(
                subject, at_one_frequency(own) if quantity == "g" else one_per_device(own), draft.card
            )
    summary = f"{len(solution.free)} parameters against {len(points):,} points of {len(points.curves)} curves."
    return Step("Joint fit", summary, draft.verdicts(solution.names), figures), fit


def _pads(reading: Reading) -> list[Step]:
    """How the pads were taken off."""
    metered = any(curve.quantity == "c" and curve.source == "meter" for curve in reading.curves)
    words = (
        "The open dummy's capacitance was taken off every C(V) from the meter."
        if reading.open_subtracted
        else "No open dummy was used for C(V). Any pad capacitance left in the data lands in CFRL and CFRW."
    )
    return [*([reading.pads] if reading.pads else []), *([Step("Open dummy", words)] if metered else [])]


def _in_card_order(draft: Draft) -> dict[str, Parameter]:
    """The fitted ones first, since the report leads with them, and the undetermined ones last."""
    verdicts = draft.verdicts(PARAMETERS)
    order = ("fitted", "fixed", "undetermined")
    return dict(sorted(verdicts.items(), key=lambda item: (item[0] not in GEOMETRY) * order.index(item[1].status)))


def _merged(items: Sequence[LeftOut]) -> list[LeftOut]:
    return sorted(dict.fromkeys(items), key=lambda item: item.sweep)


def _has_a_card(draft: Draft) -> bool:
    return draft.parameters["TOXO"].status != "undetermined"


def _model(draft: Draft, curves: Sequence[Curve]) -> dict[str, Any]:
    """The card's values, undetermined ones at their defaults, and the range over which they were fitted."""
    draft.card["SWIGATE"] = int(any(draft.card[name] for name in PREFACTORS))
    names = [name for name in PARAMETERS if name in draft.parameters or name in ("SWRES", "SWIGATE")]
    used = in_use(curves, "c")
    ranges: dict[str, Any] = {
        "l": [curve.size.l for curve in used],
        "w": [curve.size.w for curve in used],
        "v": np.concatenate([curve.v[curve.used] for curve in used]),
    }
    return {
        "model": "MOSVAR 1.3",
        "parameters": {name: float(draft.card[name]) for name in names},
        "undetermined": [name for name, verdict in draft.parameters.items() if verdict.status == "undetermined"],
        "range": {name: [float(min(values)), float(max(values))] for name, values in ranges.items()},
    }
