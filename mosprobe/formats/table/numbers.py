"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Array
from mosprobe.core.units import parse_quantity
from mosprobe.formats.source import Source, line_at, narrow, quoted
from mosprobe.formats.table.grid import Grid, is_number

_MISSING = re.compile(r"(?i)|-+|\*+|—|–|n/?a|nan|none|null|#[a-z/0]+[!?]?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_EXPONENT_JUMP = 300  # a last number this many times the one above, with a shorter exponent, has lost digits of it
_LEADING = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(?:[eE][+-]?\d+)?")


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def decimal_mark(grid: Grid, columns: Iterable[Sequence[str]]) -> str:
    """The mark that these columns use. `1,234` alone could be either, and is refused."""
    if grid.source.hints.decimal:
        return grid.source.hints.decimal
    columns = list(columns)
    if not any("," in "".join(column) for column in columns):
        return "."
    shown: dict[str, tuple[int, str]] = {}
    for column in columns:
        for row, cell in enumerate(column):
            if ("," in cell or "." in cell) and (number := _LEADING.match(cell)):
                shown.setdefault(_mark_shown(number[0], cell), (row, cell))
    if "," in shown and "." in shown:
        (row, cell), (_, other) = sorted((shown[","], shown["."]), reverse=True)
        raise grid.error(f"{quoted(cell)} and {quoted(other)} use different decimal marks. Make them alike.", row)
    mark = "," if "," in shown else "."
    doubtful = shown.get("?." if mark == "," else "?,")
    if doubtful and "." not in shown:
        row, cell = doubtful
        raise grid.error(f"{quoted(cell)} may hold a decimal or a thousands mark. Give --decimal , or --decimal .", row)
    return mark


def _mark_shown(number: str, cell: str) -> str:
    """`.` or `,`; with `?` before it if it could as well part thousands."""
    if _EITHER.fullmatch(number):
        return "?" + number[-4]
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(number):
            return mark
    # A spreadsheet set to commas leaves 1.5e-12 and 0.13u as the text they were, so these prove nothing.
    return "," if "," in number else "." if number == cell and "e" not in cell.lower() else ""


def with_point(cell: str, mark: str) -> str:
    """A number's text with a decimal point and no thousands marks."""
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(r"[, '’]" if mark == "." else r"[. '’]", "", cell)
    return cell.replace(",", ".") if mark == "," else cell


def parse_column(
    grid: Grid, cells: Sequence[str], heading: str, mark: str = ".", unit: str = "", shift: int = 0
) -> Array:
    """SI values, NaN where a cell is empty. Bare numbers are scaled by 10^shift; `5 pF` carries its own unit."""
    joined = "".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        try:
            plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            return scaled(np.array(plain if all(plain) else [cell or "nan" for cell in plain], float), shift)
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        text = with_point(narrow(cell), mark).replace("–", "-")
        try:
            if is_number(text) or text.lower().lstrip("+-") == "inf":
                values[row] = scaled(np.float64(text.lower().replace("d", "e")), shift)
            elif unit and (not shift or text.lower().endswith(unit.lower())):
                values[row] = parse_quantity(text, unit)
            else:
                raise ValueError(text)
        except (ValueError, InputError):
            advice = "" if row else f" If the column is something else, rename it, as in --map '{heading}=other'."
            raise grid.error(f"{quoted(cell)} in column {quoted(heading)} is not a number.{advice}", row) from None
    return values


def scaled(values: Any, shift: int) -> Any:
    # Powers of ten above one are exact, so dividing by one rounds only once.
    with np.errstate(over="ignore"):
        return values / 10.0**-shift if shift < 0 else values * 10.0**shift


def to_complex(first: Array, second: Array, form: str) -> Array:
    """From real and imaginary parts (`ri`), magnitude and degrees (`ma`), or decibels and degrees (`db`)."""
    with np.errstate(all="ignore"):
        if form == "ri":
            values = first.astype(complex)
            values.imag = second  # adding 1j times it would spread a NaN to the real part
            return values
        return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def refuse_cut_number(source: Source, last: str, above: str, *, may_be_round: bool = True) -> None:
    """A text that stops inside its last number still parses, but 5.3e-14 has become 5.3e-1, 5.3 or nothing.

    Where the number `may_be_round`, as a bias or a compliance is, lost digits alone bring only a warning.
    """
    if source.text.rstrip(" \t").endswith("\n") or not is_number(above):
        return
    problem = f"the file stops at {quoted(last)}, under {quoted(above)}, so it looks cut short."
    short = is_number(last) and "e" not in last.lower() and _digits(last) <= 3 and _digits(above) >= 6
    if last in ("", "-") or _lost_exponent(last, above) or (short and not may_be_round):
        raise source.error(f"{problem} If it is whole, end its last line.", line_at(source.text, len(source.text)))
    if short:
        source.warn(f"{problem} Check its last value.")


def _digits(number: str) -> int:
    """How many significant digits are written."""
    return len("".join(filter(str.isdigit, number.lower().partition("e")[0])).lstrip("0"))


def _lost_exponent(last: str, above: str) -> bool:
    exponent, exponent_above = (number.lower().partition("e")[2] for number in (last, above))
    try:
        value, value_above = (abs(float(number.replace(",", "."))) for number in (last, above))
    except ValueError:
        return False
    return len(exponent) < len(exponent_above) and value > _EXPONENT_JUMP * value_above > 0
