"""Rows of cells, from delimited text or from the sheets of a workbook."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from mosprobe.core.errors import InputError
from mosprobe.formats.source import Source
from mosprobe.formats.table.readings import is_reading
from mosprobe.formats.table.workbook import is_workbook, read_workbook

_SEPARATORS = ("\t", ";", ",", "|", " ")
_REMEMBERED = 50_000
_LARGEST_PLAIN = 20_000_000  # characters; the cells of a longer text share their memory
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LINE = re.compile(r".*\n|.+")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')


@dataclass
class Grid:
    """The rows that are not blank, as trimmed text, with the line or row number of each."""

    source: Source
    rows: list[list[str]]
    lines: list[int]
    sheet: str = ""

    def error(self, message: str, row: int | None = None) -> InputError:
        return self.source.error(message, None if row is None else self.lines[row], self.sheet)

    def part(self, start: int, stop: int | None = None) -> "Grid":
        return Grid(self.source, self.rows[start:stop], self.lines[start:stop], self.sheet)


def grids(source: Source) -> list[Grid]:
    """One for a text file, one a sheet for a workbook, none for other binary files. Parsed once."""
    if "grids" not in source.cache:
        if is_workbook(source):
            found = [_grid(source, enumerate(rows, 1), name) for name, rows in read_workbook(source)]
        else:
            found = [text_grid(source, _separator_of(source))] if source.start else []
        source.cache["grids"] = [grid for grid in found if grid.rows]
    return list(source.cache["grids"])


def first_rows(source: Source) -> list[list[list[str]]]:
    """The top of each grid, to recognise a format by without parsing a long text."""
    if is_workbook(source):
        return [grid.rows[:500] for grid in grids(source)]
    if "first rows" not in source.cache:
        source.cache["first rows"] = [row for row in _sample(source.start, _separator_of(source)) if any(row)]
    return [source.cache["first rows"]] if source.cache["first rows"] else []


def _separator_of(source: Source) -> str:
    if "separator" not in source.cache:
        source.cache["separator"] = _separator(source.start)
    return str(source.cache["separator"])


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _grid(source: Source, numbered: Iterator[tuple[int, list[str]]], sheet: str = "") -> Grid:
    grid, cells = Grid(source, [], [], sheet), 0
    recent: dict[str, str] = {}  # a tidy table repeats most of its cells, which then share their memory
    for line, row in numbered:
        if any(row):
            cells += len(row)
            source.limit(len(row), "columns")
            source.limit(cells, "cells")
            if len(recent) > _REMEMBERED:
                recent.clear()
            grid.rows.append(list(map(recent.setdefault, row, row)))
            grid.lines.append(line)
    return grid


def text_grid(source: Source, separator: str) -> Grid:
    line = 0
    if separator != " ":
        source.limit(source.text.count(separator), "cells")
        if len(source.text) < _LARGEST_PLAIN and not any(mark in source.text for mark in {*'" \t'} - {separator}):
            return _plain_grid(source, separator)

    def numbered() -> Iterator[tuple[int, list[str]]]:
        nonlocal line
        for item in _split(source.text, separator):
            line = item[0]
            yield item

    try:
        grid = _grid(source, numbered())
    except csv.Error:
        raise source.error("a quotation mark is out of place, or a cell is far too long.", line + 1) from None
    return grid.part(1) if _DECLARED.match(source.start) else grid


def _plain_grid(source: Source, separator: str) -> Grid:
    """Text with no quotes or padding is cut several times faster without the csv module."""
    texts = source.text.split("\n")
    lines = [line for line, text in enumerate(texts, 1) if text.strip(separator)]
    grid = Grid(source, [texts[line - 1].split(separator) for line in lines], lines)
    source.limit(max(map(len, grid.rows), default=0), "columns")
    return grid.part(1) if _DECLARED.match(source.start) else grid


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        for line, content in enumerate(text.split("\n"), 1):
            plain = not any(mark in content for mark in '"([')
            yield line, content.split() if plain else [inside or word for inside, word in _WORD.findall(content)]
        return
    unpadded = re.sub(r'" +(?=[,;\t|\n]|$)', '"', text) if '" ' in text else text
    reader = csv.reader(
        (line[0] for line in _LINE.finditer(unpadded)), delimiter=separator, skipinitialspace=True, strict=True
    )
    for row in reader:
        yield reader.line_num, list(map(str.strip, row))


def _sample(start: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the whole text is parsed later, and its faults are named then
        rows.extend(row for _, row in islice(_split(start, separator), 500))
    return rows


def _separator(start: str) -> str:
    """The one that gives the most rows of one width with a number in them, under a heading of that width."""
    if declared := _DECLARED.match(start):
        return declared[1]

    def score(separator: str) -> tuple[bool, int, int]:
        rows = [row for row in _sample(start, separator) if len(row) > 1 and any(row)]
        numeric = [row for row in rows if any(map(is_number, row)) or all(map(is_reading, row))]
        width, count = next(iter(Counter(map(len, numeric or rows)).most_common(1)), (0, 0))
        headed = any(
            abs(len(row) - width) <= 1 and not any(map(is_number, row)) and not is_reading(row[0]) for row in rows
        )
        return headed and 2 * count > len(rows) - 50, count if numeric else 0, count

    present = [separator for separator in _SEPARATORS if separator in start]
    scores = {separator: score(separator) for separator in present}
    best = max((found[1] for found in scores.values()), default=0)
    # Spaces and decimal commas also cut numbers out of a line, so the likelier separator wins a near tie.
    close = [separator for separator in present if scores[separator][2] and scores[separator][1] >= 0.5 * best]
    return max(close, key=lambda separator: scores[separator][0], default=",")
