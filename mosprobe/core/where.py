"""The `--where` filters that pick sweeps and results."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.metadata import DEFAULTS, KEYS
from mosprobe.core.sweep import KINDS, UNITS
from mosprobe.core.units import parse_quantity

_TERM = re.compile(r"\s*([\w-]+)\s*(!=|>=|<=|=|>|<)(.*)", re.DOTALL)
_UNITS = {
    **UNITS,
    **{name: key.unit or "" for name, key in KEYS.items() if key.numeric},
    "sweep": "",
    "run": "",
}
_CHOICES = {name: key.choices for name, key in KEYS.items() if not key.numeric} | {"kind": KINDS, "source": ()}
_ABSENT = DEFAULTS | {"m": 1, "fingers": 1}


@dataclass(frozen=True)
class Term:
    """True when the key's value is one of `texts`, fits one of `patterns`, or lies in one of `ranges`."""

    key: str
    negated: bool = False
    texts: tuple[str, ...] = ()
    patterns: tuple[re.Pattern[str], ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()

    def matches(self, values: Mapping[str, Any]) -> bool:
        value = values.get(self.key, _ABSENT.get(self.key))
        if value is None:
            found = "" in self.texts
        elif isinstance(value, str):
            found = value in self.texts or any(pattern.fullmatch(value) for pattern in self.patterns)
        else:
            found = any(low <= value <= high for low, high in self.ranges)
        return found != self.negated


@dataclass(frozen=True)
class Where:
    """All terms must hold. `a,b` lists alternatives, `a..b` is a range, `*` matches any text, and `key=` no value."""

    terms: tuple[Term, ...] = ()

    @classmethod
    def parse(cls, given: "Where | Mapping[str, Any] | Iterable[str] | None") -> "Where":
        """From `["l>=0.5u", "light=lit"]` or `{"light": "lit", "l": ["1u", "2u"]}`. A repeated `key=` means either."""
        if isinstance(given, Where):
            return given
        if isinstance(given, Mapping):
            given = [f"{key}={item}" for key, value in given.items() for item in _items(value)]
        alternatives: dict[tuple[str, str, int], list[str]] = {}
        for position, text in enumerate([given] if isinstance(given, str) else given or ()):
            match = _TERM.fullmatch(text)
            if match is None:
                raise InputError(f"'{text}' is not a filter. Write KEY=VALUE, such as light=lit or l=0.5u..2u.")
            slot = (match[1].lower(), match[2], 0 if match[2] == "=" else position)
            alternatives.setdefault(slot, []).append(match[3].strip())
        return cls(tuple(_term(key, operator, values) for (key, operator, _), values in alternatives.items()))

    @classmethod
    def exactly(cls, values: Mapping[str, str | None]) -> "Where":
        """Text keys taken literally, None meaning absent."""
        return cls(tuple(Term(key, texts=(value or "",)) for key, value in values.items()))

    def __and__(self, other: "Where") -> "Where":
        return Where(self.terms + other.terms)

    def matches(self, values: Mapping[str, Any]) -> bool:
        return all(term.matches(values) for term in self.terms)


def _items(value: Any) -> Iterable[Any]:
    if isinstance(value, list | tuple | set) and not value:
        raise InputError("A filter needs at least one value.")
    return value if isinstance(value, list | tuple | set) else ["" if value is None else value]


def _term(key: str, operator: str, values: list[str]) -> Term:
    if key in _UNITS:
        items = [item.strip() for value in values for item in value.split(",")]
        ranges = tuple(_range(key, operator, item) for item in items if item)
        return Term(key, operator == "!=", texts=("",) if "" in items else (), ranges=ranges)
    if key not in _CHOICES:
        raise unknown_name("filter key", key, [*_CHOICES, *_UNITS])
    if operator not in ("=", "!="):
        raise InputError(f"{key} is text, so it takes = or != and not {operator}.")
    # A die's own name holds a comma.
    pieces = [] if key == "die" else [piece.strip() for value in values for piece in value.split(",")]
    if _CHOICES[key]:
        values = pieces = [piece.lower() for piece in pieces]
        for piece in pieces:
            if piece and piece not in _CHOICES[key]:
                raise unknown_name(key, piece, _CHOICES[key])
    texts = tuple(dict.fromkeys(values + pieces))
    patterns = tuple(re.compile(".*".join(map(re.escape, text.split("*"))), re.DOTALL) for text in texts if "*" in text)
    if key == "source":  # a file imported with its folder is stored as folder/name
        patterns += tuple(re.compile(f".*/{re.escape(text)}") for text in texts if text)
    return Term(key, operator == "!=", texts, patterns)


def _range(key: str, operator: str, text: str) -> tuple[float, float]:
    def edge(number: str, side: int) -> float:
        try:
            value = parse_quantity(number, _UNITS[key]) if number.strip() else side * math.inf
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        # 27 °C and 300 K are one temperature, and files store biases in single precision.
        margin = {"temperature": 0.5, "sweep": 0.5, "run": 0.5}.get(key, 1e-6 * abs(value) or 1e-12)
        return value + side * margin

    if operator in (">", ">="):
        return edge(text, 1 if operator == ">" else -1), math.inf
    if operator in ("<", "<="):
        return -math.inf, edge(text, -1 if operator == "<" else 1)
    low, dots, high = text.partition("..")
    bounds = edge(low, -1), edge(high if dots else low, 1)
    if bounds[0] > bounds[1]:
        raise InputError(f"{key}={text} must give the lower value first.")
    return bounds
