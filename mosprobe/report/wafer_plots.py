"""Wafer maps, histograms and comparisons, as plotly.js JSON."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mosprobe.core.metadata import die_position
from mosprobe.core.units import format_quantity
from mosprobe.report.plots import COLOURS, GREY, Spec, text, title
from mosprobe.report.statistics import OUTLYING, Spread

_HEIGHT = 380
_WIDEST_MAP = 400
_STATES = {"waiting": "#e3e6ea", "measured": "#56B4E9", "under the probes": "#0b3c5d", "flagged": "#E69F00"}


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
    labels = {die: f"die {text(die)}: {format_quantity(value, spread.unit)}" for die, value in spread.known.items()}
    cells = _cells(at, {die: value * factor for die, value in spread.known.items()}, labels)
    scale = {"colorscale": "Viridis", "zmin": min(usual), "zmax": max(usual)}
    bar = {"colorbar": {"title": title(spread.parameter, unit) | {"side": "right"}, "thickness": 12}}
    marks = [
        _marks(at, [die for die in at if die not in spread.known], "no value", "square-open", GREY),
        _marks(at, spread.outliers, f"outlier (beyond {OUTLYING} σ)", "circle", "white"),
        _marks(at, spread.failed, "fails its limit", "x", "#D55E00"),
    ]
    links = {f"{at[die][0]},{at[die][1]}": f"result-{id}" for die, id in spread.results.items()}
    return {"data": [cells | scale | bar, *filter(None, marks)], "layout": _map_layout(at), "links": links}


def progress_map(states: Mapping[str, str]) -> Spec:
    at = positions(states)
    levels = {die: list(_STATES).index(state) for die, state in states.items()}
    cells = _cells(at, levels, {die: f"die {text(die)}: {state}" for die, state in states.items()})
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


def _map_layout(at: Mapping[str, tuple[int, int]]) -> Spec:
    placed = all(die_position(die) == position for die, position in at.items())
    columns, rows = zip(*at.values(), strict=True)

    def axis(label: str, side: Sequence[int]) -> Spec:
        span = {"range": [min(side) - 0.6, max(side) + 0.6], "dtick": 1 + (max(side) - min(side)) // 14}
        return span | {"title": title(label, ""), "showgrid": False, "constrain": "domain", "showticklabels": placed}

    x = axis("column" if placed else "dies in order; their names give no position", columns)
    y = axis("row" if placed else "", rows) | {"scaleanchor": "x"}
    return {"xaxis": x, "yaxis": y, "height": _HEIGHT, "showlegend": True}
