"""The cells of .xls, .xlsx and .ods workbooks, as text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from mosprobe.formats.source import Source, plain_text

_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_SUFFIXES = (".xls", ".xlsx", ".xlsm", ".ods")
_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,3})(\d{1,10})["']""")


def is_workbook(source: Source) -> bool:
    data = source.data
    if source.path.suffix.lower() in _SUFFIXES:
        return data.startswith((_OLE, _ZIP))
    if data.startswith(_ZIP):
        return b"xl/workbook.xml" in data or b"opendocument.spreadsheet" in data[:200]
    return data.startswith(_OLE) and "Workbook".encode("utf-16-le") in data


def read_workbook(source: Source) -> list[tuple[str, Iterator[list[str]]]]:
    """Each sheet's name and rows. A formula gives its saved value, and an error value is empty."""
    from python_calamine import CalamineWorkbook

    if source.data.startswith(_ZIP):
        _check_size(source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheets = [(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in book.sheet_names]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise source.error(f"the workbook is damaged, cut short or locked by a password ({error}).") from None
    return [(name, ([_text(cell) for cell in row] for row in rows)) for name, rows in sheets]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return plain_text(str(cell)).strip()


def _check_size(source: Source) -> None:
    """The reader fills the rectangle around a sheet's cells, so one stray cell far away could take all memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            source.limit(sum(member.file_size for member in archive.infolist()), "bytes")
            cells = 0
            for name in archive.namelist():
                if "worksheets/" in name:
                    rows = columns = 0
                    for cell in _CELL.finditer(archive.read(name)):
                        rows, columns = max(rows, int(cell[2])), max(columns, _column_number(cell[1]))
                    cells += rows * columns
            source.limit(cells, "cells")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise source.error(f"the workbook is damaged or cut short ({error}).") from None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
