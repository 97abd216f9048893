"""The SPICE level 3 channel current, as ngspice evaluates it at T = TNOM.

A card maps SPICE names to values in SPICE units: U0 in cm²/Vs, NSUB in cm⁻³, NFS in cm⁻², the rest SI. VTO has the
sign it has on a card, negative for an enhancement PMOS. Junction leakage is not included. The equations stand
together in docs/methods/level3.md.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array

Card = Mapping[str, Any]

# The simulator's own constants, so that a card means the same here and there.
CHARGE = 1.6021766208e-19
BOLTZMANN = 1.38064852e-23
EPS_SILICON = 11.7 * 8.854214871e-12
EPS_OXIDE = 3.9 * 8.854214871e-12
# Static feedback lowers the threshold by FEEDBACK·ETA·Vds/(Cox·Le³); in F·m.
FEEDBACK = 8.15e-22

# Zero switches an effect off. Unlike ngspice, we never derive VTO, GAMMA or PHI from NSUB: give them.
DEFAULTS: Card = {
    **dict.fromkeys(
        ("VTO", "GAMMA", "NSUB", "LD", "WD", "XJ", "THETA", "ETA", "DELTA", "VMAX", "NFS", "RS", "RD"), 0.0
    ),
    "TOX": 1e-7,
    "U0": 600.0,
    "PHI": 0.6,
    "KAPPA": 0.2,
}


def drain_current(
    card: Card,
    l: ArrayLike,
    w: ArrayLike,
    vgs: ArrayLike,
    vds: ArrayLike,
    vbs: ArrayLike = 0.0,
    *,
    polarity: str = "n",
    temperature: float = ROOM_TEMPERATURE,
) -> Array:
    """The current into the drain of one unit of drawn size l × w, at terminal voltages outside RS and RD.

    Sizes, voltages and the card's values broadcast, but each of NSUB, XJ, NFS and VMAX must be zero in all cards or in
    none, since zero selects other equations. `vds` may have either sign. The card is taken to hold at `temperature`.
    """
    if unknown := card.keys() - DEFAULTS.keys():
        raise ValueError(f"Not level 3 parameters: {', '.join(sorted(unknown))}.")
    sign = {"n": 1.0, "p": -1.0}[polarity]
    card = {**DEFAULTS, **card, "VTO": sign * card.get("VTO", 0.0)}
    vg, vd, vb = (sign * np.asarray(v, float) for v in (vgs, vds, vbs))
    # Whichever terminal is lower acts as the source.
    reverse, lower = vd < 0, np.minimum(vd, 0.0)
    bias = vg - lower, np.abs(vd), vb - lower
    channel = _Channel(card, np.asarray(l, float), np.asarray(w, float), BOLTZMANN * temperature / CHARGE)
    current = _behind_resistors(channel, *bias, np.where(reverse, card["RD"], card["RS"]), card["RS"] + card["RD"])
    return np.asarray(np.where(reverse, -sign, sign) * current)


class _Channel:
    """An n channel of one or many sizes, with Vds ≥ 0 and no series resistance."""

    def __init__(self, card: Card, l: Array, w: Array, thermal_voltage: float) -> None:
        self.card, self.phit = card, thermal_voltage
        self.cox = EPS_OXIDE / card["TOX"]
        self.length, self.width = l - 2 * card["LD"], w - 2 * card["WD"]
        # The square of the depletion width for each volt across it, in m²/V.
        self.alpha = 2 * EPS_SILICON / (CHARGE * card["NSUB"] * 1e6) if np.any(card["NSUB"]) else 0.0
        self.narrow = card["DELTA"] * np.pi * EPS_SILICON / (2 * self.cox * self.width)
        self.feedback = FEEDBACK * card["ETA"] / (self.cox * self.length**3)

    def current(self, vgs: Array, vds: Array, vbs: Array) -> Array:
        """Id in A. Below Von = Vth + n·kT/q it is the current at Von times exp((Vgs − Von)·q/(n·kT))."""
        card, phi = self.card, self.card["PHI"]
        # √(PHI − Vbs), continued smoothly into forward body bias.
        root = np.sqrt(phi - np.minimum(vbs, 0.0)) / (1 + np.maximum(vbs, 0.0) / (2 * phi))
        gamma = card["GAMMA"] * self._charge_sharing(root)
        depletion = (gamma + self.narrow * root) * root
        vth = card["VTO"] - card["GAMMA"] * np.sqrt(phi) + depletion - self.feedback * vds
        body = 1 + gamma / (4 * root) + self.narrow
        if not np.any(card["NFS"]):
            return self._strong_inversion(np.maximum(vgs - vth, 1e-30), vds, body) * (vgs > vth)
        slope = self.phit * (1 + CHARGE * card["NFS"] * 1e4 / self.cox + depletion / (2 * root**2))
        tail = np.exp(np.minimum((vgs - vth) / slope - 1, 0.0))
        return self._strong_inversion(np.maximum(vgs - vth, slope), vds, body) * tail

    def _charge_sharing(self, root: Array) -> Array | float:
        """The share of the depletion charge that the gate, not a junction, controls."""
        xj, ld = self.card["XJ"], self.card["LD"]
        if not (np.any(xj) and np.any(self.alpha)):
            return 1.0
        z = np.sqrt(self.alpha) / xj * root
        corner = 0.0631353 + (0.8013292 - 0.01110777 * z) * z
        return 1 - ((xj * corner + ld) * np.sqrt(1 + 2 * z) / (1 + z) - ld) / self.length

    def _strong_inversion(self, overdrive: Array, vds: Array, body: Array) -> Array:
        """Id = µ·Cox·We/(Le − lost)·(v − body·Ve/2)·Ve/(1 + Ve/Vc), with v the overdrive and Ve = min(Vds, Vsat).

        `body` is 1 + fb, `critical` is Vc = VMAX·Le/µ, and `lost` is the length that pinch-off takes from the channel.
        """
        card = self.card
        mobility = card["U0"] * 1e-4 / (1 + card["THETA"] * overdrive)
        pinch_off = overdrive / body
        spread = card["KAPPA"] * self.alpha
        if np.any(card["VMAX"]):
            critical = card["VMAX"] * self.length / mobility
            # a + c − √(a² + c²), in a form that does not cancel when c is large.
            vsat = 2 * pinch_off * critical / (pinch_off + critical + np.sqrt(pinch_off**2 + critical**2))
            vde = np.minimum(vds, vsat)
            per_square = mobility * self.cox * (overdrive - body * vde / 2) * vde / (1 + vde / critical)
            # The simulator floors the conductance at saturation at 1 pS.
            ratio = np.minimum(critical * (critical + vsat) / vsat, per_square * self.width / self.length / 1e-12)
            field = spread * ratio / (2 * self.length)
            excess = spread * (vds - vde)
            lost = excess / (np.sqrt(field**2 + excess) + field + 1e-300)
        else:
            vde = np.minimum(vds, pinch_off)
            per_square = mobility * self.cox * (overdrive - body * vde / 2) * vde
            lost = np.sqrt(spread * (pinch_off / 8 + vds - vde)) * (vde / pinch_off) ** 4
        # Past half the length, the simulator keeps the channel from punching through.
        half = self.length / 2
        remaining = np.where(lost > half, half**2 / np.maximum(lost, half), self.length - lost)
        return per_square * self.width / remaining


def _behind_resistors(channel: _Channel, vgs: Array, vds: Array, vbs: Array, source: Array, both: float) -> Array:
    """Solves I = channel(voltages less their drops) by false position (Anderson-Björck), which keeps its bracket."""
    unloaded = channel.current(vgs, vds, vbs)
    if not np.any(both):
        return unloaded

    def surplus(current: Array) -> Array:
        drop = current * source
        return channel.current(vgs - drop, np.maximum(vds - current * both, 0.0), vbs - drop) - current

    kept, at_kept = np.zeros_like(unloaded), unloaded
    latest = np.minimum(2 * unloaded, vds / np.maximum(both, 1e-30))
    at_latest = surplus(latest)
    for _ in range(60):
        moving = np.abs(at_latest) > 1e-13 * latest + 1e-200
        if not moving.any():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.where(moving, at_latest / (at_latest - at_kept) * (latest - kept), 0.0)
            trial = latest - step
            at_trial = np.where(np.abs(step) > 1e-14 * latest, surplus(trial), 0.0)
            shrink = 1 - at_trial / at_latest
            crossed = shrink > 1
            kept = np.where(crossed, latest, kept)
            at_kept = np.where(crossed, at_latest, at_kept * np.where(shrink > 0, shrink, 0.5))
        latest, at_latest = trial, at_trial
    return latest
