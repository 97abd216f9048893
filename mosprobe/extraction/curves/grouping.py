"""Which sweeps are of one device, whether its channel is n or p, and which devices may share a model."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import PureWindowsPath
from typing import Any, TypeVar

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.noise import median

Item = TypeVar("Item")

SIZE_KEYS = ("l", "w", "m", "fingers", "w_finger", "area")
# Sweeps that differ in one of these are not pooled, unless a method models the difference.
SURROUNDINGS = ("family", "temperature", "light")
# The least ratio of the currents at the two ends of the gate voltages that shows which way a channel turns on.
TURN_ON_RATIO = 1.5
# Fewer gate voltages than this show no direction.
FEWEST_GATE_VOLTAGES = 4
# With more points than this the second differences are noise, which a turn-on must exceed tenfold; with fewer they
# are mostly the curve's own bend.
FINE_SWEEP = 15
# A drain within this of the source (V) is meant to be at zero, so its sign says nothing.
ZERO_DRAIN = 1e-3


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items that agree in `key`, in order of first appearance."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def folder(sweep: Sweep) -> str | None:
    """The folder that a sweep was imported from."""
    # A Windows path splits on either kind of slash, so a database reads the same on every system.
    return PureWindowsPath(sweep.source).parent.as_posix() if sweep.source else None


def origin(sweep: Sweep) -> Hashable:
    """The set of files that a sweep came from. Two sets may well use the same device names."""
    return folder(sweep), sweep.meta.get("dummies")


def bias_of(sweep: Sweep) -> dict[str, float]:
    """The voltages at which a sweep was held, under their own names: `vg` and `vd`, or a bipolar's `vb` and `vc`."""
    levels = {name: sweep.level(name) for name in (*sweep.fixed, *sweep.columns) if name.startswith("v")}
    return {name: level for name, level in levels.items() if level is not None}


def identity(sweep: Sweep) -> Hashable:
    """The same for all sweeps of one device: its name, size, family and recorded polarity.

    With neither name nor size, each file is a device of its own. S-parameters with a bias or a role are the exception,
    since they come as one file for each bias.
    """
    device, meta = sweep.device, sweep.meta
    # A width that was given and one worked out from the fingers may differ in the last bit.
    sizes = [size and float(f"{size:.9g}") for size in (device.l, device.w, device.area)]
    known = device.name or device.area or (sweep.kind == "sparam" and (bias_of(sweep) or "role" in meta))
    file = None if known else sweep.source or sweep.id
    return device.name, *sizes, device.m, device.fingers, meta.get("family"), meta.get("polarity"), file


def surroundings(sweep: Sweep, keys: Sequence[str] = SURROUNDINGS) -> Hashable:
    """The sweep's metadata under `keys`, with the temperature to the kelvin, since a chuck's reading wanders."""
    return tuple(round(sweep.meta[k]) if k == "temperature" and k in sweep.meta else sweep.meta.get(k) for k in keys)


def recorded(sweep: Sweep, keys: Sequence[str] = SURROUNDINGS) -> dict[str, Any]:
    """Those of the metadata `keys` that the sweep has, as a result's conditions."""
    return {key: sweep.meta[key] for key in keys if key in sweep.meta}


def polarity(sweeps: Sequence[Sweep]) -> str:
    """One device's channel, `n` or `p`.

    As recorded; or else from the way the gate turns the current on; or else from the sign of the largest Vds; or else
    from that of the gate voltages.
    """
    if given := sweeps[0].meta.get("polarity"):
        return str(given)
    vds = max(map(_vds, sweeps), key=abs)
    bias = vds if abs(vds) > ZERO_DRAIN else sum(sweep.level("vg") or 0.0 for sweep in sweeps)
    return "p" if (turn_on(sweeps) or bias) < 0 else "n"


def turn_on(sweeps: Sequence[Sweep], ratio: float = TURN_ON_RATIO) -> float:
    """+1 if |Id| is `ratio` times larger at the highest gate voltages than at the lowest, −1 if the reverse, else 0."""

    def readings(swept: str) -> list[tuple[Array, Array]]:
        own = [(s, s.usable("vg", "id")) for s in sweeps if s.swept == swept and "id" in s.columns and "vg" in s]
        return [(s["vg"][good], np.abs(s["id"][good])) for s, good in own if good.any()]

    traces = readings("vg")
    if not traces and (outputs := readings("vd")):
        traces = [(np.array([median(vg) for vg, _ in outputs]), np.array([current.max() for _, current in outputs]))]
    traces = [trace for trace in traces if len(trace[0]) >= FEWEST_GATE_VOLTAGES]
    if not traces:
        return 0.0
    vg, current = max(traces, key=lambda trace: trace[1].max())
    current = current[np.argsort(vg, kind="stable")]
    # The median of seven readings at each end is safe from a glitch of three.
    end, margin = (7, 10) if len(current) > FINE_SWEEP else (3, 1)
    low, high = median(current[:end]), median(current[-end:])
    clear = abs(high - low) > margin * median(np.abs(np.diff(current, 2)))
    return float(np.sign(high - low)) if clear and max(low, high) > ratio * min(low, high) else 0.0


def _vds(sweep: Sweep) -> float:
    return (sweep.level("vd") or 0.0) - (sweep.level("vs") or 0.0)


def by_device(sweeps: Iterable[Sweep], keys: Sequence[str] = SURROUNDINGS) -> list[list[Sweep]]:
    """Each device's sweeps, parted further by the metadata `keys`."""
    alike = grouped(sweeps, lambda sweep: (identity(sweep), surroundings(sweep, keys)))
    return [own for same_name in alike for own in _by_channel(same_name)]


def _by_channel(sweeps: list[Sweep]) -> list[list[Sweep]]:
    """An n and a p device may share a name and size. Each shows by turning on towards its own drain voltage."""
    sides = grouped(sweeps, lambda sweep: _vds(sweep) < 0)
    if "polarity" in sweeps[0].meta or len(sides) == 1:
        return [sweeps]
    return sides if all(turn_on(side) == (-1 if _vds(side[0]) < 0 else 1) for side in sides) else [sweeps]


def by_family(
    sweeps: Iterable[Sweep],
    keys: Sequence[str] = SURROUNDINGS,
    type_of: Callable[[Sequence[Sweep]], Hashable] = polarity,
) -> list[list[Sweep]]:
    """The sweeps of the devices that may share a model: alike in the metadata `keys`, and of one type.

    `type_of` reads one device's sweeps. A device for which it gives None joins the commonest type.
    """
    families: list[list[Sweep]] = []
    for devices in grouped(by_device(sweeps, keys), lambda own: surroundings(own[0], keys)):
        types = [type_of(own) for own in devices]
        counts = Counter(found for found in types if found is not None)
        usual = counts.most_common(1)[0][0] if counts else None
        parts: dict[Hashable, list[Sweep]] = {}
        for own, found in zip(devices, types, strict=True):
            parts.setdefault(usual if found is None else found, []).extend(own)
        families += parts.values()
    return families


def by_data_set(sweeps: Sequence[Sweep]) -> list[list[Sweep]]:
    """The sweeps of each `origin` apart if one device at one bias comes from two of them, and else all together."""
    places = {(identity(sweep), tuple(bias_of(sweep).items()), origin(sweep)) for sweep in sweeps}
    repeated = len({place[:2] for place in places}) < len(places)
    return grouped(sweeps, lambda sweep: origin(sweep) if repeated else None)


def pooling_warnings(sweeps: Iterable[Sweep]) -> list[str]:
    """For devices that share a fit without a family, though two folders or tables each hold a series of their own."""
    series: dict[str, set[Hashable]] = {}
    untagged = (sweep for sweep in sweeps if sweep.source and "family" not in sweep.meta)
    for own in grouped(untagged, lambda sweep: sweep.source):
        devices: set[Hashable] = {sweep.meta.get("device") for sweep in own}
        place = own[0].source if len(devices) > 1 else f"{folder(own[0])}/*"
        series.setdefault(str(place), set()).update(devices)
    apart: list[str] = []
    for place in sorted(series, key=lambda place: -len(series[place])):
        if len(series[place]) > 1 and not any(series[place] <= series[other] for other in apart):
            apart.append(place)
    # Files that were named one by one have no folder that --where could pick.
    apart.sort(key=lambda place: place != "./*")
    if len(apart) < 2:
        return []
    return [
        f"The devices of {apart[0]} and {apart[1]} were fitted together, and no family says that they are of one "
        f"process. If they are not, part them: mosprobe correct --where 'source={apart[1]}' --set family=NAME."
    ]
