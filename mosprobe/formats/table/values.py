"""The cells of a table as named columns of numbers and of text."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import QUANTITIES, Array
from mosprobe.formats.metadata.settings import is_numeric
from mosprobe.formats.source import narrow, quoted
from mosprobe.formats.table.columns import Table
from mosprobe.formats.table.curves import FORCED
from mosprobe.formats.table.grid import Grid, is_number
from mosprobe.formats.table.headings import Heading, check_headings, exact_heading, read_heading, split_unit
from mosprobe.formats.table.numbers import decimal_mark, is_missing, parse_column, to_complex
from mosprobe.formats.table.readings import without_letters, without_units

_MOST_STRAY = 0.2  # with a larger share of text, a column is one of labels


def is_export(table: Table) -> bool:
    return {"sweep", "swept"} <= set(table.headings)


def named_cells(table: Table) -> tuple[dict[Heading, Sequence[str]], Array | None]:
    """Each column under its heading, and what the instrument's status letters say of each row."""
    source = table.body.source
    exact = is_export(table) and not source.columns
    headings = [exact_heading(text) if exact else read_heading(text, source) for text in table.headings]
    status = None
    if not is_export(table):
        table, status = _plain_readings(table, headings)
    headings = _without_copies(headings, table)
    for index, heading in enumerate(headings):
        if not heading.known and table.headings.index(heading.text) < index:
            headings[index] = replace(heading, text=f"{heading.text}_{index + 1}", name=f"{heading.text}_{index + 1}")
    check_headings(headings, source, table.line, table.body.sheet)
    cells = dict(zip(headings, table.cells, strict=True))
    if any(heading.name == "sweep" for heading in headings):
        return cells, status
    return {heading: _filled_down(heading, column) for heading, column in cells.items()}, status


def _plain_readings(table: Table, headings: list[Heading]) -> tuple[Table, Array | None]:
    """Takes the letters off the cells. The unit in an unknown column's cells goes to its heading, in `headings`."""
    cells, status, others = list(table.cells), np.zeros(len(table.cells[0]), np.uint8), 0
    for index, heading in enumerate(headings):
        if heading.known and heading.name not in QUANTITIES:
            continue
        column = without_letters(cells[index])
        cells[index], others = column.cells, others + column.others
        status |= 0 if column.status is None else column.status
        if not heading.known and not split_unit(heading.text)[1] and (plain := without_units(column.cells)):
            cells[index], headings[index] = plain[0], replace(heading, unit=plain[1])
    if others and not status.any():
        table.body.source.warn("some readings are marked T: another channel was in compliance. They were kept.")
    return replace(table, cells=cells), status if status.any() else None


def _without_copies(headings: Sequence[Heading], table: Table) -> list[Heading]:
    """A column that repeats an earlier one in another unit, as `Ids_uA` does `DrainI`, stays under its own name."""
    firsts: dict[str, int] = {}
    kept = list(headings)
    for index, heading in enumerate(headings):
        first = firsts.setdefault(heading.name, index) if heading.name in QUANTITIES and not heading.part else index
        if first != index and heading.text not in QUANTITIES and heading.text != headings[first].text:
            mark = decimal_mark(table.body, (table.cells[first], table.cells[index]))
            one, other = (
                parse_column(table.body, table.cells[k], headings[k].text, mark, shift=headings[k].shift)
                for k in (first, index)
            )
            if np.allclose(one, other, rtol=1e-3, atol=0, equal_nan=True):
                kept[index] = Heading(heading.text, heading.text)
    return kept


def _filled_down(heading: Heading, cells: Sequence[str]) -> Sequence[str]:
    """People write a device or a bias once, at the top of its rows; merged cells read the same."""
    if not (heading.name in KEYS or heading.name in FORCED) or all(cells) or not cells[0]:
        return cells
    if any(above and below for above, below in pairwise(cells)):
        return cells
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled


def holds_numbers(heading: Heading, cells: Sequence[str]) -> bool:
    if heading.known and heading.name != "t":  # a time may be that of the clock
        return is_numeric(heading)
    return all(map(_is_value, cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.lower().lstrip("+-") == "inf" or is_number(narrow(cell))


def without_stray_text(body: Grid, heading: Heading, cells: Sequence[str]) -> Sequence[str]:
    """An unknown column of numbers stays one, though a few of its cells say `OVF` or the like."""
    if heading.known or not any(map(is_number, cells[:200])):
        return cells
    stray = {cell for cell in set(cells) if not _is_value(cell)}
    if not stray or sum(cell in stray for cell in cells) > _MOST_STRAY * len(cells):
        return cells
    body.source.warn(f"column {quoted(heading.text)} has text such as {quoted(min(stray))}, which was read as NaN.")
    return ["" if cell in stray else cell for cell in cells]


def parse_columns(
    body: Grid, cells: Mapping[Heading, Sequence[str]], numeric: Sequence[Heading], mark: str
) -> tuple[dict[str, Array], dict[str, Sequence[str]]]:
    """The numbers by name, with the halves of complex columns joined, and the columns of text."""
    numbers: dict[tuple[str, str], Array] = {}
    texts: dict[str, Sequence[str]] = {}
    wanted = set(numeric)
    for heading, column in cells.items():
        if heading in wanted:
            unit = "" if heading.per_area else QUANTITIES.get(heading.name, "")
            numbers[heading.name, heading.part] = parse_column(body, column, heading.text, mark, unit, heading.shift)
        else:
            texts[heading.text if heading.part else heading.name] = column
    return _join_complex(body, numbers), texts


def _join_complex(body: Grid, numbers: Mapping[tuple[str, str], Array]) -> dict[str, Array]:
    parts: dict[str, dict[str, Array]] = {}
    for (name, part), values in numbers.items():
        parts.setdefault(name, {})[part] = values
    joined = {}
    for name, found in parts.items():
        if {"re", "im"} <= found.keys() and "" not in found:
            joined[name] = to_complex(found.pop("re"), found.pop("im"), "ri")
        elif "deg" in found and found.keys() & {"mag", "db"}:
            size, form = ("mag", "ma") if "mag" in found else ("db", "db")
            joined[name] = to_complex(found.pop(size), found.pop("deg"), form)
        elif QUANTITIES.get(name) == "":
            raise body.error(f"{name} needs two columns: {name}_re and {name}_im, or {name}_db and {name}_deg.")
        joined |= {f"{name}_{part}" if part else name: values for part, values in found.items()}
    return joined
