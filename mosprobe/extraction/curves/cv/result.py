"""What the C-V methods say alike about a curve and the stack fitted to it."""

from collections.abc import Mapping
from typing import Any

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.cv.curve import THICKEST_OXIDE, THINNEST_OXIDE, CvCurve
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, POOR_FIT, STACK, StackFit
from mosprobe.extraction.curves.cv.misfit import better_temperature, misses
from mosprobe.extraction.fitting import Fit, missed_goal
from mosprobe.extraction.verdict import FitLimits, Range

FIT_LIMITS = {"c_rms": FitLimits("the capacitance", GOOD_FIT, POOR_FIT)}
REAL_OXIDE = Range(THINNEST_OXIDE, THICKEST_OXIDE)
REAL_DOPING = Range(STACK["nbody"].low, STACK["nbody"].high)
# Beyond this relative rms error the curve is not that of a MOS capacitor.
HOPELESS_FIT = 0.15


def curve_result(curve: CvCurve, *warnings: str, **fields: Any) -> Result:
    """A `Result` with these fields, and with those that the curve gives."""
    return Result(
        devices=[curve.device.name or curve.sweep.label],
        conditions=curve.conditions,
        warnings=[*curve.warnings, *warnings],
        sweeps=[curve.sweep.id, *curve.dummies],
        left_out=curve.left_out,
        **fields,
    )


def fit_concerns(found: Fit, c_rms: float, options: Mapping[str, Any]) -> list[Concern]:
    """A search that did not end, or did not reach the user's goal."""
    unfinished = [] if found.converged else [Concern("doubtful", "The fit did not converge.")]
    return [*unfinished, *missed_goal(options, c_rms)]


def named(parameters: Mapping[str, Parameter], names: Mapping[str, str]) -> dict[str, Parameter]:
    """The parameters under a method's own names."""
    return {names.get(name, name): parameter for name, parameter in parameters.items()}


def describe_stack(exact: StackFit) -> str:
    """The types and response that the curve was found to have, and the error of the fit."""
    stack = exact.stack
    words = f"Read as a gate of type {stack.gate} on a body of type {stack.body}"
    if exact.x.max() > stack.threshold_offset:
        words += f", with the {exact.response} response beyond threshold"
    return f"{words}. The rms error is {100 * exact.c_rms:.2g} %."


def fit_warnings(exact: StackFit) -> list[str]:
    """Reasons to take the values with care. Raises if the model bears no likeness to the curve."""
    if exact.c_rms > HOPELESS_FIT:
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
    if exact.c_rms > GOOD_FIT and misses(exact):
        warnings.append(
            "The values are effective ones. Non-uniform doping, interface traps, quantum confinement and stray "
            "capacitance (--set cstray=free) can each cause such a misfit."
        )
    if exact.curve.short_gate:
        warnings.append(
            "The gate is under 5 µm long, so its edges matter. They are taken as the constant cstray, "
            "though they vary with bias: prefer a longer gate."
        )
    return warnings
