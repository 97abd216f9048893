"""The part of the fitting engine that stays as it is, for a model of the user's own."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mosprobe.api.warning import warn
from mosprobe.core.errors import InputError
from mosprobe.core.result import Parameter
from mosprobe.extraction import fitting as engine


@dataclass(frozen=True)
class Unknown:
    """A parameter to fit. All numbers are in its own `unit`.

    Attributes:
        name: Its key among the values that the model is given.
        start: The first guess.
        low: The least that it may be. A value that runs to a bound other than zero is undetermined.
        high: The most that it may be.
        unit: Shown with the value, as in `"A"` or `"F/m^2"`.
        log: Whether to fit its logarithm, which suits a positive value that may be decades off.
        scale: A change that matters. By default it is the start, or 1 if that is zero.
        fixed: Whether to hold it at its start.
    """

    name: str
    start: float
    low: float = -math.inf
    high: float = math.inf
    _: KW_ONLY
    unit: str = ""
    log: bool = False
    scale: float | None = None
    fixed: bool = False

    def __post_init__(self) -> None:
        if not (self.low <= self.start <= self.high and self.low < self.high and math.isfinite(self.start)):
            raise InputError(f"{self.name} must start between its bounds, {self.low:g} and {self.high:g}.")
        if self.log and self.start <= 0:
            raise InputError(f"{self.name} is fitted by its logarithm, so it must start above zero.")
        if self.scale is not None and not self.scale > 0:
            raise InputError(f"The scale of {self.name} must be above zero.")


class Fit:
    """What `fit` found.

    Attributes:
        parameters: Each unknown as a `Parameter`: with its standard error, or undetermined.
        values: The plain numbers by name, undetermined ones too, as the model takes them.
        residuals: The model's residuals at these values, flattened. Complex ones give their real parts first.
        rms: Their root mean square.
        converged: Whether the descent reached its minimum.
    """

    def __init__(self, found: engine.Fit) -> None:
        self._found = found
        self.parameters: dict[str, Parameter] = found.parameters()
        self.values: dict[str, float] = dict(found.values)
        self.residuals: NDArray[np.float64] = found.residuals
        self.rms: float = found.rms
        self.converged: bool = found.converged

    def derived(self, function: Callable[[dict[str, float]], float], unit: str = "") -> Parameter:
        """A quantity that `function` computes from the values, with the error that follows from their covariance."""
        value, stderr = engine.propagate(self._found, function)
        if stderr == math.inf:
            return Parameter.undetermined(unit, "It depends on a parameter that the data do not determine.")
        return Parameter.fitted(value, stderr, unit)

    def __repr__(self) -> str:
        found = ", ".join(f"{name} = {parameter}" for name, parameter in self.parameters.items())
        return f"<mosprobe.Fit: {found}; rms {self.rms:.3g}>"


def fit(
    residuals: Callable[[dict[str, float]], ArrayLike],
    unknowns: Iterable[Unknown],
    *,
    outliers: float | None = None,
    serial: bool = True,
    restarts: int = 0,
) -> Fit:
    """Fits a model of your own by least squares, with the engine that the methods use.

    The scatter of the residuals sets the standard errors. The same call always gives the same numbers.

    Args:
        residuals: A function from the unknowns' values, by name, to model minus measurement. They may be real or
            complex. Weight them as they should count, for instance as relative errors.
        unknowns: What to fit.
        outliers: Residuals beyond this size count less than their squares, so that a few cannot bend the fit.
        serial: Whether the residuals are in the order of a sweep. Neighbours that miss together then count as one,
            which widens the errors of a model that misses smoothly.
        restarts: How many more descents to make from random starts. The best is kept.

    Raises:
        MosprobeError: There are too few points, or the model is not finite at the first guess.
    """
    table = [engine.Unknown(**asdict(unknown)) for unknown in unknowns]
    if not table or len({row.name for row in table}) < len(table):
        raise InputError("fit needs at least one unknown, and each must have a name of its own.")
    if outliers is not None and not outliers > 0:
        raise InputError("outliers is the size of a residual, and must be above zero.")

    def flat(values: dict[str, Any]) -> NDArray[Any]:
        found = np.ravel(residuals(values))
        return np.concatenate([found.real, found.imag]) if np.iscomplexobj(found) else found

    loss = None if outliers is None else engine.Loss("soft_l1", outliers)
    found = engine.fit(engine.Objective(flat, loss=loss, noise=engine.Noise(serial=serial)), table, restarts=restarts)
    warn([] if found.converged else ["The fit did not reach its minimum. Try a better first guess, or a scale."])
    return Fit(found)
