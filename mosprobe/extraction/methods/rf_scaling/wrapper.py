"""The scalable RF subcircuit around a core model: its netlist, and how it is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import bias_of
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.methods.rf import LEAST_RESISTANCE
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.formula import Formula, spice_value
from mosprobe.extraction.methods.rf_scaling.laws import SYMBOLS, Coefficients, Size, elements_at
from mosprobe.models.network import current_gain
from mosprobe.simulators.benches import admittances
from mosprobe.simulators.card_text import NGSPICE
from mosprobe.simulators.circuit import Instance

# What the subcircuit adds to the core, with the units.
ADDED = {"cfs_w": "F/m", "cfd_w": "F/m", "cfb_finger": "F", "cfo_w": "F/m", "cjx_w": "F/m", "ldiff": "m"}
_RESISTORS = {"rg": "Rg g gi", "rd": "Rd d di", "rs": "Rs s si", "rsub": "Rsub b bi"}

# A measured sweep, and the size of its device.
Point = tuple[Size, TwoPort]


def wrapper_text(name: str, core: str, settings: Coefficients, size: Size) -> str:
    """`settings` and `size` become the defaults of the subcircuit's parameters."""
    formulas = elements_at({key: Formula(key) for key in settings}, SYMBOLS)
    body = [
        *(f"{place} {spice_value(formulas[element], LEAST_RESISTANCE)}" for element, place in _RESISTORS.items()),
        f"M1 di gi si bi {core} l={{l}} w={{wf}} m={{nf}} nrd=0 nrs=0",
        "+ ad={wf*ldiff} as={wf*ldiff} pd={junctions*(wf + 2*ldiff)} ps={junctions*(wf + 2*ldiff)}",
        "Cfs gi si {cfs_w*wf*nf}",
        "Cfd gi di {cfd_w*wf*nf}",
        "Cfb gi bi {cfb_finger*nf}",
        "Cfo di si {cfo_w*wf*nf}",
        "Cjd di bi {cjx_w*wf*nf}",
        "Cjs si bi {cjx_w*wf*nf}",
    ]
    return NGSPICE.subcircuit(name, "dgsb", body, {**size._asdict(), **settings})


def first_settings(laws: Coefficients, core: CoreModel) -> dict[str, float]:
    """All that can be said without running the core: its junctions are switched off, and the measured ones added."""
    total = laws["rs_w"] + laws["rd_w"]
    outside = max(1 - core.resistance_width / total, 0.0) if total else 0.0
    cdb, output = laws.get("cdb_w", 0.0), laws.get("cdb_w", 0.0) + laws.get("cds_w", 0.0)
    # With no off bias: the resistance that gives the whole output capacitance the loss that Rdb gives Cdb.
    effective_rsub = laws.get("rdb_w", 0.0) * (cdb / output) ** 2 if cdb else 0.0
    return {
        "rsh_gate": laws["rsh_gate"],
        "r_contact": laws["r_contact"],
        "rs_w": laws["rs_w"] * outside,
        "rd_w": laws["rd_w"] * outside,
        "rsub_w": laws.get("rsub_w") or effective_rsub,
        **dict.fromkeys(ADDED, 0.0),
        "cjx_w": laws.get("cj_w") or output,
        "junctions": 0.0,
    }


@dataclass(frozen=True)
class Simulation:
    """The subcircuit `name` of a `library` in ngspice, at a temperature in kelvin. The source is grounded."""

    library: str
    name: str
    temperature: float
    pins: Sequence[str] = ("d", "g", "0", "b")

    @classmethod
    def of(cls, core: CoreModel, settings: Coefficients, temperature: float) -> "Simulation":
        return cls(core.text("core") + wrapper_text("wrapped", "core", settings, Size(1, 1, 1)), "wrapped", temperature)

    def y(self, devices: Sequence[tuple[Coefficients, Coefficients]], f: Array) -> Array:
        """Y with shape (device, frequency, 2, 2), given each one's parameters, and its voltages as `vg`, `vd`, `vb`."""
        placed = [
            (Instance(self.name, parameters, self.pins, "X"), {name[1:]: volts for name, volts in bias.items()})
            for parameters, bias in devices
        ]
        return admittances(self.library, placed, f, self.temperature, foreign=True)

    def y_as_measured(self, points: Sequence[Point], f: Array) -> Array:
        return self.y([(size._asdict(), bias_of(network.sweep)) for size, network in points], f)

    def ft(self, points: Sequence[Point], spots: Array) -> Array:
        """fT in Hz at each point's size and bias, and at its own spot frequency."""
        f, own = np.unique(spots, return_inverse=True)
        return spots * current_gain(self.y_as_measured(points, f)[np.arange(len(points)), own])
