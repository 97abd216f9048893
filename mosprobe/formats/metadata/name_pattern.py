"""A user's own naming scheme, such as `{wafer}/dev{device}_L{l:nm}_*`."""

import re
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.metadata import KEYS
from mosprobe.formats.metadata.name_words import number
from mosprobe.formats.metadata.settings import BIASES, is_numeric, is_setting, parse_setting
from mosprobe.formats.table.headings import Heading, parse_heading

_NUMBER = r"(?:[-+]|m(?=\d))?\d+(?:[.pu]\d+)?(?:e[-+]?\d+)?"


class NamePattern:
    """`{key}` takes a value, `{key:unit}` a bare number in that unit, `*` anything, and `/` reaches into folders."""

    def __init__(self, pattern: str) -> None:
        self.text = pattern
        self._headings: list[Heading] = []
        self._depth = pattern.count("/") + 1
        parts = re.split(r"(\{[^{}]*\}|\*+)", pattern)
        self._regex = re.compile("".join(map(self._translate, parts)) + r"(?:\.[a-z]\w{1,4})?", re.IGNORECASE)
        if not self._headings:
            raise InputError(f"The pattern '{pattern}' takes no value. Write keys in braces, as in 'L{{l:um}}_*'.")

    def match(self, path: Path) -> dict[str, Any] | None:
        """The values in this path, or None if it does not follow the pattern."""
        match = self._regex.fullmatch("/".join(path.absolute().parts[-self._depth :]))
        if match is None:
            return None
        return {
            heading.name: _value(heading, text) for heading, text in zip(self._headings, match.groups(), strict=True)
        }

    def _translate(self, part: str) -> str:
        if part.startswith("*"):
            return "[^/]*?"
        if not (part.startswith("{") and part.endswith("}")):
            return re.escape(part)
        key, _, unit = part[1:-1].partition(":")
        if not is_setting(parse_heading(key)):
            raise unknown_name("key in the pattern", key, [*KEYS, *BIASES])
        heading = parse_heading(f"{key} ({unit})")
        if not is_setting(heading):
            raise InputError(f"In the pattern, '{unit}' is not a unit of {key}.")
        self._headings.append(heading)
        if not is_numeric(heading):
            return "([^/]+?)"
        return f"({_NUMBER})" if unit else f"({_NUMBER}[a-zµμ°]{{0,4}}?)"


def _value(heading: Heading, text: str) -> Any:
    return parse_setting(heading, number(text) if is_numeric(heading) else text)
