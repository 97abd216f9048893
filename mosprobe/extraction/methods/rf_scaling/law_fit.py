"""Fits one element's law to the devices, and says which coefficients their sizes cannot tell apart."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import AT_BOUND, Fit, linear_fit, not_run
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf import constraints_on, fixed_values
from mosprobe.extraction.methods.rf_scaling.laws import UNITS, Size, elements_at, linear_terms

# Devices differ by at least this much, so none is trusted further, however small its standard error.
MISMATCH = 0.003
# Terms that differ by a smaller share over the measured sizes cannot be told apart. The first then stands for all.
SAME_TERM = 1e-4
_LENGTHS = "Measure a second gate length."


class Sample(NamedTuple):
    """One device's value of an element, with an error whose sources other devices may share."""

    size: Size
    found: Parameter
    error: ErrorBudget


@dataclass(frozen=True)
class Laws:
    """`parameters` is what can be reported. `values` (SI) reproduces the devices, even where the split is arbitrary."""

    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)

    def __or__(self, other: "Laws") -> "Laws":
        return Laws({**self.parameters, **other.parameters}, {**self.values, **other.values})

    def skipped(self, stage: str) -> "Laws":
        """The laws of a stage that was not run, where all that is not fixed is undetermined for that reason."""
        fixed = {name: found for name, found in self.parameters.items() if found.status == "fixed"}
        unknown = {name: Parameter.undetermined(found.unit, not_run(stage)) for name, found in self.parameters.items()}
        return Laws(unknown | fixed, {name: self.values[name] for name in fixed})


def fit_linear_law(
    element: str,
    samples: Sequence[Sample],
    l_ref: float,
    options: Options,
    needs: str,
    held: Mapping[str, Parameter] | None = None,
) -> Laws:
    """`held` coefficients are fitted only if the user asks. `needs` names what to measure if there is no sample."""
    names = list(linear_terms(Size(1.0, 1.0, 1), l_ref)[element])
    used = [sample for sample in samples if sample.found.value]
    sizes, y, sigma = _arrays(used)

    def solve(values: Mapping[str, float]) -> Laws:
        free = [name for name in names if name not in values]
        if not (free and len(y)):
            return Laws({name: Parameter.undetermined(UNITS[name], needs) for name in free})
        terms, weights = linear_terms(sizes, l_ref)[element], 1 / np.hypot(sigma, MISMATCH * y)
        rest = y - sum(value * terms[name] for name, value in values.items())
        found = linear_fit({name: terms[name] for name in free}, rest, weights, sigma=sigma, resolution=SAME_TERM)
        found = _with_shared_errors(found, used, weights)
        return Laws({name: reported(found, name, UNITS[name]) for name in free}, found.values)

    return solve_constrained(solve, {name: UNITS[name] for name in names}, options, held)


def fit_power_law(element: str, samples: Sequence[Sample], l_ref: float, options: Options) -> Laws:
    """element = factor·W^power·(l/l_ref)^exponent, as a straight line in logarithms."""
    factor, exponent = names = f"{element}_w", f"{element}_exp"
    used = [sample for sample in samples if sample.found.value]
    sizes, y, sigma = _arrays(used)

    def solve(values: Mapping[str, float]) -> Laws:
        free = [name for name in names if name not in values]
        if not free or values.get(factor) == 0:
            return Laws({name: Parameter.undetermined("", f"{factor} is zero.") for name in free})
        if 2 * len(y) <= len(samples):
            needs = f"Half or more of the devices leave {element} undetermined; see the rf method's results."
            return Laws({name: Parameter.undetermined(UNITS[name], needs) for name in free})
        terms = {factor: np.ones(len(y)), exponent: np.log(sizes.l / l_ref)}
        rest = np.log(y / elements_at({factor: 1.0, **values, "l_ref": l_ref}, sizes)[element])
        weights = 1 / np.hypot(sigma / y, MISMATCH)
        line = linear_fit({name: terms[name] for name in free}, rest, weights, sigma=sigma / y, resolution=SAME_TERM)
        line = _with_shared_errors(line, used, weights / y)
        if factor in free:
            value = float(np.exp(line.values[factor]))
            stderr = line.stderr | {factor: line.stderr[factor] * value}
            line = replace(line, values=line.values | {factor: value}, stderr=stderr)
        return Laws({name: reported(line, name, UNITS[name], _LENGTHS) for name in free}, line.values)

    return solve_constrained(solve, {name: UNITS[name] for name in names}, options)


def solve_constrained(
    solve: Callable[[Mapping[str, float]], Laws],
    units: Mapping[str, str],
    options: Options,
    held: Mapping[str, Parameter] | None = None,
) -> Laws:
    """`solve` fits those of `units` that it is not given. One that crosses a bound is held there, the rest refitted."""
    own = constraints_on(options, units)
    kept = {name: found for name, found in (held or {}).items() if name in units and name not in own}
    kept |= {name: Parameter.fixed(value, units[name]) for name, value in fixed_values(options, units).items()}
    while True:
        values = {name: found.value or 0.0 for name, found in kept.items()}
        laws = solve(values) | Laws(kept, values)
        fitted = (name for name in own if name in laws.values and name not in kept)
        crossed = [name for name in fitted if not own[name].low <= laws.values[name] <= own[name].high]
        if not crossed:
            return laws
        name = crossed[0]
        bound = float(np.clip(laws.values[name], own[name].low, own[name].high))
        kept[name] = Parameter.fitted(bound, laws.parameters[name].stderr, units[name], AT_BOUND)


def reported(found: Fit, name: str, unit: str, needs: str = "Measure a second finger width.") -> Parameter:
    """A coefficient, or the size that is lacking to tell it from the others."""
    if found.stderr[name] == np.inf:
        return Parameter.undetermined(unit, _LENGTHS if name.endswith("_area") else needs)
    return Parameter.fitted(found.values[name], found.stderr[name], unit)


def _with_shared_errors(found: Fit, samples: Sequence[Sample], weights: Array) -> Fit:
    """The fit took the devices as independent, but θ and the dummies' noise are the same in all and leave no scatter.

    So their noise is taken out of its errors, and their whole budgets, added source by source, are put in.
    """
    stderr = {}
    for name in found.names:
        gain = found.gain(name) * weights
        as_independent = np.sum((gain * [sample.error.noise.stderr for sample in samples]) ** 2)
        scatter = np.sqrt(max(found.stderr[name] ** 2 - as_independent, 0.0))
        stderr[name] = float(np.hypot(scatter, weighted_sum([sample.error for sample in samples], gain).stderr))
    return replace(found, stderr=stderr)


def _arrays(samples: Sequence[Sample]) -> tuple[Size, Array, Array]:
    """Their sizes, values and noise."""
    y = np.array([own.found.value for own in samples], float)
    sigma = np.array([own.error.noise.stderr for own in samples])
    return Size.stacked([own.size for own in samples]), y, sigma
