"""The seven-step calibration of the unified regional model: three physical values here, then its widths."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import STACK, Constraints, StackFit, near_inversion, stack_with, undetermined
from mosprobe.extraction.curves.cv.result import named
from mosprobe.extraction.curves.cv.survey import doping_from_minimum, flat_band_voltage
from mosprobe.extraction.fitting import Fit, Noise, Objective, Values, constrained, fit, not_run, skips
from mosprobe.extraction.methods.cgg.widths import NEEDS_FLAT_BAND, NEEDS_INVERSION, WIDTHS, regional_rms, width_steps
from mosprobe.models import regional
from mosprobe.models.mos_capacitor import EPS_OX, MosCapacitor
from mosprobe.models.regional import RegionalModel

NAMES = {"nbody": "nch"}
# Steps 1 to 3 have settled after this many rounds.
ROUNDS = 5
# A region's own form holds from so many volts past its edge.
DEEP = 0.8
# A sweep with fewer points there gives its outer third instead, as far as that lies so many volts past the edge.
FEWEST_DEEP, OUTER_THIRD, PAST_THE_EDGE = 4, 2 / 3, 0.1
# Depletion, in shares of the way from flat band to threshold: clear of both kinds of carrier.
DEPLETION = (0.3, 0.7)
# With less than this share of the stray left, a point is mostly the error of that subtraction.
LEAST_BESIDE_STRAY = 0.1


@dataclass(frozen=True)
class _Region:
    """Where one physical value is fitted, and with which of the model's regional forms."""

    stage: str
    name: str
    title: str
    place: str
    capacitance: Callable[[MosCapacitor, Array], Array]


_REGIONS = (
    _Region("oxide", "tox", "Step 1: oxide thickness", "accumulation", regional.accumulation_capacitance),
    _Region("channel", "nbody", "Step 2: channel doping", "depletion", regional.depletion_capacitance),
    _Region("gate", "ngate", "Step 3: gate doping", "strong inversion", regional.inversion_capacitance),
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """`widths` belong with the `physical` values, those of `model.stack`, and not with the exact fit's."""

    model: RegionalModel
    physical: dict[str, Parameter]
    widths: dict[str, Parameter]
    c_rms: float
    steps: list[Step]


def calibrate(exact: StackFit) -> Calibration:
    """The `exact` fit supplies the types, and any physical value whose step is skipped."""
    curve = replace(exact.curve, y=exact.curve.y - exact.stray)
    curve = curve.without(curve.c < LEAST_BESIDE_STRAY * exact.stray, "nearly all stray capacitance")
    if not exact.shows_inversion:
        curve = curve.without(near_inversion(exact.stack, curve.v), "no inversion branch")
    stack, first = _physical_steps(curve, exact)
    first = [_held_against(step, named(exact.parameters(), NAMES)) for step in first]
    model, rest = width_steps(curve, stack, exact.shows_inversion, exact.constraints)
    physical, widths = ({name: item for step in own for name, item in step.parameters.items()} for own in (first, rest))
    return Calibration(
        model, physical, {name: widths[name] for name in WIDTHS}, regional_rms(curve, model), first + rest
    )


def _held_against(step: Step, exact: dict[str, Parameter]) -> Step:
    """A region's form is an approximation, whose error its own fit cannot see. The exact model's value shows it."""

    def covering(own: Parameter, other: Parameter) -> Parameter:
        if other.status == "fixed" or (own.value is not None and other.value is None):
            return other
        if own.value is None or other.value is None:
            return own
        return replace(own, stderr=math.hypot(own.stderr or 0.0, other.stderr or 0.0, own.value - other.value))

    return replace(step, parameters={name: covering(own, exact[name]) for name, own in step.parameters.items()})


def _physical_steps(curve: CvCurve, exact: StackFit) -> tuple[MosCapacitor, list[Step]]:
    """Steps 1 to 3, repeated because each region also feels the other two values. The slides run them once."""
    options = exact.constraints
    rounds = 1 if options["calibration"] == "one-pass" else ROUNDS
    depletes = exact.shows_inversion and exact.stack.gate != exact.stack.body
    chosen = [region for region in _REGIONS if not skips(options, region.stage)]
    shown = [region for region in chosen if depletes or region.name != "ngate"]
    usable = [region for region in shown if _window(region, curve, exact.stack).sum() >= 2]
    stack = _first_guess(curve, exact, {region.name for region in usable})
    fits: dict[str, tuple[Fit, Array]] = {}
    for _ in range(rounds):
        for region in usable:
            stack = _with_flat_band(curve, stack, options)
            if (used := _window(region, curve, stack)).sum() >= 2:
                found = _fit_region(region, stack.from_flat_band(curve.v)[used], curve.c[used], stack, options)
                stack, fits[region.name] = stack_with(stack, found.values), (found, used)
    vfb = _flat_band(curve, stack, options)
    stack = _with_flat_band(curve, stack, options)
    steps = [
        _region_step(region, curve, stack, *fits[region.name]) if region.name in fits else _skipped(region, options)
        for region in _REGIONS
    ]
    summary = (
        "Where C equals the oxide in series with both Debye lengths; read again before each of steps 1 to 3, "
        f"which ran {'once' if rounds == 1 else f'{rounds} times'}."
    )
    return stack, [*steps, Step("Flat band", summary, {"vfb": vfb})]


def _first_guess(curve: CvCurve, exact: StackFit, fitted: set[str]) -> MosCapacitor:
    if not fitted:
        return exact.stack
    cox = float(curve.smooth.max())
    guess = {
        "tox": EPS_OX / cox,
        "nbody": doping_from_minimum(float(curve.smooth.min()), cox, curve.temperature),
        "ngate": STACK["ngate"].start,
    }
    return stack_with(exact.stack, {name: guess[name] for name in fitted})


def _flat_band(curve: CvCurve, stack: MosCapacitor, constraints: Constraints) -> Parameter:
    vfb = flat_band_voltage(curve, stack) if len(curve.v) else None
    read = Parameter.undetermined("V", NEEDS_FLAT_BAND) if vfb is None else Parameter.fitted(vfb, None, "V")
    return constrained(read, constraints.get("vfb"))


def _with_flat_band(curve: CvCurve, stack: MosCapacitor, constraints: Constraints) -> MosCapacitor:
    vfb = _flat_band(curve, stack, constraints).value
    return stack if vfb is None else replace(stack, vfb=vfb)


def _window(region: _Region, curve: CvCurve, stack: MosCapacitor) -> Array:
    x, threshold = stack.from_flat_band(curve.v), stack.threshold_offset
    if region.name == "nbody":
        return (x > DEPLETION[0] * threshold) & (x < DEPLETION[1] * threshold)
    depth = -x if region.name == "tox" else x - threshold
    deep = depth > DEEP
    return deep if deep.sum() >= FEWEST_DEEP else depth > max(PAST_THE_EDGE, OUTER_THIRD * depth.max(initial=0.0))


def _fit_region(region: _Region, x: Array, c: Array, stack: MosCapacitor, constraints: Constraints) -> Fit:
    def misfit(values: Values) -> Array:
        return region.capacitance(stack_with(stack, values), x) / c - 1

    needs = f"Sweep further into {region.place}."
    row = STACK[region.name].at(getattr(stack, region.name), vague_share=1.0, needs=needs)
    own = {row.name: constraints.get(row.name)}
    return fit(Objective(misfit, noise=Noise(serial=True)), [row], options=own, step=1e-4, tolerance=1e-5)


def _region_step(region: _Region, curve: CvCurve, stack: MosCapacitor, found: Fit, used: Array) -> Step:
    v, modelled = curve.v[used], curve.c[used] * (1 + found.residuals)
    summary = f"Fitted in {region.place}, from {v[0]:.2f} to {v[-1]:.2f} V."
    if region.name == "tox" and stack.from_flat_band(v).max() > -DEEP + PAST_THE_EDGE / 2:
        summary += f" The sweep ends less than {DEEP} V past flat band, so this value is rough."
    figure = cv_figure(f"{region.title}, in {region.place}", curve, {"regional model": modelled}, used)
    return Step(region.title, summary, named({region.name: found.parameter(region.name)}, NAMES), [figure])


def _skipped(region: _Region, constraints: Constraints) -> Step:
    why = f"Skipped: the curve does not show this value in {region.place}."
    needs = NEEDS_INVERSION if region.name == "ngate" else ""
    if skips(constraints, region.stage):
        why = needs = not_run(region.stage)
    lacking = named({region.name: undetermined(region.name, needs)}, NAMES)
    return Step(region.title, f"{why} The exact model's value stands in.", lacking)
