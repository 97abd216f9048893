"""Finds the elements that the subcircuit must add to its core model to match the measurements.

A core model already holds overlap and junction capacitance and perhaps series resistance, and adding the measured
totals would count those twice. So the core is simulated at the measured biases, and only the difference is added.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import median

from mosprobe.core.result import Parameter, Step
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import Stage, not_run, skips
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.comparison import LIMITS, active_points, compare
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.core_stages import (
    TYPICAL_LOSSES,
    fit_fringes,
    fit_junctions,
    fit_losses,
)
from mosprobe.extraction.methods.rf_scaling.family import FamilyFit
from mosprobe.extraction.methods.rf_scaling.law_fit import Laws
from mosprobe.extraction.methods.rf_scaling.laws import UNITS, Coefficients, Size
from mosprobe.extraction.methods.rf_scaling.members import temperature_of
from mosprobe.extraction.methods.rf_scaling.subcircuit_figures import subcircuit_figures
from mosprobe.extraction.methods.rf_scaling.wrapper import ADDED, Subcircuit, first_settings

MATCHING_STAGES = (
    Stage("junctions", ("ldiff", "cjx_w")),
    Stage("fringes", ("cfs_w", "cfs_area", "cfb_finger", "cfd_w", "cfd_area", "cfo_w")),
    Stage("losses", tuple(TYPICAL_LOSSES)),
)
# An added capacitance that is negative by more than this share of the overlap is no rounding of the match.
SURPLUS = 0.2
_NO_BIAS = "The hot sweeps need vg and vd for the core model to be matched."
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


def match_core(family: FamilyFit, options: Options) -> Match:
    """The junctions from the off biases, then the fringes and the losses from the hot ones, then the comparison."""
    fets, laws, core = [member.fet for member in family.members], family.values, family.core
    first, hot = first_settings(laws, core), active_points(fets)
    warnings = [] if laws.get("rsub_w") else ["With no off bias, the substrate resistance is a hot, effective value."]
    if not (core.bins and hot):
        given = rf.fixed_values(options, ADDED.keys() & first.keys())
        if unused := [name for name in rf.constraints_on(options, ADDED) if name not in {*given, *UNITS}]:
            warnings.append(f"With no core to match, what was set for {', '.join(unused)} has no effect.")
        return Match(first | given, [_NO_BIAS if core.bins else _NO_CORE.format(core.name), *warnings])

    vt = abs(float(core.bins[0].get("vth0", 0.0))) if family.threshold is None else family.threshold
    settings = dict.fromkeys(ADDED, 0.0) | first | {"l_ref": laws["l_ref"], "vt": vt}
    settings |= {f"{name}_w": value for name, value in core.overlaps.items()}
    # Unless their length is matched or given, the core's junctions stay off and the measured ones stand in.
    if not skips(options, "junctions") or rf.fixed_values(options, ["ldiff"]):
        settings |= {"junctions": 1.0, "cjx_w": 0.0}
    subcircuit, added = Subcircuit(core, settings, temperature_of(fets[0])), Laws()
    off = [(Size.of(fet), fet.off) for fet in fets if fet.off]
    fits = (
        partial(fit_junctions, points=off or hot),
        partial(fit_fringes, hot=hot),
        partial(fit_losses, hot=hot, held_errors=_series_errors(family, settings)),
    )
    for stage, run in zip(MATCHING_STAGES, fits, strict=True):
        added |= _held(stage, settings, options) if skips(options, stage.key) else run(subcircuit, options=options)
        subcircuit = subcircuit.changed(added.values)

    comparison = compare(subcircuit.simulation, hot)
    errors, currents = comparison.errors, subcircuit.simulation.drain_currents(hot)
    rms = {f"subcircuit_{name}_rms": error for name, error in errors.items()} | {"core_gm_rms": errors["gm"]}
    summary = f"What the model {core.name} lacks, from {len(hot)} hot sweeps"
    summary += "." if "temperature" in fets[0].sweep.meta else "; 27 °C is assumed."
    step = Step("Subcircuit", summary, added.parameters, subcircuit_figures(comparison, currents))
    return Match(subcircuit.settings, [*warnings, *_cautions(core, laws, subcircuit.settings, errors)], [step], rms)


def _series_errors(family: FamilyFit, settings: Coefficients) -> dict[str, float]:
    """The errors of the resistances outside the core, whose loss is many times that of Rgd.

    The two coefficients of Rg trade against each other, so `r_contact` stands for both with the devices' own error.
    """
    found = family.series.parameters
    errors = {name: (found[name].stderr or 0.0) for name in ("rs_w", "rd_w") if settings[name]}
    if any(found[name].status != "fixed" for name in ("rsh_gate", "r_contact")):
        errors["r_contact"] = median((own.found["rg"].stderr or 0.0) * own.size.nf for own in family.members)
    return errors


def _held(stage: Stage, settings: Coefficients, options: Options) -> Laws:
    """The elements of a stage that was skipped: the user's values, or else those that need no core."""
    values = {name: settings[name] for name in stage.names or ()}
    parameters = {name: Parameter.fixed(value, ADDED[name], not_run(stage.key)) for name, value in values.items()}
    given = rf.fixed_values(options, values)
    return Laws(parameters | {name: Parameter.fixed(own, ADDED[name]) for name, own in given.items()}, values | given)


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
    if errors["gds"] > LIMITS["gds"].doubtful:
        yield "No added element mends the core's gds: fit the core to Id-Vd curves that reach well past these biases."
    overlap = laws.get("c_overlap") or laws["cgd_w"]
    if surplus := [name for name in ("cfs_w", "cfd_w", "cfo_w", "cjx_w") if settings[name] < -SURPLUS * overlap]:
        yield f"The core holds more capacitance than was measured, so {', '.join(surplus)} came out negative."
