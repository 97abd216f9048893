"""Data as FLEX writes them in format 11, and voltage lists as its staircases. Parsers raise ValueError."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mosprobe.core.sweep import Array, Status
from mosprobe.instruments.driver import brief
from mosprobe.instruments.requests import Reading

MOST_STEPS = 1000  # the instrument takes one more, but PyMeasure's C-V does not
_STATUS = {
    **dict.fromkeys("NWE", Status.OK),  # W and E mark a source's own value
    "C": Status.COMPLIANCE,
    "T": Status.OTHER_COMPLIANCE,
    "V": Status.OVERFLOW,
    "D": Status.OVERFLOW,  # the CMU's amplifier is saturated
    "X": Status.OSCILLATION,
    "F": Status.INVALID,  # the SMU cannot force its value
    "U": Status.INVALID,  # the CMU's bridge is out of balance
}
# Status, slot, kind and value. Insisting on the whole exponent catches a reply that was cut inside its last number.
_DATUM = re.compile(rf"([{''.join(_STATUS)}])([A-J])([A-Z])([+-]\d+\.\d+E[+-]\d\d)")
_DUMMY = 1e99  # 199.999E+99 stands for a reading that means nothing
_EVEN_VOLTS = 1e-8  # steps this alike put no point of a run more than 10 µV off

# A column of data: the slot that it comes from, and its kind, such as I for current. An empty kind is any.
Column = tuple[int, str]


def rounded(value: float) -> float:
    """Short in print, and without the rounding dust that a computed zero carries."""
    return float(f"{value:.6g}") if abs(value) > 1e-14 else 0.0


def staircases(volts: Sequence[float]) -> list[Sequence[float]]:
    """The voltages cut into evenly spaced runs, since the instrument has no list sweep."""
    runs, start = [], 0
    while start < len(volts):
        ahead = np.array(volts[start : start + MOST_STEPS])
        step = ahead[1] - ahead[0] if len(ahead) > 1 else 0.0
        uneven = np.flatnonzero(np.abs(np.diff(ahead) - step) > _EVEN_VOLTS)
        count = int(uneven[0]) + 1 if len(uneven) else len(ahead)
        runs.append(volts[start : start + count])
        start += count
    return runs


def is_data(reply: str) -> bool:
    return bool(_DATUM.match(reply))


def table(reply: str, columns: Sequence[Column], points: int) -> tuple[Array, NDArray[np.uint8]]:
    """Values and Status flags, each with a row for each column. What overflowed is NaN."""
    items = reply.split(",")
    if len(items) != points * len(columns):
        raise ValueError(f"it holds {len(items)} values, not {points * len(columns)}")
    values, flags = zip(*map(_datum, items, [*columns] * points), strict=True)
    return np.reshape(values, (points, -1)).T, np.array(flags, np.uint8).reshape(points, -1).T


def reading(reply: str, column: Column) -> Reading:
    return Reading(*_datum(reply, column))


def _datum(item: str, column: Column) -> tuple[float, int]:
    slot, kind = column
    match = _DATUM.fullmatch(item)
    if not (match and match[2] == chr(ord("A") + slot - 1) and kind in ("", match[3])):
        raise ValueError(f"'{brief(item)}' is not a reading {f'of {kind} ' if kind else ''}from slot {slot}")
    status, value = _STATUS[match[1]], float(match[4])
    if status is Status.OVERFLOW or abs(value) > _DUMMY:
        return np.nan, int(status | Status.OVERFLOW)
    return value, int(status)
