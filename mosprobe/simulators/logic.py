"""A CMOS inverter and a ring of them: the first circuits in which a pair of transistor cards must work."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mosprobe.core.errors import SimulatorError
from mosprobe.core.sweep import Array
from mosprobe.simulators.circuit import Circuit, Instance

RING_STAGES = 5
_PERIODS, _STEPS = 6, 1500
_ATTEMPTS = 4  # each four times as long as the last


@dataclass(frozen=True)
class Inverter:
    """`n` and `p` have pins d, g, s and b. The supply is in volts and the temperature in kelvin."""

    library: str
    n: Instance
    p: Instance
    supply: float
    temperature: float

    def transfer(self, inputs: Array) -> Array:
        """The output voltage at each input voltage."""
        circuit = self._chain(["in", "out"])
        circuit.stepped_source("in", inputs)
        return circuit.steps(len(inputs))["v(out)"]

    def ring(self, expected_delay: float) -> tuple[float, float]:
        """The delay of one stage in seconds, and the swing in volts, of a ring of RING_STAGES."""
        nodes = [f"n{k}" for k in range(RING_STAGES)]
        circuit = self._chain([*nodes, nodes[0]])
        start = {node: self.supply * (k % 2) for k, node in enumerate(nodes)}
        for attempt in range(_ATTEMPTS):
            stop = 4**attempt * _PERIODS * 2 * RING_STAGES * expected_delay
            plot = circuit.transient(stop / _STEPS, stop, start)
            time, above = plot["time"], plot["v(n0)"] - self.supply / 2
            rises = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))
            if len(rises) >= 3:
                before, last = (np.interp(0.0, above[k : k + 2], time[k : k + 2]) for k in rises[-2:])
                return float(last - before) / (2 * RING_STAGES), float(np.ptp(above[rises[-2] :]))
        raise SimulatorError(f"A ring of {RING_STAGES} inverters does not oscillate at {self.supply:g} V.")

    def _chain(self, nodes: list[str]) -> Circuit:
        circuit = Circuit(self.library, self.temperature)
        circuit.source("supply", self.supply)
        for gate, drain in pairwise(nodes):
            circuit.place(self.n, drain, gate, "0", "0")
            circuit.place(self.p, drain, gate, "supply", "supply")
        return circuit
