"""Fits the exact MOS capacitor to a C-V curve, and says which of its values the curve determines."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.series import SERIES_OPTION
from mosprobe.extraction.fitting import (
    Fit,
    Noise,
    Objective,
    Prior,
    Unknown,
    Values,
    fit,
    rms,
    search_options,
    serial_factor,
    starting_from,
)
from mosprobe.extraction.options import Option
from mosprobe.models.mos_capacitor import EPS_OX, EPS_SI, MosCapacitor, Response
from mosprobe.models.warm_solver import WarmSolver

# The user's options, with the stack's values under the names of STACK.
Constraints = Mapping[str, Any]
# Under this key they may hold the Parameters that another curve of the capacitor gave for values that are held here.
SHARED = "shared"

# The starts of the two dopings are their usual values.
STACK = {row.name: row for row in (
    Unknown("tox", 1e-8, 1e-10, 1e-5, log=True, unit="m", help="oxide thickness",
            vague_share=0.25, needs="Sweep further into accumulation."),
    Unknown("nbody", 1e23, 1e18, 1e26, log=True, unit="m^-3", help="body doping, such as 2e17cm-3",
            vague_share=0.5, needs="Sweep through depletion, in steps of 0.1 V or less."),
    Unknown("ngate", 1e26, 1e23, 1e30, log=True, unit="m^-3", help="gate doping; 1e24cm-3 stands for a metal gate",
            vague_share=1.0, needs="No gate depletion shows. Unless the gate is metal, sweep further into {side}."),
    Unknown("vfb", scale=0.2, unit="V", help="flat-band voltage",
            vague=0.25, needs="Sweep through flat band into depletion."),
    Unknown("cstray", unit="F",
            help="constant overlap, fringe and pad capacitance; by default fitted only where it shows"),
)}  # fmt: skip
DOPINGS = ("nbody", "ngate")
METAL = STACK["ngate"].high
NEEDS_LONG_GATE = "Measure a gate of 10 µm or more: on this one the edges hold too much of the capacitance."
# What these are if no uniform body gives the curve.
APPARENT = {"nbody": "an average over the depth", "vfb": "apparent: it takes the doping as uniform"}

# Relative rms errors. Up to the first, a uniform well describes the curve; above the second it is far from it.
GOOD_FIT, POOR_FIT = 0.03, 0.08
# A misfit under this is slight for a real wafer.
SLIGHT_MISFIT = 0.005
# Minority carriers begin to show at this share of the way from flat band to threshold.
NEAR_THRESHOLD = 0.85
# Volts past flat band, and past threshold, from which a point is plainly in depletion, or in inversion.
INTO_DEPLETION, INTO_INVERSION = 0.1, 0.15
# Edges that hold more than this share of the largest capacitance are too much to take as a constant.
LARGE_EDGES = 0.15
# A stray that may hold this share of the smallest capacitance is what leaves a vague value vague.
UNKNOWN_PADS = 0.1
# No silicon gate is doped higher (m⁻³), and under this thickness (m) quantum confinement adds a tenth or more.
HIGHEST_GATE_DOPING, THIN_OXIDE = 3e27, 5e-9
# A meter's noise changes with C, so each point's is taken from this many residuals around it.
_NOISE = Noise(window=9, serial=True)


def stack_options(names: Mapping[str, str]) -> tuple[Option, ...]:
    """The options that steer the fit. `names` gives a method's own name for each value that has one."""
    rows = (replace(row, name=names.get(name, name)) for name, row in STACK.items())
    return (*(row.option() for row in rows), SERIES_OPTION, *search_options())


def undetermined(name: str, needs: str = "") -> Parameter:
    return Parameter.undetermined(STACK[name].unit, needs or STACK[name].needs)


def near_inversion(stack: MosCapacitor, v: Array) -> Array:
    """A mask of the voltages at which it matters how minority carriers respond."""
    return stack.from_flat_band(v) > NEAR_THRESHOLD * stack.threshold_offset


@dataclass(frozen=True, eq=False)
class StackFit:
    """The exact model as fitted to the points in use of `curve`.

    `possible_stray` (F/m²) is the size of a stray capacitance that the curve can neither show nor rule out.
    """

    curve: CvCurve
    stack: MosCapacitor
    response: Response
    constraints: Constraints
    found: Fit
    possible_stray: float = 0.0

    @property
    def stray(self) -> float:
        """The constant capacitance, in F/m²."""
        return float(self.found.values["cstray"] / self.curve.area)

    @property
    def stray_error(self) -> float:
        """In F/m², whether the stray was fitted or is only in doubt."""
        return math.hypot(self.possible_stray, self.found.stderr.get("cstray", 0.0) / self.curve.area)

    @property
    def x(self) -> Array:
        """Each point's distance from flat band, in volts, positive towards inversion."""
        return self.stack.from_flat_band(self.curve.v)

    @property
    def c_rms(self) -> float:
        return rms(self.capacitance(self.curve.v) / self.curve.c - 1)

    @property
    def shows_depletion(self) -> bool:
        return bool(np.sum((self.x > INTO_DEPLETION) & (self.x < self.stack.threshold_offset)) >= 2)

    @property
    def shows_inversion(self) -> bool:
        return self.response == "quasi-static" and self.through_inversion

    @property
    def through_inversion(self) -> bool:
        """Whether an inversion layer forms within the sweep, whether or not it follows the signal."""
        inverted = self.x > self.stack.threshold_offset + INTO_INVERSION
        return self.response != "deep-depletion" and int(inverted.sum()) >= 3

    @property
    def misses_plainly(self) -> bool:
        """Whether the misfit is more than slight, and no noise."""
        return bool(self.found.rms > SLIGHT_MISFIT and serial_factor(self.found.residuals) > 3)

    @property
    def edges_dominate(self) -> bool:
        """Real edges vary with bias and take area from the channel, so a large share that fits badly spoils all."""
        large = "cstray" in self.found.names and self.stray > LARGE_EDGES * self.curve.c.max()
        return bool(self.curve.short_gate and large and self.misses_plainly)

    def capacitance(self, v: Array) -> Array:
        """F/m², stray included."""
        return self.stack.capacitance(v, self.response) + self.stray

    def response_to(self, change: Array) -> dict[str, float]:
        """How far each fitted value would move if the measured capacitances changed by this (F/m²)."""
        return {name: float(self.found.gain(name) @ (change / _scale(self.curve))) for name in self.found.names}

    def refitted(self, curve: CvCurve | None = None, **constraints: Any) -> "StackFit":
        """A rough fit from this one's values, to other points or under further constraints."""
        return rough_fit(curve or self.curve, self.stack, self.response, {**self.constraints, **constraints})

    def widened(self, shifts: Mapping[str, float]) -> "StackFit":
        """The same fit with one more source of error, which moves the values together by these amounts."""
        return replace(self, found=self.found.with_shared_error(shifts))

    def parameters(self) -> dict[str, Parameter]:
        """The stack's values, and `cstray` if there is one."""
        own = {name: self._parameter(name) for name in STACK if name != "cstray" or self.stray}
        return own | dict(self.constraints.get(SHARED, {}))

    def _parameter(self, name: str) -> Parameter:
        if name in self.found.names and name != "cstray":
            if self.edges_dominate:
                return undetermined(name, NEEDS_LONG_GATE)
            if not self._shows(name):
                return undetermined(name, self.found.table[name].needs)
            value, stderr = self.found.values[name], self.found.stderr[name]
            if self.possible_stray > UNKNOWN_PADS * self.curve.c.min() and STACK[name].is_vague(value, stderr):
                return undetermined(name, "It trades against a stray capacitance: measure an open dummy.")
        electrical = name == "tox" and name in self.found.names and self.stack.tox < THIN_OXIDE
        found = self.found.parameter(name, "electrical, with any quantum confinement in it" if electrical else "")
        apparent = name in APPARENT and found.status == "fitted" and self.misses_plainly
        return found.biased(APPARENT[name]) if apparent else found

    def _shows(self, name: str) -> bool:
        """Whether the sweep reaches the region that sets a value. If not, a small error bar means nothing."""
        if name == "tox":
            return bool(self.curve.c.max() - self.stray >= self.stack.cox / 2)
        if name == "nbody":
            return self.shows_depletion and self.stack.nbody <= self.stack.ngate / 2
        if name == "ngate":
            return self.stack.ngate <= HIGHEST_GATE_DOPING
        anchored = self.shows_depletion and (self.x.min() < INTO_DEPLETION or self.shows_inversion)
        return anchored or "nbody" not in self.found.names


def rough_fit(
    curve: CvCurve, start: MosCapacitor, response: Response, constraints: Constraints, *more: Unknown
) -> StackFit:
    """A quick fit on few points, good enough to compare two readings of a curve. `more` frees the temperature."""
    misfit, table = _misfit(curve.thinned(), start, response), [*_table(curve, start, constraints), *more]
    own = {name: constraints.get(name) for name in STACK}
    found = fit(misfit, table, options=own, tolerance=1e-3, max_evaluations=25)
    return StackFit(curve, stack_with(start, found.values), response, constraints, found)


def fit_stack(rough: StackFit) -> StackFit:
    """The fit on every point, with standard errors that allow for uneven noise and for misfit.

    A doping that the curve hardly shows is kept within a decade or so of its usual value by a prior that is worth one
    point. So it cannot run away, and its vagueness enters the other values' errors.
    """
    misfit, found = replace(_misfit(rough.curve, rough.stack, rough.response), noise=_NOISE), rough.found
    table = [
        replace(row, prior=Prior(STACK[row.name].start, math.log(10))) if row.name in DOPINGS else row
        for row in _table(rough.curve, rough.stack, rough.constraints)
    ]
    # What one point is worth is known only once the curve is fitted, so a second round may be needed.
    for _ in range(2):
        worth, table = _point_worth(found), starting_from(table, found.values)
        found = fit(misfit, table, options=rough.constraints, prior_weight=worth, tolerance=1e-7, max_evaluations=60)
        if math.isclose(_point_worth(found), worth, rel_tol=0.1):
            break
    shared: Mapping[str, Parameter] = rough.constraints.get(SHARED, {})
    found = found.with_held_errors({name: parameter.stderr or 0.0 for name, parameter in shared.items()})
    stack = stack_with(rough.stack, found.values)
    if "ngate" in found.names and stack.ngate > HIGHEST_GATE_DOPING:
        # The gate is metal, so what the prior has left of its depletion is oxide.
        found = found.with_shared_error({"tox": stack.gate_layer.debye_length * EPS_OX / EPS_SI})
    return replace(rough, stack=stack, found=found)


def _point_worth(found: Fit) -> float:
    return found.rms**2 * serial_factor(found.residuals)


def stack_with(like: MosCapacitor, values: Values) -> MosCapacitor:
    """A stack with those of the values that describe one."""
    changes: dict[str, Any] = {name: value for name, value in values.items() if name in vars(like)}
    return replace(like, **changes)


def _table(curve: CvCurve, start: MosCapacitor, constraints: Constraints) -> list[Unknown]:
    """STACK with its first guesses. The stray is zero unless the gate is short or the user frees it."""
    rows = {name: row.at(getattr(start, name, 0.0)) for name, row in STACK.items()}
    side = "accumulation" if start.gate == start.body else "inversion"
    rows["ngate"] = replace(rows["ngate"], needs=rows["ngate"].needs.format(side=side))
    if curve.short_gate or constraints.get("cstray"):
        v, c = curve.v[curve.c.argmin()], float(curve.c.min())
        surplus = max(c - float(start.capacitance(v, "high-frequency")), 0.0)
        rows["cstray"] = rows["cstray"].at(curve.area * surplus, scale=0.3 * curve.area * c)
    else:
        rows["cstray"] = rows["cstray"].at(0.0, fixed=True)
    return list(rows.values())


def _scale(curve: CvCurve) -> Array:
    """Residuals are divided by √(C·Cmax), which is halfway between relative and absolute error.

    Relative errors let a real, non-uniform doping profile drag the oxide thickness along, and absolute ones hardly see
    depletion under a thin oxide.
    """
    return np.sqrt(curve.c * curve.c.max())


def _misfit(curve: CvCurve, like: MosCapacitor, response: Response) -> Objective:
    scale, solve = _scale(curve), WarmSolver(curve.v, response)

    def residuals(values: Values) -> Array:
        modelled = solve(stack_with(like, values)).capacitance + values["cstray"] / curve.area
        return (modelled - curve.c) / scale

    return Objective(residuals, error=lambda misses: rms(misses * scale / curve.c))
