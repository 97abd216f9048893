"""A table with one column a quantity and one row a point, as sweeps."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.columns import Table
from mosprobe.formats.curves import FORCED, find_swept, group_rows, separate_held, split_curves
from mosprobe.formats.grid import Grid, is_number
from mosprobe.formats.headings import LAYOUT, SET_SUFFIX, Heading, check_headings, exact_heading, read_heading
from mosprobe.formats.numbers import decimal_mark, is_missing, parse_column
from mosprobe.formats.settings import is_numeric, parse_setting
from mosprobe.formats.source import quoted
from mosprobe.formats.spreadsheet import unguard
from mosprobe.formats.status import parse_status


def is_export(table: Table) -> bool:
    return {"sweep", "swept"} <= set(table.headings)


def read_tidy(table: Table, swept: str | None = None) -> list[Sweep]:
    """With `swept`, the table is known to be one curve of that quantity."""
    body = table.body
    exact = is_export(table) and not body.source.hints.columns
    headings = [exact_heading(text) if exact else read_heading(text, body.source) for text in table.headings]
    headings = _without_copies(headings, table)
    check_headings(headings, body.source, table.line, body.sheet)
    cells = dict(zip(headings, table.cells, strict=True))
    if not any(heading.name == "sweep" for heading in headings):
        cells = {heading: _filled_down(heading, column) for heading, column in cells.items()}
    numeric = [heading for heading in headings if is_numeric(heading) or _holds_numbers(heading, cells[heading])]
    mark = decimal_mark(body, (cells[heading] for heading in numeric))
    numbers, texts = _parse_columns(body, {h: cells[h] for h in headings if h.name not in KEYS}, numeric, mark)
    if len(numbers) < 2 and "swept" not in texts:
        raise body.source.error("a curve needs two columns of numbers.", table.line, body.sheet)
    status = parse_status(texts["status"]) if "status" in texts else None
    if status is not None:
        del texts["status"]
    metadata = {h.name: _metadata_column(body, h, cells[h], mark) for h in headings if h.name in KEYS}
    if "temperature" in metadata and "sweep" not in texts:
        metadata["temperature"] = _settled(metadata["temperature"])
    per_area = {"area": 1.0} if any(heading.per_area for heading in headings) else {}
    keys = [_codes(column) for column in (*metadata.values(), *([texts["sweep"]] if "sweep" in texts else []))]

    written = {heading.name: column for heading, column in cells.items()}
    sweeps = []
    for group in group_rows(keys, len(table.cells[0])):
        meta = {key: column[group[0]] for key, column in metadata.items() if column[group[0]] != ""} | per_area
        layout = {name: unguard(texts[name][group[0]]) for name in LAYOUT if name in texts}
        columns = {name: values[group] for name, values in numbers.items()}
        present = {
            name: values
            for name, values in columns.items()
            if not np.isnan(values).all() or (exact and written[name][group[0]])
        }
        for rows, columns, fixed in _curves(body, present, group, layout, swept):
            flags = status[rows] if status is not None and status[rows].any() else None
            header = _texts_of(texts, rows) | ({"exported": True} if "swept" in layout else {})
            sweeps.append(Sweep(columns, fixed, meta, flags, header, excluded=layout.get("excluded") or None))
        body.source.limit(len(sweeps), "sweeps")
    return sweeps


def _without_copies(headings: Sequence[Heading], table: Table) -> list[Heading]:
    """A column that repeats an earlier one in another unit, as `Ids_uA` does `DrainI`, stays under its own name."""
    firsts: dict[str, int] = {}
    kept = list(headings)
    for index, heading in enumerate(headings):
        first = firsts.setdefault(heading.name, index) if heading.name in QUANTITIES and not heading.part else index
        if first != index and heading.text not in QUANTITIES and heading.text != headings[first].text:
            mark = decimal_mark(table.body, (table.cells[first], table.cells[index]))
            one, other = (
                parse_column(table.body, table.cells[k], headings[k].text, mark, shift=headings[k].shift)
                for k in (first, index)
            )
            if np.allclose(one, other, rtol=1e-3, atol=0, equal_nan=True):
                kept[index] = Heading(heading.text, heading.text)
    return kept


def _filled_down(heading: Heading, cells: Sequence[str]) -> Sequence[str]:
    """People write a device or a bias once, at the top of its rows; merged cells read the same."""
    if not (heading.name in KEYS or heading.name in FORCED) or all(cells) or not cells[0]:
        return cells
    if any(above and below for above, below in pairwise(cells)):
        return cells
    return list(accumulate(cells, lambda above, cell: cell or above))


def _holds_numbers(heading: Heading, cells: Sequence[str]) -> bool:
    if heading.known:
        return False
    return all(is_number(cell) or is_missing(cell) or cell.lstrip("-") == "inf" for cell in cells)


def _parse_columns(
    body: Grid, cells: Mapping[Heading, Sequence[str]], numeric: Sequence[Heading], mark: str
) -> tuple[dict[str, Array], dict[str, Sequence[str]]]:
    """The numbers by name, with the halves of complex columns joined, and the columns of text."""
    numbers: dict[tuple[str, str], Array] = {}
    texts: dict[str, Sequence[str]] = {}
    wanted = set(numeric)
    for heading, column in cells.items():
        if heading in wanted:
            unit = "" if heading.per_area else QUANTITIES.get(heading.name, "")
            numbers[heading.name, heading.part] = parse_column(body, column, heading.text, mark, unit, heading.shift)
        else:
            texts[heading.text if heading.part else heading.name] = column
    return _join_complex(body, numbers), texts


def _join_complex(body: Grid, numbers: Mapping[tuple[str, str], Array]) -> dict[str, Array]:
    parts: dict[str, dict[str, Array]] = {}
    for (name, part), values in numbers.items():
        parts.setdefault(name, {})[part] = values
    joined = {}
    for name, found in parts.items():
        if {"re", "im"} <= found.keys() and "" not in found:
            joined[name] = np.column_stack([found.pop("re"), found.pop("im")]).view(complex)[:, 0]
        elif "deg" in found and found.keys() & {"mag", "db"}:
            with np.errstate(all="ignore"):
                size = found.pop("mag") if "mag" in found else 10 ** (found.pop("db") / 20)
                joined[name] = size * np.exp(1j * np.radians(found.pop("deg")))
        elif QUANTITIES.get(name) == "":
            raise body.error(f"{name} needs two columns: {name}_re and {name}_im, or {name}_db and {name}_deg.")
        joined |= {f"{name}_{part}" if part else name: values for part, values in found.items()}
    return joined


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
    settled = {}
    for near in np.split(distinct, np.flatnonzero(np.diff(distinct) > 0.5) + 1):
        if len(near) > 1 and near[-1] - near[0] < 2:
            settled |= dict.fromkeys(near.tolist(), round(float(np.median(near)), 2))
    return [settled.get(value, value) for value in temperatures]


def _codes(column: Sequence[Any]) -> Array:
    index = {value: code for code, value in enumerate(dict.fromkeys(column))}
    return np.fromiter(map(index.__getitem__, column), np.int64, len(column))


def _curves(
    body: Grid, columns: Mapping[str, Array], group: Array, layout: Mapping[str, str], swept: str | None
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
    swept = swept if swept and is_one else find_swept(columns)
    if np.isnan(columns[swept]).any():
        raise body.error(f"{quoted(swept)} is swept, but has no value here.", group[np.isnan(columns[swept]).argmax()])
    for rows in split_curves({swept: columns[swept]} if is_one else columns, swept):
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
