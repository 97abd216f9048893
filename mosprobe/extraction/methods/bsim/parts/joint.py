"""The gate's charge and the drain current share the oxide, the doping and the threshold, so they are fitted together.

The C-V gives the drain current's fit its oxide. The charge's own parameters are then fitted with that card held, and at
last everything moves.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.cv.curve import SHORT_GATE
from mosprobe.extraction.display import rounded
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.catalogue import Entry
from mosprobe.extraction.methods.bsim.corners import MARGIN, Corners
from mosprobe.extraction.methods.bsim.judgement import reported
from mosprobe.extraction.methods.bsim.parts.charge import Charge
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem
from mosprobe.extraction.methods.bsim.procedure import Solution, fit_jointly
from mosprobe.extraction.methods.bsim.seeds import read_scales

# m²/Vs. An oxide with which the drain current needs a mobility outside this range comes from a wrong area.
MOBILITIES = (0.002, 0.2)
OXIDE_REACH = 1.5  # the fit may move the oxide from its first guess by this ratio
# Fitting the charge may multiply the drain current's error by the first and add the second. Curves that cost it more
# are of other transistors.
MOST_COST = (2.0, 0.02)
# These act on the drain current too, so they wait for the joint fit.
_SHARED = ("PHIN", "DWC")


def fits_oxide(charge: Charge, options: Options) -> bool:
    given = options[charge.version.oxide]
    return given.value is None if given else charge.tells_oxide


def first_oxide(charge: Charge, points: Points, sources: Sources, options: Options) -> float | None:
    """The oxide that the C-V gives the drain current's fit, if any. Raises if the current cannot live with it."""
    name = charge.version.oxide
    if not fits_oxide(charge, options):
        if not options[name]:
            advice = f"Measure a long gate too, or give --set {name}=."
            sources.warnings.append(f"C-V of one short gate cannot tell the oxide, so it is assumed. {advice}")
        return None
    tox = charge.oxide()
    try:
        mobility = read_scales(charge.version, points, sources.nominal, tox).u0
    except ExtractionError:
        mobility = math.inf
    if not MOBILITIES[0] < mobility < MOBILITIES[1]:
        raise ExtractionError(
            f"With an oxide of {rounded(tox, 'm', 2)}, the drain current needs a mobility that silicon has not. "
            "Check l, w and m of the C-V curves."
        )
    return tox


def with_room_for(charge: Charge, problem: Problem) -> Problem:
    """The problem with parameters that stay within their bounds at the C-V curves' sizes too."""
    l, w = problem.corners.smallest
    smallest = min(l, charge.span("l").min() / MARGIN), min(w, charge.span("w").min() / MARGIN)
    return replace(problem, corners=replace(problem.corners, smallest=smallest))


def fit_with_current(
    charge: Charge, own: Corners, held: Mapping[str, float], problem: Problem, solution: Solution
) -> tuple[Solution, dict[str, Parameter]]:
    """The solution for current and charge at once, and the oxide if that was fitted.

    `own` has the charge's entries on the drain current's card, and `held` are the charge's other values.
    """
    name, corners, options = charge.version.oxide, problem.corners, problem.options
    oxide = [_oxide_entry(name, corners.held[name], options)] if fits_oxide(charge, options) else []
    both = replace(corners, entries=[*corners.entries, *own.entries, *oxide], held={**corners.held, **held})
    apart = replace(own, entries=[entry for entry in own.entries if entry.name not in _SHARED])
    values = Solution.guessed(both, solution.size_weight).values | solution.values
    values |= charge.fit_alone(apart, solution.size_weight, options).values
    joint = fit_jointly(replace(problem, corners=both), replace(solution, values=values), [charge.misfit])
    found = {entry.name: reported(entry, joint, {}) for entry in oxide}
    if oxide and "lengths" in charge.unmet() and charge.span("l").max() < SHORT_GATE:
        found[name] = found[name].biased("takes the gate's length as drawn")
    return joint, found


def cost_to_current(problem: Problem, alone: Solution, joint: Solution) -> str:
    """What the charge did to the drain current, in a sentence. Raises if that is too much."""
    before, after = (problem.score(solution.card)["id"] for solution in (alone, joint))
    cost = f"Fitting it takes the drain current's error from {before:.1%} to {after:.1%}."
    if after > MOST_COST[0] * before + MOST_COST[1]:
        raise ExtractionError(f"{cost} Check that the C-V curves are of the same kind of transistor.")
    return cost


def _oxide_entry(name: str, tox: float, options: Options) -> Entry:
    low, high = tox / OXIDE_REACH, tox * OXIDE_REACH
    if given := options[name]:
        low, high = max(low, given.low), min(high, given.high)
    return Entry(name, "m", tox, low, high, log=True)
