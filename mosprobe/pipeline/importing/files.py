"""Imports files, folders and manifests. Each file is stored whole or not at all, and a bad one stops no other."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosprobe.core.workers import Processes, check_jobs, in_order
from mosprobe.formats.metadata.name_pattern import NamePattern
from mosprobe.formats.metadata.settings import parse_settings
from mosprobe.formats.source import Hints, without_collection
from mosprobe.pipeline.importing.dummies import DummySets
from mosprobe.pipeline.importing.intake import Intake
from mosprobe.pipeline.importing.plan import Planned, plan
from mosprobe.pipeline.importing.reading import Imported, Reading, Request, read_file, read_files

if TYPE_CHECKING:
    from mosprobe.db.store import Store

# Files are committed together up to these, which holds the write lock for a fraction of a second.
_BATCH_FILES, _BATCH_BYTES = 100, 5_000_000
# A worker gets files in parcels up to these, since sending one small file costs as much as reading it.
_PARCEL_FILES, _PARCEL_BYTES = 25, 500_000


def import_files(
    store: "Store | None",
    paths: Iterable[str | Path],
    settings: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dry_run: bool = False,
    progress: Callable[[int, int], None] | None = None,
    jobs: int = 1,
) -> Iterator[Imported]:
    """Imports as it is iterated. Bad arguments raise InputError at once; a bad file is reported as `failed`."""
    job = Importer(paths, settings, Hints(columns or {}, encoding, decimal), pattern, jobs)
    return job.run(store, dry_run, progress)


class Importer:
    """Checks the arguments and lists the files, so that a mistake is found before a database is made. It runs once."""

    def __init__(
        self,
        paths: Iterable[str | Path | Planned],
        settings: Mapping[str, Any] | None = None,
        hints: Hints | None = None,
        pattern: str | None = None,
        jobs: int = 1,
    ) -> None:
        self._request = Request(
            parse_settings(settings or {}), hints or Hints(), NamePattern(pattern) if pattern else None
        )
        check_jobs(jobs)
        self._mapped: set[str] = set()
        given = list(paths)
        self._items = plan([Path(p) for p in given if not isinstance(p, Planned)], self._request.hints, self._mapped)
        self._items += [item for item in given if isinstance(item, Planned)]
        self._arriving = _read_all(self._request, self._items, jobs)
        self._first: list[Reading] = []

    @property
    def unused_columns(self) -> list[str]:
        """The headings that the user mapped and no file had."""
        return [name for name in self._request.hints.columns if name not in self._mapped]

    @contextmanager
    def reading_ahead(self) -> Iterator[None]:
        """Sets the workers going, so that they read while this process loads its SQL library and opens the database."""
        with closing(self._arriving):
            self._first = list(islice(self._arriving, 1))
            yield

    def read(self) -> Iterator[Reading]:
        """Each file's sweeps, with their metadata and their folder's dummies, and no database. A duplicate has none."""
        sets = self._dummy_sets(None)
        intake = Intake(None, sets, self._request.settings, dry_run=True)
        for item, reading in self._readings(sets):
            outcome = intake.take(item, reading)
            yield replace(reading, outcome=outcome, packed=reading.packed if outcome.status == "stored" else [])

    def run(
        self, store: "Store | None", dry_run: bool = False, progress: Callable[[int, int], None] | None = None
    ) -> Iterator[Imported]:
        sets, done = self._dummy_sets(store), 0
        intake = Intake(store, sets, self._request.settings, dry_run)
        readings = self._readings(sets)
        while True:
            with without_collection():
                batch = _batch(readings)
                with store.sweeps.together() if store and not dry_run else nullcontext():
                    outcomes = [intake.take(item, reading) for item, reading in batch]
                batch.clear()
            if not outcomes:
                return
            yield from outcomes
            done += len(outcomes)
            if progress:
                progress(done, len(self._items))

    def _dummy_sets(self, store: "Store | None") -> DummySets:
        arriving = (read_file(self._request, item) for item in self._items if item.may_be_dummy)
        return DummySets(store, (sweep for reading in arriving for sweep in reading.packed))

    def _readings(self, sets: DummySets) -> Iterator[tuple[Planned, Reading]]:
        with closing(self._arriving):
            for item, reading in zip(self._items, chain(self._first, self._arriving), strict=True):
                self._mapped |= reading.mapped
                is_open = "dummies" not in self._request.settings and "dummies" not in item.values
                if is_open and reading.unlinked and (dummies := sets.nearest(item.folders)):
                    reading.link(dummies)
                yield item, reading


def _read_all(request: Request, items: Sequence[Planned], jobs: int) -> Generator[Reading, None, None]:
    """In order. Workers read, check and pack; this process alone stores."""
    parcels = list(_parcels(items)) if jobs > 1 else []
    if len(parcels) < 2:
        yield from (read_file(request, item) for item in items)
        return
    with closing(Processes(min(jobs, len(parcels)))) as workers:
        yield from chain.from_iterable(in_order(workers, partial(read_files, request), parcels))


def _parcels(items: Sequence[Planned]) -> Iterator[list[Planned]]:
    parcel, size = [], 0
    for item in items:
        parcel.append(item)
        with suppress(OSError):  # the fault is named when the file is read
            size += item.path.stat().st_size
        if size > _PARCEL_BYTES or len(parcel) == _PARCEL_FILES:
            yield parcel
            parcel, size = [], 0
    if parcel:
        yield parcel


def _batch(readings: Iterator[tuple[Planned, Reading]]) -> list[tuple[Planned, Reading]]:
    batch, size = [], 0
    for item, reading in islice(readings, _BATCH_FILES):
        batch.append((item, reading))
        if (size := size + reading.size) > _BATCH_BYTES:
            break
    return batch
