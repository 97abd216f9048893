"""From the unknowns of the fit to a card whose parameters stay within their bounds at every size.

An unknown x gives p = low + (high − low)/(1 + e⁻ˣ), on a log scale where the entry says so. A parameter with size
terms has three more unknowns a, b and c. Then x, x + a, x + b and x + a + b + c give its values at four corners:
long and wide, short, narrow, and both. BSIM's size law is linear in 1/Leff and 1/Weff, so between the corners it
cannot leave their range. They lie at infinity and at MARGIN times the smallest measured size.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Prior, Unknown
from mosprobe.extraction.methods.bsim.catalogue import Entry
from mosprobe.models.bsim import Card, effective_size

MARGIN = 0.75
TERMS = ("L", "W", "P")
# The weight of (x − start)² beside the misfit. It only settles what the curves leave open.
START_WEIGHT = 0.1
# The same for a term that acts only on transistors both short and narrow. Few are measured and they scatter most, so
# left free it follows one device's mismatch, and doubles the error at the sizes next to it.
SMALL_DEVICE_WEIGHT = 20.0
# What curves at other temperatures count for, and so the priors of the parameters that only they show. Few sizes are
# measured there, but at several temperatures each, and they must not outvote the rest.
OTHER_TEMPERATURES = 0.28
_NEAREST_TO_BOUND = 0.005  # a start on a bound, as a share of the range, would have an infinite x


def start_weight(entry: Entry, stiffness: float = 1.0) -> float:
    """How hard a parameter is pulled to its start."""
    return SMALL_DEVICE_WEIGHT if {"L", "W"} <= set(entry.needs) else stiffness * START_WEIGHT


@dataclass(frozen=True, eq=False)
class Corners:
    """`entries` are fitted, and `held` are on the card as they stand. `terms` are those of TERMS that the sizes allow.

    `smallest` is the least measured L and W. The unknowns are named for the card's parameters that they set.
    """

    entries: Sequence[Entry]
    held: Mapping[str, float]
    terms: Collection[str]
    smallest: tuple[float, float]

    def table(self, size_weight: float, stiffness: float = 1.0) -> list[Unknown]:
        """The unknowns with their priors: `size_weight`·(a² + b² + c²), and `stiffness` times the pull to the start."""
        rows = []
        for entry, start in zip(self.entries, self._starts, strict=True):
            weight = start_weight(entry, stiffness)
            share = OTHER_TEMPERATURES if entry.of_temperature else 1.0
            own = Prior(start, (share * weight) ** -0.5)
            terms = Prior(0.0, (share * (entry.size_weight or size_weight)) ** -0.5)
            rows.append(Unknown(entry.name, start, scale=1.0, prior=own))
            rows += [Unknown(name, 0.0, scale=1.0, prior=terms) for name in self.sized(entry)]
        return rows

    def sized(self, entry: Entry) -> list[str]:
        """The names of an entry's size terms."""
        return [term + entry.name for term in TERMS if entry.sized and term in self.terms and term in entry.terms]

    @cached_property
    def names(self) -> list[str]:
        return [name for entry in self.entries for name in (entry.name, *self.sized(entry))]

    def unknowns(self, temperature: bool, among: Collection[str] | None = None) -> set[str]:
        """The names of those that only other temperatures show, or of the rest; of all parameters, or of some."""
        own = [e for e in self.entries if e.of_temperature == temperature and (among is None or e.name in among)]
        return {name for entry in own for name in (entry.name, *self.sized(entry))}

    def card(self, values: Mapping[str, float]) -> dict[str, float]:
        cards = self.cards(np.array([[values[name] for name in self.names]]))
        return {name: float(np.ravel(value)[0]) for name, value in cards.items()}

    def cards(self, unknowns: Array) -> Card:
        """A card for each row of unknowns, which are in the order of `names`. Its values have the shape (rows, 1)."""
        if not self.entries:
            return self.held
        x, a, b, c = np.append(unknowns, np.zeros((len(unknowns), 1)), axis=1).T[self._slots]
        low, high, log = self._bounds
        values = low + (high - low) * scipy.special.expit(np.array([x, x + a, x + b, x + a + b + c]))
        values[:, log] = np.exp(values[:, log])
        row = {entry.name: k for k, entry in enumerate(self.entries)}
        for k, entry in enumerate(self.entries):
            if other := entry.relative_to:
                values[:, k] *= values[:, row[other]] if other in row else self.held[other]
        large, short, narrow, small = values[..., None]
        card = {**self.held, **dict(zip(row, large, strict=True))}
        l, w = effective_size(card, MARGIN * self.smallest[0], MARGIN * self.smallest[1])
        terms = {"L": (short - large) * l, "W": (narrow - large) * w, "P": (small - short - narrow + large) * (l * w)}
        return card | {name: terms[name[0]][k] for k, entry in enumerate(self.entries) for name in self.sized(entry)}

    @cached_property
    def _slots(self) -> Array:
        """Where each entry's x, a, b and c stand among the unknowns; past their end if it has none."""
        place = {name: k for k, name in enumerate(self.names)}
        own = [[entry.name, *(term + entry.name for term in TERMS)] for entry in self.entries]
        return np.array([[place.get(name, len(place)) for name in names] for names in own]).T

    @cached_property
    def _bounds(self) -> tuple[Array, Array, Array]:
        ends = [np.log([e.low, e.high]) if e.log else [e.low, e.high] for e in self.entries]
        return np.array(ends)[:, :1], np.array(ends)[:, 1:], np.array([entry.log for entry in self.entries])

    @cached_property
    def _starts(self) -> list[float]:
        low, high, _ = self._bounds
        starts = np.array([[np.log(entry.start) if entry.log else entry.start] for entry in self.entries])
        shares = np.clip((starts - low) / (high - low), _NEAREST_TO_BOUND, 1 - _NEAREST_TO_BOUND)
        return [float(x) for x in scipy.special.logit(shares).ravel()]
