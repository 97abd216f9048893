"""Writes sweeps as one tidy CSV table, a row a point, which imports again without loss."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, repeat
from typing import Any

from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.registry import Document, Writer
from mosprobe.formats.table.headings import LAYOUT, SET_SUFFIX
from mosprobe.formats.table.spreadsheet import csv_cell
from mosprobe.formats.table.status import status_text

_TRAILING = ("status", "excluded", "swept", "held", "source")
_RANKS = {name + part: rank for rank, name in enumerate(QUANTITIES) for part in ("", "_re", "_im")}


def real_values(sweep: Sweep) -> dict[str, Array | float]:
    """The columns, complex ones as two, and the held values, under names that clash with no other column."""
    values: dict[str, Array | float] = {}
    for name, column in sweep.columns.items():
        if column.dtype.kind == "c":
            values |= {f"{name}_re": column.real, f"{name}_im": column.imag}
        else:
            values[_free(name)] = column
    return values | {_held_name(name, sweep): held for name, held in sweep.fixed.items()}


def in_order(names: Iterable[str]) -> list[str]:
    """The shared quantities first, then the others as they came."""
    return sorted(names, key=lambda name: _RANKS.get(name, len(_RANKS)))


def documents(sweeps: Iterable[Sweep]) -> Iterator[Document]:
    for first in islice(sweeps, 1):
        yield Document(first, ".csv", _text(_columns(sweeps), sweeps))


def _columns(sweeps: Iterable[Sweep]) -> list[str]:
    keys: set[str] = set()
    values: dict[str, None] = {}
    for sweep in sweeps:
        keys.update(sweep.meta, (name for name, text in _about(sweep).items() if text))
        keys.update(["status"] if sweep.status is not None else [])
        values |= dict.fromkeys(real_values(sweep))
    return [
        "sweep",
        *(key for key in KEYS if key in keys),
        *in_order(values),
        *(key for key in _TRAILING if key in keys),
    ]


def _text(columns: Sequence[str], sweeps: Iterable[Sweep]) -> Iterator[str]:
    """The heading line, then the lines of one sweep at a time."""
    yield ",".join(map(csv_cell, columns)) + "\n"
    for sweep in sweeps:
        values: dict[str, Any] = {"sweep": sweep.id, **sweep.meta, **real_values(sweep), **_about(sweep)}
        cells = {name: _cells(value) for name, value in values.items()}
        if sweep.status is not None:
            cells["status"] = map(status_text, sweep.status.tolist())
        rows = zip(*(cells.get(name, repeat("")) for name in columns), strict=False)
        yield "\n".join(map(",".join, rows)) + "\n"


def _free(name: str) -> str:
    return f"{name}_column" if name in KEYS or name in LAYOUT else name


def _held_name(name: str, sweep: Sweep) -> str:
    return name + SET_SUFFIX if name in sweep.columns else _free(name)


def _about(sweep: Sweep) -> dict[str, str]:
    held = "|".join(_held_name(name, sweep) for name in sweep.fixed)
    return {"excluded": sweep.excluded or "", "swept": _free(sweep.swept), "held": held, "source": sweep.source or ""}


def _cells(value: Any) -> Iterable[str]:
    return map(repr, value.tolist()) if getattr(value, "ndim", 0) else repeat(csv_cell(value))


WRITER = Writer(documents, r"\.csv", one_file=True)
