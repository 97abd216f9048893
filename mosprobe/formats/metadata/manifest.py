"""A manifest: a table that lists files, with the metadata and bias of each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.formats.metadata.settings import is_numeric, is_setting, parse_setting
from mosprobe.formats.registry import TABLE, recognise
from mosprobe.formats.source import Hints, Source, quoted
from mosprobe.formats.table.grid import Grid, first_rows, grids, is_number
from mosprobe.formats.table.headings import Heading, check_headings, read_heading
from mosprobe.formats.table.numbers import decimal_mark, is_missing
from mosprobe.formats.table.spreadsheet import unguard


@dataclass(frozen=True)
class Listed:
    """One row. `notes` holds the cells of columns that are neither metadata nor bias."""

    path: Path
    name: str
    values: dict[str, Any]
    notes: dict[str, str]


def may_be_manifest(start: bytes, hints: Hints) -> bool:
    """A quick look at a file's first bytes, which spares nearly all the files of a folder from being read twice."""
    is_packed = start.startswith((b"PK", b"\xd0\xcf"))
    return is_packed or bool(hints.columns) or b"file" in start.replace(b"\0", b"").lower()


def is_manifest(source: Source) -> bool:
    if recognise(source) not in (TABLE, None):
        return False
    return any(_heading_row(rows, source) is not None for rows in first_rows(source)[:1])


def read_manifest(source: Source) -> list[Listed]:
    grid = grids(source)[0]
    top = _heading_row(grid.rows, source) or 0
    headings = [read_heading(text.lstrip("# "), source) for text in grid.rows[top]]
    check_headings([heading for heading in headings if heading.text], source, grid.lines[top], grid.sheet)
    kept = [index for index in range(top + 1, len(grid.rows)) if not grid.rows[index][0].startswith("# ")]
    body = Grid(source, [grid.rows[index] for index in kept], [grid.lines[index] for index in kept], grid.sheet)
    if not body.rows:
        raise grid.error("the manifest lists no files.", top)
    width = max(number for number, heading in enumerate(headings, 1) if heading.text)
    for index, row in enumerate(body.rows):
        if len(row) < width or any(row[width:]):
            raise body.error(f"{len(row)} cells stand under {width} headings.", index)
    mark = decimal_mark(body, ([row[k] for row in body.rows] for k in range(width) if is_numeric(headings[k])))
    if other := [heading.text for heading in headings if heading.text and not heading.known]:
        source.warn(f"{', '.join(map(quoted, other))}: neither metadata nor bias, so kept only in the header.")
    return [_listed(body, index, headings, mark) for index in range(len(body.rows))]


def _heading_row(rows: list[list[str]], source: Source) -> int | None:
    for index, row in enumerate(rows[:50]):
        headings = [read_heading(cell.lstrip("# "), source) for cell in row[:200] if cell]
        names = {heading.name for heading in headings}
        if names & {"c", "s11"}:
            return None  # measured points, whatever else the table names
        # A title row such as `File,run3.csv` is no heading.
        if (
            "file" in names
            and _lists_files(rows, index, source)
            and (any(map(is_setting, headings)) or (index == 0 and len(headings) == 1))
        ):
            return index if len(headings) > 1 or all(not any(other[1:]) for other in rows) else None
    return None


def _lists_files(rows: list[list[str]], top: int, source: Source) -> bool:
    """A title or comment may hold the word `file` too, but then headings or bare numbers follow it."""
    column = next(k for k, cell in enumerate(rows[top]) if read_heading(cell.lstrip("# "), source).name == "file")
    below = [row for row in rows[top + 1 : top + 50] if not row[0].startswith(("# ", "!"))]
    if not below:
        return not rows[top][0].startswith(("#", "!", "%"))
    names = [row[column] for row in below if column < len(row)]
    return 2 * sum(1 for name in names if name and not is_number(name)) > len(below) or all(
        len(row) == len(rows[top]) and not all(map(is_number, row)) for row in below
    )


def _listed(body: Grid, index: int, headings: list[Heading], mark: str) -> Listed:
    name, values, notes = "", {}, {}
    for heading, cell in zip(headings, body.rows[index], strict=False):
        if not cell or (is_numeric(heading) and is_missing(cell)):
            continue
        if heading.name == "file":
            name = unguard(cell).replace("\\", "/")
        elif is_setting(heading):
            try:
                values[heading.name] = parse_setting(heading, cell, mark)
            except InputError as error:
                raise body.error(str(error), index) from None
        else:
            notes[heading.text] = cell
    if not name:
        raise body.error("this row names no file.", index)
    return Listed(body.source.path.parent / name, name, values, notes)
