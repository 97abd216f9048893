"""One model for the capacitance and the loss of all a capacitor's curves: a uniform body, with what else they demand.

Pads, a gate that depletes and interface traps are all freed at first, and each is dropped again if the fit does as well
without it. The model counts only if it leaves nothing but noise, since a doping profile can pass for any of the three.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, USUAL_FREQUENCY, CvCurve
from mosprobe.extraction.curves.cv.fit import (
    INTO_INVERSION,
    METAL,
    NEAR_THRESHOLD,
    SLIGHT_MISFIT,
    STACK,
    StackFit,
    stack_with,
)
from mosprobe.extraction.curves.cv.misfit import MISSING_TOGETHER, SMALLEST_MISFIT
from mosprobe.extraction.curves.cv.series import behind_resistance
from mosprobe.extraction.curves.cv.survey import CLEAR_GAIN, FINEST, LIGHT_GATE, NOT_IDEAL, with_free_stray
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.noise import scatter_by_level
from mosprobe.extraction.display import shown_points
from mosprobe.extraction.fitting import (
    Fit,
    Noise,
    Objective,
    Prior,
    Unknown,
    Values,
    fit,
    rms,
    serial_factor,
    starting_from,
)
from mosprobe.extraction.methods.moscap.measurement import climbs
from mosprobe.models.interface_traps import log_time_constant, trap_response, with_traps
from mosprobe.models.mos_capacitor import CHARGE, MosCapacitor, Response, Solution
from mosprobe.models.warm_solver import WarmSolver

DIT_UNIT = "m^-2*eV^-1"
# The spread of the surface potential is fitted as its variance, on which the admittance depends linearly near zero.
VARIANCE = Unknown("variance", 2.0, 0.0, 25.0, scale=3.0)
DIT = Unknown("dit", 1e15, 0.0, 1e18, scale=2e15, unit=DIT_UNIT, help="interface traps per area and energy")
CAPTURE = Unknown(
    "capture", 1e-20, 1e-24, 1e-16, log=True, unit="m^2", help="the traps' capture cross-section",
    prior=Prior(1e-20, 3.0), vague_share=1.0,
)  # fmt: skip
NO_TRAPS = {"dit": 0.0, "capture": CAPTURE.start, "variance": 0.0}
# What the fit may do without, in the order in which it tries, and the values that then hold.
_EXTRAS: tuple[Values, ...] = ({"cstray": 0.0}, {"ngate": METAL}, NO_TRAPS)
# An extra stays if the squared misfit, in variances of the noise, grows by more without it: four standard errors.
NEEDED = 16.0
# Exact data have no noise to measure against, so this variance stands for what no instrument could see.
LEAST_VARIANCE = 0.25
# More points add time, and no accuracy that a real wafer could use.
MOST_POINTS = 3000


def trap_capacitance(stack: MosCapacitor, state: Solution, values: Values, f: Array | float) -> Array:
    """The traps' complex capacitance (F/m²) at these states and frequencies."""
    log_tau = log_time_constant(stack.body_layer, state.phi_body, values["capture"])
    return CHARGE * values["dit"] * trap_response(np.log(2 * np.pi * f) + log_tau, values["variance"])


class _Curves:
    """The curves that share a response, as one array of complex capacitances (F/m²) with the noise of each point."""

    def __init__(self, curves: Sequence[CvCurve], response: Response) -> None:
        self.curves, self.response = curves, response
        self.owner = np.repeat(np.arange(len(curves)), [len(curve.v) for curve in curves])
        self.f = np.array([curve.frequency or USUAL_FREQUENCY for curve in curves])[self.owner]
        self.lossy = np.array([curve.has_loss for curve in curves])[self.owner]
        self.c = np.concatenate([curve.c - 1j * np.nan_to_num(curve.loss[curve.used]) for curve in curves])
        voltages, self._place = np.unique(np.concatenate([curve.v for curve in curves]), return_inverse=True)
        self._solver = WarmSolver(voltages, response)
        own = [(curve, self.c[self.owner == k]) for k, curve in enumerate(curves)]
        self.sigma_c, self.sigma_loss = (
            np.concatenate(
                [np.hypot(scatter_by_level(curve.v, part(c), curve.c), FINEST * curve.c) for curve, c in own]
            )
            for part in (np.real, np.imag)
        )

    def model(self, like: MosCapacitor, values: Values) -> Array:
        """As the curves were read: through the true resistance, beside the pads, less the resistance taken out."""
        stack, first = stack_with(like, values), self.curves[0]
        state = Solution(*(column[self._place] for column in self._solver(stack, CHARGE * values["dit"])))
        # Where the inversion layer follows the signal, so do the traps.
        slow = self.response != "quasi-static" and values["dit"]
        traps = trap_capacitance(stack, state, values, self.f) if slow else CHARGE * values["dit"] + 0j * self.f
        f = self.f * self.lossy
        metered = behind_resistance(first.area * with_traps(state, traps), f, values["rs"]) + values["cstray"]
        return behind_resistance(metered, f, -first.ohms) / first.area

    def residuals(self, like: MosCapacitor, values: Values) -> tuple[Array, Array]:
        """Of C, and of the loss where it was measured, in standard deviations."""
        miss = self.model(like, values) - self.c
        return miss.real / self.sigma_c, (miss.imag / self.sigma_loss)[self.lossy]


@dataclass(frozen=True, eq=False)
class JointFit:
    """`freest` is the fit with every extra, whose distance from this one shows what dropping them may have cost."""

    parts: Sequence[_Curves]
    like: MosCapacitor
    found: Fit
    freest: Fit

    @property
    def stack(self) -> MosCapacitor:
        return stack_with(self.like, self.found.values)

    @cached_property
    def modelled(self) -> list[tuple[CvCurve, Array]]:
        """Each curve as it was fitted, with the model's complex capacitance at its points."""
        models = [(part, part.model(self.like, self.found.values)) for part in self.parts]
        return [(curve, c[part.owner == k]) for part, c in models for k, curve in enumerate(part.curves)]

    @property
    def c_rms(self) -> float:
        return rms(np.concatenate([c.real / curve.c - 1 for curve, c in self.modelled]))

    @cached_property
    def misses(self) -> bool:
        """Whether the model misses C, or else G, by more than the noise."""
        values = self.found.values
        misfit = rms(np.concatenate([part.model(self.like, values) / part.c - 1 for part in self.parts]))
        halves = zip(*(part.residuals(self.like, values) for part in self.parts), strict=True)
        together = max(serial_factor(np.concatenate(half)) for half in halves)
        return misfit > SMALLEST_MISFIT and together > MISSING_TOGETHER

    def depth(self, curve: CvCurve) -> Array:
        """Each point's way from flat band, as a share of that to threshold."""
        return self.stack.from_flat_band(curve.v) / self.stack.threshold_with_traps(CHARGE * self.found.values["dit"])

    @property
    def through_inversion(self) -> bool:
        past = 1 + INTO_INVERSION / self.stack.threshold_offset
        curves = (curve for part in self.parts if part.response != "deep-depletion" for curve in part.curves)
        return any(np.sum(self.depth(curve) > past) >= 3 for curve in curves)

    @property
    def proven(self) -> bool:
        """Whether no doping profile could give the same curves.

        Pads show by a sweep through inversion, and are negative only if an open dummy took too much away. Traps show on
        a curve that they do not wholly follow: by their loss, their change with frequency, or the plateau.
        """
        slow = [part for part in self.parts if part.response != "quasi-static"]
        dynamic = any(part.lossy.any() for part in slow) or len({f for part in slow for f in part.f}) > 1
        traps = bool(slow) and (dynamic or self.through_inversion)
        negative = self.found.values["cstray"] < -math.sqrt(NEEDED) * self.found.stderr.get("cstray", 0.0)
        pads = self.through_inversion and (not negative or bool(self.parts[0].curves[0].dummies))
        return not self.misses and all(
            shown for name, shown in (("dit", traps), ("cstray", pads)) if name in self.found.names
        )


def joint_fit(curves: Sequence[CvCurve], rough: StackFit) -> JointFit | None:
    """Of all points; or else of those in the dark and short of threshold; or None if a uniform body gives neither."""
    if rough.found.rms > SLIGHT_MISFIT and not rough.constraints.get("cstray"):
        padded = with_free_stray(rough)
        if padded.found.rms < rough.found.rms / CLEAR_GAIN and padded.through_inversion:
            rough = replace(padded, constraints=rough.constraints)
    most = max(MOST_POINTS // len(curves), 100)
    curves = [curve.take(shown_points(curve.used, most)) for curve in curves]
    table = _table(rough)
    best = _fitted(_by_response(curves, rough.stack, rough.stray, 0.0), rough, table)
    if best.misses:
        dark = [curve for curve in curves if not curve.lit] or curves
        short = [curve.without(best.depth(curve) > NEAR_THRESHOLD, NOT_IDEAL) for curve in dark]
        short = [curve for curve in short if len(curve.v) >= FEWEST_POINTS]
        if not short or (best := _fitted([_Curves(short, "deep-depletion")], rough, table)).misses:
            return None
        # Many traps mislead the survey about inversion. With them known, the rest of the curves may fit after all.
        values = best.found.values
        parts = _by_response(curves, best.stack, values["cstray"] / rough.curve.area, CHARGE * values["dit"])
        whole = _fitted(parts, rough, starting_from(table, values))
        best = best if whole.misses else whole
    lean = _without_needless(best, rough, table)
    return lean if lean.proven else None


def _table(rough: StackFit) -> list[Unknown]:
    curve, stack = rough.curve, rough.stack
    ohms = curve.ohms
    return [
        *(STACK[name].at(getattr(stack, name)) for name in ("tox", "nbody", "vfb")),
        STACK["ngate"].at(min(max(stack.ngate, 2 * LIGHT_GATE), 1e27), low=LIGHT_GATE),
        STACK["cstray"].at(rough.found.values["cstray"], scale=0.3 * curve.area * float(curve.c.min())),
        Unknown("rs", ohms, unit="ohm", fixed=curve.rs.status != "fitted"),
        DIT,
        CAPTURE,
        replace(VARIANCE, prior=Prior(3.0, 5.0)),
    ]


def _by_response(curves: Sequence[CvCurve], stack: MosCapacitor, stray: float, cit: float) -> list[_Curves]:
    """Each curve has the response that comes nearest to it beyond threshold."""

    def response(curve: CvCurve) -> Response:
        if climbs(curve, stack.sign):
            return "quasi-static"
        x = stack.from_flat_band(curve.v)
        end = x >= min(stack.threshold_with_traps(cit), x.max())
        slow: tuple[Response, ...] = ("high-frequency", "deep-depletion")
        return min(slow, key=lambda one: rms(stack.solve(curve.v[end], one, cit).capacitance + stray - curve.c[end]))

    return [_Curves(alike, response(alike[0])) for alike in grouped(curves, response)]


def _fitted(
    parts: Sequence[_Curves], rough: StackFit, table: Sequence[Unknown], held: Mapping[str, float] | None = None
) -> JointFit:
    def residuals(values: Values) -> Array:
        return np.concatenate([half for part in parts for half in part.residuals(rough.stack, values)])

    held = held or {}
    rows = [row.at(held[row.name], fixed=True) if row.name in held else row for row in table]
    given = {name: item for name, item in rough.constraints.items() if name not in held}
    if held:
        given |= {"search": None, "goal": None}  # this fit starts from the best that a search has found
    if rough.curve.rs.status != "fitted":
        given["rs"] = None  # without a loss that shows it, freeing it cannot help
    # A goal is set for the relative error of C, and the residuals are in standard deviations.
    shares = np.concatenate(
        [half for part in parts for half in (part.sigma_c / part.c.real, np.zeros(part.lossy.sum()))]
    )
    objective = Objective(residuals, noise=Noise(serial=True), error=lambda misses: rms((misses * shares)[shares > 0]))
    found = fit(objective, rows, options=given, step=1e-6, tolerance=1e-4, max_evaluations=30, max_step=1.5)
    return JointFit(parts, rough.stack, found, found)


def _without_needless(freest: JointFit, rough: StackFit, table: Sequence[Unknown]) -> JointFit:
    best, held = freest, dict[str, float]()
    variance = rms(freest.found.residuals) ** 2 * serial_factor(freest.found.residuals)
    for extra in _EXTRAS:
        asked_for = any(rough.constraints.get(name) for name in extra)
        if next(iter(extra)) in best.found.names and not asked_for:
            trial = _fitted(best.parts, rough, starting_from(table, best.found.values), held | extra)
            if trial.found.cost - best.found.cost < NEEDED * max(variance, LEAST_VARIANCE):
                best, held = trial, held | extra
    return replace(best, freest=freest.found)


def spread_of(variance: float, stderr: float) -> tuple[float, float]:
    """σs and its standard error from its square's, which holds at zero too."""
    return math.sqrt(variance), math.sqrt(variance + stderr) - math.sqrt(variance)
