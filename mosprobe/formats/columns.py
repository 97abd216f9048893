"""Finds a table in a grid: its title, its headings and the cells of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from mosprobe.core.sweep import QUANTITIES
from mosprobe.formats.grid import Grid, is_number
from mosprobe.formats.headings import Heading, parse_heading, read_heading
from mosprobe.formats.numbers import is_missing, refuse_cut_number
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.spreadsheet import unguard

_VALUE = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?\s?[A-Za-zµμ°]{0,3}")
_COMMENT = ("#", "!", "%", "//")


@dataclass
class Table:
    """`body` holds the data rows, and `cells` the same column by column. `remarks` are the rows around them."""

    headings: list[str]
    cells: list[Sequence[str]]
    body: Grid
    line: int
    remarks: list[list[str]]


def find_heading_row(rows: Sequence[Sequence[str]], source: Source) -> int | None:
    """The row that names the most known columns; failing that, the text right above the first numbers."""
    best, most, numeric = None, 0, 0
    for index, row in enumerate(rows[:500]):
        filled = [cell for cell in row if cell]
        numbers = sum(map(_is_value, filled))
        numeric = numeric + 1 if numbers >= 2 and 2 * numbers > len(filled) else 0
        if numeric >= 3 and best is not None:
            break
        if len(filled) < 2 or 2 * numbers >= len(filled):
            continue
        below = rows[index + 1 : index + 4]
        known = sum(is_known(cell, source) for cell in _uncommented(row))
        over_data = bool(below) and sum(map(_is_value, below[0])) >= max(2, len(filled) / 2) and not numbers
        score = 2 * known + over_data if known > 1 or over_data or _over_units(row, below) else 0
        if score > most or (score == most > 0 and over_data and row != rows[best or 0]):
            best, most = index, score
    return best


def is_known(text: str, source: Source) -> bool:
    heading = read_heading(re.sub(r"\(\d+\)$", "", text), source)
    return heading.known or bool(heading.misfit)


def find_table(grid: Grid) -> Table | None:
    top = find_heading_row(grid.rows, grid.source)
    if top is None:
        return None
    names, start = _uncommented(grid.rows[top]), top + 1
    if _over_units(names, grid.rows[start : start + 2]):
        units = [unit.strip("()[]") for unit in _uncommented(grid.rows[start])]
        names = [
            f"{name} ({unit})" if name and unit else name for name, unit in zip_longest(names, units, fillvalue="")
        ]
        start += 1
    body, remarks = _data_rows(grid.part(start), grid.rows[top:start])
    if not body.rows:
        raise grid.error("the headings have no data under them.", top)
    names = [unguard(" ".join(name.split())) for name in names]
    _check_widths(body, [read_heading(name, grid.source) for name in names])
    columns = [
        (name or f"column{number}", cells)
        for number, (name, cells) in enumerate(zip(names, zip_longest(*body.rows, fillvalue=""), strict=False), 1)
        if name or any(cells)
    ]
    headings, cells = [name for name, _ in columns], [cells for _, cells in columns]
    return Table(headings, list(cells), body, grid.lines[top], grid.rows[:top] + remarks)


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and _VALUE.fullmatch(cell) is not None


def _uncommented(row: Sequence[str]) -> list[str]:
    """Programs often write the headings as a comment."""
    first = row[0].lstrip("#!%/ ")
    return [first, *row[1:]] if first or not row[0] or len(row) < 3 else list(row[1:])


def _over_units(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether the next row holds only units, as in Origin's tables."""
    units = [cell.strip("#()[] ") for cell in below[0] if cell] if len(below) > 1 else []
    unit = re.compile(r"(?i)[afpnuµμmckg]?(v|a|f|s|hz|m|ohms?|Ω)(/?[cuµμ]?m\^?[2²])?|°?c|degc?|k|db|-|")
    return bool(units) and all(map(unit.fullmatch, units)) and any(map(_is_value, below[1]))


def _data_rows(grid: Grid, heading_rows: list[list[str]]) -> tuple[Grid, list[list[str]]]:
    """Without comments, repeated headings, and lone notes under the table."""
    end = len(grid.rows)
    while end and _is_note(grid.rows[end - 1]) and not _is_cut(grid, end - 1):
        end -= 1
    kept, remarks = Grid(grid.source, [], [], grid.sheet), []
    for row, line in zip(grid.rows[:end], grid.lines, strict=False):
        if row in heading_rows:
            continue
        if row[0].startswith(_COMMENT) and not is_missing(row[0]) and not _fills(row, heading_rows[0]):
            remarks.append(row)
        else:
            kept.rows.append(row)
            kept.lines.append(line)
    return kept, remarks + grid.rows[end:]


def _fills(row: Sequence[str], headings: Sequence[str]) -> bool:
    """A device may be called #3, but a number behind a comment mark is a row that was struck out."""
    return len(row) == len(headings) and all(row[1:2]) and is_number(row[-1]) and not _is_quantity(headings[0])


def _is_quantity(text: str) -> bool:
    return parse_heading(text.lstrip("#!%/ ")).name in QUANTITIES


def _is_note(row: Sequence[str]) -> bool:
    return not any(row[1:]) and not _is_value(row[0]) and not re.search(r"\.\w+$", row[0])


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
