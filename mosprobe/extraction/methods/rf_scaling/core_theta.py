"""Mobility degradation from the core model, for a family that has a single gate length.

Left at zero, θ would end up in Rs and Rd, and the subcircuit would then hold it twice: there and in the core.
"""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import Parameter
from mosprobe.extraction.methods.rf.cold import FEWEST_BIASES, bias_count, prepare, straightest_line
from mosprobe.extraction.methods.rf.transistors import Transistor
from mosprobe.extraction.methods.rf.two_lengths import Degradation
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.laws import Size
from mosprobe.extraction.methods.rf_scaling.wrapper import Bench, first_settings

_NO_RESISTANCE = dict.fromkeys(("rsh_gate", "r_contact", "rs_w", "rd_w"), 0.0)


def core_degradation(core: CoreModel, transistors: Sequence[Transistor]) -> Degradation | None:
    """θ of the bare core's channel at the first usable device's cold biases; None if there is no such device."""
    for item in (item for item in transistors if core.bins and bias_count(item.cold) >= FEWEST_BIASES):
        try:
            data = prepare(item.cold)
        except ExtractionError:
            continue
        size, bench = Size.of(item), Bench(core, item.meta.get("temperature", ROOM_TEMPERATURE))
        y = bench.y(first_settings(_NO_RESISTANCE, core), [(size, cold) for cold in data.networks], np.array([1e7]))
        channel = 1 / y[:, 0, 1, 1].real - core.resistance_width / size.width
        vt, k = straightest_line(data.drive, channel)
        theta = float(np.mean(channel / k - 1 / (data.drive - vt)))
        return (
            Degradation(Parameter.fixed(theta, "1/V", f"from the core model {core.name}")) if 0 <= theta < 5 else None
        )
    return None
