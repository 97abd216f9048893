"""The check of a card between and below the measured sizes, where a fit is free to wiggle.

On a dense grid of L and W, from MARGIN times the smallest size to the largest, at the nominal and the extreme measured
temperatures: ngspice would accept every parameter; the current rises with Vgs and with Vds at every bias; and at high
gate drive it falls with L and rises with W. Near threshold it need not, since real thresholds move with size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.display import sampled
from mosprobe.extraction.methods.bsim.corners import MARGIN
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.models.bsim import Card, Version, at_size, channel_current

L, W, TEMPERATURE, VGS, VDS, VBS = range(6)


@dataclass(frozen=True)
class Rule:
    """Id must rise (`sense` 1) or fall (−1) with one coordinate: d ln(Id)/d ln(x) must be at least 0 in that sense.

    A repair aims at `margin`, so that the rule also holds between the points of the grid.
    """

    fault: str
    axis: int
    sense: float
    margin: float


BIAS_RULES = (Rule("gm is negative", VGS, 1, 0.02), Rule("gds is negative", VDS, 1, 4e-4))
SIZE_RULES = (Rule("the current rises with L", L, -1, 0.04), Rule("the current falls with W", W, 1, 0.04))

# Points along L and W: for the rules on bias, which need many biases, and for those on size, which need few.
_BIAS_GRID, _SIZE_GRID = (14, 9), (48, 36)
_CROWDING = 1.7  # towards the small sizes, where the size terms are steepest
_GATES, _LOWEST_GATE = 21, 0.01  # gate biases, from no less than this share of the highest
_DRAINS = np.array([0.02, 0.08, 0.16, 0.28, 0.42, 0.6, 0.8, 1.0])  # of the highest drain bias
_HIGH_DRIVE = (0.87, 1.0)  # of the highest gate bias: families are measured to as much as 15 % above their supply
_NUDGE = 1e-4
_NO_CURRENT = 1e-15  # A: under this, the model's clipped exponentials are flat
# Beyond so many margins, a shortfall counts only by its logarithm. One that is a thousand margins would throw the fit
# far off, to a minimum that rounding chooses.
_FAR_SHORT = 10.0
_MOST_GUARDED = 16  # points of one rule that one round of repair takes on


@dataclass(frozen=True, eq=False)
class Spots:
    """Points at which one rule is broken or nearly so: rows of L, W, T, Vgs, Vds and Vbs, and the slope at each."""

    rule: Rule
    at: Array
    slopes: Array

    @property
    def broken(self) -> bool:
        return not self.slopes.min() >= 0

    def __str__(self) -> str:
        l, w, temperature, vgs, vds, _ = self.at[:, np.argmin(self.slopes)]
        return (
            f"{self.rule.fault} at W/L = {w * 1e6:.3g}/{l * 1e6:.3g} µm, {temperature - ZERO_CELSIUS:.3g} °C, "
            f"|Vgs| = {vgs:.3g} V and |Vds| = {vds:.3g} V"
        )


@dataclass(frozen=True, eq=False)
class Guard:
    """A penalty for the fit: how far each spot falls short of its rule's margin, times `strength` per margin."""

    version: Version
    sign: float
    spots: Sequence[Spots]
    strength: float

    def __call__(self, cards: Card) -> Array:
        at, rules = np.hstack([spots.at for spots in self.spots]), [s.rule for s in self.spots for _ in s.slopes]
        first = self._shortfall({name: np.ravel(value)[0] for name, value in cards.items()}, at, rules)
        shortfalls = np.tile(first, (max(np.size(value) for value in cards.values()), 1))
        # Most spots are clear of their margin, and stay so under a nudge.
        if len(shortfalls) > 1 and len(short := np.flatnonzero(first)):
            shortfalls[:, short] = self._shortfall(cards, at[:, short], [rules[k] for k in short])
        return self.strength * shortfalls

    def _shortfall(self, cards: Card, at: Array, rules: Sequence[Rule]) -> Array:
        nudges = 1 + _NUDGE * (np.arange(len(at))[:, None] == [rule.axis for rule in rules])
        here, there = np.split(_current(self.version, cards, self.sign, np.hstack([at, at * nudges])), 2, axis=-1)
        slopes = np.log(there / here) / _NUDGE * [rule.sense / rule.margin for rule in rules]
        return _FAR_SHORT * np.arcsinh(np.maximum(1 - slopes, 0.0) / _FAR_SHORT)


def size_grid(points: Points, counts: tuple[int, int]) -> tuple[Array, Array]:
    """Every pair of so many lengths and widths, as two flat arrays."""
    ends = [(MARGIN * x.min(), x.max()) for x in points.places[:TEMPERATURE]]
    shares = (np.linspace(0, 1, count) ** _CROWDING for count in counts)
    l, w = np.meshgrid(*(low * (high / low) ** share for (low, high), share in zip(ends, shares, strict=True)))
    return l.ravel(), w.ravel()


def weak_spots(version: Version, card: Card, points: Points) -> list[Spots]:
    """For each rule and temperature, the points nearest to breaking it, if any are within half its margin."""
    gate, drains, body = points.vgs.max(), points.vds.max() * _DRAINS, points.vbs.min()
    gates = np.linspace(max(points.vgs.min(), _LOWEST_GATE * gate), gate, _GATES)
    everywhere = gates, drains, np.unique([0.0, body / 2, body])
    fully_on = gate * np.array(_HIGH_DRIVE), drains[[0, 4, -1]], np.zeros(1)
    scans = [(BIAS_RULES, _BIAS_GRID, everywhere), (SIZE_RULES, _SIZE_GRID, fully_on)]
    found: list[Spots] = []
    with np.errstate(all="ignore"):
        for (rules, counts, biases), temperature in product(scans, _temperatures(card, points)):
            sizes = [size[:, None] for size in size_grid(points, counts)]
            at = [*sizes, np.array(temperature), *(v.ravel() for v in np.meshgrid(*biases))]
            found += _nearest_to_breaking(version, card, points.sign, at, rules)
    return found


def refusals(version: Version, card: Card, points: Points) -> list[str]:
    """What ngspice's own checks would stop at. They reach only one size of each card in a circuit; these reach all."""
    positive = ["leff", "weff0", version.doping, "XJ", "mu0", "vsat", "PCLM"]
    not_negative = ["DELTA", "DVT1", "DVT1W", "DSUB", "DROUT", "FPROUT", "PDITS", "PDITSL"]
    l, w = size_grid(points, _SIZE_GRID)
    with np.errstate(all="ignore"):
        p = vars(at_size(version, card, l, w, np.array(_temperatures(card, points))[:, None]))
    found = [f"{name.upper()} is not positive at some size" for name in positive if not np.all(p[name] > 0)]
    found += [f"{name} is negative at some size" for name in not_negative if np.any(p.get(name, 0.0) < 0)]
    return found or ([] if np.isfinite(p["vth_fixed"]).all() else ["a pocket length is below −Leff at some size"])


def _temperatures(card: Card, points: Points) -> list[float]:
    measured = points.places[TEMPERATURE]
    return sorted({round(float(t), 2) for t in (measured.min(), card["TNOM"] + ZERO_CELSIUS, measured.max())})


def _current(version: Version, card: Card, sign: float, at: Sequence[Array] | Array) -> Array:
    return channel_current(version, at_size(version, card, at[L], at[W], at[TEMPERATURE], sign), *at[VGS:])


def _nearest_to_breaking(
    version: Version, card: Card, sign: float, at: Sequence[Array], rules: Sequence[Rule]
) -> Iterator[Spots]:
    """`at` broadcasts to (size, bias). Each size offers its worst bias, and the spots are spread over the sizes."""
    here = _current(version, card, sign, at)
    for rule in rules:
        nudged = [x * (1 + _NUDGE) if axis == rule.axis else x for axis, x in enumerate(at)]
        slopes = rule.sense * np.log(_current(version, card, sign, nudged) / here) / _NUDGE
        slopes = np.where((here >= 0) & (here < _NO_CURRENT), np.inf, np.nan_to_num(slopes, nan=-np.inf))
        worst = slopes.min(axis=1)
        weak = np.argsort(worst, kind="stable")[: np.sum(worst < rule.margin / 2)]
        if len(weak):
            sizes = np.array(sampled(list(weak), _MOST_GUARDED))
            chosen = sizes, slopes[sizes].argmin(axis=1)
            yield Spots(rule, np.array([np.broadcast_to(x, here.shape)[chosen] for x in at]), slopes[chosen])
