"""Stores extractions and their results."""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import func, insert, null, select

from mosprobe.core.errors import InputError
from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Result
from mosprobe.core.version import VERSION
from mosprobe.db.codec import pack_result, to_text, unpack_result
from mosprobe.db.database import Database
from mosprobe.db.schema import extraction, result

_BATCH = 200
_FAILED = "failed:"  # starts the subject of a failure, which so never replaces a result


class Results:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, job: Extraction, results: Sequence[Result]) -> list[Result]:
        """Stores an extraction with its results, and gives them back with their ids."""
        row = {
            "run_id": job.run,
            "method": job.method,
            "version": job.version,
            "software": VERSION,
            "time": time.time(),
            "options": to_text(job.options),
            "inputs": to_text({"sweeps": job.sweeps, "support": job.support, "excluded": job.excluded}),
            "corrections": job.corrections,
        }
        packed = [(item, *pack_result(item)) for item in results]  # before the lock, which a run may be waiting for
        stored = []
        with self._database.writing() as connection:
            id = connection.execute(insert(extraction), row).lastrowid
            for item, summary, figures in packed:
                values = {"extraction_id": id, "subject": _subject(item), "summary": summary, "figures": figures}
                stored.append(replace(item, id=connection.execute(insert(result), values).lastrowid))
        return stored

    def extractions(self, run: int | None = None) -> Iterator[Extraction]:
        """Every extraction, or those that a run triggered, streamed."""
        query = select(extraction).order_by(extraction.c.id).limit(_BATCH)
        query = query if run is None else query.where(extraction.c.run_id == run)
        last = 0
        while True:
            with self._database.transaction() as connection:
                rows = connection.execute(query.where(extraction.c.id > last)).all()
            if not rows:
                return
            yield from map(_extraction, rows)
            last = rows[-1].id

    def count_extractions(self) -> int:
        with self._database.transaction() as connection:
            return connection.scalar(select(func.count()).select_from(extraction)) or 0

    def extraction_of(self, result_id: int) -> Extraction:
        with self._database.transaction() as connection:
            return _extraction(
                connection.execute(select(extraction).join(result).where(result.c.id == result_id)).one()
            )

    def ids(
        self,
        method: str | None = None,
        *,
        latest: bool = True,
        run: int | None = None,
        extraction_id: int | None = None,
        failures: bool = False,
    ) -> list[int]:
        """Result ids in order. `latest` drops those that a newer one on the same devices and conditions replaced.

        With `failures` they are the ids of the groups that gave nothing instead.
        """
        query = select(func.max(result.c.id)).group_by(result.c.subject) if latest else select(result.c.id)
        failed = result.c.subject.startswith(_FAILED)
        query = query.join_from(result, extraction).where(failed if failures else ~failed)
        for column, value in (("method", method), ("run_id", run), ("id", extraction_id)):
            if value is not None:
                query = query.where(extraction.c[column] == value)
        with self._database.transaction() as connection:
            return sorted(connection.scalars(query))

    def figure_sizes(self, ids: Sequence[int]) -> dict[int, int]:
        """How many bytes of figures each of these results has."""
        query = select(result.c.id, func.length(result.c.figures)).where(result.c.id.between(min(ids), max(ids)))
        with self._database.transaction() as connection:
            sizes = {row[0]: row[1] for row in connection.execute(query)}
        return {id: sizes[id] for id in ids}

    def load(self, ids: Sequence[int], *, figures: bool = False) -> Iterator[Result]:
        """These results in this order, streamed; their steps have no figures unless asked."""
        query = select(result.c.id, result.c.summary, result.c.figures if figures else null())
        for start in range(0, len(ids), _BATCH):
            batch = ids[start : start + _BATCH]
            with self._database.transaction() as connection:
                rows = {row[0]: row for row in connection.execute(query.where(result.c.id.in_(batch)))}
            for id in batch:
                if id not in rows:
                    raise InputError(f"Database {self._database.path} has no result {id}.")
                yield unpack_result(*rows[id])


def _subject(item: Result) -> str:
    """What a result is about; a later result on the same subject replaces it in reports."""
    about = [item.method, sorted(item.devices), sorted(item.conditions.items())]
    digest = hashlib.sha256(to_text(about + ([list(item.sweeps)] if item.failure else [])).encode()).hexdigest()[:24]
    return _FAILED + digest if item.failure else digest


def _extraction(row: Any) -> Extraction:
    inputs = json.loads(row.inputs) | {"corrections": row.corrections, "run": row.run_id, "id": row.id}
    return Extraction(row.method, row.version, json.loads(row.options), **inputs)
