"""Tells an open contact, a short or a breakdown from a device that works, one sweep at a time.

The thresholds lie far from any MOS device, since a false alarm costs a device and a miss only reaches the fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.sequences.measuring import Measured
from mosprobe.sequences.steps import Step

LEAST_CAPACITANCE_PER_AREA = 1e-5  # F/m², a 3.5 µm oxide
LEAST_ADDED_CAPACITANCE = 0.5e-15
LEAST_PAD_CAPACITANCE = 2e-15
MOST_STRAY_CAPACITANCE = 10e-12
LEAST_CHANNEL_CURRENT = 1e-9
# Through a bias tee, the blocking capacitor's leakage comes on top.
LEAST_RF_CHANNEL_CURRENT = 1e-7
LEAKAGE_NOISE = 1e-10
SHORT_OHMS = 1e3
BREAKDOWN_JUMP = 30.0
LEAST_BREAKDOWN_CURRENT = 1e-7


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
        return Flaw("short", "the CVU is overloaded at most points")
    c, g, f, v = (sweep[name][good] for name in ("c", "g", "f", "v"))
    # A thin oxide leaks at the ends of the sweep; a short conducts at zero bias too.
    conducting = (g > 1 / SHORT_OHMS) & (g > 10 * 2 * np.pi * f * c)
    if conducting.mean() > 0.9:
        return Flaw("short", f"the gate reads as {format_quantity(float(1 / np.median(g)), 'ohm')}")
    if conducting[-1] and (jump := _jump(g, 1 / SHORT_OHMS)) is not None:
        return Flaw("breakdown", f"the conductance jumps at {v[jump]:g} V")
    if sweep.meta.get("role") == "open":
        return None
    pads = float(np.nanmedian(open_dummy["c"])) if open_dummy else 0.0
    if pads > LEAST_PAD_CAPACITANCE and np.quantile(c, 0.75) < 0.8 * pads:
        return Flaw("open", "C is less than that of the empty pads")
    largest = float(np.abs(c).max())
    if largest < LEAST_CAPACITANCE_PER_AREA * _area(sweep):
        return Flaw("open", f"{format_quantity(largest, 'F')} is far too little for its area")
    if largest < MOST_STRAY_CAPACITANCE and len(v) >= 10 and np.ptp(v) >= 1 and _only_noise(c):
        return Flaw("open", f"C stays at {format_quantity(float(np.median(c)), 'F')} whatever the bias")
    return None


def _area(sweep: Sweep) -> float:
    return sweep.device.area or 0.0


def _only_noise(values: Array) -> bool:
    """Whether the values spread no more than neighbours differ. For noise the two agree; a curve spreads more."""
    return bool(values.std() <= 1.5 * np.diff(values).std() / np.sqrt(2) and np.ptp(values) < 20 * _scatter(values))


def _scatter(values: Array) -> float:
    """The noise of one point, from second differences, which neither a slope nor one sharp step inflates."""
    return float(np.median(np.abs(np.diff(values, 2)))) / 1.65 + 1e-6 * float(np.abs(values).max())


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
    biased = (np.abs(volts) >= 0.02) | limited
    if not biased.any():
        return None
    volts, amps, limited = volts[biased], amps[biased], limited[biased]
    conducting = limited | (np.abs(amps) * SHORT_OHMS > np.abs(volts))
    if conducting.mean() > 0.9:
        return Flaw("short", "the gate conducts at every bias")
    jump = _jump(amps / np.maximum(np.abs(volts), 0.02), LEAST_BREAKDOWN_CURRENT)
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
    if len(expected) >= 3 and np.quantile(expected, 0.25, method="lower") > max(1000 * peak, 10 * LEAKAGE_NOISE):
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
    from_zero = step.kind == "idvg" and np.abs(sweep["vg"]).min() < 0.05
    if from_zero and current.min() > 0.9 * current.max() and not limited["drain"].any():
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
        return Flaw("open", "the short dummy reflects like an open") if reflection > 0.5 else None
    if role == "open" and reflection < -0.5:
        return Flaw("short", "the open dummy reflects like a short")
    if step.conducts and abs(sweep.fixed.get("id", np.inf)) < LEAST_RF_CHANNEL_CURRENT:
        return Flaw("open", "no drain current flows at a hot bias")
    least = _input_admittance(open_dummy) + LEAST_ADDED_CAPACITANCE if open_dummy else LEAST_PAD_CAPACITANCE
    if _input_admittance(sweep) < least:
        return Flaw("open", f"port 1 sees no more than {'the empty pads' if open_dummy else 'lifted probes'}")
    return None


def _input_admittance(sweep: Sweep) -> float:
    """|Y11|/ω in farads, averaged over the lower half of the band, where the leads matter least."""
    s11, s12, s21, s22, f = (sweep[name] for name in ("s11", "s12", "s21", "s22", "f"))
    with np.errstate(all="ignore"):
        y11 = ((1 - s11) * (1 + s22) + s12 * s21) / ((1 + s11) * (1 + s22) - s12 * s21) / 50
    low = f <= np.median(f)
    return float(np.abs(y11[low]).sum() / (2 * np.pi * f[low].sum()))
