"""Reads the workbooks of a Keithley 4200 (KITE and Clarius), and CSV exports that carry their settings.

An export of the data alone is a plain table, and is read as one.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from mosprobe.core.sweep import Sweep
from mosprobe.formats.analysers.channels import read_curve
from mosprobe.formats.analysers.keithley_settings import Run, has_settings, read_runs
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.columns import Table, find_table, is_known
from mosprobe.formats.table.grid import Grid, first_rows, grids, is_number
from mosprobe.formats.table.numbers import is_missing
from mosprobe.formats.table.reader import read_table
from mosprobe.formats.table.wide import side_by_side

_LABEL = re.compile(rb'(?i)[\r\n] *"?(Device Terminal|KTEI Version|Clarius\+ Version)"? *[,;\t]')
_END = 200_000


def recognises(source: Source) -> bool:
    if source.start:
        # The settings stand before or after the data. Without its zeros, UTF-16 reads as ASCII.
        ends = (source.data[:_END] + b"\n" + source.data[-_END:]).replace(b"\0", b"")
        return _LABEL.search(ends) is not None
    return any(map(has_settings, first_rows(source)))


def read(source: Source) -> list[Sweep]:
    tables: list[Table] = []
    runs: list[Run] = []
    for grid in grids(source):
        data, settings = _separate(grid) if has_settings(grid.rows) else ([grid], [])
        runs += read_runs(settings)
        for part in data:
            table = None if part.sheet.lower() == "calc" else find_table(part)
            if table and table.line:
                tables.append(table)
            else:
                source.warn(f"sheet {quoted(part.sheet)} holds no measured data and was passed over.")
    if not tables:
        raise source.error("the file has settings but no measured data.")
    paired = zip(tables, _runs_of(source, tables, runs), strict=True)
    return [sweep for table, run in paired for sweep in (_read_run(table, run) if run else read_table(table))]


def _separate(grid: Grid) -> tuple[list[Grid], list[list[str]]]:
    """Each stretch of numbers with the headings above it, and the rest, which are settings."""
    numeric = [is_number(row[0]) or is_missing(row[0]) for row in grid.rows]
    data, settings, index = [], [], 0
    while index < len(grid.rows):
        stop = index + 1
        while stop < len(numeric) and numeric[stop]:
            stop += 1
        if stop > index + 1 and any(grid.rows[index][1:]):
            data.append(grid.part(index, stop))
        elif any(sum(map(is_number, row)) > 1 for row in grid.rows[index + 1 : stop]):
            raise grid.error("the numbers below have no headings.", index)
        else:
            settings += grid.rows[index:stop]
        index = stop
    return data, settings


def _runs_of(source: Source, tables: Sequence[Table], runs: Sequence[Run]) -> list[Run | None]:
    """By name. Sheets and settings both stand newest first, which places those that were renamed."""

    def key(name: str) -> str:
        return re.sub(r"\W", "", name[:31]).lower()

    by_name = {key(run.name): run for run in runs if run.name}
    named = [by_name.get(key(table.body.sheet)) for table in tables]
    spare = [run for run in runs if not any(run is other for other in named)]
    unplaced = sum(run is None for run in named)
    if unplaced != len(spare):
        if unplaced:
            source.warn("some sheets have no settings of their name, so a bias that is no column is unknown there.")
        return named
    if unplaced > 1 and tables[0].body.sheet:
        source.warn("some sheets have no settings of their name, and were paired with them in order. Check the biases.")
    return [run or spare.pop(0) for run in named]


def _read_run(table: Table, run: Run) -> list[Sweep]:
    source = table.body.source
    header = {"sheet": table.body.sheet, "run": run.name, "settings": run.rows}
    sweeps = []
    for label, part, _ in side_by_side(table):
        channels = run.channels(int(label) - 1 if label.isdigit() else 0)
        # A formula called ID or AREA is neither the measured current nor metadata.
        clashing = {text for text in part.headings if text.lower() in run.formulas and is_known(text, source)}
        clashing -= set(source.columns)
        headings = [f"{text}_formula" if text in clashing else text for text in part.headings]
        count = len(part.cells[0])
        planned = next((len(channel.points) for channel in channels if channel.sweeps), 0)
        if count < planned - 1:
            source.warn(f"a curve has {count} of its {planned} points: the test was stopped, or rows are missing.")
        sweeps += read_curve(replace(part, headings=headings), channels, header)
    return sweeps


READER = Reader(recognises, read)
