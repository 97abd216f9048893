"""What a method found, with everything needed to judge it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mosprobe.core.figure import Figure
from mosprobe.core.units import format_quantity


@dataclass(frozen=True)
class Parameter:
    """A value with its standard error. For an undetermined one, `note` names the measurement that would fix it."""

    value: float | None
    stderr: float | None
    unit: str
    status: Literal["fitted", "fixed", "undetermined"]
    note: str = ""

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

    def __str__(self) -> str:
        return "undetermined" if self.value is None else format_quantity(self.value, self.unit, self.stderr)

    def to_json(self) -> dict[str, Any]:
        plain = {"value": self.value, "stderr": self.stderr, "unit": self.unit, "status": self.status}
        return plain | ({"note": self.note} if self.note else {})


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
    # The pipeline and the store set the rest, and add lot, wafer and die to the conditions.
    method: str = ""
    version: int = 0
    options: Mapping[str, str] = field(default_factory=dict)
    id: int = 0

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
