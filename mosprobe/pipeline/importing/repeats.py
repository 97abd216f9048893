"""Notices two files with the same measurement of one device. They may be of two devices, which methods would pool."""

import json
from collections.abc import Hashable, Mapping
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from mosprobe.core.metadata import CONDITION_KEYS, PLACE_KEYS
from mosprobe.core.where import Where
from mosprobe.db.codec import Packed
from mosprobe.pipeline.importing.dummies import is_dummy

if TYPE_CHECKING:
    from mosprobe.db.entry import Entry
    from mosprobe.db.store import Store

_IDENTITY = (*PLACE_KEYS, "device")


class Repeats:
    def __init__(self, store: "Store | None") -> None:
        self._store = store if store and store.sweeps.has_files() else None
        self._devices: dict[tuple[str | None, ...], dict[Hashable, str]] = {}  # the source of each measurement
        self._told: set[PurePosixPath] = set()

    def doubt(self, sweep: Packed, source: str) -> str | None:
        """Notes a file by its first sweep. Gives a warning for the first repeat in each folder."""
        measured, key = self._measured(sweep), _measurement(sweep, json.loads(sweep.fixed))
        earlier = measured.get(key)
        measured.setdefault(key, source)
        if earlier is None or is_dummy(sweep) or (folder := PurePosixPath(source).parent) in self._told:
            return None
        self._told.add(folder)
        files = source if PurePosixPath(earlier).is_relative_to(folder) else f"{folder}/*"
        where = "id=IDS" if earlier == source else f"'source={files}'"
        return (
            f"device {sweep.meta.get('device', '')} has this measurement already, from {earlier}. If that is another "
            f"device, part them: mosprobe correct --where {where} --set family=NAME (or die=NAME)."
        )

    def _measured(self, sweep: Packed) -> dict[Hashable, str]:
        identity = tuple(sweep.meta.get(key) for key in _IDENTITY)
        if identity not in self._devices:
            where = Where.exactly(dict(zip(_IDENTITY, identity, strict=True)))
            entries = self._store.sweeps.entries(where) if self._store else ()
            self._devices[identity] = {_measurement(item, item.fixed): item.source for item in entries if item.source}
        return self._devices[identity]


def _measurement(sweep: "Packed | Entry", fixed: Mapping[str, float]) -> Hashable:
    conditions = tuple(sweep.meta.get(key) for key in ("family", *CONDITION_KEYS))
    return conditions, sweep.kind, frozenset(fixed.items()), sweep.points
