"""How FLEX reads commands and writes data."""

import math
import re
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.instrument import Refusal

UNDEFINED, BAD_NUMBER, BAD_VALUE, NO_MODULE, SWITCHED_OFF, INTERLOCK, NO_MODE = 100, 102, 120, 153, 200, 202, 214
DUMMY = 199.999e99  # stands for a reading that means nothing
MOST_STEPS = 1001
_TEXTS = {
    UNDEFINED: "Undefined GPIB command.",
    BAD_NUMBER: "Incorrect numeric data syntax.",
    BAD_VALUE: "Incorrect parameter value.",
    NO_MODULE: "No module for the specified channel.",
    SWITCHED_OFF: "Channel output switch must be ON.",
    INTERLOCK: "Interlock circuit must be closed.",
    NO_MODE: "Send MM before measurement trigger.",
}
# For each ASCII format with a header, the digits after the point.
DECIMALS = {1: 5, 11: 6, 21: 6}
_STATUS_BITS = {"N": 0, "V": 1, "T": 4, "C": 8}


class Datum(NamedTuple):
    """`status` is W or E for a sweep source's own value, at a step before the last or at the last."""

    status: str
    slot: int
    kind: str
    value: float

    def text(self, form: int) -> str:
        status, kind = self.status, self.kind
        if form == 21:
            status, kind = (f"{status:>3}", kind.lower()) if status in "WE" else (f"{_STATUS_BITS[status]:03d}", kind)
        decimals = DECIMALS[form]
        value = f"+199.{'9' * (decimals - 2)}E+99" if self.value == DUMMY else f"{self.value:+.{decimals}E}"
        return f"{status}{chr(ord('A') + self.slot - 1)}{kind}{value}"


def refusal(code: int = BAD_VALUE) -> Refusal:
    return Refusal(code, _TEXTS[code])


def require(condition: object, code: int = BAD_VALUE) -> None:
    if not condition:
        raise refusal(code)


def commands_in(message: str) -> list[tuple[str, list[str]]]:
    """Headers and arguments. Case does not matter, nor the space after a header."""
    found = re.findall(r"\s*([*+A-Z]*\??)([^;]*);?", message.upper())
    return [(name, [part.strip() for part in rest.split(",") if rest.strip()]) for name, rest in found if name or rest]


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    require(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d\d?)?", text), BAD_NUMBER)
    require(low <= float(text) <= high)
    return float(text)


def whole(text: str, allowed: Container[int]) -> int:
    require(number(text) in allowed)
    return int(number(text))


def staircase(mode: str, start: float, stop: float, steps: str) -> Array:
    """Modes 1 to 4: linear and logarithmic, then each there and back."""
    kind, count = whole(mode, range(1, 5)), whole(steps, range(1, MOST_STEPS + 1))
    require(kind % 2 or start * stop > 0)
    levels = (np.linspace if kind % 2 else np.geomspace)(start, stop, count).round(12)
    return np.concatenate([levels, levels[::-1]]) if kind > 2 else levels
