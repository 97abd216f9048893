"""The scalable RF subcircuit around a core model: its netlist, and how it is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import bias_of
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.methods.rf import LEAST_RESISTANCE
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.formula import Formula, spice_value
from mosprobe.extraction.methods.rf_scaling.laws import SYMBOLS, Coefficients, Size, elements_at
from mosprobe.models.rf_circuit import SERIES
from mosprobe.simulators.benches import admittances, currents
from mosprobe.simulators.card_text import NGSPICE
from mosprobe.simulators.circuit import Instance

# What the subcircuit adds to the core, with the units.
ADDED = {
    **dict.fromkeys(("cfs_w", "cfd_w", "cfo_w", "cjx_w"), "F/m"),
    **{"cfs_area": "F/m^2", "cfd_area": "F/m^2", "cfb_finger": "F", "ldiff": "m"},
    **{"rfd_w": "ohm*m", "rch_w": "ohm*m", "rch_square": "ohm*V", "rsub_w": "ohm*m"},
}
_RESISTORS = {"rg": "Rg g gi", "rd": "Rd d di", "rs": "Rs s si", "rsub": "Rsub b bi"}
_PLAIN_GATE = ("Cfs gi si {cfs_w*wf*nf}", "Cfd gi di {cfd_w*wf*nf}", "Cfb gi bi {cfb_finger*nf}")
# What a matched subcircuit holds from the gate to each other terminal.
_FRINGES = {
    "s": "(cgso_w + cfs_w + cfs_area*(l - l_ref))*wf*nf",
    "d": "(cgdo_w + cfd_w + cfd_area*(l - l_ref))*wf*nf",
    "b": "cfb_finger*nf",
}
# V. The overdrive in Ri turns smoothly to this value below threshold, where there is no channel left to charge.
LEAST_OVERDRIVE = 0.05

# A measured sweep, and the size of its device.
BiasPoint = tuple[Size, TwoPort]


def library_text(name: str, core_name: str, core: CoreModel, settings: Coefficients, size: Size) -> str:
    """The core and the subcircuit around it. `settings` and `size` become the defaults of its parameters."""
    matched = "rfd_w" in settings
    formulas = elements_at({key: Formula(key) for key in settings if key != "l_ref"}, SYMBOLS)
    body = [
        *(f"{place} {spice_value(formulas[element], LEAST_RESISTANCE)}" for element, place in _RESISTORS.items()),
        f"M1 di {'gc' if matched else 'gi'} si bi {core_name} l={{l}} w={{wf}} m={{nf}} nrd=0 nrs=0",
        "+ ad={wf*ldiff} as={wf*ldiff} pd={junctions*(wf + 2*ldiff)} ps={junctions*(wf + 2*ldiff)}",
        *(_gate_network(core.polarity) if matched else _PLAIN_GATE),
        "Cfo di si {cfo_w*wf*nf}",
        "Cjd di bi {cjx_w*wf*nf}",
        "Cjs si bi {cjx_w*wf*nf}",
    ]
    subcircuit = NGSPICE.subcircuit(name, "dgsb", body, {**size._asdict(), **settings})
    return (core.less_overlaps() if matched else core).text(core_name) + subcircuit


def _gate_network(polarity: str) -> list[str]:
    """The core's overlaps, with Rgd before the drain's; and Ri = (rch_w + rch_square·l/overdrive)/W before its channel.

    Ri follows the channel's own resistance, so the charge and gm lag as they should at any bias, in a transient too.
    """
    gate = "max(v(gi,si), v(gi,di))" if polarity == "n" else "max(v(si,gi), v(di,gi))"
    drive = f"({gate} - {{vt}})"
    overdrive = f"{LEAST_OVERDRIVE} + ({drive} + sqrt({drive}*{drive} + {(2 * LEAST_OVERDRIVE) ** 2:g}))/2"
    return [
        f"Bri gi gc i=v(gi,gc)/({{{LEAST_RESISTANCE} + rch_w/(wf*nf)}} + {{rch_square*l/(wf*nf)}}/",
        f"+ ({overdrive}))",
        f"Rgd gi gd {{max(rfd_w/(wf*nf), {LEAST_RESISTANCE})}}",
        *(f"Cf{end} {'gd' if end == 'd' else 'gi'} {end}i {{max({value}, 0)}}" for end, value in _FRINGES.items()),
        "* A negative capacitance is stable only right beside the surplus of the core that it cancels.",
        *(f"Cn{end} gc {end}i {{min({value}, 0)}}" for end, value in _FRINGES.items()),
    ]


def first_settings(laws: Coefficients, core: CoreModel) -> dict[str, float]:
    """All that can be said without running the core: its junctions are switched off, and the measured ones added."""
    total = laws["rs_w"] + laws["rd_w"]
    outside = max(1 - core.resistance_width / total, 0.0) if total and not core.origin else 0.0
    cdb, output = laws.get("cdb_w", 0.0), laws.get("cdb_w", 0.0) + laws.get("cds_w", 0.0)
    # With no off bias: the resistance that gives the whole output capacitance the loss that Rdb gives Cdb.
    effective_rsub = laws.get("rdb_w", 0.0) * (cdb / output) ** 2 if cdb else 0.0
    return {
        "rsh_gate": laws["rsh_gate"],
        "r_contact": laws["r_contact"],
        "rs_w": laws["rs_w"] * outside,
        "rd_w": laws["rd_w"] * outside,
        "rsub_w": laws.get("rsub_w") or effective_rsub,
        **dict.fromkeys(("cfs_w", "cfd_w", "cfb_finger", "cfo_w", "ldiff"), 0.0),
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

    def y(self, devices: Sequence[tuple[Coefficients, Coefficients]], f: Array) -> Array:
        """Y with shape (device, frequency, 2, 2), given each one's parameters, and its voltages as `vg`, `vd`, `vb`."""
        return admittances(self.library, self._placed(devices), f, self.temperature, foreign=True)

    def y_as_measured(self, points: Sequence[BiasPoint], f: Array, changes: Sequence[Coefficients] = ({},)) -> Array:
        """Y at each point's size and bias, and at its own row of `f`; over again for each change of parameters."""
        every, own = np.unique(np.broadcast_to(f, (len(points), f.shape[-1])), return_inverse=True)
        y = self.y([device for change in changes for device in _devices(points, change)], every)
        return y[np.arange(len(y))[:, None], np.tile(own.reshape(len(points), -1), (len(changes), 1))]

    def drain_currents(self, points: Sequence[BiasPoint]) -> Array:
        found = currents(self.library, self._placed(_devices(points, {})), self.temperature, foreign=True)
        return np.array([own["d"][0] for own in found])

    def _placed(self, devices: Sequence[tuple[Coefficients, Coefficients]]) -> list[tuple[Instance, dict[str, float]]]:
        return [
            (Instance(self.name, parameters, self.pins, "X"), {name[1:]: volts for name, volts in bias.items()})
            for parameters, bias in devices
        ]


@dataclass(frozen=True)
class Subcircuit:
    """A core with the values of what is added to it, at a temperature in kelvin."""

    core: CoreModel
    settings: dict[str, float]
    temperature: float

    @property
    def simulation(self) -> Simulation:
        library = library_text("wrapped", "core", self.core, self.settings, Size(1, 1, 1))
        return Simulation(library, "wrapped", self.temperature)

    def changed(self, values: Coefficients) -> "Subcircuit":
        return replace(self, settings={**self.settings, **values})

    def resistances(self, size: Size) -> dict[str, float]:
        """Rg, Rs and Rd outside the core, in Ω."""
        return {name: max(value, 0.0) for name, value in elements_at(self.settings, size).items() if name in SERIES}


def _devices(points: Sequence[BiasPoint], change: Coefficients) -> list[tuple[Coefficients, Coefficients]]:
    return [({**size._asdict(), **change}, bias_of(network.sweep)) for size, network in points]
