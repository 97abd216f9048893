"""What a standard error holds besides noise: the method's known bias, and the instrument's own accuracy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mosprobe.core.result import Parameter, Result, Step
from mosprobe.extraction.fitting import widened

# Of the order that good source meters are specified to. However many points a fit has, it knows nothing better.
SOURCE_ERROR, METER_ERROR = 1e-4, 2e-4  # V, and share of a reading
WORTH_SAYING = 0.005  # a smaller share is no bias to speak of
# Up to this share, a value at peak gm passes for the low-field one, and its error must cover the gap. Beyond it, as in
# any modern process, the field-effect value is a quantity of its own.
LIKE_LOW_FIELD = 0.05


def off_by(parameter: Parameter, share: float, words: str, most: float = math.inf) -> Parameter:
    """With one more bias, a share of the value, in words and, up to `most`, in the error."""
    said = [parameter.bias, words if abs(share) >= WORTH_SAYING else ""]
    return widened(parameter, min(abs(share), most) * (parameter.value or 0.0), bias=", ".join(filter(None, said)))


def at_peak_gm(parameter: Parameter, low: float) -> Parameter:
    """A gain or a mobility that lies this share below the low-field value."""
    return off_by(parameter, low, f"about {100 * low:.0f} % below the low-field value", LIKE_LOW_FIELD)


def calibrated(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """With the instrument's accuracy in each error."""
    return {
        name: widened(item, METER_ERROR * (item.value or 0.0), SOURCE_ERROR if item.unit == "V" else 0.0)
        for name, item in parameters.items()
    }


def revised_steps(steps: Sequence[Step], changes: Mapping[str, Parameter]) -> list[Step]:
    return [replace(step, parameters={k: changes.get(k, old) for k, old in step.parameters.items()}) for step in steps]


def revised(result: Result, changes: Mapping[str, Parameter]) -> Result:
    """With these parameters replaced, in its steps too."""
    return replace(result, parameters={**result.parameters, **changes}, steps=revised_steps(result.steps, changes))
