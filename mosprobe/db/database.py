"""Opens a database file safely, runs transactions on it, and says plainly what is wrong with it."""

import os
import sqlite3
import stat
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

from sqlalchemy import ClauseElement, Connection, NullPool, create_engine, event
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import DBAPIError

from mosprobe.core.errors import InputError, MosprobeError, StoreError
from mosprobe.core.printing import tell
from mosprobe.db.access import Mode, file_uri, log_of, open_options
from mosprobe.db.schema import APPLICATION_ID, HEAD, creation

LOCK_WAIT = 60.0
LONG_WAIT = 1.0  # seconds; our own writes hold the lock for far less
_LOCK_SLICE = 0.1
MIGRATIONS = Path(__file__).parent / "migrations"


class LockedError(StoreError):
    """Another program holds the lock that is needed."""


class VanishedError(StoreError):
    """The open file no longer has its name."""


class Database:
    """One connection, for one thread. Commits are durable (WAL, synchronous=FULL), and readers never block them.

    A lock is waited for in short slices, for `patience` seconds in all. After each, `while_locked` gets the seconds
    so far, and may raise to give up.
    """

    def __init__(self, path: Path, mode: Mode) -> None:
        self.path = path
        self.patience = LOCK_WAIT
        self.while_locked: Callable[[float], None] = lambda seconds: None
        self.announce: Callable[[str], None] = tell
        self._files: dict[Path, os.stat_result] = {}
        self._place = path.resolve()
        address = f"{file_uri(self._place)}?{open_options(path, mode)}"
        self._engine = create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(address, timeout=_LOCK_SLICE, isolation_level=None, uri=True),
            poolclass=NullPool,
        )
        # After Ctrl-C in a statement SQLAlchemy would open the file anew, without our settings and with another log.
        event.listen(self._engine, "handle_error", lambda context: setattr(context, "is_disconnect", False))
        try:
            self.connection = self._engine.connect()
        except DBAPIError as error:
            raise self.explain(error.orig) from error
        self._driver = cast(sqlite3.Connection, self.connection.connection.driver_connection)
        try:
            self._patiently(lambda: self._prepare(mode))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.connection.close()
        self._engine.dispose()

    @contextmanager
    def transaction(self, begin: str = "BEGIN") -> Iterator[Connection]:
        """One consistent view of the database. Transactions nest; the outermost decides."""
        try:
            if self.connection.in_transaction():
                yield self.connection
                return
            with self.connection.begin():
                self._patiently(lambda: self._execute(begin))
                yield self.connection
        except DBAPIError as error:
            raise self.explain(error.orig) from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All of it is on disk afterwards, or none of it."""
        outermost = not self.connection.in_transaction()
        with self.transaction("BEGIN IMMEDIATE") as connection:
            yield connection
        if outermost and self.vanished():  # asked after the commit, so that `rescue` gets this write too
            raise VanishedError(f"Database {self.path} was renamed, moved or deleted while it was in use.")

    def run(self, statement: ClauseElement, values: Mapping[str, Any] | list[dict[str, Any]]) -> sqlite3.Cursor:
        """Straight on the driver, which is ten times quicker. A list of values runs it once for each."""
        try:
            if isinstance(values, list):
                return self._driver.executemany(_sql(statement), values)
            return self._driver.execute(_sql(statement), values)
        except sqlite3.Error as error:
            raise self.explain(error) from error

    def vanished(self) -> bool:
        """Whether the file being written, or its log, has lost its name. SQLite would write on without a word."""
        try:
            return not all(os.path.samestat(file.stat(), opened) for file, opened in self._files.items())
        except OSError:
            return True

    def rescue(self) -> Path | None:
        """Copies a vanished database from its open files to a new one, near its old place. None if no disk has room."""
        with suppress(StoreError):
            self._pragma("wal_checkpoint(TRUNCATE)")  # makes a renamed file whole, and empties the orphaned log
        nearest = next((folder for folder in self._place.parents if folder.is_dir()), self._place.parent)
        for folder in (nearest, Path(tempfile.gettempdir())):
            with suppress(OSError, StoreError):  # read-only or full
                return self._copy_into(folder)
        return None

    def _copy_into(self, folder: Path) -> Path:
        descriptor, name = tempfile.mkstemp(".db", f"{self._place.stem}-rescued-", folder)
        os.close(descriptor)
        copy = Path(name)
        try:
            self.copy_to(copy)
        except StoreError:
            copy.unlink()
            raise
        with suppress(OSError):
            copy.chmod(stat.S_IMODE(self._files[self._place].st_mode))
        return copy

    def copy_to(self, path: Path) -> None:
        """One consistent copy that needs no side files."""
        try:
            with closing(sqlite3.connect(path)) as copy:
                self._driver.backup(copy)
                copy.execute("PRAGMA journal_mode=DELETE")
        except sqlite3.Error as error:
            raise self.explain(error) from error

    def explain(self, error: BaseException | None) -> MosprobeError:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").partition("_")[0]
        if code == "NOTADB":
            return InputError(f"{self.path} is not a database, or its start is corrupt. Check the --db argument.")
        if code == "BUSY":
            return LockedError(f"Database {self.path}: another program has kept it locked. Close that program.")
        advice = {
            "FULL": "the disk is full. Everything stored so far is safe; free some space and go on",
            "IOERR": "the disk gave an error; it may be full or unplugged. Everything stored before is safe",
            "READONLY": "it is read-only. Allow writing to the file and its folder, or work on a copy",
            "CANTOPEN": "it cannot be opened. Check that its folder exists and is not read-only",
            "CORRUPT": "it is corrupt. Keep a copy, and run 'mosprobe integrity' on it or go back to a backup",
        }
        return StoreError(f"Database {self.path}: {advice.get(code, error)}.")

    def _patiently(self, attempt: Callable[[], None]) -> None:
        """SQLite's own wait is silent, and deaf to Ctrl-C."""
        started, announced = time.monotonic(), False
        while True:
            try:
                return attempt()
            except LockedError:
                waited = time.monotonic() - started
                if waited > self.patience:
                    raise
            self.while_locked(waited)
            if waited > LONG_WAIT and not announced:
                announced = True
                self.announce(f"Waiting up to {self.patience:.0f} s for another program to unlock {self.path}.")
            time.sleep(0.01)  # some statements fail at once, without a wait of their own

    def _execute(self, statement: str) -> None:
        try:
            self._driver.execute(statement).close()
        except sqlite3.Error as error:
            raise self.explain(error) from error

    def _prepare(self, mode: Mode) -> None:
        with self.transaction():
            revision = self._revision()
        if revision is None and mode != "create":
            raise InputError(f"Database {self.path} is empty. Make it with 'mosprobe import' or 'mosprobe run'.")
        self._pragma("synchronous=FULL")
        self._pragma("foreign_keys=ON")
        if revision is None:
            self._create()
        elif revision != HEAD:
            self._upgrade()
        if mode == "read":
            self._pragma("query_only=ON")
            self._pragma(f"busy_timeout={1000 * LOCK_WAIT:.0f}")  # any statement may meet a lock, if only briefly
            return
        self._pragma("journal_mode=WAL")
        self._pragma("schema_version")  # the first read makes the log
        self._files = {file: file.stat() for file in (self._place, log_of(self._place)) if file.exists()}

    def _pragma(self, setting: str) -> None:
        self._execute(f"PRAGMA {setting}")

    def _revision(self) -> str | None:
        """The schema's revision, or None for a blank file. Nothing is written before this has passed."""
        ask = self.connection.exec_driver_sql
        if not ask("SELECT count(*) FROM sqlite_master").scalar():
            return None
        if ask("PRAGMA application_id").scalar() != APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database, not mosprobe's. It was left untouched.")
        revision = str(ask("SELECT version_num FROM alembic_version").scalar())
        if revision != HEAD and not any((MIGRATIONS / "versions").glob(f"{revision.zfill(4)[:40]}_*.py")):
            raise InputError(
                f"Database {self.path} was written by a newer mosprobe (schema {revision}; this one knows {HEAD}). "
                "Upgrade mosprobe; the file was left untouched."
            )
        return revision

    def _create(self) -> None:
        """Straight from the schema, since loading Alembic takes longer than a small import."""
        with self.writing() as connection:
            if self._revision() is None:  # or another program was first
                for statement in creation():
                    connection.execute(statement)

    def _upgrade(self) -> None:
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def batches(ids: Sequence[int], size: int = 500) -> Iterator[Sequence[int]]:
    """Few enough for one statement's parameters, and to hold in memory."""
    return (ids[start : start + size] for start in range(0, len(ids), size))


@cache
def _sql(statement: ClauseElement) -> str:
    return str(statement.compile(dialect=sqlite.dialect(paramstyle="named")))
