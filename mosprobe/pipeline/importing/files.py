"""Imports files, folders and manifests. Each file is stored whole or not at all, and a bad one stops no other."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import QUANTITIES, Sweep
from mosprobe.db.store import Store
from mosprobe.formats import registry
from mosprobe.formats.metadata.name_pattern import NamePattern
from mosprobe.formats.metadata.settings import parse_settings
from mosprobe.formats.source import LIMITS, Hints, NotMeasured, Source
from mosprobe.pipeline.importing.dummies import DummySets, is_dummy
from mosprobe.pipeline.importing.metadata import Describer, Origins
from mosprobe.pipeline.importing.plan import Planned, plan
from mosprobe.pipeline.importing.repeats import Repeats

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

    @property
    def unused_columns(self) -> list[str]:
        """The headings that the user mapped and no file had."""
        return [name for name in self._hints.columns if name not in self._mapped]

    def run(
        self, store: Store | None, dry_run: bool = False, progress: Callable[[int, int], None] | None = None
    ) -> Iterator[Imported]:
        sets, repeats = DummySets(store, self._arriving_dummies()), Repeats(store)
        for done, item in enumerate(self._items, 1):
            try:
                outcome = self._import(item, store, sets, repeats, dry_run)
            except NotMeasured as error:
                outcome = Imported(
                    item.path, "failed" if item.named else "skipped", str(error) if item.named else _OTHER
                )
            except InputError as error:
                outcome = Imported(item.path, "failed", str(error))
            yield outcome
            if progress:
                progress(done, len(self._items))

    def _arriving_dummies(self) -> Iterator[Sweep]:
        for item in self._items:
            if item.may_be_dummy:
                with suppress(InputError):  # named when its turn comes
                    yield from self._read(item, None)[1]

    def _read(self, item: Planned, dummies: str | None) -> tuple[Source, list[Sweep], Imported]:
        source, format = self._open(item)
        describer = Describer(source, item, self._settings, self._pattern)
        try:
            sweeps = describer.describe(registry.read(source, format), dummies)
        finally:
            self._mapped |= source.mapped
        unknown = list(dict.fromkeys(name for sweep in sweeps for name in sweep.columns if name not in QUANTITIES))
        kinds = dict(Counter(sweep.kind for sweep in sweeps))
        if unknown and set(kinds) == {"other"} and "structure" not in describer.origins.get("file", {}):
            advice = f"Say what they hold, as in --map '{unknown[0]}=v', here or with 'mosprobe correct'."
            source.warn(f"no method can use these columns. {advice}")
        outcome = Imported(item.path, "stored", format=format, kinds=kinds, origins=describer.origins, unknown=unknown)
        outcome.renamed, outcome.warnings = source.renamed, [*item.warnings, *source.warnings]
        return source, sweeps, outcome

    def _open(self, item: Planned) -> tuple[Source, str]:
        if item.error:
            raise item.error
        meant = item.named or _MEASUREMENT_SUFFIX.fullmatch(item.path.suffix)
        if not meant and not (item.path.exists() and item.path.stat().st_size <= LIMITS["bytes"]):
            raise NotMeasured(_OTHER)
        source = Source(item.path, self._hints)
        # The table reader is the one that explains what is wrong with a file that nobody recognises.
        if format := registry.recognise(source) or ("table" if meant else None):
            return source, format
        raise NotMeasured(_OTHER)

    def _import(self, item: Planned, store: Store | None, sets: DummySets, repeats: Repeats, dry_run: bool) -> Imported:
        source, sweeps, outcome = self._read(item, sets.nearest(item.folders))
        earlier = (store.sweeps.imports_of(source.sha256) if store else {}) | self._seen.setdefault(source.sha256, {})
        variant = _variant(item, sweeps, earlier, sets)
        if variant in earlier:
            unused = ", without the manifest" * bool(item.variant and not variant)
            return Imported(item.path, "duplicate", f"already stored, from {earlier[variant]}{unused}", outcome.format)
        if doubt := repeats.doubt(sweeps[0], item.name):
            outcome.warnings.append(doubt)
        if store and not dry_run:
            outcome.ids = _store(store, sweeps, item.name, source.sha256, outcome.format, variant)
        self._seen[source.sha256][variant] = item.name
        sets.note(sweeps)
        return outcome


def _variant(item: Planned, sweeps: Sequence[Sweep], earlier: Mapping[str, str], sets: DummySets) -> str:
    """Content is stored once, unless a manifest places it again or another folder's devices need it as a dummy."""
    dummies = sweeps[0].meta.get("dummies")
    if dummies and all(map(is_dummy, sweeps)):
        own = f"{item.variant} {dummies}"
        needed = not any(variant.endswith(f" {dummies}") for variant in earlier) and sets.is_used(dummies)
        return own if not earlier or needed else next(iter(earlier))
    if item.variant and "" not in earlier:
        return item.variant
    return next(iter(earlier), "")


def _store(store: Store, sweeps: Sequence[Sweep], name: str, sha256: str, format: str, variant: str) -> list[int]:
    with store.database.writing():
        ids = store.sweeps.add_file(sweeps, name, sha256, format, variant)
        for id, sweep in zip(ids, sweeps, strict=False):
            if sweep.excluded:
                store.sweeps.exclude([id], sweep.excluded)
    return ids
