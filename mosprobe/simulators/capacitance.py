"""Small-signal capacitance against bias from ngspice, every point in one analysis."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.simulators.ngspice import run_ngspice

_FREQUENCY = 1e5


def simulate_capacitance(card: str, instances: Sequence[str], v: Array, temperature: float) -> Array:
    """Farads, a row for each instance line and a column for each voltage.

    In an instance line `{n}` stands for a unique name, which is also the driven node's: `X{n} {n} 0 model`.
    """
    nodes = [[f"g{row}_{column}" for column in range(len(v))] for row in range(len(instances))]
    lines = [card, f".options reltol=1e-6 vntol=1e-9 temp={temperature - ZERO_CELSIUS:.6f}"]
    for instance, row in zip(instances, nodes, strict=True):
        for node, bias in zip(row, v, strict=True):
            lines += [f"V{node} {node} 0 dc {bias:.9g} ac 1", instance.format(n=node)]
    (plot,) = run_ngspice("\n".join(lines), f"ac lin 1 {_FREQUENCY} {_FREQUENCY}\nwrite out.raw")
    currents = np.array([[plot[f"i(v{node})"][0] for node in row] for row in nodes])
    return -currents.imag / (2 * np.pi * _FREQUENCY)
