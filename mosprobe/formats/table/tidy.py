"""A table with one column a quantity and one row a point, as sweeps."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.metadata.settings import is_numeric, parse_setting
from mosprobe.formats.metadata.terminals import connection_of
from mosprobe.formats.source import LIMITS, Source, quoted
from mosprobe.formats.table.columns import Table
from mosprobe.formats.table.curves import curve_edges, find_swept, group_rows, separate_held
from mosprobe.formats.table.grid import Grid, is_number
from mosprobe.formats.table.headings import LAYOUT, SET_SUFFIX, Heading
from mosprobe.formats.table.numbers import decimal_mark, is_missing, parse_column, scaled
from mosprobe.formats.table.roles import guess_roles, is_voltage
from mosprobe.formats.table.spreadsheet import unguard
from mosprobe.formats.table.status import parse_status
from mosprobe.formats.table.values import holds_numbers, is_export, named_cells, parse_columns, without_stray_text

_SET_POINT_GAP, _WIDEST_WANDER = 0.5, 2.0  # K: logged temperatures this close, within this span, are one set point
_SCATTERED = 0.9  # a metadata column with a new value in this share of the rows is a reading


def read_tidy(table: Table, swept: str | None = None) -> list[Sweep]:
    """With `swept`, the table is known to be one curve of that quantity."""
    body, exported = table.body, is_export(table)
    cells, lettered = named_cells(table)
    _limit_labels(body, cells)
    cells = {heading: without_stray_text(body, heading, column) for heading, column in cells.items()}
    numeric = [heading for heading, column in cells.items() if holds_numbers(heading, column)]
    mark = decimal_mark(body, (cells[heading] for heading in numeric))
    numbers, texts = parse_columns(body, {h: cells[h] for h in cells if h.name not in KEYS}, numeric, mark)
    if len(numbers) < 2 and not exported:
        for heading, column in cells.items():
            if heading not in numeric and not heading.known and any(map(is_number, column)):
                parse_column(body, column, heading.text, mark)  # names the cell that is no number
        raise body.source.error("a curve needs two columns of numbers.", table.line, body.sheet)
    sources: list[str] = []
    if not exported:
        cells, numbers, sources = _with_roles(body.source, cells, numbers, swept)
    status = parse_status(texts["status"]) if "status" in texts else None
    if status is not None:
        del texts["status"]
    status = status if lettered is None else lettered
    metadata = {h.name: _metadata_column(body, h, cells[h], mark) for h in cells if h.name in KEYS}
    if "area" in metadata:  # the densities are then those of devices of a known size
        areas = np.array([area or 1.0 for area in metadata["area"]])
        numbers |= {heading.name: numbers[heading.name] * areas for heading in cells if heading.per_area}
    implied = _implied(list(cells))
    written = {heading.name: column for heading, column in cells.items()}
    sweeps: list[Sweep] = []
    for group in _groups(table, metadata, texts.get("sweep")):
        first = group[0]
        meta = implied | {key: column[first] for key, column in metadata.items() if column[first] != ""}
        layout = {name: unguard(texts[name][first]) for name in LAYOUT if name in texts}
        # In our exports a value that failed reads nan, and only a column that the sweep lacks is empty.
        columns = {
            name: own
            for name, values in numbers.items()
            if not np.isnan(own := values[group]).all() or (exported and written[name][first])
        }
        for rows, own_columns, fixed in _curves(body, columns, group, layout, swept, sources):
            flags = status[rows] if status is not None and status[rows].any() else None
            header = _texts_of(texts, rows) | ({"exported": True} if exported else {})
            sweeps.append(Sweep(own_columns, fixed, meta, flags, header, excluded=layout.get("excluded") or None))
        body.source.limit(len(sweeps), "sweeps")
    if not exported and (name := _unread_label(sweeps)):
        text = next((heading.text for heading in cells if heading.name == name), name)
        body.source.warn(
            f"some curves differ only in {quoted(text)}, which no method reads, so they pass for repeats. If it is a "
            f"device, bias or condition, say which, as in --map '{text}=device' or --map '{text}=temperature (K)'."
        )
    return sweeps


def _limit_labels(body: Grid, cells: Mapping[Heading, Sequence[str]]) -> None:
    """Each device or sweep number is a sweep at least, so too many are known before any number is read."""
    for heading, column in cells.items() if len(body.rows) > LIMITS["sweeps"] else ():
        if heading.name == "sweep" or (heading.name in KEYS and not is_numeric(heading)):
            body.source.limit(len(set(column)), "sweeps")


def _with_roles(
    source: Source, cells: Mapping[Heading, Sequence[str]], numbers: dict[str, Array], swept: str | None
) -> tuple[dict[Heading, Sequence[str]], dict[str, Array], list[str]]:
    """Names the columns that the table explains, and lists the voltages that it does not."""
    mapped = {text.casefold() for text in source.columns}
    # A unit from the cells is evidence as one in the heading is.
    unknown = {
        f"{heading.text} ({heading.unit})" if heading.unit and not heading.misfit else heading.text: heading
        for heading in cells
        if not heading.known and heading.name == heading.text and heading.text in numbers
        if heading.text.casefold() not in mapped and heading.text != swept
    }
    spelled = {heading.text: text for text, heading in unknown.items()}
    guesses = guess_roles(
        {spelled.get(name, name): values for name, values in numbers.items()}, list(unknown), not swept
    )
    roles = {unknown[text].text: replace(guess, text=unknown[text].text) for text, guess in guesses.items()}
    source.renamed |= {text: f"-{role.name}" if role.negated else role.name for text, role in roles.items()}
    named = {}
    for name, values in numbers.items():
        role = roles.get(name, Heading(name, name))
        named[role.name] = scaled(-values if role.negated else values, role.shift) if name in roles else values
    sources = [heading.text for text, heading in unknown.items() if text not in guesses and is_voltage(text)]
    return {roles.get(heading.text, heading): column for heading, column in cells.items()}, named, sources


def _unread_label(sweeps: Sequence[Sweep]) -> str | None:
    """A column with one value a curve, such as `Sample` or `T`, that alone tells two of the curves apart."""
    seen: dict[Hashable, Any] = {}
    for sweep in sweeps:
        labels: dict[str, Any] = {name: text for name, text in sweep.header.items() if isinstance(text, str)}
        for name, values in sweep.columns.items():
            if (name == "t" or name not in QUANTITIES) and len(values) > 1 and (values == values[0]).all():
                labels[name] = values[0]
        known = frozenset(sweep.meta.items()), frozenset(sweep.fixed.items())
        for name, label in labels.items():
            if name not in LAYOUT and seen.setdefault((known, name), label) != label:
                return name
    return None


def _groups(table: Table, metadata: dict[str, list[Any]], numbering: Sequence[str] | None) -> list[Array]:
    """The rows of each device and condition."""
    if "temperature" in metadata and numbering is None:
        metadata["temperature"] = _settled(metadata["temperature"])
    codes = {key: _codes(column) for key, column in (metadata | {"sweep": numbering or ()}).items() if column}
    count = len(table.cells[0])
    scattered = next((key for key, found in codes.items() if found.max() + 1 > max(3, _SCATTERED * count)), None)
    if scattered and not is_export(table):
        problem = (
            f"{scattered} changes from row to row, so there is no curve. If the column is something else, --map it."
        )
        raise table.body.source.error(problem, table.line, table.body.sheet)
    order, starts = group_rows(list(codes.values()), count)
    table.body.source.limit(len(starts) - 1, "sweeps")
    return np.split(order, starts[1:-1])


def _implied(headings: Sequence[Heading]) -> dict[str, Any]:
    """Metadata in the headings themselves: `C (F/m2)` is per area, and `Cgc` names its terminals."""
    implied: dict[str, Any] = {"area": 1.0} if any(heading.per_area for heading in headings) else {}
    connection = next((connection_of(heading.text) for heading in headings if heading.name == "c"), None)
    return implied | ({"connection": connection} if connection else {})


def _metadata_column(body: Grid, heading: Heading, cells: Sequence[str], mark: str) -> list[Any]:
    parsed: dict[str, Any] = {}
    for cell in dict.fromkeys(cells):
        try:
            parsed[cell] = "" if is_numeric(heading) and is_missing(cell) else parse_setting(heading, cell, mark)
        except InputError as error:
            advice = f"If the column is something else, rename it, as in --map '{heading.text}=other'."
            raise body.error(f"{error} {advice}", cells.index(cell)) from None
    return [parsed[cell] for cell in cells]


def _settled(temperatures: list[Any]) -> list[Any]:
    """A logged chuck temperature wanders, which must not cut a curve into points: each set point gets its median."""
    changes = sum(1 for above, below in pairwise(temperatures) if above != below)
    if "" in temperatures or changes < len(set(temperatures)):
        return temperatures
    distinct = np.unique(temperatures)
    settled: dict[float, float] = {}
    for near in np.split(distinct, np.flatnonzero(np.diff(distinct) > _SET_POINT_GAP) + 1):
        if len(near) > 1 and near[-1] - near[0] < _WIDEST_WANDER:
            settled |= dict.fromkeys(near.tolist(), round(float(np.median(near)), 2))
    return [settled.get(value, value) for value in temperatures]


def _codes(column: Sequence[Any]) -> Array:
    index = {value: code for code, value in enumerate(dict.fromkeys(column))}
    return np.fromiter(map(index.__getitem__, column), np.int64, len(column))


def _curves(
    body: Grid,
    columns: Mapping[str, Array],
    group: Array,
    layout: Mapping[str, str],
    swept: str | None,
    sources: Sequence[str],
) -> Iterator[tuple[Array, dict[str, Array], dict[str, float]]]:
    """The rows, columns and held values of each curve in a group of rows."""
    if layout.get("swept") in columns:  # one of our exports, which says how each sweep was made
        held = [name for name in columns if f"|{name}|" in f"|{layout.get('held', '')}|"]
        own, fixed = separate_held(columns, layout["swept"], held)
        programmed = {name + SET_SUFFIX: name for name in own}
        yield group, own, {programmed.get(name, name): value for name, value in fixed.items()}
        return
    if len(columns) < 2:
        raise body.error("this row starts a curve that has no measured values.", group[0])
    is_one = swept in columns
    swept = swept if swept and is_one else find_swept(columns, sources)
    if not (finite := np.isfinite(columns[swept])).all():
        raise body.error(
            f"{quoted(swept)} is swept, but has no value here. Mend or remove the row.", group[finite.argmin()]
        )
    order, edges = curve_edges({swept: columns[swept]} if is_one else columns, swept, sources, LIMITS["sweeps"])
    body.source.limit(len(edges) - 1, "sweeps")
    for rows in np.split(order, edges[1:-1]):
        yield group[rows], *separate_held({name: values[rows] for name, values in columns.items()}, swept)


def _texts_of(texts: Mapping[str, Sequence[str]], rows: Array) -> dict[str, Any]:
    """Columns of text go to the header: once if they are the same all along."""
    header: dict[str, Any] = {}
    for name, column in texts.items():
        if name not in ("sweep", "swept", "held", "excluded"):
            values = [column[row] for row in rows.tolist()]
            if any(values):
                header[name] = unguard(values[0]) if len(set(values)) == 1 else values
    return header
