"""Chooses what the report's first screen shows."""

from collections.abc import Mapping, Sequence
from typing import Any

from mosprobe.core.metadata import PLACE_KEYS
from mosprobe.core.result import Result
from mosprobe.report.statistics import Spread, Track


def few_first(by_method: Mapping[str, Sequence[Result]]) -> list[tuple[str, Sequence[Result]]]:
    """Models of whole families before the long tables of single devices and biases."""
    return sorted(by_method.items(), key=lambda item: len(item[1]) > 2)


def headline(results: Sequence[Result], most: int) -> list[str]:
    """The first few parameters that any of these results fitted."""
    fitted = {name for result in results for name, item in result.parameters.items() if item.status == "fitted"}
    in_order = dict.fromkeys(name for result in results for name in result.parameters)
    return [name for name in in_order if name in fitted][:most]


def shared_conditions(results: Sequence[Result]) -> dict[str, Any]:
    """What a table says once in its heading and not on every row."""
    return {
        key: value
        for key, value in results[0].conditions.items()
        if key not in PLACE_KEYS and all(result.conditions.get(key) == value for result in results)
    }


def over_dies(tracks: Sequence[Track]) -> list[tuple[Track, list[Spread]]]:
    """A row of three parameters for each track and population that has several dies."""
    rows: dict[tuple[int, str], tuple[Track, list[Spread]]] = {}
    for track in tracks:
        for spreads in list(track.spreads.values())[:3]:
            for spread in (item for item in spreads if len(item.values) > 1):
                rows.setdefault((track.id, spread.population), (track, []))[1].append(spread)
    return list(rows.values())
