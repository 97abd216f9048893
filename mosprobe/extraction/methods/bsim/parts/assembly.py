"""Puts on the card whatever else the family's curves show: gate charge, junctions and gate current.

The gate's capacitance and the drain current share the oxide, the doping and the threshold. So the C-V gives the drain
current's fit its oxide, the charge's own parameters are then fitted with that card held, and at last both are fitted
together. The other parts do not act on the channel, and each is fitted by itself.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.errors import ExtractionError, unknown_name
from mosprobe.core.progress import announce
from mosprobe.core.result import LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.curves.cv.curve import SHORT_GATE
from mosprobe.extraction.display import listed, rounded, sentence
from mosprobe.extraction.fitting import Fit, Noise, Objective, fit, rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.card import DC_ONLY
from mosprobe.extraction.methods.bsim.catalogue import Entry, Scales
from mosprobe.extraction.methods.bsim.corners import MARGIN, TERMS, Corners
from mosprobe.extraction.methods.bsim.judgement import reported
from mosprobe.extraction.methods.bsim.parts.charge import Charge
from mosprobe.extraction.methods.bsim.parts.junctions import JunctionCapacitance, JunctionCurrent
from mosprobe.extraction.methods.bsim.parts.part import Part, deviation
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.parts.tunnelling import GateCurrent
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem, choose, pose
from mosprobe.extraction.methods.bsim.procedure import Solution, finish, limits
from mosprobe.extraction.methods.bsim.seeds import EDGE_IN_OXIDES, distinct, read_scales
from mosprobe.extraction.options import Option, parameter
from mosprobe.models.bsim import Version

KINDS = (Charge, JunctionCapacitance, JunctionCurrent, GateCurrent)
FIT_LIMITS = {name: limit for kind in KINDS for name, limit in kind.limits.items()}
# m²/Vs. An oxide with which the drain current needs a mobility outside this range comes from a wrong area.
MOBILITIES = (0.002, 0.2)
OXIDE_REACH = 1.5  # the fit may move the oxide from its first guess by this ratio
# Fitting the charge may multiply the drain current's error by the first and add the second. Curves that cost it more
# are of other transistors.
MOST_COST = (2.0, 0.02)
_TOLERANCE = 1e-4


def options_of_parts(version: Version) -> Iterator[Option]:
    keys = [kind.key for kind in KINDS]

    def parse(text: str) -> tuple[str, ...]:
        wanted = [] if text.lower() == "none" else [word.strip() for word in text.lower().split(",")]
        for word in wanted:
            if word not in keys:
                raise unknown_name("part", word, [*keys, "none"])
        return tuple(wanted)

    yield Option("parts", f"what to fit beside the drain current: {', '.join(keys)}; or none", parse, tuple(keys))
    for kind in KINDS:
        for row in kind.rows(version, Scales()):
            yield parameter(row.name, row.unit, f"{version.name} parameter of the {kind.what}")


@dataclass(frozen=True, eq=False)
class Fitted:
    part: Part
    parameters: Mapping[str, Parameter]
    remark: str = ""


@dataclass(eq=False)
class Assembly:
    """`problem` is the drain current's. Solve it, `complete` the solution, and add the parts to the `report`.

    `guessed` is what to report of the oxide unless the charge is fitted.
    """

    problem: Problem
    points: Points
    options: Options
    sources: Sources
    parts: Sequence[Part]
    fitted: list[Fitted] = field(default_factory=list)
    guessed: dict[str, Parameter] = field(default_factory=dict)

    @classmethod
    def of(cls, version: Version, points: Points, support: Sequence[Sweep], options: Options) -> "Assembly":
        problem = pose(version, points, options)
        sources = Sources(problem.devices, problem.nominal, support)
        parts = [kind.read(version, sources) for kind in KINDS if kind.key in options["parts"]]
        assembly = cls(problem, points, options, sources, [part for part in parts if part.traces])
        if assembly.parts and isinstance(charge := assembly.parts[0], Charge):
            assembly._make_room_for(charge)
        return assembly

    def complete(self, solution: Solution) -> Solution:
        for part in self.parts:
            announce(f"fitting the {part.what}")
            try:
                with np.errstate(all="ignore"):
                    solution = self._add(part, solution)
            except ExtractionError as error:
                self._give_up(part, str(error))
        return solution

    @property
    def keys(self) -> list[str]:
        return [own.part.key for own in self.fitted]

    @property
    def scope(self) -> list[str]:
        """For the card's comments."""
        if not self.fitted:
            return [DC_ONLY]
        missing = ", ".join(kind.what for kind in KINDS if kind.key not in self.keys)
        lines = [f"Also fitted: {own.part.scope()}." for own in self.fitted]
        if {JunctionCapacitance.key, JunctionCurrent.key} & set(self.keys):
            lines.append("For its junctions to count, give each transistor its ad, as, pd and ps.")
        return [*lines, f"Not fitted, so the simulator's defaults: {missing + ', ' if missing else ''}noise, stress."]

    def report(self, result: Result, card: Mapping[str, float]) -> Result:
        """The drain current's result, with the parts' steps ahead of those that show single sizes."""
        parameters, errors, steps, used = {**result.parameters, **self.guessed}, dict(result.fit), [], set()
        for own in self.fitted:
            part, models = own.part, own.part.modelled(card)
            parameters |= own.parameters
            errors |= (found := part.errors(models))
            used |= {trace.sweep for trace in part.traces}
            summary = f"{count(len(part.traces), 'curve')}: {_in_words(part, found)}. {own.remark}".strip()
            steps.append(Step(sentence(part.what), summary, figures=list(part.figures(models))))
        curves = [curve for id, curve in self.sources.curves.items() if id in used]
        warnings, concerns = self.sources.remarks(used)
        names = [row.name for kind in KINDS for row in kind.rows(self.problem.version, Scales())]
        if unused := [name for name in names if self.options[name] and name not in parameters]:
            warnings.append(f"{listed(unused)}: not on the card, since that part of it was not fitted.")
        first = next((k for k, step in enumerate(result.steps) if step.figures), 0) + 1
        return replace(
            result,
            parameters=parameters,
            fit=errors,
            steps=[*result.steps[:first], *steps, *result.steps[first:]],
            sweeps=sorted({*result.sweeps, *used, *(id for curve in curves for id in curve.dummies)}),
            left_out=[*result.left_out, *self.sources.left_out, *left_out(curves)],
            warnings=list(dict.fromkeys([*result.warnings, *warnings])),
            concerns=[*result.concerns, *concerns],
        )

    def _make_room_for(self, charge: Charge) -> None:
        """Poses the problem with the oxide of the C-V, and with parameters that stay in bounds at its sizes too."""
        version = self.problem.version
        if self._fits_oxide(charge) and not self._take_oxide(charge):
            self.parts = self.parts[1:]
            return
        if not (charge.tells_oxide or self.options[version.oxide]):
            advice = f"Measure a long gate too, or give --set {version.oxide}=."
            self.sources.warnings.append(f"C-V of one short gate cannot tell the oxide, so it is assumed. {advice}")
        l, w = self.problem.corners.smallest
        smallest = min(l, charge.span("l").min() / MARGIN), min(w, charge.span("w").min() / MARGIN)
        self.problem = replace(self.problem, corners=replace(self.problem.corners, smallest=smallest))

    def _fits_oxide(self, charge: Charge) -> bool:
        return charge.tells_oxide and not self.options[charge.version.oxide]

    def _take_oxide(self, charge: Charge) -> bool:
        """Whether the drain current can live with it."""
        version, tox = charge.version, charge.oxide()
        try:
            mobility = read_scales(version, self.points, self.problem.nominal, tox).u0
        except ExtractionError:
            mobility = math.inf
        if not MOBILITIES[0] < mobility < MOBILITIES[1]:
            needs = f"With an oxide of {rounded(tox, 'm', 2)}, the drain current needs a mobility that silicon has not."
            self._give_up(charge, f"{needs} Check l, w and m of the C-V curves.")
            return False
        needs = f"The card takes it from the peak of a C-V curve that it does not fit. Give --set {version.oxide}=."
        self.guessed[version.oxide] = Parameter.undetermined("m", needs)
        self.problem = pose(version, self.points, {**self.options, version.oxide: tox})
        return True

    def _add(self, part: Part, solution: Solution) -> Solution:
        corners, tox = self.problem.corners, solution.card[self.problem.version.oxide]
        l, w = (min(size, EDGE_IN_OXIDES * tox) for size in corners.smallest)
        rows = part.rows(part.version, Scales(l, w, tox=tox, sign=part.sign))
        if isinstance(part, Charge) and distinct(part.span("l")) < 2:
            rows = [replace(row, sized=False) for row in rows]
        entries, held, unseen = choose(rows, part.unmet(), self.options)
        # Left off, DWC follows WINT. On the card it would also move the series resistance.
        held = {name: value for name, value in held.items() if name != "DWC" or name not in unseen}
        held |= part.switches(solution.card)
        own = replace(corners, entries=entries, held=solution.card | held)
        remark = ""
        if isinstance(part, Charge):
            joint, shared = self._together(part, own, held, solution)
            _refuse_misfit(part, joint.card)
            remark = self._cost(solution, joint)
            solution, found, card = joint, joint.found, joint.card
        else:
            (found, card), shared = _alone(part, own, solution.size_weight), {}
            _refuse_misfit(part, card)
        parameters = {row.name: reported(row, card, found, unseen) for row in rows}
        self.fitted.append(Fitted(part, shared | parameters, remark))
        return replace(solution, card=card | _twins(rows, card))

    def _together(
        self, charge: Charge, own: Corners, held: Mapping[str, float], solution: Solution
    ) -> tuple[Solution, dict[str, Parameter]]:
        """The solution for current and charge at once, and the oxide if that was fitted."""
        name, corners = charge.version.oxide, self.problem.corners
        tox = corners.held[name]
        row = Entry(name, "m", tox, tox / OXIDE_REACH, tox * OXIDE_REACH, log=True)
        oxide = [row] if self._fits_oxide(charge) else []
        both = replace(corners, entries=[*corners.entries, *own.entries, *oxide], held={**corners.held, **held})
        apart = replace(own, entries=[entry for entry in own.entries if entry.name not in ("PHIN", "DWC")])
        starts = {row.name: row.start for row in both.table(solution.size_weight)}
        starts |= solution.found.values | _alone(charge, apart, solution.size_weight)[0].values
        joint = finish(replace(self.problem, corners=both), starts, solution.size_weight, [charge.misfit])
        found = {entry.name: reported(entry, joint.card, joint.found, {}) for entry in oxide}
        if oxide and "lengths" in charge.unmet() and charge.span("l").max() < SHORT_GATE:
            found[name] = found[name].biased("takes the gate's length as drawn")
        return replace(joint, predicted=solution.predicted), found

    def _cost(self, alone: Solution, joint: Solution) -> str:
        """What the charge did to the drain current, in a sentence. Raises if that is too much."""
        points, nominal = self.points, np.array([device in self.problem.nominal for device in self.points.devices])
        before, after = (points.score(points.modelled(self.problem.version, s.card), nominal) for s in (alone, joint))
        cost = f"Fitting it takes the drain current's error from {before['id']:.1%} to {after['id']:.1%}."
        if after["id"] > MOST_COST[0] * before["id"] + MOST_COST[1]:
            raise ExtractionError(f"{cost} Check that the C-V curves are of the same kind of transistor.")
        return cost

    def _give_up(self, part: Part, reason: str) -> None:
        self.sources.warnings.append(f"The {part.what} is left off the card. {sentence(reason)}")
        if not isinstance(part, GateCurrent):  # whose sweeps still give the drain current
            self.sources.left_out += [LeftOut(trace.sweep, f"the {part.what} is left off") for trace in part.traces]


def _alone(part: Part, corners: Corners, size_weight: float) -> tuple[Fit, dict[str, float]]:
    """Fits the entries to this part's curves only."""

    def cards(values: Mapping[str, np.ndarray]) -> Mapping[str, np.ndarray | float]:
        return corners.cards(np.hstack([values[name] for name in corners.names])) if corners.names else corners.held

    first = part.misfit(cards({name: np.zeros((1, 1)) for name in corners.names}))
    objective = Objective(lambda values: part.misfit(cards(values)), batched=True, noise=Noise(np.ones(first.size)))
    found = fit(objective, corners.table(size_weight), step=1e-6, **limits(_TOLERANCE))
    return found, corners.card(found.values) if corners.names else dict(corners.held)


def _twins(rows: Sequence[Entry], card: Mapping[str, float]) -> dict[str, float]:
    pairs = [(term + twin, term + row.name) for row in rows for twin in row.twins for term in ("", *TERMS)]
    return {twin: card[name] for twin, name in pairs if name in card}


def _refuse_misfit(part: Part, card: Mapping[str, float]) -> None:
    """A part that misses its own curves is worse than none, and must not spoil a sound drain current."""
    models = part.modelled(card)
    errors = part.errors(models)
    if not all(error <= part.limits[name].poor for name, error in errors.items()):
        each = [rms(deviation(model, t.y, t.floor)) for t, model in zip(part.traces, models, strict=True)]
        worst = listed([str(part.traces[k].sweep) for k in np.argsort(each)[::-1][:3]])
        raise ExtractionError(
            f"The best fit leaves {_in_words(part, errors)}, and most in sweeps {worst}. Check their sizes and "
            "connections, or exclude them."
        )


def _in_words(part: Part, errors: Mapping[str, float]) -> str:
    if part.traces[0].floor:
        return ", ".join(f"{error / math.log(10):.2f} decades rms" for error in errors.values())
    return ", ".join(f"{100 * error:.2g} % rms in {part.limits[name].what}" for name, error in errors.items())
