"""Turns the paths that a user gives into the list of files to import, manifests resolved."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import PLACE_KEYS
from mosprobe.formats.file_names import dummy_role
from mosprobe.formats.manifest import is_manifest, read_manifest
from mosprobe.formats.source import Hints, Source

_LARGEST_MANIFEST = 20_000_000


@dataclass(frozen=True)
class Planned:
    """A file to import. `named` is False for one that merely lies in a folder, and so may be no measurement.

    `dummies` names the open and short beside it. `values`, `notes` and `variant` come from its manifest.
    """

    path: Path
    name: str  # as it is stored: from the given folder down
    named: bool = True
    dummies: str | None = None
    values: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    variant: str = ""
    warnings: Sequence[str] = ()
    error: InputError | None = None

    @property
    def is_dummy(self) -> bool:
        return self.values.get("role", dummy_role(self.path)) in ("open", "short")


def plan(paths: Sequence[Path], hints: Hints, mapped: set[str]) -> list[Planned]:
    """Each file once: as its manifest lists it, if one does. Dummies come last. Adds the headings `mapped` by hints."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
    listed: list[Planned] = []
    others: dict[Path, Planned] = {}
    seen: set[Path] = set()
    holds_dummies = cache(_holds_dummies)
    for root in paths:
        for path, error in _walk(root) if root.is_dir() else [(root, None)]:
            if (real := path.resolve()) in seen:
                continue
            seen.add(real)
            if error is None and (rows := _manifest_rows(path, root, hints, mapped)) is not None:
                listed += rows
                continue
            folders = [folder for folder in path.parents if folder == path.parent or folder.is_relative_to(root)]
            dummies = next((dummy_set(folder) for folder in folders if holds_dummies(folder)), None)
            others[real] = Planned(path, _name(path, root), path == root, dummies, error=error)
    for item in listed:
        others.pop(item.path.resolve(), None)
    return sorted([*listed, *others.values()], key=lambda item: item.is_dummy)


def dummy_set(place: Path) -> str:
    """The name of a folder's or manifest's dummies. Folders of one name differ in the digits after it."""
    place = place.resolve()
    return f"{place.name}-{hashlib.sha256(os.fsencode(place)).hexdigest()[:6]}"


def _name(path: Path, root: Path) -> str:
    name = path.name if path == root else f"{root.resolve().name}/{path.relative_to(root).as_posix()}"
    return name.encode(errors="replace").decode()


def _holds_dummies(folder: Path) -> bool:
    try:
        return any(dummy_role(path) and path.is_file() for path in folder.iterdir())
    except OSError:
        return False


def _walk(root: Path) -> Iterator[tuple[Path, InputError | None]]:
    """Without hidden files, and the lock files of an open spreadsheet."""
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(root, onerror=unreadable.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        for name in sorted(names):
            path = Path(folder, name)
            if not name.startswith((".", "~$")) and (path.is_file() or not path.exists()):
                yield path, None
    yield from ((Path(error.filename), InputError(f"{error.filename}: {error.strerror}.")) for error in unreadable)


def _manifest_rows(path: Path, root: Path, hints: Hints, mapped: set[str]) -> list[Planned] | None:
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_MANIFEST:
            return None
        source = Source(path, hints)
        if not is_manifest(source):
            return None
    except InputError:
        return None  # the fault is named when the file is imported
    try:
        rows = read_manifest(source)
    except InputError as error:
        raise InputError(f"{error} Nothing was imported, since the files depend on this manifest.") from None
    mapped |= source.mapped
    has_dummies = any(row.values.get("role", dummy_role(row.path)) in ("open", "short") for row in rows)
    repeats: Counter[str] = Counter()
    planned: list[Planned] = []
    for row in rows:
        # Sizes and biases are left out, so that mending one in the manifest does not store the file twice.
        placed = json.dumps([row.name, *(row.values.get(key) for key in (*PLACE_KEYS, "device"))])
        repeats[placed] += 1
        variant = hashlib.sha256(f"{placed}{repeats[placed]}".encode()).hexdigest()[:16]
        warnings = [] if planned else [f"{path.name}: {warning}" for warning in source.warnings]
        dummies = dummy_set(path.parent) if has_dummies else None
        name = str(PurePosixPath(_name(path, root)).parent / row.name)
        planned.append(Planned(row.path, name, True, dummies, row.values, row.notes, variant, warnings))
    return planned
