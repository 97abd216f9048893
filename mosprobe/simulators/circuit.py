"""A circuit for ngspice, built part by part, and its DC, AC and transient analyses. Node "0" is ground.

circuit = Circuit(card_text)
circuit.source("in", wave=sine(0.5, 0.1, 1e6))
circuit.add("R", "in", "g", 50.0)
circuit.place(Instance("my_nmos", {"w": 1e-6, "l": 1e-7}), "0", "g", "0", "0")
plot = circuit.transient(step=1e-9, stop=2e-6)      # plot["time"], plot["v(g)"], delivered(plot, "in")
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.errors import SimulatorError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.simulators.card_text import Settings, assignments, number
from mosprobe.simulators.ngspice import run_ngspice
from mosprobe.simulators.programs import Plot

# ngspice's own GMIN adds picoamperes to every junction, and its own ABSTOL leaves errors of 8 % at 10 pA.
# With these, any card converges; with tighter ones, a sweep of a PSP card has run for minutes without ending.
ROBUST: Settings = {"gmin": 1e-15, "reltol": 1e-5, "abstol": 1e-13, "itl2": 200}
# For comparing one of our own cards with the equations that it was fitted with.
EXACT: Settings = {"gmin": 1e-24, "reltol": 1e-8, "abstol": 1e-17, "vntol": 1e-10, "itl2": 200}
# A small-signal analysis is exact once its operating point is.
SMALL_SIGNAL: Settings = {"reltol": 1e-6, "vntol": 1e-9}

_COUNTER = "counter"


@dataclass(frozen=True)
class Instance:
    """One use of a model or subcircuit. `letter` is SPICE's: M for a MOSFET, D for a diode, X for a subcircuit.

    `pins` names the node of each pin, in order, when a bench wires it: "0" grounds a pin, and a repeated name ties two.
    """

    model: str
    parameters: Settings = field(default_factory=dict)
    pins: Sequence[str] = ("d", "g", "0", "b")
    letter: str = "M"


def sine(offset: float, amplitude: float, frequency: float) -> str:
    return f"sin({number(offset)} {number(amplitude)} {number(frequency)})"


def pulse(low: float, high: float, edge: float, period: float, delay: float = 0.0) -> str:
    """A square wave that first rises at `delay`."""
    return f"pulse({' '.join(map(number, (low, high, delay, edge, edge, period / 2 - edge, period)))})"


def delivered(plot: Plot, node: str) -> Array:
    """The current that the source of `node` sends into the circuit. SPICE counts it the other way."""
    return -plot[f"i(v{node.lower()})"]


@dataclass
class Circuit:
    """`library` is the text of the cards, and is `foreign` if some of it is not ours. `temperature` is in kelvin."""

    library: str
    temperature: float = ROOM_TEMPERATURE
    options: Settings = field(default_factory=lambda: ROBUST)
    foreign: bool = False
    _lines: list[str] = field(default_factory=list, init=False)

    def place(self, instance: Instance, *nodes: str) -> None:
        self.add(instance.letter, *nodes, instance.model, assignments(instance.parameters))

    def add(self, letter: str, *fields: float | str) -> None:
        """Any element, such as `add("C", "out", "0", 1e-12)` or `add("I", "tail", "0", 2e-3)`."""
        self._lines.append(f"{letter}_{len(self._lines)} {' '.join(map(number, fields))}")

    def source(self, node: str, dc: float = 0.0, ac: float = 0.0, wave: str = "") -> None:
        """A voltage source from `node` to ground. In a transient it follows `wave`, if there is one."""
        self._lines.append(f"V{node} {node} 0 {wave or f'dc {number(dc)}'} ac {number(ac)}")

    def stepped_source(self, node: str, volts: Array) -> None:
        """A source that takes these values, one at each of the `steps`, and then keeps the last."""
        if np.ptp(volts) == 0:
            return self.source(node, float(volts[0]))
        table = "".join(f"\n+ , {step}, {v:.15g}" for step, v in enumerate([*volts, volts[-1]]))
        self._lines += [f"B{node} {node}_set 0 v=pwl(v({_COUNTER}){table})", f"V{node} {node} {node}_set 0"]

    def steps(self, count: int) -> Plot:
        """The operating point at each of the first `count` values of the stepped sources."""
        (plot,) = self._run([f"dc V{_COUNTER} 0 {count - 1} 1"], f"V{_COUNTER} {_COUNTER} 0 0")
        if len(plot[f"v({_COUNTER})"]) != count:
            raise SimulatorError("ngspice did not converge at every bias.")
        return plot

    def ac(self, f: Sequence[float] | Array) -> Plot:
        """Complex vectors, with one value for each frequency."""
        plots = self._run([f"ac lin 1 {number(frequency)} {number(frequency)}" for frequency in f])
        return {name: np.concatenate([plot[name] for plot in plots]) for name in plots[0]}

    def transient(self, step: float, stop: float, initial: Mapping[str, float] | None = None) -> Plot:
        """No time step is longer than `step`. `initial` holds nodes at these voltages until the start."""
        held = " ".join(f"v({node})={number(v)}" for node, v in (initial or {}).items())
        (plot,) = self._run([f"tran {number(step)} {number(stop)} 0 {number(step)}"], f".ic {held}" if held else "")
        if plot["time"][-1] < stop - step:
            raise SimulatorError(f"ngspice stopped at {plot['time'][-1]:.3g} s of a transient of {stop:.3g} s.")
        return plot

    def _run(self, analyses: Sequence[str], extra_line: str = "") -> list[Plot]:
        options = assignments({**self.options, "temp": self.temperature - ZERO_CELSIUS})
        netlist = "\n".join([self.library, f".options {options}", *self._lines, extra_line])
        commands = "\n".join(f"{analysis}\nwrite out.raw" for analysis in analyses)
        plots = run_ngspice(netlist, commands, foreign=self.foreign)
        if len(plots) != len(analyses) or not all(np.isfinite(list(plot.values())).all() for plot in plots):
            raise SimulatorError("ngspice gave values that are not finite.")
        return plots
