"""One parameter over the dies of a wafer: its median, spread, outliers and limits."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mosprobe.core.describe import describe, describe_sample
from mosprobe.core.metadata import PLACE_KEYS
from mosprobe.core.result import Result
from mosprobe.core.units import SIGMA_PER_MEDIAN, customary, format_quantity
from mosprobe.report.tables import headline

OUTLYING = 3.5  # robust standard deviations from the median (Iglewicz and Hoaglin's rule)
FEWEST_FOR_OUTLIERS = 8
_HEADLINE = 3
_POPULATION_KEYS = ("lot", "wafer", "temperature")


@dataclass(frozen=True)
class Limit:
    low: float | None
    high: float | None

    def allows(self, value: float | None) -> bool:
        """An undetermined value has not been shown to pass."""
        return (
            value is not None and (self.low is None or value >= self.low) and (self.high is None or value <= self.high)
        )

    def describe(self, unit: str) -> str:
        low, high = (None if bound is None else format_quantity(bound, unit) for bound in (self.low, self.high))
        return f"{low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"


LimitOf = Callable[[Result, str], Limit | None]


@dataclass(frozen=True)
class Spread:
    """One parameter on one wafer at one temperature.

    `values` is None for a die where it is undetermined or the result is poor: such a die is in no statistic.
    """

    parameter: str
    population: str
    unit: str
    values: Mapping[str, float | None]
    results: Mapping[str, Result]
    limits: Mapping[str, Limit]

    @cached_property
    def known(self) -> dict[str, float]:
        return {die: value for die, value in self.values.items() if value is not None}

    @cached_property
    def median(self) -> float:
        return float(np.median(list(self.known.values())))

    @cached_property
    def sigma(self) -> float:
        """From the median absolute deviation, so that a few dead dies do not widen it."""
        return SIGMA_PER_MEDIAN * float(np.median(np.abs(np.array(list(self.known.values())) - self.median)))

    @cached_property
    def outliers(self) -> list[str]:
        if len(self.known) < FEWEST_FOR_OUTLIERS:
            return []
        reach = OUTLYING * max(self.sigma, 1e-6 * abs(self.median))
        return [die for die, value in self.known.items() if abs(value - self.median) > reach]

    @cached_property
    def failed(self) -> list[str]:
        return [die for die, limit in self.limits.items() if not limit.allows(self.values[die])]

    @property
    def limit(self) -> Limit | None:
        return next(reversed(list(self.limits.values())), None)

    @property
    def shown(self) -> tuple[str, float]:
        return customary(self.unit, self.median or self.sigma)

    @property
    def bias(self) -> str:
        found = (self.results[die].parameters[self.parameter].bias for die in self.known)
        return next(filter(None, found), "")

    def judged(self, verdict: str) -> list[str]:
        return [die for die, result in self.results.items() if result.verdict == verdict]

    def __str__(self) -> str:
        if not self.known:
            return "no usable value"
        median = format_quantity(self.median, self.unit, self.sigma)
        return f"{median} ({self.bias})" if self.bias else median


@dataclass(frozen=True)
class Track:
    """The results of one method for one device or family and bias, over dies, wafers and temperatures."""

    method: str
    subject: str
    conditions: str
    results: Sequence[Result]
    limit_of: LimitOf

    @property
    def id(self) -> int:
        return self.results[0].id

    @property
    def headline(self) -> list[str]:
        return [name for name in headline(self.results) if name in self.spreads][:_HEADLINE]

    @cached_property
    def spreads(self) -> dict[str, list[Spread]]:
        """For each parameter that was fitted or has a limit, one Spread per wafer and temperature."""
        populations: dict[str, dict[str, Result]] = {}
        for result in sorted(self.results, key=lambda result: result.conditions.get("temperature") or 0):
            name = describe({key: result.conditions.get(key) for key in _POPULATION_KEYS})
            populations.setdefault(name, {})[str(result.conditions.get("die", ""))] = result
        names = dict.fromkeys(
            name
            for result in self.results
            for name, parameter in result.parameters.items()
            if parameter.status == "fitted" or self.limit_of(result, name)
        )
        found = {name: [self._spread(name, *item) for item in populations.items()] for name in names}
        return {name: [spread for spread in spreads if spread.values] for name, spreads in found.items()}

    def _spread(self, name: str, population: str, dies: Mapping[str, Result]) -> Spread:
        dies = {die: result for die, result in dies.items() if name in result.parameters}
        return Spread(
            name,
            population,
            next((result.parameters[name].unit for result in dies.values()), ""),
            {die: None if result.verdict == "poor" else result.parameters[name].value for die, result in dies.items()},
            dies,
            {die: limit for die, result in dies.items() if (limit := self.limit_of(result, name))},
        )


def tracks(results: Iterable[Result], limit_of: LimitOf) -> list[Track]:
    """Those that span more than one die or wafer. Of two results for one place, the later counts."""
    grouped: dict[tuple[str, str, str], dict[tuple[Any, ...], Result]] = {}
    for result in results:
        about = {key: value for key, value in result.conditions.items() if key not in (*_POPULATION_KEYS, "die")}
        subject = result.devices[0] if len(result.devices) == 1 else about.pop("family", "")
        place = tuple(result.conditions.get(key) for key in (*_POPULATION_KEYS, "die"))
        grouped.setdefault((result.method, subject, describe_sample(about)), {})[place] = result
    return [
        Track(*key, list(places.values()), limit_of)
        for key, places in grouped.items()
        if len({tuple(result.conditions.get(key) for key in PLACE_KEYS) for result in places.values()}) > 1
    ]


def over_dies(found: Sequence[Track]) -> list[tuple[Track, list[Spread]]]:
    """A row of headline parameters for each track and population that has several dies."""
    rows: dict[tuple[int, str], tuple[Track, list[Spread]]] = {}
    for track in found:
        for name in track.headline:
            for spread in (item for item in track.spreads[name] if len(item.values) > 1):
                rows.setdefault((track.id, spread.population), (track, []))[1].append(spread)
    return list(rows.values())
