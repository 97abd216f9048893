"""The order of the fit.

1. Starts: three ways from the first guesses to a minimum, at the nominal temperature. The lowest is kept.
2. Folds: sizes are left out in turn and predicted, at each weight of the size terms. That chooses the weight.
3. Temperature: its own parameters, on the other temperatures.
4. Everything together, and then with guards wherever the card fails its check.

Each start and each fold is a function of its arguments alone, so `spread` may run them in any order or at once.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.progress import announce
from mosprobe.core.workers import spread
from mosprobe.extraction.fitting import Fit, Values, fit, starting_from
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.corners import OTHER_TEMPERATURES
from mosprobe.extraction.methods.bsim.misfit import YARDSTICKS, Misfit, Penalty
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.soundness import Guard, Spots, refusals, weak_spots

Size = tuple[float, float]
Figures = Mapping[str, float]

# From stiff to loose, each fit starting where the last ended.
SIZE_WEIGHTS = (80.0, 25.0, 8.0)
UNCHECKED_WEIGHT = 80.0  # for too few sizes to leave any out
FOLDS = 4
STARTS, GLOBAL_STARTS, GLOBAL_SCATTER = 3, 8, 0.7
# A guard starts weak and stiffens each round, so that a repair costs the fit no more than it must.
REPAIR_ROUNDS, FIRST_GUARD, GUARD_GROWTH = 10, 0.15, 2.5

# Every so-manyth point is fitted, and a descent ends once a step gains less than this share of the cost.
_SEARCH_STRIDE, _FINAL_STRIDE = 4, 3
_ROUGH, _FINE = 5e-3, 1.5e-3
_LONGEST_STEP, _MOST_EVALUATIONS = 1.5, 40


@dataclass(frozen=True, eq=False)
class Solution:
    """`predicted` has the figures of each size left out, for each weight tried. `faults` outlasted the repairs."""

    found: Fit
    card: dict[str, float]
    size_weight: float
    predicted: Mapping[float, Sequence[Figures]]
    repairs: int
    faults: Sequence[str]


def solve(problem: Problem, options: Options) -> Solution:
    weights = (options["size_weight"],) if options["size_weight"] else SIZE_WEIGHTS
    folds = _folds(problem.nominal)
    if len(weights) > 1 and not (len(folds) > 1 and problem.corners.terms):
        weights = (UNCHECKED_WEIGHT,)
    first = _best_start(problem, weights[0], options)

    tasks = list(_counted("predicting sizes left out", partial(_predict, problem, first, weights), folds))
    by_size = {weight: [size for task in tasks for size in task[k]] for k, weight in enumerate(weights)}
    weight = _loosest_as_good(by_size) if len(weights) > 1 else weights[0]
    announce("fitting the size terms")
    *_, values = first, *_descents(problem, problem.nominal, first, weights[1 : weights.index(weight) + 1])
    others = [device for device in problem.devices if device not in problem.nominal]
    if others and (names := _temperature_names(problem)):
        announce("fitting the other temperatures")
        values = _descend(replace(_misfit(problem, others), emphasis=OTHER_TEMPERATURES), values, weight, names).values
    solution = finish(problem, values, weight)
    return replace(solution, predicted=by_size)


def finish(problem: Problem, values: Values, size_weight: float, penalties: Sequence[Penalty] = ()) -> Solution:
    """Fits all unknowns to all devices and to any further `penalties`, checks the card, and repairs it if need be."""
    announce("fitting everything together")
    version, corners = problem.version, problem.corners
    emphasis = np.array([1.0 if device in problem.nominal else OTHER_TEMPERATURES for device in problem.devices])
    misfit = Misfit(version, corners, Points.of(problem.devices, _FINAL_STRIDE), emphasis, penalties, as_scored=True)
    found, everything = _descend(misfit, values, size_weight), Points.of(problem.devices)
    guarded: list[Spots] = []
    for repairs in range(REPAIR_ROUNDS + 1):
        announce("checking the card between the sizes", done=repairs)
        card = corners.card(found.values)
        refused = refusals(version, card, everything)
        spots = [] if refused else weak_spots(version, card, everything)
        broken = {own.rule: str(own) for own in spots if own.broken}
        if not broken or repairs == REPAIR_ROUNDS:
            break
        guarded += spots
        guard = Guard(version, problem.sign, guarded, strength=FIRST_GUARD * GUARD_GROWTH**repairs)
        found = _descend(replace(misfit, penalties=[*penalties, guard]), found.values, size_weight)
    return Solution(found, card, size_weight, {}, repairs, [*refused, *broken.values()])


def _best_start(problem: Problem, weight: float, options: Options) -> Values:
    def best(numbers: range) -> list[tuple[float, Values]]:
        return list(_counted("searching from several starts", partial(_start, problem, weight), numbers))

    ends = best(range(STARTS))
    if options["search"] == "global" or options["goal"]:
        points = Points.of(problem.nominal)
        card = problem.corners.card(min(ends, key=lambda end: end[0])[1])
        if points.score(points.modelled(problem.version, card))["id"] > (options["goal"] or 0.0):
            ends += best(range(STARTS, STARTS + GLOBAL_STARTS))
    cost, values = min(ends, key=lambda end: end[0])
    if not np.isfinite(cost):
        raise ExtractionError("the model gives no current at its first guess. Check the values given with --set.")
    return values


def _start(problem: Problem, weight: float, number: int) -> tuple[float, Values]:
    """The cost and the unknowns at one minimum.

    Start 0 moves everything at once. Start 1 begins held close to the first guesses. Start 2 begins with the largest
    transistor alone, as the textbook does. The others begin at seeded random points.
    """
    misfit, names = _misfit(problem, problem.nominal), _nominal_names(problem)
    values = {row.name: row.start for row in problem.corners.table(weight)}
    plain = [entry.name for entry in problem.corners.entries if entry.name in names]
    try:
        if number == 1:
            values = _descend(misfit, values, 10 * weight, names, _ROUGH, stiffness=30.0).values
        elif number == 2:
            largest = max(problem.nominal, key=lambda device: sorted(device.size))
            values = _descend(_misfit(problem, [largest]), values, weight, plain, _ROUGH).values
        elif number >= STARTS:
            random = np.random.default_rng(number)
            values |= {name: values[name] + random.normal(0, GLOBAL_SCATTER) for name in plain}
        found = _descend(misfit, values, weight, names)
    except ExtractionError:
        return np.inf, values
    return found.cost, found.values


def _folds(devices: Sequence[Measured]) -> list[list[Size]]:
    """The sizes to leave out together. The one nearest each corner of the range stays, or we would extrapolate."""
    sizes = sorted({device.size for device in devices})
    logs = np.log(sizes)
    ends = [(l, w) for l in (logs[:, 0].min(), logs[:, 0].max()) for w in (logs[:, 1].min(), logs[:, 1].max())]
    kept = {int(np.argmin(np.linalg.norm(logs - end, axis=1))) for end in ends}
    inner = [size for k, size in enumerate(sizes) if k not in kept]
    return [inner[k::FOLDS] for k in range(min(FOLDS, len(inner)))]


def _predict(problem: Problem, first: Values, weights: Sequence[float], sizes: Collection[Size]) -> list[list[Figures]]:
    """For each weight, the figures of each of these sizes by a fit that leaves them all out."""
    rest = [device for device in problem.nominal if device.size not in sizes]
    points = Points.of([device for device in problem.nominal if device.size in sizes])
    rows = [np.array([device.size == size for device in points.devices]) for size in sizes]
    cards = map(problem.corners.card, _descents(problem, rest, first, weights))
    models = (points.modelled(problem.version, card) for card in cards)
    return [[points.score(model, own) for own in rows] for model in models]


def _loosest_as_good(predicted: Mapping[float, Sequence[Figures]]) -> float:
    """The loosest weight that predicts within one standard error of the best.

    A looser one always fits the measured sizes better, so it is given up only for a clear gain at the others.
    """
    costs = {
        weight: np.array([sum((error / YARDSTICKS[name]) ** 2 for name, error in size.items()) for size in sizes])
        for weight, sizes in predicted.items()
    }
    best = min(costs.values(), key=lambda own: np.nan_to_num(own.mean(), nan=np.inf))
    limit = best.mean() + best.std(ddof=1) / np.sqrt(len(best))
    return min((weight for weight, own in costs.items() if own.mean() <= limit), default=max(costs))


def _descents(
    problem: Problem, devices: Sequence[Measured], values: Values, weights: Sequence[float]
) -> Iterator[Values]:
    misfit = _misfit(problem, devices)
    for weight in weights:
        values = _descend(misfit, values, weight, _nominal_names(problem)).values
        yield values


def _descend(
    misfit: Misfit,
    values: Values,
    size_weight: float,
    names: Collection[str] | None = None,
    tolerance: float = _FINE,
    stiffness: float = 1.0,
) -> Fit:
    """Moves the unknowns in `names`, or all, from `values`."""
    table = [row for row in misfit.corners.table(size_weight, stiffness) if names is None or row.name in names]
    return fit(misfit.objective, starting_from(table, values), values, **limits(tolerance))


def limits(tolerance: float = _FINE) -> dict[str, Any]:
    """What ends a descent, and how far one step may go."""
    return {"tolerance": tolerance, "max_evaluations": _MOST_EVALUATIONS, "max_step": _LONGEST_STEP}


def _misfit(problem: Problem, devices: Sequence[Measured]) -> Misfit:
    return Misfit(problem.version, problem.corners, Points.of(devices, _SEARCH_STRIDE))


def _temperature_names(problem: Problem) -> set[str]:
    corners = problem.corners
    return {name for entry in corners.entries if "T" in entry.needs for name in (entry.name, *corners.sized(entry))}


def _nominal_names(problem: Problem) -> set[str]:
    return set(problem.corners.names) - _temperature_names(problem)


def _counted(stage: str, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    if items:
        announce(stage, 0, len(items))
    for done, outcome in enumerate(spread(task, items), 1):
        announce(stage, done, len(items))
        yield outcome
