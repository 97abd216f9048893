"""Stores, finds, loads and corrects sweeps."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, bindparam, func, insert, select

from mosprobe.core.errors import InputError, StoreError
from mosprobe.core.metadata import ORIGIN, PLACE_KEYS, parse_metadata
from mosprobe.core.sweep import Sweep
from mosprobe.core.where import Term, Where
from mosprobe.db.codec import Packed, checksum, pack_sweeps, read_layout, to_text, unpack_columns
from mosprobe.db.database import Database, batches
from mosprobe.db.entry import Entry
from mosprobe.db.origins import Origins
from mosprobe.db.schema import correction, device, die, header, lot, source, sweep, wafer
from mosprobe.db.sweep_writer import SweepWriter

Filter = Where | Mapping[str, Any] | Iterable[str] | None

_PLACED = sweep.join(device).join(die).join(wafer).join(lot)
_INDEXED = {
    "lot": lot.c.name,
    "wafer": wafer.c.name,
    "die": die.c.name,
    "device": device.c.name,
    "role": sweep.c.role,
    "kind": sweep.c.kind,
}
_ENTRIES = (
    select(
        *(lot.c.name, wafer.c.name, die.c.name, device.c.name, device.c.attributes, sweep.c.conditions),
        *(sweep.c.id, sweep.c.fixed, sweep.c.layout, sweep.c.points, sweep.c.run_id, source.c.name, sweep.c.stored),
    )
    .select_from(_PLACED.outerjoin(source))
    .where(sweep.c.id.in_(bindparam("ids", expanding=True)))
)
_WITH_ARRAYS = _ENTRIES.add_columns(sweep.c.header_id, sweep.c.crc32, sweep.c.status, sweep.c.data)
_CORRECTIONS = (
    select(correction.c.id, correction.c.sweep_id, correction.c.changes)
    .where(correction.c.sweep_id.in_(bindparam("ids", expanding=True)))
    .order_by(correction.c.id)
)
_HEADERS = select(header.c.id, header.c.content).where(header.c.id.in_(bindparam("ids", expanding=True)))
_IMPORTS = select(source.c.variant, source.c.name).where(source.c.sha256 == bindparam("sha256"))
_INSERT_SOURCE = insert(source)
_MOVED = select(correction.c.sweep_id).where(correction.c.moves == True)  # noqa: E712 (only = uses the index)


class Sweeps:
    """Reads give sweeps in the order stored, with their corrections applied."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._writer = SweepWriter(database)
        self._origins = Origins(database)

    def add(self, sweeps: Sequence[Sweep], run: int | None = None, step: str | None = None) -> list[int]:
        """Stores the sweeps durably, all or none, and gives their ids. A run can store each `step` only once."""
        return self._writer.add(pack_sweeps(sweeps), run, step, None)

    def add_file(self, sweeps: Sequence[Packed], name: str, sha256: str, format: str, variant: str = "") -> list[int]:
        """Stores a file's sweeps, all or none; gives no ids if this content is there already under this `variant`."""
        with self.together():
            if variant in self.imports_of(sha256):
                return []
            row = {"name": name, "sha256": sha256, "variant": variant, "format": format, "imported": time.time()}
            return self._writer.add(
                sweeps, None, None, self._database.run(_INSERT_SOURCE, {"id": None} | row).lastrowid
            )

    def imports_of(self, sha256: str) -> dict[str, str]:
        """The name under which this content was imported, for each variant."""
        return dict(self._database.run(_IMPORTS, {"sha256": sha256}).fetchall())

    def has_files(self) -> bool:
        with self._database.transaction() as connection:
            return connection.scalar(select(source.c.id).limit(1)) is not None

    def from_file(self, sha256: str) -> list[Entry]:
        """The sweeps that were imported from this content."""
        with self._database.transaction() as connection:
            ids = connection.scalars(select(sweep.c.id).join(source).where(source.c.sha256 == sha256)).all()
        return list(self._entries(ids))

    @contextmanager
    def together(self) -> Iterator[None]:
        """What is added within is committed at once, or not at all."""
        try:
            with self._database.writing():
                yield
        except BaseException:
            self._writer.forget()
            raise

    def entries(self, where: Filter = None) -> Iterator[Entry]:
        """The matching sweeps without their arrays, streamed."""
        where = Where.parse(where)
        candidates = self._entries(self._candidates(where))
        yield from (entry for entry in candidates if not where.terms or where.matches(entry.facts()))

    def find(self, where: Filter = None) -> Iterator[Sweep]:
        """The matching sweeps, excluded ones too, streamed."""
        where = Where.parse(where)
        for ids in batches([entry.id for entry in self.entries(where)] if where.terms else self._candidates(where)):
            yield from self.load(ids)

    def load(self, ids: Sequence[int], corrections: int | None = None) -> list[Sweep]:
        """These sweeps in this order; as they stood at a given `last_correction`, if one is given."""
        loaded = []
        for batch in batches(ids):
            with self._database.transaction() as connection:
                rows = self._read(batch, arrays=True, corrections=corrections)
                texts = connection.execute(_HEADERS, {"ids": list({row[-4] for _, row in rows})})
                headers = {id: json.loads(content) for id, content in texts}
            loaded += [self._sweep(entry, headers[row[-4]], row[-3], row[-2], row[-1]) for entry, row in rows]
        return loaded

    def origins(self, ids: Sequence[int]) -> set[str]:
        """Which of `measured` and `simulated` these sweeps are; neither, at no cost, if no run was simulated."""
        if not self._origins.any_simulated:
            return set()
        return {entry.meta.get(ORIGIN, "measured") for entry in self._entries(ids)}

    def last_correction(self, ids: Sequence[int] | None = None) -> int:
        """The id of the newest correction, to any sweep or to these; 0 if there is none."""
        newest = select(func.max(correction.c.id))
        queries = [newest] if ids is None else [newest.where(correction.c.sweep_id.in_(part)) for part in batches(ids)]
        with self._database.transaction() as connection:
            return max((connection.scalar(query) or 0 for query in queries), default=0)

    def correct(
        self,
        ids: Sequence[int],
        meta: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float | None] | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        """Changes metadata or fixed values (None removes one) or renames columns, by adding rows."""
        changes = {"meta": dict.fromkeys(meta or {}) | parse_metadata(meta or {}), "fixed": fixed, "columns": columns}
        for entry in self._entries(ids) if columns else ():
            entry.apply({"columns": columns})
            if len(set(entry.columns)) < len(entry.columns):
                raise InputError(f"Sweep {entry.id} would have two columns of one name: {entry.columns}.")
        self._add_corrections(ids, {name: change for name, change in changes.items() if change})

    def exclude(self, ids: Sequence[int], reason: str | None) -> None:
        """Keeps these sweeps out of later extractions; a reason of None lets them back in."""
        self._add_corrections(ids, {"excluded": reason})

    def _add_corrections(self, ids: Sequence[int], changes: Mapping[str, Any]) -> None:
        moves = "columns" in changes or not _INDEXED.keys().isdisjoint(changes.get("meta", {}))
        row = {"time": time.time(), "moves": moves, "changes": to_text(changes)}
        if ids:
            with self._database.writing() as connection:
                connection.execute(insert(correction), [row | {"sweep_id": id} for id in ids])

    def _candidates(self, where: Where) -> list[int]:
        """A superset of the matching ids, found through the indexes."""
        conditions = [condition for term in where.terms if (condition := _condition(term)) is not None]
        placed = any(term.key in _INDEXED for term in where.terms)
        with self._database.transaction() as connection:
            ids = set(
                connection.scalars(select(sweep.c.id).select_from(_PLACED if placed else sweep).where(*conditions))
            )
            # A correction may have moved a sweep to where the indexes do not show it.
            return sorted(ids.union(connection.scalars(_MOVED)) if placed else ids)

    def _entries(self, ids: Sequence[int]) -> Iterator[Entry]:
        return (entry for batch in batches(ids) for entry, _ in self._read(batch, arrays=False))

    def _read(
        self, ids: Sequence[int], arrays: bool, corrections: int | None = None
    ) -> list[tuple[Entry, Sequence[Any]]]:
        with self._database.transaction() as connection:
            rows = connection.execute(_WITH_ARRAYS if arrays else _ENTRIES, {"ids": ids}).all()
            changed = connection.execute(_CORRECTIONS, {"ids": ids}).all()
        found = {row[6]: (_entry(row), row) for row in rows}
        for entry, _ in found.values():
            if entry.run is not None and self._origins.simulated(entry.run, entry.stored):
                entry.meta[ORIGIN] = "simulated"
        for id, sweep_id, changes in changed:
            if corrections is None or id <= corrections:
                found[sweep_id][0].apply(json.loads(changes))
        try:
            return [found[id] for id in ids]
        except KeyError as error:
            raise InputError(f"Database {self._database.path} has no sweep {error.args[0]}.") from None

    def _sweep(self, entry: Entry, head: Mapping[str, Any], crc32: int, status: bytes | None, data: bytes) -> Sweep:
        if checksum(data, status) != crc32:
            raise StoreError(f"Database {self._database.path}: sweep {entry.id} is corrupt. Restore it from a backup.")
        columns = unpack_columns(entry.layout, entry.points, data)
        flags = None if status is None else np.frombuffer(status, np.uint8)
        return Sweep(columns, entry.fixed, entry.meta, flags, head, entry.id, entry.run, entry.source, entry.excluded)


def _condition(term: Term) -> ColumnElement[bool] | None:
    if term.negated or term.patterns:
        return None
    if term.key in _INDEXED:
        return _INDEXED[term.key].in_(term.texts)
    if term.key in ("sweep", "run") and not term.texts:
        low, high = min(low for low, _ in term.ranges), max(high for _, high in term.ranges)
        return sweep.c["id" if term.key == "sweep" else "run_id"].between(max(low, 0), min(high, 2**62))
    return None


@lru_cache(maxsize=4096)
def _meta(*texts: str) -> dict[str, Any]:
    names = {key: name for key, name in zip((*PLACE_KEYS, "device"), texts, strict=False) if name}
    return names | json.loads(texts[4]) | json.loads(texts[5])


_fixed = lru_cache(maxsize=1024)(json.loads)


def _entry(row: Sequence[Any]) -> Entry:
    id, fixed, layout, points, run, name, stored = row[6:13]
    return Entry(id, dict(_meta(*row[:6])), dict(_fixed(fixed)), read_layout(layout), points, run, name, stored)
