"""Y-parameters of subcircuits from ngspice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.simulators.ngspice import run_ngspice


@dataclass(frozen=True)
class Instance:
    """A subcircuit with terminals d, g, s, and b too if `body`. `bias` may hold `vg`, `vd` and `vb`."""

    subcircuit: str
    parameters: Mapping[str, float] = field(default_factory=dict)
    bias: Mapping[str, float] = field(default_factory=dict)
    body: bool = False


def simulate_y(library: str, instances: Sequence[Instance], f: Array, temperature: float = ROOM_TEMPERATURE) -> Array:
    """Y with shape (instance, frequency, 2, 2). Each instance is placed twice, once driven at each port."""
    lines = [library, f".options temp={temperature - ZERO_CELSIUS:.6g} reltol=1e-6"]
    for number, instance in enumerate(instances):
        settings = " ".join(f"{name}={value:.10g}" for name, value in instance.parameters.items())
        for driven in "gd":
            tag = f"{number}{driven}"
            lines.append(f"X{tag} d{tag} g{tag} 0 {f'b{tag} ' * instance.body}{instance.subcircuit} {settings}")
            lines += [
                f"V{port}{tag} {port}{tag} 0 dc {instance.bias.get(f'v{port}', 0.0):.10g} ac {int(port == driven)}"
                for port in "gdb"[: 2 + instance.body]
            ]
    commands = "\n".join(f"ac lin 1 {frequency:.12g} {frequency:.12g}\nwrite out.raw" for frequency in f)
    plots = run_ngspice("\n".join(lines), commands, foreign=True)
    # SPICE counts a source's current from its positive node into the source.
    return -np.array(
        [
            [[[plot[f"i(v{port}{number}{driven})"][0] for driven in "gd"] for port in "gd"] for plot in plots]
            for number in range(len(instances))
        ]
    )
