"""Lines through one value of each device, which the user may steer, with errors that hold the devices' scatter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from mosprobe.core.result import Parameter, Result
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.iv.accuracy import revised
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, Noise, Objective, Unknown, fit, line_fit, on_line, propagate, widened
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.length.parameters import TABLE

USUAL_SCATTER = 0.02  # between neighbours on a die; assumed where a line has no spare device to show it
ONE_SIGMA = 0.8413  # the share of a normal distribution that lies below one standard deviation
VAGUEST_OFFSET = 2  # times the smallest size: an offset with a larger error says nothing


class Form(NamedTuple):
    """A line in terms of two physical parameters: y from x and the two, and the two from a slope and an intercept."""

    y: Callable[[Array, float, float], Array]
    parameters: Callable[..., tuple[float, float]]


PLAIN = Form(lambda x, intercept, slope: intercept + slope * x, lambda slope, intercept: (intercept, slope))
CROSSING = Form(lambda x, offset, gain: (x - offset) / gain, lambda slope, intercept: (-intercept / slope, 1 / slope))


@dataclass(frozen=True)
class DeviceLine:
    """Its two parameters in the order of its `Form`, and y at any x."""

    parameters: tuple[Parameter, Parameter]
    at: Callable[[Array], Array]


def device_line(
    form: Form,
    names: tuple[str, str],
    x: Array,
    y: Array,
    sigma: Array,
    controls: Options,
    weights: Array | None = None,
) -> DeviceLine:
    """`sigma` are the errors of y. A parameter that the user has fixed says what the devices alone would give."""
    weights = np.ones(len(y)) if weights is None else weights
    line = line_fit(x, y, weights, sigma=sigma)
    free = _derived(line, form, 0, names), _derived(line, form, 1, names)
    if not any(controls.get(name) for name in names):
        return DeviceLine(free, partial(on_line, line))

    def model(at: Array, values: dict[str, Any]) -> Array:
        return form.y(at, values[names[0]], values[names[1]])

    # The free line may be nonsense where the user's knowledge is needed most, so the start is one through the origin.
    height = float(np.max(np.abs(y) + sigma))
    size, gain = form.parameters(slope=height / x.max(), intercept=height)
    rows = [TABLE.get(name, Unknown(name, low=0.0)) for name in names]
    objective = Objective(lambda values: weights * (model(x, values) - y), noise=Noise(sigma=weights * sigma))
    found = fit(objective, [rows[0].at(0.0, scale=abs(size)), rows[1].at(gain)], options=controls)
    first, second = (_reported(found, name, alone) for name, alone in zip(names, free, strict=True))
    return DeviceLine((first, second), lambda at: model(at, found.values))


def _reported(found: Fit, name: str, alone: Parameter) -> Parameter:
    if name in found.names or alone.value is None:
        return found.parameter(name)
    return found.parameter(name, f"given; the devices alone give {rounded(alone.value, alone.unit)}")


def _derived(line: Fit, form: Form, which: int, names: Sequence[str]) -> Parameter:
    unit = TABLE[names[which]].unit if names[which] in TABLE else ""
    return Parameter.fitted(*propagate(line, lambda values: form.parameters(**values)[which]), unit)


def offset_of(line: DeviceLine, smallest: float, note: str) -> Parameter:
    """Where a `CROSSING` line meets zero, in metres, if that is a possible offset of the `smallest` drawn size."""
    offset, gain = line.parameters
    if offset.status != "fitted" or offset.value is None:
        return offset
    if offset.value >= smallest or (gain.value or 0.0) <= 0:
        beyond = f"The line crosses zero at {rounded(offset.value, 'm')}, which leaves no channel"
        return Parameter.undetermined("m", f"{beyond}; use the smaller sizes only.")
    if (offset.stderr or 0.0) > VAGUEST_OFFSET * smallest:
        return Parameter.undetermined("m", "Its error far exceeds the smallest size; measure more small devices.")
    return replace(offset, note=offset.note or note)


def device_scatter(x: Array, y: Array, sigma: Array, scale: Array) -> float:
    """How far a device lies off the line beyond its noise `sigma`, as a share of `scale`. Misfit counts too.

    A few devices show it only roughly, and Student's t widens it to match.
    """
    spare = len(x) - 2
    if spare < 1:
        return USUAL_SCATTER
    line = line_fit(x, y, 1 / scale)
    excess = line.cost - (sigma / scale) ** 2 @ (1 - line.linearised.leverage)
    return float(scipy.special.stdtrit(spare, ONE_SIGMA) * np.sqrt(max(excess, 0.0) / spare))


def with_scatter(x: Array, y: Array, noise: Array, scale: Array | None = None) -> Array:
    """The errors of y. Devices differ by a share of their value, or of `scale`, so the largest carry the largest."""
    scale = y if scale is None else scale
    return np.asarray(np.hypot(noise, device_scatter(x, y, noise, scale) * scale))


def with_scatter_between(results: Sequence[Result]) -> list[Result]:
    """The series of one family share one ΔL, so what they differ by beyond their errors goes into each error.

    It is a median, so one bad series costs the others nothing.
    """
    results = list(results)
    for name in ("delta_l", "delta_l_y"):
        known = [item for result in results if (item := result.parameters[name]).stderr]
        if len(known) < 2:
            continue
        values, errors = np.array([[item.value, item.stderr] for item in known]).T
        scatter = SIGMA_PER_MEDIAN * np.median(np.abs(values - np.median(values)))
        excess = float(np.sqrt(max(scatter**2 - np.median(errors) ** 2, 0.0)))
        results = [revised(result, {name: widened(result.parameters[name], excess)}) for result in results]
    return results
