"""Runs the small-signal circuit's card in ngspice."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.twoport.deembedding import deembed
from mosprobe.extraction.display import evenly
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.card import SYNTAXES
from mosprobe.extraction.methods.rf.circuit_fit import POOR_FIT
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import circuit_y
from mosprobe.simulators.admittance import Instance, simulate_y


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    model = result.model
    [network] = deembed([sweep for sweep in sweeps if sweep.id == model["sweep"]], support, model["deembed"]).networks
    inside = np.flatnonzero((network.f >= model["band"][0]) & (network.f <= model["band"][1]))
    points = inside[evenly(len(inside), 25)]
    f, measured = network.f[points], y_to_s(network.y[points])
    simulated = y_to_s(simulate_y(SYNTAXES["spice"].text(result), [Instance(model_name(result))], f)[0])
    ours = y_to_s(circuit_y(model["elements"], f))
    return [
        Check("S against our model", "ngspice", rms(simulated - ours) / rms(ours), 1e-3),
        Check("S against the measurement", "ngspice", rms(simulated - measured) / rms(measured), POOR_FIT),
    ]
