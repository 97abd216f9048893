"""Stores extractions and their results."""

import hashlib
import json
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from sqlalchemy import func, insert, null, select

from mosprobe.core.errors import InputError
from mosprobe.core.extraction import Extraction
from mosprobe.core.metadata import ORIGIN
from mosprobe.core.result import Concern, Result
from mosprobe.core.text import card_name
from mosprobe.core.version import VERSION
from mosprobe.db.codec import pack_result, to_text, unpack_result
from mosprobe.db.database import Database, batches
from mosprobe.db.schema import extraction, result
from mosprobe.db.sweeps import Sweeps

_BATCH = 200
_NEVER_CUT = 40  # characters of a family's name that fit into a card's name with any method's
_POOLED = Concern("poor", "It pools simulated and measured sweeps. Extract again to keep them apart.")
_FAILED = "failed:"  # starts the subject of a failure, which so never replaces a result


class Results:
    def __init__(self, database: Database, sweeps: Sweeps) -> None:
        self._database = database
        self._sweeps = sweeps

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
                values = {"extraction_id": id, "subject": self._subject(item), "summary": summary, "figures": figures}
                stored.append(replace(item, id=connection.execute(insert(result), values).lastrowid))
        if "family" in job.options:
            vars(self).pop("_families", None)
        return [self._with_namesakes(item) for item in stored]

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

    def load(self, ids: Sequence[int], *, figures: bool = False) -> Iterator[Result]:
        """These results in this order, streamed; their steps have no figures unless asked."""
        query = select(result.c.id, result.c.summary, result.c.figures if figures else null())
        for batch in batches(ids, _BATCH):
            with self._database.transaction() as connection:
                rows = {row[0]: row for row in connection.execute(query.where(result.c.id.in_(batch)))}
            for id in batch:
                if id not in rows:
                    raise InputError(f"Database {self._database.path} has no result {id}.")
                yield self._with_namesakes(self._with_origin(unpack_result(*rows[id])))

    def _with_origin(self, item: Result) -> Result:
        """Release 0.1.0 stored results of simulated sweeps unmarked, and pooled them with measured ones."""
        if ORIGIN in item.conditions or "simulated" not in (origins := self._sweeps.origins(item.sweeps)):
            return item
        marked = replace(item, conditions={**item.conditions, ORIGIN: "simulated"})
        return marked.with_concerns(_POOLED) if "measured" in origins else marked

    def _subject(self, item: Result) -> str:
        """A simulated result replaces no measured one. It does replace a simulated one that was stored unmarked."""
        if ORIGIN not in item.conditions:
            return _subject(item)
        unmarked = _subject(replace(item, conditions={k: v for k, v in item.conditions.items() if k != ORIGIN}))
        with self._database.transaction() as connection:
            last = connection.scalar(select(func.max(result.c.id)).where(result.c.subject == unmarked))
        return unmarked if last and ORIGIN in next(self.load([last])).conditions else _subject(item)

    def _with_namesakes(self, item: Result) -> Result:
        """Notes whether another family in the database would give a card the same name."""
        family = str(item.conditions.get("family") or "")
        if not item.model or (re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", family) and len(family) < _NEVER_CUT):
            return item  # such a name is its own spelling on a card, and so has the first right to it
        name = card_name(item.method, family)
        shared = any(card_name(item.method, other) == name for other in self._families - {family})
        return replace(item, has_namesake=True) if family and shared else item

    @cached_property
    def _families(self) -> set[str]:
        """Those of the sweeps, and those given to single extractions with --set."""
        found = {entry.meta.get("family") for entry in self._sweeps.entries()}
        return set(filter(None, found | {item.options.get("family") for item in self.extractions()}))


def _subject(item: Result) -> str:
    """What a result is about; a later result on the same subject replaces it in reports."""
    about = [item.method, sorted(item.devices), sorted(item.conditions.items())]
    digest = hashlib.sha256(to_text(about + ([list(item.sweeps)] if item.failure else [])).encode()).hexdigest()[:24]
    return _FAILED + digest if item.failure else digest


def _extraction(row: Any) -> Extraction:
    inputs = json.loads(row.inputs) | {"corrections": row.corrections, "run": row.run_id, "id": row.id}
    return Extraction(row.method, row.version, json.loads(row.options), **inputs)
