"""What a method found, with everything needed to judge it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mosprobe.core.figure import Figure
from mosprobe.core.units import format_quantity

Verdict = Literal["good", "doubtful", "poor"]
WORST_FIRST: tuple[Verdict, ...] = ("poor", "doubtful", "good")


@dataclass(frozen=True)
class Parameter:
    """A value with its standard error. For an undetermined one, `note` names the measurement that would fix it.

    `bias` says in a few words how the method is known to misread the value, as in "reads about 8 % low". It is shown
    wherever the value is.
    """

    value: float | None
    stderr: float | None
    unit: str
    status: Literal["fitted", "fixed", "undetermined"]
    note: str = ""
    bias: str = ""

    @classmethod
    def fitted(cls, value: float, stderr: float | None, unit: str, note: str = "") -> "Parameter":
        if not math.isfinite(value):
            return cls.undetermined(unit, note or "The data give no finite value.")
        known = stderr is not None and math.isfinite(stderr)
        return cls(float(value), float(stderr) if known and stderr is not None else None, unit, "fitted", note)

    @classmethod
    def fixed(cls, value: float, unit: str, note: str = "") -> "Parameter":
        return cls(float(value), None, unit, "fixed", note)

    @classmethod
    def undetermined(cls, unit: str, needs: str) -> "Parameter":
        return cls(None, None, unit, "undetermined", needs)

    def biased(self, bias: str) -> "Parameter":
        return replace(self, bias=bias) if self.status == "fitted" else self

    def __str__(self) -> str:
        if self.value is None:
            return "undetermined"
        text = format_quantity(self.value, self.unit, self.stderr)
        return f"{text} ({self.bias})" if self.bias else text

    def to_json(self) -> dict[str, Any]:
        plain = {"value": self.value, "stderr": self.stderr, "unit": self.unit, "status": self.status}
        return plain | {key: text for key, text in (("note", self.note), ("bias", self.bias)) if text}


@dataclass(frozen=True)
class Concern:
    """A reason not to trust a result: check it before use if `doubtful`, and do not use it if `poor`."""

    verdict: Literal["doubtful", "poor"]
    reason: str


@dataclass(frozen=True)
class LeftOut:
    """A sweep, or `points` of its points, that a method did not use."""

    sweep: int
    reason: str
    points: int | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """One named stage of a method, with the values it gave and the plots that show them."""

    name: str
    summary: str = ""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    figures: Sequence[Figure] = ()


@dataclass(frozen=True, eq=False)
class Result:
    """One method's answer for one natural group of sweeps.

    `conditions` tells it from its siblings (temperature, family, bias). `fit` holds relative rms errors.
    `model` is plain JSON data: whatever its card writer and `verify` need; empty if there is no card.
    The worst of the `concerns` is the verdict. `warnings` may also say things that leave the numbers sound.
    A group that gave nothing is stored as a result with a `failure` and no parameters.
    """

    devices: Sequence[str]
    parameters: Mapping[str, Parameter]
    conditions: Mapping[str, Any] = field(default_factory=dict)
    fit: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    sweeps: Sequence[int] = ()
    left_out: Sequence[LeftOut] = ()
    steps: Sequence[Step] = ()
    model: Mapping[str, Any] = field(default_factory=dict)
    concerns: Sequence[Concern] = ()
    failure: str = ""
    # The pipeline and the store set the rest, and add lot, wafer and die to the conditions.
    method: str = ""
    version: int = 0
    options: Mapping[str, str] = field(default_factory=dict)
    id: int = 0
    has_namesake: bool = False  # another family in the database would give its card the same name

    @property
    def verdict(self) -> Verdict:
        found: list[Verdict] = [concern.verdict for concern in self.concerns]
        return min(found, key=WORST_FIRST.index) if found else "good"

    @property
    def reasons(self) -> list[str]:
        """Why the verdict is not good, worst first."""
        ranked = sorted(self.concerns, key=lambda concern: WORST_FIRST.index(concern.verdict))
        return list(dict.fromkeys(concern.reason for concern in ranked))

    @property
    def remarks(self) -> list[str]:
        """The warnings that are not reasons for the verdict."""
        reasons = self.reasons
        return [warning for warning in self.warnings if warning not in reasons]

    def with_concerns(self, *concerns: Concern) -> "Result":
        """The same with these added. Every reason then stands among the warnings too: once, and worst first."""
        judged = replace(self, concerns=list(dict.fromkeys([*self.concerns, *concerns])))
        return replace(judged, warnings=list(dict.fromkeys([*judged.reasons, *self.warnings])))

    def to_json(self) -> dict[str, Any]:
        """The form that `extract --json` prints: everything but the plots and the card's data."""
        return {
            "id": self.id,
            "method": self.method,
            "version": self.version,
            "devices": list(self.devices),
            "conditions": dict(self.conditions),
            "parameters": _parameters_json(self.parameters),
            "fit": {name: float(value) if math.isfinite(value) else None for name, value in self.fit.items()},
            "verdict": self.verdict,
            "reasons": self.reasons,
            "warnings": list(self.warnings),
            "options": dict(self.options),
            "sweeps": [int(sweep) for sweep in self.sweeps],
            "left_out": [
                {"sweep": int(item.sweep), "reason": item.reason, "points": item.points and int(item.points)}
                for item in self.left_out
            ],
            "steps": [
                {"name": step.name, "summary": step.summary, "parameters": _parameters_json(step.parameters)}
                for step in self.steps
            ],
        }


def _parameters_json(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    return {name: parameter.to_json() for name, parameter in parameters.items()}
