"""Finds a table in a grid: its title, its headings and the cells of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

from mosprobe.core.sweep import QUANTITIES
from mosprobe.formats.source import Source, narrow, quoted
from mosprobe.formats.table.grid import Grid, is_number
from mosprobe.formats.table.headings import Heading, parse_heading, read_heading
from mosprobe.formats.table.numbers import is_missing, refuse_cut_number
from mosprobe.formats.table.spreadsheet import unguard

_VALUE = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?\s?[A-Za-zµμ°]{0,3}")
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
        return 2 * len(known) if len(known) > 1 else 0
    return 1 + 2 * len(known) + 100 * min(quantities, 2)


def _known(text: str, source: Source) -> Heading | None:
    heading = read_heading(re.sub(r"\(\d+\)$", "", narrow(text)), source)
    return heading if heading.known or heading.misfit else None


def is_known(text: str, source: Source) -> bool:
    return _known(text, source) is not None


def find_table(grid: Grid) -> Table | None:
    top = find_heading_row(grid.rows, grid.source)
    if top is None:
        return None
    names, start = [unguard(" ".join(narrow(name).split())) for name in _uncommented(grid.rows[top])], top + 1
    if _are_units(grid.rows[start : start + 2]):
        units = _uncommented(grid.rows[start])
        names = [_with_unit(grid, start, *pair) for pair in zip_longest(names, units, fillvalue="")]
        start += 1
    body, remarks = _data_rows(grid.part(start), grid.rows[top:start])
    if not body.rows:
        raise grid.error("the headings have no data under them.", top)
    _check_widths(body, [read_heading(name, grid.source) for name in names])
    columns = zip_longest(names, zip_longest(*body.rows, fillvalue=""), fillvalue=("",) * len(body.rows))
    kept = [
        (name, cells, number)
        for number, (name, cells) in enumerate(islice(columns, len(names)), 1)
        if name or any(cells)
    ]
    headings = [str(name or f"column{number}") for name, _, number in kept]
    remarks[0] = grid.rows[:top] + remarks.get(0, [])
    return Table(headings, [cells for _, cells, _ in kept], body, grid.lines[top], remarks)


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
    kept = Grid(grid.source, [], [], grid.sheet)
    remarks: dict[int, list[list[str]]] = {}
    for index, (row, line) in enumerate(zip(grid.rows, grid.lines, strict=True)):
        if row in heading_rows:
            continue
        if index >= end or _is_remark(row, heading_rows[0]):
            remarks.setdefault(len(kept.rows), []).append(row)
        else:
            kept.rows.append(row)
            kept.lines.append(line)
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
    for index, row in enumerate(body.rows):
        if len(row) == width:
            continue
        least = width if unfinished and index == len(body.rows) - 1 else needed
        if len(row) < least or any(row[len(headings) :]):
            cause = "The row is cut short." if len(row) < width else "Is a comma both separator and decimal mark?"
            raise body.error(f"{len(row)} cells stand under {width} headings, from {quoted(row[0])} on. {cause}", index)
    if unfinished and len(body.rows) > 1:
        refuse_cut_number(body.source, body.rows[-1][-1], body.rows[-2][-1])
