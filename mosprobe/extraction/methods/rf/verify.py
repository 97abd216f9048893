"""Runs the small-signal circuit's card in ngspice."""

from collections.abc import Sequence

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.twoport.deembedding import deembed
from mosprobe.extraction.curves.twoport.sweeps import in_band
from mosprobe.extraction.display import shown_points
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.card import SAME_CIRCUIT, SYNTAXES, RfRecord
from mosprobe.extraction.methods.rf.circuit_fit import S_FIT
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import circuit_y
from mosprobe.simulators.benches import admittances
from mosprobe.simulators.circuit import Instance


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """Compares S at 25 frequencies of the fitted band."""
    record = RfRecord.of(result)
    [network] = deembed([sweep for sweep in sweeps if sweep.id == record.sweep], support, record.deembed).networks
    points = shown_points(in_band(network.f, record.band), 25)
    f, measured = network.f[points], network.y[points]
    device = Instance(model_name(result), pins=("d", "g", "0"), letter="X")
    simulated = admittances(SYNTAXES["spice"].text(result), [(device, {})], f)[0]
    return [
        Check("S against our model", "ngspice", s_error(simulated, circuit_y(record.elements, f)), SAME_CIRCUIT),
        Check("S against the measurement", "ngspice", s_error(simulated, measured), S_FIT.poor),
    ]


def s_error(simulated: Array, expected: Array) -> float:
    """The relative rms error in S, given both as Y."""
    return rms(y_to_s(simulated) - y_to_s(expected)) / rms(y_to_s(expected))
