"""Step 2: oxide, flat band and dopings, from the C(V) of every size at once."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mosprobe.core.figure import Axis, Figure
from mosprobe.core.result import Step
from mosprobe.core.units import format_quantity
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Values
from mosprobe.extraction.methods.mosvar.crossings import Crossing, cross, per_area, per_finger
from mosprobe.extraction.methods.mosvar.curves import (
    LIGHTS,
    LOW_LOSS,
    RF,
    BiasCurve,
    in_use_at,
)
from mosprobe.extraction.methods.mosvar.figures import MOST_SERIES, against_model, one_per_device
from mosprobe.extraction.methods.mosvar.lighting import InversionCut, unlit_lights
from mosprobe.extraction.methods.mosvar.points import CardSamples, predict
from mosprobe.extraction.methods.mosvar.selection import Selection, plainest
from mosprobe.extraction.methods.mosvar.shape import CLEAN, SEARCHED, best_shape, first_guess, gain, intrinsic_curve
from mosprobe.extraction.methods.mosvar.table import ELECTROSTATICS, FRINGE, GEOMETRY, GRADED, process_spread
from mosprobe.extraction.methods.mosvar.trial import Trial
from mosprobe.extraction.methods.mosvar.weights import shape_misfit
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard, is_negative
from mosprobe.models.mosvar import PARAMETERS
from mosprobe.models.mosvar.parameters import METAL_GATE

# Above this misfit, a free geometry would bend to cover the model's own error. The crossings need no model.
BENDS_GEOMETRY = 0.005
# Inversion is left out if the shape misfits by more than the first figure, and the rest of the curve fits better
# without it by the second. Under light it is believed unless it plainly ruins the fit, as a quasi-static curve does.
INVERSION_LIT, INVERSION_UNLIT = (0.02, 3.0), (0.002, 1.5)
# A gate doped beyond this is tried as an ideal one, which is kept if it lowers χ² by this much (2 σ).
NEARLY_METAL, IDEAL_GATE_EVIDENCE = 0.3 * METAL_GATE, 4.0
# Another QMC is named if it leaves less than these shares of the misfit in shape and of the rms error.
RIVAL_MISFIT, RIVAL_RMS = 0.5, 0.9
# A missing fringe is named if the misfit is this many times what it would be with one, and above the second figure.
FRINGE_HELPS, FRINGE_MATTERS = 3, 0.002
# F/m. Several times the overlap and fringe of any process.
LARGEST_FRINGE = 2e-9
# These are fitted only if the user frees them.
ON_REQUEST = ("QMC", "FETA", "EPSROXO")


def fit_electrostatics(work: WorkingCard, selection: Selection) -> tuple[Step, Crossing, InversionCut]:
    """Steps 1 and 2. The crossings are read again once it is known how much of inversion to believe."""
    curves, kelvin = selection.curves, selection.temperature
    crossing = cross(plainest(in_use_at(curves, "c", kelvin)), work.card["TYPE"], work.options)
    geometry = list(crossing.geometry)
    start = work.starting_from({name: crossing.values[name] for name in geometry})
    start = work.starting_from(start | first_guess(crossing, start, kelvin))
    names = [*geometry, *ELECTROSTATICS, *work.freed((*GEOMETRY, *ON_REQUEST))]
    unknown = [name for name in GEOMETRY if name not in names and not work.is_given(name)]
    # A fringe that the sizes do not give would pass for graded doping, so it floats while the shape is chosen.
    floating = [name for name in reversed(FRINGE) if name in unknown][:1]
    search, cut = _search(work, selection, crossing, start, [*names, *floating])
    curves = cut.apply(curves)
    crossing = cross(plainest(in_use_at(curves, "c", kelvin)), work.card["TYPE"], work.options)

    work.card = dict(search.card)
    for name in unknown:
        work.leave_undetermined(name, may_be_off_by=process_spread(name))
    names = [name for name in search.names if name not in floating]
    negative = any(is_negative(crossing.values[name], crossing.stderr.get(name, np.inf)) for name in FRINGE)
    if unknown or negative or search.misfit > BENDS_GEOMETRY:
        adopted = [name for name in crossing.geometry if not work.freed([name])]
        for name in adopted:
            work.adopt(name, crossing.values[name], crossing.stderr[name], "from the crossings")
        names = [name for name in names if name not in adopted]
    points = CardSamples(search.points.curves)
    names = _without_an_ideal_gate(work, points, names)
    trial = work.fit(points, names)
    _question_qmc(work, search, trial)
    _close(work, search, trial, floating)
    shown = work.reported((*GEOMETRY, *ELECTROSTATICS, *GRADED, *ON_REQUEST, "TAU"))
    summary = (
        f"{'An N' if work.card['TYPE'] < 0 else 'A P'}-well, as the curves show, with "
        f"{'graded' if work.card['DNSUBO'] else 'uniform'} doping. C fits to {100 * trial.rms:.2g} % rms."
    )
    step = Step("Electrostatics", summary, shown, [_figure(work.card, curves, kelvin)])
    return step, crossing, cut


def _low_loss(curves: Sequence[BiasCurve], kelvin: float) -> list[BiasCurve]:
    """The curves that can be fitted before the resistances are known."""
    here = in_use_at(curves, "c", kelvin)
    plain = [curve for curve in here if not (curve.f >= RF and curve.loss_tangent > LOW_LOSS)]
    covered = {curve.device for curve in plain}
    return [*plain, *(curve for curve in plainest(here) if curve.device not in covered)]


def _search(
    work: WorkingCard, selection: Selection, crossing: Crossing, start: Values, names: Sequence[str]
) -> tuple[Trial, InversionCut]:
    """The best shape, and the part of inversion that it is fitted to: all that was lit, unless that spoils the rest."""
    curves, kelvin = selection.curves, selection.temperature

    def without_inversion_under(lights: Sequence[str], limit: float | None = None) -> tuple[Trial, InversionCut]:
        card = start
        if any(curve.light in lights for curve in in_use_at(curves, "c", kelvin)):
            # The threshold of the first guess is rough, so a quick fit places it first.
            rough = InversionCut.at_threshold(start, curves, lights, limit).apply(curves)
            card = work.trial(CardSamples(_low_loss(rough, kelvin), SEARCHED), start, names).card
        cut = InversionCut.at_threshold(card, curves, lights, limit)
        return best_shape(work, _low_loss(cut.apply(curves), kelvin), card, names), cut

    whole, cut = without_inversion_under(unlit_lights(curves))
    lights = {curve.light for curve in whole.points.curves}
    tolerated, least_gain = INVERSION_LIT if "lit" in lights else INVERSION_UNLIT
    if whole.misfit < tolerated or lights == {"dark"}:
        return whole, cut

    v, c = intrinsic_curve(crossing)
    part, wider_cut = without_inversion_under(LIGHTS, limit=float(v[np.argmin(c)]))
    if shape_misfit(whole.points, whole.points.model(part.card)) < whole.misfit:
        # The second search found a better card for all of the curve, so inversion may not have been to blame.
        whole = work.trial(whole.points, part.card, part.names)
    has_inversion = len(part.points) < len(whole.points)
    spoils_the_rest = shape_misfit(part.points, part.points.model(whole.card)) > least_gain * part.misfit
    if whole.misfit < tolerated or not (has_inversion and spoils_the_rest):
        return whole, cut
    edge = format_quantity(round(dict(wider_cut.edges)[kelvin], 2), "V")
    work.warnings.append(
        f"Beyond {edge}, in inversion, C leaves the high-frequency equilibrium curve (deep depletion, or an inversion "
        "layer that follows the signal). That part was left out, and the card is not checked there."
    )
    return part, wider_cut


def _without_an_ideal_gate(work: WorkingCard, points: CardSamples, names: list[str]) -> list[str]:
    """No doping stands in for a metal gate, so that case is a fit of its own."""
    doped = work.trial(points, work.card, names)
    work.card = dict(doped.card)
    if "NPO" not in doped.names or work.freed(["NPO"]) or doped.card["NPO"] < NEARLY_METAL:
        return names
    others = [name for name in names if name != "NPO"]
    ideal = work.trial(points, doped.card | {"NPO": METAL_GATE}, others)
    if gain(doped, ideal) < IDEAL_GATE_EVIDENCE:
        return names
    work.card = dict(ideal.card)
    work.hold("NPO", METAL_GATE, "an ideal gate: the curves show no gate depletion")
    return others


def _question_qmc(work: WorkingCard, search: Trial, trial: Trial) -> None:
    """QMC trades against TOXO, so where the curves plainly want another, the errors must allow for it."""
    if trial.misfit < CLEAN or "QMC" in work.parameters:
        return
    rivals = {"free": work.trial(trial.points, work.card, [*trial.names, "QMC"], evaluations=20)}
    only_lacks_a_fringe = search.misfit < CLEAN
    if trial.misfit > BENDS_GEOMETRY and not (work.card["DNSUBO"] or only_lacks_a_fringe):
        # The shape was chosen with the correction, which may hide the one that fits without it.
        rivals["0"] = best_shape(work, trial.points.curves, work.card | {"QMC": 0.0}, trial.names)
    setting, rival = min(rivals.items(), key=lambda item: item[1].misfit)
    if rival.misfit < RIVAL_MISFIT * trial.misfit and rival.rms < RIVAL_RMS * trial.rms:
        work.held_errors["QMC"] = abs(rival.card["QMC"] - 1)
        work.warnings.append(
            f"With --set QMC={setting}, C would fit to {100 * rival.rms:.2g} % rms instead of {100 * trial.rms:.2g} %, "
            f"with QMC = {rival.card['QMC']:.2f} and TOXO = {rival.card['TOXO'] * 1e9:.3f} nm."
        )


def _close(work: WorkingCard, search: Trial, trial: Trial, floating: Sequence[str]) -> None:
    """Settles the parameters that were not fitted, and says what the user could do about them."""
    if "QMC" not in work.parameters:
        work.hold("QMC", 1.0, "the model's own; --set QMC=free fits it, at some cost to TOXO")
    if "DNSUBO" not in work.parameters:
        work.hold("DNSUBO", 0.0, "the curves do not call for graded doping")
    if "MNSUBO" not in work.parameters and work.card["DNSUBO"]:
        work.stand_in("MNSUBO")
    elif "MNSUBO" not in work.parameters:
        work.card["MNSUBO"] = PARAMETERS["MNSUBO"].default
    if "TAU" not in work.parameters:
        work.leave_undetermined("TAU")
    for name in floating:
        if search.card[name] > 0 and trial.misfit > max(FRINGE_HELPS * search.misfit, FRINGE_MATTERS):
            work.warnings.append(_missing_fringe(name, search))


def _missing_fringe(name: str, search: Trial) -> str:
    """What to do about the constant capacitance that the shape of C(V) calls for."""
    if search.card[name] <= LARGEST_FRINGE:
        return (
            f"These sizes do not give {name}, so the card has none and the other values make up for it. The "
            f"shape of C(V) suggests {rounded(search.card[name], 'F/m', 2)}; give the "
            f"process's value with --set {name}=VALUE, or trust the shape with --set {name}=free."
        )
    l, w, m, _ = search.points.curves[0].size
    constant = rounded(m * per_finger(search.card, 0.0, l, w), "F", 2)
    return (
        f"The shape of C(V) suggests a constant {constant} in parallel, too much for a fringe. If that is the pads', "
        "measure an open dummy; if not, the well is not uniform."
    )


def _figure(card: Values, curves: Sequence[BiasCurve], kelvin: float) -> Figure:
    return against_model(
        "Intrinsic capacitance of every size",
        one_per_device(in_use_at(curves, "c", kelvin))[:MOST_SERIES],
        partial(predict, card),
        Axis("Capacitance per effective area", "fF/um^2"),
        shown=lambda curve, c: per_area(card, curve, c),
        caption="With the fringe taken off, all sizes fall on one curve if the geometry is right.",
    )
