"""The record of each run at the station: what was asked, with what, what happened, and how it ended."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Row, func, insert, select, update

from mosprobe.core.version import VERSION
from mosprobe.db.codec import to_text
from mosprobe.db.database import Database
from mosprobe.db.schema import device, die, event, run, sweep

Outcome = Literal["running", "completed", "failed", "interrupted"]


@dataclass(frozen=True)
class Run:
    """`recipe` and `station` are the files' texts. A killed run stays `running` until it is resumed.

    `plan` has `steps` (a count), `seconds` (an estimate), `dies` (names), and `limits`: a list of
    `{"method", "parameter", "low", "high"}` in the parameter's own unit, None where there is no bound.
    """

    id: int
    name: str
    recipe: str
    station: str
    instruments: dict[str, str]
    plan: dict[str, Any]
    software: str
    started: float
    finished: float | None
    outcome: Outcome
    message: str


@dataclass(frozen=True)
class Event:
    """Something that happened in a run. All but `progress` have a `message`.

    The pages show `progress` (`done`, `steps`, `seconds_left`, `die`, `device`), `flag` (`die`, `device`, `action`)
    and `warning`, and list the other kinds in the run's log.
    """

    id: int
    time: float
    kind: str
    details: dict[str, Any]

    @property
    def is_alert(self) -> bool:
        return self.kind in ("flag", "warning")


class Runs:
    def __init__(self, database: Database) -> None:
        self._database = database

    def start(
        self, name: str, recipe: str, station: str, instruments: Mapping[str, str], plan: Mapping[str, Any]
    ) -> int:
        given = {"name": name, "recipe": recipe, "station": station}
        encoded = {"instruments": to_text(instruments), "plan": to_text(plan)}
        state = {"software": VERSION, "started": time.time(), "outcome": "running", "message": ""}
        with self._database.writing() as connection:
            return connection.execute(insert(run), given | encoded | state).lastrowid

    def set_outcome(self, id: int, outcome: Outcome, message: str = "") -> None:
        """Ends a run, or reopens it with `running`."""
        values = {"outcome": outcome, "message": message, "finished": None if outcome == "running" else time.time()}
        with self._database.writing() as connection:
            connection.execute(update(run).where(run.c.id == id), values)

    def all(self) -> list[Run]:
        with self._database.transaction() as connection:
            return [_run(row) for row in connection.execute(select(run).order_by(run.c.id))]

    def last_setup(self, of: Run) -> tuple[str, dict[str, str]]:
        """The station file's text and the instruments' identities at the run's latest resume, or else its start."""
        resumed = next((item.details for item in self.events(of.id, "resume", last=1)), {})
        return resumed.get("station", of.station), resumed.get("instruments", of.instruments)

    def stored_steps(self, id: int) -> set[str]:
        with self._database.transaction() as connection:
            return set(connection.scalars(select(sweep.c.step).where(sweep.c.run_id == id, sweep.c.step.is_not(None))))

    def measured_dies(self, id: int) -> dict[str, int]:
        """Each die that a run has stored sweeps of, with the id of its latest."""
        query = select(die.c.name, func.max(sweep.c.id)).select_from(sweep.join(device).join(die))
        with self._database.transaction() as connection:
            rows = connection.execute(query.where(sweep.c.run_id == id).group_by(die.c.name))
            return {row[0]: row[1] for row in rows}

    def log(self, id: int, kind: str, **details: Any) -> None:
        row = {"run_id": id, "time": time.time(), "kind": kind, "details": to_text(details)}
        with self._database.writing() as connection:
            connection.execute(insert(event), row)

    def events(self, id: int, kind: str | None = None, last: int | None = None) -> list[Event]:
        """A run's events in order: those of one kind or all but `progress`, and only the `last` few if asked."""
        wanted = event.c.kind == kind if kind else event.c.kind != "progress"
        query = select(event).where(event.c.run_id == id, wanted).order_by(event.c.id.desc()).limit(last)
        with self._database.transaction() as connection:
            rows = connection.execute(query).all()
        return [Event(row.id, row.time, row.kind, json.loads(row.details)) for row in reversed(rows)]


def _run(row: Row[Any]) -> Run:
    return Run(**(row._asdict() | {"instruments": json.loads(row.instruments), "plan": json.loads(row.plan)}))
