"""The measurement formats. A new one is a package with a `Reader` or a `Writer`, and one line here.

A lab's own package adds one under the entry-point group `mosprobe.formats`, as `NAME` or as `writer.NAME`.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from mosprobe.core.errors import InputError
from mosprobe.core.registry import Registry, load
from mosprobe.core.sweep import Sweep
from mosprobe.formats.metadata.terminals import with_bipolar_names, with_drain_current
from mosprobe.formats.source import Source

# Asked in this order, then a lab's own. The plain table would take any numbers, so it is asked last of all.
TABLE = "table"
READERS = Registry(
    "mosprobe.formats",
    {
        "mdm": "mosprobe.formats.mdm.reader:READER",
        "mdif": "mosprobe.formats.mdif.reader:READER",
        "citi": "mosprobe.formats.citi.reader:READER",
        "touchstone": "mosprobe.formats.touchstone.reader:READER",
        "easyexpert": "mosprobe.formats.analysers.easyexpert:READER",
        "keithley": "mosprobe.formats.analysers.keithley:READER",
        "ics": "mosprobe.formats.analysers.ics:READER",
        "hp4155": "mosprobe.formats.analysers.hp4155:READER",
        "qcodes": "mosprobe.formats.qcodes.reader:READER",
        TABLE: "mosprobe.formats.table.reader:READER",
    },
)
WRITERS = Registry(
    "mosprobe.formats",
    {
        "csv": "mosprobe.formats.table.writer:WRITER",
        "mdm": "mosprobe.formats.mdm.writer:WRITER",
        "touchstone": "mosprobe.formats.touchstone.writer:WRITER",
    },
    prefix="writer.",
)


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
    """The format's name, from the content. It is the same for a file alone and in a folder."""
    for name in READERS:
        if name != TABLE and _recognises(source, name):
            return name
    return TABLE if _recognises(source, TABLE) else None


def _recognises(source: Source, name: str) -> bool:
    try:
        return bool(load("format", name, READERS).recognises(source))
    except Exception as error:
        if name in READERS.own:
            raise
        source.warn(f"the added format '{name}' failed, and was not asked about this file ({error}).")
        return False


def read(source: Source, format: str) -> list[Sweep]:
    try:
        sweeps = list(load("format", format, READERS).read(source))
    except Exception as error:
        if format in READERS.own or isinstance(error, InputError):
            raise
        raise source.error(f"the added format '{format}' failed ({type(error).__name__}: {error}).") from error
    if not sweeps:
        raise source.error("the file holds no measured values.")
    source.limit(len(sweeps), "sweeps")
    return [with_drain_current(source, with_bipolar_names(source, sweep)) for sweep in sweeps]
