"""What a fitted card is reported as: its parameters, its errors, and the reasons to doubt it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import CARD_VALUE, rounded
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.bsim.catalogue import Entry, Scales, catalogue, unmet
from mosprobe.extraction.methods.bsim.corners import MARGIN, START_WEIGHT, start_weight
from mosprobe.extraction.methods.bsim.problem import Problem
from mosprobe.extraction.methods.bsim.procedure import Solution
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.reference import Reference
from mosprobe.extraction.methods.bsim.seeds import coverage
from mosprobe.extraction.methods.bsim.stages import LEFT_OUT, is_chosen
from mosprobe.extraction.verdict import FitLimits

# Foundries' own cards miss single dies by 13 to 22 % in Id, and transistors of one size differ by some 8 %.
FIT_LIMITS = {
    "id_rms": FitLimits("the current above threshold", doubtful=0.12, poor=0.25),
    "id_predicted_rms": FitLimits("the current of sizes left out of the fit", doubtful=0.2, poor=0.5),
    "id_temperature_rms": FitLimits("the current at the other temperatures", doubtful=0.15, poor=0.3),
    "id_weak_rms": FitLimits("the current below threshold", doubtful=0.7, poor=2.3),
    "gm_rms": FitLimits("gm", doubtful=0.1, poor=0.25),
    "gds_rms": FitLimits("gds", doubtful=0.5, poor=1.5),
}
# An unknown whose standard error exceeds this could lie anywhere in the middle three quarters of its range.
VAGUE = 2.0
NEAR_BOUND = 3.0  # and one beyond this is within 5 % of an end of it
# A device is named if its error is this large, and this many times the typical one's.
NOTABLE_ERROR, NOTABLE_RATIO, MOST_NOTED = 0.15, 2.5, 4
NOTABLE_SCATTER = 0.5  # of the card's error

# These have namesakes that `length` measures, but trade against other terms of the card: RDSW by up to fortyfold.
_EFFECTIVE = ("U0", "VSAT", "RDSW", "LINT", "WINT")
_AT_BOUND = "The fit took it to the end of its range."
_BARELY_SEEN = "The curves hardly depend on it, or it trades against others."


def parameters(problem: Problem, solution: Solution) -> dict[str, Parameter]:
    """The values of a long and wide transistor. They have no standard errors, since the model's own misfit rules."""
    name = problem.version.oxide
    given = problem.options[name]
    assumed = f"Currents cannot tell it, so the card assumes {rounded(solution.card[name], 'm', 2)}."
    oxide = Parameter.undetermined("m", f"{assumed} Measure C-V of a long gate, or give --set {name}=.")
    found = {name: Parameter.fixed(given.value, "m") if given and given.value else oxide}
    rows = catalogue(problem.version, Scales())
    return found | {entry.name: reported(entry, solution, problem.unseen) for entry in rows}


def reported(entry: Entry, solution: Solution, unseen: Mapping[str, str]) -> Parameter:
    """One parameter: undetermined if it is `unseen` or the fit leaves it vague, and fixed if it was held."""
    name = entry.name
    if name in unseen:
        return Parameter.undetermined(entry.unit, unseen[name])
    if name not in solution.values:
        return Parameter.fixed(solution.card[name], entry.unit)
    # A harder pull to the start narrows the error with no help from the curves.
    if solution.stderr[name] <= VAGUE * (START_WEIGHT / start_weight(entry)) ** 0.5:
        return Parameter.fitted(solution.card[name], None, entry.unit).biased(CARD_VALUE if name in _EFFECTIVE else "")
    return Parameter.undetermined(entry.unit, _AT_BOUND if abs(solution.values[name]) > NEAR_BOUND else _BARELY_SEEN)


def errors(problem: Problem, solution: Solution, model: Array, reference: Reference | None) -> dict[str, float]:
    """`Result.fit`. All are at the nominal temperature, except the one that says otherwise."""
    fit = _errors(problem, model, np.ones_like(problem.nominal), solution.predicted.get(solution.size_weight, ()))
    if reference:
        fit |= {f"reference_{key}": error for key, error in _errors(problem, reference.current, reference.ran).items()}
    return fit


def warnings(problem: Problem, solution: Solution, devices: Sequence[Measured], model: Array) -> list[str]:
    """What the card does not cover, and the devices that it misses most."""
    points, lacking, found = problem.points, unmet(coverage(problem.points)), []
    one_size = len(set(points.sizes)) == 1
    if "L" in lacking or "W" in lacking:
        what = "size" if one_size else "length" if "L" in lacking else "width"
        found.append(f"One {what} was measured, so the card holds for that {what} only.")
    if "UTE" in problem.unseen:
        found.append("One temperature was fitted, so the card's change with temperature is only a typical one.")
    if not (one_size or solution.predicted.get(solution.size_weight)):
        why = "No size lies between the others" if is_chosen(LEFT_OUT, problem.options) else "No size was left out"
        found.append(f"{why}, so how well the card predicts other sizes is not known.")
    has_repeats = points.alike.sum() > len(devices)
    if has_repeats and (scatter := points.scatter()) > NOTABLE_SCATTER * points.score(model)["id"]:
        found.append(f"Transistors of one size differ, which alone leaves any card an error of {scatter:.1%} in Id.")
    each = np.sqrt(points.mean_squares(model)["id"] / np.sum(np.square(points.weights["id"]), axis=1))
    notable = np.flatnonzero(each > max(NOTABLE_ERROR, NOTABLE_RATIO * float(np.median(each))))
    if len(notable):
        worst = sorted(notable.tolist(), key=lambda row: -each[row])[:MOST_NOTED]
        named = ", ".join(f"{devices[row].label} ({each[row]:.0%})" for row in worst)
        found.append(f"The card misses {count(len(notable), 'device')} by far more than the rest, most of all {named}.")
    return found


def steps(problem: Problem, solution: Solution, model: Array, reference: Reference | None) -> list[Step]:
    """The fit, its predictions, any reference card and the check, each in a sentence or two."""
    points, nominal = problem.points, problem.nominal
    sizes = count(len(set(points.take(nominal).sizes)), "size")
    summary = f"{count(len(solution.values), 'unknown')} on {sizes}: {in_words(points.score(model, nominal))}."
    if not nominal.all():
        summary += f" At the other temperatures: {in_words(points.score(model, ~nominal))}."
    found = [Step("Fit", summary)]
    if predicted := solution.predicted.get(solution.size_weight):
        summary = f"{count(len(predicted), 'size')}, each by a fit that left it out: {in_words(_pooled(predicted))}."
        if len(solution.predicted) > 1:
            tried = ", ".join(f"{_pooled(own)['id']:.1%} at {weight:g}" for weight, own in solution.predicted.items())
            summary += f" By the weight of the size terms, Id is missed by {tried}; {solution.size_weight:g} was taken."
        found.append(Step("Prediction", summary))
    if reference:
        rows = reference.ran & nominal if (reference.ran & nominal).any() else reference.ran
        theirs, ours = (in_words(points.score(current, rows)) for current in (reference.current, model))
        found.append(
            Step("Reference card", f"It misses {count(int(rows.sum()), 'device')} by {theirs}; ours by {ours}.")
        )
    outcome = "; ".join(solution.faults) or "no negative gm or gds, and the current is monotonic in L and W"
    repairs = f", after {count(solution.repairs, 'round')} of repair" if solution.repairs else ""
    return [*found, Step("Check", f"From {MARGIN:g} times the smallest size to the largest{repairs}: {outcome}.")]


def in_words(figures: Mapping[str, float]) -> str:
    """`Id 6.9 %, 0.13 decades below threshold, gm 4.4 %, gds 19 %`"""
    names = {"id": "Id", "gm": "gm", "gds": "gds"}
    return ", ".join(
        f"{names[name]} {100 * error:.1f} %" if name in names else f"{error:.2f} decades below threshold"
        for name, error in figures.items()
    )


def _errors(
    problem: Problem, current: Array, rows: Array, predicted: Sequence[Mapping[str, float]] = ()
) -> dict[str, float]:
    """Of the devices that `rows` marks. Below threshold it is the error of ln(Id), which is relative while small."""
    fit = {
        "id_weak_rms" if name == "sub" else f"{name}_rms": error * (math.log(10) if name == "sub" else 1.0)
        for name, error in problem.points.score(current, rows & problem.nominal).items()
    }
    if predicted:
        fit["id_predicted_rms"] = _pooled(predicted)["id"]
    if (others := rows & ~problem.nominal).any():
        fit["id_temperature_rms"] = problem.points.score(current, others)["id"]
    return fit


def _pooled(sizes: Sequence[Mapping[str, float]]) -> dict[str, float]:
    names = dict.fromkeys(name for size in sizes for name in size)
    return {name: rms(np.array([size[name] for size in sizes if name in size])) for name in names}
