"""The three fits that find what the subcircuit must add to its core: the junctions, the fringes and the losses.

Each takes the subcircuit as the fits before it left it, and the measured sweeps to match.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import sampled
from mosprobe.extraction.fitting import Noise, Objective, Unknown, fit, linear_fit, parameter_sets
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.comparison import (
    QUASI_STATIC,
    high_frequencies,
    measured_elements,
    measured_y,
)
from mosprobe.extraction.methods.rf_scaling.law_fit import SAME_TERM, Laws, reported, solve_constrained
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size
from mosprobe.extraction.methods.rf_scaling.wrapper import ADDED, BiasPoint, Subcircuit
from mosprobe.models.network import current_gain, unilateral_gain

# m. The two diffusion lengths tried, neither zero since side walls count only beyond the width; and the longest.
TRIAL_DIFFUSIONS, LONGEST_DIFFUSION = (0.1e-6, 0.5e-6), 2e-6
# F/m². A core whose output capacitance grows less than this with the diffusion has no junctions of its own.
LEAST_JUNCTION = 1e-6
# So many biases, spread over the devices, give the losses. Each costs ten transistors in every run of ngspice.
POINTS_FOR_LOSSES = 8
# Where that fit starts.
TYPICAL_LOSSES = {"rch_w": 1e-4, "rch_square": 500.0, "rfd_w": 3e-4, "rsub_w": 2e-3}
# For the phases of Y11, Y12, Y21 and Y22, and for 1/U. The last three also hold the core's errors in charge and gds.
LOSS_WEIGHTS, USUAL_FMAX_OVER_FT = np.array([1.0, 1.0, 0.2, 0.2, 0.15]), 4.0
_HIDDEN_LOSS = (
    "The fit gives {}, not clearly above zero, and the card uses that. The device may have this loss all the same: "
    "the core's errors and the subcircuit's other resistances can hide it."
)


def fit_junctions(subcircuit: Subcircuit, points: Sequence[BiasPoint], options: Options) -> Laws:
    """The diffusion length at which the core's own junctions match, so that they keep their bias dependence."""
    measured, widths = (
        measured_elements(points, subcircuit.resistances)["cout"],
        np.array([size.width for size, _ in points]),
    )

    def lacking(ldiff: float) -> float:
        trial = subcircuit.changed({"cjx_w": 0.0, "ldiff": ldiff})
        return float(np.mean((measured - low_frequency_elements(trial, points)["cout"]) / widths))

    short, long = TRIAL_DIFFUSIONS
    gap = lacking(short)
    slope = (gap - lacking(long)) / (long - short)

    def solve(held: Mapping[str, float]) -> Laws:
        matching = short + (gap - held.get("cjx_w", 0.0)) / slope if slope > LEAST_JUNCTION else short
        ldiff = held.get("ldiff", float(np.clip(matching, 0.0, LONGEST_DIFFUSION)))
        values = {"ldiff": ldiff, "cjx_w": round(gap - slope * (ldiff - short), 15) + 0.0} | dict(held)
        return Laws({name: Parameter.fitted(value, None, ADDED[name]) for name, value in values.items()}, values)

    return solve_constrained(solve, {name: ADDED[name] for name in ("ldiff", "cjx_w")}, options)


def fit_fringes(subcircuit: Subcircuit, hot: Sequence[BiasPoint], options: Options) -> Laws:
    """The capacitances that the core lacks at ω = 0. What grows with the length is its own error, not a fringe."""
    measured, simulated = measured_elements(hot, subcircuit.resistances), low_frequency_elements(subcircuit, hot)
    sizes = Size.stacked([size for size, _ in hot])
    area, laws = sizes.width * (sizes.l - subcircuit.settings["l_ref"]), Laws()
    for element, terms in (
        ("cgs", {"cfs_w": sizes.width, "cfs_area": area, "cfb_finger": sizes.nf}),
        ("cgd", {"cfd_w": sizes.width, "cfd_area": area}),
        ("cout", {"cfo_w": sizes.width, "area": area}),
    ):
        solve = partial(_fit_terms, terms, measured[element] - simulated[element], 1 / sizes.width)
        laws |= solve_constrained(solve, {name: ADDED[name] for name in terms if name in ADDED}, options)
    return laws


def _fit_terms(terms: Mapping[str, Array], y: Array, weights: Array, held: Mapping[str, float]) -> Laws:
    if not (free := {name: term for name, term in terms.items() if name not in held}):
        return Laws()
    rest = y - sum(value * terms[name] for name, value in held.items())
    found = linear_fit(free, rest, weights, resolution=SAME_TERM)
    kept = {name: found.values[name] for name in free if name in ADDED}
    return Laws({name: reported(found, name, ADDED[name]) for name in kept}, kept)


def fit_losses(subcircuit: Subcircuit, hot: Sequence[BiasPoint], options: Options, held_errors: Coefficients) -> Laws:
    """Ri, Rgd and Rsub, from U and the phases of Y, which an error in the core's gm or charge hardly moves.

    `held_errors` are the standard errors of other settings that have losses.
    """
    points, simulation = sampled(hot, POINTS_FOR_LOSSES), subcircuit.simulation
    f = high_frequencies(points)[:, 1:]
    measured = measured_y(points, f)
    # 1/U passes smoothly through zero where U has a pole, so near there it is weighed against the current gain.
    loss = 1 / unilateral_gain(measured)
    usual_loss = np.maximum(np.abs(loss), (USUAL_FMAX_OVER_FT * current_gain(measured)) ** -2.0)

    def residuals(values: Coefficients) -> Array:
        y = simulation.y_as_measured(points, f, parameter_sets(values)).reshape(-1, *measured.shape)
        phases = np.angle(y / measured).reshape(*y.shape[:-2], 4)
        return np.concatenate([phases, ((1 / unilateral_gain(y) - loss) / usual_loss)[..., None]], -1) * LOSS_WEIGHTS

    starts = TYPICAL_LOSSES | {"rsub_w": subcircuit.settings["rsub_w"] or TYPICAL_LOSSES["rsub_w"]}
    needs = "The biases do not show it."
    table = [Unknown(name, start, low=0.0, unit=ADDED[name], needs=needs) for name, start in starts.items()]
    objective = Objective(residuals, batched=True, noise=Noise(groups=np.tile(np.arange(len(LOSS_WEIGHTS)), loss.size)))
    held = {name: subcircuit.settings[name] for name in held_errors}
    found = fit(objective, table, held, options=options, step=1e-2, tolerance=1e-2, max_evaluations=8)
    found = found.with_held_errors(held_errors, reach=dict.fromkeys(held, 1.0))
    parameters = found.parameters()
    for name, own in parameters.items():
        if not options[name] and own.value is not None:
            parameters[name] = rf.if_above_zero(own, own.stderr or 0.0, _HIDDEN_LOSS)
    # They make up for the core's errors and for each other.
    return Laws({name: own.biased(rf.EFFECTIVE) for name, own in parameters.items()}, found.values)


def low_frequency_elements(subcircuit: Subcircuit, points: Sequence[BiasPoint]) -> dict[str, Array]:
    """The subcircuit's gm, gds, Cgs, Cgd and output capacitance at each point, behind its own resistances."""
    y = subcircuit.simulation.y_as_measured(points, QUASI_STATIC)
    series = [subcircuit.resistances(size) for size, _ in points]
    rows = [rf.low_frequency_curves(QUASI_STATIC, *own) for own in zip(y, series, strict=True)]
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
