"""Backs a database up, and checks it."""

import os
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from shutil import copyfileobj

from sqlalchemy import select

from mosprobe.core.errors import InputError, StoreError
from mosprobe.core.files import Output, whole_file
from mosprobe.db.database import batches
from mosprobe.db.schema import sweep
from mosprobe.db.store import Store

_BATCH = 200
_BACKUP = Output("a backup", is_ours=lambda start: False)


def backup(store: Store, target: Path) -> None:
    """One consistent, checked, self-contained copy, taken without stopping a run. The target may be a network drive."""
    if target.exists():
        raise InputError(f"{target} exists already, and a backup never overwrites. Choose another name.")
    if not target.resolve().parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist.")
    # SQLite itself writes only to a local disk; what crosses to the target is a plain file.
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        snapshot = Path(scratch) / "snapshot.db"
        store.database.copy_to(snapshot)
        with Store.open(snapshot) as copy:
            if problem := next(problems(copy), None):
                raise StoreError(f"Database {store.path} is damaged, so no backup was made: {problem}")
        with snapshot.open("rb") as source, whole_file(target, _BACKUP) as written:
            copyfileobj(source, written)
            written.flush()
            os.fsync(written.fileno())


def problems(store: Store, progress: Callable[[int, int], None] = lambda done, total: None) -> Iterator[str]:
    """What is wrong with the file's structure, its links, each sweep's checksum and each result; nothing if sound."""
    with store.database.transaction() as connection:
        structure = [row[0] for row in connection.exec_driver_sql("PRAGMA integrity_check(20)") if row[0] != "ok"]
        orphans = [] if structure else connection.exec_driver_sql("PRAGMA foreign_key_check").all()
        sweeps = [] if structure else list(connection.scalars(select(sweep.c.id).order_by(sweep.c.id)))
    yield from structure
    yield from (f"{table} {row} points to a {parent} that is missing." for table, row, parent, _ in orphans)
    results = [] if structure else [*store.results.ids(latest=False), *store.results.ids(latest=False, failures=True)]
    for number, batch in enumerate(batches(sweeps, _BATCH)):
        progress(number * _BATCH, len(sweeps) + len(results))
        if _fault(store.sweeps.load, batch):
            faults = ((id, _fault(store.sweeps.load, [id])) for id in batch)
            yield from (f"Sweep {id} cannot be read: {fault}" for id, fault in faults if fault)
    for done, id in enumerate(results):
        progress(len(sweeps) + done, len(sweeps) + len(results))
        if fault := _fault(lambda ids: list(store.results.load(ids, figures=True)), [id]):
            yield f"Result {id} cannot be read: {fault}"


def _fault(read: Callable[[Sequence[int]], object], ids: Sequence[int]) -> str:
    try:
        read(ids)
    except (StoreError, InputError, ValueError, KeyError, TypeError, zlib.error) as error:
        return str(error)
    return ""
