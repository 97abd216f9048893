"""Tells an open contact, a short or a breakdown from a device that works, one sweep at a time.

The thresholds lie far from any MOS device, since a false alarm costs a device and a miss only reaches the fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import SIGMA_PER_MEDIAN, format_quantity
from mosprobe.extraction.curves.noise import roughness
from mosprobe.models.network import from_columns, s_to_y
from mosprobe.sequences.measuring import Measured
from mosprobe.sequences.steps import Step

# An open contact, by capacitance (F).
LEAST_CAPACITANCE_PER_AREA = 1e-5  # F/m², a 3.5 µm oxide
LEAST_ADDED_CAPACITANCE = 0.5e-15  # by a device, to its pads
LEAST_PAD_CAPACITANCE = 2e-15  # lifted probes show less
LEAST_SHARE_OF_PADS = 0.8  # a contacted device reads at least what its empty pads do, within their scatter
MOST_STRAY_CAPACITANCE = 10e-12  # a larger C that is flat is some device
# Over so many points and volts a MOS capacitance changes. Noise has neighbours that differ as much as the whole
# spreads, within this factor, and spans fewer than so many standard deviations.
FEWEST_POINTS, LEAST_SPAN = 10, 1.0
NOISE_SPREAD, NOISE_SPAN = 1.5, 20.0

# An open contact, by current (A).
LEAST_CHANNEL_CURRENT = 1e-9
LEAST_RF_CHANNEL_CURRENT = 1e-7  # through a bias tee, the blocking capacitor's leakage comes on top
LEAKAGE_NOISE = 1e-10
FEWEST_PEERS, PEERS_LEAK_MORE = 3, 1000.0  # so many like devices must leak so many times more

# A short.
SHORT_OHMS = 1e3
SHORT_LOSS = 10.0  # G/ωC; a large capacitor behind its series resistance stays under it
NEARLY_ALL = 0.9
LEAST_BIAS = 0.02  # V; nearer to zero, an offset passes for a conductance
GATE_OFF = 0.05  # V
CLEAR_REFLECTION = 0.5  # the real part of S11 is near 1 for an open and −1 for a short

# A breakdown: the conductance leaps by this factor, to more than this (S).
BREAKDOWN_JUMP, LEAST_BREAKDOWN_CONDUCTANCE = 30.0, 1e-7


@dataclass(frozen=True)
class Flaw:
    kind: Literal["open", "short", "breakdown"]
    evidence: str


class Comparisons(Protocol):
    """Good sweeps that the run already has, at the same temperature."""

    def open_dummy(self, sweep: Sweep) -> Sweep | None:
        """The same kind of sweep on this device's empty pads."""

    def peers(self, sweep: Sweep) -> Sequence[Sweep]:
        """The same kind of sweep on the rest of its family on this die, and on this device on other dies."""


def find_flaw(step: Step, measured: Measured, others: Comparisons) -> Flaw | None:
    sweep = measured.sweep
    if step.kind in ("cv", "cf"):
        return _capacitance_flaw(sweep, others.open_dummy(sweep))
    if step.kind == "sparam":
        return _rf_flaw(step, sweep, measured.limited, others.open_dummy(sweep))
    if step.kind == "iv":
        return _gate_flaw(sweep["v"], sweep["i"], measured.limited["gate"]) or _missing_leakage(sweep, others)
    return _transistor_flaw(step, sweep, measured.limited)


def _capacitance_flaw(sweep: Sweep, open_dummy: Sweep | None) -> Flaw | None:
    good = sweep.usable("c", "g")
    if good.mean() < 0.5:
        return Flaw("short", "the C meter is overloaded at most points")
    c, g, f, v = (sweep[name][good] for name in ("c", "g", "f", "v"))
    # A thin oxide leaks at the ends of the sweep; a short conducts at zero bias too.
    conducting = (g > 1 / SHORT_OHMS) & (g > SHORT_LOSS * 2 * np.pi * f * c)
    if conducting.mean() > NEARLY_ALL:
        return Flaw("short", f"the gate reads as {format_quantity(float(1 / np.median(g)), 'ohm')}")
    if conducting[-1] and (jump := _jump(g, 1 / SHORT_OHMS)) is not None:
        return Flaw("breakdown", f"the conductance jumps at {v[jump]:g} V")
    if sweep.meta.get("role") == "open":
        return None
    pads = float(np.nanmedian(open_dummy["c"])) if open_dummy else 0.0
    if pads > LEAST_PAD_CAPACITANCE and np.quantile(c, 0.75) < LEAST_SHARE_OF_PADS * pads:
        return Flaw("open", "C is less than that of the empty pads")
    largest = float(np.abs(c).max())
    if largest < LEAST_CAPACITANCE_PER_AREA * _area(sweep):
        return Flaw("open", f"{format_quantity(largest, 'F')} is far too little for its area")
    if largest < MOST_STRAY_CAPACITANCE and len(v) >= FEWEST_POINTS and np.ptp(v) >= LEAST_SPAN and _only_noise(c):
        return Flaw("open", f"C stays at {format_quantity(float(np.median(c)), 'F')} whatever the bias")
    return None


def _area(sweep: Sweep) -> float:
    return sweep.device.area or 0.0


def _only_noise(values: Array) -> bool:
    """Whether the values spread no more than neighbours differ. For noise the two agree; a curve spreads more."""
    neighbours = np.diff(values).std() / np.sqrt(2)
    # Neither a slope nor one sharp step inflates the median of the second differences.
    noise = SIGMA_PER_MEDIAN * np.median(roughness(np.arange(len(values)), values, 2)[1:-1])
    last_digit = 1e-6 * np.abs(values).max()
    return bool(values.std() <= NOISE_SPREAD * neighbours and np.ptp(values) < NOISE_SPAN * (noise + last_digit))


def _jump(values: Array, floor: float) -> int | None:
    """Where the values leap above `floor` and stay up, with no run-up as tunnelling would have."""
    size = np.abs(values)
    for k in np.flatnonzero((size[1:] > floor) & (size[1:] > BREAKDOWN_JUMP * size[:-1])) + 1:
        run_up = size[k - 1] / max(size[k - 2], 1e-300) if k >= 2 else np.inf
        if size[k] > BREAKDOWN_JUMP * size[k - 1] * max(run_up, 1.0) and (size[k : k + 2] > size[k] / 3).all():
            return int(k)
    return None


def _gate_flaw(volts: Array, amps: Array, limited: Array) -> Flaw | None:
    """`volts` is across the oxide. A leakage current that climbs smoothly into compliance is no flaw."""
    biased = (np.abs(volts) >= LEAST_BIAS) | limited
    if not biased.any():
        return None
    volts, amps, limited = volts[biased], amps[biased], limited[biased]
    conducting = limited | (np.abs(amps) * SHORT_OHMS > np.abs(volts))
    if conducting.mean() > NEARLY_ALL:
        return Flaw("short", "the gate conducts at every bias")
    jump = _jump(amps / np.maximum(np.abs(volts), LEAST_BIAS), LEAST_BREAKDOWN_CONDUCTANCE)
    if jump is not None:
        return Flaw("breakdown", f"the gate current jumps to {format_quantity(float(amps[jump]), 'A')}")
    return None


def _missing_leakage(sweep: Sweep, others: Comparisons) -> Flaw | None:
    """Lifted probes look just like a thick oxide, so it takes three devices that do leak to tell them apart."""
    peak = _peak(sweep)
    if peak > LEAKAGE_NOISE:
        return None
    span = np.sort(sweep["v"])
    alike = [
        peer
        for peer in others.peers(sweep)
        if len(peer) == len(span) and np.allclose(np.sort(peer["v"]), span, atol=0.01)
    ]
    expected = [_peak(peer) * (_area(sweep) / _area(peer) if _area(sweep) and _area(peer) else 1) for peer in alike]
    clearly_more = max(PEERS_LEAK_MORE * peak, 10 * LEAKAGE_NOISE)
    if len(expected) >= FEWEST_PEERS and np.quantile(expected, 0.25, method="lower") > clearly_more:
        return Flaw("open", f"nothing leaks, where its like leak {format_quantity(float(np.median(expected)), 'A')}")
    return None


def _peak(sweep: Sweep) -> float:
    return float(np.abs(np.nan_to_num(sweep["i"])).max())


def _transistor_flaw(step: Step, sweep: Sweep, limited: Mapping[str, Array]) -> Flaw | None:
    if "ig" in sweep and (flaw := _gate_flaw(sweep["vg"], sweep["ig"], limited["gate"])):
        return flaw
    current = np.abs(sweep["id"][np.isfinite(sweep["id"])])
    if not (step.conducts and len(current)):
        return None
    if current.max() < LEAST_CHANNEL_CURRENT:
        return Flaw("open", f"the drain current stays under {format_quantity(LEAST_CHANNEL_CURRENT, 'A')}")
    from_zero = step.kind == "idvg" and np.abs(sweep["vg"]).min() < GATE_OFF
    if from_zero and current.min() > NEARLY_ALL * current.max() and not limited["drain"].any():
        return Flaw("short", "the gate has no hold on the drain current")
    if from_zero and limited["drain"].all():
        return Flaw("short", "the drain is in compliance even with the gate off")
    return None


def _rf_flaw(step: Step, sweep: Sweep, limited: Mapping[str, Array], open_dummy: Sweep | None) -> Flaw | None:
    if "gate" in limited and limited["gate"].any():
        return Flaw("short", "the gate is in compliance")
    reflection = float(sweep["s11"][np.argmin(sweep["f"])].real)
    role = sweep.meta.get("role")
    if role == "short":
        return Flaw("open", "the short dummy reflects like an open") if reflection > CLEAR_REFLECTION else None
    if role == "open" and reflection < -CLEAR_REFLECTION:
        return Flaw("short", "the open dummy reflects like a short")
    if step.conducts and abs(sweep.fixed.get("id", np.inf)) < LEAST_RF_CHANNEL_CURRENT:
        return Flaw("open", "no drain current flows at a hot bias")
    least = _input_admittance(open_dummy) + LEAST_ADDED_CAPACITANCE if open_dummy else LEAST_PAD_CAPACITANCE
    if _input_admittance(sweep) < least:
        return Flaw("open", f"port 1 sees no more than {'the empty pads' if open_dummy else 'lifted probes'}")
    return None


def _input_admittance(sweep: Sweep) -> float:
    """|Y11|/ω in farads, averaged over the lower half of the band, where the leads matter least."""
    with np.errstate(all="ignore"):
        f, y11 = sweep["f"], s_to_y(from_columns(sweep.columns))[:, 0, 0]
    low = f <= np.median(f)
    return float(np.abs(y11[low]).sum() / (2 * np.pi * f[low].sum()))
