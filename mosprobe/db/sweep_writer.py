"""Adds sweeps, with the lot, wafer, die, device and header rows that they point to."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import ClauseElement, Table, bindparam, func, insert, select

from mosprobe.core.metadata import CONDITION_KEYS, PLACE_KEYS
from mosprobe.db import schema
from mosprobe.db.codec import Packed, to_text
from mosprobe.db.database import Database

_INSERT_SWEEP = insert(schema.sweep)
_LAST_SWEEP = select(func.max(schema.sweep.c.id))
_NOT_ATTRIBUTES = {*PLACE_KEYS, *CONDITION_KEYS, "device"}
_REMEMBERED = 10_000


class SweepWriter:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._known: dict[tuple[Any, ...], int] = {}

    def add(self, sweeps: Sequence[Packed], run: int | None, step: str | None, source: int | None) -> list[int]:
        if len(self._known) > _REMEMBERED:
            self.forget()
        try:
            with self._database.writing():
                # The write lock is ours, so the next ids are too, and one statement can add all the rows.
                first = (self._database.run(_LAST_SWEEP, {}).fetchall()[0][0] or 0) + 1
                origin = {"run_id": run, "step": step, "source_id": source}
                self._database.run(_INSERT_SWEEP, list(self._rows(sweeps, first, origin)))
                return list(range(first, first + len(sweeps)))
        except BaseException:
            self.forget()
            raise

    def forget(self) -> None:
        """Drops the remembered row ids, which a rollback may have taken back."""
        self._known.clear()

    def _rows(self, sweeps: Sequence[Packed], first: int, origin: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """The curves of a family share their metadata, which is looked up once."""
        meta = None
        shared = origin | {"stored": time.time()}
        for part, sweep in enumerate(sweeps):
            if sweep.meta is not meta:
                meta = sweep.meta
                shared["device_id"], shared["role"] = self._device(meta), meta.get("role", "device")
                shared["conditions"] = to_text({key: meta[key] for key in CONDITION_KEYS if key in meta})
            yield shared | {
                "id": first + part,
                "part": part,
                "header_id": self._find_or_add(schema.header, {"sha256": sweep.header_sha256}, content=sweep.header),
                "kind": sweep.kind,
                "fixed": sweep.fixed,
                "layout": sweep.layout,
                "points": sweep.points,
                "crc32": sweep.crc32,
                "status": sweep.status,
                "data": sweep.data,
            }

    def _device(self, meta: Mapping[str, Any]) -> int:
        lot = self._find_or_add(schema.lot, {"name": meta.get("lot", "")})
        wafer = self._find_or_add(schema.wafer, {"lot_id": lot, "name": meta.get("wafer", "")})
        die = self._find_or_add(schema.die, {"wafer_id": wafer, "name": meta.get("die", "")})
        attributes = to_text({key: meta[key] for key in sorted(meta) if key not in _NOT_ATTRIBUTES})
        identity = {"die_id": die, "name": meta.get("device", ""), "attributes": attributes}
        return self._find_or_add(schema.device, identity)

    def _find_or_add(self, table: Table, identity: dict[str, Any], **rest: Any) -> int:
        key = (table.name, *identity.values())
        if key not in self._known:
            find, add = _statements(table, tuple(identity))
            found = self._database.run(find, identity).fetchall()
            self._known[key] = (
                found[0][0] if found else self._database.run(add, {"id": None} | identity | rest).lastrowid or 0
            )
        return self._known[key]


@cache
def _statements(table: Table, keys: tuple[str, ...]) -> tuple[ClauseElement, ClauseElement]:
    """Building a statement takes longer than running it."""
    return select(table.c.id).where(*(table.c[key] == bindparam(key) for key in keys)), insert(table)
