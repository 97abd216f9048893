"""Rg, Rs and Rd from the cold FET: no drain voltage, and the channel on at several gate voltages.

Every real part of Z holds a share of the channel resistance, Rch = K·(1/(Vgs − Vt) + θ), so no single bias gives
them. They are what remains when the channel is extrapolated away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.deembedding import Network
from mosprobe.extraction.curves.twoport.pads import plateau, within
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit, Problem, fit_circuit
from mosprobe.extraction.methods.rf.direct import LOW_BAND, inner, output_elements
from mosprobe.extraction.methods.rf.limits import zero_frequency
from mosprobe.extraction.methods.rf.spread import Spread
from mosprobe.models.network import entries, inverse
from mosprobe.models.rf_circuit import SERIES, Elements

# Rs + Rd, K and Vt are three unknowns; a fourth gate voltage is the first check of the law.
FEWEST_BIASES = 3
# Nearer to threshold than this, the channel charge is no longer proportional to Vgs − Vt.
LEAST_OVERDRIVE = 0.18
# What a good short dummy may still leave in each lead. The fit holds these at zero, and reports their effect.
LEFTOVER_INDUCTANCE = {"lg": 2e-12, "ls": 1e-12, "ld": 2e-12}


@dataclass(frozen=True, eq=False)
class ColdData:
    """The cold sweeps in strong inversion, and the first guess that straight lines through them give.

    `drive` is each gate voltage, negated for a p channel, as `vt` is. `lines` holds the real parts of Z at ω = 0,
    by the resistance that each tends to, and `noise` their errors.
    """

    networks: Sequence[Network]
    sign: int
    drive: Array
    lines: Mapping[str, Array]
    noise: Mapping[str, Sequence[Spread]]
    vt: float
    k: float

    def extrapolated(self, theta: float = 0.0) -> dict[str, float]:
        x = 1 / (self.drive - self.vt) + theta
        return {name: float(np.polyfit(x, line, 1)[1]) for name, line in self.lines.items()}


def gate_voltages(networks: Sequence[Network]) -> Array:
    return np.array([network.sweep.level("vg") for network in networks], float)


def bias_count(networks: Sequence[Network]) -> int:
    return len(np.unique(gate_voltages(networks).round(2)))


def resistive_parts(network: Network) -> dict[str, Array]:
    """Re(Z11 − Z12), Re Z12 and Re(Z22 − Z12), which the paper takes for Rg, Rs and Rd."""
    z11, z12, _, z22 = entries(inverse(network.y))
    return {"rg": (z11 - z12).real, "rs": z12.real, "rd": (z22 - z12).real}


def paper_resistances(networks: Sequence[Network]) -> tuple[Network, dict[str, Parameter]]:
    """The paper's recipe: the top of the band, at the gate voltage nearest to 0.8 V."""
    network = min(networks, key=lambda item: abs(abs(item.sweep.level("vg") or 0.0) - 0.8))
    top = (0.8 * network.f[-1], network.f[-1])
    return network, {name: plateau(network.f, part, "ohm", top) for name, part in resistive_parts(network).items()}


def prepare(networks: Sequence[Network]) -> ColdData:
    """Finds the channel's type and threshold, and drops the biases that are too near it."""
    vg = gate_voltages(networks)
    # Noise in Z grows with the gate's impedance: as 1/ω² in Z11, and as 1/ω in Z12.
    limits = {
        name: [zero_frequency(item.f, resistive_parts(item)[name], item.f**power) for item in networks]
        for name, power in (("rg", 2), ("rs", 1), ("rd", 1))
    }
    lines = {name: np.array([limit.value for limit in found]) for name, found in limits.items()}
    total = lines["rs"] + lines["rd"]
    sign = 1 if total[np.argmax(vg)] < total[np.argmin(vg)] else -1
    if not total.max() > 1.05 * total.min() > 0:
        raise ExtractionError("The channel resistance hardly changes with the gate voltage; check the gate's contact.")
    keep = list(np.argsort(sign * vg, kind="stable"))
    while True:
        vt, k = straightest_line(sign * vg[keep], total[keep])
        weak = sign * vg[keep[0]] - vt < LEAST_OVERDRIVE
        if not weak or bias_count([networks[j] for j in keep[1:]]) < FEWEST_BIASES:
            break
        keep.pop(0)
    kept_lines = {name: line[keep] for name, line in lines.items()}
    noise = {name: [found[j].spread for j in keep] for name, found in limits.items()}
    return ColdData([networks[j] for j in keep], sign, sign * vg[keep], kept_lines, noise, vt, k)


def straightest_line(drive: Array, total: Array) -> tuple[float, float]:
    """The Vt that makes Re Z22 most nearly a line in 1/(Vgs − Vt), and that line's slope K."""
    candidates = drive.min() - np.geomspace(0.01, 5, 400)
    x = 1 / (drive - candidates[:, None])
    x, y = x - x.mean(axis=1, keepdims=True), total - total.mean()
    slopes = x @ y / np.sum(x**2, axis=1)
    best = np.argmin(np.sum((slopes[:, None] * x - y) ** 2, axis=1))
    return float(candidates[best]), float(slopes[best])


def fit_cold(data: ColdData, theta: float | None, given: Mapping[str, float], assumed: bool = False) -> CircuitFit:
    """The circuit fitted to all cold biases at once, with the `given` resistances held, and θ too unless it is None.

    They share Rg, Rs, Rd, the output network, K, Vt and Ri·gds = Rgd·gds (`share`). Each has its own Cgs, Cgd and gm,
    and a transcapacitance `cm`, which even 10 mV on the drain brings and which would otherwise pass for Rg.
    A θ that is merely `assumed` does least harm with no cm and with the whole band at full weight.
    """

    def elements(values: Mapping[str, Any], bias: Array, f: Array) -> Elements:
        channel = values["k"] * (1 / (data.drive[bias] - values["vt"]) + values["theta"])
        ri, gm = values["share"] * channel, values["gm"] - 2j * np.pi * f * values["cm"]
        leads = {name: values[name] + 2j * np.pi * f * values[f"l{name[1]}"] for name in SERIES}
        return {**values, **leads, "gds": 1 / channel, "ri": ri, "rgd": ri, "gm": gm}

    series = {name: max(value, 0.0) for name, value in data.extrapolated(theta or 0.0).items()} | dict(given)
    zeros = np.zeros(len(data.networks))
    start: dict[str, Any] = series | {
        "k": data.k,
        "vt": data.vt,
        "theta": 0.0,
        "share": 1 / 6,
        "gm": zeros,
        "cm": zeros,
    }
    start |= _capacitances(data.networks, series)
    resistance, capacitance = float(np.min(data.lines["rs"] + data.lines["rd"])), abs(float(np.mean(start["cgs"])))
    scales = {
        **dict.fromkeys(("rg", "rs", "rd", "k"), resistance),
        **dict.fromkeys(("cgs", "cgd", "cds", "cdb", "cm"), capacitance),
        **dict.fromkeys(("vt", "theta", "share"), 1.0),
        **LEFTOVER_INDUCTANCE,
        "gm": 1 / resistance,
        "rdb": start["rdb"],
    }
    held = {**given, **({} if theta is None else {"theta": theta}), **({"cm": 0.0} if assumed else {})}
    held |= dict.fromkeys(LEFTOVER_INDUCTANCE, 0.0)
    free = {name: value for name, value in start.items() if name not in held}
    # Low is well below the channel's own RC frequency, but high enough for the capacitances to show.
    low_band = min(3e9, 0.1 / (2 * np.pi * resistance * 2 * capacitance))
    return fit_circuit(Problem(data.networks, free, held, scales, elements), None if assumed else low_band)


def _capacitances(networks: Sequence[Network], series: Mapping[str, float]) -> dict[str, Any]:
    """First guesses. The output network shows best behind the weakest channel, which comes first."""
    guesses = []
    for network in networks:
        low, branches = within(network.f, LOW_BAND), inner(network.y, series)
        omega = 2 * np.pi * network.f[low]
        guesses.append([np.median(branch[low].imag / omega) for branch in (branches.gate_source, branches.gate_drain)])
    cgs, cgd = np.transpose(guesses)
    weakest = networks[0]
    output = output_elements(weakest.f, inner(weakest.y, series).output)
    total = float(np.clip(output["cds"] + output["cdb"], 0.1 * abs(cgd[0]), 5 * abs(cgd[0])))
    rdb = 1 / (2 * np.pi * max(weakest.f[-1], 50e9) * total)
    return {"cds": 0.3 * total, "cdb": 0.7 * total, "rdb": rdb, "cgs": cgs, "cgd": cgd}
