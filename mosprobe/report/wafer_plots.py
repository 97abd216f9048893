"""Wafer maps, histograms and comparisons, as plotly.js JSON."""

from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import urlencode

import numpy as np

from mosprobe.core.describe import count_verdicts, standing
from mosprobe.core.metadata import die_position
from mosprobe.core.result import Result
from mosprobe.report.contents import Die
from mosprobe.report.plots import COLOURS, GREY, VERDICT_COLOURS, Spec, text, title, verdict_marks
from mosprobe.report.statistics import OUTLYING, Spread
from mosprobe.report.tables import worst_first

_HEIGHT = 380
_WIDEST_MAP = 400
_STATES = {"waiting": "#e3e6ea", "measured": "#56B4E9", "under the probes": "#0b3c5d", "flagged": "#882255"}
_STATES |= {"good": "#a9dcc9", "doubtful": VERDICT_COLOURS["doubtful"], "poor or failed": VERDICT_COLOURS["poor"]}


def positions(dies: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Each die's column and row from its name; if the names do not say, the dies fill a square in order."""
    named = {die: die_position(die) for die in dies}
    placed = {die: position for die, position in named.items() if position is not None}
    if len(set(placed.values())) == len(named) and np.ptp(list(placed.values()), axis=0).max() <= _WIDEST_MAP:
        return placed
    side = int(np.ceil(np.sqrt(len(named))))
    return {die: (index % side, index // side) for index, die in enumerate(named)}


def wafer_map(spread: Spread, dies: Iterable[str]) -> Spec:
    """`dies` are all those measured on the wafer, so that one with no result shows as a gap and is not forgotten."""
    at = positions(dict.fromkeys([*dies, *spread.values]))
    unit, factor = spread.shown
    usual = [value * factor for die, value in spread.known.items() if die not in spread.outliers]
    labels = {
        die: text(f"die {die}: {result.parameters[spread.parameter]}, {result.verdict}")
        for die, result in spread.results.items()
    }
    cells = _cells(at, {die: value * factor for die, value in spread.known.items()}, labels)
    scale = {"colorscale": "Viridis", "zmin": min(usual), "zmax": max(usual)}
    bar = {"colorbar": {"title": title(spread.parameter, unit) | {"side": "right"}, "thickness": 12}}
    accounted = {*spread.known, *spread.judged("poor")}
    marks = [
        _marks(at, [die for die in at if die not in accounted], "no value", "square-open", GREY),
        *(_verdicts(at, spread.judged(verdict), verdict, labels) for verdict in ("doubtful", "poor")),
        _marks(at, spread.outliers, f"outlier (beyond {OUTLYING} σ)", "circle", "white"),
        _marks(at, [die for die in spread.failed if die in spread.known], "fails its limit", "cross", "black"),
    ]
    links = {f"{at[die][0]},{at[die][1]}": f"result-{result.id}" for die, result in spread.results.items()}
    return {"data": [cells | scale | bar, *filter(None, marks)], "layout": _map_layout(at), "links": links}


def die_state(results: Sequence[Result]) -> str:
    """The worst standing among a die's results and failures."""
    worst = standing(worst_first(results)[0]) if results else "measured"
    return "poor or failed" if worst in ("poor", "failed") else worst


def verdict_map(dies: Sequence[Die], passed: Mapping[str, bool], height: int = _HEIGHT) -> Spec:
    """Each die in the colour of its worst result. `passed` says, by a die's whole name, if it meets its limits."""
    named = {str(die.place["die"]): die for die in dies}
    judged = {name: [*die.results, *die.failures] for name, die in named.items()}
    at = positions(named)
    spec = state_map(
        {name: die_state(own) for name, own in judged.items()},
        {name: count_verdicts(own) for name, own in judged.items()},
    )
    failing = [name for name, die in named.items() if not passed.get(die.name, True)]
    spec["data"] += filter(None, [_marks(at, failing, "fails its limits", "cross", "black")])
    spec["layout"]["height"] = height
    views = {name: "results" if own else "measurements" for name, own in judged.items()}
    links = {f"{x},{y}": f"{views[name]}?{urlencode({'die': named[name].name})}" for name, (x, y) in at.items()}
    return spec | {"links": links}


def state_map(states: Mapping[str, str], details: Mapping[str, str] | None = None) -> Spec:
    at = positions(states)
    levels = {die: list(_STATES).index(state) for die, state in states.items()}
    cells = _cells(at, levels, {die: text(f"die {die}: {words}") for die, words in (details or states).items()})
    steps = [[level / (len(_STATES) - 1), colour] for level, colour in enumerate(_STATES.values())]
    scale = {"colorscale": steps, "zmin": 0, "zmax": len(_STATES) - 1, "showscale": False}
    key = [
        {
            "name": state,
            "mode": "markers",
            "x": [None],
            "y": [None],
            "marker": {"symbol": "square", "size": 12, "color": colour},
        }
        for state, colour in _STATES.items()
        if state in states.values()
    ]
    return {"data": [cells | scale, *key], "layout": _map_layout(at)}


def histogram(spread: Spread) -> Spec:
    unit, factor = spread.shown
    values = np.array([value for die, value in spread.known.items() if die not in spread.outliers]) * factor
    pad = 0.0 if np.ptp(values) > 1e-9 * abs(values[0]) else 1e-3 * abs(values[0]) or 1.0
    counts, edges = np.histogram(
        values, int(np.clip(np.sqrt(len(values)), 3, 25)), (values.min() - pad, values.max() + pad)
    )
    bars = {
        "x": ((edges[1:] + edges[:-1]) / 2).tolist(),
        "y": counts.tolist(),
        "width": 0.94 * float(np.diff(edges)[0]),
    }
    traces = [bars | {"type": "bar", "name": "dies", "marker": {"color": COLOURS[5]}}]

    def upright(name: str, places: Sequence[float], colour: str, dash: str) -> Spec:
        x = [point for place in places for point in (place * factor, place * factor, None)]
        y = [0, 1.05 * int(counts.max()), None] * len(places)
        return {"name": name, "mode": "lines", "x": x, "y": y, "line": {"color": colour, "dash": dash}}

    traces.append(upright("median", [spread.median], "black", "solid"))
    bounds = [bound for bound in (spread.limit.low, spread.limit.high) if bound is not None] if spread.limit else []
    if bounds:
        traces.append(upright("limit", bounds, COLOURS[1], "dash"))
    ends = np.array([*edges, *(bound * factor for bound in bounds)])
    span = [float(ends.min() - 0.05 * np.ptp(ends)), float(ends.max() + 0.05 * np.ptp(ends))]
    whole = {"dtick": 1} if counts.max() < 6 else {}
    axes = {
        "xaxis": {"title": title(spread.parameter, unit), "range": span},
        "yaxis": {"title": title("dies", ""), **whole},
    }
    return {"data": traces, "layout": axes | {"height": _HEIGHT, "showlegend": True}}


def comparison(spreads: Sequence[Spread]) -> Spec:
    """One box for each wafer and temperature, named by what tells it from the others."""
    unit, factor = spreads[0].shown
    parts = [spread.population.split(", ") for spread in spreads]
    names = [
        ", ".join(part for part in own if not all(part in other for other in parts)) or "not recorded" for own in parts
    ]
    boxes = [
        {
            "type": "box",
            "name": text(name),
            "y": [value * factor for value in spread.known.values()],
            "text": [f"die {text(die)}" for die in spread.known],
            "boxpoints": "all" if len(spread.known) < 30 else "outliers",
            "pointpos": 0,
            "marker": {"color": COLOURS[0], "size": 5},
        }
        for name, spread in zip(names, spreads, strict=True)
    ]
    axes = {"xaxis": {"type": "category"}, "yaxis": {"title": title(spreads[0].parameter, unit)}}
    return {"data": boxes, "layout": axes | {"height": _HEIGHT, "showlegend": False}}


def _cells(at: Mapping[str, tuple[int, int]], values: Mapping[str, float], labels: Mapping[str, str]) -> Spec:
    columns, rows = (range(min(side), max(side) + 1) for side in zip(*at.values(), strict=True))
    die_at = {position: die for die, position in at.items()}
    grid = [[die_at.get((column, row)) for column in columns] for row in rows]
    return {
        "type": "heatmap",
        "x": list(columns),
        "y": list(rows),
        "z": [[None if die is None else values.get(die) for die in line] for line in grid],
        "text": [["" if die is None else labels.get(die, "") for die in line] for line in grid],
        "hoverinfo": "text",
        "hoverongaps": False,
        "xgap": 1,
        "ygap": 1,
    }


def _marks(at: Mapping[str, tuple[int, int]], dies: Sequence[str], name: str, symbol: str, colour: str) -> Spec:
    if not dies:
        return {}
    marker = {
        "symbol": symbol,
        "color": colour,
        "size": 13 if symbol == "circle" else 10,
        "line": {"width": 1, "color": "black"},
    }
    x, y = zip(*(at[die] for die in dies), strict=True)
    return {"name": name, "mode": "markers", "x": x, "y": y, "marker": marker, "hoverinfo": "skip"}


def _verdicts(at: Mapping[str, tuple[int, int]], dies: Sequence[str], verdict: str, labels: Mapping[str, str]) -> Spec:
    if not dies:
        return {}
    x, y = zip(*(at[die] for die in dies), strict=True)
    return verdict_marks(verdict) | {"x": x, "y": y, "text": [labels[die] for die in dies], "hoverinfo": "text"}


def _map_layout(at: Mapping[str, tuple[int, int]]) -> Spec:
    placed = all(die_position(die) == position for die, position in at.items())
    columns, rows = zip(*at.values(), strict=True)

    def axis(label: str, side: Sequence[int]) -> Spec:
        span = {"range": [min(side) - 0.6, max(side) + 0.6], "dtick": 1 + (max(side) - min(side)) // 14}
        return span | {"title": title(label, ""), "showgrid": False, "constrain": "domain", "showticklabels": placed}

    x = axis("column" if placed else "dies in order; their names give no position", columns)
    y = axis("row" if placed else "", rows) | {"scaleanchor": "x"}
    return {"xaxis": x, "yaxis": y, "height": _HEIGHT, "showlegend": True}
