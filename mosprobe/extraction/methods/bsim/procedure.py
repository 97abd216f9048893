"""The stages that fit the drain current.

1. `nominal`: three ways from the first guesses to a minimum, at the nominal temperature. The lowest is kept.
2. `left_out`: sizes are left out in turn and predicted, at each weight of the size terms. That chooses the weight.
3. `temperature`: its own parameters, on the other temperatures.
4. `joint`: everything together, and then with guards wherever the card fails its check.

Each start, each fold and all that follows the folds is a function of its arguments alone. So they may run in any order
or at once, and give the same card.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.progress import announce
from mosprobe.core.sweep import Array
from mosprobe.core.workers import ahead, spread
from mosprobe.extraction.fitting import Stage, Values, fit, starting_from
from mosprobe.extraction.methods.bsim.corners import OTHER_TEMPERATURES, Corners
from mosprobe.extraction.methods.bsim.misfit import YARDSTICKS, Misfit, Penalty
from mosprobe.extraction.methods.bsim.points import Size
from mosprobe.extraction.methods.bsim.problem import Problem
from mosprobe.extraction.methods.bsim.soundness import Guard, Spots, refusals, weak_spots
from mosprobe.extraction.methods.bsim.stages import JOINT, LEFT_OUT, NOMINAL, TEMPERATURE, is_chosen, searches

Figures = dict[str, float]

# From stiff to loose, each fit starting where the last ended. With nothing left out to choose by, the first stays.
SIZE_WEIGHTS = (80.0, 25.0, 8.0)
FOLDS = 4
STARTS = 3
# A global search adds so many starts, with each unknown this far from its guess. A goal tries them a few at a time.
RANDOM_STARTS, RANDOM_SCATTER, STARTS_PER_TRY = 8, 0.7, 2
# The cautious start first holds the size terms and the first guesses so many times as firmly.
CAUTIOUS_TERMS, CAUTIOUS_GUESSES = 10.0, 30.0
# A guard starts weak and stiffens each round, so that a repair costs the fit no more than it must.
REPAIR_ROUNDS, FIRST_GUARD, GUARD_GROWTH = 10, 0.15, 2.5

# A descent ends once a step gains less than this share of the cost.
ROUGH, FINE = 5e-3, 1.5e-3
# A longer step would throw an unknown onto the flat end of its range, from where it hardly comes back.
DESCENT_LIMITS: Mapping[str, Any] = {"max_step": 1.5, "max_evaluations": 40}


@dataclass(frozen=True, eq=False)
class Solution:
    """The unknowns as the stages so far left them, and their `card`. `stderr` is from the last fit that moved each.

    `predicted` has the figures of each size left out, for each weight tried. `faults` outlasted the repairs.
    """

    values: Values
    stderr: Values
    card: dict[str, float]
    size_weight: float
    cost: float = math.inf
    predicted: Mapping[float, Sequence[Figures]] = field(default_factory=dict)
    repairs: int = 0
    faults: Sequence[str] = ()

    @classmethod
    def guessed(cls, corners: Corners, size_weight: float) -> "Solution":
        values = {row.name: row.start for row in corners.table(size_weight)}
        return cls(values, dict.fromkeys(values, math.inf), corners.card(values), size_weight)


def solve(problem: Problem) -> Solution:
    """The card of the drain current, by the chosen stages."""
    options = problem.options
    folds = _folds(problem.points.take(problem.nominal).sizes) if is_chosen(LEFT_OUT, options) else []
    weights = [options["size_weight"]] if options["size_weight"] else list(SIZE_WEIGHTS)
    if len(folds) < 2 or not problem.corners.terms:
        weights = weights[:1]
    stiff = Solution.guessed(problem.corners, weights[0])
    for stage in searches(options):
        stiff = _search(problem, stiff, stage)

    # The folds nearly always choose the loosest weight, so a spare process need not wait for them.
    loosest = ahead(partial(_after_folds, problem, stiff), weights)
    by_fold = list(_counted(LEFT_OUT, partial(_predict, problem, stiff, weights), folds))
    predicted = {weight: [size for fold in by_fold for size in fold[k]] for k, weight in enumerate(weights)}
    chosen = weights.index(_loosest_as_good(predicted)) if len(weights) > 1 else 0
    announce("finishing the drain current")
    solution = loosest() if chosen == len(weights) - 1 else _after_folds(problem, stiff, weights[: chosen + 1])
    return replace(solution, predicted=predicted)


def fit_jointly(problem: Problem, solution: Solution, penalties: Sequence[Penalty] = ()) -> Solution:
    """Fits all unknowns to all devices and to any further `penalties`, checks the card, and repairs it if need be."""
    announce(JOINT.title)
    emphasis = np.where(problem.nominal, 1.0, OTHER_TEMPERATURES)
    misfit = Misfit(problem.version, problem.corners, problem.fine, emphasis, penalties, as_scored=True)
    solution, spots = _checked(problem, _descend(misfit, solution))
    guarded: list[Spots] = []
    repairs = 0
    while repairs < REPAIR_ROUNDS and any(own.broken for own in spots):
        guarded += spots
        guard = Guard(problem.version, problem.points.sign, guarded, strength=FIRST_GUARD * GUARD_GROWTH**repairs)
        solution, spots = _checked(problem, _descend(replace(misfit, penalties=[*penalties, guard]), solution))
        repairs += 1
    return replace(solution, repairs=repairs)


def _search(problem: Problem, solution: Solution, stage: Stage) -> Solution:
    """The best of several descents of this stage's parameters."""
    goal, is_global = problem.options["goal"], problem.options["search"] == "global"
    if not (names := problem.corners.unknowns(temperature=False, among=stage.names)):
        return solution

    def best_of(numbers: range, *earlier: Solution) -> Solution:
        ends = _counted(NOMINAL, partial(_start, problem, solution, names), numbers)
        return min([*earlier, *ends], key=lambda end: end.cost)

    best = best_of(range(STARTS))
    further = range(STARTS, STARTS + RANDOM_STARTS)
    if goal:
        for first in further[::STARTS_PER_TRY]:
            if not problem.score(best.card)["id"] <= goal:
                best = best_of(range(first, first + STARTS_PER_TRY), best)
    elif is_global:
        best = best_of(further, best)
    if best.cost == math.inf:
        raise ExtractionError("the model gives no current at its first guess. Check the values given with --set.")
    return best


def _start(problem: Problem, solution: Solution, names: Collection[str], number: int) -> Solution:
    """One way to a minimum, which has an infinite cost if it fails.

    Start 0 moves everything at once. Start 1 begins held close to the first guesses. Start 2 begins with the largest
    transistor alone, as the textbook does. The others begin at seeded random points.
    """
    misfit, weight = problem.misfit(problem.nominal), solution.size_weight
    unsized = [entry.name for entry in problem.corners.entries if entry.name in names]
    try:
        if number == 1:
            cautious = replace(solution, size_weight=CAUTIOUS_TERMS * weight)
            solution = replace(_descend(misfit, cautious, names, ROUGH, CAUTIOUS_GUESSES), size_weight=weight)
        elif number == 2:
            largest = replace(misfit, points=misfit.points.take([misfit.points.largest]))
            solution = _descend(largest, solution, unsized, ROUGH)
        elif number >= STARTS:
            random = np.random.default_rng(number)
            moved = {name: solution.values[name] + random.normal(0, RANDOM_SCATTER) for name in unsized}
            solution = replace(solution, values=solution.values | moved)
        return _descend(misfit, solution, names)
    except ExtractionError:
        return replace(solution, cost=math.inf)


def _folds(measured: Sequence[Size]) -> list[list[Size]]:
    """The sizes to leave out together. The one nearest each corner of the range stays, or we would extrapolate."""
    sizes = sorted(set(measured))
    logs = np.log(sizes)
    ends = [(l, w) for l in (logs[:, 0].min(), logs[:, 0].max()) for w in (logs[:, 1].min(), logs[:, 1].max())]
    kept = {int(np.argmin(np.linalg.norm(logs - end, axis=1))) for end in ends}
    inner = [size for k, size in enumerate(sizes) if k not in kept]
    return [inner[k::FOLDS] for k in range(min(FOLDS, len(inner)))]


def _predict(
    problem: Problem, solution: Solution, weights: Sequence[float], sizes: Collection[Size]
) -> list[list[Figures]]:
    """For each weight, the figures of each of these sizes by a fit that leaves them all out."""
    hidden = problem.nominal & problem.points.of_sizes(sizes)
    points, figures = problem.points.take(hidden), []
    for weight in weights:
        solution = _at_weight(problem, solution, problem.nominal & ~hidden, weight)
        model = points.modelled(problem.version, solution.card)
        figures.append([points.score(model, points.of_sizes([size])) for size in sizes])
    return figures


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


def _after_folds(problem: Problem, solution: Solution, weights: Sequence[float]) -> Solution:
    """Loosens the size terms from the first of `weights` to the last, and runs the stages that remain."""
    for weight in weights[1:]:
        solution = _at_weight(problem, solution, problem.nominal, weight)
    if not problem.nominal.all() and (names := problem.corners.unknowns(temperature=True)):
        announce(TEMPERATURE.title)
        solution = _descend(replace(problem.misfit(~problem.nominal), emphasis=OTHER_TEMPERATURES), solution, names)
    return fit_jointly(problem, solution) if is_chosen(JOINT, problem.options) else _checked(problem, solution)[0]


def _checked(problem: Problem, solution: Solution) -> tuple[Solution, list[Spots]]:
    """The solution with its faults, and the spots that a repair must guard."""
    announce("checking the card between the sizes")
    refused = refusals(problem.version, solution.card, problem.points)
    spots = [] if refused else weak_spots(problem.version, solution.card, problem.points)
    broken = {own.rule: str(own) for own in spots if own.broken}
    return replace(solution, faults=[*refused, *broken.values()]), spots


def _at_weight(problem: Problem, solution: Solution, rows: Array, size_weight: float) -> Solution:
    names = problem.corners.unknowns(temperature=False)
    return _descend(problem.misfit(rows), replace(solution, size_weight=size_weight), names)


def _descend(
    misfit: Misfit,
    solution: Solution,
    names: Collection[str] | None = None,
    tolerance: float = FINE,
    stiffness: float = 1.0,
) -> Solution:
    """Moves the unknowns in `names`, or all."""
    corners, values = misfit.corners, solution.values
    table = [row for row in corners.table(solution.size_weight, stiffness) if names is None or row.name in names]
    found = fit(misfit.objective, starting_from(table, values), values, tolerance=tolerance, **DESCENT_LIMITS)
    card, stderr = corners.card(found.values), solution.stderr | found.stderr
    return replace(solution, values=found.values, stderr=stderr, card=card, cost=found.cost)


def _counted(stage: Stage, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    if items:
        announce(stage.title, 0, len(items))
    for done, outcome in enumerate(spread(task, items), 1):
        announce(stage.title, done, len(items))
        yield outcome
