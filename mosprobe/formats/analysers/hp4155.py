"""Reads the spreadsheet files of an HP 4155 or 4156, and listings like them from a 4145.

Above the table stand the ranges of VAR1 and VAR2, as in `VG= 0 V to 2 V in 500 mV step`. VAR2 need not be a column. A
listing without them is a plain table.
"""

import math
import re
from dataclasses import replace
from itertools import pairwise

from mosprobe.core.sweep import Sweep
from mosprobe.formats.analysers.channels import Channel, read_curve, setting_number, stepped
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.columns import Table, find_table
from mosprobe.formats.table.grid import Grid, first_rows, grids
from mosprobe.formats.table.headings import split_unit
from mosprobe.formats.table.roles import twin

_RANGE = re.compile(r"(?i)(\w+) ?= ?([-+.\d].{0,20}?) to ([-+.\d].{0,20}?) in (.{1,20}?) ?steps?")
_ROWS_ABOVE = 8  # a comment and two ranges, with room for a title


def _range(row: list[str]) -> re.Match[str] | None:
    return _RANGE.fullmatch(" ".join(" ".join(row[:12]).split()))


def recognises(source: Source) -> bool:
    if source.start and "step" not in source.start[:2000].lower():
        return False
    return any(_range(row) for rows in first_rows(source)[:1] for row in rows[:_ROWS_ABOVE])


def read(source: Source) -> list[Sweep]:
    sweeps = []
    for grid in grids(source):
        ranges = {index: found for index, row in enumerate(grid.rows[:_ROWS_ABOVE]) if (found := _range(row))}
        table = find_table(grid.part(max(ranges, default=-1) + 1))
        if table is None or not table.line or not ranges:
            raise grid.error("no table with headings follows the ranges of the sweep.", len(grid.rows) - 1)
        for row in table.remarks[0]:
            if re.match(r"[VI]\w*\W{0,2}=.*\d.*\d", text := " ".join(row)):
                source.warn(f"{quoted(text)} cannot be read as a range, so it gives no bias.")
        header = {"remarks": [" ".join(filter(None, row)) for row in grid.rows[: max(ranges) + 1]]}
        columns = {split_unit(text)[0]: text for text in table.headings}
        swept, *others = ranges.values()
        parts = _parts(table, _count(grid, others[0]) if others else 1, swept)
        for step, part in enumerate(parts):
            channels = [_channel(swept, columns, part, None), *(_channel(o, columns, part, step) for o in others[:1])]
            sweeps += read_curve(part, channels, header)
    return sweeps


def _numbers(found: re.Match[str]) -> list[float | None]:
    return [setting_number(re.sub(r"\s*[VA]$", "", text).replace(" ", "")) for text in found.groups()[1:]]


def _count(grid: Grid, found: re.Match[str]) -> int:
    start, stop, step = _numbers(found)
    if start is None or stop is None or (start != stop and not step):
        raise grid.error(f"the range of {quoted(found[1])} cannot be read.", 0)
    count = min(abs((stop - start) / step), 1e9) if step else 0
    return int(count + 1e-3) + 1


def _parts(table: Table, steps: int, swept: re.Match[str]) -> list[Table]:
    """The rows of each step of VAR2. A sweep that goes there and back has twice its points."""
    rows = len(table.body.rows)
    points = rows // steps
    is_linear = _numbers(swept)[2] is not None
    planned = _count(table.body, swept) if is_linear else points
    if steps == 1 and rows < planned:
        table.body.source.warn(f"the curve has {rows} of its {planned} points: it was stopped, or rows are missing.")
    elif steps > 1 and (rows % steps or points not in (planned, 2 * planned - 1, 2 * planned)):
        problem = f"the table has {rows} rows, and the ranges above it give {steps} curves of {planned} points."
        raise table.body.error(f"{problem} It is cut short, or the test was stopped.", rows - 1)
    return [
        replace(table, cells=[cells[start:stop] for cells in table.cells], body=table.body.part(start, stop))
        for start, stop in pairwise(range(0, rows + 1, points))
    ]


def _channel(found: re.Match[str], columns: dict[str, str], table: Table, step: int | None) -> Channel:
    """VAR1, or with a `step` VAR2."""
    start, stop, size = _numbers(found)
    if start is not None and stop is not None and size is not None:
        size = math.copysign(size, stop - start)
    channel = Channel(columns.get(found[1], found[1]), columns.get(twin(found[1]), twin(found[1])), compliance=math.inf)
    channel = replace(channel, forces_current=found[1].upper().startswith("I"))
    if step is not None:
        return replace(channel, level=stepped(start, size, step), steps=True)
    count = min(_count(table.body, found), len(table.body.rows)) if size else 0
    points = [stepped(start, size, index) or 0.0 for index in range(count)]
    return replace(channel, sweeps=True, points=points + points[::-1] if len(table.body.rows) == 2 * count else points)


READER = Reader(recognises, read)
