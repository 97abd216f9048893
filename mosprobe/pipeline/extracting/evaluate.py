"""Evaluates a result's model, having checked what it is given."""

from collections.abc import Callable, Iterator, Mapping
from inspect import signature
from typing import Any

import numpy as np

from mosprobe.core.describe import describe_value
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS, doubts
from mosprobe.core.result import Result
from mosprobe.core.sweep import UNITS, Array
from mosprobe.core.units import parse_quantity
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.record import require_model
from mosprobe.extraction.registry import METHODS, get_method

# A value within this share of the fitted span's size, beyond either end, is rounding and not extrapolation.
_MARGIN = 0.01


def evaluate(result: Result, given: Mapping[str, Any], warn: Callable[[str], None]) -> dict[str, Array]:
    """The model's quantities, each in the shape to which all that is `given` broadcasts."""
    model = get_method(result.method).evaluate
    if model is None:
        others = ", ".join(name for name in METHODS if get_method(name).evaluate)
        raise InputError(f"The {result.method} method has no model to evaluate; {others} have.")
    require_model(result)
    _check_names(result.method, model, given)
    arrays = {name: _numbers(name, value) for name, value in given.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(f"These shapes do not broadcast: {shapes}. For a grid, give one as x[:, None].") from None
    # The equations get flat arrays of one length, so that none of them has to mind shapes.
    with np.errstate(all="ignore"):
        found = model(result, **{name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()})
    for message in _cautions(result, arrays, found):
        warn(message)
    return {name: values.reshape(shape + values.shape[1:]) for name, values in found.values.items()}


def _check_names(method: str, model: Callable[..., Evaluation], given: Mapping[str, Any]) -> None:
    _, *inputs = signature(model).parameters.values()
    needed = [item.name for item in inputs if item.default is item.empty]
    optional = [item.name for item in inputs if item.name not in needed]
    takes = f"The {method} model needs {', '.join(needed)}" + (
        f", and also takes {', '.join(optional)}" if optional else ""
    )
    if unknown := [name for name in given if name not in (*needed, *optional)]:
        raise InputError(f"{takes}. It does not take {', '.join(unknown)}.")
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{takes}. Give {', '.join(missing)}.")


def _numbers(name: str, value: Any) -> Array:
    unit = (KEYS[name].unit if name in KEYS else UNITS.get(name)) or ""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        try:
            array = np.reshape([parse_quantity(str(item), unit) for item in array.flat], array.shape)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold numbers, and only finite ones.")
    if (name in KEYS or name == "f") and array.min() <= 0:
        raise InputError(f"{name} must be above zero.")
    return array.astype(float)


def _cautions(result: Result, arrays: Mapping[str, Array], found: Evaluation) -> Iterator[str]:
    if result.verdict != "good":
        yield f"This result is {result.verdict}: {result.reasons[0]}"
    yield from doubts({name: float(array.max()) for name, array in arrays.items()})
    for name, (values, (low, high)) in found.fitted.items():
        if np.min(values) < low - _MARGIN * abs(low) or np.max(values) > high + _MARGIN * abs(high):
            ends = dict.fromkeys(describe_value("v" if name.startswith("|v") else name, end) for end in (low, high))
            yield f"{name} goes beyond what the model was fitted to, {' to '.join(ends)}."
