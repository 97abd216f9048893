"""The one way to disk for every output: whole or not at all, and only over an earlier output of the same kind."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from mosprobe.core.errors import InputError
from mosprobe.core.simulated import written_by_simulator

_START = 65536  # bytes; more than the longest heading line, and than a whole station file
_OPEN_STREAM = re.compile(r"/dev/(stdout|stderr|fd/\d+)")
_SIDE_FILE = re.compile(r"(.+)-(wal|shm|journal)")


@dataclass(frozen=True)
class Output:
    """A kind of file that we write. `is_ours` knows one by the start of its text, whichever release wrote it.

    A file with one of the `suffixes` is of this kind whoever wrote it: scripts rewrite cards and pages in place.
    """

    name: str
    is_ours: Callable[[str], object]
    suffixes: tuple[str, ...] = ()


CARD = Output(
    "a card",
    re.compile(r'(?m)^\W+mosprobe \S+, method |\A\{\s+"name": .*\s+"mosprobe": ').search,
    (".lib", ".scs", ".va", ".cir", ".sp", ".spice", ".mod"),
)
REPORT = Output("a report", re.compile(r"<title>[^<]* · mosprobe</title>").search, (".html", ".htm"))
EXPORT = Output(
    "an export", re.compile(r"sweep,.*,swept\b|result,method,devices,|(! VERSION.*\n)?! Written by mosprobe ").match
)
SIMULATED_STATION = Output("a simulated station's file", written_by_simulator)
WIRE_LOG = Output("a simulator's log", re.compile(r'\{"instrument": ').match)
TRANSCRIPT = Output("a transcript", re.compile(r'\{"mosprobe"').match)


def check_target(path: Path, kind: Output) -> None:
    """InputError unless `path` is free, empty or an earlier output of this kind. Call it before long work, too."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file for {kind.name}.")
    side_file = _SIDE_FILE.fullmatch(str(path.resolve()))
    if side_file and Path(side_file[1]).is_file():
        raise InputError(f"{path} belongs to the database {side_file[1]}. Choose another name for {kind.name}.")
    if _is_stream(path) or not path.exists():
        return
    with path.open("rb") as file:
        start = file.read(_START).decode("utf-8-sig", "replace")
    if start.startswith("SQLite format 3\0"):
        raise InputError(f"{path} is a database, and was left untouched. Choose another name for {kind.name}.")
    if start and path.resolve().suffix.lower() not in kind.suffixes and not kind.is_ours(start):
        raise InputError(
            f"{path} exists and is not {kind.name} that mosprobe wrote, so it was left untouched. "
            "Choose another name, or remove it first."
        )
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Choose another name for {kind.name}.")


def write_text(path: Path, kind: Output, texts: Iterable[str]) -> None:
    """Streams the texts into the file, as UTF-8."""
    with whole_file(path, kind) as file:
        file.writelines(text.encode("utf-8", "replace") for text in texts)


@contextmanager
def whole_file(path: Path, kind: Output) -> Iterator[BinaryIO]:
    """A file that takes its name only once the block has ended well. Its folder is made, and a link is followed."""
    check_target(path, kind)
    if _is_stream(path):
        with path.open("ab") as file:
            yield file
        return
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name[:50]}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            if target.exists():  # a power cut must leave the old file or the new
                file.flush()
                os.fsync(file.fileno())
                with suppress(OSError):  # not every drive has permissions
                    shutil.copymode(target, partial)
        check_target(path, kind)  # something else may have taken the name meanwhile
        partial.replace(target)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which cannot be replaced."""
    return bool(_OPEN_STREAM.fullmatch(path.as_posix())) or (path.exists() and not path.is_file())
