"""The stages of the fit, each on the points that speak for its parameters, and the joint fit that ends them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction import fitting
from mosprobe.extraction.fitting import (
    Effect,
    Fit,
    Loss,
    Noise,
    Objective,
    Stage,
    Unknown,
    Values,
    fit,
    fit_stages,
    rms,
)
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.level3.parameters import TABLE
from mosprobe.extraction.methods.level3.points import BiasPoints

STAGE_POINTS, JOINT_POINTS = 400, 3000  # more points cost time and hardly move the card
ROUGH: Options = {"tolerance": 1e-3, "max_evaluations": 15}
FINE: Options = {"tolerance": 1e-6, "max_evaluations": 40}
# Errors beyond this, and beyond so many times the noise, weigh linearly, so that one bad curve bends no other.
SOFT_ERROR, SOFT_OVER_NOISE = 0.03, 4
LEAST_WEIGHT = 0.03  # of weak inversion: enough to set NFS, too little to move VTO
# At exactly zero each of these selects other equations, which no small value approaches. The weightiest is first.
SWITCHES = ("VMAX", "NFS", "XJ")
# Fitting noise lowers the sum of squares by about one variance; a term is kept if it gains this many, which is 2σ.
SIGNIFICANT_GAIN = 4
# A term is plainly there, and needs no such trial, if the fit is this near the noise and its error below this share.
AT_THE_NOISE, WELL_KNOWN = 1.2, 0.2
# On curves without noise, rounding leaves a fit this rms error, and two equal fits this much apart in mean square.
ROUNDING_RMS, ROUNDING_SQUARE = 1e-5, 1e-12

_LINEAR = ("VTO", "U0", "THETA", "LD", "RS", "WD")
_BODY = (*_LINEAR, "GAMMA", "XJ", "DELTA")
JOINT = Stage("joint", title="Joint fit")
STAGES = (
    Stage("linear", _LINEAR, lambda p: p.linear & p.unbiased, "Linear region", "above threshold at a small Vd"),
    Stage("body", _BODY, lambda p: p.linear, "Body and size", "the same at every body bias"),
    Stage("subthreshold", ("NFS",), lambda p: p.tail, "Subthreshold", "around and below threshold"),
    Stage("saturation", ("VMAX", "ETA", "KAPPA", "RD"), lambda p: p.strong & ~p.linear, "Saturation", "at a high Vd"),
    JOINT,
)


def _lacks(chosen: Sequence[Stage]) -> str:
    sound = chosen and JOINT not in chosen[:-1]
    return "" if sound else "name one stage or more, and joint, which refits everything, only as the last"


STAGES_OPTION = fitting.stages_option(STAGES, TABLE, _lacks)


@dataclass(frozen=True, eq=False)
class CardFit:
    """`held` has every parameter that is not `free`, and `optional` those that may be switched off.

    `noise` is the relative noise of a reading, and `weak_weight` multiplies the residuals outside strong inversion.
    """

    points: BiasPoints
    free: Sequence[Unknown]
    held: Values
    optional: Collection[str]
    noise: float
    weak_weight: float = 1.0

    def weights(self, points: BiasPoints) -> Array:
        return np.where(points.strong, 1.0, self.weak_weight)

    def objective(self, points: BiasPoints) -> Objective:
        weights = self.weights(points)
        return Objective(
            lambda cards: weights * points.errors(points.current(cards)),
            batched=True,
            loss=Loss("soft_l1", weights * max(SOFT_ERROR, SOFT_OVER_NOISE * self.noise)),
            noise=Noise(groups=points.counted, serial=True, curves=points.trace),
            error=lambda residuals: rms(residuals[points.strong]),
        )

    def solve(self, points: BiasPoints, values: Values, names: Collection[str], **settings: Any) -> Fit:
        """Fits `names`, starting from `values`."""
        rows = fitting.starting_from((row for row in self.free if row.name in names), values)
        return fit(self.objective(points), rows, values, step=1e-6, **settings)


def run_stages(problem: CardFit, options: Options) -> list[tuple[Stage, Fit]]:
    """The chosen stages that have points and free parameters, each with its fit."""
    chosen = fitting.chosen_stages(STAGES, options)
    search = {name: options[name] for name in ("search", "goal")}
    # If the joint fit follows, a stage only has to come near, and the search is left to that.
    most, effort = (STAGE_POINTS, ROUGH) if JOINT in chosen else (JOINT_POINTS, {**FINE, "options": search})

    def objective(stage: Stage) -> Objective | None:
        points = problem.points[stage.points(problem.points)] if stage.points else problem.points
        moving = [row for row in problem.free if row.name in (stage.names or ())]
        return problem.objective(points.at_most(most)) if len(points) > 2 * len(moving) else None

    first = [stage for stage in chosen if stage is not JOINT]
    done, values = fit_stages(objective, first, problem.free, problem.held, step=1e-6, **effort)
    return [*done, (JOINT, _joint_fit(problem, values, search))] if JOINT in chosen else done


def _joint_fit(problem: CardFit, values: Values, search: Options) -> Fit:
    """All parameters together: on a sample to set the weights, to search and to try the switches; then on more."""
    sample, names = problem.points.at_most(2 * STAGE_POINTS), [row.name for row in problem.free]
    values = replace(problem, weak_weight=LEAST_WEIGHT).solve(sample, values, names, **ROUGH).values
    problem = replace(problem, weak_weight=_weak_weight(sample, values))
    best = problem.solve(sample, values, names, options=search, tolerance=1e-4, max_evaluations=30)
    for switch in problem.optional:
        if switch in best.names and not _plainly_there(best, switch, problem.noise):
            without = problem.solve(sample, best.values | {switch: 0.0}, set(best.names) - {switch}, **ROUGH)
            if without.cost <= best.cost * (1 + SIGNIFICANT_GAIN / len(sample)) + ROUNDING_SQUARE * len(sample):
                best = without
    points = problem.points.at_most(JOINT_POINTS)
    found = problem.solve(points, best.values, best.names, **FINE)
    # Thousands of points on a few devices are only a few samples of the process.
    weights = problem.weights(points)
    effects = [Effect(device, weights * reach) for device, reach in points.between_devices(found.values)]
    return found.with_noise(Noise(groups=points.counted, serial=True, curves=points.trace, effects=effects))


def _weak_weight(points: BiasPoints, values: Values) -> float:
    """Each region weighs as well as the model follows it.

    Level 3 has no moderate inversion. At full weight, a real device's tail drags VTO down and spoils the on state.
    """
    if not points.weak.any():
        return 1.0
    errors = points.errors(points.current(values))
    strong, weak = (rms(errors[region]) + 1e-3 for region in (points.strong, points.weak))
    return float(np.clip((2 * strong / weak) ** 2, LEAST_WEIGHT, 1.0))


def _plainly_there(found: Fit, name: str, noise: float) -> bool:
    explained = found.rms <= AT_THE_NOISE * noise + ROUNDING_RMS
    return explained and name not in found.at_bound and found.stderr[name] < WELL_KNOWN * found.values[name]
