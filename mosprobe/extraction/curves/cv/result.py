"""What the C-V methods say alike about a curve and the stack fitted to it."""

from collections.abc import Mapping, Sequence
from typing import Any

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter, Result, Step
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.cv.curve import Curve
from mosprobe.extraction.curves.cv.fit import POOR_FIT, StackFit, serial_factor
from mosprobe.extraction.curves.cv.misfit import better_temperature

_HOPELESS_FIT = 0.15


def curve_result(
    curve: Curve,
    *,
    parameters: Mapping[str, Parameter],
    fit: Mapping[str, float],
    warnings: Sequence[str],
    steps: Sequence[Step],
    model: Mapping[str, Any] | None = None,
) -> Result:
    return Result(
        devices=[curve.name],
        parameters=parameters,
        conditions=curve.conditions,
        fit=fit,
        warnings=[*curve.warnings, *warnings],
        sweeps=curve.sweeps,
        left_out=curve.left_out,
        steps=steps,
        model=model or {},
    )


def named(parameters: Mapping[str, Parameter], names: Mapping[str, str]) -> dict[str, Parameter]:
    """The parameters under a method's own names."""
    return {names.get(name, name): parameter for name, parameter in parameters.items()}


def describe_stack(exact: StackFit) -> str:
    stack = exact.stack
    words = f"Read as a gate of type {stack.gate} on a body of type {stack.body}"
    if exact.x.max() > stack.threshold_offset:
        words += f", with the {exact.response} response beyond threshold"
    return f"{words}. The rms error is {100 * exact.c_rms:.2g} %."


def fit_warnings(exact: StackFit) -> list[str]:
    """Reasons to take the values with care. Raises if the model bears no likeness to the curve."""
    if exact.c_rms > _HOPELESS_FIT:
        raise ExtractionError(
            f"The best MOS capacitor misses {exact.curve.sweep.label} by {100 * exact.c_rms:.0f} % rms. "
            "Check the curve, its connection, and any values that were set."
        )
    warnings = []
    if (kelvin := better_temperature(exact)) is not None:
        warnings.append(
            f"The curve fits far better at {kelvin - ZERO_CELSIUS:.0f} °C, and the values depend on it. "
            f"If it was measured there, add --set temperature={kelvin - ZERO_CELSIUS:.0f}C."
        )
    if exact.c_rms > POOR_FIT and serial_factor(exact.found.residuals) > 1.6:
        warnings.append(
            f"The model misses the curve by {100 * exact.c_rms:.2g} % rms, so the values are effective ones. "
            "Non-uniform doping, interface traps, quantum confinement and stray capacitance (--set cstray=free) "
            "can each do this."
        )
    if exact.curve.short_gate:
        warnings.append(
            "The gate is under 5 µm long, so its edges matter. They are taken as the constant cstray, "
            "though they vary with bias: prefer a longer gate."
        )
    if not exact.found.converged:
        warnings.append("The fit did not converge.")
    return warnings
