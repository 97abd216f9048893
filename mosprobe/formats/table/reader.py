"""Plain tables in text files and workbooks: one curve, a tidy table of many, or curves side by side."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import Sweep
from mosprobe.formats.metadata.remarks import stated_values
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import LIMITS, NotMeasured, Source, quoted
from mosprobe.formats.table.advice import OTHER_NAMES, suggest_map
from mosprobe.formats.table.columns import Table, find_heading_row, find_table, first_data_row, is_known
from mosprobe.formats.table.grid import first_rows, grids, is_number
from mosprobe.formats.table.headings import map_flags
from mosprobe.formats.table.results import is_results_table
from mosprobe.formats.table.tidy import read_tidy
from mosprobe.formats.table.wide import side_by_side

# Such files may quote a table without being one.
_PROSE = re.compile(
    r"(?i)(readme|licen[cs]e|notice|changelog).*|.*\.(md|rst|html?|json|toml|ya?ml|xml|py|m|lib|scs|va)"
)


def is_prose(name: str) -> bool:
    return _PROSE.fullmatch(name) is not None


def recognises(source: Source) -> bool:
    """Any block of numbers is taken for a table, whatever stands above it."""
    if is_prose(source.path.name):
        return False
    for rows in first_rows(source):
        if first_data_row(rows) is not None:
            return True
        top = find_heading_row(rows, source)
        if top is None or not any(is_known(cell.lstrip("# "), source) for cell in rows[top]):
            continue
        # Prose has known words and numbers too, but no row that is mostly numbers and as wide as its heading.
        fitting = [row for row in rows[top + 1 : top + 3] if abs(len(row) - len(rows[top])) <= 1]
        if any(sum(map(is_number, row)) >= max(2, len(row) / 2) for row in fitting):
            return True
    return False


def read(source: Source) -> list[Sweep]:
    sweeps: list[Sweep] = []
    found = [(grid, find_table(grid)) for grid in grids(source)]
    is_headed = any(table and table.line for _, table in found)
    for grid, table in found:
        if table is not None and is_results_table(table.headings):
            raise NotMeasured(source.path, "a table of results, not of measurements")
        if table is not None and (table.line or any(is_known(text, source) for text in table.headings)):
            sweeps += read_table(table)
        elif table is not None and not is_headed:
            raise table.body.error(f"the numbers have no headings. {_naming_advice(table)}", 0)
        elif len(found) > 1:
            source.warn(f"sheet {quoted(grid.sheet)} holds no table with headings and was passed over.")
    if not sweeps:
        raise source.error(_why_no_table(source), 1 if source.start else None)
    return sweeps


def _naming_advice(table: Table) -> str:
    shape, names = suggest_map(read_table(table)) or ("a two-terminal curve", {"1": "v", "2": "i"})
    flags = map_flags({old.removeprefix("column"): new for old, new in names.items()})
    return f"Name the columns by position. For {shape}, which this looks like, give {flags} ({OTHER_NAMES})."


def read_table(table: Table) -> list[Sweep]:
    """The curves of one table, with what the rows above them state."""
    header: dict[str, Any] = {"sheet": table.body.sheet} if table.body.sheet else {}
    if remarks := [" ".join(filter(None, row)) for rows in table.remarks.values() for row in rows]:
        header["remarks"] = remarks[:200]
    sweeps = []
    for section, stated in _sections(table):
        for _, part, values in side_by_side(section):
            sweeps += [_completed(sweep, stated | values, header) for sweep in read_tidy(part)]
        table.body.source.limit(len(sweeps), "sweeps")
    return sweeps


def _sections(table: Table) -> Iterator[tuple[Table, dict[str, Any]]]:
    """A row such as `Vd = 1 V` holds from there on, until another changes it. What stands below all holds for all."""
    count = len(table.body.rows)
    if len(table.remarks) > LIMITS["sweeps"]:
        table.body.source.limit(sum("=" in "".join(rows[-1]) for rows in table.remarks.values() if rows), "sweeps")
    changes = {start: stated_values(rows) for start, rows in sorted(table.remarks.items())}
    starts = [0, *(start for start, values in changes.items() if values and 0 < start < count)]
    stated = changes.get(count, {})
    for start, stop in pairwise([*starts, count]):
        stated = stated | changes.get(start, {})
        cells = [column[start:stop] for column in table.cells]
        yield replace(table, cells=cells, body=table.body.part(start, stop)), stated


def _completed(sweep: Sweep, values: Mapping[str, Any], header: Mapping[str, Any]) -> Sweep:
    meta = {key: value for key, value in values.items() if key in KEYS}
    fixed = {key: value for key, value in values.items() if key not in KEYS and key not in sweep}
    return replace(
        sweep, meta={**meta, **sweep.meta}, fixed={**fixed, **sweep.fixed}, header={**header, **sweep.header}
    )


def _why_no_table(source: Source) -> str:
    if not source.data.strip():
        return "the file is empty."
    if any(re.match(r"[+-]?[.,]?\d", row[0]) for rows in first_rows(source) for row in rows[:1]):
        return "the numbers have no headings, and form no table of two columns or more."
    return "this is no measurement that mosprobe reads. 'mosprobe import --help' lists the formats."


READER = Reader(recognises, read)
