"""The judgement that every result passes, whatever its method: its fit, and what physics allows.

A method adds the concerns that only it can see, such as a broken curve, to its `Result` itself.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.core.units import format_quantity
from mosprobe.extraction.options import Constraint

# A value this many standard errors beyond its range is no accident of noise: the method's premise has failed.
BEYOND_NOISE = 2.0
# No bench instrument is true to better than about this share of a reading, however many points a fit has.
LEAST_ERROR = 1e-4
# An optimiser only approaches a bound. A value within this share of its standard error of one rests on it.
ON_BOUND = 1e-3


@dataclass(frozen=True)
class FitLimits:
    """The relative rms errors above which a fit of `what`, such as "the capacitance", is doubtful and poor."""

    what: str
    doubtful: float
    poor: float


@dataclass(frozen=True)
class Range:
    """The values that physics allows, in the parameter's own unit."""

    low: float = -math.inf
    high: float = math.inf


NOT_NEGATIVE = Range(0.0)


def judge(result: Result, fit_limits: Mapping[str, FitLimits], physical: Mapping[str, Range]) -> Result:
    """The result with its misfits as concerns, and with no forbidden value or unreal error left, in a step either."""
    judged = replace(
        result,
        parameters=_allowed(result.parameters, physical),
        steps=[replace(step, parameters=_allowed(step.parameters, physical)) for step in result.steps],
    )
    concerns = [*_misfits(result.fit, fit_limits), *_forbidden(result.parameters, physical)]
    statuses = {parameter.status for parameter in judged.parameters.values()}
    explained = any(concern.verdict == "poor" for concern in result.concerns)
    if "undetermined" in statuses and "fitted" not in statuses and not explained:
        concerns.append(Concern("poor", "The data determine no parameter."))
    return judged.with_concerns(*concerns)


def held_by_bounds(result: Result, options: Mapping[str, object]) -> Iterator[Concern]:
    """A value that rests on a bound of the user's is no measurement, and the other values have moved to make up."""
    for parameters in (result.parameters, *(step.parameters for step in result.steps)):
        for name, found in parameters.items():
            given = options.get(name)
            if not isinstance(given, Constraint) or found.status != "fitted" or found.value is None:
                continue
            for bound in given.narrowed:
                if math.isclose(found.value, bound, abs_tol=ON_BOUND * (found.stderr or 0.0)):
                    held = f"{name} rests on your bound of {format_quantity(bound, found.unit)}"
                    yield Concern("doubtful", f"{held}: the data put it beyond. Widen the bounds, or fix it.")


def _misfits(fit: Mapping[str, float], limits: Mapping[str, FitLimits]) -> Iterator[Concern]:
    for name, error in fit.items():
        if name not in limits or error <= limits[name].doubtful:
            continue
        limit = limits[name]
        if math.isfinite(error):
            good = f"a good fit is within {100 * limit.doubtful:g} %"
            reason = f"The model misses {limit.what} by {100 * error:.3g} % rms; {good}."
            yield Concern("doubtful" if error <= limit.poor else "poor", reason)
        else:
            yield Concern("poor", f"The model gives no finite value for {limit.what}.")


def _excess(parameter: Parameter, allowed: Range | None) -> float:
    """How far a fitted value lies outside its range; zero inside."""
    if allowed is None or parameter.status != "fitted" or parameter.value is None:
        return 0.0
    return max(allowed.low - parameter.value, parameter.value - allowed.high, 0.0)


def _outside(name: str, parameter: Parameter, allowed: Range) -> str:
    value = parameter.value or 0.0
    side, limit = ("below", allowed.low) if value < allowed.low else ("above", allowed.high)
    found = format_quantity(value, parameter.unit, parameter.stderr)
    return f"{name} comes out at {found}, and a value {side} {format_quantity(limit, parameter.unit)} is not physical."


def _allowed(parameters: Mapping[str, Parameter], physical: Mapping[str, Range]) -> dict[str, Parameter]:
    return {
        name: Parameter.undetermined(parameter.unit, _outside(name, parameter, physical[name]))
        if _excess(parameter, physical.get(name))
        else _with_least_error(parameter)
        for name, parameter in parameters.items()
    }


def _with_least_error(parameter: Parameter) -> Parameter:
    if parameter.status != "fitted" or parameter.value is None or parameter.stderr is None:
        return parameter
    return replace(parameter, stderr=max(parameter.stderr, LEAST_ERROR * abs(parameter.value)))


def _forbidden(parameters: Mapping[str, Parameter], physical: Mapping[str, Range]) -> Iterator[Concern]:
    for name, parameter in parameters.items():
        if _excess(parameter, physical.get(name)) > BEYOND_NOISE * (parameter.stderr or 0.0):
            yield Concern("doubtful", _outside(name, parameter, physical[name]))
