"""Steps 4 to 7 of the calibration: the widths over which the regional model's forms are joined."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.fitting import Unknown, Values, constrain, fit, not_run, propagate, rms, skips
from mosprobe.extraction.method import Options
from mosprobe.models.mos_capacitor import MosCapacitor
from mosprobe.models.regional import RegionalModel

_width = partial(Unknown, low=1e-3, high=3.0, log=True, unit="V")
WIDTH_TABLE = {row.name: row for row in (
    _width("sigma_f", 0.12, help="the body's smoothing across flat band"),
    _width("sigma_eff", 0.05, help="smoothing of the drive past threshold"),
    _width("delta_phi", 0.015, help="smoothing of the band bending across threshold"),
    _width("rho_f", 0.1, help="the gate's smoothing across flat band"),
)}  # fmt: skip
_TIES = {"sigma_f": "sigma_a", "rho_f": "rho_r"}
WIDTHS = ("sigma_f", "sigma_a", "sigma_eff", "delta_phi", "rho_f", "rho_r")
WHOLE_CURVE = "Regional model on the whole curve"
NEEDS_INVERSION = "Needs an inversion branch: measure a transistor with source, drain and body tied."
NEEDS_FLAT_BAND = "Sweep through flat band."
_NO_EFFECT = "Its effect is lost in the misfit or the noise. Use finer steps."
# A width shapes the curve within so many volts of its region's edge.
NEAR = 0.4
# A width with a larger relative error has no effect that shows.
VAGUEST_WIDTH = 2.0
# A gate of this doping (m⁻³) is as good as ideal.
IDEAL_GATE = 1e28


def width_steps(
    curve: CvCurve, stack: MosCapacitor, inverts: bool, options: Options
) -> tuple[RegionalModel, list[Step]]:
    """The model for this stack, and the steps that gave its widths. A later step's value replaces an earlier one's."""
    starts = {name: row.start for name, row in WIDTH_TABLE.items()}
    starts["rho_f"] = stack.gate_layer.gamma * math.sqrt(stack.gate_layer.phit) / 2
    model = RegionalModel(stack, **starts | constrain(WIDTH_TABLE.values(), options)[1])
    model, body = _body_at_flat_band(curve, model, options)

    x = stack.from_flat_band(curve.v)
    near_threshold = (np.abs(x - stack.threshold_offset) < NEAR) & inverts
    lacking = "Use steps of 0.1 V or less around threshold." if inverts else NEEDS_INVERSION
    model, threshold = _width_step("threshold", curve, model, near_threshold, lacking, options)
    model, gate = _width_step("gate_width", curve, model, np.abs(x) < NEAR, NEEDS_FLAT_BAND, options)

    steps = [body, threshold, gate]
    reached = [name for step in steps if step.figures for name in step.parameters if name in WIDTH_TABLE]
    model, whole = _whole_curve(curve, model, reached, options)
    return model, [*steps, whole]


def regional_rms(curve: CvCurve, model: RegionalModel) -> float:
    return rms(model.capacitance(curve.v) / curve.c - 1) if len(curve.v) else math.nan


# Each stage's title, and the widths that it fits.
_STEPS = {
    "body_width": ("Step 4: body across flat band", ["sigma_f"]),
    "threshold": ("Steps 5 and 6: across threshold", ["sigma_eff", "delta_phi"]),
    "gate_width": ("Step 7: gate across flat band", ["rho_f"]),
}


def _width_step(
    key: str, curve: CvCurve, model: RegionalModel, used: Array, lacking: str, options: Options
) -> tuple[RegionalModel, Step]:
    title, names = _STEPS[key]
    if skips(options, key):
        return model, Step(title, not_run(key), _reported(model, names, {}, not_run(key), options))
    if used.sum() < len(names) + 2:
        return model, Step(title, "Skipped: too few points.", _reported(model, names, {}, lacking, options))
    v = curve.v[used]
    model, found = _fit_widths(model, names, v, curve.c[used], {name: options[name] for name in names})
    figure = cv_figure(title, curve, {"regional model": model.capacitance(v)}, used)
    widths = _reported(model, names, found, _NO_EFFECT, options)
    return model, Step(title, f"Fitted from {v[0]:.2f} to {v[-1]:.2f} V.", widths, [figure])


def _body_at_flat_band(curve: CvCurve, model: RegionalModel, options: Options) -> tuple[RegionalModel, Step]:
    """The measured curve mixes in the gate, so the target is the exact solution without one."""
    v = model.stack.vfb + np.linspace(-NEAR, NEAR, 41)
    exact = replace(model.stack, ngate=IDEAL_GATE).capacitance(v)
    target = replace(curve, x=v, y=exact, origin=np.zeros(len(v), int), why=np.full(len(v), ""))
    ideal, step = _width_step("body_width", target, replace(model, rho_f=None), target.used, "", options)
    if step.figures:
        figure = cv_figure(
            step.name, target, {"regional model": ideal.capacitance(v)}, points="exact model, ideal gate"
        )
        summary = "Fitted, with an ideal gate, to the exact solution for a gate doping of 10²² cm⁻³."
        step = replace(step, summary=summary, figures=[figure])
    return replace(model, sigma_f=ideal.sigma_f), step


def _whole_curve(
    curve: CvCurve, model: RegionalModel, names: Sequence[str], options: Options
) -> tuple[RegionalModel, Step]:
    title, before = "Widths refitted on the whole curve", 100 * regional_rms(curve, model)
    if len(curve.v) < len(names) + 2:
        return model, Step(title, "Skipped: too few points.")
    if options["calibration"] == "one-pass" or skips(options, "refit"):
        figure = cv_figure(WHOLE_CURVE, curve, {"regional model": model.capacitance(curve.v)})
        return model, Step("After one pass", f"The rms error is {before:.2g} %.", figures=[figure])
    # The goal is the exact model's, which this one may never reach.
    refitted, found = _fit_widths(model, names, curve.v, curve.c, {**options, "goal": None})
    models = {"regional model": refitted.capacitance(curve.v), "after step 7": model.capacitance(curve.v)}
    summary = f"The rms error goes from {before:.2g} % after step 7 to {100 * regional_rms(curve, refitted):.2g} %."
    return refitted, Step(title, summary, found, [cv_figure(WHOLE_CURVE, curve, models)])


def _fit_widths(
    model: RegionalModel, names: Sequence[str], v: Array, c: Array, options: Options
) -> tuple[RegionalModel, dict[str, Parameter]]:
    """The model with these widths fitted, and those that were. A width that the points do not fix keeps its value."""

    def changed(values: Values) -> RegionalModel:
        return replace(model, **values)  # type: ignore[arg-type]

    def misfit(values: Values) -> Array:
        return changed(values).capacitance(v) / c - 1

    table = [WIDTH_TABLE[name].at(getattr(model, name)) for name in names]
    # The valley is flat: stopped early, the widths would depend on rounding and not replay on another machine.
    found = fit(misfit, table, options=options, step=1e-4, tolerance=1e-9, max_evaluations=100)
    widths = {name: found.parameter(name) for name in found.names}
    relative = {name: (item.stderr or 0.0) / item.value if item.value else math.inf for name, item in widths.items()}
    if max(relative.values(), default=0.0) >= VAGUEST_WIDTH:
        return _fit_widths(model, sorted(relative, key=relative.__getitem__)[:-1], v, c, options)
    for name in _TIES.keys() & widths:
        tied = attrgetter(_TIES[name])
        value, stderr = propagate(found, lambda values: tied(changed(values)))  # noqa: B023
        widths[_TIES[name]] = Parameter.fitted(value, stderr, "V", f"tied to {name} by zero charge at flat band")
    return changed(found.values), {name: widths[name] for name in WIDTHS if name in widths}


def _reported(
    model: RegionalModel, names: Sequence[str], found: Mapping[str, Parameter], lacking: str, options: Options
) -> dict[str, Parameter]:
    """Each of these widths, and each that is tied to one, as fitted, fixed or undetermined."""
    widths = {}
    for name in names:
        fixed = options[name] and options[name].value is not None
        for own in filter(None, (name, _TIES.get(name))):
            unfitted = Parameter.fixed(getattr(model, own), "V") if fixed else Parameter.undetermined("V", lacking)
            widths[own] = found.get(own, unfitted)
    return widths
