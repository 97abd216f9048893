"""One fit of some of a card's parameters to some points, and what the points' errors have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Effect, Fit, Noise, Objective, Unknown, Values, fit, rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.table import spread
from mosprobe.extraction.methods.mosvar.weights import misses, shape_misfit

# The difference step, well above the 2e-8 to which the model's own equations are solved.
STEP = 1e-5
# Even exact data are rounded somewhere, so no residual is taken as quieter than this fraction of its weight.
QUIETEST = 1e-4
# The model's misfit is taken to be alike within each of so many bands of bias.
BIAS_BANDS = 10


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit with the weights 1/`sigma`."""

    points: Points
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
        noise = Noise(groups=self.points.setup, floor=QUIETEST, effects=self._effects())
        return replace(self, found=self.found.with_noise(noise))

    def _effects(self) -> list[Effect]:
        """Each device's own gain, pads, flat band and contact; each setup's dummies; a misfit common to each bias."""
        points, card, sigma = self.points, self.card, self.sigma
        band = np.minimum((points.v - points.v.min()) / (np.ptp(points.v) or 1) * BIAS_BANDS, BIAS_BANDS - 1)
        effects = []
        for rows in points.rows.values():
            relative = rows * np.abs(points.measured) / sigma
            effects += [Effect(points.device, relative), Effect(band.astype(int), relative)]
        if "c" in points.rows:
            step, pads = STEP * spread("VFBO"), points.rows["c"] / sigma
            shifted = misses(points, points.model(card | {"VFBO": card["VFBO"] + step})) / sigma
            flat_band = (shifted - self.found.residuals) / step
            effects += [Effect(points.device, pads), Effect(points.device, flat_band), Effect(points.setup, pads)]
        if "g" in points.rows:
            shunt = points.rows["g"] / sigma
            series = shunt * points.susceptance**2
            effects += [Effect(points.device, series), Effect(points.setup, series), Effect(points.setup, shunt)]
        return effects


def solve(
    points: Points,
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
