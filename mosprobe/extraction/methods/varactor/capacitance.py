"""Step 2: the capacitor, and what a designer reads from it."""

import math
from collections.abc import Callable

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Effect, Fit, Noise, propagate
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar import BIAS
from mosprobe.extraction.methods.varactor.capacitor import AREA, EDGE, STAIRCASE, StepCapacitor, steps_of
from mosprobe.extraction.methods.varactor.geometry import TABLE, Geometry
from mosprobe.extraction.methods.varactor.search import Search, error
from mosprobe.models.varactor import Varactor

# The card's extremes are looked for on so many biases.
FINE = 801


def fit_capacitance(capacitor: StepCapacitor, geometry: Geometry, options: Options) -> tuple[Varactor, Step, list[str]]:
    """The card so far, its step, and what the user asked for in vain."""
    search = Search(capacitor, geometry.held, geometry.always, geometry.optional, options)
    found = search.run()
    found = found.with_noise(_noise(capacitor, found)).with_held_errors(geometry.errors)
    card, span = capacitor.card(found.values), (capacitor.samples.v.min(), capacitor.samples.v.max())
    readings, scaling = _readings(capacitor, found, np.linspace(*span, FINE)), geometry.reported(found)
    if scaling["CFRW"].status == "undetermined":
        readings |= {name: readings[name].biased("includes the edges") for name in ("c_min", "c_max", "tuning_ratio")}
    parameters = readings | {"tuning_ratio_min": _least_tuning(card, capacitor, error(found))} | scaling
    parameters |= {name: found.parameter(name) for name in STAIRCASE if name in found.table}
    area, edge = (len(steps_of(found.values, part)) for part in (AREA, EDGE))
    summary = f"{count(area, 'step')} for the area and {edge or 'none'} for the edges. "
    summary += f"C fits to {100 * error(found):.2g} % rms."
    step = Step("Capacitance", summary, parameters, [_beyond_the_data(card, *span), _growth(search)])
    unmet = (
        f"The card has only {count(area + edge, 'step')}, and not all that were asked for. Each needs three biases, "
        "and must keep C positive and near its measured range."
    )
    return card, step, [unmet] if search.lacking(found) else []


def _noise(capacitor: StepCapacitor, found: Fit) -> Noise:
    """Each device has its own gain, pads and flat band, and neighbouring biases miss together."""
    samples = capacitor.samples
    flat_band = capacitor.jacobian(found.values, ["KL"])[:, 0] * samples.size.l
    reaches = np.ones(len(samples.v)), samples.measured.min() / samples.measured, flat_band
    return Noise(serial=True, curves=samples.device, effects=[Effect(samples.device, reach) for reach in reaches])


def _readings(capacitor: StepCapacitor, found: Fit, v: Array) -> dict[str, Parameter]:
    """Of the intrinsic capacitor of a large device, within the measured bias. Their errors hold the card's misfit."""
    area = capacitor.card(found.values).area
    c = area(v)
    bottom, top = int(np.argmin(c)), int(np.argmax(np.where(capacitor.well * (v - v[np.argmin(c)]) <= 0, c, 0)))
    rising = slice(bottom, top, -capacitor.well)
    half = float(np.interp((c[bottom] + c[top]) / 2, np.maximum.accumulate(c[rising]), v[rising]))
    slope = float(area.slope(half))

    def reading(of: Callable[[Array], float], unit: str, note: str, misfit: float) -> Parameter:
        at = np.array([v[bottom], v[top], half])
        value, stderr = propagate(found, lambda values: float(of(capacitor.card(values).area(at))))
        return Parameter.fitted(value, math.hypot(stderr, misfit * error(found)), unit, note)

    ratio, middle = c[top] / c[bottom], (c[top] + c[bottom]) / 2
    return {
        "c_min": reading(lambda c: c[0], "F/m^2", f"per area, at {v[bottom]:.2f} V", c[bottom]),
        "c_max": reading(lambda c: c[1], "F/m^2", f"per area, at {v[top]:.2f} V", c[top]),
        "tuning_ratio": reading(lambda c: c[1] / c[0], "", "of a large device; the edges lower it", ratio * 2**0.5),
        "v_half": reading(lambda c: half + (c[:2].mean() - c[2]) / slope, "V", "C is halfway up", middle / slope),
    }


def _least_tuning(card: Varactor, capacitor: StepCapacitor, misfit: float) -> Parameter:
    """Of the measured device that tunes least, edges and all."""
    curves = {curve.device: card.capacitance(curve.size, curve.kept[0]) for curve in capacitor.samples.curves}
    ratio, device = min((c.max() / c.min(), device) for device, c in curves.items())
    return Parameter.fitted(ratio, ratio * 2**0.5 * misfit, "", f"of {device}")


def _beyond_the_data(card: Varactor, low: float, high: float) -> Figure:
    reach = (high - low) / 2
    inside = np.linspace(low, high, 241)
    below, above = np.linspace(low - reach, low, 30), np.linspace(high, high + reach, 30)
    series = [Series("Measured range", inside, card.area(inside), "line")]
    series += [Series("Beyond it", v, card.area(v), "dashed") for v in (below, above)]
    y, caption = Axis("Capacitance per effective area", "fF/um^2"), "Beyond the measured bias the card levels off."
    return Figure("The card beyond the measured bias", BIAS, y, series, caption=caption)


def _growth(search: Search) -> Figure:
    fits = search.history[1:]
    terms = np.array([sum(name in TABLE for name in found.names) + search.count(found) for found in fits], float)
    series = [Series("Fit", terms, np.array([error(found) for found in fits]), "joined")]
    caption = "A term is a step, or a constant that scales with size. The search ends when the next gains too little."
    return Figure("Error against the number of terms", Axis("Terms"), Axis("rms error", "%"), series, caption=caption)
