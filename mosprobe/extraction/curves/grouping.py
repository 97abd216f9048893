"""Sorts sweeps into groups, and notices a group that may hold two processes."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import PureWindowsPath
from typing import TypeVar

from mosprobe.core.sweep import Sweep

Item = TypeVar("Item")


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items that agree in `key`, in order of first appearance."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def folder(sweep: Sweep) -> str | None:
    # A Windows path splits on either kind of slash, so a database reads the same on every system.
    return PureWindowsPath(sweep.source).parent.as_posix() if sweep.source else None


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
