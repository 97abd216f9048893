"""What the C-V methods say alike about a curve and the stack fitted to it."""

from collections.abc import Mapping, Sequence
from typing import Any

from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.cv.curve import THICKEST_OXIDE, THINNEST_OXIDE, CvCurve
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, POOR_FIT, STACK, StackFit
from mosprobe.extraction.curves.cv.misfit import better_temperature, misses
from mosprobe.extraction.curves.cv.readings import plain_readings
from mosprobe.extraction.curves.cv.survey import NoModelError
from mosprobe.extraction.fitting import Fit, missed_goal
from mosprobe.extraction.verdict import FitLimits, Range

FIT_LIMITS = {"c_rms": FitLimits("the capacitance", GOOD_FIT, POOR_FIT)}
REAL_OXIDE = Range(THINNEST_OXIDE, THICKEST_OXIDE)
REAL_DOPING = Range(STACK["nbody"].low, STACK["nbody"].high)
# Beyond this relative rms error the curve is not that of a MOS capacitor.
HOPELESS_FIT = 0.15


def curve_result(
    curve: CvCurve, *warnings: str, parameters: Mapping[str, Parameter], concerns: Sequence[Concern] = (), **fields: Any
) -> Result:
    """A `Result` with these fields, and with those that the curve gives: `rs` too, if one was taken out."""
    return Result(
        devices=[curve.device.name or curve.sweep.label],
        parameters={**parameters, **({"rs": curve.rs} if curve.ohms and "rs" not in parameters else {})},
        conditions=curve.conditions,
        warnings=[*curve.warnings, *warnings],
        concerns=[*curve.concerns, *concerns],
        sweeps=[curve.sweep.id, *curve.dummies],
        left_out=curve.left_out,
        **fields,
    )


def stack_result(
    exact: StackFit, *warnings: str, fit: Mapping[str, float], concerns: Sequence[Concern], **fields: Any
) -> Result:
    """A `curve_result` that the exact fit is judged in."""
    concerns = [*fit_concerns([exact.found], exact.c_rms, exact.constraints), *concerns]
    return curve_result(
        exact.curve, *_fit_warnings(exact), *warnings, fit={"c_rms": exact.c_rms, **fit}, concerns=concerns, **fields
    )


def plain_result(curve: CvCurve, reason: str, units: Mapping[str, str]) -> Result:
    """For a curve that no model fits: what can be read off it, with the parameters in `units` undetermined."""
    lacking = {name: Parameter.undetermined(unit, "Needs a MOS capacitor's curve.") for name, unit in units.items()}
    found = plain_readings(curve)
    step = Step("Direct readings", "Read from the curve itself.", found, [cv_figure("Capacitance", curve, {})])
    concern = Concern("doubtful" if curve.is_flat else "poor", reason)
    return curve_result(curve, parameters=lacking | found, concerns=[concern], steps=[step])


def fit_concerns(fits: Sequence[Fit], c_rms: float, options: Mapping[str, Any]) -> list[Concern]:
    """A search that did not end, or did not reach the user's goal."""
    unfinished = [] if all(found.converged for found in fits) else [Concern("doubtful", "The fit did not converge.")]
    return [*unfinished, *missed_goal(options, c_rms)]


def card_warnings(parameters: Mapping[str, Parameter]) -> list[str]:
    """For those of a card's values that are undetermined."""
    unknown = ", ".join(name for name, parameter in parameters.items() if parameter.value is None)
    return [f"For {unknown}, the card holds values that are not measurements."] if unknown else []


def named(parameters: Mapping[str, Parameter], names: Mapping[str, str]) -> dict[str, Parameter]:
    """The parameters under a method's own names."""
    return {names.get(name, name): parameter for name, parameter in parameters.items()}


def exact_step(title: str, exact: StackFit, parameters: Mapping[str, Parameter], figure_title: str = "") -> Step:
    figure = cv_figure(figure_title or title, exact.curve, {"exact model": exact.capacitance(exact.curve.v)})
    return Step(title, describe_stack(exact), parameters, [figure])


def describe_stack(exact: StackFit) -> str:
    """The types and response that the curve was found to have, and the error of the fit."""
    stack = exact.stack
    words = f"Read as a gate of type {stack.gate} on a body of type {stack.body}"
    if exact.x.max() > stack.threshold_offset:
        words += f", with the {exact.response} response beyond threshold"
    return f"{words}. The rms error is {100 * exact.c_rms:.2g} %."


def _fit_warnings(exact: StackFit) -> list[str]:
    """Reasons to take the values with care. Raises if the model bears no likeness to the curve."""
    if exact.c_rms > HOPELESS_FIT:
        raise NoModelError(
            f"The best MOS capacitor misses {exact.curve.sweep.label} by {100 * exact.c_rms:.0f} % rms. "
            "Check the curve, its connection, and any values that were set."
        )
    if exact.edges_dominate:
        return []
    warnings = []
    if (kelvin := better_temperature(exact)) is not None:
        warnings.append(
            f"The curve fits far better at {kelvin - ZERO_CELSIUS:.0f} °C, and the values depend on it. "
            f"If it was measured there, add --set temperature={kelvin - ZERO_CELSIUS:.0f}C."
        )
    if exact.c_rms > GOOD_FIT and misses(exact):
        warnings.append(
            "The values are effective ones. Non-uniform doping, interface traps and quantum confinement can each "
            "cause such a misfit. The moscap method gives the doping against depth, and the traps."
        )
    if exact.curve.short_gate:
        warnings.append(
            "The gate is under 5 µm long, so its edges matter, and they vary with bias. Prefer a longer gate."
        )
    return warnings
