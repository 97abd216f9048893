"""Opens a database file safely, runs transactions on it, and says plainly what is wrong with it."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from mosprobe.core.errors import InputError, MosprobeError, StoreError
from mosprobe.db.network_drive import on_network_drive
from mosprobe.db.schema import APPLICATION_ID, HEAD

Mode = Literal["read", "write", "create"]
LOCK_WAIT = 60.0
MIGRATIONS = Path(__file__).parent / "migrations"


class Database:
    """One connection, for one thread. Commits are durable (WAL, synchronous=FULL), and readers never block them."""

    def __init__(self, path: Path, mode: Mode) -> None:
        self.path = path
        address = f"{path.resolve().as_uri()}?{_access(path, mode)}"
        self._engine = create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(address, timeout=LOCK_WAIT, isolation_level=None, uri=True),
            poolclass=NullPool,
        )
        try:
            self.connection = self._engine.connect()
        except DBAPIError as error:
            raise self.explain(error.orig) from error
        try:
            self._prepare(mode)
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
                if begin:
                    self.connection.exec_driver_sql(begin)
                yield self.connection
        except DBAPIError as error:
            raise self.explain(error.orig) from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All of it is on disk afterwards, or none of it."""
        with self.transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def explain(self, error: BaseException | None) -> MosprobeError:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").partition("_")[0]
        if code == "NOTADB":
            return InputError(f"{self.path} is not a database, or its start is corrupt. Check the --db argument.")
        advice = {
            "FULL": "the disk is full. Everything stored so far is safe; free some space and go on",
            "IOERR": "the disk gave an error; it may be full or unplugged. Everything stored before is safe",
            "READONLY": "it is read-only. Allow writing to the file and its folder, or work on a copy",
            "CANTOPEN": "it cannot be opened. Check that its folder exists and is not read-only",
            "CORRUPT": "it is corrupt. Keep a copy, and run 'mosprobe integrity' on it or go back to a backup",
            "BUSY": f"another program has kept it locked for {LOCK_WAIT:.0f} s. Close that program",
        }
        return StoreError(f"Database {self.path}: {advice.get(code, error)}.")

    def _prepare(self, mode: Mode) -> None:
        with self.transaction():
            revision = self._revision()
        if revision is None and mode != "create":
            raise InputError(f"Database {self.path} is empty. Make it with 'mosprobe import' or 'mosprobe run'.")
        self._pragma("synchronous=FULL")
        self._pragma("foreign_keys=ON")
        if revision != HEAD:
            self._upgrade()
        if mode == "read":
            self._pragma("query_only=ON")
        else:
            self._use_wal()

    def _pragma(self, setting: str) -> None:
        with self.transaction(begin="") as connection:
            connection.exec_driver_sql(f"PRAGMA {setting}").close()

    def _use_wal(self) -> None:
        # Unlike every other statement, this one fails at once if another process is making the same file.
        for _ in range(50):
            try:
                return self._pragma("journal_mode=WAL")
            except StoreError:
                time.sleep(0.02)
        self._pragma("journal_mode=WAL")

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

    def _upgrade(self) -> None:
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            connection.exec_driver_sql(f"PRAGMA application_id={APPLICATION_ID}")
            command.upgrade(config, "head")


def _access(path: Path, mode: Mode) -> str:
    """The SQLite options with which to open this file, after refusing what cannot work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; the database is a file, such as {path / 'wafer.db'}.")
    if not path.exists() and mode != "create":
        raise InputError(f"Database {path} does not exist. Make it with 'mosprobe import' or 'mosprobe run'.")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"Database {path}: the folder {folder} does not exist.")
    remote = on_network_drive(path)
    locked = not all(_writable(item) for item in (path, folder) if item.exists())
    if not (remote or locked):
        return "mode=rwc" if mode == "create" else "mode=rw"
    if mode == "read" and not Path(f"{path}-wal").exists():
        return "mode=ro&immutable=1"  # nobody has it open, so no locks or side files are needed
    if remote:
        raise StoreError(
            f"Database {path} is on a network drive, where SQLite can lose data. Work on a local disk, and copy it "
            "there with 'mosprobe backup'."
        )
    if mode == "read":
        return "mode=ro"
    raise StoreError(f"Database {path} is read-only. Allow writing to the file and its folder, or work on a copy.")


def _writable(path: Path) -> bool:
    # The mode bits count too, since an administrator passes os.access on a file that its owner protected.
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222 or (os.name == "nt" and path.is_dir()))
