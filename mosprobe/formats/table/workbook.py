"""The cells of .xls, .xlsx and .ods workbooks, as text."""

import io
from collections.abc import Iterator
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.formats.source import Source, plain_text
from mosprobe.formats.table.extent import refuse_far_cells

_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_SUFFIXES = (".xls", ".xlsx", ".xlsm", ".ods")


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

    try:
        refuse_far_cells(source, zipped=source.data.startswith(_ZIP))
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheets = [(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in book.sheet_names]
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise source.error(f"the workbook is damaged, cut short or locked by a password ({error}).") from None
    return [(name, ([_text(cell) for cell in row] for row in rows)) for name, rows in sheets]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return plain_text(str(cell)).strip()
