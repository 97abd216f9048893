"""Gathers sweeps into transistors, and transistors into families."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import FEWEST_POINTS

KINDS = ("idvg", "idvd")


def by_transistor(sweeps: Iterable[Sweep]) -> list[list[Sweep]]:
    """A device is known by its name and size; with neither, by its file."""

    def identity(sweep: Sweep) -> Hashable:
        device = sweep.device
        origin = None if device.name or (device.l and device.w) else sweep.source or sweep.id
        return device.name, device.l, device.w, device.m, origin, sweep.meta.get("polarity"), _surroundings(sweep)

    named = grouped((sweep for sweep in sweeps if sweep.meta.get("structure", "transistor") == "transistor"), identity)
    return [own for alike in named for own in _by_channel(alike)]


def _by_channel(sweeps: list[Sweep]) -> list[list[Sweep]]:
    """An n and a p device may share a name and size. Each shows by turning on towards its own drain voltage."""
    sides = grouped(sweeps, lambda sweep: _drain_sign(sweep) < 0)
    if "polarity" in sweeps[0].meta or len(sides) == 1:
        return [sweeps]
    return sides if all(turn_on(side, 1.5) == _drain_sign(side[0]) for side in sides) else [sweeps]


def _drain_sign(sweep: Sweep) -> float:
    return -1.0 if _vds(sweep) < 0 else 1.0


def _vds(sweep: Sweep) -> float:
    return (sweep.level("vd") or 0.0) - (sweep.level("vs") or 0.0)


def by_family(sweeps: Iterable[Sweep], sizes: int = 1) -> list[list[Sweep]]:
    """The sweeps of transistors that may share a model, for each family with at least `sizes` known sizes."""
    families = grouped(by_transistor(sweeps), lambda own: (_surroundings(own[0]), channel_sign(own)))
    pooled = ([sweep for own in family for sweep in own] for family in families)
    return [family for family in pooled if len(set(filter(all, map(_size, family)))) >= sizes]


def _size(sweep: Sweep) -> tuple[float | None, float | None]:
    return sweep.device.l, sweep.device.w


def _surroundings(sweep: Sweep) -> Hashable:
    kelvin = sweep.meta.get("temperature")
    return sweep.meta.get("family"), kelvin and round(kelvin), sweep.meta.get("light")


def transistor_name(sweep: Sweep) -> str:
    device = sweep.device
    if device.name or not (device.l and device.w):
        return device.name or sweep.label
    return f"W{device.w * 1e6:g}u_L{device.l * 1e6:g}u" + f"_m{device.m}" * (device.m > 1)


def channel_sign(sweeps: Sequence[Sweep]) -> float:
    """From the metadata; or else from the way the gate turns the current on; or else from the sign of Vds."""
    if "polarity" in sweeps[0].meta:
        return 1.0 if sweeps[0].meta["polarity"] == "n" else -1.0
    return turn_on(sweeps, 1.5) or (-1.0 if sum(map(_vds, sweeps)) < 0 else 1.0)


def turn_on(sweeps: Sequence[Sweep], ratio: float) -> float:
    """+1 or −1 if the current is `ratio` times larger at one end of the gate voltages, and else 0."""
    traces = [np.array([s["vg"], np.abs(s["id"])])[:, s.usable("vg", "id")] for s in sweeps if s.swept == "vg"]
    outputs = [s for s in sweeps if s.swept == "vd" and s.level("vg") is not None and s.usable("id").any()]
    across = np.array([[s.level("vg"), np.abs(s["id"][s.usable("id")]).max()] for s in outputs]).reshape(-1, 2).T
    traces = [trace for trace in traces or [across] if trace.shape[1] >= FEWEST_POINTS]
    if not traces:
        return 0.0
    vg, current = max(traces, key=lambda trace: trace[1].max())
    current = current[np.argsort(vg, kind="stable")]
    low, high = np.median(current[:3]), np.median(current[-3:])
    clear = abs(high - low) > (10 if len(current) > 15 else 1) * np.median(np.abs(np.diff(current, 2)))
    return float(np.sign(high - low)) if clear and max(low, high) > ratio * min(low, high) else 0.0
