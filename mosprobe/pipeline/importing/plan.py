"""Turns the paths that a user gives into the list of files to import, manifests resolved."""

import hashlib
import json
import os
import re
import stat
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import DUMMY_ROLES, PLACE_KEYS
from mosprobe.formats.metadata.file_names import dummy_role, unnumbered_name
from mosprobe.formats.metadata.manifest import is_manifest, may_be_manifest, read_manifest
from mosprobe.formats.source import Hints, Source
from mosprobe.formats.table.grid import first_rows, grids
from mosprobe.formats.table.reader import is_prose

_LARGEST_MANIFEST = 20_000_000
_NO_TABLE = re.compile(r"(?i)\.(mdm|s\dp)$")
_MANIFEST_START = 65_536  # bytes, within which its headings stand


@dataclass(frozen=True)
class Planned:
    """A file to import. `named` is False for one that merely lies in a folder, and so may be no measurement.

    `name` is stored as its source. `folders` are where its dummies may be, the nearest first. `values`, `notes` and
    `variant` come from its manifest. `has_namesake` says that its name alone cannot tell its device from others.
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
    has_namesake: bool = False
    text: str | None = None  # a table made in memory, which `path` only names

    @cached_property
    def may_be_dummy(self) -> bool:
        return self.values.get("role", dummy_role(self.path)) in DUMMY_ROLES


def plan(paths: Sequence[Path], hints: Hints, mapped: set[str]) -> list[Planned]:
    """Each file once: as its manifest lists it, if one does. Dummies come last. Adds the hints used to `mapped`."""
    found: dict[str, Planned] = {}
    for root in [match for path in paths for match in _expanded(path)]:
        for real, item in _walk(root):
            found.setdefault(real, item)
    found |= _namesakes(found)
    listed: list[Planned] = []
    for real, item in list(found.items()):
        if item.error is None and _may_be_table(item) and (source := _manifest(item.path, hints)):
            del found[real]
            try:
                listed += _listed(item, source)
            except InputError as error:
                listed += [replace(item, error=error), *_held_back(source, found.values())]
            mapped |= source.mapped
    for item in listed:
        found.pop(os.path.realpath(item.path), None)
    return sorted([*listed, *found.values()], key=lambda item: item.may_be_dummy)


def _namesakes(found: Mapping[str, Planned]) -> dict[str, Planned]:
    """The files whose names, such as `nmos_idvg`, recur in another folder and number no device."""
    if len({item.folders[0] for item in found.values() if item.folders}) < 2:
        return {}
    names = {real: name for real, item in found.items() if (name := unnumbered_name(item.path))}
    folders = Counter(name for name, _ in {(name, found[real].path.parent) for real, name in names.items()})
    return {real: replace(found[real], has_namesake=True) for real, name in names.items() if folders[name] > 1}


def _expanded(path: Path) -> list[Path]:
    """A Windows shell leaves `*.csv` to the program. Brackets mean themselves, as in EasyEXPERT's names."""
    is_pattern = "*" in str(path) or "?" in str(path.relative_to(path.anchor))
    with suppress(OSError):  # Windows takes no name with a star
        if path.exists():
            return [path]
    with suppress(ValueError):
        found = Path(path.anchor).glob(str(path.relative_to(path.anchor)).replace("[", "[[]")) if is_pattern else ()
        if matches := sorted(match for match in found if not match.name.startswith((".", "~$"))):
            return matches
    raise InputError(f"{path}: {'no file matches this pattern' if is_pattern else 'there is no such file or folder'}.")


def _walk(root: Path) -> Iterator[tuple[str, Planned]]:
    """Each file's real path and plan. Without hidden files, and the lock files of an open spreadsheet."""
    if not root.is_dir():
        yield os.path.realpath(root), Planned(root, _storable(root.name), folders=[root.parent])
        return
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(root, onerror=unreadable.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        inside, real_folder = Path(folder).relative_to(root), os.path.realpath(folder).rstrip(os.sep)
        folders = [root / part for part in (inside, *inside.parents)]
        prefix = (root.resolve().name / inside).as_posix()
        for name in sorted(names):
            path = folders[0] / name
            if not name.startswith((".", "~$")) and (path.is_file() or not path.exists()):
                real = os.path.realpath(path) if path.is_symlink() else f"{real_folder}{os.sep}{name}"
                yield real, Planned(path, _storable(f"{prefix}/{name}"), False, folders)
    for error in unreadable:
        failure = InputError(f"{error.filename}: {error.strerror}.")
        yield os.path.realpath(error.filename), Planned(Path(error.filename), "", error=failure)


def _storable(name: str) -> str:
    """A name in a foreign code page reaches Python with surrogates, which no database takes."""
    return name.encode(errors="replace").decode()


def _may_be_table(item: Planned) -> bool:
    return not _NO_TABLE.search(item.name) and (item.named or not is_prose(item.path.name))


def _manifest(path: Path, hints: Hints) -> Source | None:
    with suppress(InputError, OSError):  # the fault is named when the file is imported
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > _LARGEST_MANIFEST:
            return None
        with path.open("rb", buffering=0) as file:
            start = file.read(_MANIFEST_START)
        if may_be_manifest(start, hints) and is_manifest(source := Source(path, hints)):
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
