"""The card as the steps build it up, with what is known about each of its parameters."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from mosprobe.core.result import Concern, Parameter
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import Unknown, Values, constrain
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.points import CardSamples
from mosprobe.extraction.methods.mosvar.table import ELIMINATION_ORDER, FRINGE, GEOMETRY, TABLE, geometry_rows
from mosprobe.extraction.methods.mosvar.trial import Trial, solve
from mosprobe.extraction.methods.mosvar.weights import first_weights, learnt_weights
from mosprobe.extraction.options import Constraint
from mosprobe.models.mosvar import PARAMETERS, Card
from mosprobe.models.mosvar.parameters import DEFAULTS, METAL_GATE
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES

NO_CEILING = TABLE["MNSUBO"].high
# F/m. A thousandth of a real fringe: a negative value this small is rounding.
NEGLIGIBLE_FRINGE = 1e-13
# A vague parameter stays if χ² would rise by more than this share (of misfit) plus this amount (3.5 σ of noise).
INDISPENSABLE_SHARE, INDISPENSABLE_CHI2 = 0.05, 12.0
# One that stays is still not reported as fitted once its error is this many times that which makes it vague.
BEYOND_VAGUE = 2.0
ONE_OF_MANY = "The card has one of many values that fit."
# What the user freed is taken out only if its error is this many times its spread between processes.
UNSEEN = 30.0
# The gate's drop vanishes abruptly at METAL_GATE, so a fit stays just below it. A logarithm must stay above zero.
_FIT_LIMITS = {"NPO": (1e24, 0.999 * METAL_GATE), "UAC": (1e-3, 20), "DNSUBO": (1e-3, 100), "TAU": (1e-13, 10)}
# The defaults of these would switch off what other parameters describe.
_STAND_INS = {
    "MNSUBO": (NO_CEILING, "its largest value, since the curves show no ceiling"),
    "LOV": (TABLE["LOV"].start, "assumed; only its product with the overlap prefactor matters"),
}


@dataclass
class WorkingCard:
    """`card` has every value, `parameters` those to report so far, and `fitted` those that the joint fit will move.

    `held_errors` are the standard deviations of parameters that are held without being known, and widen the others'.
    `shortest` is the smallest drawn length and width, and `deepest` the bias furthest from accumulation.
    """

    card: Values
    options: Options
    shortest: tuple[float, float]
    deepest: float
    parameters: dict[str, Parameter] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)
    held_errors: Values = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    _indispensable: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._given = constrain(TABLE.values(), self.options)[1]
        for name, value in self._given.items():
            self.hold(name, value, "as given")

    @property
    def leaks(self) -> bool:
        return any(self.card[name] for branch in (ELECTRONS, HOLES) for name in (branch.channel, branch.overlap))

    @property
    def loose(self) -> list[str]:
        """Those that the fit cannot do without, but does not determine either."""
        return [name for name in self.fitted if self.parameters[name].status == "undetermined"]

    def is_given(self, name: str) -> bool:
        return name in self._given

    def freed(self, names: Iterable[str]) -> list[str]:
        """Those that the user asked to have fitted."""
        return [name for name in names if isinstance(self.options.get(name), Constraint) and not self.is_given(name)]

    def reported(self, names: Iterable[str]) -> dict[str, Parameter]:
        return {name: self.parameters[name] for name in names if name in self.parameters}

    def hold(self, name: str, value: float, note: str) -> None:
        self._settle(name, value, Parameter.fixed(value, PARAMETERS[name].unit, note), self.held_errors.get(name, 0.0))

    def stand_in(self, name: str) -> None:
        if not self.is_given(name):
            self.hold(name, *_STAND_INS[name])

    def adopt(self, name: str, value: float, stderr: float, note: str) -> None:
        """A value that no later fit moves. A negative fringe becomes zero, since no card can hold it."""
        unit = TABLE[name].unit
        if name in FRINGE and value < 0:
            if value < -NEGLIGIBLE_FRINGE:
                self.warnings.append(negative_fringe(name, value, stderr))
            if is_negative(value, stderr):
                shown = format_quantity(value, unit, stderr)
                return self.leave_undetermined(name, f"It came out negative, {shown}.", stderr)
            value, note = 0.0, "zero within its error"
        self._settle(name, value, Parameter.fitted(value, stderr, unit, note), stderr)

    def leave_undetermined(self, name: str, why: str = "", may_be_off_by: float = 0.0) -> None:
        """The parameter keeps the model's default, unless the user gave it."""
        if not self.is_given(name):
            needs = f"{why} {TABLE[name].needs}".strip()
            self._settle(name, DEFAULTS[name], Parameter.undetermined(TABLE[name].unit, needs), may_be_off_by)

    def starting_from(self, values: Card) -> Values:
        """The present card with these values, except where the user gave one."""
        return {**self.card, **values, **self._given}

    def free(self, names: Iterable[str], card: Card) -> list[Unknown]:
        """What the optimiser may move among `names`, starting from `card`."""
        return constrain([self._row(name, card) for name in dict.fromkeys(names)], self.options)[0]

    def trial(self, points: CardSamples, card: Values, names: Iterable[str], evaluations: int = 60) -> Trial:
        """A quick fit that leaves this card as it is."""
        return solve(points, card, self.free(names, card), first_weights(points), evaluations, tolerance=1e-4)

    def fit(self, points: CardSamples, names: Sequence[str]) -> Trial:
        """Fits from the present values, eliminates what proves undetermined, and takes the rest onto the card."""
        points.anchor(self.card)
        sigma = learnt_weights(points, points.model(self.card))
        search = {"search": self.options["search"], "goal": self.options["goal"] if "c" in points.rows else None}
        simpler: Trial | None = solve(points, self.card, self.free(names, self.card), sigma, search=search)
        while simpler:
            trial = simpler.with_errors()
            simpler = self._one_fewer(trial)
        # NPO's default switches the gate's drop off, so there only the whole step shows.
        found = trial.found.with_held_errors(self.held_errors, reach={"NPO": 1.0})
        for name in trial.names:
            row, value, stderr = TABLE[name], found.values[name], found.stderr[name]
            if row.log:
                # A large error of a logarithm reaches much further up than down; this is the upper side.
                stderr = value * math.expm1(min(stderr / value, 10))
            note = f"Poorly determined. {row.needs}" if row.is_vague(value, stderr) else ""
            reported = replace(found, stderr={name: stderr}).parameter(name, note)
            if note and name not in GEOMETRY and row.is_vague(value, stderr / BEYOND_VAGUE):
                reported = Parameter.undetermined(row.unit, f"{ONE_OF_MANY} {row.needs}")
            self._settle(name, value, reported)
            self.fitted.append(name)
        return trial

    def _settle(self, name: str, value: float, reported: Parameter, held_error: float = 0.0) -> None:
        self.card[name], self.parameters[name], self.held_errors[name] = value, reported, held_error
        self.fitted = [other for other in self.fitted if other != name]

    def _row(self, name: str, card: Card) -> Unknown:
        """The table's row as it is fitted. What survives the elimination stays on the card, however vague."""
        row = TABLE[name]
        low, high = _FIT_LIMITS.get(name, (row.low, row.high))
        if name in (*GEOMETRY, "DWR"):
            low = geometry_rows(self.shortest)["DWQ" if name == "DWR" else name].low
        elif name == "DNSUBO" and card["MNSUBO"] == NO_CEILING and not self.freed([name]):
            # Any faster, the doping would meet even this ceiling within 0.3 V of the sweep, and put a step into C(V).
            high = (NO_CEILING - 1) / (max(card["TYPE"] * (self.deepest - card["VNSUBO"]), 0) + 0.3)
        start = row.start if row.log and card[name] <= 0 else card[name]
        return row.at(start, low=low, high=high, vague=math.inf, may_rest_on_bound=True)

    def _one_fewer(self, trial: Trial) -> Trial | None:
        """The fit with one parameter fewer, if there is one that the data do not support.

        A vague parameter still stays if the fit cannot do without it: the data then rule its default out.
        """
        for name in (name for name in ELIMINATION_ORDER if name in trial.names):
            value, stderr = trial.card[name], trial.found.stderr[name]
            if name in FRINGE and value < 0:
                self.adopt(name, value, stderr, "")
                return self._without(trial, name, 0.0)
            default = _STAND_INS[name][0] if name in _STAND_INS else DEFAULTS[name]
            if not self._may_be_eliminated(name, value, stderr, default):
                continue
            simpler = self._without(trial, name, default)
            if simpler.found.cost > (1 + INDISPENSABLE_SHARE) * trial.found.cost + INDISPENSABLE_CHI2:
                self._indispensable.add(name)
                continue
            if name in _STAND_INS:
                self.stand_in(name)
            else:
                self.leave_undetermined(name, may_be_off_by=_distance_from_default(name, value, stderr))
            return simpler
        return None

    def _may_be_eliminated(self, name: str, value: float, stderr: float, default: float) -> bool:
        if self.freed([name]):
            unseen = stderr > UNSEEN * TABLE[name].slope(value)
            return unseen and self.options[name].low <= default <= self.options[name].high
        return TABLE[name].is_vague(value, stderr) and name not in self._indispensable

    def _without(self, trial: Trial, name: str, value: float) -> Trial:
        card = trial.card | {name: value}
        free = self.free([other for other in trial.names if other != name], card)
        return solve(trial.points, card, free, trial.sigma, evaluations=30)


def is_negative(fringe: float, stderr: float) -> bool:
    """Whether a fringe is below zero by more than noise and rounding explain."""
    return fringe < -max(2 * stderr, NEGLIGIBLE_FRINGE)


def negative_fringe(name: str, value: float, stderr: float) -> str:
    """What to tell the user of one."""
    pads = "Was too much pad capacitance taken off, or is a size or m wrong?"
    cause = pads if is_negative(value, stderr) else "It is zero within its error."
    return f"{name} came out negative, {format_quantity(value, 'F/m', stderr)}, so the card has 0. {cause}"


def _distance_from_default(name: str, value: float, stderr: float) -> float:
    """How far from its default a parameter may be that was fitted as `value` and then eliminated."""
    if name == "NPO":
        return max(value * math.exp(-stderr / value), TABLE[name].start / 2) - METAL_GATE
    return 0.0 if name == "TAU" else min(TABLE[name].slope(DEFAULTS[name]), stderr)
