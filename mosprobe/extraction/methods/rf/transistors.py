"""Picks the FETs out of a die's S-parameter sweeps, and sorts their biases into off, cold and hot."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.twoport.deembedding import Deembedding, Network, deembed, gain_direction
from mosprobe.extraction.curves.twoport.dummies import ports, reference, scattering
from mosprobe.extraction.curves.twoport.naming import SIZE_KEYS, bias_of, device_name, identity, origin
from mosprobe.extraction.method import DUMMIES, group_by
from mosprobe.extraction.methods.rf.circuit_fit import FEWEST_POINTS
from mosprobe.models.network import s_to_y

# --where may pick a single hot bias. Its cold and off sweeps, and the other length, then come from the support.
NEEDS = (*DUMMIES, {"kind": "sparam"})
COLD_DRAIN = 0.1
# Less than this between drain and source, or a hundredth of the best cold bias, is a channel that is off.
_OFF_CONDUCTANCE = 5e-5
_NOT_FETS = {"v", "vc", "ve", "vbe", "vce", "vcb", "vbc"}


@dataclass(frozen=True, eq=False)
class Transistor:
    """One device's de-embedded sweeps. `off` has no channel and no drain voltage, `cold` a channel, `hot` both."""

    name: str
    meta: Mapping[str, Any]
    deembedding: Deembedding
    off: Sequence[Network]
    cold: Sequence[Network]
    hot: Sequence[Network]
    left_out: Sequence[LeftOut]

    @property
    def device(self) -> Device:
        return Device.from_metadata(self.meta)

    @property
    def width(self) -> float | None:
        """Of all fingers of all units."""
        return self.device.w and self.device.w * self.device.m


def is_fet(sweep: Sweep) -> bool:
    """With no bias, role or structure on record, only its gain shows that a two-port is a transistor."""
    role, structure = sweep.meta.get("role"), sweep.meta.get("structure")
    if (
        sweep.kind != "sparam"
        or ports(sweep) != 2
        or role in ("open", "short")
        or structure not in (None, "transistor")
    ):
        return False
    if "vg" not in sweep and _NOT_FETS & bias_of(sweep).keys():
        return False
    return bool(role or structure or ("vg" in sweep and "vd" in sweep) or _has_gain(sweep))


def is_hot(sweep: Sweep) -> bool:
    if role := sweep.meta.get("role"):
        return bool(role == "hot")
    vd = sweep.level("vd")
    return _has_gain(sweep) if vd is None else abs(vd) > COLD_DRAIN * 1.01


def _has_gain(sweep: Sweep) -> bool:
    return gain_direction(s_to_y(scattering(sweep)[1], reference(sweep))) != 0


def polarity(sweeps: Sequence[Sweep]) -> str:
    """As recorded, or else from the sign of the largest drain voltage, or of the gate voltages."""
    if recorded := sweeps[0].meta.get("polarity"):
        return str(recorded)
    vd = max((sweep.level("vd") or 0.0 for sweep in sweeps), key=abs)
    sign = vd if abs(vd) > 1e-3 else sum(sweep.level("vg") or 0.0 for sweep in sweeps)
    return "p" if sign < 0 else "n"


def devices(sweeps: Iterable[Sweep]) -> list[list[Sweep]]:
    return grouped(sweeps, identity)


def families(sweeps: Iterable[Sweep], keys: Sequence[str] = ("family", "temperature")) -> list[list[Sweep]]:
    """The transistor sweeps that may share a model: alike in `keys` and in polarity, and from one set of files."""
    found: dict[Hashable, list[Sweep]] = {}
    for number, group in enumerate(group_by(filter(is_fet, sweeps), *keys)):
        # One device at one bias from two origins means two separate data sets.
        places = {(identity(sweep), tuple(bias_of(sweep).items()), origin(sweep)) for sweep in group}
        apart = len({place[:2] for place in places}) < len(places)
        for source in dict.fromkeys(origin(sweep) if apart else None for sweep in group):
            for members in devices(sweep for sweep in group if not apart or origin(sweep) == source):
                found.setdefault((number, source, polarity(members)), []).extend(members)
    return list(found.values())


def relatives(
    picked: Sequence[Sweep], support: Sequence[Sweep], keys: Sequence[str] = ("family", "temperature")
) -> list[Sweep]:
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


def load_transistor(
    sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str, band: tuple[float, float] | None
) -> Transistor:
    """De-embeds one device's sweeps, keeps the `band`, and sorts them by their role or else by what they show."""
    deembedding = deembed(sweeps, support, mode)
    networks = [_cut(network, band) if band else network for network in deembedding.networks]
    reasons = {network: reason for network in networks if (reason := _unusable(network))}
    hot = [network for network in networks if network not in reasons and is_hot(network.sweep)]
    rest = [network for network in networks if network not in reasons and network not in hot]
    floor = max(_OFF_CONDUCTANCE, 0.01 * max(map(_conductance, rest), default=0.0))
    on = [network for network in rest if _conductance(network) >= floor]
    reasons |= {network: reason for network in on if (reason := _unfit_for_cold(network.sweep, on))}
    dead = [network for network in rest if network not in on and network.sweep.meta.get("role") == "cold"]
    reasons |= dict.fromkeys(dead, "its role is cold, but its channel does not conduct")
    off = [network for network in rest if network not in on and network not in reasons]
    cold = [network for network in on if network not in reasons]
    left_out = [LeftOut(network.sweep.id, reason) for network, reason in reasons.items()]
    return Transistor(device_name(sweeps[0]), sweeps[0].meta, deembedding, off, cold, hot, left_out)


def _cut(network: Network, band: tuple[float, float]) -> Network:
    inside = (network.f >= band[0] * (1 - 1e-9)) & (network.f <= band[1] * (1 + 1e-9))
    return Network(network.sweep, network.f[inside], network.y[inside], network.raw_y[inside])


def _unusable(network: Network) -> str:
    if len(network.f) < FEWEST_POINTS:
        return f"fewer than {FEWEST_POINTS} usable frequencies"
    low = slice(len(network.f) // 2)
    gate = np.median(network.y[low, 0, 0].imag / (2 * np.pi * network.f[low]))
    return "" if gate > 1e-17 else "no gate capacitance, as if a probe had not landed"


def _conductance(network: Network) -> float:
    """Re Y22 at the bottom of the band, less what a lossy capacitance could account for."""
    y22 = np.median(network.y[: max(3, len(network.f) // 20), 1, 1])
    return float(y22.real - 0.5 * abs(y22.imag))


def _unfit_for_cold(sweep: Sweep, others: Sequence[Network]) -> str:
    if sweep.meta.get("role") == "off":
        return "its role is off, but its channel conducts"
    if sweep.level("vg") is None:
        return "a cold sweep needs its gate voltage, vg"
    if abs(sweep.level("vd") or 0.0) > COLD_DRAIN * 1.01:
        return f"its role is cold, but its drain is beyond {COLD_DRAIN} V"
    least = min(abs(other.sweep.level("vb") or 0.0) for other in others)
    return "a cold sweep at another body bias" if abs(sweep.level("vb") or 0.0) > least + 0.01 else ""
