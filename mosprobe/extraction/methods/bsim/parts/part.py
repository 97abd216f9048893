"""One part of a card: its curves, its parameters and its equations, and from those its misfit, errors and figures."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mosprobe.core.describe import listed
from mosprobe.core.errors import ExtractionError
from mosprobe.core.figure import Axis, Figure
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import sampled, thinned
from mosprobe.extraction.fitting import Noise, Objective, Stage, fit, rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.catalogue import Entry, Needs, Scales, unmet
from mosprobe.extraction.methods.bsim.corners import Corners
from mosprobe.extraction.methods.bsim.procedure import DESCENT_LIMITS, Solution
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.bsim import Card, Version
from mosprobe.models.bsim.sizing import Value

# A current is fitted as asinh(I/scale), which is its logarithm from this many scales up: the floor.
FLOOR_IN_SCALES = 3.0
_STEP, _TOLERANCE = 1e-6, 1e-4
_MOST_FIGURES, _MOST_LINES = 4, 8


@dataclass(frozen=True, eq=False)
class Trace:
    """The points in use of one sweep, in SI units and with an n channel's signs. `at` has all else that sets them.

    It counts towards the error called `error`, and is drawn as `name` in the figure `panel`, if it has one.
    A current has a `floor`, under which it is noise. `weight` multiplies its squares in the fit.
    """

    sweep: int
    x: Array
    y: Array
    at: Mapping[str, float]
    error: str
    panel: str
    name: str
    floor: float = 0.0
    weight: float = 1.0

    @property
    def counted(self) -> Array:
        return np.abs(self.y) > self.floor


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """`stage` names it in options and records, and `what` in sentences. Its errors are judged by `limits`.

    The fit takes `samples` points of each trace.
    """

    stage: ClassVar[Stage]
    what: ClassVar[str]
    limits: ClassVar[Mapping[str, FitLimits]]
    axes: ClassVar[tuple[Axis, Axis]]
    samples: ClassVar[int] = 30

    version: Version
    sign: float
    traces: Sequence[Trace]

    @property
    @abstractmethod
    def yardstick(self) -> float:
        """The error of one trace that costs as much as one transistor's drain current does at its own yardstick."""

    @staticmethod
    @abstractmethod
    def rows(version: Version, scales: Scales) -> list[Entry]:
        """Its parameters; none if this version of the model lacks the part."""

    @abstractmethod
    def scope(self) -> str:
        """Exactly what of it was fitted, for the card's comments."""

    @abstractmethod
    def model(self, card: Card, at: Mapping[str, Value], x: Array) -> Array:
        """Its equations. Everything broadcasts."""

    @abstractmethod
    def simulated(self, library: str, model: str, size: Mapping[str, float], trace: Trace) -> Array:
        """The same from ngspice. `size` is that of a small transistor, for a trace that has none of its own."""

    def needs(self) -> Needs:
        """What its rows need, and which of that the traces have."""
        return {}

    def unmet(self) -> dict[str, str]:
        return unmet(self.needs())

    def switches(self, card: Mapping[str, float]) -> dict[str, float]:
        """What else the card must say for a simulator to follow `model`."""
        return {}

    def modelled(self, card: Card) -> list[Array]:
        lengths = [len(trace.x) for trace in self.traces]
        at = {key: np.repeat(self.span(key), lengths) for key in self.traces[0].at}
        model = self.model(card, at, np.concatenate([trace.x for trace in self.traces]))
        return np.split(model, np.cumsum(lengths)[:-1])

    def misfit(self, cards: Card) -> Array:
        """A row of residuals, in sigmas, for each of many cards whose values have the shape (cards, 1)."""
        at, x, y, floor, weight = self._table
        model = self.model({name: np.asarray(value)[..., None] for name, value in cards.items()}, at, x)
        return (weight * deviation(model, y, floor)).reshape(-1, x.size)

    def fit_alone(self, corners: Corners, size_weight: float, options: Options) -> Solution:
        """Fits the entries to this part's curves only, with any global search or goal of the user's."""

        def residuals(values: Mapping[str, Array]) -> Array:
            unknowns = np.hstack([values[name] for name in corners.names]) if corners.names else np.zeros((1, 0))
            return self.misfit(corners.cards(unknowns))

        *_, weights = self._table
        noise, typical = Noise(np.ones(len(self.traces) * self.samples)), rms(weights)
        objective = Objective(residuals, batched=True, noise=noise, error=lambda found: rms(found) / typical)
        search, table = {name: options[name] for name in ("search", "goal")}, corners.table(size_weight)
        found = fit(objective, table, options=search, step=_STEP, tolerance=_TOLERANCE, **DESCENT_LIMITS)
        return Solution(found.values, found.stderr, corners.card(found.values), size_weight)

    def refuse_misfit(self, models: Sequence[Array]) -> None:
        """A part that misses its own curves is worse than none, and must not spoil a sound drain current."""
        errors = self.errors(models)
        if not all(error <= self.limits[name].poor for name, error in errors.items()):
            each = [rms(deviation(model, t.y, t.floor)) for t, model in zip(self.traces, models, strict=True)]
            worst = listed([str(self.traces[k].sweep) for k in np.argsort(each)[::-1][:3]])
            raise ExtractionError(
                f"The best fit leaves {self.in_words(errors)}, and most in sweeps {worst}. Check their sizes and "
                "connections, or exclude them."
            )

    def in_words(self, errors: Mapping[str, float]) -> str:
        if self.traces[0].floor:
            return ", ".join(f"{error / math.log(10):.2f} decades rms" for error in errors.values())
        return ", ".join(f"{100 * error:.2g} % rms in {self.limits[name].what}" for name, error in errors.items())

    def errors(self, models: Sequence[Array]) -> dict[str, float]:
        """The rms over the points above the floor. Each trace counts alike, and repeats share one trace's weight."""
        sums: dict[str, Array] = {}
        for trace, model, share in zip(self.traces, models, self._shares, strict=True):
            if len(misses := deviation(model, trace.y, trace.floor)[trace.counted]):
                own = share / len(trace.x) * np.array([misses @ misses, len(misses)])
                sums[trace.error] = sums.get(trace.error, 0.0) + own
        return {name: float(np.sqrt(sums[name][0] / sums[name][1])) for name in self.limits if name in sums}

    def figures(self, models: Sequence[Array]) -> Iterator[Figure]:
        drawn = [pair for pair in zip(self.traces, models, strict=True) if pair[0].panel and pair[0].counted.any()]
        for panel in sampled(grouped(drawn, lambda pair: pair[0].panel), _MOST_FIGURES):
            series, residuals = [], []
            for trace, model in sampled(panel, _MOST_LINES):
                v, counted = self.sign * trace.x, trace.counted
                series.append(thinned(trace.name, v[counted], np.abs(trace.y[counted])))
                series.append(thinned(trace.name, v, np.where(np.abs(model) > trace.floor, abs(model), np.nan), "line"))
                if not trace.floor:
                    residuals.append(thinned(trace.name, v, model / trace.y - 1))
            yield Figure(panel[0][0].panel, *self.axes, series, residuals)

    def span(self, key: str) -> Array:
        """One entry of `at`, for each trace."""
        return np.array([trace.at[key] for trace in self.traces])

    @cached_property
    def _shares(self) -> list[float]:
        places = [(*trace.at.values(), round(trace.x[0], 1), round(trace.x[-1], 1)) for trace in self.traces]
        repeats = Counter(places)
        return [1 / repeats[place] for place in places]

    @cached_property
    def _table(self) -> tuple[dict[str, Array], Array, Array, Array, Array]:
        """A row for each trace."""
        picks = [np.linspace(0, len(trace.x) - 1, self.samples).round().astype(int) for trace in self.traces]
        x, y = np.array([[t.x[pick], t.y[pick]] for t, pick in zip(self.traces, picks, strict=True)]).swapaxes(0, 1)
        floor, weight = np.array([[trace.floor, trace.weight] for trace in self.traces]).T
        weight = np.sqrt(weight * self._shares / self.samples) / self.yardstick
        return {key: self.span(key)[:, None] for key in self.traces[0].at}, x, y, floor[:, None], weight[:, None]


def deviation(model: Array, measured: Array, floor: Value) -> Array:
    """model/measured − 1; or for a current, ln(model/measured) in a form that holds through zero and the noise."""
    if not np.any(floor):
        return model / measured - 1
    scale = floor / FLOOR_IN_SCALES
    return np.arcsinh(model / scale) - np.arcsinh(measured / scale)
