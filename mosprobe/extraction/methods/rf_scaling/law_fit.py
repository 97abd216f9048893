"""Fits one element's law to the devices, and says which coefficients their sizes cannot tell apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Fit, linear_fit
from mosprobe.extraction.methods.rf_scaling.laws import POWER_LAWS, UNITS, Size, linear_terms

# Devices differ by at least this much, so none is trusted further, however small its standard error.
MISMATCH = 0.003
# Terms that differ by a smaller share over the measured sizes cannot be told apart. The first then stands for all.
SAME_TERM = 1e-4
_LENGTHS = "Measure a second gate length."

# One device's size and its value of the element.
Sample = tuple[Size, Parameter]


@dataclass(frozen=True)
class Laws:
    """`parameters` is what can be reported. `values` (SI) reproduces the devices, even where the split is arbitrary."""

    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)

    def __or__(self, other: "Laws") -> "Laws":
        return Laws({**self.parameters, **other.parameters}, {**self.values, **other.values})


def fit_linear_law(
    element: str, samples: Sequence[Sample], l_ref: float, held: Mapping[str, Parameter], needs: str
) -> Laws:
    """`held` coefficients are not fitted. `needs` names the measurement that is lacking if there is no sample."""
    names = list(linear_terms(Size(1.0, 1.0, 1), l_ref)[element])
    kept = {name: held[name] for name in names if name in held}
    known = Laws(kept, {name: parameter.value or 0.0 for name, parameter in kept.items()})
    free = [name for name in names if name not in held]
    sizes, y, sigma = _arrays(samples)
    if not (free and len(y)):
        return Laws({name: Parameter.undetermined(UNITS[name], needs) for name in free}) | known
    terms = linear_terms(sizes, l_ref)[element]
    rest = y - sum(value * terms[name] for name, value in known.values.items())
    weights = 1 / np.hypot(sigma, MISMATCH * y)
    found = linear_fit({name: terms[name] for name in free}, rest, weights, sigma=sigma, resolution=SAME_TERM)
    return Laws({name: reported(found, name, UNITS[name]) for name in free}, found.values) | known


def fit_power_law(element: str, samples: Sequence[Sample], l_ref: float) -> Laws:
    """element = factor·W^power·(l/l_ref)^exponent, as a straight line in logarithms."""
    power, unit = POWER_LAWS[element]
    factor, exponent = f"{element}_w", f"{element}_exp"
    sizes, y, sigma = _arrays(samples)
    if 2 * len(y) <= len(samples):
        needs = f"Half or more of the devices leave {element} undetermined; see the rf method's results."
        return Laws({factor: Parameter.undetermined(unit, needs), exponent: Parameter.undetermined("", needs)})
    terms, weights = {factor: np.ones(len(y)), exponent: np.log(sizes.l / l_ref)}, 1 / np.hypot(sigma / y, MISMATCH)
    line = linear_fit(terms, np.log(y / sizes.width**power), weights, sigma=sigma / y, resolution=SAME_TERM)
    value = float(np.exp(line.values[factor]))
    found = replace(
        line, values=line.values | {factor: value}, stderr=line.stderr | {factor: line.stderr[factor] * value}
    )
    parameters = {factor: reported(found, factor, unit, _LENGTHS), exponent: reported(found, exponent, "", _LENGTHS)}
    return Laws(parameters, found.values)


def reported(found: Fit, name: str, unit: str, needs: str = "Measure a second finger width.") -> Parameter:
    """A coefficient, or the size that is lacking to tell it from the others."""
    if found.stderr[name] == np.inf:
        return Parameter.undetermined(unit, _LENGTHS if name.endswith("_area") else needs)
    return Parameter.fitted(found.values[name], found.stderr[name], unit)


def _arrays(samples: Sequence[Sample]) -> tuple[Size, Array, Array]:
    """Sizes, values and standard errors of the devices that determine the element."""
    rows = [(*size, item.value, item.stderr or 0.0) for size, item in samples if item.value]
    *size, y, sigma = np.array(rows, float).reshape(-1, 6).T
    return Size(*size), y, sigma
