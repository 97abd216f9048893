"""The seven-step calibration of the unified regional model: three physical values, then six smoothing widths."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import STACK, Constraints, StackFit, near_inversion, stack_with, undetermined
from mosprobe.extraction.curves.cv.result import named
from mosprobe.extraction.curves.cv.survey import doping_from_minimum, flat_band_voltage
from mosprobe.extraction.fitting import Fit, Noise, Objective, Unknown, Values, fit, propagate, rms
from mosprobe.models import regional
from mosprobe.models.mos_capacitor import EPS_OX, MosCapacitor
from mosprobe.models.regional import RegionalModel

WIDTHS = ("sigma_f", "sigma_a", "sigma_eff", "delta_phi", "rho_f", "rho_r")
NAMES = {"nbody": "nch"}
WHOLE_CURVE = "Regional model on the whole curve"
NEEDS_INVERSION = "Needs an inversion branch: measure a transistor with source, drain and body tied."
_NEEDS_FLAT_BAND = "Sweep through flat band."
_NO_EFFECT = Parameter.undetermined("V", "Its effect is lost in the misfit or the noise. Use finer steps.")
# Steps 1 to 3 have settled after this many rounds.
ROUNDS = 5
# Volts: a region's own form holds from the first past its edge, and a width shapes the curve within the second of it.
DEEP, NEAR = 0.8, 0.4
# Depletion, in shares of the way from flat band to threshold: clear of both kinds of carrier.
DEPLETION = (0.3, 0.7)
# With less than this share of the stray left, a point is mostly the error of that subtraction.
LEAST_BESIDE_STRAY = 0.1
# A width with a larger relative error has no effect that shows.
VAGUEST_WIDTH = 2.0
_TIES = {"sigma_f": "sigma_a", "rho_f": "rho_r"}


@dataclass(frozen=True)
class _Region:
    """Where one physical value is fitted, and with which of the model's regional forms."""

    name: str
    shown_as: str
    title: str
    place: str
    capacitance: Callable[[MosCapacitor, Array], Array]
    lacking: str


_REGIONS = (
    _Region("tox", "tox", "Step 1: oxide thickness", "accumulation", regional.accumulation_capacitance,
            STACK["tox"].needs),
    _Region("nbody", "nch", "Step 2: channel doping", "depletion", regional.depletion_capacitance,
            STACK["nbody"].needs),
    _Region("ngate", "ngate", "Step 3: gate doping", "strong inversion", regional.inversion_capacitance,
            NEEDS_INVERSION),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Calibration:
    """`widths` belong with the `physical` values, those of `model.stack`, and not with the exact fit's."""

    model: RegionalModel
    physical: dict[str, Parameter]
    widths: dict[str, Parameter]
    c_rms: float
    steps: list[Step]


def calibrate(rough: StackFit, one_pass: bool = False) -> Calibration:
    """`rough` supplies the types, and any physical value whose region the sweep does not reach.

    With `one_pass` each step runs once and nothing is refitted, as the slides propose.
    """
    curve = replace(rough.curve, y=rough.curve.y - rough.stray)
    curve = curve.without(curve.c < LEAST_BESIDE_STRAY * rough.stray, "nearly all stray capacitance")
    if not rough.shows_inversion:
        curve = curve.without(near_inversion(rough.stack, curve.v), "no inversion branch")
    stack, steps = _physical_steps(curve, rough, 1 if one_pass else ROUNDS)
    steps = [_held_against(step, named(rough.parameters(), NAMES)) for step in steps]
    physical = {name: parameter for step in steps for name, parameter in step.parameters.items()}
    model = RegionalModel(stack, 0.12, 0.05, 0.015, stack.gate_layer.gamma * math.sqrt(stack.gate_layer.phit) / 2)
    model, body_step = _body_at_flat_band(curve, model)
    model, threshold_step = _threshold(curve, model, rough.shows_inversion)
    model, gate_step = _gate_at_flat_band(curve, model)
    steps += [body_step, threshold_step, gate_step]
    widths = {name: parameter for step in steps for name, parameter in step.parameters.items() if name in WIDTHS}
    model, whole_step = _as_it_stands(curve, model) if one_pass else _whole_curve(curve, model, widths)
    widths |= whole_step.parameters
    in_order = {name: widths[name] for name in WIDTHS}
    return Calibration(model, physical, in_order, _c_rms(curve, model), [*steps, whole_step])


def _held_against(step: Step, exact: dict[str, Parameter]) -> Step:
    """A region's form is an approximation, whose error its own fit cannot see. The exact model's value shows it."""

    def covering(own: Parameter, other: Parameter) -> Parameter:
        if own.status != "fitted" or own.value is None:
            return own
        if other.value is None:
            return other
        return replace(own, stderr=math.hypot(own.stderr or 0.0, other.stderr or 0.0, own.value - other.value))

    return replace(step, parameters={name: covering(own, exact[name]) for name, own in step.parameters.items()})


def _c_rms(curve: CvCurve, model: RegionalModel) -> float:
    return rms(model.capacitance(curve.v) / curve.c - 1) if len(curve.v) else math.nan


def _physical_steps(curve: CvCurve, rough: StackFit, rounds: int) -> tuple[MosCapacitor, list[Step]]:
    """Steps 1 to 3, repeated because each region also feels the other two values."""
    constraints = rough.constraints
    depletes = rough.shows_inversion and rough.stack.gate != rough.stack.body
    usable = [region for region in _REGIONS if (depletes or region.name != "ngate")]
    usable = [region for region in usable if _window(region, curve, rough.stack).sum() >= 2]
    stack = _first_guess(curve, rough, {region.name for region in usable})
    fits: dict[str, tuple[Fit, Array, Array]] = {}
    for _ in range(rounds):
        for region in usable:
            stack = _with_flat_band(curve, stack, constraints)
            if (used := _window(region, curve, stack)).sum() >= 2:
                found = _fit_region(region, stack.from_flat_band(curve.v)[used], curve.c[used], stack, constraints)
                stack = stack_with(stack, found.values)
                fits[region.name] = found, used, curve.c[used] * (1 + found.residuals)
    stack = _with_flat_band(curve, stack, constraints)
    steps = [_region_step(region, curve, stack, fits.get(region.name)) for region in _REGIONS]
    return stack, [*steps, _flat_band_step(curve, stack, constraints, rounds)]


def _first_guess(curve: CvCurve, rough: StackFit, fitted: set[str]) -> MosCapacitor:
    if not fitted:
        return rough.stack
    cox = float(curve.smooth.max())
    guess = {
        "tox": EPS_OX / cox,
        "nbody": doping_from_minimum(float(curve.smooth.min()), cox, curve.temperature),
        "ngate": STACK["ngate"].start,
    }
    return stack_with(rough.stack, {name: guess[name] for name in fitted})


def _with_flat_band(curve: CvCurve, stack: MosCapacitor, constraints: Constraints) -> MosCapacitor:
    given = constraints.get("vfb")
    vfb = flat_band_voltage(curve, stack) if len(curve.v) else None
    if vfb is None or (given and given.value is not None):
        return stack
    return replace(stack, vfb=min(max(vfb, given.low), given.high) if given else vfb)


def _window(region: _Region, curve: CvCurve, stack: MosCapacitor) -> Array:
    """A region's points. A sweep that stops short of the deep part gives its outer third instead."""
    x, threshold = stack.from_flat_band(curve.v), stack.threshold_offset
    if region.name == "nbody":
        return (x > DEPLETION[0] * threshold) & (x < DEPLETION[1] * threshold)
    depth = -x if region.name == "tox" else x - threshold
    deep = depth > DEEP
    return deep if deep.sum() >= 4 else depth > max(0.1, 2 / 3 * depth.max(initial=0.0))


def _fit_region(region: _Region, x: Array, c: Array, stack: MosCapacitor, constraints: Constraints) -> Fit:
    def misfit(values: Values) -> Array:
        return region.capacitance(stack_with(stack, values), x) / c - 1

    needs = f"Sweep further into {region.place}."
    row = STACK[region.name].at(getattr(stack, region.name), vague_share=1.0, needs=needs)
    own = {row.name: constraints.get(row.name)}
    return fit(Objective(misfit, noise=Noise(serial=True)), [row], options=own, step=1e-4, tolerance=1e-5)


def _region_step(
    region: _Region, curve: CvCurve, stack: MosCapacitor, outcome: tuple[Fit, Array, Array] | None
) -> Step:
    if outcome is None:
        summary = f"Skipped: the curve does not show this value in {region.place}. The exact model's stands in for it."
        return Step(region.title, summary, {region.shown_as: undetermined(region.name, region.lacking)})
    found, used, modelled = outcome
    v = curve.v[used]
    summary = f"Fitted in {region.place}, from {v[0]:.2f} to {v[-1]:.2f} V."
    if region.name == "tox" and stack.from_flat_band(v).max() > -DEEP + 0.05:
        summary += f" The sweep ends less than {DEEP} V past flat band, so this value is rough."
    figure = cv_figure(f"{region.title}, in {region.place}", curve, {"regional model": modelled}, used)
    return Step(region.title, summary, {region.shown_as: found.parameter(region.name)}, [figure])


def _flat_band_step(curve: CvCurve, stack: MosCapacitor, constraints: Constraints, rounds: int) -> Step:
    given = constraints.get("vfb")
    if given and given.value is not None:
        vfb = Parameter.fixed(stack.vfb, "V")
    elif not len(curve.v) or flat_band_voltage(curve, stack) is None:
        vfb = Parameter.undetermined("V", _NEEDS_FLAT_BAND)
    else:
        vfb = Parameter.fitted(stack.vfb, None, "V")
    summary = (
        "Where C equals the oxide in series with both Debye lengths; read again before each of steps 1 to 3, "
        f"which ran {'once' if rounds == 1 else f'{rounds} times'}."
    )
    return Step("Flat band", summary, {"vfb": vfb})


def _fit_widths(
    model: RegionalModel, names: list[str], v: Array, c: Array
) -> tuple[RegionalModel, dict[str, Parameter]]:
    """The model with these widths fitted, and their values. A width that the points do not fix keeps its value."""

    def changed(values: Values) -> RegionalModel:
        return replace(model, **values)  # type: ignore[arg-type]

    def misfit(values: Values) -> Array:
        return changed(values).capacitance(v) / c - 1

    free = [Unknown(name, getattr(model, name), 1e-3, 3.0, log=True, unit="V") for name in names]
    # The valley is flat: stopped early, the widths would depend on rounding and not replay on another machine.
    found = fit(misfit, free, step=1e-4, tolerance=1e-9, max_evaluations=100)
    spread = {name: math.inf if name in found.at_bound else found.stderr[name] / found.values[name] for name in names}
    if not all(value < VAGUEST_WIDTH for value in spread.values()):
        return _fit_widths(model, sorted(names, key=spread.__getitem__)[:-1], v, c)
    widths = {name: found.parameter(name) for name in names}
    for name in _TIES.keys() & names:
        tied = attrgetter(_TIES[name])
        value, stderr = propagate(found, lambda values: tied(changed(values)))  # noqa: B023
        widths[_TIES[name]] = Parameter.fitted(value, stderr, "V", f"tied to {name} by zero charge at flat band")
    return changed(found.values), {name: widths[name] for name in WIDTHS if name in widths}


def _body_at_flat_band(curve: CvCurve, model: RegionalModel) -> tuple[RegionalModel, Step]:
    """Step 4. The measured curve mixes in the gate, so the target is the exact solution without one."""
    title, stack = "Step 4: body across flat band", model.stack
    v = stack.vfb + np.linspace(-NEAR, NEAR, 41)
    exact = replace(stack, ngate=1e28).capacitance(v)
    target = replace(curve, x=v, y=exact, origin=np.zeros(len(v), int), why=np.full(len(v), ""))
    ideal, found = _fit_widths(replace(model, rho_f=None), ["sigma_f"], v, target.c)
    widths = {name: found.get(name, _NO_EFFECT) for name in ("sigma_f", "sigma_a")}
    figure = cv_figure(title, target, {"regional model": ideal.capacitance(v)}, points="exact model, ideal gate")
    summary = "Fitted, with an ideal gate, to the exact solution for a gate doping of 10²² cm⁻³."
    return replace(model, sigma_f=ideal.sigma_f), Step(title, summary, widths, [figure])


def _threshold(curve: CvCurve, model: RegionalModel, inverts: bool) -> tuple[RegionalModel, Step]:
    used = (np.abs(model.stack.from_flat_band(curve.v) - model.stack.threshold_offset) < NEAR) & inverts
    lacking = "Use steps of 0.1 V or less around threshold." if inverts else NEEDS_INVERSION
    return _width_step("Steps 5 and 6: across threshold", curve, model, ["sigma_eff", "delta_phi"], used, lacking)


def _gate_at_flat_band(curve: CvCurve, model: RegionalModel) -> tuple[RegionalModel, Step]:
    used = np.abs(model.stack.from_flat_band(curve.v)) < NEAR
    return _width_step("Step 7: gate across flat band", curve, model, ["rho_f"], used, _NEEDS_FLAT_BAND)


def _as_it_stands(curve: CvCurve, model: RegionalModel) -> tuple[RegionalModel, Step]:
    figures = [cv_figure(WHOLE_CURVE, curve, {"regional model": model.capacitance(curve.v)})] if len(curve.v) else []
    return model, Step("After one pass", f"The rms error is {100 * _c_rms(curve, model):.2g} %.", figures=figures)


def _whole_curve(curve: CvCurve, model: RegionalModel, widths: dict[str, Parameter]) -> tuple[RegionalModel, Step]:
    title = "Widths refitted on the whole curve"
    reached = {name for name, width in widths.items() if width.value is not None or width is _NO_EFFECT}
    names = [name for name in WIDTHS if name in reached and name not in _TIES.values()]
    if len(curve.v) < len(names) + 2:
        return model, Step(title, "Skipped: too few points.")
    refitted, found = _fit_widths(model, names, curve.v, curve.c)
    before, after = (100 * _c_rms(curve, item) for item in (model, refitted))
    models = {"regional model": refitted.capacitance(curve.v), "after step 7": model.capacitance(curve.v)}
    summary = f"The rms error goes from {before:.2g} % after step 7 to {after:.2g} %."
    return refitted, Step(title, summary, found, [cv_figure(WHOLE_CURVE, curve, models)])


def _width_step(
    title: str, curve: CvCurve, model: RegionalModel, names: list[str], used: Array, lacking: str
) -> tuple[RegionalModel, Step]:
    given = [*names, *(_TIES[name] for name in names if name in _TIES)]
    if used.sum() < len(names) + 2:
        return model, Step(
            title, "Skipped: too few points.", dict.fromkeys(given, Parameter.undetermined("V", lacking))
        )
    v = curve.v[used]
    model, found = _fit_widths(model, names, v, curve.c[used])
    widths = {name: found.get(name, _NO_EFFECT) for name in given}
    figure = cv_figure(title, curve, {"regional model": model.capacitance(v)}, used)
    return model, Step(title, f"Fitted from {v[0]:.2f} to {v[-1]:.2f} V.", widths, [figure])
