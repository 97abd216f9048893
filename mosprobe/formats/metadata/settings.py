"""Metadata and bias given as text: by `--set`, a manifest's row, a table's title or a file name."""

from collections.abc import Mapping
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.metadata import KEYS, parse_value
from mosprobe.core.sweep import QUANTITIES
from mosprobe.core.units import parse_quantity
from mosprobe.formats.table.grid import is_number
from mosprobe.formats.table.headings import Heading, parse_heading
from mosprobe.formats.table.numbers import with_point
from mosprobe.formats.table.spreadsheet import unguard

BIASES = tuple(name for name, unit in QUANTITIES.items() if unit in ("V", "A", "Hz", "ohm"))
_OUTDATES = {"w": ("w_finger", "area"), "w_finger": ("w", "area"), "l": ("area",)}


def parse_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """SI values under their shared names, whatever the letter case; "" takes a value away."""
    parsed: dict[str, Any] = {}
    for key, value in given.items():
        heading = parse_heading(key.strip())
        if not is_setting(heading):
            raise unknown_name("metadata key or bias", key, [*KEYS, *BIASES])
        new = parse_setting(heading, "" if value is None else str(value).strip())
        if parsed.setdefault(heading.name, new) != new:
            raise InputError(f"{heading.name} is given twice.")
    return parsed


def outdated_sizes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """The old sizes that would contradict the new ones. An area of 1 is no size, but marks data per square metre."""
    stale = [other for key, value in new.items() if value for other in _OUTDATES.get(key, ())]
    return [key for key in dict.fromkeys(stale) if key not in new and old.get(key, 1) != 1]


def is_setting(heading: Heading) -> bool:
    return heading.name in KEYS or heading.name in BIASES


def is_numeric(heading: Heading) -> bool:
    return heading.name in QUANTITIES or (heading.name in KEYS and KEYS[heading.name].numeric)


def parse_setting(heading: Heading, text: str, mark: str = ".") -> Any:
    """One value, in the heading's unit unless it carries its own."""
    if not text or not is_numeric(heading):
        return parse_value(heading.name, unguard(text)) if text else ""
    text = with_point(text, mark)
    if heading.unit and is_number(text):
        digits, _, exponent = text.lower().partition("e")
        scaled = f"{digits}e{int(exponent[:6] or 0) + heading.shift}"
        text = f"{text} {heading.unit}" if heading.name == "temperature" else scaled
    if heading.name in KEYS:
        return parse_value(heading.name, text)
    try:
        return parse_quantity(text, QUANTITIES[heading.name])
    except InputError as error:
        raise InputError(f"{heading.name}: {error}") from None
