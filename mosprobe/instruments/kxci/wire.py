"""Numbers and lists as KXCI reads and writes them. Parsers raise ValueError at anything unexpected."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mosprobe.core.sweep import Array, Status
from mosprobe.instruments.driver import NUMBER, brief, number
from mosprobe.instruments.requests import Reading

_STATUS = {
    "N": Status.OK,
    "C": Status.COMPLIANCE,
    "T": Status.OTHER_COMPLIANCE,
    "V": Status.OVERFLOW,
    "X": Status.OSCILLATION,
    "L": Status.INTERVAL_TOO_SHORT,
}
# Insisting on the whole exponent catches a reply that was cut inside its last number.
_VALUE = r"\s*([+-]?\d+\.?\d*E[+-]\d\d)"
_POINT = re.compile(rf"([NCTVXL]){_VALUE}")
_PAIR = re.compile(rf"({NUMBER})\s*;\s*({NUMBER})")
# Which number stands for an overflow is not known, so any that no SMU could read is taken for one.
_OVERFLOW = 1e3


def text(value: float) -> str:
    """At most 12 characters, and without the rounding dust that a computed zero carries."""
    return f"{value:.6G}" if abs(value) > 1e-14 else "0"


def join(*values: float) -> str:
    return ",".join(map(text, values))


def linear_step(volts: Sequence[float], most: int) -> float | None:
    """The step with which the instrument's own linear sweep gives these voltages, or None if it cannot."""
    if not 2 <= len(volts) <= most:
        return None
    start, step = float(text(volts[0])), float(text((volts[-1] - volts[0]) / (len(volts) - 1)))
    if abs(step) < 1e-3 or 0 < abs(start) < 1e-3:  # these would silently become 0
        return None
    error = np.abs(start + step * np.arange(len(volts)) - volts).max()
    return step if error < 1e-5 else None


def items(reply: str, count: int | None = None) -> list[str]:
    """A list's items, whichever delimiter KCon is set to."""
    found = [item for part in re.split(r"[,\r\n\x0e]", reply) if (item := part.strip())]
    if found == ["ACK"] or not found:
        raise ValueError("it holds no data")
    if count is not None and len(found) != count:
        raise ValueError(f"it holds {len(found)} points, not {count}")
    return found


def reading(reply: str, channel: int, quantity: str) -> Reading:
    """A spot reading such as `NAI-14.74702E-12`, which must be from this channel and of this quantity."""
    match = re.fullmatch(rf"([NCTVXL]){chr(ord('A') + channel - 1)}{quantity}{_VALUE}", reply)
    if match is None:
        raise ValueError(f"'{brief(reply)}' is not a reading of {quantity} on channel {channel}")
    return Reading(*_point(match))


def points(reply: str, count: int) -> tuple[Array, NDArray[np.uint8]]:
    """The values and statuses of a `DO` reply."""
    values, statuses = zip(*(_point(_match(_POINT, item)) for item in items(reply, count)), strict=True)
    return np.array(values), np.array(statuses, np.uint8)


def numbers(reply: str, count: int | None) -> Array:
    return np.array([number(item) for item in items(reply, count)])


def pairs(reply: str, count: int | None) -> Array:
    """The CVU's `a;b` points, as two rows."""
    return np.array([_match(_PAIR, item).groups() for item in items(reply, count)], float).T


def spot_capacitance(reply: str) -> float:
    """From a user-mode reading of Cp and Gp, which a comma parts."""
    return float(numbers(reply, 2)[0])


def _match(pattern: re.Pattern[str], item: str) -> re.Match[str]:
    if match := pattern.fullmatch(item):
        return match
    raise ValueError(f"'{brief(item)}' is not a data point")


def _point(match: re.Match[str]) -> tuple[float, int]:
    status, value = _STATUS[match[1]], float(match[2])
    if status is Status.OVERFLOW or abs(value) > _OVERFLOW:
        return np.nan, int(status | Status.OVERFLOW)
    return value, int(status)
