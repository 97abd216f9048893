"""Fits one element's law to the devices, and says which coefficients their sizes cannot tell apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import linear_fit, rms
from mosprobe.extraction.methods.rf_scaling.laws import POWER_LAWS, UNITS, Size, linear_terms

# Devices differ by at least this much, so none is trusted further, however small its standard error.
_MISMATCH = 0.003
_LENGTHS, _WIDTHS = "Measure a second gate length.", "Measure a second finger width."
_NEEDS = {"c_area": _LENGTHS, "cgd_area": _LENGTHS}

# One device's size and its value of the element.
Sample = tuple[Size, Parameter]


@dataclass(frozen=True)
class Laws:
    """`parameters` is what can be reported. `values` reproduces the devices, even where the split is arbitrary."""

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
    values, stderr = solve({name: terms[name] for name in free}, rest, sigma, 1 / np.hypot(sigma, _MISMATCH * y))
    parameters = {
        name: Parameter.undetermined(UNITS[name], _NEEDS.get(name, _WIDTHS))
        if stderr[name] == np.inf
        else Parameter.fitted(values[name], stderr[name], UNITS[name])
        for name in free
    }
    return Laws(parameters, values) | known


def fit_power_law(element: str, samples: Sequence[Sample], l_ref: float) -> Laws:
    power, unit = POWER_LAWS[element]
    factor, exponent = f"{element}_w", f"{element}_exp"
    sizes, y, sigma = _arrays(samples)
    if 2 * len(y) <= len(samples):
        needs = f"Half or more of the devices leave {element} undetermined; see the rf method's results."
        return Laws({factor: Parameter.undetermined(unit, needs), exponent: Parameter.undetermined("", needs)})
    terms = {factor: np.ones(len(y)), exponent: np.log(sizes.l / l_ref)}
    values, stderr = solve(terms, np.log(y / sizes.width**power), sigma / y, 1 / np.hypot(sigma / y, _MISMATCH))
    values[factor] = float(np.exp(values[factor]))
    stderr[factor] *= values[factor]
    parameters = {
        name: Parameter.undetermined(own, _LENGTHS)
        if stderr[name] == np.inf
        else Parameter.fitted(values[name], stderr[name], own)
        for name, own in ((factor, unit), (exponent, ""))
    }
    return Laws(parameters, values)


def solve(
    terms: Mapping[str, Array], y: Array, sigma: Array, weights: Array
) -> tuple[dict[str, float], dict[str, float]]:
    """Values and standard errors: the larger of what the devices' errors and their scatter about the law imply.

    The error is infinite for coefficients that cannot be told apart, and the first of them then stands for all.
    """
    chosen: dict[str, Array] = {}
    for name, term in terms.items():
        if _rank([*chosen.values(), term]) > len(chosen):
            chosen[name] = term
    found = linear_fit(chosen, y, weights) if chosen else None
    values, stderr = dict.fromkeys(terms, 0.0), dict.fromkeys(terms, np.inf)
    if found is not None:
        scales = np.array([rms(term) for term in chosen.values()])
        design = np.column_stack(list(chosen.values())) / scales * weights[:, None]
        carried = np.linalg.norm(np.linalg.pinv(design) * weights * sigma, axis=1) / scales
        for name, error in zip(chosen, carried, strict=True):
            values[name] = found.values[name]
            if _rank([term for other, term in terms.items() if other != name]) < len(chosen):
                stderr[name] = float(np.fmax(error, found.stderr[name]))
    return values, stderr


def _rank(terms: Sequence[Array]) -> int:
    columns = [term / rms(term) for term in terms if np.any(term)]
    return int(np.linalg.matrix_rank(np.column_stack(columns), tol=1e-4)) if columns else 0


def _arrays(samples: Sequence[Sample]) -> tuple[Size, Array, Array]:
    """Sizes, values and standard errors of the devices that determine the element."""
    rows = [(*size, item.value, item.stderr or 0.0) for size, item in samples if item.value]
    *size, y, sigma = np.array(rows, float).reshape(-1, 6).T
    return Size(*size), y, sigma
