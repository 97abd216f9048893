"""`cgg`: oxide, channel and gate doping and flat band from one gate-capacitance curve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.capacitor import capacitors, each_curve
from mosprobe.extraction.curves.cv.curve import OPENS, CvCurve, is_mostly_edge
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import (
    NEEDS_LONG_GATE,
    STACK,
    StackFit,
    fit_stack,
    stack_options,
    undetermined,
)
from mosprobe.extraction.curves.cv.misfit import best_fit
from mosprobe.extraction.curves.cv.reading import read_curve
from mosprobe.extraction.curves.cv.readings import inversion_readings, readings
from mosprobe.extraction.curves.cv.result import (
    FIT_LIMITS,
    REAL_DOPING,
    REAL_OXIDE,
    card_warnings,
    curve_result,
    exact_step,
    named,
    stack_result,
)
from mosprobe.extraction.fitting import Stage, skips, stages_option
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.cgg.calibration import NAMES, Calibration, calibrate
from mosprobe.extraction.methods.cgg.card import SYNTAXES
from mosprobe.extraction.methods.cgg.predictions import PREDICTION_OPTIONS, prediction_steps
from mosprobe.extraction.methods.cgg.record import CggRecord, evaluate
from mosprobe.extraction.methods.cgg.verify import verify
from mosprobe.extraction.methods.cgg.widths import NEEDS_INVERSION, WIDTH_TABLE
from mosprobe.extraction.options import choice
from mosprobe.extraction.verdict import NOT_NEGATIVE

# The exact fit always runs, since these start from it.
STAGES = [
    Stage(key) for key in ("oxide", "channel", "gate", "body_width", "threshold", "gate_width", "refit", "predictions")
]
# The regional model's rms error is worth a word of its own above the first, and above the second times the exact one's.
GOOD_CALIBRATION, WORSE_THAN_EXACT = 0.04, 1.5
# The channel conducts at 0 V if C there is this many times that at 0.3 V further off, or this share of the largest.
CHANNEL_RISING, CHANNEL_ON = 1.25, 0.8


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    connections = ("gate", "body", "gate-channel")
    groups = capacitors(sweeps, ("transistor", "capacitor", None), ("varactor",), connections=connections)
    # Curves that see no body have nothing to share.
    return [own for group in groups for own in ([[sweep] for sweep in group] if _sees_channel(group) else [group])]


def _sees_channel(group: Sequence[Sweep]) -> bool:
    return group[0].meta.get("connection") == "gate-channel"


def extract(group: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    if _sees_channel(group):
        return [_channel_result(read_curve(group[0], support, options["rs"]))]
    return each_curve(group, support, options, _analyse, NAMES)


def _analyse(rough: StackFit) -> Result:
    options, exact = rough.constraints, best_fit(rough)
    calibration = calibrate(exact)
    exact = _allowing_for_oxide_charge(exact)
    headline, direct = _headline(exact), readings(exact)
    read_off = {name: item for name, item in direct.parameters.items() if item.value}
    widths, record = _widths(calibration, headline), _record(exact, calibration, headline)
    regional = {f"{name}_regional": item for name, item in calibration.physical.items()}
    steps = [*calibration.steps, exact_step("Exact model", exact, headline, "Gate capacitance")]
    if record and not skips(options, "predictions"):
        steps += prediction_steps(calibration.model, exact.stack, exact.curve.v, options)
    return stack_result(
        exact,
        *(card_warnings(widths) if record else ()),
        parameters=headline | widths | regional | read_off,
        fit={"c_rms_regional": calibration.c_rms},
        concerns=[
            *(() if exact.edges_dominate else _without_oxide(headline["tox"])),
            *(_regional_misfit(exact, calibration) if record else ()),
        ],
        steps=[*steps, direct],
        model=record.to_json() if record else {},
    )


def _allowing_for_oxide_charge(exact: StackFit) -> StackFit:
    """The fit has none. If that is what parts the flat band from φms, the gate holds that much other charge."""
    stack = exact.stack
    if not exact.shows_inversion or exact.parameters()["ngate"].status != "fitted":
        return exact
    charged = fit_stack(replace(exact, stack=replace(stack, qox=stack.cox * (stack.phi_ms - stack.vfb)))).found
    shared = set(exact.found.names) & set(charged.names)
    return exact.widened({name: charged.values[name] - exact.found.values[name] for name in shared})


def _widths(calibration: Calibration, headline: dict[str, Parameter]) -> dict[str, Parameter]:
    """A fitted width means nothing without the oxide and the doping that it goes with."""
    unknown = next((name for name in ("tox", "nch") if headline[name].value is None), None)
    if unknown is None:
        return calibration.widths
    lacking = Parameter.undetermined("V", f"Needs {unknown}. {headline[unknown].note}")
    return {name: width if width.status == "fixed" else lacking for name, width in calibration.widths.items()}


def _record(exact: StackFit, calibration: Calibration, headline: dict[str, Parameter]) -> CggRecord | None:
    """Only a curve with all three regions calibrates a model that can predict."""
    if not exact.shows_inversion or any(headline[name].value is None for name in ("tox", "nch", "vfb")):
        return None
    return CggRecord(calibration.model, exact.stray, exact.curve.card_area, (exact.curve.v[0], exact.curve.v[-1]))


def _without_oxide(tox: Parameter) -> list[Concern]:
    reason = f"The curve does not give the oxide, so only the direct readings hold. {tox.note}"
    return [Concern("doubtful", reason)] if tox.value is None else []


def _regional_misfit(exact: StackFit, calibration: Calibration) -> list[Concern]:
    if calibration.c_rms <= max(GOOD_CALIBRATION, WORSE_THAN_EXACT * exact.c_rms):
        return []
    reason = (
        f"The regional model misses the curve by {100 * calibration.c_rms:.2g} % rms, so its widths, card and "
        f"predictions are rough. The exact model, which gives tox and the dopings, is within {100 * exact.c_rms:.2g} %."
    )
    return [Concern("doubtful", reason)]


def _headline(exact: StackFit) -> dict[str, Parameter]:
    found = exact.parameters()
    if not exact.shows_inversion and found["ngate"].status != "fixed":
        alternative = " Or use the accumulation method." if exact.stack.gate == exact.stack.body else ""
        found["ngate"] = undetermined("ngate", NEEDS_INVERSION + alternative)
    return named(found, NAMES)


def _channel_result(curve: CvCurve) -> Result:
    """Gate to source and drain sees no body: it gives the overlap, and the thickness in inversion."""
    needs = "Measure the gate against source, drain and body together."
    lacking = named({name: undetermined(name, needs) for name in STACK if name != "cstray"}, NAMES)
    sign = 1 if curve.smooth[-1] > curve.smooth[0] else -1
    on = float(curve.c[-1 if sign > 0 else 0])
    inversion = inversion_readings(on, "at the sweep's inversion end, overlap included")
    if is_mostly_edge(curve.device):
        inversion = {name: Parameter.undetermined(item.unit, NEEDS_LONG_GATE) for name, item in inversion.items()}
    found = {"c_edge": _edge_capacitance(curve, sign)} | inversion
    figure = cv_figure("Gate-channel capacitance", curve, {})
    step = Step("Gate to source and drain", "Read from the curve.", found, [figure])
    return curve_result(curve, parameters=found | lacking, steps=[step])


def _edge_capacitance(curve: CvCurve, sign: int) -> Parameter:
    """Overlap and fringe of one edge, C(0 V)/(2·W·m), in F/m."""
    device = curve.device
    if not device.w or device.per_area:
        return Parameter.undetermined("F/m", "Give the gate width with --set w=...")
    if not curve.v[0] <= 0 <= curve.v[-1]:
        return Parameter.undetermined("F/m", "Sweep through 0 V.")
    at_zero, further_off = np.interp([0.0, -0.3 * sign], curve.v, curve.smooth)
    if at_zero > CHANNEL_RISING * further_off or at_zero > CHANNEL_ON * curve.smooth.max():
        return Parameter.undetermined("F/m", "The channel already conducts at 0 V: measure a shorter gate.")
    # The tail of the channel adds to it, by no more than it has lost a little further off.
    edge, tail = (float(c) * curve.area / (2 * device.w * device.m) for c in (curve.at(0.0), at_zero - further_off))
    found = Parameter.fitted(edge, abs(tail), "F/m", "overlap and fringe of one edge, at 0 V")
    return found if curve.dummies else found.biased("reads high by any pad capacitance")


METHOD = Method(
    version=2,
    summary="Oxide thickness, channel and gate doping, flat band and the unified regional model from one Cgg curve.",
    kinds=("cv",),
    options=(
        *stack_options(NAMES),
        *(row.option() for row in WIDTH_TABLE.values()),
        stages_option(STAGES),
        choice("calibration", ("repeated", "one-pass"), "one-pass runs each of the seven steps once", "repeated"),
        *PREDICTION_OPTIONS,
    ),
    split=split,
    extract=extract,
    needs=OPENS,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    picture="Gate capacitance",
    headline=("tox", "nch", "ngate", "vfb", "c_edge", "c_density"),
    fit_limits=FIT_LIMITS,
    physical={
        "tox": REAL_OXIDE,
        "tox_extrapolated": REAL_OXIDE,
        "nch": REAL_DOPING,
        "n_slope": REAL_DOPING,
        "c_edge": NOT_NEGATIVE,
    },
)
