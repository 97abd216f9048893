"""A manifest: a table that lists files, with the metadata and bias of each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.formats.metadata.settings import is_numeric, is_setting, parse_setting
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.grid import Grid, first_rows, grids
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


def is_manifest(source: Source) -> bool:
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
        if "file" in names and (any(map(is_setting, headings)) or (index == 0 and len(headings) == 1)):
            return index if len(headings) > 1 or all(not any(other[1:]) for other in rows) else None
    return None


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
