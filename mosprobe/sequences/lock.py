"""Keeps two processes off one station. The locks are the operating system's, so they die with their process."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mosprobe.core.errors import MosprobeError
from mosprobe.instruments.station import Station

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _folder() -> Path:
        return Path(os.environ.get("PROGRAMDATA") or tempfile.gettempdir())

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _folder() -> Path:
        # Not TMPDIR, which may differ from one user or terminal to the next.
        return Path("/tmp") if os.access("/tmp", os.W_OK) else Path(tempfile.gettempdir())


@contextmanager
def station_lock(station: Station) -> Iterator[None]:
    """Holds every instrument of the station, whichever station file names it and whoever on this computer runs it."""
    with ExitStack() as held:
        for role, resource in station.resources.items():
            refusal = f"The station is in use: another mosprobe has the {role} at {resource}. Wait for it, or stop it."
            held.enter_context(exclusive(_one_spelling(resource), refusal))
        yield


def addresses(station: Station) -> set[str]:
    """Where the station's instruments are, each in the one spelling by which it is locked."""
    return set(map(_one_spelling, station.resources.values()))


@contextmanager
def exclusive(name: str, refusal: str) -> Iterator[None]:
    """Holds the lock of this name, or raises `refusal` at once."""
    path = _folder() / f"mosprobe-{hashlib.sha256(name.encode()).hexdigest()[:24]}.lock"
    descriptor = _acquire(path, refusal)
    try:
        yield
    finally:
        # Removed while still held, so that nobody can lock a file that is about to go. Windows keeps an open file.
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path, refusal: str) -> int:
    for _ in range(10):
        try:
            descriptor = os.open(path, os.O_RDONLY)  # enough for a lock, also on another user's file
        except FileNotFoundError:
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError:
            os.close(descriptor)
            break
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)  # its last holder removed it between our opening and our locking
    raise MosprobeError(refusal)


def _one_spelling(resource: str) -> str:
    """VISA ignores letter case, and lets board 0 and `::INSTR` be left out."""
    resource = re.sub(r"^([A-Z]+)0?::", r"\1::", resource.upper()).removesuffix("::INSTR").removesuffix("::INST0")
    return resource.replace("::LOCALHOST::", "::127.0.0.1::")
