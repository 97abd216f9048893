"""Runs the small-signal circuit's card in ngspice."""

from collections.abc import Sequence

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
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
    f, measured = network.f[points], y_to_s(network.y[points])
    device = Instance(model_name(result), pins=("d", "g", "0"), letter="X")
    simulated = y_to_s(admittances(SYNTAXES["spice"].text(result), [(device, {})], f)[0])
    ours = y_to_s(circuit_y(record.elements, f))
    return [
        Check("S against our model", "ngspice", rms(simulated - ours) / rms(ours), SAME_CIRCUIT),
        Check("S against the measurement", "ngspice", rms(simulated - measured) / rms(measured), S_FIT.poor),
    ]
