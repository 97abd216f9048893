"""The card as the steps build it up, with what is known about each of its parameters."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mosprobe.core.result import Parameter
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import Free, Values, constrain
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.catalogue import CATALOGUE, FRINGE, GIVING_WAY
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.solver import Errors, Solution, errors, solve
from mosprobe.extraction.methods.mosvar.weights import first_weights, learnt_weights
from mosprobe.extraction.options import Constraint
from mosprobe.models.mosvar import PARAMETERS, Card
from mosprobe.models.mosvar.parameters import METAL_GATE

DEFAULT_LOV = 10e-9
NO_CEILING = PARAMETERS["MNSUBO"].high
NEGLIGIBLE_FRINGE = 1e-13
AT_LIMIT = "at the limit of its range"
# The gate's drop vanishes abruptly at METAL_GATE, so a fit stays just below it.
_FIT_LIMITS = {"NPO": (1e24, 0.999 * METAL_GATE), "UAC": (1e-3, 20), "DNSUBO": (1e-3, 100), "TAU": (1e-13, 10)}
# The defaults of these would switch off what other parameters describe.
_STAND_INS = {
    "MNSUBO": (NO_CEILING, "its largest value, since the curves show no ceiling"),
    "LOV": (DEFAULT_LOV, "assumed; only its product with the overlap prefactor matters"),
}


@dataclass
class Draft:
    """`parameters` are the verdicts so far. `fitted` are those that the last joint fit will move again.

    `doubts` are the standard deviations of parameters that are held without being known, and widen the others' errors.
    `shortest` is the smallest drawn length and width, and `deepest` the bias furthest from accumulation.
    """

    card: Values
    options: Options
    shortest: tuple[float, float]
    deepest: float
    parameters: dict[str, Parameter] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)
    doubts: Values = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _indispensable: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        for name in CATALOGUE:
            if self.is_given(name):
                self.hold(name, self.options[name].value, "as given")

    def is_given(self, name: str) -> bool:
        wish = self.options.get(name)
        return isinstance(wish, Constraint) and wish.value is not None

    def freed(self, names: Iterable[str]) -> list[str]:
        """Those that the user asked to have fitted."""
        return [name for name in names if isinstance(self.options.get(name), Constraint) and not self.is_given(name)]

    def hold(self, name: str, value: float, note: str) -> None:
        self.card[name] = value
        self._decide(name, Parameter.fixed(value, PARAMETERS[name].unit, note))

    def stand_in(self, name: str) -> None:
        if not self.is_given(name):
            self.hold(name, *_STAND_INS[name])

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

    def refuse_negative(self, name: str, value: float, stderr: float) -> None:
        shown = format_quantity(value, PARAMETERS[name].unit, stderr)
        if is_negative(value, stderr):
            self.give_up(name, f"It came out negative, {shown}.", stderr)
            cause = "Was too much pad capacitance taken off, or is a size or m wrong?"
        else:
            self.adopt(name, Parameter.fitted(0.0, stderr, PARAMETERS[name].unit, "zero within its error"))
            cause = "It is zero within its error."
        if value < -NEGLIGIBLE_FRINGE:
            self.warnings.append(f"{name} came out negative, {shown}, which no card can hold; the card has 0. {cause}")

    def verdicts(self, names: Iterable[str]) -> dict[str, Parameter]:
        return {name: self.parameters[name] for name in names if name in self.parameters}

    def starting_from(self, values: Card) -> Values:
        """The present card with these values, except where the user gave one."""
        return self.card | {name: value for name, value in values.items() if not self.is_given(name)}

    def free(self, names: Iterable[str], card: Card) -> list[Free]:
        """What the optimiser may move among `names`, starting from `card`."""
        return constrain([self._free(name, card) for name in dict.fromkeys(names)], self.options)[0]

    def trial(self, points: Points, card: Card, names: Iterable[str], effort: int = 60) -> Solution:
        """A fit that leaves the draft as it is."""
        return solve(points, card, self.free(names, card), first_weights(points), effort, tolerance=1e-4)

    def fit(self, points: Points, names: Sequence[str]) -> tuple[Solution, Errors]:
        """Fits from the present values, gives up what proves undetermined, and takes the rest onto the card."""
        points.anchor(self.card)
        sigma = learnt_weights(points, points.model(self.card))
        simpler: Solution | None = solve(points, self.card, self.free(names, self.card), sigma)
        while simpler:
            solution, found = simpler, errors(simpler, self.doubts)
            simpler = self._simpler(solution, found)
        self.card = dict(solution.card)
        for name in solution.names:
            value, stderr = self.card[name], found.total[name]
            note = f"Poorly determined. {CATALOGUE[name].needs}" if CATALOGUE[name].is_vague(value, stderr) else ""
            note = AT_LIMIT if name in solution.at_bound else note
            self._decide(name, Parameter.fitted(value, stderr, PARAMETERS[name].unit, note))
            self.doubts.pop(name, None)
            self.fitted.append(name)
        return solution, found

    def _decide(self, name: str, verdict: Parameter) -> None:
        self.parameters[name] = verdict
        self.fitted = [other for other in self.fitted if other != name]

    def _free(self, name: str, card: Card) -> Free:
        entry, spec = CATALOGUE[name], PARAMETERS[name]
        low, high = _FIT_LIMITS.get(name, (spec.low, spec.high))
        if name in FRINGE:
            # Left unbounded, so that a negative value shows instead of hiding at zero.
            low = -math.inf
        elif name in ("DLQ", "DWQ", "DWR"):
            low = -0.95 * self.shortest[name != "DLQ"]
        elif name == "DNSUBO" and card["MNSUBO"] == NO_CEILING and not self.freed([name]):
            # Any faster, the doping would meet even this ceiling within the sweep, and put a step into C(V).
            high = (NO_CEILING - 1) / (max(card["TYPE"] * (self.deepest - card["VNSUBO"]), 0) + 0.3)
        start = entry.start if entry.log and card[name] <= 0 else card[name]
        return Free(name, start, low, high, entry.spread, entry.log)

    def _simpler(self, solution: Solution, found: Errors) -> Solution | None:
        """The fit with one parameter fewer, if there is one that the data do not support.

        A vague parameter still stays if the fit cannot do without it: the data then rule its default out.
        """
        for name in (name for name in GIVING_WAY if name in solution.names):
            value, stderr = solution.card[name], found.own[name]
            if name in FRINGE and value < 0:
                self.refuse_negative(name, value, stderr)
                return self._without(solution, name, 0.0)
            default = _STAND_INS[name][0] if name in _STAND_INS else PARAMETERS[name].default
            if not self._may_give_way(name, value, stderr, default):
                continue
            simpler = self._without(solution, name, default)
            if simpler.squares > 1.05 * solution.squares + 12:
                self._indispensable.add(name)
                continue
            if name in _STAND_INS:
                self.stand_in(name)
            else:
                self.give_up(name, doubt=_doubt(name, value, stderr))
            return simpler
        return None

    def _may_give_way(self, name: str, value: float, stderr: float, default: float) -> bool:
        """What the user asked to have fitted gives way only if the data say nothing at all about it."""
        entry = CATALOGUE[name]
        if self.freed([name]):
            blind = stderr > 30 * entry.spread * (value if entry.log else 1)
            return blind and self.options[name].low <= default <= self.options[name].high
        return entry.is_vague(value, stderr) and name not in self._indispensable

    def _without(self, solution: Solution, name: str, value: float) -> Solution:
        card = solution.card | {name: value}
        free = self.free([other for other in solution.names if other != name], card)
        return solve(solution.points, card, free, solution.sigma, effort=30)


def is_negative(fringe: float, stderr: float) -> bool:
    return fringe < -max(2 * stderr, NEGLIGIBLE_FRINGE)


def _doubt(name: str, value: float, stderr: float) -> float:
    """How far from its default a parameter may be that was fitted as `value` and then given up."""
    entry, default = CATALOGUE[name], PARAMETERS[name].default
    if name == "NPO":
        return max(value * math.exp(-stderr / value), entry.start / 2) - default
    return 0.0 if name == "TAU" else min(entry.spread * (default if entry.log else 1), stderr)
