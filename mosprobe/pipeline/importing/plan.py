"""Turns the paths that a user gives into the list of files to import, manifests resolved."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import PLACE_KEYS
from mosprobe.formats.metadata.file_names import dummy_role
from mosprobe.formats.metadata.manifest import is_manifest, read_manifest
from mosprobe.formats.source import Hints, Source
from mosprobe.formats.table.grid import first_rows, grids

DUMMY_ROLES = ("open", "short")

_LARGEST_MANIFEST = 20_000_000


@dataclass(frozen=True)
class Planned:
    """A file to import. `named` is False for one that merely lies in a folder, and so may be no measurement.

    `name` is stored as its source. `folders` are where its dummies may be, the nearest first. `values`, `notes` and
    `variant` come from its manifest.
    """

    path: Path
    name: str
    named: bool = True
    folders: Sequence[Path] = ()
    values: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    variant: str = ""
    warnings: Sequence[str] = ()
    error: InputError | None = None

    @property
    def may_be_dummy(self) -> bool:
        return self.values.get("role", dummy_role(self.path)) in DUMMY_ROLES


def plan(paths: Sequence[Path], hints: Hints, mapped: set[str]) -> list[Planned]:
    """Each file once: as its manifest lists it, if one does. Dummies come last. Adds the hints used to `mapped`."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
    found: dict[str, Planned] = {}
    for root in paths:
        for item in _walk(root):
            found.setdefault(os.path.realpath(item.path), item)
    listed: list[Planned] = []
    for real, item in list(found.items()):
        if item.error is None and (source := _manifest(item.path, hints)):
            del found[real]
            try:
                listed += _listed(item, source)
            except InputError as error:
                listed += [replace(item, error=error), *_held_back(source, found.values())]
            mapped |= source.mapped
    for item in listed:
        found.pop(os.path.realpath(item.path), None)
    return sorted([*listed, *found.values()], key=lambda item: item.may_be_dummy)


def _walk(root: Path) -> Iterator[Planned]:
    """Without hidden files, and the lock files of an open spreadsheet."""
    if not root.is_dir():
        yield Planned(root, _storable(root.name), folders=[root.parent])
        return
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(root, onerror=unreadable.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        inside = Path(folder).relative_to(root)
        folders = [root / part for part in (inside, *inside.parents)]
        prefix = (root.resolve().name / inside).as_posix()
        for name in sorted(names):
            path = Path(folder, name)
            if not name.startswith((".", "~$")) and (path.is_file() or not path.exists()):
                yield Planned(path, _storable(f"{prefix}/{name}"), False, folders)
    for error in unreadable:
        yield Planned(Path(error.filename), "", error=InputError(f"{error.filename}: {error.strerror}."))


def _storable(name: str) -> str:
    """A name in a foreign code page reaches Python with surrogates, which no database takes."""
    return name.encode(errors="replace").decode()


def _manifest(path: Path, hints: Hints) -> Source | None:
    with suppress(InputError):  # the fault is named when the file is imported
        if path.is_file() and path.stat().st_size <= _LARGEST_MANIFEST and is_manifest(source := Source(path, hints)):
            return source
    return None


def _listed(manifest: Planned, source: Source) -> list[Planned]:
    repeats: Counter[str] = Counter()
    planned: list[Planned] = []
    # A manifest that is named by itself gives its files the names that its folder would, which keeps two sets apart.
    folder = _storable(manifest.path.resolve().parent.name) if manifest.named else PurePosixPath(manifest.name).parent
    for row in read_manifest(source):
        # Sizes and biases are left out, so that mending one in the manifest does not store the file twice.
        placed = json.dumps([row.name, *(row.values.get(key) for key in (*PLACE_KEYS, "device"))])
        repeats[placed] += 1
        variant = hashlib.sha256(f"{placed}{repeats[placed]}".encode()).hexdigest()[:16]
        warnings = [] if planned else [f"{source.path.name}: {warning}" for warning in source.warnings]
        name = str(PurePosixPath(folder, row.name))
        planned.append(Planned(row.path, name, True, manifest.folders, row.values, row.notes, variant, warnings))
    return planned


def _held_back(manifest: Source, others: Iterable[Planned]) -> list[Planned]:
    """The files that a faulty manifest names. Stored now, they would stay without their metadata."""
    names = {PureWindowsPath(cell).name for rows in first_rows(manifest) for row in rows for cell in row}
    with suppress(InputError):
        names |= {PureWindowsPath(cell).name for grid in grids(manifest) for row in grid.rows for cell in row}
    return [
        replace(item, error=InputError(f"{item.path}: not imported until {manifest.path.name} is mended."))
        for item in others
        if item.path.name in names and item.path.is_relative_to(manifest.path.parent)
    ]
