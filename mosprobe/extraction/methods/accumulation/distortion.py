"""The harmonic distortion of a fitted accumulation capacitor, at one drive and over bias and amplitude."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Concern, Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.fit import StackFit, stack_with
from mosprobe.extraction.fitting import Values, linear_fit, not_run, propagate, skips
from mosprobe.extraction.method import Options
from mosprobe.models.accumulation import distortion

CurveModel = Callable[[Array], Array]
# The default drive, in volts: its bias past flat band, and its peak.
_USUAL_DEPTH, _USUAL_AMPLITUDE = 1.5, 0.5
# A level with a larger standard error is undetermined.
_VAGUEST_DB = 10.0
# The misfit under the signal is followed by a polynomial of this degree, given twice as many points as it has terms.
_MISFIT_DEGREE = 4
# A level that the misfit moves by more decibels than this, beyond noise, is not the measured curve's.
_MOST_MISFIT_DB = 3.0
_NOISE_SIGMAS = 3.0
# The misfit is judged only if the points reach this share of the amplitude on both sides.
_COVERED = 0.8
# A signal may pass the ends of the sweep by so many volts, since the default drive is rounded.
_ROUNDING = 0.02


@dataclass(frozen=True)
class Drive:
    """A sine voltage from gate to well."""

    bias: float
    amplitude: float


def choose_drive(exact: StackFit, options: Options) -> Drive:
    """By default 0.5 V peak, 1.5 V into accumulation, brought in as far as the sweep demands."""
    deepest, shallowest = -float(exact.x.min()), max(-float(exact.x.max()), 0.0)
    amplitude = options["amplitude"] or min(_USUAL_AMPLITUDE, max(round((deepest - shallowest) / 3, 2), 0.01))
    depth = max(min(_USUAL_DEPTH, deepest - amplitude), shallowest + amplitude)
    usual = round(exact.stack.vfb - exact.stack.sign * depth, 2)
    return Drive(usual if options["bias"] is None else options["bias"], amplitude)


def drive_concerns(exact: StackFit, drive: Drive) -> list[Concern]:
    """For a signal that leaves the fitted points or the model's range, or under which the model bends wrongly."""
    if skips(exact.constraints, "distortion"):
        return []
    low, high = drive.bias - drive.amplitude, drive.bias + drive.amplitude
    warnings = []
    if low < exact.curve.v[0] - _ROUNDING or high > exact.curve.v[-1] + _ROUNDING:
        warnings.append(
            f"HD2 and HD3 are extrapolated: the signal spans {low:.2f} to {high:.2f} V, and the fitted points "
            f"{exact.curve.v[0]:.2f} to {exact.curve.v[-1]:.2f} V."
        )
    if exact.stack.from_flat_band([low, high]).max() > exact.stack.threshold_offset:
        warnings.append("The signal passes threshold. HD2, HD3 and the card assume that no inversion layer forms.")
    shifts = {f"HD{order + 2}": _misfit_shift(exact, drive, order) for order in (0, 1)}
    if missed := [f"{name} by {shift:.0f} dB" for name, shift in shifts.items() if shift > _MOST_MISFIT_DB]:
        warnings.append(
            f"Under this signal the measured curve bends otherwise than the model, which misses its "
            f"{' and '.join(missed)}. Read the measured points of the plots against bias instead."
        )
    return [Concern("doubtful", warning) for warning in warnings]


def distortion_step(exact: StackFit, drive: Drive, explicit: Mapping[str, CurveModel]) -> Step:
    """HD2 and HD3 at the drive, with their plots against bias and amplitude."""
    given = {"bias": Parameter.fixed(drive.bias, "V"), "amplitude": Parameter.fixed(drive.amplitude, "V", "peak")}
    if skips(exact.constraints, "distortion"):
        lacking = dict.fromkeys(("hd2", "hd3"), Parameter.undetermined("dB", not_run("distortion")))
        return Step("Harmonic distortion", not_run("distortion"), lacking | given)
    levels = {name: _level(exact, drive, order) for order, name in enumerate(("hd2", "hd3"))}
    summary = "Harmonics of the current under a sine voltage, against the fundamental, from the exact model."
    figures = [_over_bias(exact, drive, explicit, order) for order in (0, 1)]
    return Step("Harmonic distortion", summary, levels | given, [*figures, _over_amplitude(exact, drive)])


def _model(exact: StackFit, values: Values) -> CurveModel:
    """A signal is too fast for an inversion layer to form."""
    stack = stack_with(exact.stack, values)
    return lambda v: stack.capacitance(v, "deep-depletion") + values["cstray"] / exact.curve.area


def _level(exact: StackFit, drive: Drive, order: int) -> Parameter:
    def decibels(values: Values) -> float:
        return float(distortion(_model(exact, values), drive.bias, drive.amplitude)[order])

    value, stderr = propagate(exact.found, decibels)
    stderr = math.hypot(stderr, _misfit_shift(exact, drive, order))
    if not stderr < _VAGUEST_DB:
        return Parameter.undetermined("dB", "Near a null, or lost in noise or misfit: choose another bias.")
    return Parameter.fitted(value, stderr or None, "dB")


def _misfit_shift(exact: StackFit, drive: Drive, order: int) -> float:
    """The decibels by which the measured curve's own level differs from the model's, beyond what noise explains.

    Harmonics are derivatives of C, so a misfit far too small for `c_rms` to show can move them a long way.
    """
    model, phase = _model(exact, exact.found.values), (exact.curve.v - drive.bias) / drive.amplitude
    # A small signal spans too few points, so the nearest ones stand in.
    near = np.sort(np.argsort(np.abs(phase))[: max(np.sum(np.abs(phase) <= 1), 2 * (_MISFIT_DEGREE + 1))])
    if phase[near[0]] > -_COVERED or phase[near[-1]] < _COVERED:
        return 0.0
    terms = {str(power): phase[near] ** power for power in range(_MISFIT_DEGREE + 1)}
    misfit = linear_fit(terms, exact.curve.c[near] - exact.capacitance(exact.curve.v[near]))

    def share(coefficients: Values) -> float:
        def measured(v: Array) -> Array:
            return model(v) + np.polyval(list(coefficients.values())[::-1], (v - drive.bias) / drive.amplitude)

        return float(10 ** (distortion(measured, drive.bias, drive.amplitude)[order] / 20))

    own, (found, noise) = share({"0": 0.0}), propagate(misfit, share)
    beyond_noise = math.sqrt(max((found - own) ** 2 - (_NOISE_SIGMAS * noise) ** 2, 0.0))
    return abs(20 * math.log10(max(1 + math.copysign(beyond_noise, found - own) / own, 1e-3)))


def _over_bias(exact: StackFit, drive: Drive, explicit: Mapping[str, CurveModel], order: int) -> Figure:
    curve, stack = exact.curve, exact.stack
    deepest = max(-float(exact.x.min()) - drive.amplitude, drive.amplitude + 0.5)
    bias = np.sort(stack.vfb - stack.sign * np.linspace(drive.amplitude + 1e-6, deepest, 48))

    def series(name: str, model: CurveModel) -> Series:
        levels = distortion(model, bias, drive.amplitude)[order]
        return Series(name, bias[np.isfinite(levels)], levels[np.isfinite(levels)])

    lines = [
        series("measured", curve.at),
        replace(series("exact model", _model(exact, exact.found.values)), style="line"),
        *(replace(series(name, model), style="dashed") for name, model in explicit.items()),
    ]
    name = f"HD{order + 2}"
    caption = "The measured points come from the C-V curve as it stands, so they level off at its noise."
    title = f"{name} against bias, at {drive.amplitude:g} V peak"
    return Figure(title, Axis("Bias", "V"), Axis(name, "dB"), [line for line in lines if len(line.x)], caption=caption)


def _over_amplitude(exact: StackFit, drive: Drive) -> Figure:
    amplitude = drive.amplitude * np.geomspace(0.05, 2, 24)
    levels = distortion(_model(exact, exact.found.values), drive.bias, amplitude)
    series = [Series(name, amplitude, level, "line") for name, level in zip(("HD2", "HD3"), levels, strict=True)]
    title = f"Distortion against amplitude, at a bias of {drive.bias:g} V"
    return Figure(title, Axis("Peak amplitude", "V", log=True), Axis("Harmonic", "dB"), series)
