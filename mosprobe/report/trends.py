"""Each parameter over length, width and temperature, from one method's results on one family."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mosprobe.core.describe import describe, describe_value
from mosprobe.core.figure import Axis
from mosprobe.core.metadata import PLACE_KEYS
from mosprobe.core.result import Result
from mosprobe.core.units import ZERO_CELSIUS, customary
from mosprobe.report.families import short_subject
from mosprobe.report.plots import COLOURS, GREY, SYMBOLS, Spec, axis_spec, legend_height, text, verdict_marks
from mosprobe.report.tables import Table, headline

ACROSS = {"l": Axis("L", "um"), "w": Axis("W", "um"), "temperature": Axis("T", "degC")}
_MOST_NAMED = 7
_LOG_SPAN = {"size": 8.0, "value": 100.0}  # the ratio of largest to smallest beyond which an axis is logarithmic
_MOST_BIASES = 3
_HEIGHT = 300
# These follow from the width, and would part every width into a series of its own.
_WITH_WIDTH = ("fingers", "m")


@dataclass(frozen=True)
class Trend:
    """`facts` gives a result's conditions and, if it is of one device, that device's size."""

    results: Sequence[Result]
    facts: Callable[[Result], Mapping[str, Any]]

    @property
    def id(self) -> int:
        return self.results[0].id

    @property
    def method(self) -> str:
        return self.results[0].method

    @cached_property
    def across(self) -> list[str]:
        """Those of L, W and temperature that differ between the results."""
        return [key for key in ACROSS if len({_level(self.facts(item), key) for item in self.results} - {None}) > 1]

    @property
    def over(self) -> str:
        """`L, W and T`"""
        *others, last = (ACROSS[key].label for key in self.across)
        return f"{', '.join(others)} and {last}" if others else last

    @cached_property
    def parameters(self) -> list[str]:
        """Those fitted more than once, the method's headline first."""
        fitted = Counter(
            name for item in self.results for name, own in item.parameters.items() if own.status == "fitted"
        )
        return [name for name in dict.fromkeys([*headline(self.results), *fitted]) if fitted[name] > 1]

    @property
    def over_dies(self) -> bool:
        return len({tuple(item.conditions.get(key) for key in PLACE_KEYS) for item in self.results}) > 1

    def biases(self, name: str) -> list[str]:
        """The commonest known biases of a parameter. Each point names its own."""
        found = Counter(item.parameters[name].bias for item in self.results if name in item.parameters)
        return [bias for bias, _ in found.most_common() if bias][:_MOST_BIASES]

    def charts(self, name: str) -> Iterator[tuple[str, Spec]]:
        """The title and plot of one parameter over each of L, W and T. Sizes are at the commonest temperature."""
        results = self._median_dies(name)
        for key in self.across:
            placed = [item for item in results if self.facts(item).get(key) is not None]
            held = ""
            if key != "temperature" and "temperature" in self.across and placed:
                ((usual, _),) = Counter(_level(self.facts(item), "temperature") for item in placed).most_common(1)
                placed = [item for item in placed if _level(self.facts(item), "temperature") == usual]
                held = describe_value("temperature", self.facts(placed[0]).get("temperature"))
            series = self._series(placed, key)
            if key == "temperature":
                series = {label: own for label, own in series.items() if self._spans(own, key) > 1} or series
            if self._spans([item for own in series.values() for item in own], key) > 1:
                yield (
                    f"{name} over {ACROSS[key].label}" + (f", at {held}" if held else ""),
                    self._spec(series, name, key),
                )

    def _median_dies(self, name: str) -> list[Result]:
        """Where a device was measured on several dies, the usable one with the median value stands for them."""
        alike: dict[tuple[Any, ...], list[Result]] = {}
        for item in self.results:
            if name in item.parameters and item.parameters[name].value is not None:
                about = describe({key: value for key, value in self.facts(item).items() if key not in PLACE_KEYS})
                alike.setdefault((about, item.devices[0] if len(item.devices) == 1 else ""), []).append(item)
        usable = ([item for item in own if item.verdict != "poor"] or own for own in alike.values())
        return [sorted(own, key=lambda item: item.parameters[name].value or 0.0)[len(own) // 2] for own in usable]

    def _series(self, results: Sequence[Result], key: str) -> dict[str, list[Result]]:
        """Results that differ only in `key`, by what tells them from the others."""
        hidden = (key, *PLACE_KEYS, *(_WITH_WIDTH if key == "w" else ()))
        telling = [other for other in Table(results, self.facts).varying if other not in hidden] if results else []
        found: dict[str, list[Result]] = {}
        for item in sorted(results, key=lambda item: [_level(self.facts(item), size) or 0 for size in ("w", "l")]):
            found.setdefault(describe({other: self.facts(item).get(other) for other in telling}), []).append(item)
        return found

    def _spans(self, results: Sequence[Result], key: str) -> int:
        return len({_level(self.facts(item), key) for item in results})

    def _spec(self, series: Mapping[str, list[Result]], name: str, key: str) -> Spec:
        every = [item for own in series.values() for item in own]
        values = np.array([item.parameters[name].value for item in every])
        unit, factor = customary(every[0].parameters[name].unit, float(np.median(np.abs(values))))
        # A current that spans decades is read by its size, whatever the sign of the channel.
        sign = -1 if values.max() < 0 and values.min() < _LOG_SPAN["value"] * values.max() else 1
        x = {item: self.facts(item)[key] for item in every}
        x = {item: level - ZERO_CELSIUS if key == "temperature" else 1e6 * level for item, level in x.items()}
        y = dict(zip(every, sign * factor * values, strict=True))

        def at(results: Sequence[Result]) -> Spec:
            return {"x": np.array([x[item] for item in results]), "y": np.array([y[item] for item in results])}

        lines: list[Spec] = []
        points: list[Spec] = []
        # A wrong population can outnumber the right one, so doubtful points steer no line where there are good ones.
        joined = "good" if any(item.verdict == "good" for item in every) else "doubtful"
        longest = sorted(series, key=lambda label: -self._spans(series[label], key))[:_MOST_NAMED]
        coloured = [label for label in series if label in longest]
        for label, own in sorted(series.items(), key=lambda pair: pair[0] not in coloured):
            named = label in coloured
            index = coloured.index(label) if named else 0
            colour, symbol = (COLOURS[index], SYMBOLS[index]) if named else (GREY, "circle")
            group = {"name": text(label) if named else "others", "legendgroup": str(index) if named else "others"}
            errors = np.array([factor * (item.parameters[name].stderr or 0.0) for item in own])
            listed = bool(group["name"]) and all(trace["name"] != group["name"] for trace in points)
            points.append(
                group
                | at(own)
                | {"mode": "markers", "marker": {"color": colour, "symbol": symbol, "size": 6}, "showlegend": listed}
                | {"error_y": {"array": errors, "thickness": 1, "width": 0, "color": colour}}
                | {"text": [_label(item, name) for item in own], "hoverinfo": "text"}
                | {"customdata": [f"result-{item.id}" for item in own]}
            )
            line = {"mode": "lines", "line": {"color": colour, "width": 1}, "showlegend": False, "hoverinfo": "skip"}
            lines.append(group | line | _through_medians(**at([item for item in own if item.verdict == joined])))
        marks = [
            verdict_marks(verdict) | at(own)
            for verdict in ("doubtful", "poor")
            if (own := [item for item in every if item.verdict == verdict])
        ]
        xs, ys = at(every).values()
        across = ACROSS[key]
        log_x = key != "temperature" and bool(xs.max() > _LOG_SPAN["size"] * xs.min())
        log_y = bool(ys.min() > 0 and ys.max() > _LOG_SPAN["value"] * ys.min())
        legend = [trace["name"] for trace in [*points, *marks] if trace.get("showlegend", True)]
        layout = {
            "xaxis": axis_spec(Axis(across.label, across.unit, log_x), [xs]),
            "yaxis": axis_spec(Axis(name if sign > 0 else f"−{name}", unit, log_y), [ys]),
            "height": _HEIGHT + legend_height(legend, share=2 / max(2, len(self.across))),
            "showlegend": bool(legend),
        }
        return {"data": [*lines, *points, *marks], "layout": layout}


def _through_medians(x: Any, y: Any) -> Spec:
    levels = np.unique(x)
    return {"x": levels, "y": np.array([np.median(y[x == level]) for level in levels])}


def _label(result: Result, name: str) -> str:
    return f"{text(short_subject(result))}<br>{text(f'{name} {result.parameters[name]}')}<br>{result.verdict}"


def _level(facts: Mapping[str, Any], key: str) -> float | None:
    """Sizes to a tenth of a nanometre, and temperatures to the kelvin."""
    return None if facts.get(key) is None else round(facts[key], 0 if key == "temperature" else 10)
