"""Picks the FETs out of a die's S-parameter sweeps, and sorts their biases into off, cold and hot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.metadata import DUMMY_ROLES
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import (
    SIZE_KEYS,
    bias_of,
    by_data_set,
    by_family,
    grouped,
    identity,
    surroundings,
)
from mosprobe.extraction.curves.twoport.deembedding import Deembedding, deembed
from mosprobe.extraction.curves.twoport.naming import device_name
from mosprobe.extraction.curves.twoport.sweeps import TwoPort, gain_direction, in_band, ports, reference, scattering
from mosprobe.extraction.method import DUMMIES
from mosprobe.models.network import s_to_y

# --where may pick a single hot bias. Its cold and off sweeps, and the other length, then come from the support.
NEEDS = (*DUMMIES, {"kind": "sparam"})
# V. Up to this drain voltage the channel is a plain resistor. A reading may exceed its setting by a hundredth.
COLD_DRAIN = 0.1 * 1.01
# V. Body voltages further apart than this give different thresholds.
SAME_BODY_BIAS = 0.01
# A channel is off below this conductance (S), or below this share of the best cold bias's.
OFF_CONDUCTANCE, OFF_SHARE = 5e-5, 0.01
# F. No gate is this small, so the probe was not on its pad.
LEAST_GATE_CAPACITANCE = 1e-17
# Fewer frequencies than this cannot show the output branch's four elements and the noise as well.
FEWEST_POINTS = 6
_FAMILY_KEYS = ("family", "temperature")
_NOT_FETS = {"v", "vc", "ve", "vbe", "vce", "vcb", "vbc"}


@dataclass(frozen=True, eq=False)
class Fet:
    """One device's de-embedded sweeps: `cold` with a channel, and `hot` with a drain voltage too.

    `off` has neither, and is the one nearest to zero bias. `sweep` is any of them, for its metadata.
    """

    sweep: Sweep
    deembedding: Deembedding
    off: TwoPort | None
    cold: Sequence[TwoPort]
    hot: Sequence[TwoPort]
    left_out: Sequence[LeftOut]

    @property
    def name(self) -> str:
        return device_name(self.sweep)

    @property
    def device(self) -> Device:
        return self.sweep.device

    @property
    def width(self) -> float:
        """Of all fingers of all units, in m; zero if it is not recorded."""
        return (self.device.w or 0.0) * self.device.m


def is_fet(sweep: Sweep) -> bool:
    """With no bias, role or structure on record, only its gain shows that a two-port is a transistor."""
    role, structure = sweep.meta.get("role"), sweep.meta.get("structure")
    if sweep.kind != "sparam" or ports(sweep) != 2 or role in DUMMY_ROLES:
        return False
    if structure not in (None, "transistor") or ("vg" not in sweep and _NOT_FETS & bias_of(sweep).keys()):
        return False
    return bool(role or structure or ("vg" in sweep and "vd" in sweep) or _has_gain(sweep))


def is_hot(sweep: Sweep) -> bool:
    """By its role, or else by its drain voltage, or else by its gain."""
    if role := sweep.meta.get("role"):
        return bool(role == "hot")
    vd = sweep.level("vd")
    return _has_gain(sweep) if vd is None else abs(vd) > COLD_DRAIN


def _has_gain(sweep: Sweep) -> bool:
    return gain_direction(s_to_y(scattering(sweep).kept[1], reference(sweep))) != 0


def families(sweeps: Iterable[Sweep], keys: Sequence[str] = _FAMILY_KEYS) -> list[list[Sweep]]:
    """The transistor sweeps that may share a model: alike in `keys` and in polarity, and from one set of files."""
    alike = grouped(filter(is_fet, sweeps), lambda sweep: surroundings(sweep, keys))
    return [family for group in alike for data_set in by_data_set(group) for family in by_family(data_set, keys)]


def relatives(picked: Sequence[Sweep], support: Sequence[Sweep], keys: Sequence[str] = _FAMILY_KEYS) -> list[Sweep]:
    """The stored sweeps of the picked ones' family that were not picked, with the metadata that `--set` overrode.

    A size that was overridden belongs to the picked devices alone.
    """
    ids = {sweep.id for sweep in picked}
    stored = {sweep.id: sweep for sweep in support if sweep.id in ids}
    changes = {
        key: value
        for sweep in picked
        for key, value in sweep.meta.items()
        if stored.get(sweep.id, sweep).meta.get(key) != value
    }
    shared = {key: value for key, value in changes.items() if key not in SIZE_KEYS}
    own = {identity(sweep) for sweep in stored.values()}
    return [
        replace(sweep, meta={**sweep.meta, **(changes if identity(sweep) in own else shared)})
        for family in families(support, keys)
        if any(sweep.id in ids for sweep in family)
        for sweep in family
        if sweep.id not in ids
    ]


def load_fet(sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str, band: tuple[float, float] | None) -> Fet:
    """De-embeds one device's sweeps, keeps the `band`, and sorts them by their role or else by what they show."""
    deembedding = deembed(sweeps, support, mode)
    networks = [own.take(in_band(own.curve.x, band)) if band else own for own in deembedding.networks]
    reasons = {network: reason for network in networks if (reason := _unusable(network))}
    usable = [network for network in networks if network not in reasons]
    hot = [network for network in usable if is_hot(network.sweep)]

    conductance = {network: _conductance(network) for network in usable if network not in hot}
    floor = max(OFF_CONDUCTANCE, OFF_SHARE * max(conductance.values(), default=0.0))
    on = [network for network, siemens in conductance.items() if siemens >= floor]
    reasons |= {network: reason for network in conductance if (reason := _contradiction(network, on))}
    cold = [network for network in on if network not in reasons]
    closed = [network for network in conductance if network not in on and network not in reasons]
    off = min(closed, key=lambda network: _volts(network, "vg") + _volts(network, "vd"), default=None)
    left_out = [LeftOut(network.sweep.id, reason) for network, reason in reasons.items()]
    return Fet(sweeps[0], deembedding, off, cold, hot, left_out)


def _volts(network: TwoPort, name: str) -> float:
    return abs(network.sweep.level(name) or 0.0)


def _unusable(network: TwoPort) -> str:
    if len(network.f) < FEWEST_POINTS:
        return f"fewer than {FEWEST_POINTS} usable frequencies"
    low = slice(len(network.f) // 2)
    gate = np.median(network.y[low, 0, 0].imag / (2 * np.pi * network.f[low]))
    return "" if gate > LEAST_GATE_CAPACITANCE else "no gate capacitance, as if a probe had not landed"


def _conductance(network: TwoPort) -> float:
    """Re Y22 in the lowest twentieth of the band, less what a capacitance with a Q of 2 could account for."""
    y22 = np.median(network.y[: max(3, len(network.f) // 20), 1, 1])
    return float(y22.real - abs(y22.imag) / 2)


def _contradiction(network: TwoPort, conducting: Sequence[TwoPort]) -> str:
    """Why a sweep that is not hot serves neither as cold nor as off; empty if it does."""
    role = network.sweep.meta.get("role")
    if network not in conducting:
        return "its role is cold, but its channel does not conduct" if role == "cold" else ""
    if role == "off":
        return "its role is off, but its channel conducts"
    if network.sweep.level("vg") is None:
        return "a cold sweep needs its gate voltage, vg"
    if _volts(network, "vd") > COLD_DRAIN:
        return f"its role is cold, but its drain is beyond {COLD_DRAIN:.1f} V"
    least = min(_volts(other, "vb") for other in conducting)
    return "a cold sweep at another body bias" if _volts(network, "vb") > least + SAME_BODY_BIAS else ""
