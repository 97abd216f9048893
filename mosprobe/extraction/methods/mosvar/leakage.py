"""Step 3: the gate current, channel first and then overlap, as the paper's eqs. (12) and (13) split it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Values, fit
from mosprobe.extraction.methods.mosvar.curves import Curve, common_biases, in_use, near_temperature
from mosprobe.extraction.methods.mosvar.draft import DEFAULT_LOV, Draft
from mosprobe.extraction.methods.mosvar.figures import BIAS, thinned
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.sizes import LENGTH, series
from mosprobe.extraction.methods.mosvar.solver import STEP, Solution
from mosprobe.extraction.methods.mosvar.weights import shape_misfit
from mosprobe.models.mosvar import Card
from mosprobe.models.mosvar.electrostatics import surface
from mosprobe.models.mosvar.layer import Stack
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES, Branch, channel_density, overlap_density

NAME = "Gate current"
TUNNELLING = ("LOV", "NOVO", *ELECTRONS, *HOLES)
# Linear and quadratic coefficients and NOVO to start from: the defaults, and two more for when they lead nowhere.
STARTS = ((0.375, 0.063, 5e25), (0.9, -0.2, 1e25), (0.6, 0.1, 3e24))


@dataclass(frozen=True, eq=False)
class Split:
    """Current densities in A/m², and the overlap's share of the current in the two devices that gave them."""

    short: Curve
    long: Curve
    v: Array
    channel: Array
    overlap: Array
    share_short: Array
    share_long: Array


def fit_leakage(draft: Draft, curves: Sequence[Curve], kelvin: float) -> Step:
    currents = near_temperature(in_use(curves, "i"), kelvin)
    branches = _branches(draft.card)
    if not currents:
        return _nothing_to_fit(draft, branches[0], any(curve.quantity == "i" for curve in curves))
    draft.card["SWIGATE"] = 1
    draft.stand_in("LOV")
    split, points = _split(draft.card, currents), Points(currents)
    negative = split is not None and _is_negative(draft, split)
    branch, best = min(
        ((branch, _best_start(draft, branch, split, points, negative)) for branch in branches),
        key=lambda pair: pair[1].rms,
    )
    draft.card = dict(best.card)
    if negative:
        for name in (branch.overlap, "NOVO"):
            draft.give_up(name, "The overlap current came out negative.")
    solution, _ = draft.fit(points, best.names)
    summary = f"{'Holes' if branch is HOLES else 'Electrons'} tunnel. Ig fits to {100 * solution.rms:.2g} % rms."
    if split is None:
        draft.warnings.append(
            "No two lengths have a usable gate current at the same biases, so only its shape parts the channel from "
            "the overlap. The card's Ig is unchecked at other lengths."
        )
        return Step(NAME, summary, draft.verdicts(TUNNELLING))
    summary += f" The channel is the difference of {split.long.device} and {split.short.device}."
    note = f"of the current of {split.short.device}, over bias"
    shares = {
        f"overlap_share_{end}": Parameter.fitted(float(share), None, "", note)
        for end, share in zip(("min", "max"), np.quantile(split.share_short, [0.02, 0.98]), strict=True)
    }
    return Step(NAME, summary, draft.verdicts(TUNNELLING) | shares, _figures(draft.card, split))


def _branches(card: Card) -> list[Branch]:
    """An N⁺ gate has only electrons, and holes rule between a P⁺ gate and a P-well; otherwise the fit decides."""
    return [ELECTRONS] if card["TYPEP"] < 0 else [HOLES] if card["TYPE"] > 0 else [ELECTRONS, HOLES]


def _names(branch: Branch) -> tuple[list[str], list[str]]:
    """What the channel's current determines, and what that leaves for the overlap's."""
    return [branch.channel, branch.shift, branch.linear, branch.quadratic], [branch.overlap, "NOVO"]


def _nothing_to_fit(draft: Draft, branch: Branch, measured: bool) -> Step:
    channel, overlap = _names(branch)
    for name in (*channel, *overlap, *draft.freed(TUNNELLING)):
        draft.give_up(name)
    if any(draft.card[name] for each in (ELECTRONS, HOLES) for name in (each.channel, each.overlap)):
        draft.card["SWIGATE"] = 1
        draft.stand_in("LOV")
    summary = "No usable current rises above the noise floor." if measured else "Not measured."
    return Step(NAME, summary, draft.verdicts(TUNNELLING))


def _split(card: Card, currents: Sequence[Curve]) -> Split | None:
    """From the longest and the shortest device; of one width if there is such a pair."""
    by_length = series(currents, LENGTH) or sorted(currents, key=lambda curve: curve.size.l)
    short, long = by_length[0], by_length[-1]
    if long.size.l < 1.2 * short.size.l:
        return None
    v, table = common_biases([short, long])
    if len(v) < 5:
        return None
    in_short, in_long = table / (np.array([[short.size.w], [long.size.w]]) + card["DWQ"])
    channel = (in_long - in_short) / (long.size.l - short.size.l)
    edges = in_short - channel * (short.size.l + card["DLQ"])
    return Split(short, long, v, channel, edges / (2 * (card["LOV"] or DEFAULT_LOV)), edges / in_short, edges / in_long)


def _is_negative(draft: Draft, split: Split) -> bool:
    share = float(np.median(split.share_short))
    if share > -0.02 or np.quantile(split.share_short, 0.9) > 0.3:
        return False
    draft.warnings.append(
        f"The overlap current comes out negative, {100 * share:.0f} % of the current of {split.short.device}: Ig "
        "grows faster than the length. The card has no overlap current. Check DLQ, and both devices of the split."
    )
    return True


def _best_start(draft: Draft, branch: Branch, split: Split | None, points: Points, no_overlap: bool) -> Solution:
    """The two fits of the split, and then one of every curve; from further starts only if a misfit remains."""
    channel, overlap = _names(branch)
    names = [*channel, *([] if no_overlap else overlap), *draft.freed(TUNNELLING)]
    solutions = []
    for linear, quadratic, doping in STARTS:
        start = {branch.linear: linear, branch.quadratic: quadratic, "NOVO": doping, branch.channel: 1.0}
        card = draft.starting_from(start | {branch.overlap: 0.0 if no_overlap else 1.0})
        level = np.exp(np.median(np.log(points.measured / points.model(card))))
        card = draft.starting_from(card | {name: card[name] * level for name in (branch.channel, branch.overlap)})
        if split is not None:
            in_channel, in_overlap = _densities(card, split)
            card = _fit_density(draft, card, channel, in_channel, split.channel, 1 - split.share_long)
            if not no_overlap:
                card = _fit_density(draft, card, overlap, in_overlap, split.overlap, split.share_short)
        solutions.append(draft.trial(points, card, names, effort=40))
        if shape_misfit(points, solutions[-1].model, "i") < 0.003:
            break
    return min(solutions, key=lambda solution: solution.rms)


def _densities(card: Card, split: Split) -> tuple[Callable[[Card], Array], Callable[[Card], Array]]:
    """The channel's and the overlap's density at the split's biases, as functions of the tunnelling parameters."""
    stack, zeros = Stack.of(card, split.short.temperature), np.zeros(len(split.v))
    state = surface(card, stack, split.v)
    return (
        lambda values: channel_density(values, stack, split.v, state).value + zeros,
        lambda values: overlap_density(values, stack, split.v).value + zeros,
    )


def _fit_density(
    draft: Draft, card: Values, names: Sequence[str], model: Callable[[Card], Array], measured: Array, share: Array
) -> Values:
    """A difference of currents is as good as its share of them, which is therefore its weight."""
    good = share > 0.05
    if good.sum() <= len(names):
        return card

    def residuals(values: Values) -> Array:
        return np.log(np.maximum(model(values)[good] / measured[good], 1e-30)) * np.minimum(share[good], 1)

    return fit(residuals, draft.free(names, card), card, step=STEP, tolerance=1e-5, max_evaluations=30).values


def _figures(card: Card, split: Split) -> list[Figure]:
    shown = thinned(np.arange(len(split.v)), 61)
    v, (channel, overlap) = split.v[shown], (density(card)[shown] for density in _densities(card, split))
    densities, residuals, shares = [], [], []
    for name, measured, model in (("Channel", split.channel, channel), ("Overlap", split.overlap, overlap)):
        good = measured[shown] * v > 0
        densities.append(Series(name, v[good], np.abs(measured[shown][good])))
        if model.any():
            densities.append(Series(name, v, np.abs(model), "line"))
            residuals.append(Series(name, v[good], np.clip(model[good] / measured[shown][good] - 1, -1, 1)))
    for curve, share in ((split.short, split.share_short), (split.long, split.share_long)):
        edges = 2 * card["LOV"] * overlap
        modelled = edges / np.where(edges == 0, 1.0, edges + channel * (curve.size.l + card["DLQ"]))
        shares += [Series(curve.device, v, share[shown]), Series(curve.device, v, modelled, "line")]
    caption = "Points are eqs. (12) and (13) of the paper, per area of channel and of overlap; lines are the model."
    density = Axis("|Current density|", "A/cm^2", log=True)
    return [
        Figure("Gate current, split into channel and overlap", BIAS, density, densities, residuals, caption),
        Figure("The overlap's share of the gate current", BIAS, Axis("Share", "%"), shares),
    ]
