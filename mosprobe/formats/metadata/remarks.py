"""Metadata and bias that people write above a table, such as `W = 10um, L = 1um`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.formats.metadata.settings import is_setting, parse_setting
from mosprobe.formats.table.headings import parse_heading

_KEY = r"[A-Za-z_]+(?: ?[(\[][^()\[\]]{1,8}[)\]])?"
_STATED = re.compile(
    rf"(?:^|[,;] )?(?P<before>\w+ )?(?P<key>{_KEY}) ?[=:],? ?(?P<value>[^=:;]+?)(?=[,;] \D|[,;]?$| {_KEY} ?[=:])"
)
# 1,000 may be one or a thousand, and the "device" of a title is often the instrument.
_UNSAFE = re.compile(r"(?i)(?<![\d,.])[1-9]\d{0,2},\d{3}(?!\d)|keithley|keysight|agilent")
_QUALIFIERS = ("test", "measurement", "chuck", "ac", "at")


def stated_values(rows: Sequence[Sequence[str]]) -> dict[str, Any]:
    """What is not understood is left out, and so is a key that is stated with two values."""
    found: dict[str, set[Any]] = {}
    for key, text in _pairs([[cell for cell in row if cell][:50] for row in rows[:200]]):
        for name, value in stated_value(key, text).items():
            found.setdefault(name, set()).add(value)
    return {name: values.pop() for name, values in found.items() if len(values) == 1}


def stated_value(key: str, text: str) -> dict[str, Any]:
    heading = parse_heading("temperature" if key.lower() == "t" and text.endswith(("K", "C")) else key)
    if is_setting(heading) and not _UNSAFE.search(text):
        with suppress(InputError):
            return {heading.name: parse_setting(heading, text, "," if re.search(r"\d,\d", text) else ".")}
    return {}


def _pairs(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """From `key = value` texts, from rows of a key and a value, and from a row of keys above a row of values."""
    keys: Sequence[str] = ()
    for cells in rows:
        text = re.sub(r",? ([=:]),? ", r" \1 ", ", ".join(cells)[:500].lstrip("#!%/ "))
        if len(cells) == len(keys):
            yield from zip(keys, cells, strict=True)
        elif len(cells) > 1 and all(is_setting(parse_heading(cell)) for cell in cells):
            keys = cells
            continue
        elif re.search("[=:]", text):
            yield from map(_whole_key, _STATED.finditer(text))
        elif len(cells) == 2:
            yield cells[0].lstrip("#!%/ "), cells[1]
        keys = ()


def _whole_key(match: re.Match[str]) -> tuple[str, str]:
    """`Drain voltage` is a key of two words; `Step voltage` and `Cable length` are none of ours."""
    before, key = match["before"] or "", match["key"]
    is_symbol = len(key.partition("(")[0].strip()) <= 3
    qualified = before.strip().lower() in _QUALIFIERS and parse_heading(key).name in ("f", "temperature")
    return key if is_symbol or qualified else before + key, match["value"]
