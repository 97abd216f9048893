"""The measurement formats. A new one is a module with a `Reader` or a `Writer`, and one line here."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from mosprobe.core.registry import load
from mosprobe.core.sweep import Sweep
from mosprobe.formats.metadata.terminals import with_bipolar_names
from mosprobe.formats.source import Source

# Asked in this order, so the formats that mark themselves come before the plain table.
READERS = {
    "mdm": "mosprobe.formats.mdm.reader:READER",
    "touchstone": "mosprobe.formats.touchstone.reader:READER",
    "easyexpert": "mosprobe.formats.analysers.easyexpert:READER",
    "keithley": "mosprobe.formats.analysers.keithley:READER",
    "table": "mosprobe.formats.table.reader:READER",
}
WRITERS = {
    "csv": "mosprobe.formats.table.writer:WRITER",
    "mdm": "mosprobe.formats.mdm.writer:WRITER",
    "touchstone": "mosprobe.formats.touchstone.writer:WRITER",
}


@dataclass(frozen=True)
class Reader:
    """`recognises` judges by content. `read` gives every sweep, with the metadata that the file holds, or raises."""

    recognises: Callable[[Source], bool]
    read: Callable[[Source], list[Sweep]]


@dataclass(frozen=True)
class Document:
    """The text of one file, in pieces, and the sweep that it is named after."""

    about: Sweep
    suffix: str
    text: Iterable[str]


@dataclass(frozen=True)
class Writer:
    """`documents` may go through its sweeps more than once. `suffix` is a pattern; no `kinds` means all."""

    documents: Callable[[Iterable[Sweep]], Iterator[Document]]
    suffix: str
    kinds: tuple[str, ...] = ()
    one_file: bool = False


def writer_for(format: str | None, suffix: str = "") -> Writer:
    """The one asked for by name; or else the one that the suffix implies; or else the first."""
    names = [format.lower()] if format else list(WRITERS)
    writers: list[Writer] = [load("export format", name, WRITERS) for name in names]
    return next((writer for writer in writers if re.fullmatch(writer.suffix, suffix.lower())), writers[0])


def recognise(source: Source) -> str | None:
    return next((name for name in READERS if load("format", name, READERS).recognises(source)), None)


def read(source: Source, format: str) -> list[Sweep]:
    sweeps: list[Sweep] = load("format", format, READERS).read(source)
    source.limit(len(sweeps), "sweeps")
    return [with_bipolar_names(source, sweep) for sweep in sweeps]
