"""Step 3: the gate current, I = V·(area·exp(Ga(V)) + 2·W·exp(Ge(V))), with as few even steps in each G as it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from mosprobe.core.describe import count
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Effect, Fit, Noise, Objective, Prior, Unknown, fit, not_run, propagate, skips
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar import LEAST_LENGTH_RATIO, Samples
from mosprobe.extraction.methods.varactor.prediction import rms_error
from mosprobe.models.varactor import Staircase, Varactor

NAME = "Gate current"
NEEDS = "Needs Ig(V) above the noise floor, in both polarities."
PATHS = ("area", "edge")
# The numbers of steps to try, and the points that each step must have.
COUNTS, POINTS_PER_STEP = (1, 3, 5, 8, 12, 16), 3
# The fewest steps are taken whose rms error is below the first figure, or within this factor of the best.
GOOD_ENOUGH, NEARLY_BEST = 0.02, 1.15
# Where one path hides the other or nothing was measured, this prior on the heights keeps ln(I/V) level.
USUAL_HEIGHT = 3.0


def fit_leakage(card: Varactor, samples: Samples | None, well: int, options: Options) -> tuple[Varactor, Step]:
    """The card with its leakage."""
    if samples is None:
        why = not_run("leakage") if skips(options, "leakage") else "No current above the noise floor was measured."
        return card, Step(NAME, why, {"jg": Parameter.undetermined("A/m^2", NEEDS)})
    paths = PATHS if samples.size.l.max() >= LEAST_LENGTH_RATIO * samples.size.l.min() else PATHS[:1]
    biases, tried = len(np.unique(samples.v.round(3))), []
    for steps in (steps for steps in COUNTS if steps <= max(biases // POINTS_PER_STEP, 1)):
        tried.append(_fit(card, samples, paths, steps, options["search"]))
        if tried[-1][1].rms < 1:
            break
    best = min(found.rms for _, found in tried)
    card, found = next(pair for pair in tried if pair[1].rms <= NEARLY_BEST * best)
    summary = f"{count(len(card.leakage[0].steps), 'step')} for the area"
    summary += " and as many for the edges." if len(paths) > 1 else ". With one length, the edges' share is in it."
    summary += f" Ig fits to {100 * rms_error(card, samples):.2g} % rms."
    return card, Step(NAME, summary, {"jg": _density(card, samples, found, well)})


def _fit(
    card: Varactor, samples: Samples, paths: Sequence[str], steps: int, search: str | None
) -> tuple[Varactor, Fit]:
    """The residuals are in units of GOOD_ENOUGH."""
    size, v = samples.size, samples.v
    centres = np.linspace(v.min(), v.max(), steps) if steps > 1 else np.array([v.mean()])
    width = np.ptp(v) / max(steps - 1, 1) / 2
    rises = scipy.special.expit((v[:, None] - centres) / width)
    extents = np.log([size.m * card.effective_area(size), size.m * 2 * size.w])[: len(paths)]
    measured = np.log(samples.measured / v)

    def logarithms(values: Mapping[str, Any]) -> Array:
        return extents + [values[path] + rises @ np.atleast_1d(values[f"{path}_steps"]) for path in paths]

    def jacobian(values: Mapping[str, Any], names: Sequence[str]) -> Array:
        of_total = scipy.special.softmax(logarithms(values), axis=0)
        shares = dict(zip(paths, of_total[:, :, None] / GOOD_ENOUGH, strict=True))
        return np.hstack([shares[name] if name in paths else shares[name.split("_")[0]] * rises for name in names])

    table = []
    for path, extent in zip(paths, extents, strict=True):
        base = float(np.mean(measured - extent) - np.log(len(paths)))
        heights = Unknown(f"{path}_steps", np.zeros(steps), scale=1.0, prior=Prior(0.0, USUAL_HEIGHT))
        table += [Unknown(path, base, scale=1.0, prior=Prior(base, 3 * USUAL_HEIGHT)), heights]
    objective = Objective(
        lambda values: (np.logaddexp.reduce(logarithms(values)) - measured) / GOOD_ENOUGH,
        jacobian=jacobian,
        noise=Noise(serial=True, curves=samples.device, effects=[Effect(samples.device, np.ones(len(v)))]),
    )
    found = fit(objective, table, options={"search": search}, tolerance=1e-4, max_evaluations=60, max_step=3.0)
    laws = (_law(found.values, path, centres, np.full(steps, width)) for path in paths)
    return replace(card, leakage=tuple(laws)), found


def _law(values: Mapping[str, Any], path: str, centres: Array, widths: Array) -> Staircase:
    heights = np.atleast_1d(values[f"{path}_steps"])
    return Staircase(values[path], tuple(zip(heights.tolist(), centres.tolist(), widths.tolist(), strict=True)))


def _density(card: Varactor, samples: Samples, found: Fit, well: int) -> Parameter:
    """Through the area, at the measured bias that is furthest towards accumulation."""
    v, (_, centres, widths) = -well * float(np.max(-well * samples.v)), np.array(card.leakage[0].steps).T
    level, stderr = propagate(found, lambda values: float(_law(values, PATHS[0], centres, widths)(v)))
    density = abs(v) * np.exp(level)
    stderr = density * np.hypot(stderr, GOOD_ENOUGH * found.rms)
    found_there = Parameter.fitted(density, stderr, "A/m^2", f"at {v:.3g} V")
    return found_there if len(card.leakage) > 1 else found_there.biased("holds the edges' current too")
