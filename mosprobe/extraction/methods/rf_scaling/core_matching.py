"""Finds the elements that the subcircuit must add to its core model to match the measurements.

A core model already holds overlap and junction capacitance and perhaps series resistance, and adding the measured
totals would count those twice. So the core is simulated at the measured biases, and only the difference is added.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.display import spread
from mosprobe.extraction.fitting import Noise, Objective, Unknown, fit, linear_fit, parameter_sets
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.comparison import (
    LIMITS,
    QUASI_STATIC,
    active_points,
    compare,
    high_frequencies,
    measured_y,
)
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.law_fit import SAME_TERM, Laws, constrained, reported
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.subcircuit_figures import subcircuit_figures
from mosprobe.extraction.methods.rf_scaling.wrapper import ADDED, Point, Simulation, first_settings
from mosprobe.models.network import current_gain, unilateral_gain
from mosprobe.models.rf_circuit import SERIES

# m. The two diffusion lengths tried, neither zero since side walls count only beyond the width; and the longest.
TRIAL_DIFFUSIONS, LONGEST_DIFFUSION = (0.1e-6, 0.5e-6), 2e-6
# F/m². A core whose output capacitance grows less than this with the diffusion has no junctions of its own.
LEAST_JUNCTION = 1e-6
# An added capacitance that is negative by more than this share of the overlap is no rounding of the match.
SURPLUS = 0.2
# So many biases, spread over the devices, give the losses. Each costs ten transistors in every run of ngspice.
POINTS_FOR_LOSSES = 8
# Where that fit starts.
TYPICAL_LOSSES = {"rch_w": 1e-4, "rch_square": 500.0, "rfd_w": 3e-4, "rsub_w": 2e-3}
# For the phases of Y11, Y12, Y21 and Y22, and for 1/U. The last three also hold the core's errors in charge and gds.
LOSS_WEIGHTS, USUAL_FMAX_OVER_FT = np.array([1.0, 1.0, 0.2, 0.2, 0.15]), 4.0
_HIDDEN_LOSS = (
    "The fit gives {}, not clearly above zero, and the card uses that. The device may have this loss all the same: "
    "the subcircuit's other resistances stand in for it."
)
_NO_CORE = (
    "No core model was given, so the subcircuit adds no overlap or gate-bulk capacitance, trusting the model '{}' to "
    "hold them, and adds all of Rs and Rd, which counts any RDSW twice. For a file that stands alone, install ngspice "
    "and run 'extract bsim3' on this family first, or give a core with --set core=@FILE."
)


@dataclass(frozen=True, eq=False)
class Match:
    """The subcircuit's `settings`, and what the result says of them."""

    settings: dict[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    steps: Sequence[Step] = ()
    fit: Mapping[str, float] = field(default_factory=dict)


def temperature_of(fet: rf.Fet) -> float:
    return float(fet.sweep.meta.get("temperature", ROOM_TEMPERATURE))


def match_core(
    fets: Sequence[rf.Fet], laws: Coefficients, core: CoreModel, threshold: float | None, options: Options
) -> Match:
    """The junctions from the off biases, then the fringes and the losses from the hot ones, then the comparison."""
    settings, temperature, hot = first_settings(laws, core), temperature_of(fets[0]), active_points(fets)
    warnings = [] if laws.get("rsub_w") else ["With no off bias, the substrate resistance is a hot, effective value."]
    if not core.bins:
        return Match(settings, [_NO_CORE.format(core.name), *warnings])
    if not hot:
        return Match(settings, ["The hot sweeps need vg and vd for the core model to be matched.", *warnings])
    vt = abs(float(core.bins[0].get("vth0", 0.0))) if threshold is None else threshold
    settings = dict.fromkeys(ADDED, 0.0) | settings | {"l_ref": laws["l_ref"], "vt": vt}
    settings |= {"junctions": 1.0} | {f"{name}_w": value for name, value in core.overlaps.items()}
    off = [(Size.of(fet), fet.off) for fet in fets if fet.off]
    constraints, parameters = {name: options[name] for name in ADDED if options[name]}, dict[str, Parameter]()
    for stage, points in ((_junctions, off or hot), (_fringes, hot), (_losses, hot)):
        added = stage(core, settings, points, temperature, constraints)
        settings, parameters = settings | dict(added.values), parameters | dict(added.parameters)
    simulation = Simulation.of(core, settings, temperature)
    comparison = compare(simulation, hot)
    errors = comparison.errors
    rms = {f"subcircuit_{name}_rms": error for name, error in errors.items()} | {"core_gm_rms": errors["gm"]}
    summary = f"What the model {core.name} lacks, from {len(hot)} hot sweeps"
    summary += "." if "temperature" in fets[0].sweep.meta else "; 27 °C is assumed."
    step = Step("Subcircuit", summary, parameters, subcircuit_figures(comparison, simulation.drain_currents(hot)))
    return Match(settings, [*warnings, *_cautions(core, laws, settings, errors)], [step], rms)


def _fringes(
    core: CoreModel, settings: Coefficients, hot: Sequence[Point], kelvin: float, constraints: rf.Constraints
) -> Laws:
    """The capacitances that the core lacks at ω = 0. What grows with the length is its own error, not a fringe."""
    measured, simulated = _measured(settings, hot), _simulated(core, settings, hot, kelvin)
    sizes = Size(*np.array([size for size, _ in hot], float).T)
    area, laws = sizes.width * (sizes.l - settings["l_ref"]), Laws()
    for element, terms in (
        ("cgs", {"cfs_w": sizes.width, "cfs_area": area, "cfb_finger": sizes.nf}),
        ("cgd", {"cfd_w": sizes.width, "cfd_area": area}),
        ("cout", {"cfo_w": sizes.width, "area": area}),
    ):
        solve = partial(_fit_terms, terms, measured[element] - simulated[element], 1 / sizes.width)
        laws |= constrained(solve, {name: ADDED[name] for name in terms if name in ADDED}, constraints)
    return laws


def _fit_terms(terms: Mapping[str, Array], y: Array, weights: Array, held: Mapping[str, float]) -> Laws:
    if not (free := {name: term for name, term in terms.items() if name not in held}):
        return Laws()
    rest = y - sum(value * terms[name] for name, value in held.items())
    found = linear_fit(free, rest, weights, resolution=SAME_TERM)
    kept = {name: found.values[name] for name in free if name in ADDED}
    return Laws({name: reported(found, name, ADDED[name]) for name in kept}, kept)


def _losses(
    core: CoreModel, settings: Coefficients, hot: Sequence[Point], kelvin: float, constraints: rf.Constraints
) -> Laws:
    """Ri, Rgd and Rsub, from U and the phases of Y, which an error in the core's gm or charge hardly moves."""
    points, simulation = spread(hot, POINTS_FOR_LOSSES), Simulation.of(core, settings, kelvin)
    f = high_frequencies(points)[:, 1:]
    measured = measured_y(points, f)
    # 1/U passes smoothly through zero where U has a pole, so near there it is weighed against the current gain.
    loss = 1 / unilateral_gain(measured)
    usual_loss = np.maximum(np.abs(loss), (USUAL_FMAX_OVER_FT * current_gain(measured)) ** -2.0)

    def residuals(values: Coefficients) -> Array:
        y = simulation.y_as_measured(points, f, parameter_sets(values)).reshape(-1, *measured.shape)
        phases = np.angle(y / measured).reshape(*y.shape[:-2], 4)
        return np.concatenate([phases, ((1 / unilateral_gain(y) - loss) / usual_loss)[..., None]], -1) * LOSS_WEIGHTS

    starts = TYPICAL_LOSSES | {"rsub_w": settings["rsub_w"] or TYPICAL_LOSSES["rsub_w"]}
    needs = "The biases do not show it."
    table = [Unknown(name, start, low=0.0, unit=ADDED[name], needs=needs) for name, start in starts.items()]
    objective = Objective(residuals, batched=True, noise=Noise(groups=np.tile(np.arange(len(LOSS_WEIGHTS)), loss.size)))
    found = fit(objective, table, options=constraints, step=1e-2, tolerance=1e-2, max_evaluations=8)
    parameters = found.parameters()
    for name, own in parameters.items():
        if name not in constraints and own.value is not None and own.value <= rf.CLEAR_OF_ZERO * (own.stderr or 0.0):
            parameters[name] = Parameter.undetermined(own.unit, _HIDDEN_LOSS.format(own))
    return Laws(parameters, found.values)


def _resistances(settings: Coefficients, size: Size) -> dict[str, float]:
    return {name: max(value, 0.0) for name, value in elements_at(settings, size).items() if name in SERIES}


def _measured(settings: Coefficients, points: Sequence[Point]) -> dict[str, Array]:
    """Each point's elements at ω = 0, behind the subcircuit's resistances."""
    rows = [rf.main_elements(own.f, own.y, _resistances(settings, size), {})[0] for size, own in points]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _simulated(core: CoreModel, settings: Coefficients, points: Sequence[Point], kelvin: float) -> dict[str, Array]:
    """The same as `_measured`, of the subcircuit."""
    y = Simulation.of(core, settings, kelvin).y_as_measured(points, QUASI_STATIC)
    series = [_resistances(settings, size) for size, _ in points]
    rows = [rf.low_frequency_curves(QUASI_STATIC, *own) for own in zip(y, series, strict=True)]
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _junctions(
    core: CoreModel, settings: Coefficients, points: Sequence[Point], kelvin: float, constraints: rf.Constraints
) -> Laws:
    """The diffusion length at which the core's own junctions match, so that they keep their bias dependence."""
    measured, widths = _measured(settings, points)["cout"], np.array([size.width for size, _ in points])

    def lacking(ldiff: float) -> float:
        trial = {**settings, "cjx_w": 0.0, "ldiff": ldiff}
        return float(np.mean((measured - _simulated(core, trial, points, kelvin)["cout"]) / widths))

    short, long = TRIAL_DIFFUSIONS
    gap = lacking(short)
    slope = (gap - lacking(long)) / (long - short)

    def solve(held: Mapping[str, float]) -> Laws:
        matching = short + (gap - held.get("cjx_w", 0.0)) / slope if slope > LEAST_JUNCTION else short
        ldiff = held.get("ldiff", float(np.clip(matching, 0.0, LONGEST_DIFFUSION)))
        values = {"ldiff": ldiff, "cjx_w": round(gap - slope * (ldiff - short), 15) + 0.0} | dict(held)
        return Laws({name: Parameter.fitted(value, None, ADDED[name]) for name, value in values.items()}, values)

    return constrained(solve, {name: ADDED[name] for name in ("ldiff", "cjx_w")}, constraints)


def _cautions(
    core: CoreModel, laws: Coefficients, settings: Coefficients, errors: Mapping[str, float]
) -> Iterator[str]:
    if core.origin:
        yield f"The core is the card of {core.origin}. It holds Rs and Rd, so the subcircuit adds neither."
    elif core.resistance_width:
        held, total = (format_quantity(ohms, "ohm*m") for ohms in (core.resistance_width, laws["rs_w"] + laws["rd_w"]))
        yield f"The core's RDSW holds {held} of the measured {total}, so the subcircuit adds only the rest."
    if errors["gm"] > LIMITS["gm"].doubtful:
        yield "No added element mends the core's gm: check that it is this flavour's, and was fitted at these sizes."
    overlap = laws.get("c_overlap") or laws["cgd_w"]
    if surplus := [name for name in ("cfs_w", "cfd_w", "cfo_w", "cjx_w") if settings[name] < -SURPLUS * overlap]:
        yield f"The core holds more capacitance than was measured, so {', '.join(surplus)} came out negative."


def core_degradation(core: CoreModel, fets: Sequence[rf.Fet]) -> rf.Degradation | None:
    """θ of the bare core's channel at the first usable device's cold biases, for a family with one gate length.

    Any of it that ended up in Rs and Rd would be held twice by the subcircuit: there and in the core.
    A card fitted to the same transistors' currents cannot tell θ from Rs + Rd any better than the cold fit can.
    """
    bare = first_settings(dict.fromkeys(("rsh_gate", "r_contact", "rs_w", "rd_w"), 0.0), core)
    for fet in (fet for fet in fets if core.bins and not core.origin and rf.has_cold_series(fet.cold)):
        try:
            data = rf.prepare(fet.cold)
        except ExtractionError:
            continue
        points = [(Size.of(fet), network) for network in data.networks]
        channel = 1 / _simulated(core, bare, points, temperature_of(fet))["gds"] - core.resistance_width / fet.width
        vt, k = rf.channel_law(data.drive, channel)
        theta = float(np.mean(channel / k - 1 / (data.drive - vt)))
        found = Parameter.fixed(theta, "1/V", f"from the core model {core.name}")
        return rf.Degradation(found) if 0 <= theta < rf.LARGEST_THETA else None
    return None
