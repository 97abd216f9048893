"""The stage of `rf-scaling` that wraps the core model, and what the user must know about the outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import Step
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.substrate import quietest
from mosprobe.extraction.methods.rf.transistors import Transistor
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.figures import wrapper_figure
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size
from mosprobe.extraction.methods.rf_scaling.members import measured_ft
from mosprobe.extraction.methods.rf_scaling.wrapper import Bench, Calibration, Point, calibrate, first_settings

POOR_FT = 0.05
_NO_CORE = (
    "No core model was given, so the subcircuit adds no overlap or gate-bulk capacitance, trusting the model '{}' to "
    "hold them, and adds all of Rs and Rd, which counts any RDSW twice. Give it with --set core=@FILE to have the "
    "difference fitted and fT checked."
)


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """`model` is its part of the result's card data."""

    model: Mapping[str, Any]
    steps: Sequence[Step] = ()
    fit: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def active_points(transistors: Sequence[Transistor]) -> list[tuple[str, Point]]:
    """Each device's hot sweeps with a recorded bias and at least a fifth of its best fT.

    Weaker ones test the core's threshold voltage rather than anything that the subcircuit adds.
    """
    points = []
    for item in transistors:
        speeds = {network: measured_ft(network)[1].value or 0.0 for network in item.hot}
        points += [
            (item.name, (Size.of(item), network))
            for network, ft in speeds.items()
            if ft > 0.2 * max(speeds.values()) and "vg" in network.sweep and "vd" in network.sweep
        ]
    return points


def wrap_core(transistors: Sequence[Transistor], laws: Coefficients, core: CoreModel) -> Subcircuit:
    meta = transistors[0].meta
    temperature = meta.get("temperature", ROOM_TEMPERATURE)
    settings = first_settings(laws, core)
    model = {"core": asdict(core), "wrapper": settings, "temperature": temperature}
    warnings = [] if laws.get("rsub_w") else ["With no off bias, the substrate resistance is a hot, effective value."]
    named = active_points(transistors)
    if not core.bins:
        return Subcircuit(model, warnings=[_NO_CORE.format(core.name), *warnings])
    if not named:
        return Subcircuit(
            model, warnings=["The hot sweeps need vg and vd for the core model to be matched.", *warnings]
        )
    names, hot = zip(*named, strict=True)
    off = [(Size.of(item), quietest(item.off)) for item in transistors if item.off]
    found = calibrate(Bench(core, temperature), settings, hot, off)
    measured = np.array([measured_ft(network)[1].value for _, network in hot], float)
    fit = {"subcircuit_ft_rms": rms(found.ft / measured - 1), "core_gm_rms": found.gm_rms}
    summary = f"What the model {core.name} lacks, from {len(hot)} hot sweeps"
    summary += "." if "temperature" in meta else "; 27 °C is assumed."
    step = Step("Subcircuit", summary, found.parameters, [wrapper_figure(names, hot, measured, found.ft)])
    return Subcircuit(model | {"wrapper": found.settings}, [step], fit, [*warnings, *_cautions(core, laws, found, fit)])


def _cautions(core: CoreModel, laws: Coefficients, found: Calibration, fit: Mapping[str, float]) -> list[str]:
    cautions = []
    if core.resistance_width:
        held, total = (
            format_quantity(value, "ohm*m") for value in (core.resistance_width, laws["rs_w"] + laws["rd_w"])
        )
        cautions.append(f"The core's RDSW holds {held} of the measured {total}, so the subcircuit adds only the rest.")
    if fit["subcircuit_ft_rms"] > POOR_FT:
        cautions.append(
            f"Poor fit: the subcircuit misses fT by {fit['subcircuit_ft_rms']:.0%} rms, and the core model's own gm "
            f"by {found.gm_rms:.0%}. No added element mends gm; check that the core is this flavour's."
        )
    overlap = laws.get("c_overlap") or laws["cgd_w"]
    if surplus := [name for name in ("cfs_w", "cfd_w", "cfo_w", "cjx_w") if found.settings[name] < -0.2 * overlap]:
        cautions.append(
            f"The core holds more capacitance than was measured, so {', '.join(surplus)} came out negative."
        )
    return cautions
