"""Finds the elements that the subcircuit must add to its core model to match the measurements.

A core model already holds overlap and junction capacitance and perhaps series resistance, and adding the measured
totals would count those twice. So the core is simulated at the measured biases, and only the difference is added.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import linear_fit, rms
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.figures import wrapper_figure
from mosprobe.extraction.methods.rf_scaling.law_fit import SAME_TERM, reported
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.members import measured_ft
from mosprobe.extraction.methods.rf_scaling.wrapper import ADDED, Point, Simulation, first_settings
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.rf_circuit import SERIES

SUBCIRCUIT_FIT = FitLimits("fT around the core", doubtful=0.05, poor=0.15)
# A bias below this share of a device's best fT tests the core's threshold, not anything that the subcircuit adds.
LEAST_SHARE_OF_FT = 0.2
# m. The two diffusion lengths tried, neither zero since side walls count only beyond the width; and the longest.
TRIAL_DIFFUSIONS, LONGEST_DIFFUSION = (0.1e-6, 0.5e-6), 2e-6
# F/m². A core whose output capacitance grows less than this with the diffusion has no junctions of its own.
LEAST_JUNCTION = 1e-6
# An added capacitance that is negative by more than this share of the overlap is no rounding of the match.
SURPLUS = 0.2
_QUASI_STATIC = np.array([1e7])
_NO_CORE = (
    "No core model was given, so the subcircuit adds no overlap or gate-bulk capacitance, trusting the model '{}' to "
    "hold them, and adds all of Rs and Rd, which counts any RDSW twice. Give it with --set core=@FILE to have the "
    "difference fitted and fT checked."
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


def active_points(fets: Sequence[rf.Fet]) -> list[Point]:
    """The hot sweeps with a recorded bias at which the channel is well on."""
    points = []
    for fet in fets:
        speeds = dict(zip(fet.hot, np.nan_to_num(measured_ft(fet.hot)[1]), strict=True))
        active = [network for network, ft in speeds.items() if ft > LEAST_SHARE_OF_FT * max(speeds.values())]
        points += [(Size.of(fet), network) for network in active if "vg" in network.sweep and "vd" in network.sweep]
    return points


def match_core(fets: Sequence[rf.Fet], laws: Coefficients, core: CoreModel) -> Match:
    """The junctions from the off biases, then the fringes from the hot ones, then fT as a check."""
    settings, temperature, hot = first_settings(laws, core), temperature_of(fets[0]), active_points(fets)
    warnings = [] if laws.get("rsub_w") else ["With no off bias, the substrate resistance is a hot, effective value."]
    if not core.bins:
        return Match(settings, [_NO_CORE.format(core.name), *warnings])
    if not hot:
        return Match(settings, ["The hot sweeps need vg and vd for the core model to be matched.", *warnings])
    off = [(Size.of(fet), fet.off) for fet in fets if fet.off]
    settings |= _junctions(core, settings, off or hot, temperature)
    parameters = {name: Parameter.fitted(settings[name], None, ADDED[name]) for name in ("ldiff", "cjx_w")}
    measured = _measured(settings, hot)
    simulated = _simulated(core, settings, hot, temperature)
    sizes = Size(*np.array([size for size, _ in hot], float).T)
    # What grows with the length is the core's own error. It is fitted so that it passes for no fringe, and dropped.
    area = sizes.width * (sizes.l - sizes.l.min())
    for element, terms in (
        ("cgs", {"cfs_w": sizes.width, "area": area, "cfb_finger": sizes.nf}),
        ("cgd", {"cfd_w": sizes.width, "area": area}),
        ("cout", {"cfo_w": sizes.width, "area": area}),
    ):
        found = linear_fit(terms, measured[element] - simulated[element], 1 / sizes.width, resolution=SAME_TERM)
        for name in (name for name in terms if name in ADDED):
            settings[name], parameters[name] = found.values[name], reported(found, name, ADDED[name])
    spots, ft = measured_ft([network for _, network in hot])
    simulated_ft = Simulation.of(core, settings, temperature).ft(hot, spots)
    gm_rms = rms(simulated["gm"] - measured["gm"]) / rms(measured["gm"])
    fit = {"subcircuit_ft_rms": rms(simulated_ft / ft - 1), "core_gm_rms": gm_rms}
    summary = f"What the model {core.name} lacks, from {len(hot)} hot sweeps"
    summary += "." if "temperature" in fets[0].sweep.meta else "; 27 °C is assumed."
    step = Step("Subcircuit", summary, parameters, [wrapper_figure(hot, ft, simulated_ft)])
    return Match(settings, [*warnings, *_cautions(core, laws, settings, fit)], [step], fit)


def _resistances(settings: Coefficients, size: Size) -> dict[str, float]:
    return {name: max(value, 0.0) for name, value in elements_at(settings, size).items() if name in SERIES}


def _measured(settings: Coefficients, points: Sequence[Point]) -> dict[str, Array]:
    """Each point's elements at ω = 0, behind the subcircuit's resistances."""
    rows = [rf.main_elements(own.f, own.y, _resistances(settings, size), {})[0] for size, own in points]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _simulated(core: CoreModel, settings: Coefficients, points: Sequence[Point], kelvin: float) -> dict[str, Array]:
    """The same as `_measured`, of the subcircuit."""
    y = Simulation.of(core, settings, kelvin).y_as_measured(points, _QUASI_STATIC)
    series = [_resistances(settings, size) for size, _ in points]
    rows = [rf.low_frequency_curves(_QUASI_STATIC, *own) for own in zip(y, series, strict=True)]
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _junctions(core: CoreModel, settings: Coefficients, points: Sequence[Point], kelvin: float) -> dict[str, float]:
    """The diffusion length at which the core's own junctions match, so that they keep their bias dependence."""
    measured, widths = _measured(settings, points)["cout"], np.array([size.width for size, _ in points])

    def lacking(ldiff: float) -> float:
        trial = {**settings, "junctions": 1.0, "cjx_w": 0.0, "ldiff": ldiff}
        return float(np.mean((measured - _simulated(core, trial, points, kelvin)["cout"]) / widths))

    short, long = TRIAL_DIFFUSIONS
    gap = lacking(short)
    slope = (gap - lacking(long)) / (long - short)
    ldiff = float(np.clip(short + gap / slope, 0.0, LONGEST_DIFFUSION)) if slope > LEAST_JUNCTION else short
    return {"junctions": 1.0, "ldiff": ldiff, "cjx_w": round(gap - slope * (ldiff - short), 15) + 0.0}


def _cautions(core: CoreModel, laws: Coefficients, settings: Coefficients, fit: Mapping[str, float]) -> Iterator[str]:
    if core.resistance_width:
        held, total = (format_quantity(ohms, "ohm*m") for ohms in (core.resistance_width, laws["rs_w"] + laws["rd_w"]))
        yield f"The core's RDSW holds {held} of the measured {total}, so the subcircuit adds only the rest."
    if fit["subcircuit_ft_rms"] > SUBCIRCUIT_FIT.doubtful:
        missed = f"The core model's own gm is off by {fit['core_gm_rms']:.0%} rms."
        yield f"{missed} No added element mends gm; check that the core is this flavour's."
    overlap = laws.get("c_overlap") or laws["cgd_w"]
    if surplus := [name for name in ("cfs_w", "cfd_w", "cfo_w", "cjx_w") if settings[name] < -SURPLUS * overlap]:
        yield f"The core holds more capacitance than was measured, so {', '.join(surplus)} came out negative."


def core_degradation(core: CoreModel, fets: Sequence[rf.Fet]) -> rf.Degradation | None:
    """θ of the bare core's channel at the first usable device's cold biases, for a family with one gate length.

    Left at zero, θ would end up in Rs and Rd, and the subcircuit would then hold it twice: there and in the core.
    """
    bare = first_settings(dict.fromkeys(("rsh_gate", "r_contact", "rs_w", "rd_w"), 0.0), core)
    for fet in (fet for fet in fets if core.bins and rf.has_cold_series(fet.cold)):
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
