"""The one door to a database."""

from pathlib import Path
from typing import Self

from mosprobe.db.database import Database, Mode
from mosprobe.db.results import Results
from mosprobe.db.runs import Runs
from mosprobe.db.sweeps import Sweeps


class Store:
    """An open database, for one thread; other threads and processes open their own."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.path = database.path
        self.sweeps = Sweeps(database)
        self.runs = Runs(database)
        self.results = Results(database)

    @classmethod
    def open(cls, path: str | Path, mode: Mode = "read") -> Self:
        """`read` and `write` need an existing database; `create` makes one if there is none."""
        return cls(Database(Path(path), mode))

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
