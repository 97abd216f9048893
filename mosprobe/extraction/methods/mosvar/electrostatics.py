"""Step 2: oxide, flat band and dopings, from the C(V) of every size at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.figure import Axis, Figure
from mosprobe.core.result import Parameter, Step
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import Values
from mosprobe.extraction.methods.mosvar.catalogue import CATALOGUE, ELECTROSTATICS, FRINGE, GEOMETRY, GRADED
from mosprobe.extraction.methods.mosvar.crossings import Crossing, cross, per_area
from mosprobe.extraction.methods.mosvar.curves import RF, Curve, in_use, near_temperature
from mosprobe.extraction.methods.mosvar.draft import Draft, is_negative
from mosprobe.extraction.methods.mosvar.figures import against_model, one_per_device
from mosprobe.extraction.methods.mosvar.lighting import InversionCut, unlit_lights
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.selection import LIGHTS, Selection, plainest
from mosprobe.extraction.methods.mosvar.shape import CLEAN, SEARCHED, best_shape, first_guess, gain, intrinsic_curve
from mosprobe.extraction.methods.mosvar.solver import Solution
from mosprobe.extraction.methods.mosvar.weights import shape_misfit
from mosprobe.models.mosvar import PARAMETERS
from mosprobe.models.mosvar.parameters import METAL_GATE

# Above this misfit, a free geometry would bend to cover the model's own error. The crossings need no model.
BENDS_GEOMETRY = 0.005

ON_REQUEST = ("QMC", "FETA", "EPSROXO")


@dataclass(frozen=True)
class Electrostatics:
    step: Step
    crossing: Crossing
    cut: InversionCut


def fit_electrostatics(draft: Draft, selection: Selection) -> Electrostatics:
    curves, kelvin = selection.curves, selection.temperature
    crossing = cross(plainest(_here(curves, kelvin)), draft)
    geometry = list(crossing.geometry)
    start = draft.starting_from({name: crossing.values[name] for name in geometry})
    start = draft.starting_from(start | first_guess(crossing, start, kelvin))
    names = [*geometry, *ELECTROSTATICS, *draft.freed((*GEOMETRY, *ON_REQUEST))]
    unknown = [name for name in GEOMETRY if name not in names and not draft.is_given(name)]
    # A fringe that the sizes do not give would pass for graded doping, so it floats while the shape is chosen.
    floating = [name for name in reversed(FRINGE) if name in unknown][:1]
    search, cut = _search(draft, selection, crossing, start, [*names, *floating])
    curves = cut.apply(curves)
    crossing = cross(plainest(_here(curves, kelvin)), draft)

    draft.card = dict(search.card)
    for name in unknown:
        draft.give_up(name, doubt=CATALOGUE[name].spread)
    names = [name for name in search.names if name not in floating]
    if unknown or _has_a_negative_fringe(crossing) or search.misfit > BENDS_GEOMETRY:
        taken = _take_geometry(draft, crossing)
        names = [name for name in names if name not in taken]
    points = Points(search.points.curves)
    names = _without_an_ideal_gate(draft, points, names)
    solution, _ = draft.fit(points, names)
    if not unknown:
        _question_qmc(draft, solution)
    _close(draft, search, solution, floating)
    shown = draft.verdicts((*GEOMETRY, *ELECTROSTATICS, *GRADED, *ON_REQUEST, "TAU"))
    summary = (
        f"{'An N' if draft.card['TYPE'] < 0 else 'A P'}-well, as the curves show, with "
        f"{'graded' if draft.card['DNSUBO'] else 'uniform'} doping. C fits to {100 * solution.rms:.2g} % rms."
    )
    step = Step("Electrostatics", summary, shown, [_figure(draft.card, curves, kelvin)])
    return Electrostatics(step, crossing, cut)


def _here(curves: Sequence[Curve], kelvin: float) -> list[Curve]:
    return near_temperature(in_use(curves, "c"), kelvin)


def _low_loss(curves: Sequence[Curve], kelvin: float) -> list[Curve]:
    """The curves that can be fitted before the resistances are known."""
    here = _here(curves, kelvin)
    plain = [curve for curve in here if not (curve.f >= RF and curve.loss_tangent > 0.02)]
    covered = {curve.device for curve in plain}
    return [*plain, *(curve for curve in plainest(here) if curve.device not in covered)]


def _search(
    draft: Draft, selection: Selection, crossing: Crossing, start: Values, names: Sequence[str]
) -> tuple[Solution, InversionCut]:
    """The best shape, and the part of inversion that it is fitted to."""

    def attempt(lights: Sequence[str], limit: float | None) -> tuple[Solution, InversionCut]:
        card = start
        if any(curve.light in lights for curve in _here(selection.curves, selection.temperature)):
            first = InversionCut.at_threshold(start, selection.curves, lights, limit).apply(selection.curves)
            card = draft.trial(Points(_low_loss(first, selection.temperature), SEARCHED), start, names).card
        cut = InversionCut.at_threshold(card, selection.curves, lights, limit)
        return best_shape(draft, _low_loss(cut.apply(selection.curves), selection.temperature), card, names), cut

    whole, cut = attempt(unlit_lights(selection.curves), None)
    # Under light, inversion is believed unless it plainly ruins the fit, as a quasi-static curve does.
    least, ratio = (0.02, 3.0) if any(curve.light == "lit" for curve in whole.points.curves) else (0.002, 1.5)
    if whole.misfit < least or all(curve.light == "dark" for curve in whole.points.curves):
        return whole, cut
    v, c = intrinsic_curve(crossing)
    part, wider = attempt(LIGHTS, float(v[np.argmin(c)]))
    if shape_misfit(whole.points, whole.points.model(part.card)) < whole.misfit:
        # The second search found a better card for all of the curve, so inversion was not to blame.
        whole = draft.trial(whole.points, part.card, part.names)
        if whole.misfit < least:
            return whole, cut
    spoilt = shape_misfit(part.points, part.points.model(whole.card))
    if len(part.points) == len(whole.points) or spoilt <= ratio * part.misfit:
        return whole, cut
    edge = format_quantity(round(dict(wider.edges)[selection.temperature], 2), "V")
    draft.warnings.append(
        f"Beyond {edge}, in inversion, C leaves the high-frequency equilibrium curve (deep depletion, or an inversion "
        "layer that follows the signal). That part was left out, and the card is not checked there."
    )
    return part, wider


def _has_a_negative_fringe(crossing: Crossing) -> bool:
    stderr = crossing.errors.total
    return any(is_negative(crossing.values[name], stderr[name]) for name in FRINGE if name in stderr)


def _take_geometry(draft: Draft, crossing: Crossing) -> list[str]:
    """Puts the crossings' values on the card for good, and gives their names."""
    taken = [name for name in crossing.geometry if not draft.freed([name])]
    for name in taken:
        value, stderr = crossing.values[name], crossing.errors.total[name]
        if name in FRINGE and value < 0:
            draft.refuse_negative(name, value, stderr)
        else:
            draft.adopt(name, Parameter.fitted(value, stderr, PARAMETERS[name].unit, "from the crossings"))
    return taken


def _without_an_ideal_gate(draft: Draft, points: Points, names: list[str]) -> list[str]:
    """No doping stands in for a metal gate, so that case is a fit of its own."""
    doped = draft.trial(points, draft.card, names)
    draft.card = dict(doped.card)
    if "NPO" not in doped.names or draft.freed(["NPO"]) or doped.card["NPO"] < 0.3 * METAL_GATE:
        return names
    others = [name for name in names if name != "NPO"]
    ideal = draft.trial(points, doped.card | {"NPO": METAL_GATE}, others)
    if gain(doped, ideal) < 4:
        return names
    draft.card = dict(ideal.card)
    draft.hold("NPO", METAL_GATE, "an ideal gate: the curves show no gate depletion")
    return others


def _question_qmc(draft: Draft, solution: Solution) -> None:
    """QMC trades against TOXO, so where the curves plainly want another, the errors must allow for it."""
    if solution.misfit < CLEAN or "QMC" in draft.parameters:
        return
    freed = draft.trial(solution.points, draft.card, [*solution.names, "QMC"], effort=20)
    if freed.misfit < 0.5 * solution.misfit and freed.rms < 0.9 * solution.rms:
        draft.doubts["QMC"] = abs(freed.card["QMC"] - 1)
        draft.warnings.append(
            f"With --set QMC=free, C would fit to {100 * freed.rms:.2g} % rms instead of {100 * solution.rms:.2g} %, "
            f"with QMC = {freed.card['QMC']:.2f} and TOXO = {freed.card['TOXO'] * 1e9:.3f} nm."
        )


def _close(draft: Draft, search: Solution, solution: Solution, floating: Sequence[str]) -> None:
    """Verdicts on the parameters that were not fitted, and what the user could do about them."""
    if "QMC" not in draft.parameters:
        draft.hold("QMC", 1.0, "the model's own; --set QMC=free fits it, at some cost to TOXO")
    if "DNSUBO" not in draft.parameters:
        draft.hold("DNSUBO", 0.0, "the curves do not call for graded doping")
    if "MNSUBO" not in draft.parameters and draft.card["DNSUBO"]:
        draft.stand_in("MNSUBO")
    elif "MNSUBO" not in draft.parameters:
        draft.card["MNSUBO"] = PARAMETERS["MNSUBO"].default
    if "TAU" not in draft.parameters:
        draft.give_up("TAU")
    for name in floating:
        if search.card[name] > 0 and solution.misfit > max(3 * search.misfit, 0.002):
            draft.warnings.append(
                f"These sizes do not give {name}, so the card has none and the other values make up for it. The "
                f"shape of C(V) suggests {format_quantity(float(f'{search.card[name]:.2g}'), 'F/m')}; give the "
                f"process's value with --set {name}=VALUE, or trust the shape with --set {name}=free."
            )


def _figure(card: Values, curves: Sequence[Curve], kelvin: float) -> Figure:
    return against_model(
        "Intrinsic capacitance of every size",
        one_per_device(_here(curves, kelvin))[:10],
        card,
        Axis("Capacitance per effective area", "fF/um^2"),
        shown=lambda curve, c: per_area(card, curve, c),
        caption="With the fringe taken off, all sizes fall on one curve if the geometry is right.",
    )
