"""The measurement formats. A new one is a module with a `Reader` or a `Writer`, and one line here."""

from collections.abc import Callable
from dataclasses import dataclass

from mosprobe.core.registry import load
from mosprobe.core.sweep import Sweep
from mosprobe.formats.source import Source

# Asked in this order, so the formats that mark themselves come before the plain table.
READERS = {
    "mdm": "mosprobe.formats.mdm:READER",
    "touchstone": "mosprobe.formats.touchstone:READER",
    "table": "mosprobe.formats.table:READER",
}


@dataclass(frozen=True)
class Reader:
    """`recognises` judges by content. `read` gives every sweep, with the metadata that the file holds, or raises."""

    recognises: Callable[[Source], bool]
    read: Callable[[Source], list[Sweep]]


def recognise(source: Source) -> str | None:
    return next((name for name in READERS if load("format", name, READERS).recognises(source)), None)


def read(source: Source, format: str) -> list[Sweep]:
    sweeps: list[Sweep] = load("format", format, READERS).read(source)
    source.limit(len(sweeps), "sweeps")
    return sweeps
