"""Terminal currents, Y-parameters and capacitances of devices in ngspice, each bench in one run.

A bench puts a voltage source on every node of an instance's `pins` but ground. A bias gives their voltages by node
name, and a node that it does not name is at 0 V. Currents flow into the device, and temperatures are in kelvin.

BSIM4 checks and limits its parameters for only one size of each model in a run. To learn whether ngspice accepts a
card at several sizes, run one size at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.simulators.card_text import Settings, number
from mosprobe.simulators.circuit import ROBUST, SMALL_SIGNAL, Circuit, Instance, delivered

# Hz. Low enough that no series resistance or transit time shows in a capacitance.
QUASI_STATIC = 1e5


def currents(
    library: str,
    devices: Sequence[tuple[Instance, Mapping[str, Array | float]]],
    temperature: float = ROOM_TEMPERATURE,
    options: Settings = ROBUST,
    foreign: bool = False,
) -> list[dict[str, Array]]:
    """For each device, the current into each node at each of its own bias points."""
    circuit, placed = Circuit(library, temperature, options, foreign), []
    for index, (instance, bias) in enumerate(devices):
        nodes = _wire(circuit, instance, str(index))
        columns = np.broadcast_arrays(*(np.atleast_1d(bias.get(pin, 0.0)) for pin in nodes))
        placed.append((nodes, len(columns[0])))
        for node, volts in zip(nodes.values(), columns, strict=True):
            circuit.stepped_source(node, volts)
    plot = circuit.steps(max(count for _, count in placed))
    return [{pin: delivered(plot, node)[:count] for pin, node in nodes.items()} for nodes, count in placed]


def admittances(
    library: str,
    devices: Sequence[tuple[Instance, Mapping[str, float]]],
    f: Sequence[float] | Array,
    temperature: float = ROOM_TEMPERATURE,
    driven: Sequence[str] = ("g", "d"),
    sensed: Sequence[str] | None = None,
    foreign: bool = False,
) -> Array:
    """Y with shape (device, frequency, sensed node, driven node); by default the two-port of gate and drain."""
    circuit = Circuit(library, temperature, SMALL_SIGNAL, foreign)
    for index, (instance, bias) in enumerate(devices):
        for port in driven:
            for pin, node in _wire(circuit, _started_at(instance, bias), f"{index}_{port}").items():
                circuit.source(node, bias.get(pin, 0.0), ac=float(pin == port))
    plot = circuit.ac(f)
    y = [
        [[delivered(plot, f"{pin}_{index}_{port}") for port in driven] for pin in sensed or driven]
        for index in range(len(devices))
    ]
    return np.moveaxis(np.array(y), -1, 1)


def capacitances(
    library: str, instances: Sequence[Instance], v: Array, temperature: float = ROOM_TEMPERATURE, node: str = "g"
) -> Array:
    """Farads seen at `node`, with a row for each instance and a column for each of that node's voltages."""
    devices = [(instance, {node: float(bias)}) for instance in instances for bias in v]
    y = admittances(library, devices, [QUASI_STATIC], temperature, driven=[node])
    return y.imag.reshape(len(instances), len(v)) / (2 * np.pi * QUASI_STATIC)


def _started_at(instance: Instance, bias: Mapping[str, float]) -> Instance:
    """With no current to tell it otherwise, ngspice stops limiting a transistor's steps short of a far bias."""
    if instance.letter != "M":
        return instance
    drain, gate, source, body = (bias.get(pin, 0.0) for pin in instance.pins)
    start = ",".join(number(volts - source) for volts in (drain, gate, body))
    return replace(instance, parameters={**instance.parameters, "ic": start})


def _wire(circuit: Circuit, instance: Instance, tag: str) -> dict[str, str]:
    """Places the instance on nodes of its own, and gives them by pin."""
    nodes = {pin: f"{pin}_{tag}" for pin in instance.pins if pin != "0"}
    circuit.place(instance, *(nodes.get(pin, "0") for pin in instance.pins))
    return nodes
