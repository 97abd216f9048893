"""Puts on the card whatever else the family's curves show: gate charge, junctions and gate current.

The charge is fitted together with the drain current, in `joint`. The other parts do not act on the channel, and each is
fitted by itself.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.describe import count, listed
from mosprobe.core.errors import ExtractionError
from mosprobe.core.progress import announce
from mosprobe.core.result import Concern, LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.display import sentence
from mosprobe.extraction.fitting import missed_goal
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.card import DC_ONLY
from mosprobe.extraction.methods.bsim.catalogue import Entry, Scales
from mosprobe.extraction.methods.bsim.corners import TERMS
from mosprobe.extraction.methods.bsim.judgement import reported
from mosprobe.extraction.methods.bsim.parts import joint
from mosprobe.extraction.methods.bsim.parts.charge import Charge
from mosprobe.extraction.methods.bsim.parts.junctions import JunctionCapacitance, JunctionCurrent
from mosprobe.extraction.methods.bsim.parts.part import Part
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.parts.tunnelling import GateCurrent
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem, at_nominal_temperature, choose, pose
from mosprobe.extraction.methods.bsim.procedure import Solution
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.seeds import EDGE_IN_OXIDES, distinct
from mosprobe.extraction.methods.bsim.stages import is_chosen
from mosprobe.extraction.options import Option, parameter
from mosprobe.models.bsim import Version

KINDS = (Charge, JunctionCapacitance, JunctionCurrent, GateCurrent)
FIT_LIMITS = {name: limit for kind in KINDS for name, limit in kind.limits.items()}
# The errors that a goal judges. A current that spans decades is never that near, so there a goal only adds starts.
JUDGED_BY_GOAL = ("cgg_rms", "cgc_rms", "cj_rms")


def options_of_parts(version: Version) -> Iterator[Option]:
    for kind in KINDS:
        for row in kind.rows(version, Scales()):
            yield parameter(row.name, row.unit, f"{version.name} parameter of the {kind.what}")


@dataclass(eq=False)
class Assembly:
    """`problem` is the drain current's. Solve it, `complete` the solution, and add the parts to the `report`.

    Each of the `parts` that can be fitted joins the `fitted`, and adds to the `parameters`, `errors` and `steps`.
    """

    problem: Problem
    sources: Sources
    parts: Sequence[Part]
    parameters: dict[str, Parameter]
    errors: dict[str, float] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    fitted: list[Part] = field(default_factory=list)

    @classmethod
    def of(
        cls, version: Version, devices: Sequence[Measured], support: Sequence[Sweep], options: Options
    ) -> "Assembly":
        points, sources = Points.of(devices), Sources(devices, at_nominal_temperature(devices), support)
        parts: list[Part] = [kind.read(version, sources) for kind in KINDS if is_chosen(kind.stage, options)]
        parts = [part for part in parts if part.traces]
        tox, charge = None, next((part for part in parts if isinstance(part, Charge)), None)
        if charge:
            try:
                tox = joint.first_oxide(charge, points, sources, options)
            except ExtractionError as error:
                _give_up(charge, str(error), sources)
                parts, charge = parts[1:], None
        problem = pose(version, devices, points, options, tox)
        needs = f"The card takes it from the peak of a C-V curve that it does not fit. Give --set {version.oxide}=."
        # This stands until the charge is fitted.
        guessed = {version.oxide: Parameter.undetermined("m", needs)} if tox else {}
        return cls(joint.with_room_for(charge, problem) if charge else problem, sources, parts, guessed)

    def complete(self, solution: Solution) -> Solution:
        for part in self.parts:
            announce(part.stage.title)
            try:
                with np.errstate(all="ignore"):
                    solution = self._add(part, solution)
            except ExtractionError as error:
                _give_up(part, str(error), self.sources)
        return solution

    @property
    def keys(self) -> list[str]:
        return [part.stage.key for part in self.fitted]

    @property
    def scope(self) -> list[str]:
        """For the card's comments."""
        if not self.fitted:
            return [DC_ONLY]
        missing = [kind.what for kind in KINDS if kind.stage.key not in self.keys]
        lines = [f"Also fitted: {part.scope()}." for part in self.fitted]
        if any(isinstance(part, JunctionCapacitance | JunctionCurrent) for part in self.fitted):
            lines.append("For its junctions to count, give each transistor its ad, as, pd and ps.")
        return [*lines, f"Not fitted, so the simulator's defaults: {', '.join([*missing, 'noise', 'stress'])}."]

    def report(self, result: Result) -> Result:
        """The drain current's result, with the parts' steps ahead of those that show single sizes."""
        parameters, errors = {**result.parameters, **self.parameters}, {**result.fit, **self.errors}
        used = {trace.sweep for part in self.fitted for trace in part.traces}
        curves = [curve for id, curve in self.sources.curves.items() if id in used]
        warnings, concerns = self.sources.remarks(used)
        names = [option.name for option in options_of_parts(self.problem.version)]
        if unused := [name for name in names if self.problem.options[name] and name not in parameters]:
            warnings.append(f"{listed(unused)}: not on the card, since that part of it was not fitted.")
        first = next((k for k, step in enumerate(result.steps) if step.figures), 0) + 1
        return replace(
            result,
            parameters=parameters,
            fit=errors,
            steps=[*result.steps[:first], *self.steps, *result.steps[first:]],
            sweeps=sorted({*result.sweeps, *used, *(id for curve in curves for id in curve.dummies)}),
            left_out=[*result.left_out, *self.sources.left_out, *left_out(curves)],
            warnings=list(dict.fromkeys([*result.warnings, *warnings])),
            concerns=[*result.concerns, *concerns, *_missed_goals(errors, self.problem.options)],
        )

    def _add(self, part: Part, solution: Solution) -> Solution:
        """The solution with this part on its card."""
        problem, tox = self.problem, solution.card[part.version.oxide]
        l, w = (min(size, EDGE_IN_OXIDES * tox) for size in problem.corners.smallest)
        rows = part.rows(part.version, Scales(l, w, tox=tox, sign=part.sign))
        if isinstance(part, Charge) and distinct(part.span("l")) < 2:
            rows = [replace(row, sized=False) for row in rows]
        entries, held, unseen = choose(rows, part.unmet(), problem.options)
        # Left off, DWC follows WINT. On the card it would also move the series resistance.
        held = {name: value for name, value in held.items() if name != "DWC" or name not in unseen}
        held |= part.switches(solution.card)
        own = replace(problem.corners, entries=entries, held=solution.card | held)
        if isinstance(part, Charge):
            found, oxide = joint.fit_with_current(part, own, held, problem, solution)
        else:
            found, oxide = part.fit_alone(own, solution.size_weight, problem.options), {}
        models = part.modelled(found.card)
        part.refuse_misfit(models)
        errors = part.errors(models)
        summary = f"{count(len(part.traces), 'curve')}: {part.in_words(errors)}."
        if isinstance(part, Charge):
            summary += f" {joint.cost_to_current(problem, solution, found)}"
            solution = found
        self.steps.append(Step(sentence(part.what), summary, figures=list(part.figures(models))))
        self.parameters |= oxide | {row.name: reported(row, found, unseen) for row in rows}
        self.errors |= errors
        self.fitted.append(part)
        return replace(solution, card=found.card | _twins(rows, found.card))


def _give_up(part: Part, reason: str, sources: Sources) -> None:
    sources.warnings.append(f"The {part.what} is left off the card. {sentence(reason)}")
    if not isinstance(part, GateCurrent):  # whose sweeps still give the drain current
        sources.left_out += [LeftOut(trace.sweep, f"the {part.what} is left off") for trace in part.traces]


def _missed_goals(errors: Mapping[str, float], options: Options) -> Iterator[Concern]:
    for name in JUDGED_BY_GOAL:
        for concern in missed_goal(options, errors.get(name, 0.0)):
            yield replace(concern, reason=f"In {FIT_LIMITS[name].what}: {concern.reason}")


def _twins(rows: Sequence[Entry], card: Mapping[str, float]) -> dict[str, float]:
    pairs = [(term + twin, term + row.name) for row in rows for twin in row.twins for term in ("", *TERMS)]
    return {twin: card[name] for twin, name in pairs if name in card}
