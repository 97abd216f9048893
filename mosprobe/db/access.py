"""Whether a database file can be opened where it lies, and with which of SQLite's options."""

import os
from pathlib import Path, PurePath
from typing import Literal

from mosprobe.core.errors import InputError, StoreError
from mosprobe.db.network_drive import on_network_drive, without_prefix

Mode = Literal["read", "write", "create"]


def file_uri(path: PurePath) -> str:
    """SQLite takes no host name in a URI, so a Windows share goes into its path: file:////server/share/wafer.db."""
    plain = without_prefix(path)
    return plain.as_uri().replace("file://", "file:////", 1) if plain.drive.startswith("\\\\") else plain.as_uri()


def log_of(path: Path) -> Path:
    return Path(f"{path}-wal")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def open_options(path: Path, mode: Mode) -> str:
    """The SQLite options with which to open this file, after refusing what cannot work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; the database is a file, such as {path / 'wafer.db'}.")
    log = log_of(path.resolve())
    if _size(log) and not _size(path):  # SQLite would discard it
        raise InputError(
            f"Database {path} is gone, but {log} still holds its latest sweeps. If it was renamed or moved, put it "
            f"back under this name. If it is gone for good, delete {log.name} too."
        )
    if not path.exists() and mode != "create":
        raise InputError(f"Database {path} does not exist. Make it with 'mosprobe import' or 'mosprobe run'.")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"Database {path}: the folder {folder} does not exist.")
    remote = on_network_drive(path)
    locked = not all(_writable(item) for item in (path, folder) if item.exists())
    if not (remote or locked):
        return "mode=rwc" if mode == "create" else "mode=rw"
    if mode == "read" and not log.exists():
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
