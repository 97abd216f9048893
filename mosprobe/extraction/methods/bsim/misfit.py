"""What the fit minimises: the sum over sizes of (id/1.5 %)² + (sub/0.06)² + (gm/2.5 %)² + (gds/15 %)².

Derivatives come in two steps. A size and a temperature reduce the card to some 70 values, and the tape gives the
derivative of each point's current by each of those. Differences then give their derivatives by the unknowns, once for
each device. So 180 unknowns cost little more than one card.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Objective
from mosprobe.extraction.methods.bsim.corners import Corners
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.models.bsim import Card, Sized, Version, at_size
from mosprobe.models.bsim.current import operating_point
from mosprobe.models.tape import with_derivatives

# The errors that count alike: about what a good card reaches on one transistor, in each figure.
YARDSTICKS = {"id": 0.015, "sub": 0.06, "gm": 0.025, "gds": 0.15}
_STEP = 1e-6
_BLOCK = 6000  # points on the tape at a time, to stay near the processor's cache

# Further residuals, in sigmas. It is given many cards at once, with values of shape (cards, 1), and gives a row each.
# The cards after the first differ from it only by a nudge.
Penalty = Callable[[Card], Array]


@dataclass(frozen=True, eq=False)
class Misfit:
    """`emphasis` multiplies the squares of each device.

    Far from the minimum, ln(model/measured) is a kinder error of Id than model/measured − 1, which is `as_scored`.
    """

    version: Version
    corners: Corners
    points: Points
    emphasis: Array | float = 1.0
    penalties: Sequence[Penalty] = ()
    as_scored: bool = False

    @property
    def objective(self) -> Objective:
        return Objective(self.residuals, normal_equations=self.normal_equations)

    def residuals(self, values: Mapping[str, float]) -> Array:
        cards = self.corners.cards(self._unknowns(values)[None])
        own = self._residuals(self.points.modelled(self.version, cards), slice(None))
        return np.concatenate([own.ravel(), *(penalty(cards)[0] for penalty in self.penalties)])

    def normal_equations(self, values: Mapping[str, float], names: Sequence[str]) -> tuple[Array, Array]:
        """JᵀJ and Jᵀr, by the unknowns in `names`."""
        moves = np.array([self.corners.names]) == np.array([["", *names]]).T
        cards = self.corners.cards(self._unknowns(values) + _STEP * moves)
        l, w, temperature = self.points.places[..., None]
        in_a_row = {name: np.transpose(value) for name, value in cards.items()}
        sized = vars(at_size(self.version, in_a_row, l, w, temperature, self.points.sign))
        # Each has a row for each device, or one for all; and a column for each card, or one for all.
        sized = {name: np.atleast_2d(value) for name, value in sized.items()}
        gram, gradient = np.zeros((len(names), len(names))), np.zeros(len(names))
        devices = max(_BLOCK // self.points.vgs.shape[1], 1)
        for first in range(0, len(l), devices):
            rows = slice(first, first + devices)
            own = {name: p[rows] if len(p) > 1 else p for name, p in sized.items()}
            used, jacobian, residuals = self._linearised({name: p[:, :1] for name, p in own.items()}, rows)
            chain = np.empty((*jacobian.shape[:2], len(names)))  # device, sized value, unknown
            for k, name in enumerate(used):
                np.subtract(own[name][:, -len(names) :], own[name][:, :1], out=chain[:, k])
            flat = chain.reshape(-1, len(names))
            gram += flat.T @ (jacobian @ jacobian.swapaxes(1, 2) @ chain).reshape(flat.shape)
            gradient += (jacobian @ residuals[..., None]).ravel() @ flat
        for penalty in self.penalties:
            here, *there = np.broadcast_to(found := penalty(cards), (len(moves), found.shape[-1]))
            slopes = np.array(there) - here
            gram, gradient = gram + slopes @ slopes.T, gradient + slopes @ here
        return gram / _STEP**2, gradient / _STEP

    def _linearised(self, sized: Mapping[str, Array], rows: slice) -> tuple[list[str], Array, Array]:
        """The values that the current depends on, d(residual)/d(value) as (device, value, residual), the residuals."""
        points = self.points
        bias = points.vgs[rows], points.vds[rows], points.vbs[rows]
        model, derivatives = with_derivatives(lambda p: operating_point(self.version, Sized(**p), *bias).current, sized)
        of_log, of_ratio, slope = self._weights(rows)
        level, width = of_log / model + of_ratio / points.current[rows], model.shape[1]
        jacobian = np.empty((len(model), len(derivatives), width + slope.shape[1]))
        for k, derivative in enumerate(derivatives.values()):
            np.multiply(derivative, level, out=jacobian[:, k, :width])
            np.multiply(points.differences(derivative), slope, out=jacobian[:, k, width:])
        return list(derivatives), jacobian, self._residuals(model, rows)

    def _residuals(self, model: Array, rows: slice) -> Array:
        of_log, of_ratio, slope = self._weights(rows)
        measured = self.points.current[rows]
        level = of_log * np.log(model / measured) + of_ratio * (model / measured - 1)
        return np.hstack([level, slope * self.points.differences(model - measured)])

    def _weights(self, rows: slice) -> tuple[Array, Array | float, Array]:
        """Of ln(model/measured) and of model/measured − 1 at each point, and of the error in each difference."""
        share = np.sqrt(np.broadcast_to(self.emphasis, len(self.points.current)))[rows, None]
        own = {name: share * weights[rows] / YARDSTICKS[name] for name, weights in self.points.weights.items()}
        weak, slope = own["sub"] / math.log(10), (own["gm"] + own["gds"]) * self.points.slope_scale[rows]
        return (weak, own["id"], slope) if self.as_scored else (weak + own["id"], 0.0, slope)

    def _unknowns(self, values: Mapping[str, float]) -> Array:
        return np.array([values[name] for name in self.corners.names])
