"""Sweeps in memory, from files, frames and networks."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mosprobe.api.results import Result, results_of
from mosprobe.api.sweeps import HasSweeps, Settings, tell_of
from mosprobe.api.warning import warn
from mosprobe.core.describe import count
from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Sweep
from mosprobe.core.text import file_name
from mosprobe.db.sweeps import Filter
from mosprobe.formats.frames import from_network, is_frame, is_network, table_text, to_frame
from mosprobe.formats.source import Hints
from mosprobe.pipeline.extracting.extract import run_method
from mosprobe.pipeline.extracting.holders import Holder, Memory, SweepsInMemory
from mosprobe.pipeline.importing.files import Importer
from mosprobe.pipeline.importing.plan import Planned

if TYPE_CHECKING:
    import pandas as pd
    import skrf

Readable: TypeAlias = "str | PathLike[str] | pd.DataFrame | skrf.Network"
_MOST_ROWS = 20


class Measurements(HasSweeps):
    """Sweeps in memory, as `read` gives them. They are numbered from 1, `len` counts them, and a notebook lists them.

    `a + b` holds the sweeps of both, and those of `b` are numbered after those of `a`. `where` and `set` are as for a
    `Database`.
    """

    def __init__(self, sweeps: Iterable[Sweep] = ()) -> None:
        self._memory = Memory(SweepsInMemory(sweeps))

    def __len__(self) -> int:
        return sum(1 for _ in self._memory.sweeps.entries())

    def __add__(self, other: "Measurements") -> "Measurements":
        if not isinstance(other, Measurements):
            return NotImplemented
        return Measurements([*self._memory.sweeps.find(), *other._memory.sweeps.find()])

    def __repr__(self) -> str:
        entries = list(self._memory.sweeps.entries())
        kinds = ", ".join(dict.fromkeys(entry.kind for entry in entries))
        devices = count(len({entry.meta.get("device") for entry in entries}), "device")
        return f"<mosprobe.Measurements: {count(len(entries), 'sweep')} ({kinds}) of {devices}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>{self.sweeps().to_html(max_rows=_MOST_ROWS, na_rep='')}"

    def extract(self, method: str, where: Filter = None, *, set: Settings = None, jobs: int = 1) -> list[Result]:
        """Runs a method as `Database.extract` does, with the same groups, dummies and verdicts. Nothing is stored."""
        outcomes = run_method(self._memory, method, where, set, jobs=jobs, notify=lambda text: warn([text]))
        return results_of(part for outcome in outcomes for part in outcome.parts)

    def _open(self) -> AbstractContextManager[Holder]:
        return nullcontext(self._memory)


def read(
    sources: "Readable | Iterable[Readable]",
    *,
    set: Settings = None,
    columns: Mapping[str, str] | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """Reads measurements as `mosprobe import` does, but into memory.

    Args:
        sources: A file, folder, manifest, `pandas.DataFrame` or `skrf.Network`, or a list of them. A frame is read like
            a CSV file with its headings. A network's `params` may hold its metadata and bias.
        set: Metadata and biases that they lack or have wrong, such as `{"l": "0.5u", "vd": 0.05}`.
        columns: What a column holds where its heading does not say, such as `{"Kap": "c (pF)"}`.
        pattern: How to read the files' names, such as `"{device}_L{l:nm}_*"`.
        encoding: The code page of text that is not Unicode.
        decimal: The decimal mark, where `1,234` leaves it open.

    Raises:
        InputError: Nothing could be read. If only some files are bad, each gives a warning.
    """
    is_one = isinstance(sources, str | Mapping | np.ndarray) or is_frame(sources) or is_network(sources)
    given: Any = sources if isinstance(sources, Iterable) and not is_one else [sources]
    items = [_planned(source, number) for number, source in enumerate(given, 1)]
    importer = Importer(items, set, Hints(columns or {}, encoding, decimal), pattern)
    readings = list(importer.read())
    failures = tell_of(reading.outcome for reading in readings)
    sweeps = [sweep for reading in readings for sweep in reading.sweeps]
    if not sweeps:
        raise InputError("\n".join(failures) or "There are no measurements in what was given.")
    warn([*failures, *(f"No file has a column '{name}' to map." for name in importer.unused_columns)])
    return Measurements(sweeps)


def _planned(source: Any, number: int) -> Path | Planned:
    """A frame or a network goes the way of a CSV file, so that it is understood, and refused, in just the same way."""
    if isinstance(source, str | PathLike):
        return Path(source)
    if is_network(source):
        sweep = from_network(source)
        name, source = file_name(source.name or f"network{number}"), to_frame([sweep]).drop(columns="sweep")
    elif is_frame(source):
        name = "frame" if number == 1 else f"frame{number}"
    else:
        raise InputError(f"read takes paths, pandas frames and skrf networks, and not a {type(source).__name__}.")
    return Planned(Path(f"{name}.csv"), name, folders=[Path("memory")], text=table_text(source))
