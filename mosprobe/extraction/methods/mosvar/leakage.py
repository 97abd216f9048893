"""Step 3: the gate current, channel first and then overlap, as the paper's eqs. (12) and (13) split it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import evenly
from mosprobe.extraction.fitting import Values, fit, not_run, skips
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, common_biases, in_use_at
from mosprobe.extraction.methods.mosvar.figures import BIAS
from mosprobe.extraction.methods.mosvar.points import CardSamples
from mosprobe.extraction.methods.mosvar.screening import BULK, EXTREMES
from mosprobe.extraction.methods.mosvar.sizes import LEAST_LENGTH_RATIO, LENGTH, series
from mosprobe.extraction.methods.mosvar.trial import STEP, Trial
from mosprobe.extraction.methods.mosvar.weights import shape_misfit
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard
from mosprobe.models.mosvar import Card
from mosprobe.models.mosvar.electrostatics import surface
from mosprobe.models.mosvar.layer import Stack
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES, Branch, channel_density, overlap_density

NAME = "Gate current"
TUNNELLING = ("LOV", "NOVO", *ELECTRONS, *HOLES)
# Linear and quadratic coefficients and NOVO to start from: the defaults, and two more for when they lead nowhere.
STARTS = ((0.375, 0.063, 5e25), (0.9, -0.2, 1e25), (0.6, 0.1, 3e24))
# A misfit of the current below this needs no further start.
GOOD_ENOUGH = 0.003
# The two devices of the split must share so many biases.
FEWEST_BIASES = 5
# A part of the current is fitted where it is more than this share of the whole.
LEAST_SHARE = 0.05
# The overlap's share is negative if its median is below the first figure, and hardly ever above the second.
NEGATIVE_SHARE, CLEAR_SHARE = -0.02, 0.3


@dataclass(frozen=True, eq=False)
class Split:
    """Current densities in A/m², and the overlap's share of the current in the two devices that gave them."""

    short: BiasCurve
    long: BiasCurve
    v: Array
    channel: Array
    overlap: Array
    share_short: Array
    share_long: Array


def fit_leakage(work: WorkingCard, curves: Sequence[BiasCurve], kelvin: float) -> Step:
    """Puts the tunnelling parameters of one kind of carrier on the card."""
    currents = in_use_at(curves, "i", kelvin)
    branches = _branches(work.card)
    if not currents:
        return _nothing_to_fit(work, branches[0], any(curve.quantity == "i" for curve in curves))
    work.card["SWIGATE"] = 1
    work.stand_in("LOV")
    split, points = split_current(work.card, currents), CardSamples(currents)
    negative = split is not None and _is_negative(work, split)
    branch, best = min(
        ((branch, _best_start(work, branch, split, points, negative)) for branch in branches),
        key=lambda pair: pair[1].rms,
    )
    work.card = dict(best.card)
    if negative:
        for name in (branch.overlap, "NOVO"):
            work.leave_undetermined(name, "The overlap current came out negative.")
    trial = work.fit(points, best.names)
    summary = f"{'Holes' if branch is HOLES else 'Electrons'} tunnel. Ig fits to {100 * trial.rms:.2g} % rms."
    if split is None:
        work.warnings.append(
            "No two lengths have a usable gate current at the same biases, so only its shape parts the channel from "
            "the overlap. The card's Ig is unchecked at other lengths."
        )
        return Step(NAME, summary, work.reported(TUNNELLING))
    summary += f" The channel is the difference of {split.long.device} and {split.short.device}."
    note = f"of the current of {split.short.device}, over bias"
    shares = {
        f"overlap_share_{end}": Parameter.fitted(float(share), None, "", note)
        for end, share in zip(("min", "max"), np.quantile(split.share_short, EXTREMES), strict=True)
    }
    return Step(NAME, summary, work.reported(TUNNELLING) | shares, _figures(work.card, split))


def _branches(card: Card) -> list[Branch]:
    """An N⁺ gate has only electrons, and holes rule between a P⁺ gate and a P-well; otherwise the fit decides."""
    return [ELECTRONS] if card["TYPEP"] < 0 else [HOLES] if card["TYPE"] > 0 else [ELECTRONS, HOLES]


def _names(branch: Branch) -> tuple[list[str], list[str]]:
    """What the channel's current determines, and what that leaves for the overlap's."""
    return [branch.channel, branch.shift, branch.linear, branch.quadratic], [branch.overlap, "NOVO"]


def _nothing_to_fit(work: WorkingCard, branch: Branch, measured: bool) -> Step:
    channel, overlap = _names(branch)
    skipped = not_run("leakage") if skips(work.options, "leakage") else ""
    for name in (*channel, *overlap, *work.freed(TUNNELLING)):
        work.leave_undetermined(name, skipped)
    if work.leaks:
        work.card["SWIGATE"] = 1
        work.stand_in("LOV")
    summary = "No usable current rises above the noise floor." if measured else "Not measured."
    return Step(NAME, skipped or summary, work.reported(TUNNELLING))


def split_current(card: Card, currents: Sequence[BiasCurve]) -> Split | None:
    """From the longest and the shortest device; of one width if there is such a pair.

    Per finger and effective width, i = Jch·(L + DLQ) + 2·LOV·Jov. So Jch = Δi/ΔL (eq. 12), and Jov is what that leaves
    of the short device's current (eq. 13).
    """
    by_length = series(currents, LENGTH) or sorted(currents, key=lambda curve: curve.size.l)
    short, long = by_length[0], by_length[-1]
    if long.size.l < LEAST_LENGTH_RATIO * short.size.l:
        return None
    v, table = common_biases([short, long])
    if len(v) < FEWEST_BIASES:
        return None
    in_short, in_long = table / (np.array([[short.size.w], [long.size.w]]) + card["DWQ"])
    channel = (in_long - in_short) / (long.size.l - short.size.l)
    edges = in_short - channel * (short.size.l + card["DLQ"])
    return Split(short, long, v, channel, edges / (2 * card["LOV"] or np.inf), edges / in_short, edges / in_long)


def _is_negative(work: WorkingCard, split: Split) -> bool:
    share = float(np.median(split.share_short))
    if share > NEGATIVE_SHARE or np.quantile(split.share_short, BULK[1]) > CLEAR_SHARE:
        return False
    work.warnings.append(
        f"The overlap current comes out negative, {100 * share:.0f} % of the current of {split.short.device}: Ig "
        "grows faster than the length. The card has no overlap current. Check DLQ, and both devices of the split."
    )
    return True


def _best_start(work: WorkingCard, branch: Branch, split: Split | None, points: CardSamples, no_overlap: bool) -> Trial:
    """The two fits of the split, and then one of every curve; from further starts only if a misfit remains."""
    channel, overlap = _names(branch)
    names = [*channel, *([] if no_overlap else overlap), *work.freed(TUNNELLING)]
    trials = []
    for linear, quadratic, doping in STARTS:
        start = {branch.linear: linear, branch.quadratic: quadratic, "NOVO": doping, branch.channel: 1.0}
        card = work.starting_from(start | {branch.overlap: 0.0 if no_overlap else 1.0})
        level = np.exp(np.median(np.log(points.measured / points.model(card))))
        card = work.starting_from(card | {name: card[name] * level for name in (branch.channel, branch.overlap)})
        if split is not None:
            in_channel, in_overlap = _densities(card, split)
            card = _fit_density(work, card, channel, in_channel, split.channel, 1 - split.share_long)
            if not no_overlap:
                card = _fit_density(work, card, overlap, in_overlap, split.overlap, split.share_short)
        trials.append(work.trial(points, card, names, evaluations=40))
        if shape_misfit(points, trials[-1].model, "i") < GOOD_ENOUGH:
            break
    return min(trials, key=lambda trial: trial.rms)


def _densities(card: Card, split: Split) -> tuple[Callable[[Card], Array], Callable[[Card], Array]]:
    """The channel's and the overlap's density at the split's biases, as functions of the tunnelling parameters."""
    stack, zeros = Stack.of(card, split.short.temperature), np.zeros(len(split.v))
    state = surface(card, stack, split.v)
    return (
        lambda values: channel_density(values, stack, split.v, state).value + zeros,
        lambda values: overlap_density(values, stack, split.v).value + zeros,
    )


def _fit_density(
    work: WorkingCard, card: Values, names: Sequence[str], model: Callable[[Card], Array], measured: Array, share: Array
) -> Values:
    """A difference of currents is as good as its share of them, which is therefore its weight."""
    good = share > LEAST_SHARE
    if good.sum() <= len(names):
        return card

    def residuals(values: Values) -> Array:
        return np.log(np.maximum(model(values)[good] / measured[good], 1e-30)) * np.minimum(share[good], 1)

    return fit(residuals, work.free(names, card), card, step=STEP, tolerance=1e-5, max_evaluations=30).values


def _figures(card: Card, split: Split) -> list[Figure]:
    shown = evenly(len(split.v), 61)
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
