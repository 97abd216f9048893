"""One fit of some of a card's parameters to some points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Fit, Objective, Unknown, Values, fit, rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.points import CardSamples
from mosprobe.extraction.methods.mosvar.table import process_spread
from mosprobe.extraction.methods.mosvar.weights import misses, noise_of, shape_misfit

# The difference step, well above the 2e-8 to which the model's own equations are solved.
STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit with the weights 1/`sigma`."""

    points: CardSamples
    sigma: Array
    found: Fit

    @property
    def card(self) -> Values:
        return self.found.values

    @property
    def names(self) -> tuple[str, ...]:
        return self.found.names

    @cached_property
    def model(self) -> Array:
        return self.points.model(self.card)

    @cached_property
    def misfit(self) -> float:
        """The relative rms error in the shape of C(V), noise apart."""
        return shape_misfit(self.points, self.model)

    @cached_property
    def rms(self) -> float:
        """The relative rms error of all points."""
        return rms(misses(self.points, self.model) / self.points.measured)

    def with_errors(self) -> "Trial":
        """The same, with errors that allow for each setup's own noise and for what groups of points share."""
        flat_band, step = None, STEP * process_spread("VFBO")
        if "c" in self.points.rows:
            shifted = self.points.model(self.card | {"VFBO": self.card["VFBO"] + step})
            flat_band = (misses(self.points, shifted) / self.sigma - self.found.residuals) / step
        return replace(self, found=self.found.with_noise(noise_of(self.points, self.sigma, flat_band)))


def solve(
    points: CardSamples,
    card: Values,
    free: Sequence[Unknown],
    sigma: Array,
    evaluations: int = 60,
    tolerance: float = 1e-5,
    search: Options | None = None,
) -> Trial:
    """`search` holds the user's options of that name and `goal`, which is for the rms error of C."""
    objective = Objective(
        lambda values: misses(points, points.model(values)) / sigma,
        error=lambda residuals: rms((residuals * sigma / points.measured)[points.rows["c"]]),
    )
    found = fit(objective, free, card, options=search, step=STEP, tolerance=tolerance, max_evaluations=evaluations)
    return Trial(points, sigma, found)
