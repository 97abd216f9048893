"""Runs both scalable subcircuits in ngspice, on the fitted devices and on any of the family that were left out."""

from collections.abc import Iterator, Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.grouping import identity
from mosprobe.extraction.methods.rf import LEAST_RESISTANCE, SAME_CIRCUIT, relatives, s_error
from mosprobe.extraction.methods.rf_scaling.card import SMALL_SIGNAL, SYNTAXES, ScalingRecord
from mosprobe.extraction.methods.rf_scaling.comparison import LIMITS, active_points, compare
from mosprobe.extraction.methods.rf_scaling.evaluate import small_signal_y
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.members import load_family, rounded_bias
from mosprobe.extraction.methods.rf_scaling.wrapper import BiasPoint, Simulation
from mosprobe.simulators.card_text import NGSPICE

_FREQUENCIES = np.array([1e8, 1e9, 1e10, 5e10])


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """ngspice's default BSIM3v3 stands in for a core that is known by name only."""
    record, name, library = ScalingRecord.of(result), model_name(result), SYNTAXES["spice"].text(result)
    if not record.core.bins:
        library += NGSPICE.model(record.core.name, f"{record.core.polarity}mos", {"level": 8, "version": "3.3.0"})
    wrapped = Simulation(library, name, record.temperature)
    linear = Simulation(library, name + SMALL_SIGNAL, record.temperature, pins=("d", "g", "0"))
    fitted = {identity(sweep) for sweep in sweeps}
    others = [sweep for sweep in relatives(sweeps, support) if identity(sweep) not in fitted]
    checks = [_laws_check(record, linear)]
    for label, group in (("the measurement", sweeps), ("devices left out of the fit", others)):
        points = active_points(load_family(group, support, record.deembed, record.band)[0])
        for what, simulation, own in _comparisons(record, linear, wrapped, points):
            matched = simulation is wrapped and "rfd_w" in record.wrapper
            for key, error in compare(simulation, own).errors.items():
                limit = _limit(key, matched) if group is sweeps else None
                checks.append(Check(f"{what} {LIMITS[key].what} against {label}", "ngspice", error, limit))
    return checks if record.core.bins else [*checks, _stand_in_check(record, wrapped)]


def _limit(name: str, matched: bool) -> float:
    """The matched subcircuit must fit well. The paper's circuit has no body, so beyond fT it need only not be poor."""
    return LIMITS[name].doubtful if matched or name == "ft" else LIMITS[name].poor


def _laws_check(record: ScalingRecord, linear: Simulation) -> Check:
    sizes = [Size(*size) for size in record.sizes]
    simulated = linear.y([(size._asdict(), {}) for size in sizes], _FREQUENCIES)
    ours = np.array([small_signal_y(record.laws, size, _FREQUENCIES) for size in sizes])
    return Check("small-signal S against our laws", "ngspice", s_error(simulated, ours), SAME_CIRCUIT)


def _comparisons(
    record: ScalingRecord, linear: Simulation, wrapped: Simulation, points: Sequence[BiasPoint]
) -> Iterator[tuple[str, Simulation, Sequence[BiasPoint]]]:
    """Each subcircuit with the points that it should predict. The laws hold at one bias, within the fitted lengths."""
    lengths = [size[0] for size in record.sizes]
    spanned = [(size, network) for size, network in points if min(lengths) <= size.l <= max(lengths)]
    if at_bias := [(size, network) for size, network in spanned if dict(rounded_bias(network)) == record.bias]:
        yield "small-signal", linear, at_bias
    if points and record.core.bins:
        yield "subcircuit's", wrapped, points


def _stand_in_check(record: ScalingRecord, wrapped: Simulation) -> Check:
    """With no core there is no fT to compare, but the subcircuit must run, and add the gate resistance of the laws."""
    size = Size(*record.sizes[0])
    devices: list[tuple[Coefficients, Coefficients]] = [
        (size._asdict(), {}),
        (size._asdict() | {"rsh_gate": 0.0, "r_contact": 0.0}, {}),
    ]
    with_gate, without = np.linalg.inv(wrapped.y(devices, _FREQUENCIES[-1:])[:, 0])[:, 0, 0].real
    expected = max(elements_at({**record.laws, "rg_w": 0.0}, size)["rg"], LEAST_RESISTANCE)
    error = abs((with_gate - without + LEAST_RESISTANCE) / expected - 1)
    return Check("subcircuit's Rg around a stand-in core (no core was given)", "ngspice", error, SAME_CIRCUIT)
