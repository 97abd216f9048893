"""Keeps each folder's open and short with its own devices when several folders share a database."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mosprobe.core.metadata import DUMMY_ROLES
from mosprobe.core.where import Where
from mosprobe.db.codec import Packed

if TYPE_CHECKING:
    from mosprobe.db.store import Store


def is_dummy(sweep: Packed) -> bool:
    return sweep.meta.get("role") in DUMMY_ROLES


def set_name(folder: Path) -> str:
    """Folders of one name differ in the digits after it."""
    folder = folder.resolve()
    digits = hashlib.sha256(os.fsencode(folder)).hexdigest()[:6]
    return f"{folder.name.encode(errors='replace').decode()}-{digits}"


class DummySets:
    """The sets that are stored or about to be. A device is linked to no other, so that alone it can be used raw."""

    def __init__(self, store: "Store | None", arriving: Iterable[Packed]) -> None:
        self._store = store
        stored = store.sweeps.entries({"role": DUMMY_ROLES}) if store else ()
        self._present = {entry.meta.get("dummies") for entry in stored}
        self._present |= {sweep.meta.get("dummies") for sweep in arriving if is_dummy(sweep)}
        self._used: set[str | None] = set()

    def nearest(self, folders: Sequence[Path]) -> str | None:
        return next((name for name in map(set_name, folders) if name in self._present), None) if self._present else None

    def note(self, sweeps: Iterable[Packed]) -> None:
        self._used |= {sweep.meta.get("dummies") for sweep in sweeps if not is_dummy(sweep)}

    def is_used(self, name: str) -> bool:
        devices = Where.exactly({"dummies": name}) & Where.parse([f"role!={','.join(DUMMY_ROLES)}"])
        return name in self._used or (self._store is not None and any(self._store.sweeps.entries(devices)))
