"""Fits the exact MOS capacitor to a C-V curve, and says which of its values the curve determines."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import Curve
from mosprobe.extraction.fitting import Fit, Free, Values, constrain, fit, rms
from mosprobe.extraction.options import Constraint, Option, parameter
from mosprobe.models.mos_capacitor import MosCapacitor, Response

# What the user said about tox, nbody, ngate, vfb and cstray.
Wishes = Mapping[str, Constraint | None]

UNITS = {"tox": "m", "nbody": "m^-3", "ngate": "m^-3", "vfb": "V", "cstray": "F"}
RANGES = {"tox": (1e-10, 1e-5), "nbody": (1e18, 1e26), "ngate": (1e23, 1e30)}
USUAL_DOPING = {"nbody": 1e23, "ngate": 1e26}
POOR_FIT = 0.03
# The standard errors beyond which a value is undetermined: relative, but for vfb in volts.
_VAGUEST = {"tox": 0.2, "nbody": 0.5, "ngate": 1.0, "vfb": 0.25}
_HIGHEST_REAL_GATE_DOPING = 3e27
_THIN_OXIDE = 5e-9


def stack_options(body: str, gate: str) -> tuple[Option, ...]:
    """The options that fix or bound the stack, with a method's own names for the two dopings."""
    return (
        parameter("tox", "m", "oxide thickness", *RANGES["tox"]),
        parameter(body, "m^-3", "body doping, such as 2e17cm-3", *RANGES["nbody"]),
        parameter(gate, "m^-3", "gate doping; 1e24cm-3 stands for a metal gate", *RANGES["ngate"]),
        parameter("vfb", "V", "flat-band voltage"),
        parameter("cstray", "F", "constant overlap, fringe and pad capacitance; by default fitted only where it shows"),
    )


@dataclass(frozen=True, eq=False)
class StackFit:
    """`curve` holds the points that were fitted."""

    curve: Curve
    stack: MosCapacitor
    response: Response
    wishes: Wishes
    found: Fit

    @property
    def stray(self) -> float:
        """The constant capacitance, per area."""
        return self.found.values["cstray"] / self.curve.area

    @property
    def x(self) -> Array:
        """Each point's distance from flat band, positive towards inversion."""
        return self.stack.sign * (self.curve.v - self.stack.vfb)

    @property
    def c_rms(self) -> float:
        return rms(self.capacitance(self.curve.v) / self.curve.c - 1)

    @property
    def shows_depletion(self) -> bool:
        return bool(np.sum((self.x > 0.1) & (self.x < self.stack.threshold_offset)) >= 2)

    @property
    def shows_inversion(self) -> bool:
        return self.response == "quasi-static" and int(np.sum(self.x > self.stack.threshold_offset + 0.15)) >= 3

    def capacitance(self, v: Array) -> Array:
        return self.stack.capacitance(v, self.response) + self.stray

    def parameters(self) -> dict[str, Parameter]:
        """The stack's values, and `cstray` if there is one."""
        values = self.found.values
        return {name: self._parameter(name) for name in UNITS if name != "cstray" or values[name]}

    def _parameter(self, name: str) -> Parameter:
        value, unit = self.found.values[name], UNITS[name]
        if name not in self.found.names:
            return Parameter.fixed(value, unit)
        if lack := self._lack(name):
            return Parameter.undetermined(unit, lack)
        note = "electrical, with any quantum confinement in it" * (name == "tox" and value < _THIN_OXIDE)
        return Parameter.fitted(
            value, self.found.stderr[name], unit, "at its bound" if name in self.found.at_bound else note
        )

    @property
    def edges_dominate(self) -> bool:
        """Real edges vary with bias and take area from the channel, so a large share that fits badly spoils all."""
        large = "cstray" in self.found.names and self.stray > 0.15 * self.curve.c.max()
        return bool(
            self.curve.short_gate and large and self.found.rms > 0.005 and serial_factor(self.found.residuals) > 3
        )

    def _lack(self, name: str) -> str:
        """What the sweep would need to determine a value; empty if it does."""
        value = self.found.values[name]
        spread = self.found.stderr[name] / (value if name in RANGES else 1.0)
        at_limit = any(abs(math.log(value / limit)) < 0.01 for limit in RANGES.get(name, ()))
        vague = at_limit or not spread <= _VAGUEST.get(name, math.inf)
        if name != "cstray" and self.edges_dominate:
            return "Measure a gate of 10 µm or more: on this one the edges hold too much of the capacitance."
        if name == "tox" and (vague or self.curve.c.max() - self.stray < 0.5 * self.stack.cox):
            return "Sweep further into accumulation."
        if name == "nbody" and (vague or not self.shows_depletion or value > self.stack.ngate / 2):
            return "Sweep through depletion, in steps of 0.1 V or less."
        anchored = self.shows_depletion and (self.x.min() < 0.1 or self.shows_inversion)
        if name == "vfb" and (vague or ("nbody" in self.found.names and not anchored)):
            return "Sweep through flat band into depletion."
        if name == "ngate" and (vague or value > _HIGHEST_REAL_GATE_DOPING):
            side = "accumulation" if self.stack.gate == self.stack.body else "inversion"
            return f"No gate depletion shows. Unless the gate is metal, sweep further into {side}."
        return ""


def wishes_from(options: Mapping[str, Constraint | None], names: Mapping[str, str]) -> Wishes:
    """`names` gives a method's own name for each value that has one."""
    return {name: options[names.get(name, name)] for name in UNITS}


def rough_fit(
    curve: Curve, start: MosCapacitor, response: Response, wishes: Wishes, *, free_temperature: bool = False
) -> StackFit:
    """A quick fit on few points, good enough to compare one reading of a curve with another."""
    free, held = _unknowns(curve, start, wishes)
    free += [Free("temperature", start.temperature, 4.0, 700.0, log=True)] * free_temperature
    found = fit(_misfit(curve.thinned(), start, response), free, held, tolerance=1e-3, max_evaluations=25)
    return StackFit(curve, stack_with(start, found.values), response, wishes, found)


def fit_stack(rough: StackFit) -> StackFit:
    """The fit on every point, with standard errors that allow for uneven noise and for misfit.

    A doping that the curve hardly shows is kept within a decade or so of the usual value by one extra residual, worth
    one point. So it cannot run away, and its vagueness enters the other values' errors.
    """
    misfit = _misfit(rough.curve, rough.stack, rough.response)
    free, held = _unknowns(rough.curve, rough.stack, rough.wishes)
    loose = [item.name for item in free if item.name in USUAL_DOPING]
    found, count = rough.found, len(rough.curve.v)
    for _ in range(2):
        scatter = rms(found.residuals[:count]) * math.sqrt(serial_factor(found.residuals[:count]))

        def residuals(values: Values, scatter: float = scatter) -> Array:
            pulls = [scatter * math.log10(values[name] / USUAL_DOPING[name]) for name in loose]
            return np.concatenate([misfit(values), pulls])

        free = [replace(item, start=found.values[item.name]) for item in free]
        found = fit(residuals, free, held, tolerance=1e-7, max_evaluations=60)
    found = _with_robust_errors(found, residuals, free, count, scatter)
    return replace(rough, stack=stack_with(rough.stack, found.values), found=found)


def stack_with(like: MosCapacitor, values: Values) -> MosCapacitor:
    """A stack with those of the values that describe one."""
    changes: dict[str, Any] = {name: value for name, value in values.items() if name != "cstray"}
    return replace(like, **changes)


def serial_factor(residuals: Array) -> float:
    """How many neighbouring residuals count as one: 1 for noise, and up to a quarter of the curve for a misfit."""
    power = float(residuals @ residuals)
    alike = max(float(residuals[1:] @ residuals[:-1]) / power, 0.0) if power else 0.0
    return min((1 + alike) / max(1 - alike, 1e-9), max(len(residuals) / 4, 1.0))


def fitted_parameter(found: Fit, name: str, unit: str) -> Parameter:
    """A value of a plain fit along one curve, its error widened for residuals that run together."""
    if name not in found.names:
        return Parameter.fixed(found.values[name], unit)
    stderr = found.stderr[name] * math.sqrt(serial_factor(found.residuals))
    return Parameter.fitted(found.values[name], stderr, unit, "at its bound" * (name in found.at_bound))


def _unknowns(curve: Curve, start: MosCapacitor, wishes: Wishes) -> tuple[list[Free], Values]:
    free = [Free(name, getattr(start, name), *RANGES[name], log=True) for name in RANGES]
    free.append(Free("vfb", start.vfb, scale=0.2))
    if wishes.get("cstray") or curve.short_gate:
        lowest = int(curve.c.argmin())
        surplus = max(float(curve.c[lowest] - start.capacitance(curve.v[lowest], "high-frequency")), 0.0)
        free.append(Free("cstray", curve.area * surplus, scale=0.3 * curve.area * float(curve.c[lowest])))
    remaining, held = constrain(free, wishes)
    return remaining, {"cstray": 0.0} | held


def _misfit(curve: Curve, like: MosCapacitor, response: Response) -> Callable[[Values], Array]:
    # Halfway between relative and absolute error. Purely relative errors let a real, non-uniform doping profile
    # drag the oxide thickness along; purely absolute ones hardly see depletion under a thin oxide.
    scale = np.sqrt(curve.c * curve.c.max())

    def misfit(values: Values) -> Array:
        return (
            stack_with(like, values).capacitance(curve.v, response) + values["cstray"] / curve.area - curve.c
        ) / scale

    return misfit


def _with_robust_errors(
    found: Fit, residuals: Callable[[Values], Array], free: Sequence[Free], count: int, scatter: float
) -> Fit:
    """Sandwich errors, which take each point's noise from the residuals around it. Rows past `count` are pulls."""
    if not free:
        return replace(found, residuals=found.residuals[:count])
    slopes = np.array([item.slope(found.values[item.name]) for item in free])
    nudged = (
        found.values | {name: found.values[name] + 1e-6 * slope}
        for name, slope in zip(found.names, slopes, strict=True)
    )
    jacobian = np.column_stack([(residuals(values) - found.residuals) / 1e-6 for values in nudged])
    influence = np.linalg.pinv(jacobian, rcond=1e-13)
    leverage = np.einsum("ij,ji->i", jacobian, influence)[:count]
    misfit = found.residuals[:count]
    local = uniform_filter1d(misfit**2 / np.maximum(1 - leverage, 0.05), 9) * serial_factor(misfit)
    variance = np.concatenate([np.abs(local), np.full(len(jacobian) - count, scatter**2)])
    covariance = (influence * variance) @ influence.T * np.outer(slopes, slopes)
    stderr = {name: math.sqrt(covariance[k, k]) or math.inf for k, name in enumerate(found.names)}
    return replace(found, stderr=stderr, covariance=covariance, residuals=misfit)
