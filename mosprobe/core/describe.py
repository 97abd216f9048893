"""Metadata, biases and results in words, for the terminal and the pages alike."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mosprobe.core.metadata import KEYS, ORIGIN
from mosprobe.core.result import WORST_FIRST, LeftOut, Parameter, Result
from mosprobe.core.sweep import UNITS
from mosprobe.core.text import one_line
from mosprobe.core.units import ZERO_CELSIUS, format_quantity

STANDINGS = ("failed", *WORST_FIRST)
_MOST_IDS = 4
_TWO_NAMES = 48  # characters; a longer pair would widen a whole table


def describe_value(key: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str) or not isinstance(value, int | float):
        return str(value)
    if key == "temperature":
        return f"{value - ZERO_CELSIUS:.4g} °C"
    unit = KEYS[key].unit if key in KEYS else UNITS.get(key)
    return f"{value:.4g} V" if unit == "V" else format_quantity(value, unit or "")


def describe(values: Mapping[str, Any]) -> str:
    """`die 1,2, temperature 27 °C, vd 0.05 V`"""
    return ", ".join(f"{key} {describe_value(key, value)}" for key, value in values.items() if value is not None)


def describe_sample(values: Mapping[str, Any]) -> str:
    """The same for a heading: `wafer 1, die 1,2, simulated`."""
    return ", ".join(filter(None, [describe({**values, ORIGIN: None}), values.get(ORIGIN)]))


def describe_devices(result: Result) -> str:
    names = ", ".join(result.devices)
    few = len(result.devices) < 2 or (len(result.devices) == 2 and len(names) <= _TWO_NAMES)
    return names if few else f"{len(result.devices)} devices"


def describe_fit(result: Result) -> str:
    return ", ".join(f"{name} {percent(value)}" for name, value in result.fit.items())


def percent(share: float) -> str:
    return f"{100 * share:.3g} %" if share < 9.99 else f"{100 * share:,.0f} %"


def describe_failure(result: Result) -> str:
    about = ", ".join(filter(None, [describe_devices(result), describe(result.conditions)]))
    return f"{result.method} on {about}: {result.failure}"


def standing(result: Result) -> str:
    """Its verdict, or `failed` for a group that gave nothing."""
    return "failed" if result.failure else result.verdict


def tally(results: Iterable[Result]) -> dict[str, int]:
    """How many have each standing, best first."""
    found = Counter(map(standing, results))
    return {name: found[name] for name in reversed(STANDINGS) if found[name]}


def count_verdicts(results: Sequence[Result]) -> str:
    """`12 results: 9 good, 2 doubtful, 1 poor; 1 group failed`"""
    found = tally(results)
    failed = found.pop("failed", 0)
    verdicts = ", ".join(f"{number} {verdict}" for verdict, number in found.items())
    text = ": ".join(filter(None, [count(len(results) - failed, "result"), verdicts]))
    return f"{text}; {count(failed, 'group')} failed" if failed else text


def describe_left_out(result: Result) -> list[str]:
    """One line for each reason for which a result left data out."""
    reasons: dict[tuple[str, bool], list[LeftOut]] = {}
    for item in result.left_out:
        reasons.setdefault((item.reason, bool(item.points)), []).append(item)
    lines = []
    for (reason, partly), items in reasons.items():
        ids = sorted({item.sweep for item in items})
        noun = "sweep" if len(ids) == 1 else "sweeps"
        sweeps = f"{noun} {', '.join(map(str, ids))}" if len(ids) <= _MOST_IDS else count(len(ids), "sweep")
        points = f"{count(sum(item.points or 0 for item in items), 'point')} of " if partly else ""
        lines.append(f"{points}{sweeps}: {reason}")
    return lines


def undetermined(parameters: Mapping[str, Parameter]) -> list[tuple[str, str]]:
    """The undetermined parameters' names, gathered by the measurement that they need."""
    needs: dict[str, list[str]] = {}
    for name, parameter in parameters.items():
        if parameter.value is None:
            needs.setdefault(parameter.note, []).append(name)
    return [(", ".join(names), note) for note, names in needs.items()]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """Names for a sentence, as `a, b, c and 4 more`."""
    return one_line(", ".join(names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def first_lines(lines: Sequence[str], most: int, rest: str = "") -> list[str]:
    """At most so many, and then a line that counts the others."""
    return [*lines[:most], f"... and {len(lines) - most} more{rest}."] if len(lines) > most else list(lines)


def duration(seconds: float) -> str:
    """`2 h 05 min`, `4 min 10 s` or `12 s`."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
