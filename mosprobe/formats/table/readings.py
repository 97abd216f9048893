"""Cells as a parameter analyser lists them: `C 2.5 mA` is a status letter, a number and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array, Status
from mosprobe.core.units import PREFIXES

# T says that another channel reached its compliance. This one's reading is sound, so it is not flagged.
LETTERS = {"N": Status.OK, "T": Status.OK, "C": Status.COMPLIANCE, "V": Status.OVERFLOW, "X": Status.OSCILLATION,
           "L": Status.INTERVAL_TOO_SHORT}  # fmt: skip
# A bare C1 is a label, so a letter must be followed by a space, a sign or a number with a point.
STATUS = rf"[{''.join(LETTERS)}](?=\s+[-+.\d]|[-+]\d*[.,]\d|\d[.,]\d+[eE])"
_NUMBER = r"[+-]?(?:\d++[.,]?\d*+|[.,]\d+)(?:[eE][+-]?\d{1,3})?"
_UNIT = r"([afpnuµμmkMG]?)(V|A|F|S|Hz|s|W|[Oo]hms?|Ω|[VAS]/[VAS]|)"
_LETTER = re.compile(STATUS)
_WITH_UNIT = re.compile(rf"({_NUMBER})(\s*){_UNIT}")
_READING = re.compile(rf"(?:{STATUS}\s*)?{_NUMBER} ?{_UNIT}")
_LISTED = re.compile(rf"(?:{STATUS}\s*)?{_NUMBER}(?: ?(?=\S){_UNIT}(?!\S))?(?!\S)|\S+")


@dataclass(frozen=True)
class Readings:
    """One column without its letters. `status` is None if it had none, and `others` counts the letter T."""

    cells: Sequence[str]
    status: Array | None = None
    others: int = 0


def is_reading(cell: str) -> bool:
    return _READING.fullmatch(cell) is not None


def without_letters(cells: Sequence[str]) -> Readings:
    joined = "\n" + "\n".join(cells)
    if not any(f"\n{letter}" in joined for letter in LETTERS):
        return Readings(cells)
    letters = [cell[0] if _LETTER.match(cell) else "" for cell in cells]
    bare = [cell[len(letter) :].lstrip() for cell, letter in zip(cells, letters, strict=True)]
    if not any(letters) or not all(_WITH_UNIT.fullmatch(c) for c, letter in zip(bare, letters, strict=True) if letter):
        return Readings(cells)
    return Readings(bare, np.array([LETTERS.get(letter, 0) for letter in letters], np.uint8), letters.count("T"))


def without_units(cells: Sequence[str]) -> tuple[list[str], str] | None:
    """Plain SI numbers and their one unit, if the cells carry it. Labels such as `1A` and `2A` do not."""
    if not any(cell[-1:].isalpha() and _WITH_UNIT.fullmatch(cell) for cell in cells[:200]):
        return None
    matches = [_WITH_UNIT.fullmatch(cell) for cell in cells]
    found = [match for match in matches if match]
    units = {match[4] for match in found} - {""}
    if len(units) > 1 or not any(match[2] or not match[1].isdigit() for match in found):
        return None
    return [_in_si(match) if match else cell for match, cell in zip(matches, cells, strict=True)], "".join(units)


def _in_si(match: re.Match[str]) -> str:
    digits, _, exponent = match[1].lower().partition("e")
    return f"{digits}e{int(exponent or 0) + PREFIXES.get(match[3], -6)}"


def rejoined(words: Sequence[str]) -> list[str]:
    """The cells of a row that was cut at every space, also between a letter, its number and its unit."""
    return [match[0] for match in _LISTED.finditer(" ".join(words))]
