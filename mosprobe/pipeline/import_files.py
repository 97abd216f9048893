"""Imports files, folders and manifests. Each file is stored whole or not at all, and a bad one stops no other."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import QUANTITIES, Sweep
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.formats import registry
from mosprobe.formats.name_pattern import NamePattern
from mosprobe.formats.settings import parse_settings
from mosprobe.formats.source import LIMITS, Hints, NotMeasured, Source
from mosprobe.pipeline.import_metadata import Describer, Origins
from mosprobe.pipeline.import_plan import Planned, plan

# A file with such a name is meant as a measurement, so failing to read it is a failure.
_MEASUREMENT_SUFFIX = re.compile(r"(?i)\.(mdm|csv|tsv|xlsx?|s\d+p)")
_OTHER = "not a measurement"


@dataclass
class Imported:
    """What became of one file. `message` says why it was `skipped`, `failed` or a `duplicate`."""

    path: Path
    status: Literal["stored", "duplicate", "skipped", "failed"]
    message: str = ""
    format: str = ""
    ids: list[int] = field(default_factory=list)  # empty in a dry run
    kinds: dict[str, int] = field(default_factory=dict)  # the number of sweeps of each kind
    origins: Origins = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def import_files(
    store: Store | None,
    paths: Iterable[str | Path],
    settings: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dry_run: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Imported]:
    """Imports as it is iterated. Bad arguments raise InputError at once; a bad file is reported as `failed`."""
    job = Importer(paths, settings, Hints(columns or {}, encoding, decimal), pattern)
    return job.run(store, dry_run, progress)


class Importer:
    """Checks the arguments and lists the files, so that a mistake is found before a database is made."""

    def __init__(
        self, paths: Iterable[str | Path], settings: Mapping[str, Any] | None, hints: Hints, pattern: str | None
    ) -> None:
        self._settings = parse_settings(settings or {})
        self._hints = hints
        self._pattern = NamePattern(pattern) if pattern else None
        self._mapped: set[str] = set()
        self._items = plan([Path(path) for path in paths], hints, self._mapped)
        self._seen: dict[str, dict[str, str]] = {}  # in this run, for each content, the name under each variant
        self._linked: set[str] = set()  # the dummy sets that this run's devices use

    @property
    def unused_columns(self) -> list[str]:
        """The headings that the user mapped and no file had."""
        return [name for name in self._hints.columns if name not in self._mapped]

    def run(
        self, store: Store | None, dry_run: bool = False, progress: Callable[[int, int], None] | None = None
    ) -> Iterator[Imported]:
        for done, item in enumerate(self._items, 1):
            try:
                yield self._import(item, store, dry_run)
            except InputError as error:
                harmless = isinstance(error, NotMeasured) and not item.named
                yield Imported(item.path, "skipped", _OTHER) if harmless else Imported(item.path, "failed", str(error))
            if progress:
                progress(done, len(self._items))

    def _import(self, item: Planned, store: Store | None, dry_run: bool) -> Imported:
        if item.error:
            raise item.error
        opened = self._open(item)
        if opened is None:
            return Imported(item.path, "skipped", _OTHER)
        source, format = opened
        describer = Describer(source, item, self._settings, self._pattern)
        sweeps = describer.describe(registry.read(source, format))
        self._mapped |= source.mapped
        earlier = (store.sweeps.imports_of(source.sha256) if store else {}) | self._seen.setdefault(source.sha256, {})
        variant = self._variant(item, sweeps, earlier, store)
        if variant in earlier:
            return Imported(item.path, "duplicate", f"already stored, from {earlier[variant]}", format)
        ids = _store(store, sweeps, item.name, source.sha256, format, variant) if store and not dry_run else []
        self._seen[source.sha256][variant] = item.name
        self._linked |= {sweep.meta.get("dummies", "") for sweep in sweeps if not _is_dummy(sweep)}
        unknown = list(dict.fromkeys(name for sweep in sweeps for name in sweep.columns if name not in QUANTITIES))
        kinds = dict(Counter(sweep.kind for sweep in sweeps))
        if unknown and set(kinds) == {"other"} and "structure" not in describer.origins.get("file", {}):
            source.warn(f"no method knows these columns. To name one, import with, say, --map '{unknown[0]}=v'.")
        warnings = [*item.warnings, *source.warnings]
        return Imported(
            item.path, "stored", "", format, ids, kinds, describer.origins, source.renamed, unknown, warnings
        )

    def _open(self, item: Planned) -> tuple[Source, str] | None:
        """The file and its format; None for something else that lies in a folder."""
        meant = item.named or _MEASUREMENT_SUFFIX.fullmatch(item.path.suffix)
        if not meant and item.path.exists() and item.path.stat().st_size > LIMITS["bytes"]:
            return None
        source = Source(item.path, self._hints)
        # The table reader is the one that explains what is wrong with a file that nobody recognises.
        format = registry.recognise(source) or ("table" if meant else None)
        return (source, format) if format else None

    def _variant(self, item: Planned, sweeps: Sequence[Sweep], earlier: Mapping[str, str], store: Store | None) -> str:
        """Content is stored once, unless a manifest places it again or another folder's devices need it as a dummy."""
        dummies = sweeps[0].meta.get("dummies")
        if dummies and all(map(_is_dummy, sweeps)):
            own = f"{item.variant} {dummies}"
            return own if own in earlier or not earlier or self._is_used(dummies, store) else next(iter(earlier))
        if item.variant and "" not in earlier:
            return item.variant
        return next(iter(earlier), "")

    def _is_used(self, dummies: str, store: Store | None) -> bool:
        if dummies in self._linked or store is None:
            return dummies in self._linked
        return any(store.sweeps.entries(Where.exactly({"dummies": dummies}) & Where.parse(["role!=open,short"])))


def _is_dummy(sweep: Sweep) -> bool:
    return sweep.meta.get("role") in ("open", "short")


def _store(store: Store, sweeps: Sequence[Sweep], name: str, sha256: str, format: str, variant: str) -> list[int]:
    with store.database.writing():
        ids = store.sweeps.add_file(sweeps, name, sha256, format, variant)
        for id, sweep in zip(ids, sweeps, strict=False):
            if sweep.excluded:
                store.sweeps.exclude([id], sweep.excluded)
    return ids
