"""How the S-parameter methods name their results, whatever metadata the sweeps lack."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

from mosprobe.core.sweep import Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.grouping import bias_of, recorded


def device_name(sweep: Sweep) -> str:
    """Its own name, or else its size, or else its file's. Stored results are found by this spelling."""
    device = sweep.device
    if device.name:
        return device.name
    if device.l and device.w_finger:
        return f"{device.fingers} × {format_quantity(device.w_finger, 'm')} / {format_quantity(device.l, 'm')}"
    return PureWindowsPath(sweep.source).stem if sweep.source and not bias_of(sweep) else "unnamed device"


def set_of(sweep: Sweep, support: Sequence[Sweep]) -> dict[str, Any]:
    """A condition that parts imported sets with no family, since they may use the same device names."""
    sets = {item.meta.get("dummies") for item in support if item.source and item.meta.get("role") == "open"}
    needed = len(sets) > 1 and "dummies" in sweep.meta and "family" not in sweep.meta
    return {"dummies": sweep.meta["dummies"]} if needed else {}


def conditions_of(sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[dict[str, Any]]:
    """What tells each sweep's result from the others'. A repeated measurement is told apart by its id."""
    described = [recorded(sweep) | set_of(sweep, support) | bias_of(sweep) for sweep in sweeps]
    return [
        own | {"sweep": sweep.id} if described.count(own) > 1 else own
        for sweep, own in zip(sweeps, described, strict=True)
    ]
