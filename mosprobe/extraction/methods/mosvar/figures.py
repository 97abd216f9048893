"""Measured against modelled curves."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import along_curve, axis_for, shown_points
from mosprobe.extraction.methods.mosvar.curves import LIGHTS, BiasCurve, in_use, near_temperature
from mosprobe.extraction.methods.mosvar.screening import LEAST_BIAS
from mosprobe.extraction.methods.mosvar.sizes import DIMENSIONS, held_size, series

BIAS = Axis("Gate minus well", "V")
WORDS = {"c": "Capacitance", "i": "Gate current", "g": "Q"}
MOST_POINTS, MOST_SERIES = 49, 10
Namer = Callable[[BiasCurve], str]
# What a card gives for curves of one quantity, each at its own biases.
Predictor = Callable[[Sequence[BiasCurve], Sequence[Array]], list[Array]]


def device_name(curve: BiasCurve) -> str:
    return curve.device


def capacitance_axis(curves: Sequence[BiasCurve]) -> Axis:
    return axis_for("Capacitance", "F", np.concatenate([[0.0], *(curve.kept[1] for curve in curves)]))


def quality(loss: BiasCurve) -> Array:
    """Q = Im(Y)/Re(Y) of a conductance curve."""
    return loss.susceptance / np.where(loss.y == 0, np.nan, loss.y)


def one_per_device(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Each device's curve of the best lit and quietest setup."""
    setups = grouped(curves, lambda curve: curve.setup)
    noise = {setup[0].setup: float(np.median([curve.noise for curve in setup])) for setup in setups}

    def rank(curve: BiasCurve) -> tuple[bool, int, bool, float]:
        return not curve.used.any(), LIGHTS.index(curve.light), curve.source == "analyser", noise[curve.setup]

    return [min(own, key=rank) for own in grouped(curves, device_name)]


def at_one_frequency(losses: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Each device's curve at the frequency that most of them share; of several, the nearest to a typical VCO's."""
    setups = grouped(in_use(losses), lambda curve: curve.setup)
    shared = min(setups, key=lambda setup: (-len(set(map(device_name, setup))), abs(np.log(setup[0].f / 5e9))))
    return [own[0] for own in grouped(shared, device_name)]


def to_show(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Of curves of one quantity, one for each device."""
    return at_one_frequency(curves) if curves[0].quantity == "g" else one_per_device(curves)


def against_model(
    title: str,
    curves: Sequence[BiasCurve],
    model: Predictor,
    axis: Axis,
    *,
    name: Namer = device_name,
    shown: Callable[[BiasCurve, Array], Array] = lambda curve, values: values,
    caption: str = "",
) -> Figure:
    """`shown` turns measured and modelled values into what is drawn; the residuals are of the values themselves."""
    drawn, residuals, live = [], [], in_use(curves)
    largest = max((np.abs(curve.y[curve.used]).max() for curve in live), default=np.inf)
    # A short's readings would squash every other curve.
    plausible = {curve: np.isfinite(curve.v) & (np.abs(curve.y) < 3 * largest) & (curve.y != 0) for curve in curves}
    picked = {curve: _points_to_draw(curve) for curve in live}
    lines = {curve: _biases_to_draw(curve, curve.v[plausible[curve]], picked[curve]) for curve in live}
    models = dict(zip(live, model(live, list(lines.values())) if live else [], strict=True))
    for curve in curves:
        if curve in live:
            v, y = curve.v[picked[curve]], curve.y[picked[curve]]
            drawn.append(Series(name(curve), v, shown(curve, y)))
            drawn.append(Series(name(curve), lines[curve], shown(curve, models[curve]), "line"))
            residuals.append(Series(name(curve), v, np.interp(v, lines[curve], models[curve]) / y - 1))
        if len(excluded := shown_points(~curve.used & plausible[curve], 25)):
            drawn.append(Series(name(curve), curve.v[excluded], shown(curve, curve.y[excluded]), "excluded"))
    return Figure(title, BIAS, axis, drawn, residuals, caption)


def comparison(title: str, curves: Sequence[BiasCurve], model: Predictor, name: Namer = device_name) -> Figure:
    """The usual figure for the first MOST_SERIES curves of one quantity. A loss is drawn as Q."""
    curves = curves[:MOST_SERIES]
    if curves[0].quantity == "g":
        drawn = [replace(loss, quantity="q", y=quality(loss)).without(loss.y <= 0, "no loss") for loss in curves]
        return against_model(title + _frequency(curves), drawn, model, Axis("Q", log=True), name=name)
    if curves[0].quantity == "c":
        return against_model(title + _frequency(curves), curves, model, capacitance_axis(curves), name=name)
    axis = Axis("|Gate current|", "A", log=True)
    return against_model(title, curves, model, axis, name=name, shown=lambda curve, values: np.abs(values))


def over_sizes(quantity: str, curves: Sequence[BiasCurve], kelvin: float, model: Predictor) -> list[Figure]:
    """One figure for the length series, one for the width series, and one for the other sizes."""
    curves = near_temperature([curve for curve in curves if curve.quantity == quantity], kelvin)
    curves = to_show(curves) if in_use(curves) else []
    figures, rest, subject = [], list(curves), WORDS[quantity]
    for dimension, word in DIMENSIONS.items():
        if members := series(curves, dimension):
            title = f"{subject} over {word}, {held_size(members, dimension)}"
            figures.append(comparison(title, members, model))
            rest = [curve for curve in rest if curve not in members]
    if in_use(rest):
        figures.append(comparison(f"{subject} of the other sizes" if figures else subject, rest, model))
    return figures


def _points_to_draw(curve: BiasCurve) -> Array:
    if curve.quantity == "c" and curve.used.sum() > 3 * MOST_POINTS:
        return np.flatnonzero(curve.used)[along_curve(curve.y[curve.used], MOST_POINTS)]
    return shown_points(curve.used, MOST_POINTS)


def _biases_to_draw(curve: BiasCurve, span: Array, picked: Array) -> Array:
    """Where the model is drawn. A current vanishes at zero bias, which a logarithmic axis cannot show."""
    v = np.union1d(np.linspace(span.min(), span.max(), 40), curve.v[picked])
    return v[np.abs(v) > LEAST_BIAS] if curve.quantity == "i" else v


def _frequency(curves: Sequence[BiasCurve]) -> str:
    frequencies = {float(f"{curve.f:.2g}") for curve in curves if curve.f > 0}
    return f", {format_quantity(frequencies.pop(), 'Hz')}" if len(frequencies) == 1 else ""
