"""What the calibrated regional model says beyond its one curve, each beside the exact solution."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.figures import CAPACITANCE, GATE_VOLTAGE
from mosprobe.extraction.display import along_curve, rounded
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.options import Option, plausible
from mosprobe.models.mos_capacitor import MosCapacitor
from mosprobe.models.regional import RegionalModel, exact_charges, regated


def _listed(name: str, unit: str, help: str, low: float, high: float, example: str) -> Option:
    one = plausible(name, unit, help, low, high, example)
    return replace(one, parse=lambda text: tuple(map(one.parse, text.split(","))))


PREDICTION_OPTIONS = (
    _listed("body_biases", "V", "reverse body biases to predict, as sizes; by default 0.5,1,2", -50, 50, "0.6,1.2"),
    _listed("gate_dopings", "m^-3", "gate dopings to predict; by default around the fitted", 1e24, 1e30, "2e19cm-3"),
)
USUAL_BIASES = (0.5, 1.0, 2.0)
_POINTS, _MARKERS = 161, 36
_KEY = "Lines are the regional model, and points the exact solution for the stack of the exact fit."


def prediction_steps(model: RegionalModel, exact: MosCapacitor, span: Array, options: Options) -> list[Step]:
    """`span` holds the measured voltages."""
    v = np.linspace(span.min(), span.max(), _POINTS)
    summary = "The calibrated model's band bending in each region, and the charges that follow from it."
    figures = [_potentials(model, exact, v), _charges(model, exact, v), _transcapacitances(model, exact, v)]
    return [
        Step("Potentials and charges", summary, figures=figures),
        _over_body_bias(model, exact, v, sorted({0.0, *map(abs, options["body_biases"] or USUAL_BIASES)})),
        _over_gate_doping(model, exact, v, options["gate_dopings"]),
    ]


def _pairs(v: Array, curves: Mapping[str, tuple[Array, Array]]) -> list[Series]:
    """For each name, the model as a line and the exact solution as points."""
    series = []
    for name, (modelled, exact) in curves.items():
        shown = along_curve(exact, _MARKERS)
        series += [Series(name, v[shown], exact[shown]), Series(name, v, modelled, "line")]
    return series


def _potentials(model: RegionalModel, exact: MosCapacitor, v: Array) -> Figure:
    (body, gate), state = model.potentials(v), exact.solve(v)
    joined = {"φs, body": (body.surface, state.phi_body), "φp, gate": (gate, exact.turn * state.phi_gate)}
    regions = {"φacc": body.acc, "φsub": body.sub, "φstr": body.strong}
    series = [*_pairs(v, joined), *(Series(name, v, phi, "dashed") for name, phi in regions.items())]
    # The depletion form runs far past threshold.
    limits = (float(min(body.acc.min(), gate.min())) - 0.1, 1.3 * float(max(body.strong.max(), gate.max())))
    caption = f"The dashed forms of accumulation, depletion and strong inversion are joined into φs. {_KEY}"
    return Figure(
        "Regional potentials", GATE_VOLTAGE, Axis("Band bending", "V", limits=limits), series, caption=caption
    )


def _charges(model: RegionalModel, exact: MosCapacitor, v: Array) -> Figure:
    names = ("Qg, gate", "Qi, channel", "Qb, bulk")
    curves = dict(zip(names, zip(model.charges(v), exact_charges(exact, v), strict=True), strict=True))
    axis = Axis("Charge per area", "fC/um^2")
    return Figure("Gate, channel and bulk charge", GATE_VOLTAGE, axis, _pairs(v, curves), caption=_KEY)


def _transcapacitances(model: RegionalModel, exact: MosCapacitor, v: Array) -> Figure:
    step = 5e-3  # V: wider than the table from which the exact channel charge is read
    modelled, solved = (
        np.subtract(charges(v + step), charges(v - step)) / (2 * step)
        for charges in (model.charges, lambda volts: exact_charges(exact, volts))
    )
    shares = {"Cgg": 1.0, "Csg = Cdg": -0.5, "Cbg": -1.0}
    curves = {name: (share * modelled[k], share * solved[k]) for k, (name, share) in enumerate(shares.items())}
    caption = f"At Vds = 0 source and drain share the channel equally. {_KEY}"
    return Figure("Transcapacitances", GATE_VOLTAGE, CAPACITANCE, _pairs(v, curves), caption=caption)


def _over_body_bias(model: RegionalModel, exact: MosCapacitor, v: Array, biases: list[float]) -> Step:
    """The sweep is lengthened by as much as the largest bias delays threshold."""
    layer = exact.body_layer
    delay = biases[-1] + layer.gamma * (np.sqrt(abs(layer.phib) + biases[-1]) - np.sqrt(abs(layer.phib)))
    v = np.linspace(v[0] - delay * (exact.sign < 0), v[-1] + delay * (exact.sign > 0), 2 * _POINTS)
    curves = {
        f"Vsb = {exact.sign * bias + 0.0:g} V": (
            replace(model, reverse_bias=bias).capacitance(v),
            exact.solve(v, reverse_bias=bias).capacitance,
        )
        for bias in biases
    }
    return _prediction("body bias", "body_bias_rms", v, curves)


def _over_gate_doping(model: RegionalModel, exact: MosCapacitor, v: Array, given: tuple[float, ...] | None) -> Step:
    curves = {
        f"Ngate = {rounded(ngate, 'm^-3', 2)}": (
            model.with_gate_doping(ngate).capacitance(v),
            regated(exact, ngate).capacitance(v),
        )
        for ngate in given or (exact.ngate / 3, exact.ngate, 3 * exact.ngate)
    }
    return _prediction("gate doping", "gate_doping_rms", v, curves)


def _prediction(over: str, name: str, v: Array, curves: Mapping[str, tuple[Array, Array]]) -> Step:
    misses = {label: modelled / exact - 1 for label, (modelled, exact) in curves.items()}
    worst = max(map(rms, misses.values()))
    residuals = [Series(label, v, miss, "line") for label, miss in misses.items()]
    figure = Figure(f"Cgg over {over}", GATE_VOLTAGE, CAPACITANCE, _pairs(v, curves), residuals, _KEY)
    summary = (
        f"Nothing is fitted again. The worst curve is {100 * worst:.2g} % rms from the exact solution. "
        "The error peaks at threshold, where C is so steep that a few millivolts show."
    )
    error = Parameter.fitted(worst, None, "", "the worst curve's relative rms error against the exact solution")
    return Step(f"Prediction over {over}", summary, {name: error}, [figure])
