"""How far the cells of a workbook reach, found before it is read.

The reader fills the rectangle around each sheet's cells, so one stray cell far away could take all memory.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

from mosprobe.formats.source import Source

# Empty cells are borne up to this many, or ten for each that is filled. They cost about 50 bytes each.
_MOST_EMPTY = 2_000_000
_EMPTY_FOR_EACH_FILLED = 10

# A cell that is only formatted closes at once, and the reader passes over it.
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Za-z]{1,3})(\d{1,10})["'][^<>]*(?<!/)>(?!\s*</)""")
_XLS_START, _XLS_ROW_OF_NUMBERS = 0x809, 0xBD
_XLS_VALUES = {0x6, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _XLS_ROW_OF_NUMBERS}


@dataclass
class Extent:
    """Of one sheet. Rows and columns count from 1, and `farthest` is the cell that spans most with A1."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    farthest: tuple[int, int] = (1, 1)

    def add(self, row: int, column: int, cells: int = 1) -> None:
        self.filled += cells
        if row > self.rows or column > self.columns:
            self.rows, self.columns = max(self.rows, row), max(self.columns, column)
            if row * column > self.farthest[0] * self.farthest[1]:
                self.farthest = row, column


def refuse_far_cells(source: Source, zipped: bool) -> None:
    sheets = list(_zipped(source) if zipped else _xls(source.data))
    spanned, filled = sum(sheet.rows * sheet.columns for sheet in sheets), sum(sheet.filled for sheet in sheets)
    limit = max(_MOST_EMPTY, _EMPTY_FOR_EACH_FILLED * filled)
    if spanned - filled > limit:
        number, sheet = max(enumerate(sheets, 1), key=lambda item: item[1].rows * item[1].columns)
        row, column = sheet.farthest
        raise source.error(
            f"cell {_letters(column)}{row} of sheet {number} lies far from the rest, so that {spanned - filled:,} "
            f"empty cells are over the limit of {limit:,}. Delete it."
        )
    source.limit(spanned, "cells")


def _zipped(source: Source) -> Iterator[Extent]:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        source.limit(sum(member.file_size for member in archive.infolist()), "bytes")
        for name in sorted(archive.namelist(), key=lambda name: (len(name), name)):
            if name == "content.xml":
                yield from _OpenDocument().sheets(archive.read(name))
            elif "worksheets/" in name and name.endswith(".xml"):
                sheet = Extent()
                for cell in _XLSX_CELL.finditer(archive.read(name)):
                    sheet.add(int(cell[2]), _column_number(cell[1]))
                yield sheet


class _OpenDocument:
    """Its rows and cells have no addresses, but may each stand for a million alike."""

    def __init__(self) -> None:
        self._sheets = [Extent()]
        self._row = self._column = self._height = 0

    def sheets(self, content: bytes) -> list[Extent]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(content, True)
        return self._sheets[1:]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheets.append(Extent())
            self._row = 0
        elif tag == "table:table-row":
            self._height = int(attributes.get("table:number-rows-repeated", 1))
            self._row, self._column = self._row + self._height, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            width = int(attributes.get("table:number-columns-repeated", 1))
            self._column += width
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._sheets[-1].add(self._row, self._column, width * self._height)


def _xls(data: bytes) -> list[Extent]:
    """BIFF records are a type, a length and a body, which for a cell starts with its row and column."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as container:
        names = [name for name in ("Workbook", "Book") if container.exists(name)]
        stream = container.openstream(names[0]).read() if names else b""
    sheets, at = [Extent()], 0
    while at + 8 <= len(stream):
        kind, length, row, column = struct.unpack_from("<4H", stream, at)
        if kind == _XLS_START:
            sheets.append(Extent())
        elif kind in _XLS_VALUES:
            cells = length // 6 - 1 if kind == _XLS_ROW_OF_NUMBERS else 1
            sheets[-1].add(row + 1, column + cells, cells)
        at += 4 + length
    return sheets[2:]  # the first part holds the workbook's own settings


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _letters(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before > 0 else "") + chr(ord("A") + last)
