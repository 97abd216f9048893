"""The card as the steps build it up, with what is known about each of its parameters."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import Free, Values, constrain, rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.mosvar.catalogue import CATALOGUE, FRINGE, GIVING_WAY, PREFACTORS
from mosprobe.extraction.mosvar.points import Points
from mosprobe.extraction.mosvar.solver import Errors, Solution, errors, solve
from mosprobe.extraction.options import Constraint
from mosprobe.models.mosvar import PARAMETERS, Card
from mosprobe.models.mosvar.parameters import METAL_GATE

DEFAULT_LOV = 10e-9
# The gate's drop vanishes abruptly at METAL_GATE, so a fit stays just below it.
_FIT_LIMITS = {"NPO": (1e24, 0.999 * METAL_GATE), "UAC": (1e-3, 20), "DNSUBO": (1e-3, 100), "TAU": (1e-13, 10)}


@dataclass
class Draft:
    """`parameters` are the verdicts so far. `fitted` are those that the last joint fit will move again.

    `doubts` are the standard deviations of parameters that are held without being known, and widen the others' errors.
    """

    card: Values
    options: Options
    shortest: tuple[float, float]
    parameters: dict[str, Parameter] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)
    doubts: Values = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name in CATALOGUE:
            if isinstance(wish := self.options.get(name), Constraint) and wish.value is not None:
                self.hold(name, wish.value, "as given")

    def is_given(self, name: str) -> bool:
        wish = self.options.get(name)
        return isinstance(wish, Constraint) and wish.value is not None

    def freed(self, names: Iterable[str]) -> list[str]:
        """Those that the user asked to have fitted."""
        return [name for name in names if isinstance(self.options.get(name), Constraint) and not self.is_given(name)]

    def hold(self, name: str, value: float, note: str) -> None:
        self.card[name] = value
        self._decide(name, Parameter.fixed(value, PARAMETERS[name].unit, note))

    def adopt(self, name: str, verdict: Parameter) -> None:
        """A value from elsewhere, which no later fit moves. Its error widens theirs."""
        self.card[name], self.doubts[name] = verdict.value or 0.0, verdict.stderr or 0.0
        self._decide(name, verdict)

    def give_up(self, name: str, why: str = "", doubt: float = 0.0) -> None:
        """The parameter keeps the model's default. `doubt` is how far from it the truth may be."""
        if not self.is_given(name):
            self.card[name], self.doubts[name] = PARAMETERS[name].default, doubt
            needs = f"{why} {CATALOGUE[name].needs}".strip()
            self._decide(name, Parameter.undetermined(PARAMETERS[name].unit, needs))

    def starting_from(self, values: Card) -> Values:
        """The present card with these values, except where the user gave one."""
        return self.card | {name: value for name, value in values.items() if not self.is_given(name)}

    def free(self, names: Iterable[str], card: Card) -> list[Free]:
        """What the optimiser may move among `names`, starting from `card`."""
        return constrain([self._free(name, card[name]) for name in dict.fromkeys(names)], self.options)[0]

    def trial(self, points: Points, card: Card, names: Iterable[str], near: bool = False, effort: int = 60) -> Solution:
        """A fit that leaves the draft as it is."""
        return solve(points, card, self.free(names, card), near=near, effort=effort)

    def fit(self, points: Points, names: Sequence[str]) -> tuple[Solution, Errors]:
        """Fits from the present values, gives up what proves undetermined, and takes the rest onto the card."""
        while True:
            solution = self.trial(points, self.card, names, near=True)
            found = errors(solution, self.doubts)
            self.card = dict(solution.card)
            settled = self._settle_one(solution, found)
            if settled is None:
                break
            names = [name for name in names if name != settled]
        for name in solution.names:
            note = self._remark(name, solution, found)
            self._decide(name, Parameter.fitted(self.card[name], found.total[name], PARAMETERS[name].unit, note))
            self.doubts.pop(name, None)
            self.fitted.append(name)
        return solution, found

    def verdicts(self, names: Iterable[str]) -> dict[str, Parameter]:
        return {name: self.parameters[name] for name in names if name in self.parameters}

    def _decide(self, name: str, verdict: Parameter) -> None:
        self.parameters[name] = verdict
        self.fitted = [other for other in self.fitted if other != name]

    def _free(self, name: str, value: float) -> Free:
        entry, spec = CATALOGUE[name], PARAMETERS[name]
        low, high = _FIT_LIMITS.get(name, (spec.low, spec.high))
        if name in FRINGE:
            # Left unbounded, so that a negative value shows instead of hiding at zero.
            low = -math.inf
        elif name in ("DLQ", "DWQ", "DWR"):
            low = -0.95 * self.shortest[name != "DLQ"]
        start = entry.start if entry.log and value <= 0 else value
        return Free(name, start, low, high, entry.spread, entry.log)

    def _settle_one(self, solution: Solution, found: Errors) -> str | None:
        """Takes one parameter out of the fit, if the data do not support its value."""
        for name in (name for name in GIVING_WAY if name in solution.names):
            value, stderr, entry = self.card[name], found.own[name], CATALOGUE[name]
            blind = stderr > 100 * entry.spread * (value if entry.log else 1)
            if name in FRINGE and value < 0:
                self.refuse_negative(name, value, stderr)
            elif self.freed([name]) and not (blind and self._is_unbounded(name)):
                continue
            elif name in PREFACTORS:
                if not (stderr > 0.5 * value and _carries_nothing(solution, name)):
                    continue
                self.give_up(name, "This part of the current is too small to see.")
            elif name == "MNSUBO" and _is_vague(name, value, stderr):
                self.hold(name, PARAMETERS[name].high, "the sweep ends before the doping stops growing")
            elif name == "LOV" and blind:
                self.hold(name, DEFAULT_LOV, "assumed, since only its product with the overlap prefactor shows")
            elif blind or (_is_vague(name, value, stderr) and _default_would_do(name, value, stderr)):
                default = PARAMETERS[name].default
                spread = entry.spread * (default if entry.log else 1)
                # These two switch an effect off, so there is no slope at their default to carry a doubt.
                self.give_up(name, doubt=0.0 if name in ("NPO", "TAU") else min(spread, stderr))
            else:
                continue
            return name
        return None

    def _is_unbounded(self, name: str) -> bool:
        wish = self.options[name]
        return wish.low <= PARAMETERS[name].default <= wish.high

    def refuse_negative(self, name: str, value: float, stderr: float) -> None:
        shown = format_quantity(value, PARAMETERS[name].unit, stderr)
        if value < -2 * stderr:
            cause = "Was too much pad capacitance taken off, or is a size or m wrong?"
            self.give_up(name, f"It came out negative, {shown}.", stderr)
        else:
            cause = "It is zero within its error."
            self.give_up(name, f"Zero within its error, {shown}.", stderr)
        self.warnings.append(f"{name} came out negative, {shown}, which no card can hold; the card has 0. {cause}")

    def _remark(self, name: str, solution: Solution, found: Errors) -> str:
        if name in solution.at_bound:
            return "at the limit of its range"
        vague = _is_vague(name, self.card[name], found.total[name])
        return f"Poorly determined. {CATALOGUE[name].needs}" if vague else ""


def _is_vague(name: str, value: float, stderr: float) -> bool:
    entry = CATALOGUE[name]
    return not stderr <= entry.vague * (abs(value) if entry.relative else 1)


def _default_would_do(name: str, value: float, stderr: float) -> bool:
    """A vague value still belongs on the card if the data rule the default out."""
    default = PARAMETERS[name].default
    if name in ("NPO", "TAU"):
        return True
    if CATALOGUE[name].log:
        return abs(math.log(default / value)) < 3 * stderr / value
    return abs(default - value) < 3 * stderr


def _carries_nothing(solution: Solution, prefactor: str) -> bool:
    """A prefactor trades off against the shape, so its error alone does not say whether its current is there."""
    rows = solution.points.rows["i"]
    model, without = solution.model[rows], solution.points.model(solution.card | {prefactor: 0.0})[rows]
    scatter = rms(model / solution.points.measured[rows] - 1)
    return bool(np.abs(without / model - 1).max() < np.clip(3 * scatter, 1e-3, 0.3))
