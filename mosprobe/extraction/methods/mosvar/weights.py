"""How far each point may miss the model, and which errors points share, learnt from curves that were measured alike."""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Effect, Noise, serial_factor
from mosprobe.extraction.methods.mosvar.samples import Samples

# No quantity is trusted beyond this, however well it fits. C(V) is thereby left to rule the electrostatics.
BEST = {"c": 2e-4, "g": 3e-3, "i": 1e-2}
# A noise floor is believed if it lowers the deviance by this much (3.5 σ), and so many points show it.
FLOOR_EVIDENCE, FEWEST_FOR_FLOOR = 12.0, 20
# Even exact data are rounded somewhere, so no residual is taken as quieter than this fraction of its weight.
QUIETEST = 1e-4
# The model's misfit is taken to be alike within each of so many bands of bias.
BIAS_BANDS = 10


def misses(points: Samples, model: Array) -> Array:
    """Model minus measurement. A current spans decades, so its miss is logarithmic, scaled back to amperes."""
    difference = model - points.measured
    if (rows := points.rows.get("i")) is not None:
        current = points.measured[rows]
        difference[rows] = np.abs(current) * np.log(np.maximum(model[rows] / current, 1e-30))
    return difference


def first_weights(points: Samples) -> Array:
    """The σ of each point before there is a model: a fixed fraction of it."""
    sigma = np.abs(points.measured)
    for index, curve in enumerate(points.curves):
        own = points.curve == index
        if curve.quantity == "g":
            sigma[own] = np.maximum(sigma[own], 0.3 * np.median(sigma[own]))
        sigma[own] *= max(10 * BEST[curve.quantity], curve.noise if curve.source == "analyser" else 0.0)
    return sigma


def learnt_weights(points: Samples, model: Array) -> Array:
    """σ² = (a·y)² + b² for each setup: a fraction a of the value, which takes in any misfit, and a floor b."""
    miss, sigma = misses(points, model), np.empty(len(points))
    for setup in np.unique(points.setup):
        own = points.setup == setup
        quantity = points.curves[points.curve[own][0]].quantity
        size = np.abs((points.measured if quantity == "i" else model)[own])
        floor = _noise_floor(miss[own], size, points.curve[own])
        # The points well above the floor say most about the fraction.
        fraction = np.sqrt(np.mean((miss[own] / size) ** 2))
        for _ in range(4 if floor else 0):
            weight = (size**2 / ((fraction * size) ** 2 + floor**2)) ** 2
            fraction = np.sqrt(max(np.average((miss[own] ** 2 - floor**2) / size**2, weights=weight), 0.0))
        sigma[own] = np.hypot(max(fraction, BEST[quantity]) * size, floor)
        if quantity != "c":
            # A smooth misfit is a few pieces of evidence, not one for each point; else it would pull C(V)'s parameters.
            sigma[own] *= np.sqrt(serial_factor(miss[own] / sigma[own], points.curve[own], floor=1.0))
    return sigma


def noise_of(points: Samples, sigma: Array, flat_band: Array | None = None) -> Noise:
    """For residuals in units of `sigma`. `flat_band` is how they move if a device's curve shifts along the bias.

    Each setup has its own noise and dummies; each device its own gain, pads, flat band and contact; and each band of
    bias a misfit that is common to all.
    """
    band = np.minimum((points.v - points.v.min()) / (np.ptp(points.v) or 1) * BIAS_BANDS, BIAS_BANDS - 1)
    effects = []
    for rows in points.rows.values():
        relative = rows * np.abs(points.measured) / sigma
        effects += [Effect(points.device, relative), Effect(band.astype(int), relative)]
    if "c" in points.rows:
        pads = points.rows["c"] / sigma
        effects += [Effect(points.device, pads), Effect(points.setup, pads)]
    if flat_band is not None:
        effects.append(Effect(points.device, flat_band))
    if "g" in points.rows:
        shunt = points.rows["g"] / sigma
        series = shunt * points.susceptance**2
        effects += [Effect(points.device, series), Effect(points.setup, series), Effect(points.setup, shunt)]
    return Noise(groups=points.setup, floor=QUIETEST, effects=effects)


def shape_misfit(points: Samples, model: Array, quantity: str = "c") -> float:
    """The relative rms error in the shape of the curves: what is neither noise nor a device's own gain.

    Noise drops out of the product of neighbouring residuals. What it could leave there by chance is taken off.
    """
    rows = points.rows[quantity]
    error, curve = (misses(points, model) / np.abs(points.measured))[rows], points.curve[rows]
    error = error - (np.bincount(curve, error) / np.maximum(np.bincount(curve), 1))[curve]
    neighbours = curve[1:] == curve[:-1]
    if not neighbours.any():
        return 0.0
    products, steps = (error[1:] * error[:-1])[neighbours], np.diff(error)[neighbours]
    chance = 2.5 * np.sqrt(np.mean(steps**4) / 12 / len(steps))
    return float(np.sqrt(max(products.mean() - chance, 0.0)))


def _noise_floor(miss: Array, size: Array, curve: Array) -> float:
    """The part of the point-to-point noise that does not grow with the value; 0 unless it clearly shows."""
    neighbours = curve[1:] == curve[:-1]
    squares, level = (np.diff(miss) ** 2 / 2)[neighbours], ((size[1:] ** 2 + size[:-1] ** 2) / 2)[neighbours]
    if len(squares) < FEWEST_FOR_FLOOR or not squares.any():
        return 0.0
    knees = np.append(0.0, np.geomspace(level.min(), 4 * level.max(), 16))
    shapes = level + knees[:, None]
    scales = np.mean(squares / shapes, axis=1)
    deviance = len(squares) * np.log(scales) + np.log(shapes).sum(axis=1) + np.where(knees > 0, FLOOR_EVIDENCE, 0.0)
    best = int(np.argmin(deviance))
    return float(np.sqrt(scales[best] * knees[best]))
