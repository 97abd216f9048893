"""The two circuits of a cold FET, for all its biases at once: the paper's, and one with a body and a slow channel.

The biases share Rg, Rs and Rd, the inductances `lg`, `ls` and `ld` beside them, the output network, the channel's law
and Ri/Rch = Rgd/Rch (`share`). Each has its own gate capacitance `cgg`, its own gm, and a transcapacitance `cm`, which
even 10 mV on the drain brings and which would otherwise pass for Rg.

At low frequency, moving a resistance r from Rd to Rs looks exactly like moving 2·Cgg·r/Rch between Cgs and Cgd. But a
cold channel is symmetric, so that Cgs − Cgd = `skew` + `skew_drive`/|Vgs − Vt|: the first term from the overlaps and
the body, the second from the drain voltage. Neither grows with the gate voltage as 1/Rch does, which parts Rs from Rd
in any band. `skew_left` is what each bias departs from that law.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.methods.rf.cold import channel_resistance
from mosprobe.models.rf_circuit import circuit_y, four_terminal_y

# The body's capacitance and transconductance as a share of the gate's. It is typical, and enters small terms only.
BODY_EFFECT = 0.2
# The channel's share of a cold gate's capacitance, which is likewise typical.
CHANNEL_SHARE = 0.75


def papers_y(vg: Array, values: Mapping[str, Any], bias: Array, f: Array) -> Array:
    """`vg` holds the gate voltages, and `bias` each point's index among them."""
    elements = _common(values, vg[bias], f)
    return circuit_y(elements | dict.fromkeys(("ri", "rgd"), values["share"] / elements["gds"]), f)


def with_body_y(vg: Array, values: Mapping[str, Any], bias: Array, f: Array) -> Array:
    """The drain voltage acts on the body too, and gives Cds a term `cds_drive`/|Vgs − Vt|.

    Behind a slow channel, a hundredth of Cds that is not allowed to follow the bias would pass for a tenth of Rs.
    """
    elements, tilt = _common(values, vg[bias], f), BODY_EFFECT * values["cm"]
    cds = values["cds"] + values["cds_drive"] / np.abs(vg[bias] - values["vt"])
    body = {"cdb": values["cdb"] - tilt, "csb": values["cdb"] + tilt, "gmb": BODY_EFFECT * elements["gm"]}
    return four_terminal_y(_distributed(elements | body | {"cds": cds}, f), f)


def _common(values: Mapping[str, Any], vg: Array, f: Array) -> dict[str, Any]:
    jw = 2j * np.pi * f
    leads = {f"r{terminal}": values[f"r{terminal}"] + jw * values[f"l{terminal}"] for terminal in "gsd"}
    channel = {"gds": 1 / channel_resistance(values, vg), "gm": values["gm"] - jw * values["cm"]}
    skew = values["skew"] + values["skew_drive"] / np.abs(vg - values["vt"]) + values["skew_left"]
    return {**values, **leads, **channel, "cgs": (values["cgg"] + skew) / 2, "cgd": (values["cgg"] - skew) / 2}


def _distributed(elements: Mapping[str, Any], f: Array) -> dict[str, Any]:
    """The channel as an RC line, beyond its quasi-static terms. A `share` of zero leaves it quasi-static.

    With x = jωRC, the line joins each end to the gate by jωC/2·(1 − x/12 + …), and to the other end by
    (1 − x/6 + 7x²/360 − …)/R. Its first pole, near x = −10, stands for the higher terms.
    """
    jw, cgg = 2j * np.pi * f, elements["cgg"]
    x = jw * cgg * CHANNEL_SHARE * (1 + BODY_EFFECT) / elements["gds"]
    lag = jw * elements["share"] * (cgg / 2) ** 2 / (elements["gds"] * (1 + x / 10))
    ends = {name: elements[name] - lag for name in ("cgs", "cgd")}
    across = {"cds": elements["cds"] + 7 / 15 * (1 + BODY_EFFECT) * lag, "cdb": elements["cdb"] - BODY_EFFECT * lag}
    return {**elements, **ends, **across}
