"""A first guess at Rg, Rs and Rd from the cold FET: no drain voltage, and the channel on at several gate voltages.

Every real part of Z holds a share of the channel resistance, Rch = K·(1/|Vgs − Vt| + θ), so no single bias gives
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
from mosprobe.extraction.fitting import line_fit
from mosprobe.models.network import entries, inverse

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

    `vg` and `vt` are in V, and negative for a p channel; `k` is in Ω·V. `lines` holds the real parts of Z at ω = 0 for
    each sweep, by the resistance that they tend to.
    """

    networks: Sequence[TwoPort]
    vg: Array
    lines: Mapping[str, Array]
    vt: float
    k: float

    def extrapolated(self, theta: float = 0.0) -> dict[str, float]:
        """Rg, Rs and Rd where the lines reach a channel of no resistance."""
        channel = channel_resistance({"k": self.k, "vt": self.vt, "theta": theta}, self.vg)
        return {name: line_fit(channel, line).values["intercept"] for name, line in self.lines.items()}


def channel_resistance(values: Mapping[str, Any], vg: Array) -> Array:
    """Rch = k·(1/|Vgs − vt| + θ), in Ω."""
    return values["k"] * (1 / np.abs(vg - values["vt"]) + values["theta"])


def gate_voltages(networks: Sequence[TwoPort]) -> Array:
    return np.array([network.sweep.level("vg") for network in networks], float)


def drain_voltages(networks: Sequence[TwoPort]) -> Array:
    """Zero where it is not recorded."""
    return np.array([network.sweep.level("vd") or 0.0 for network in networks])


def bias_count(networks: Sequence[TwoPort]) -> int:
    """How many gate voltages there are, to 10 mV."""
    return len(np.unique(gate_voltages(networks).round(2)))


def has_cold_series(networks: Sequence[TwoPort]) -> bool:
    return bias_count(networks) >= FEWEST_BIASES


def resistive_parts(y: Array) -> dict[str, Array]:
    """Re(Z11 − Z12), Re Z12 and Re(Z22 − Z12), which the paper takes for Rg, Rs and Rd."""
    z11, z12, _, z22 = entries(inverse(y))
    return {"rg": (z11 - z12).real, "rs": z12.real, "rd": (z22 - z12).real}


def read_cold(networks: Sequence[TwoPort]) -> ColdData:
    """Finds the channel's type and threshold, and drops the biases that are too near it."""
    vg = gate_voltages(networks)
    parts = [(own.f, resistive_parts(own.y)) for own in networks]
    lines = {
        name: np.array([zero_frequency(f, part[name], f**power).value for f, part in parts])
        for name, power in _NOISE_POWER.items()
    }
    total = lines["rs"] + lines["rd"]
    if not total.max() > LEAST_MODULATION * total.min() > 0:
        raise ExtractionError("The channel resistance hardly changes with the gate voltage; check the gate's contact.")
    n_channel = total[np.argmax(vg)] < total[np.argmin(vg)]
    keep = np.argsort(vg if n_channel else -vg, kind="stable")
    vt, k = channel_law(vg[keep], total[keep])
    while abs(vg[keep[0]] - vt) < LEAST_OVERDRIVE and has_cold_series([networks[j] for j in keep[1:]]):
        keep = keep[1:]
        vt, k = channel_law(vg[keep], total[keep])
    return ColdData([networks[j] for j in keep], vg[keep], {name: line[keep] for name, line in lines.items()}, vt, k)


def channel_law(vg: Array, resistance: Array) -> tuple[float, float]:
    """The Vt that makes the resistance a line in 1/|Vgs − Vt|, and that line's slope K.

    The weakest bias comes first, and Vt is sought from 10 mV to 5 V short of it.
    """
    candidates = vg[0] - np.sign(vg[-1] - vg[0]) * np.geomspace(0.01, 5, 400)
    x = 1 / np.abs(vg - candidates[:, None])
    x, y = x - x.mean(axis=1, keepdims=True), resistance - resistance.mean()
    slopes = x @ y / np.sum(x**2, axis=1)
    best = np.argmin(np.sum((slopes[:, None] * x - y) ** 2, axis=1))
    return float(candidates[best]), float(slopes[best])
