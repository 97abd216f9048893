"""The staged fit, each stage on the points that speak for its parameters, and then the joint fit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Fit, Free, Values, fit, rms
from mosprobe.extraction.methods.level3.parameters import HIGH_DRAIN
from mosprobe.extraction.methods.level3.points import Points

STAGE_POINTS = 400
JOINT_POINTS = 3000
# Errors beyond this weigh linearly, so that one bad curve does not bend the rest.
SOFT_ERROR = 0.03
LEAST_WEIGHT = 0.03
# At exactly zero each of these selects other equations, which no small value approaches. The weightiest is first.
SWITCHES = ("VMAX", "NFS", "XJ")


@dataclass(frozen=True)
class Stage:
    name: str
    summary: str
    values: Values


@dataclass(frozen=True, eq=False)
class Problem:
    """`held` has every parameter that is not `free`. RD follows RS unless it is held.

    `noise` is the relative noise of a reading, and `weak_weight` multiplies the residuals outside strong inversion.
    """

    points: Points
    free: Sequence[Free]
    held: Values
    sign: float
    temperature: float
    noise: float
    weak_weight: float = 1.0

    def card(self, values: Values) -> Values:
        return {"RD": values["RS"]} | values

    def solve(self, points: Points, values: Values, names: Collection[str], budget: int, tolerance: float) -> Fit:
        """Fits `names`, starting from `values`."""
        soft = max(SOFT_ERROR, 4 * self.noise)
        weights = np.where(points.strong, 1.0, self.weak_weight)

        def residuals(trial: Values) -> Array:
            errors = points.errors(points.current(self.card(trial), self.sign, self.temperature))
            return weights * errors * np.sqrt(2 / (1 + np.sqrt(1 + (errors / soft) ** 2)))

        free = [replace(item, start=values[item.name]) for item in self.free if item.name in names]
        return fit(residuals, free, values, step=1e-6, tolerance=tolerance, max_evaluations=budget)


def staged_fit(problem: Problem) -> tuple[list[Stage], Values]:
    points = problem.points
    low = np.abs(points.vds) < HIGH_DRAIN
    body = np.abs(points.vbs) - np.abs(points.vbs).min()
    strong = points.strong
    plan = [
        ("Linear region", "above threshold at a small Vd", "VTO U0 THETA LD RS WD", low & strong & (body < 0.05)),
        ("Body and size", "the same at every body bias", "VTO U0 THETA LD RS WD GAMMA XJ DELTA", low & strong),
        ("Subthreshold", "around and below threshold", "NFS", low & (points.overdrive < 0.05)),
        ("Saturation", "at a high Vd", "VMAX ETA KAPPA", ~low & strong),
    ]
    values = problem.held | {item.name: item.start for item in problem.free}
    stages = []
    for name, where, wanted, chosen in plan:
        names = [item.name for item in problem.free if item.name in wanted.split()]
        if names and chosen.sum() > 2 * len(names):
            values = problem.solve(points[chosen].at_most(STAGE_POINTS), values, names, 12, 1e-3).values
            stages.append(Stage(name, f"Fitted to {chosen.sum()} points {where}.", {key: values[key] for key in names}))
    return stages, values


def joint_fit(problem: Problem, values: Values, optional: Collection[str]) -> tuple[Fit, Points]:
    """All parameters together, and the points used. `optional` switches go off if the fit is as good without."""
    sample = problem.points.at_most(2 * STAGE_POINTS)
    names = [item.name for item in problem.free]
    values = replace(problem, weak_weight=LEAST_WEIGHT).solve(sample, values, names, 15, 1e-3).values
    problem = replace(problem, weak_weight=_weak_weight(problem, sample, values))
    best = problem.solve(sample, values, names, 30, 1e-4)
    for switch in optional:
        if switch in best.names and _in_doubt(best, switch, problem.noise):
            others = [name for name in best.names if name != switch]
            without = problem.solve(sample, best.values | {switch: 0.0}, others, 15, 1e-3)
            # A parameter that fits only noise lowers the sum of squares by about one variance.
            if without.rms**2 <= best.rms**2 * (1 + 4 / len(sample)) + 1e-12:
                best = without
    points = problem.points.at_most(JOINT_POINTS)
    return problem.solve(points, best.values, best.names, 30, 1e-6), points


def _weak_weight(problem: Problem, points: Points, values: Values) -> float:
    """Each region weighs as well as the model follows it.

    Level 3 has no moderate inversion. At full weight, a real device's tail drags VTO down and spoils the on state.
    """
    if not points.weak.any():
        return 1.0
    errors = points.errors(points.current(problem.card(values), problem.sign, problem.temperature))
    strong, weak = (rms(errors[region]) + 1e-3 for region in (points.strong, points.weak))
    return float(np.clip((2 * strong / weak) ** 2, LEAST_WEIGHT, 1.0))


def _in_doubt(found: Fit, name: str, noise: float) -> bool:
    unexplained = found.rms > 1.2 * noise + 1e-5
    return unexplained or name in found.at_bound or not found.stderr[name] < 0.2 * found.values[name]


def at_zero(found: Fit, free: Sequence[Free]) -> Values:
    """The parameters that the optimiser was taking to a limit of zero. A nano-ohm would upset a simulator."""
    limited = (item for item in free if item.low == 0 and item.scale and item.name in found.names)
    return {item.name: 0.0 for item in limited if found.values[item.name] < 1e-4 * (item.scale or 0.0)}


def error_factor(found: Fit, points: Points) -> float:
    """What the standard errors must be multiplied by, since they take all residuals as alike and independent.

    Points below the knee hardly scatter, and where the model misses a curve its neighbouring points miss together.
    """
    residuals, counted = found.residuals, points.counted
    total = residuals @ residuals
    if not total or counted.sum() < 2:
        return 1.0
    alike = max(np.mean(residuals[counted] ** 2) / np.mean(residuals**2), 1.0)
    same_curve = np.diff(points.trace) == 0
    correlation = np.clip(np.sum((residuals[1:] * residuals[:-1])[same_curve]) / total, 0.0, 0.99)
    per_curve = len(points) / len(set(points.trace))
    return float(np.sqrt(alike * min((1 + correlation) / (1 - correlation), per_curve)))
