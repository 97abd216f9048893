"""Finds a table in a grid: its title, its headings and the cells of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from operator import itemgetter

from mosprobe.core.sweep import QUANTITIES
from mosprobe.formats.source import Source, narrow, quoted
from mosprobe.formats.table.curves import is_counter_name
from mosprobe.formats.table.grid import Grid, is_number
from mosprobe.formats.table.headings import Heading, parse_heading, read_heading, with_positions
from mosprobe.formats.table.numbers import is_missing, refuse_cut_number
from mosprobe.formats.table.readings import STATUS, rejoined
from mosprobe.formats.table.roles import likely
from mosprobe.formats.table.spreadsheet import unguard

_VALUE = re.compile(rf"(?:{STATUS}\s*)?[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?\s?[A-Za-zµμ°]{{0,3}}")
_UNIT = re.compile(r"(?i)[afpnuµμmckg]?(v|a|f|s|hz|m|ohms?|Ω)(/?[cuµμ]?m\^?[2²])?|°?c|degc?|k|db|-|")
_SUMMARY = re.compile(r"(?i)(totals?|sum|mean|average|avg|median|min|max|std?\.? ?dev):?")
_COMMENT = ("#", "!", "%", "//")


@dataclass
class Table:
    """`body` holds the data rows, and `cells` the same column by column.

    `remarks` are the other rows, each under the number of data rows above it.
    """

    headings: list[str]
    cells: list[Sequence[str]]
    body: Grid
    line: int
    remarks: dict[int, list[list[str]]] = field(default_factory=dict)


def find_heading_row(rows: Sequence[Sequence[str]], source: Source) -> int | None:
    """The likeliest row above the first stretch of numbers."""
    best, most, numeric = None, 0, 0
    for index, row in enumerate(rows[:500]):
        numeric = numeric + 1 if _is_data(row) else 0
        if numeric >= 3 and best is not None:
            break
        score = _heading_score(row, rows[index + 1 : index + 3], source)
        if score > most:
            best, most = index, score
    return best


def first_data_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Where a block of numbers starts: three rows of one width, or all the rows if there are two."""
    marks = [len(row) if _is_data(row) and _is_value(next(filter(None, row))) else 0 for row in rows[:500]]
    least = min(3, max(len(marks), 2))
    return next((k for k, width in enumerate(marks) if width and marks[k : k + least] == [width] * least), None)


def _is_data(row: Sequence[str]) -> bool:
    numbers = sum(map(_is_value, row))
    return numbers >= 2 and 2 * numbers >= sum(1 for cell in row if not is_missing(cell))


def _heading_score(row: Sequence[str], below: Sequence[Sequence[str]], source: Source) -> int:
    """Known names count, and quantities right above numbers count most, since a title may name a lot and a wafer."""
    filled = [cell for cell in _uncommented(row) if cell]
    if len(filled) < 2 or "=" in filled or 2 * sum(map(_is_value, filled)) >= len(filled):
        return 0
    known = [heading for cell in filled[:200] if (heading := _known(cell, source))]
    over_data = bool(below) and (_is_data(below[0]) or _are_units(below)) and not any(map(_is_value, filled))
    quantities = sum(heading.name in QUANTITIES for heading in known)
    if not over_data:
        # A fault in the first row of numbers must not make a title of the headings.
        is_named = len(known) + sum(1 for cell in filled[:200] if likely(cell)) == len(filled)
        return 2 * len(known) if len(known) > 1 else int(is_named)
    return 1 + 2 * len(known) + 100 * min(quantities, 2)


def _known(text: str, source: Source) -> Heading | None:
    heading = read_heading(re.sub(r"\(\d+\)$", "", narrow(text)), source)
    return heading if heading.known or heading.misfit else None


def is_known(text: str, source: Source) -> bool:
    return _known(text, source) is not None


def find_table(grid: Grid) -> Table | None:
    """Numbers without headings give a table whose `line` is 0, with the headings `column1` and so on."""
    top, start = find_heading_row(grid.rows, grid.source), first_data_row(grid.rows)
    if start is not None and (top is None or _is_title(grid, top, start)):
        names = [""] * len(grid.rows[start])
        return _table(grid, names, start, start, 0)
    if top is None:
        return None
    names, start = [unguard(" ".join(narrow(name).split())) for name in _uncommented(grid.rows[top])], top + 1
    if _are_units(grid.rows[start : start + 2]):
        units = _uncommented(grid.rows[start])
        if len(units) == len(names) - 1 and is_counter_name(names[0]):
            units.insert(0, "")  # parted by spaces, the counter's empty unit leaves no cell
        names = [_with_unit(grid, start, *pair) for pair in zip_longest(names, units, fillvalue="")]
        start += 1
    return _table(grid, names, top, start, grid.lines[top])


def _is_title(grid: Grid, top: int, start: int) -> bool:
    """Words above the numbers that name nothing, and are more or fewer than the columns."""
    words, width = [cell for cell in _uncommented(grid.rows[top]) if cell], sum(map(bool, grid.rows[start]))
    fits = len(words) in (width, width - (not grid.rows[top][0]), len(rejoined(grid.rows[start])))
    return top < start and not fits and not any(is_known(word, grid.source) or likely(word) for word in words)


def _table(grid: Grid, names: list[str], top: int, start: int, line: int) -> Table:
    names = with_positions(names, grid.source)
    if not line:
        names = [name or f"column{number}" for number, name in enumerate(names, 1)]
    body, remarks = _data_rows(grid.part(start), grid.rows[top:start] or [names])
    if grid.source.cache.get("separator") == " " and set(map(len, body.rows)) != {len(names)}:
        body.rows = [rejoined(row) if len(row) > len(names) else row for row in body.rows]
    if not body.rows:
        raise grid.error("the headings have no data under them.", top)
    _check_widths(body, [read_heading(name, grid.source) for name in names])
    rows = body.rows
    if min(map(len, rows)) < len(names):
        rows = [row + [""] * (len(names) - len(row)) for row in rows]
    columns = [list(map(itemgetter(index), rows)) for index in range(len(names))]
    numbered = enumerate(zip(names, columns, strict=True), 1)
    kept = [(name, cells, number) for number, (name, cells) in numbered if (name and line) or any(cells)]
    headings = [str(name or f"column{number}") for name, _, number in kept]
    remarks[0] = grid.rows[:top] + remarks.get(0, [])
    return Table(headings, [cells for _, cells, _ in kept], body, line, remarks)


def _with_unit(grid: Grid, row: int, name: str, unit: str) -> str:
    unit, own = unit.strip("()[] "), parse_heading(name).unit
    if own and unit not in ("", "-", own):
        raise grid.error(f"the unit {quoted(unit)} contradicts its heading {quoted(name)}.", row)
    return f"{name} ({unit})" if name and not own and unit not in ("", "-") else name


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and _VALUE.fullmatch(cell) is not None


def _uncommented(row: Sequence[str]) -> list[str]:
    """Programs often write the headings as a comment."""
    first = row[0].lstrip("#!%/ ")
    return [first, *row[1:]] if first or not row[0] or len(row) < 3 else list(row[1:])


def _are_units(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first of two rows holds only units and the second numbers, as in Origin's tables."""
    units = [cell.strip("#()[] ") for cell in rows[0] if cell] if len(rows) > 1 else []
    if {"v", "c"} <= set(map(str.lower, units)):
        return False  # the headings of a C-V, and no volts and degrees
    return bool(units) and all(map(_UNIT.fullmatch, units)) and any(map(_is_value, rows[1]))


def _data_rows(grid: Grid, heading_rows: list[list[str]]) -> tuple[Grid, dict[int, list[list[str]]]]:
    """The data, and apart from them the comments, rows such as `Vd = 1 V`, and the notes and totals under the table."""
    end = len(grid.rows)
    while end and _is_footer(grid.rows[end - 1]) and not _is_cut(grid, end - 1):
        end -= 1
    firsts = {row[0] for row in heading_rows}
    odd = [
        index
        for index, row in enumerate(grid.rows[:end])
        if row[0] in firsts or row[0].startswith(_COMMENT) or "=" in row[0] or "=" in row
        if row in heading_rows or _is_remark(row, heading_rows[0])
    ]
    kept = Grid(grid.source, [], [], grid.sheet)
    remarks: dict[int, list[list[str]]] = {}
    for before, index in pairwise([-1, *odd, *range(end, len(grid.rows) + 1)]):
        kept.rows += grid.rows[before + 1 : index]
        kept.lines += grid.lines[before + 1 : index]
        if index < len(grid.rows) and grid.rows[index] not in heading_rows:
            remarks.setdefault(len(kept.rows), []).append(grid.rows[index])
    return kept, remarks


def _is_remark(row: Sequence[str], headings: Sequence[str]) -> bool:
    if row[0].startswith(_COMMENT):
        return not is_missing(row[0]) and not _fills(row, headings)
    if row[1:2] == ["="]:
        return True
    return "=" in row[0] and all("=" in cell for cell in row if cell)


def _fills(row: Sequence[str], headings: Sequence[str]) -> bool:
    """A device may be called #3, but a number behind a comment mark is a row that was struck out."""
    return len(row) == len(headings) and all(row[1:2]) and is_number(row[-1]) and not _is_quantity(headings[0])


def _is_quantity(text: str) -> bool:
    return parse_heading(text.lstrip("#!%/ ")).name in QUANTITIES


def _is_footer(row: Sequence[str]) -> bool:
    return _SUMMARY.fullmatch(row[0]) is not None or not (any(row[1:]) or _is_value(row[0]))


def _is_cut(grid: Grid, index: int) -> bool:
    """A last line without its end may be the first cell of a row, not a note."""
    last = grid.rows[index][0]
    if grid.sheet or index != len(grid.rows) - 1 or not grid.source.text.endswith(last):
        return False
    return len(last) < 3 or (index > 0 and grid.rows[index - 1][0].startswith(last))


def _check_widths(body: Grid, headings: Sequence[Heading]) -> None:
    """Only columns that nothing depends on may be left off a row, and never off an unfinished last line."""
    width = max(number for number, heading in enumerate(headings, 1) if heading.text)
    needed = max((number for number, heading in enumerate(headings, 1) if heading.known), default=width)
    unfinished = not body.sheet and not body.source.text.rstrip(" \t").endswith("\n")
    for index, row in enumerate(body.rows) if set(map(len, body.rows)) != {width} else ():
        if len(row) == width:
            continue
        least = width if unfinished and index == len(body.rows) - 1 else needed
        if len(row) < least or any(row[len(headings) :]):
            cause = "The row is cut short." if len(row) < width else "Is a comma both separator and decimal mark?"
            raise body.error(f"{len(row)} cells stand under {width} headings, from {quoted(row[0])} on. {cause}", index)
    if unfinished and len(body.rows) > 1:
        refuse_cut_number(body.source, body.rows[-1][-1], body.rows[-2][-1])
