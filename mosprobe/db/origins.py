"""Knows which stored sweeps came from the simulated station.

It follows from the record of their run, so it holds for the databases of every release.
"""

import json
from functools import cached_property

from sqlalchemy import bindparam, select

from mosprobe.core.simulated import is_simulated
from mosprobe.db.database import Database
from mosprobe.db.schema import event, run

_START = select(run.c.started, run.c.station, run.c.instruments).where(run.c.id == bindparam("run"))
_EVENTS = (
    select(event.c.time, event.c.details)
    .where(event.c.run_id == bindparam("run"), event.c.kind == bindparam("kind"))
    .order_by(event.c.id)
)


class Origins:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._sittings: dict[int, list[tuple[float, bool]]] = {}

    @cached_property
    def any_simulated(self) -> bool:
        with self._database.transaction() as connection:
            ids = list(connection.scalars(select(run.c.id)))
        return any(simulated for id in ids for _, simulated in self._read(id))

    def simulated(self, run_id: int, stored: float) -> bool:
        """Whether the run was on the simulator at this time. Release 0.1.0 let a resume change that."""
        if run_id not in self._sittings:
            self._sittings[run_id] = self._read(run_id)
        for began, simulated in reversed(self._sittings[run_id]):
            if began <= stored:
                return simulated
        return self._sittings[run_id][0][1]

    def _read(self, run_id: int) -> list[tuple[float, bool]]:
        """When the run and each resume began, and whether it was simulated."""
        ((started, station, instruments),) = self._database.run(_START, {"run": run_id}).fetchall()
        resumes = self._database.run(_EVENTS, {"run": run_id, "kind": "resume"}).fetchall()
        later = [(time, json.loads(details)) for time, details in resumes]
        return [
            (started, is_simulated(station, json.loads(instruments))),
            *((time, is_simulated(item["station"], item["instruments"])) for time, item in later if "station" in item),
        ]
