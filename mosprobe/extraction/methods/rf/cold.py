"""A first guess at Rg, Rs and Rd from the cold FET: no drain voltage, and the channel on at several gate voltages.

Every real part of Z holds a share of the channel resistance, Rch = K·(1/(Vgs − Vt) + θ), so no single bias gives
them. They are what remains when the channel is extrapolated away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.bands import zero_frequency
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.models.network import entries, inverse
from mosprobe.models.rf_circuit import SERIES

# Rs + Rd, K and Vt are three unknowns; a fourth gate voltage is the first check of the law.
FEWEST_BIASES = 3
# V. Nearer to threshold than this, the channel charge is no longer proportional to Vgs − Vt.
LEAST_OVERDRIVE = 0.18
# If Re Z22 changes by a smaller ratio over all cold biases, the gate voltage does not reach the gate.
LEAST_MODULATION = 1.05
# Noise in Z grows with the gate's impedance: as 1/ω² in Z11, and as 1/ω in Z12.
_NOISE_POWER = {"rg": 2, "rs": 1, "rd": 1}


@dataclass(frozen=True, eq=False)
class ColdData:
    """The cold sweeps in strong inversion, weakest first, and the first guess that straight lines through them give.

    `drive` is each gate voltage times `sign`, which is −1 for a p channel, and so is `vt`. `k` is in Ω·V.
    `limits` holds each sweep's real parts of Z at ω = 0, by the resistance that each tends to.
    """

    networks: Sequence[TwoPort]
    sign: int
    drive: Array
    limits: Sequence[Mapping[str, float]]
    vt: float
    k: float

    def line(self, name: str) -> Array:
        return np.array([limits[name] for limits in self.limits])

    def extrapolated(self, theta: float = 0.0) -> dict[str, float]:
        """Rg, Rs and Rd where the lines reach a channel of no resistance."""
        return {name: float(np.polyfit(1 / (self.drive - self.vt) + theta, self.line(name), 1)[1]) for name in SERIES}


def channel_resistance(values: Mapping[str, Any], drive: Array) -> Array:
    """Rch = k·(1/(Vgs − vt) + θ), in Ω."""
    return values["k"] * (1 / (drive - values["vt"]) + values["theta"])


def gate_voltages(networks: Sequence[TwoPort]) -> Array:
    return np.array([network.sweep.level("vg") for network in networks], float)


def bias_count(networks: Sequence[TwoPort]) -> int:
    """How many gate voltages there are, to 10 mV."""
    return len(np.unique(gate_voltages(networks).round(2)))


def has_cold_series(networks: Sequence[TwoPort]) -> bool:
    return bias_count(networks) >= FEWEST_BIASES


def resistive_parts(y: Array) -> dict[str, Array]:
    """Re(Z11 − Z12), Re Z12 and Re(Z22 − Z12), which the paper takes for Rg, Rs and Rd."""
    z11, z12, _, z22 = entries(inverse(y))
    return {"rg": (z11 - z12).real, "rs": z12.real, "rd": (z22 - z12).real}


def prepare(networks: Sequence[TwoPort]) -> ColdData:
    """Finds the channel's type and threshold, and drops the biases that are too near it."""
    vg = gate_voltages(networks)
    limits = [
        {
            name: zero_frequency(own.f, part, own.f ** _NOISE_POWER[name]).value
            for name, part in resistive_parts(own.y).items()
        }
        for own in networks
    ]
    total = np.array([own["rs"] + own["rd"] for own in limits])
    if not total.max() > LEAST_MODULATION * total.min() > 0:
        raise ExtractionError("The channel resistance hardly changes with the gate voltage; check the gate's contact.")
    sign = 1 if total[np.argmax(vg)] < total[np.argmin(vg)] else -1
    keep = np.argsort(sign * vg, kind="stable")
    vt, k = channel_law(sign * vg[keep], total[keep])
    while sign * vg[keep[0]] - vt < LEAST_OVERDRIVE and has_cold_series([networks[j] for j in keep[1:]]):
        keep = keep[1:]
        vt, k = channel_law(sign * vg[keep], total[keep])
    return ColdData([networks[j] for j in keep], sign, sign * vg[keep], [limits[j] for j in keep], vt, k)


def channel_law(drive: Array, resistance: Array) -> tuple[float, float]:
    """The Vt, from 10 mV to 5 V below all biases, that makes the resistance a line in 1/(Vgs − Vt); and its slope K."""
    candidates = drive.min() - np.geomspace(0.01, 5, 400)
    x = 1 / (drive - candidates[:, None])
    x, y = x - x.mean(axis=1, keepdims=True), resistance - resistance.mean()
    slopes = x @ y / np.sum(x**2, axis=1)
    best = np.argmin(np.sum((slopes[:, None] * x - y) ** 2, axis=1))
    return float(candidates[best]), float(slopes[best])
