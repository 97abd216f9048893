"""Rg, Rs and Rd from the cold FET: no drain voltage, and the channel on at several gate voltages.

Every real part of Z holds a share of the channel resistance, Rch = K·(1/(Vgs − Vt) + θ), so no single bias gives
them. They are what remains when the channel is extrapolated away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.bands import Limit, near_band, zero_frequency
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import Unknown
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit, Constraints, fit_circuit, holding
from mosprobe.extraction.methods.rf.direct import LOW_BAND, inner, low_frequency_curves, output_elements
from mosprobe.models.network import entries, inverse
from mosprobe.models.rf_circuit import SERIES, Elements

# Rs + Rd, K and Vt are three unknowns; a fourth gate voltage is the first check of the law.
FEWEST_BIASES = 3
# V. Nearer to threshold than this, the channel charge is no longer proportional to Vgs − Vt.
LEAST_OVERDRIVE = 0.18
# If Re Z22 changes by a smaller ratio over all cold biases, the gate voltage does not reach the gate.
LEAST_MODULATION = 1.05
# H. What a good short dummy may still leave in each lead. The fit holds these at zero, and reports their effect.
LEFTOVER_INDUCTANCE = {"lg": 2e-12, "ls": 1e-12, "ld": 2e-12}
# The band at full weight reaches this share of the channel's own RC frequency, or 3 GHz, where capacitances show well.
SHARE_OF_RC_FREQUENCY, ENOUGH_LOW_BAND = 0.1, 3e9
# In scales. A longer first step can throw Cdb below zero, into a false minimum that the fit never leaves.
LONGEST_STEP = 1.0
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
    limits: Sequence[Mapping[str, Limit]]
    vt: float
    k: float

    def line(self, name: str) -> Array:
        return np.array([limits[name].value for limits in self.limits])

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
            name: zero_frequency(own.f, part, own.f ** _NOISE_POWER[name])
            for name, part in resistive_parts(own.y).items()
        }
        for own in networks
    ]
    total = np.array([own["rs"].value + own["rd"].value for own in limits])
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


def fit_cold(data: ColdData, theta: float | None, constraints: Constraints, assumed: bool = False) -> CircuitFit:
    """The circuit fitted to all cold biases at once, with θ held unless it is None.

    They share Rg, Rs, Rd, the output network, K, Vt and Ri/Rch = Rgd/Rch (`share`, 1/6 for a distributed channel).
    Each has its own Cgs, Cgd and gm, and a transcapacitance `cm`, which even 10 mV on the drain brings and which would
    otherwise pass for Rg. A θ that is merely `assumed` does least harm with no cm and the whole band at full weight.
    """

    def circuit(values: Mapping[str, Any], bias: Array, f: Array) -> Elements:
        jw, channel = 2j * np.pi * f, channel_resistance(values, data.drive[bias])
        ri, gm = values["share"] * channel, values["gm"] - jw * values["cm"]
        leads = {f"r{terminal}": values[f"r{terminal}"] + jw * values[f"l{terminal}"] for terminal in "gsd"}
        return {**values, **leads, "gds": 1 / channel, "ri": ri, "rgd": ri, "gm": gm}

    series = {name: max(value, 0.0) for name, value in data.extrapolated(theta or 0.0).items()}
    series |= {name: own.value for name, own in constraints.items() if own.value is not None}
    capacitances, zeros = _first_capacitances(data.networks, series), np.zeros(len(data.networks))
    ohms, farads = float(np.min(data.line("rs") + data.line("rd"))), abs(float(np.mean(capacitances["cgs"])))
    table = [
        *(Unknown(name, series[name], scale=ohms, unit="ohm") for name in SERIES),
        *(Unknown(name, start, scale=farads) for name, start in capacitances.items()),
        *(Unknown(name, 0.0, scale=size, fixed=True) for name, size in LEFTOVER_INDUCTANCE.items()),
        # The corner of Rdb and Cdb is first taken to lie at the top of the band, or at 50 GHz if that is higher.
        Unknown("rdb", 0.7 / (2 * np.pi * max(data.networks[0].f[-1], 50e9) * capacitances["cdb"])),
        Unknown("k", data.k, scale=ohms),
        Unknown("vt", data.vt, scale=1.0),
        Unknown("theta", theta or 0.0, scale=1.0, fixed=theta is not None),
        Unknown("share", 1 / 6, scale=1.0),
        Unknown("gm", zeros, scale=1 / ohms),
        Unknown("cm", zeros, scale=farads),
    ]
    if assumed:
        return fit_circuit(data.networks, holding(table, {"cm": 0.0}), constraints, circuit, None, LONGEST_STEP)
    low_band = min(ENOUGH_LOW_BAND, SHARE_OF_RC_FREQUENCY / (2 * np.pi * ohms * 2 * farads))
    return fit_circuit(data.networks, table, constraints, circuit, low_band, LONGEST_STEP)


def _first_capacitances(networks: Sequence[TwoPort], series: Mapping[str, float]) -> dict[str, Any]:
    """Cgs and Cgd at each bias; and Cds and Cdb, which show best behind the weakest channel and are of Cgd's order."""
    gate = [(low_frequency_curves(own.f, own.y, series), near_band(own.f, LOW_BAND)) for own in networks]
    cgs, cgd = (np.array([np.median(curves[name][low]) for curves, low in gate]) for name in ("cgs", "cgd"))
    output = output_elements(networks[0].f, inner(networks[0].y, series).output)
    total = float(np.clip(output["cds"] + output["cdb"], 0.1 * abs(cgd[0]), 5 * abs(cgd[0])))
    return {"cds": 0.3 * total, "cdb": 0.7 * total, "cgs": cgs, "cgd": cgd}
