"""Builds the capacitor up term by term, with no starting values, for as long as a term is worth its place.

Each round projects the residuals on every possible new term: steps on a grid of centres and widths, and the terms that
scale with size. The most promising are then fitted together with all that is already there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.noise import running_median, scatter
from mosprobe.extraction.display import evenly
from mosprobe.extraction.fitting import Fit, Prior, Unknown, Values, fit, starting_from
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.varactor.capacitor import (
    AREA,
    EDGE,
    MOST_STEPS,
    STAIRCASE,
    StepCapacitor,
    step_names,
    steps_of,
)

# One step and its base have four values, and nothing would check them on fewer biases than this.
FEWEST_BIASES = 6
# A term must take this relative rms error away, in quadrature: far less than two devices of one wafer differ by.
LEAST_GAIN = 0.0015
# It must also take this share of what remains, or it would chase one device's mismatch; and this many σ² of noise.
LEAST_SHARE, EVIDENCE = 0.33, 25.0
# While a goal is missed, a far smaller share will do.
SHARE_FOR_GOAL = 0.1
# Each further value must cut the squares by this factor, so that of two terms which gain alike, the plainer wins.
PER_VALUE = 1.02
# A step of the edges is linear in L, so only a third length can check it.
FEWEST_LENGTHS = 3
# At no bias, measured or not, may C per area leave the measured range by more than this factor.
MOST_OVERSHOOT = 2.0
# Volts. No step is sharper than this, about kT/2q, or than this share of the sweep's step, which would not show it.
SHARPEST, SHARPEST_SHARE = 0.012, 0.4
# A step as high as Cmax costs as much as this rms error, so that two tall ones do not grow to cancel each other.
HEIGHT_COST = 3e-4
# The grid of new steps, and the points that it is judged on.
CENTRES, WIDTHS, SCREENED = 48, 6, 900
# So many of its steps, and of the terms that scale with size, are fitted in each round.
STEPS_TRIED, SCALING_TRIED = 3, 2


@dataclass(eq=False)
class Search:
    """`held` has every scaling term. Those in `always` are fitted from the start, and the `optional` ones if needed.

    The user's `options` may set the number of steps, and fix or bound their values. Their `goal` is an rms error at
    which to stop, and until which any gain counts.
    """

    capacitor: StepCapacitor
    held: Values
    always: Sequence[Unknown]
    optional: Sequence[Unknown]
    options: Options
    history: list[Fit] = field(default_factory=list)

    def run(self) -> Fit:
        if len(self._biases) < FEWEST_BIASES:
            raise ExtractionError(f"C was measured at {len(self._biases)} biases, and a card needs {FEWEST_BIASES}.")
        self.held = self.held | {"VP": float(np.median(self._rise))}
        low, high = self._measured_range
        base = Unknown("C0", low, low / MOST_OVERSHOOT, high, unit="F/m^2")
        best: Fit | None = self._fit([base, *self.always], self.held)
        while best:
            self.history.append(best)
            best = self._grown(best)
        last = self.history[-1]
        if not steps_of(last.values, AREA):
            raise ExtractionError("C(V) has no smooth rise to fit. Sweep from depletion into accumulation.")
        last = self._polished(last)
        search = {name: self.options[name] for name in ("search", "goal")}
        return self._polished(last, **search) if any(search.values()) else last

    def lacking(self, found: Fit) -> list[str]:
        """The parts of which the user asked for more steps, by their number or by naming a value of one."""
        short = [part for part in (AREA, EDGE) if len(steps_of(found.values, part)) < self._highest_named(part)]
        return short or ([AREA, EDGE] if self.count(found) < (self.options["steps"] or 0) else [])

    def _highest_named(self, part: str) -> int:
        numbers = range(1, MOST_STEPS + 1)
        return max((k for k in numbers if any(self.options[name] for name in step_names(part, k))), default=0)

    def _grown(self, best: Fit) -> Fit | None:
        """With one more term, or two that help only together; None if the data need no more."""
        if self.lacking(best) or not self.count(best):
            return self._best_addition(best)
        if error(best) <= (self.options["goal"] or 0.0):
            return None
        # No term takes white noise away, so what is left beside it limits the gain, and spares fits that must fail.
        most_gain = error(best) ** 2 - len(best.residuals) * scatter(best.residuals) ** 2
        grown: Fit | None = best
        for terms in (1, 2):
            if not grown or (most_gain < terms * LEAST_GAIN**2 and not self.options["goal"]):
                break
            grown = self._best_addition(grown)
            if grown and self._is_worth((error(best) ** 2 - error(grown) ** 2) / terms, grown):
                return grown
        return None

    def _is_worth(self, gain: float, after: Fit) -> bool:
        least = error(after) * SHARE_FOR_GOAL if self.options["goal"] else max(LEAST_GAIN, LEAST_SHARE * error(after))
        # The variance of one residual's noise, from the steps between neighbours.
        noise = float(np.mean(np.diff(after.residuals) ** 2)) / 2
        return gain > max(least**2, EVIDENCE * noise)

    def _best_addition(self, best: Fit) -> Fit | None:
        fits = (self._fit([*best.table.values(), *new], best.values) for new in self._proposals(best))
        return min(filter(self._is_tame, fits), key=lambda each: each.cost * PER_VALUE ** len(each.names), default=None)

    def _polished(self, found: Fit, **search: object) -> Fit:
        closer = self._fit(list(found.table.values()), found.values, 1e-6, **search)
        return closer if self._is_tame(closer) else found

    def _proposals(self, best: Fit) -> list[list[Unknown]]:
        """The rows of the terms that promise most, judged by what they add to the present ones."""
        capacitor, values = self.capacitor, best.values
        shown = evenly(len(best.residuals), SCREENED)
        present = capacitor.jacobian(values, best.names)[shown]
        basis = np.linalg.qr(present / np.maximum(np.linalg.norm(present, axis=0), 1e-300))[0]

        def promise(columns: Array) -> tuple[Array, Array]:
            """The fall in the squares, and the amount of each column that brings it."""
            new = columns - basis @ (basis.T @ columns)
            along = -best.residuals[shown] @ new
            amount = along / (np.sum(new**2, axis=0) + 1e-6 * np.sum(columns**2, axis=0) + 1e-300)
            return along * amount, amount

        ranked: list[tuple[float, list[Unknown]]] = []
        if self.count(best) and (unused := [row for row in self.optional if row.name not in best.names]):
            gains, _ = promise(capacitor.jacobian(values, [row.name for row in unused])[shown])
            ranked += [(gain, [row]) for gain, row in zip(gains, unused, strict=True)]
        for part in self._parts(best):
            u, extent = capacitor.seen_by(part, capacitor.card(values))
            centres, widths = self._grid
            for width in widths:
                rises = scipy.special.expit(capacitor.direction(part) * (u[shown, None] - centres) / width)
                gains, heights = promise(rises * (extent * capacitor.weight)[shown, None])
                k = int(np.argmax(gains))
                ranked.append((gains[k], self._step(part, values, heights[k], centres[k], width)))
        ranked.sort(key=lambda item: -item[0])
        steps = [rows for _, rows in ranked if len(rows) > 1]
        scaling = [rows for _, rows in ranked if len(rows) == 1]
        return [*steps[:STEPS_TRIED], *scaling[:SCALING_TRIED]]

    def _parts(self, best: Fit) -> list[str]:
        """Those that may take another step. A step has three values, which the biases must outnumber."""
        if self.count(best) >= min(self.options["steps"] or MOST_STEPS, max((len(self._biases) - 2) // 3, 1)):
            return []
        if not self.count(best):
            return [AREA]
        if len(named := self.lacking(best)) == 1:
            return named
        return [AREA, EDGE] if len(np.unique(self.capacitor.samples.size.l)) >= FEWEST_LENGTHS else [AREA]

    def _step(
        self, part: str, values: Mapping[str, float], height: float, centre: float, width: float
    ) -> list[Unknown]:
        names, (centres, widths) = step_names(part, len(steps_of(values, part)) + 1), self._grid
        top = self._measured_range[1] * (1 if part == AREA else self.capacitor.samples.size.l.min())
        start, unit = float(np.clip(height, -top, top)), "F/m^2" if part == AREA else "F/m"
        return [
            Unknown(names[0], start, scale=0.1 * top, unit=unit, prior=Prior(0.0, top / HEIGHT_COST)),
            Unknown(names[1], centre, centres[0], centres[-1], scale=2 * width, unit="V", may_rest_on_bound=True),
            Unknown(names[2], width, widths[0], widths[-1], log=True, unit="V", may_rest_on_bound=True),
        ]

    def _fit(self, rows: Sequence[Unknown], values: Values, tolerance: float = 3e-3, **search: object) -> Fit:
        options = {name: self.options[name] for name in STAIRCASE} | search
        objective, rows = self.capacitor.objective, starting_from(rows, values)
        return fit(objective, rows, values, options=options, tolerance=tolerance, max_evaluations=40, max_step=2.0)

    def _is_tame(self, found: Fit) -> bool:
        """Whether C is positive at every bias and size, and stays near what was measured."""
        card, (low, high) = self.capacitor.card(found.values), self._measured_range
        steps = (*card.area.steps, *card.edge.steps)
        v = np.concatenate([centre + width * np.linspace(-12, 12, 97) for _, centre, width in steps])
        c = card.area(v)
        least = 0.999 * low / MOST_OVERSHOOT  # just under the bound of C0, on which a fit may rest
        return bool(c.min() >= least and c.max() <= MOST_OVERSHOOT * high and min(card.edge(v)) >= 0)

    @staticmethod
    def count(found: Fit) -> int:
        """Of the steps."""
        return len(steps_of(found.values, AREA)) + len(steps_of(found.values, EDGE))

    @cached_property
    def _biases(self) -> Array:
        return np.unique(self.capacitor.samples.v.round(3))

    @cached_property
    def _longest(self) -> tuple[Array, Array]:
        """The bias and the capacitance of the longest device, in the order of rising bias."""
        v, c = max(self.capacitor.samples.curves, key=lambda curve: curve.size.l).kept
        order = np.argsort(v, kind="stable")
        return v[order], c[order]

    @cached_property
    def _rise(self) -> Array:
        """Biases between which ln C changes by equal amounts."""
        v, c = self._longest
        travel = np.cumsum(np.abs(np.diff(np.log(running_median(c, len(c) // 50)), prepend=np.log(c[0]))))
        return np.interp(np.linspace(0, travel[-1], CENTRES // 2), travel, v)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Centres within the measured bias, closer together where C is steep; and widths."""
        centres = np.union1d(self._rise, np.linspace(self._biases[0], self._biases[-1], CENTRES // 2))
        span, spacing = np.ptp(self._biases), np.median(np.diff(np.unique(self._longest[0].round(3))))
        sharpest = min(max(SHARPEST, SHARPEST_SHARE * spacing), span / 8)
        return centres, np.geomspace(sharpest, span / 4, WIDTHS)

    @cached_property
    def _measured_range(self) -> tuple[float, float]:
        """Of C per effective area, on the device that has the least fringe in it."""
        samples = self.capacitor.samples
        card = self.capacitor.card(self.held | {"C0": 0.0})
        area = card.effective_area(samples.size)
        c = ((samples.measured - card.capacitance(samples.size, samples.v)) / samples.size.m / area)[area == area.max()]
        return float(max(c.min(), 1e-3 * c.max())), float(c.max())


def error(found: Fit) -> float:
    """The relative rms error of C."""
    return float(np.linalg.norm(found.residuals))
