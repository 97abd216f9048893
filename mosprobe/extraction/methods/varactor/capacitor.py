"""The capacitor as the fit sees it: named values, their residuals and their derivatives.

C0 is the capacitance per area far into depletion. Step k has the height Ak, the centre Vk and the width Sk, and rises
towards accumulation. A step of the edges has the height EAk, at EVk and of width ESk, and rises towards inversion.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Objective, Unknown
from mosprobe.extraction.methods.mosvar import Samples
from mosprobe.models.varactor import Staircase, Varactor

AREA, EDGE = "", "E"
SCALING = ("DLQ", "DWQ", "CFRL", "KL", "KW", "SL", "VP")
MOST_STEPS = 10


def step_names(part: str, number: int) -> tuple[str, str, str]:
    return f"{part}A{number}", f"{part}V{number}", f"{part}S{number}"


def steps_of(values: Mapping[str, float], part: str) -> list[tuple[str, str, str]]:
    count = sum(name.startswith(f"{part}A") for name in values)
    return [step_names(part, number) for number in range(1, count + 1)]


def _staircase_rows() -> Iterator[Unknown]:
    yield Unknown("C0", low=0.0, unit="F/m^2", help="capacitance per area far into depletion")
    for part, unit, whose in ((AREA, "F/m^2", "area's"), (EDGE, "F/m", "edges'")):
        last = step_names(part, MOST_STEPS)
        for number in range(1, MOST_STEPS + 1):
            rows = zip(("height", "centre", "width"), (unit, "V", "V"), (-math.inf, -math.inf, 1e-3), strict=True)
            for name, end, (what, own_unit, low) in zip(step_names(part, number), last, rows, strict=True):
                help = f"{what} of the {whose} first step in C(V); and so on up to {end}" if number == 1 else ""
                yield Unknown(name, low=low, unit=own_unit, help=help)


# What the user may fix or bound. The search gives each its start, and the range in which the data could show it.
STAIRCASE = {row.name: row for row in _staircase_rows()}


@dataclass(frozen=True, eq=False)
class StepCapacitor:
    """`well` is −1 for an N-well. The residuals are so scaled that their squares add up to the relative rms error's."""

    samples: Samples
    well: int

    @cached_property
    def weight(self) -> Array:
        """Of a change in one unit's capacitance."""
        return self.samples.size.m / self.samples.measured / np.sqrt(len(self.samples.v))

    @property
    def objective(self) -> Objective:
        return Objective(
            self.residuals, jacobian=self.jacobian, error=lambda residuals: float(np.hypot.reduce(residuals))
        )

    def direction(self, part: str) -> int:
        return -self.well if part == AREA else self.well

    def card(self, values: Mapping[str, float]) -> Varactor:
        def staircase(base: str, part: str) -> Staircase:
            steps = ((values[a], values[v], self.direction(part) * values[s]) for a, v, s in steps_of(values, part))
            return Staircase(values[base], tuple(steps))

        return Varactor({name: values[name] for name in SCALING}, staircase("C0", AREA), staircase("CFRW", EDGE))

    def residuals(self, values: Mapping[str, float]) -> Array:
        size, v = self.samples.size, self.samples.v
        return (self.card(values).capacitance(size, v) - self.samples.measured) / size.m * self.weight

    def seen_by(self, part: str, card: Varactor) -> tuple[Array, Array]:
        """At each point, the voltage that a step of this part sees, and the area or length that multiplies it."""
        size, v = self.samples.size, self.samples.v
        return (card.inner_bias(size, v), card.effective_area(size)) if part == AREA else (v, 2 * size.w)

    def jacobian(self, values: Mapping[str, float], names: Sequence[str]) -> Array:
        card, (l, w, *_) = self.card(values), self.samples.size
        columns, level, per_shift = dict[str, Array](), values["C0"], np.zeros(len(l))
        for part in (AREA, EDGE):
            u, extent = self.seen_by(part, card)
            for height, centre, width in steps_of(values, part):
                x = (u - values[centre]) / values[width]
                rise = scipy.special.expit(self.direction(part) * x)
                moved = -extent * values[height] * rise * (1 - rise) * self.direction(part) / values[width]
                columns |= {height: extent * rise, centre: moved, width: moved * x}
                if part == AREA:
                    level, per_shift = level + values[height] * rise, per_shift + moved
        columns |= {"C0": card.effective_area(self.samples.size), "CFRW": 2 * w, "CFRL": 2 * l}
        columns |= {"DLQ": level * (w + values["DWQ"]), "DWQ": level * (l + values["DLQ"])}
        lever, stretch = self.seen_by(AREA, card)[0] - values["VP"], card.stretch(self.samples.size)
        columns |= {"KL": per_shift / stretch / l, "KW": per_shift / stretch / w, "SL": per_shift * lever / l}
        return (np.reshape([columns[name] for name in names], (len(names), len(l))) * self.weight).T
