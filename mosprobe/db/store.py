"""The one door to a database."""

from pathlib import Path
from typing import Self

from mosprobe.core.printing import tell
from mosprobe.db.access import Mode
from mosprobe.db.database import Database, VanishedError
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
        self.results = Results(database, self.sweeps)

    @classmethod
    def open(cls, path: str | Path, mode: Mode = "read") -> Self:
        """`read` and `write` need an existing database; `create` makes one if there is none."""
        return cls(Database(Path(path), mode))

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """A database that lost its name is rescued here, when whatever had to be switched off is off."""
        try:
            if self.database.vanished():
                self._rescue(error)
        finally:
            self.close()

    def _rescue(self, error: BaseException | None) -> None:
        copy = self.database.rescue()
        message = f"Database {self.path}, or its -wal file, was renamed, moved or deleted while it was in use. " + (
            f"All that it held is saved in {copy}. Give that file to --db from here on; --resume continues a run in it."
            if copy
            else "No disk had room for a copy. If the file still exists, put it back under this name."
        )
        if error is None:
            raise VanishedError(message)
        if isinstance(error, VanishedError):
            error.args = (message,)
        else:
            tell(message)
