"""Reads Keysight EasyEXPERT exports (B1500A, B2900). The first cell of each row says what the row is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from mosprobe.core.describe import count
from mosprobe.core.sweep import Sweep
from mosprobe.formats.analysers.applications import stated_sizes, with_model_names, with_parameters, without_doubles
from mosprobe.formats.analysers.channels import Channel, keyword, read_curve, setting_number, stepped
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, narrow, quoted
from mosprobe.formats.table.columns import Table
from mosprobe.formats.table.grid import Grid, first_rows, grids, text_grid
from mosprobe.formats.table.numbers import refuse_cut_number

_ROW = re.compile(r'(?im)^[ \t]*"?(?:SetupTitle|PrimitiveTest|ApplicationTest|TestParameter|DataName)"? *([,;\t|])')
_PARAMETERS = ("testparameter", "dutparameter", "metadata", "analysissetup")
_FUNCTIONS = ("VAR1", "VAR2", "CONST")
_KINDS = (*_PARAMETERS, "setuptitle", "primitivetest", "applicationtest", "dimension1", "dimension2")


@dataclass
class Record:
    """One test. `places` gives the row, in the file's grid, of DataName and of each DataValue."""

    settings: dict[str, list[str]] = field(default_factory=dict)
    header: dict[str, Any] = field(default_factory=dict)
    places: list[int] = field(default_factory=list)

    def cell(self, key: str, index: int = 0) -> str:
        cells = self.settings.get(key, [])
        return cells[index] if index < len(cells) else ""

    def number(self, key: str, index: int = 0) -> float | None:
        return setting_number(self.cell(key, index))

    @property
    def is_application(self) -> bool:
        return "applicationtest" in self.settings and "primitivetest" not in self.settings

    def parameters(self, kind: str) -> dict[str, str]:
        return dict(zip(self.settings.get(f"{kind}.name", ()), self.settings.get(f"{kind}.value", ()), strict=False))


def recognises(source: Source) -> bool:
    if source.start:
        return _ROW.search(source.start) is not None
    return any(rows[0][0].lower() == "setuptitle" for rows in first_rows(source))


def read(source: Source) -> list[Sweep]:
    marked = _ROW.search(source.start)
    curves: list[tuple[Sweep, bool]] = []
    for grid in [text_grid(source, marked[1])] if marked else grids(source):
        records = list(_records(grid))
        for record in records:
            if len(record.places) > 2 or len(records) == 1:
                curves += [(sweep, record.is_application) for sweep in _read_record(grid, record)]
            elif _dimensions(grid, record, least=0)[0]:
                source.warn(f"test {quoted(record.cell('setuptitle'))} has single values only, and was passed over.")
            if sizes := stated_sizes(record.parameters("dutparameter")):
                source.warn(f"{sizes} may be the test's defaults, and were not used. If they are true, give --set.")
    return without_doubles(curves)


def _records(grid: Grid) -> Iterator[Record]:
    record = Record()
    for index, row in enumerate(grid.rows):
        kind = "datavalue" if row[0] == "DataValue" else keyword(row[0])
        if kind == "datavalue":
            if not record.places:
                raise grid.error("DataValue comes before DataName.", index)
            record.places.append(index)
            continue
        if record.places and kind in ("setuptitle", "dimension1", "dataname"):
            yield record
            record = Record()
        elif record.places:
            raise grid.error(f"expected DataValue, not {quoted(row[0])}.", index)
        if kind == "dataname":
            record.places.append(index)
            _check_parameters(grid, record)
        else:
            if kind not in _KINDS:
                grid.source.warn(f"line {grid.lines[index]} was not used: {quoted(row[0])} is no EasyEXPERT keyword.")
            _note(record, row)
    if not record.places:
        raise grid.error("the file stops before DataName, so it is cut short.", len(grid.rows) - 1)
    yield record


def _note(record: Record, row: list[str]) -> None:
    kind = keyword(row[0])
    named = kind in _PARAMETERS and len(row) > 1
    cells = row[1 + named : max(k for k, cell in enumerate(row, 1) if cell)]
    if named and keyword(row[1]) in ("name", "value"):  # an application test's parameters, side by side
        record.settings[f"{kind}.{keyword(row[1])}"] = cells
    else:
        record.settings[narrow(row[1]).lower().strip(".") if named else kind] = cells
    if cells:
        record.header[".".join(row[: 1 + named])] = cells[0] if len(cells) == 1 else cells


def _check_parameters(grid: Grid, record: Record) -> None:
    """They hold the biases and the sign of those, so half of them is worse than none."""
    for kind in ("TestParameter", "DutParameter"):
        names, values = (record.settings.get(f"{kind.lower()}.{part}") for part in ("name", "value"))
        if (names is None) != (values is None):
            problem = f"the test has no row '{kind}, {'Value' if values is None else 'Name'}' above its data"
            raise grid.error(f"{problem}, so its biases are unknown. Mend that row.", record.places[0])
        if len(values or ()) > len(names or ()):
            grid.source.warn(f"{kind} has more values than names, so no parameter was used. Give biases with --set.")
            record.settings["testparameter.value"] = record.settings["dutparameter.value"] = []


def _read_record(grid: Grid, record: Record) -> Iterator[Sweep]:
    top, *places = record.places
    names = grid.rows[top][1 : max(k for k, cell in enumerate(grid.rows[top], 1) if cell)]
    points, curves = _dimensions(grid, record)
    for index in places:
        row = grid.rows[index]
        if len(row) <= len(names) or any(row[len(names) + 1 :]):
            raise grid.error(f"the row has {count(len(row) - 1, 'value')} under {len(names)} names.", index)
    if places[-1] == len(grid.rows) - 1 and not grid.sheet:
        refuse_cut_number(grid.source, grid.rows[-1][-1], grid.rows[-2][-1])
    header = record.header | ({"sheet": target} if (target := record.cell("testrecord.testtarget")) else {})
    parameters = record.parameters("dutparameter") | record.parameters("testparameter")
    names = with_model_names(
        names, [*parameters.values(), *(record.cell(key) for key in record.settings if "model" in key)]
    )
    for curve in range(curves):
        # A test that was stopped leaves its last rows empty.
        own = [index for index in places[curve * points : (curve + 1) * points] if any(grid.rows[index][1:])]
        if own:
            body = Grid(grid.source, [grid.rows[k] for k in own], [grid.lines[k] for k in own], grid.sheet)
            cells = list(zip(*body.rows, strict=False))[1 : len(names) + 1]
            table = Table(names, list(cells), body, grid.lines[top])
            for sweep in read_curve(table, _channels(grid.source, record, curve, points, curves), header):
                yield with_parameters(grid.source, sweep, parameters, curve, curves)


def _dimensions(grid: Grid, record: Record, least: int = 1) -> tuple[int, int]:
    """Points a curve, and curves. Each is given column by column, and a scalar's is 1."""
    rows = len(record.places) - 1
    try:
        points = max(map(int, record.settings.get("dimension1") or [str(rows)]))
        curves = max(map(int, record.settings.get("dimension2") or ["1"]))
    except ValueError:
        raise grid.error("Dimension1 and Dimension2 above must be whole numbers.", record.places[0]) from None
    if points * curves != rows or min(points, curves) < least:
        cause = "so it is cut short" if rows < points * curves or not rows else "so one of them is wrong"
        problem = f"the test has {rows} rows and promises {curves} curves of {points} points, {cause}."
        raise grid.error(problem, record.places[-1])
    grid.source.limit(curves, "sweeps")
    return points, curves


def _channels(source: Source, record: Record, curve: int, points: int, curves: int) -> list[Channel]:
    sources = max(len(record.settings.get(key, ())) for key in ("channel.vname", "channel.iname"))
    channels = [channel for index in range(sources) if (channel := _channel(record, index, curve, points))]
    frequencies = record.settings.get("measurement.secondary.frequency", [])
    if len(frequencies) in (1, curves):
        channels.append(Channel("f", level=setting_number(frequencies[curve % len(frequencies)], "Hz")))
    described = any(key in record.settings for key in ("channel.func", "channel.mode"))
    understood = [item for item in channels if item.forced != "f" and (item.sweeps or item.level is not None)]
    if (sources or described) and not understood:
        source.warn("the settings do not say what each channel does, so they give no bias and no compliance.")
    elif curves > 1 and not channels and not record.is_application:
        source.warn("the settings do not give every bias. One that is no column must be set with 'mosprobe correct'.")
    return channels


def _function(record: Record, index: int) -> str:
    return keyword(record.cell("channel.func", index)).upper()


def _channel(record: Record, index: int, curve: int, points: int) -> Channel | None:
    mode, function = keyword(record.cell("channel.mode", index)).upper(), _function(record, index)
    current = mode.startswith("I")
    names = [record.cell(key, index) for key in ("channel.vname", "channel.iname")]
    forced, sensed = names[::-1] if current else names
    if not forced:
        return Channel(f"channel {index + 1}") if function in _FUNCTIONS else None
    if function not in _FUNCTIONS or (function != "VAR1" and not mode.startswith(("V", "I", "COMMON"))):
        return Channel(forced, sensed)
    if function == "VAR1":
        compliance = record.number("measurement.primary.compliance")
        return Channel(forced, sensed, True, _primary(record, points), None, compliance, current)
    if function == "VAR2":
        level = stepped(record.number("measurement.secondary.start"), _secondary_step(record), curve)
        compliance = record.number("measurement.secondary.compliance")
    elif mode == "COMMON":
        level, compliance = 0.0, None
    else:
        level, compliance = (_bias(record, f"measurement.bias.{key}", index) for key in ("source", "compliance"))
    return Channel(forced, sensed, level=level, compliance=compliance, forces_current=current, steps=function == "VAR2")


def _bias(record: Record, key: str, index: int) -> float | None:
    """Listed for every channel, or for the constant ones alone."""
    functions = [keyword(function).upper() for function in record.settings["channel.func"]]
    listed = len(record.settings.get(key, ()))
    if listed == len(functions):
        return record.number(key, index)
    return record.number(key, functions[:index].count("CONST")) if listed == functions.count("CONST") else None


def _secondary_step(record: Record) -> float | None:
    start, stop, steps, step = (record.number(f"measurement.secondary.{k}") for k in ("start", "stop", "count", "step"))
    if step is None and start is not None and stop is not None and steps:
        return (stop - start) / max(steps - 1, 1)
    return step


def _primary(record: Record, points: int) -> list[float]:
    start, stop = (record.number(f"measurement.primary.{key}") for key in ("start", "stop"))
    double = keyword(record.cell("measurement.primary.locus")) == "double"
    one_way = points // 2 if double else points
    if start is None or stop is None or record.cell("measurement.primary.scale").upper() not in ("", "LINEAR"):
        return []
    step = abs(record.number("measurement.primary.step") or (stop - start) / max(one_way - 1, 1))
    if step * (one_way - 1.5) > abs(stop - start) or record.number("measurement.primary.count") not in (
        None,
        one_way,
        points,
    ):
        return []  # the sweep that the settings describe has not this many points
    values = [stepped(start, step if stop > start else -step, index) or 0.0 for index in range(one_way)]
    return values + values[::-1] if double else values


READER = Reader(recognises, read)
