"""Adds sweeps, with the lot, wafer, die, device and header rows that they point to."""

import hashlib
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, insert, select

from mosprobe.core.metadata import CONDITION_KEYS, PLACE_KEYS
from mosprobe.core.sweep import Sweep
from mosprobe.db import schema
from mosprobe.db.codec import checksum, pack_columns, to_text
from mosprobe.db.database import Database

_INSERT_SWEEP = insert(schema.sweep)
_NOT_ATTRIBUTES = {*PLACE_KEYS, *CONDITION_KEYS, "device"}
_REMEMBERED = 10_000


class SweepWriter:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._known: dict[tuple[Any, ...], int] = {}

    def add(self, sweeps: Sequence[Sweep], run: int | None, step: str | None, source: int | None) -> list[int]:
        if len(self._known) > _REMEMBERED:
            self.forget()
        try:
            with self._database.writing() as connection:
                origin = {"run_id": run, "step": step, "source_id": source}
                return [self._insert(connection, sweep, origin | {"part": part}) for part, sweep in enumerate(sweeps)]
        except BaseException:
            self.forget()
            raise

    def forget(self) -> None:
        """Drops the remembered row ids, which a rollback may have taken back."""
        self._known.clear()

    def _insert(self, connection: Connection, sweep: Sweep, origin: dict[str, Any]) -> int:
        layout, data = pack_columns(sweep.columns)
        status = None if sweep.status is None or not sweep.status.any() else sweep.status.astype(np.uint8).tobytes()
        content = to_text(sweep.header)
        digest = hashlib.sha256(content.encode()).hexdigest()
        row = origin | {
            "device_id": self._device(connection, sweep),
            "header_id": self._find_or_add(connection, schema.header, {"sha256": digest}, content=content),
            "stored": time.time(),
            "role": sweep.meta.get("role", "device"),
            "kind": sweep.kind,
            "conditions": to_text({key: sweep.meta[key] for key in CONDITION_KEYS if key in sweep.meta}),
            "fixed": to_text({name: float(value) for name, value in sweep.fixed.items()}),
            "layout": layout,
            "points": len(sweep),
            "crc32": checksum(data, status),
            "status": status,
            "data": data,
        }
        return connection.execute(_INSERT_SWEEP, row).lastrowid

    def _device(self, connection: Connection, sweep: Sweep) -> int:
        meta = sweep.meta
        lot = self._find_or_add(connection, schema.lot, {"name": meta.get("lot", "")})
        wafer = self._find_or_add(connection, schema.wafer, {"lot_id": lot, "name": meta.get("wafer", "")})
        die = self._find_or_add(connection, schema.die, {"wafer_id": wafer, "name": meta.get("die", "")})
        attributes = to_text({key: meta[key] for key in sorted(meta) if key not in _NOT_ATTRIBUTES})
        identity = {"die_id": die, "name": meta.get("device", ""), "attributes": attributes}
        return self._find_or_add(connection, schema.device, identity)

    def _find_or_add(self, connection: Connection, table: Table, identity: dict[str, Any], **rest: Any) -> int:
        key = (table.name, *identity.values())
        if key not in self._known:
            found = connection.scalar(select(table.c.id).filter_by(**identity))
            self._known[key] = found or connection.execute(insert(table), identity | rest).lastrowid
        return self._known[key]
