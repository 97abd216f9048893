"""How KXCI reads messages and writes numbers."""

import math
import re
from collections.abc import Callable, Container
from dataclasses import dataclass

from mosprobe.mocks.instrument import Refusal

PAGES = ("US", "DE", "SS", "SM", "MD", "UL")
BUSY, WRONG_PAGE, UNKNOWN, BAD_ARGUMENT = -980, -989, -992, -993
OVERFLOW = 9.91e37
# Takes a command's arguments as text, and gives data or None.
Obey = Callable[..., str | None]
_PAGE_AND_SPACE = re.compile(rf"(^|;)\s*({'|'.join(PAGES)}) +")
_NAME_AND_REST = re.compile(r"([:*][A-Z:]+\??|\+\+[a-z]+|[A-Z]{2}|)(.*)", re.DOTALL)
_TEXTS = {
    BUSY: "Command not valid during test execution.",
    WRONG_PAGE: "Command not valid on this page.",
    UNKNOWN: "KXCI command error.",
    BAD_ARGUMENT: "KXCI argument error.",
}


def refusal(code: int = BAD_ARGUMENT) -> Refusal:
    return Refusal(code, _TEXTS[code])


def require(condition: object) -> None:
    if not condition:
        raise refusal()


@dataclass(frozen=True)
class Command:
    """With no `page` it works on all of them."""

    obey: Obey
    page: str | None = None


def commands_in(message: str) -> list[tuple[str, list[str]]]:
    """Names and arguments. Commands are chained by a semicolon, or by a space after a page's name."""
    found: list[tuple[str, list[str]]] = []
    for part in _PAGE_AND_SPACE.sub(r"\1\2;", message).split(";"):
        parsed = _NAME_AND_REST.fullmatch(part.strip())
        if parsed and parsed[0]:
            rest = parsed[2].strip()
            found.append((parsed[1], [argument.strip() for argument in rest.split(",")] if rest else []))
    return found


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    """At most 12 characters, with at most two digits of exponent."""
    require(len(text) <= 12 and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text))
    require(low <= float(text) <= high)
    return float(text)


def whole(text: str, allowed: Container[int]) -> int:
    value = number(text)
    require(value in allowed)
    return int(value)


def quoted(text: str) -> str:
    require(re.fullmatch(r"'[^']{1,7}'", text))
    return text[1:-1]


def sweep_points(start: float, stop: float, step: float, most: int) -> list[float]:
    """The instrument counts whole steps, so the last point may miss `stop` by up to half a step."""
    require(step or start == stop)
    count = int(abs((stop - start) / step) + 1.5) if step else 1
    require(count <= most)
    return [round(start + index * math.copysign(step, stop - start), 15) for index in range(count)]


def engineering(value: float, digits: int) -> str:
    """A space for the plus sign, and an exponent that is a multiple of three."""
    mantissa, exponent = f"{abs(value):.{digits - 1}E}".split("E")
    shift, figures = int(exponent) % 3, mantissa.replace(".", "")
    return f"{'-' if value < 0 else ' '}{figures[: shift + 1]}.{figures[shift + 1 :]}E{int(exponent) - shift:+03d}"
