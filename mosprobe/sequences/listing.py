"""Steps in words."""

from collections.abc import Sequence

from mosprobe.core.describe import describe_value
from mosprobe.core.units import format_quantity
from mosprobe.instruments.requests import CfSweep, CvSweep, SmuSweep
from mosprobe.sequences.steps import Step


def describe_steps(steps: Sequence[Step]) -> str:
    """What one `[[measure]]` table does on one device: `vg 0 to 3 V, 61 points; vd 0.1 V; vb 0 V, -1.5 V`."""
    parts = [_swept(steps)]
    for name in steps[0].fixed:
        values = [describe_value(name, value) for value in dict.fromkeys(step.fixed[name] for step in steps)]
        parts.append(f"{name} {', '.join(values) if len(values) <= 5 else f'{values[0]} to {values[-1]}'}")
    parts.append(", ".join(dict.fromkeys(step.role for step in steps if step.role)))
    request = steps[0].request
    if isinstance(request, CvSweep) and request.soak is not None:
        parts.append(f"presoak {steps[0].presoak:g} s at {request.soak:g} V")
    if isinstance(request, SmuSweep):
        parts.append(f"compliance {format_quantity(_compliance(request), 'A')}")
    return "; ".join(filter(None, parts)) or "unbiased"


def _swept(steps: Sequence[Step]) -> str:
    axes = [_axis(step) for step in steps]
    request = steps[0].request
    if isinstance(request, CfSweep):
        return f"f {describe_value('f', request.start)} to {describe_value('f', request.stop)}"
    if not axes[0]:
        return ""
    name = {"idvg": "vg", "idvd": "vd"}.get(steps[0].kind, "v")
    back = " and back" if len(set(axes)) > 1 else ""
    return f"{name} {axes[0][0]:g} to {axes[0][-1]:g} V{back}, {len(axes[0])} points"


def _axis(step: Step) -> tuple[float, ...]:
    if isinstance(step.request, SmuSweep):
        return step.request.swept.volts
    return step.request.volts if isinstance(step.request, CvSweep) else ()


def _compliance(request: SmuSweep) -> float:
    """That of the current which the sweep is about."""
    drain = request.held.get("drain")
    return drain.compliance if drain and drain.volts else request.swept.compliance
