"""Keeps a spreadsheet from running text as a formula, in a way that can be undone."""

import re

_ACTIVE = re.compile(r"'*[=+\-@\t\r]")


def guard(text: str) -> str:
    return f"'{text}" if _ACTIVE.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _ACTIVE.match(text) else text


def csv_cell(value: object) -> str:
    """A number in full, or text that stays text."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = guard(value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
