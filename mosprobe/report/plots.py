"""Turns a Figure into what Plotly draws, for the pages and for notebooks alike."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.core.units import pretty, si_factor

if TYPE_CHECKING:
    from plotly import graph_objects

Spec = dict[str, Any]

# Okabe and Ito's colours, without the yellow that vanishes on white. Marker shapes tell series apart too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#332288", "#999933")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "pentagon", "star")
GREY = "#8a8f98"
VERDICT_COLOURS = {"doubtful": "#E69F00", "poor": "#c0261b"}
_SHADES = [[0, "#ffffe5"], [0.5, "#fec44f"], [1, "#ef6548"]]
_MARKERS_SHOWN = 150
_SMITH_GRID = {"gridcolor": "#d5d9de", "linecolor": "#9aa1ab", "tickfont": {"size": 10}}
_SMITH: Spec = {
    "smith": {"domain": {"y": [0, 0.93]}, "realaxis": _SMITH_GRID | {"tickangle": 0}, "imaginaryaxis": _SMITH_GRID},
    "margin": {"b": 22},
}
_PLOT_HEIGHT, _STRIP_HEIGHT, _LEGEND_ROW, _LEGEND_LETTERS = 330, 80, 19, 78
_TITLE_HEIGHT, _THUMBNAIL_HEIGHT = 34, 280
_THUMBNAIL_TITLE = 22  # letters in a line of the y axis's title
_AXIS = {
    "automargin": True,
    "showline": True,
    "mirror": True,
    "linecolor": "#9aa1ab",
    "gridcolor": "#eceef1",
    "zeroline": False,
    "zerolinecolor": "#9aa1ab",
    "ticks": "outside",
    "ticklen": 3,
    "exponentformat": "power",
    "title": {"standoff": 6, "font": {"size": 12}},
}
_LEGEND = {"orientation": "h", "x": 0, "y": 1.015, "yanchor": "bottom", "tracegroupgap": 0, "traceorder": "normal"}
LOOK: Spec = {
    "font": {"family": "system-ui, Segoe UI, sans-serif", "size": 12, "color": "#1c2430"},
    "margin": {"l": 62, "r": 30, "t": 10, "b": 42},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
    "legend": _LEGEND | {"font": {"size": 11}},
    "modebar": {"orientation": "v"},
    "hovermode": "closest",
    "hoverlabel": {"namelength": -1},
}


def plotly_figure(figure: Figure) -> "graph_objects.Figure":
    """The figure as the report draws it, with its title, in the units that its axes name."""
    from plotly import graph_objects

    spec = plot(figure)
    layout = spec["layout"] | {"template": {"layout": LOOK}}
    place = {"x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 10}}
    layout["title"] = place | {"text": text(figure.title), "font": {"size": 14}}
    layout["margin"] = layout.get("margin", {}) | {"t": _TITLE_HEIGHT + legend_height(_legend(spec["data"])) + 10}
    layout["height"] += _TITLE_HEIGHT
    return graph_objects.Figure(spec["data"], layout)


def _legend(traces: Sequence[Spec]) -> list[str]:
    return [trace["name"] for trace in traces if trace.get("showlegend")]


def text(words: str) -> str:
    """plotly.js reads tags in any label, so users' text is escaped."""
    return escape(words, quote=False)


def numbers(values: Array, unit: str = "") -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(values, float) / si_factor(unit)


def title(label: str, unit: str) -> Spec:
    return {"text": text(f"{label} ({pretty(unit)})" if unit else label)}


def plot(figure: Figure) -> Spec:
    if figure.shade:
        return _map(figure, figure.shade)
    names = list(dict.fromkeys(series.name for series in figure.series if series.style != "excluded"))
    listed: set[tuple[str, bool]] = set()
    traces = []
    # Lines are drawn last, so that a model shows through the points that it fits.
    for series in sorted(figure.series, key=lambda series: series.style in ("line", "dashed")):
        trace = _trace(series, names) | (_on_smith_chart(series) if figure.smith else _on_axes(series, figure))
        entry = (trace["name"], series.style == "excluded")
        traces.append(trace | {"showlegend": bool(trace["name"]) and entry not in listed})
        listed.add(entry)
    traces += _style_key(figure)
    for series in figure.residuals:
        strip = {"x": numbers(series.x, figure.x.unit), "y": numbers(series.y, "%"), "yaxis": "y2"}
        trace = _trace(series, names)
        traces.append(trace | strip | {"showlegend": False, "marker": trace["marker"] | {"size": 3}})
    legend = _legend(traces)
    layout = _SMITH if figure.smith else _axes(figure)
    height = _PLOT_HEIGHT + (_STRIP_HEIGHT if figure.residuals else 0) + legend_height(legend)
    traces = [trace | {"type": "scattersmith" if figure.smith else "scatter"} for trace in traces]
    return {"data": traces, "layout": layout | {"height": height, "showlegend": bool(legend)}}


def _map(figure: Figure, shade: Axis) -> Spec:
    """A column for each x and a row for each y, however close. Each tile shows its value, so colour is not needed."""
    (series,) = figure.series
    (xs, columns), (ys, rows) = (np.unique(values, return_inverse=True) for values in (series.x, series.y))
    values = np.asarray(series.shade, float) / si_factor(shade.unit)
    tiles = {"type": "heatmap", "x": columns.tolist(), "y": rows.tolist(), "z": np.nan_to_num(values).tolist()}
    tiles |= {
        "text": [f"{value:.0f}" if value >= 10 else f"{value:.1f}" for value in values],
        "texttemplate": "%{text}",
    }
    bar = {"title": title(shade.label, shade.unit) | {"side": "right"}, "thickness": 10}
    look = {"colorscale": _SHADES, "zmin": 0, "zmax": float(values.max()), "colorbar": bar, "xgap": 2, "ygap": 2}

    def axis(of: Axis, ticks: Array) -> Spec:
        labels = [f"{tick / si_factor(of.unit):.3g}" for tick in ticks]
        return {
            "title": title(of.label, of.unit),
            "tickvals": list(range(len(ticks))),
            "ticktext": labels,
            "showgrid": False,
        }

    layout = {"xaxis": axis(figure.x, xs), "yaxis": axis(figure.y, ys), "height": _PLOT_HEIGHT}
    return {"data": [tiles | look | {"hoverinfo": "skip", "textfont": {"size": 10}}], "layout": layout}


def thumbnail(figure: Figure) -> Spec:
    """The figure at one small size, with its legend only if that leaves room. If not, `key` joins its title."""
    spec = plot(figure)
    legend = legend_height(_legend(spec["data"]), share=0.7)
    small: Spec = {"height": _THUMBNAIL_HEIGHT, "showlegend": 0 < legend <= 2 * _LEGEND_ROW}
    layout = spec["layout"] | small
    if not figure.smith:
        y_title = "<br>".join(textwrap.wrap(layout["yaxis"]["title"]["text"], _THUMBNAIL_TITLE))
        layout |= {"margin": {"l": 54, "r": 22, "t": 8}, "yaxis": layout["yaxis"] | {"title": {"text": y_title}}}
    if "yaxis2" in layout:
        layout["yaxis2"] = layout["yaxis2"] | {"nticks": 4, "tickfont": {"size": 9}, "title": {"text": "error<br>(%)"}}
    lacks_key = not layout["showlegend"] and _style_key(figure)
    return spec | {"layout": layout, "key": " (points measured, lines model)" if lacks_key else ""}


def verdict_marks(verdict: str) -> Spec:
    """A trace, less its places, that rings doubtful points and crosses out poor ones."""
    symbol = "circle-open" if verdict == "doubtful" else "x-thin-open"
    marker = {"symbol": symbol, "size": 12, "color": VERDICT_COLOURS[verdict], "line": {"width": 2}}
    return {"name": verdict, "mode": "markers", "marker": marker, "hoverinfo": "skip"}


def legend_height(names: Sequence[str], share: float = 1.0) -> int:
    """For a plot that is `share` of the usual width."""
    per_row = max(1, int(share * _LEGEND_LETTERS) // (max(map(len, names), default=0) + 8))
    return _LEGEND_ROW * -(-len(names) // per_row)


def _trace(series: Series, names: list[str]) -> Spec:
    if series.style == "excluded":
        marker = {"symbol": "x-thin", "size": 6, "line": {"color": GREY, "width": 1.2}}
        name = "left out" if series.name in names or not series.name else text(series.name)
        return {"name": name, "legendgroup": "left out", "mode": "markers", "marker": marker, "legendrank": 2000}
    index = names.index(series.name) if series.name in names else len(names)
    colour, dense = COLOURS[index % len(COLOURS)], len(series.x) > _MARKERS_SHOWN
    size = 3 if dense else 4.5 if len(series.x) > 25 else 7
    return {
        "name": text(series.name),
        "legendgroup": str(index),
        "legendrank": index + 1,
        "mode": {"points": "markers", "joined": "lines" if dense else "lines+markers"}.get(series.style, "lines"),
        "marker": {"color": colour, "size": size, "symbol": f"{SYMBOLS[index % len(SYMBOLS)]}-open"},
        "line": {"color": colour, "width": 1.4, "dash": "dash" if series.style == "dashed" else "solid"},
    }


def _style_key(figure: Figure) -> list[Spec]:
    """Where points and lines share their legend entries, one more entry says what the lines are."""
    points, lines = ({item.name for item in figure.series if item.style == style} for style in ("points", "line"))
    if not points & lines:
        return []
    key = {"name": "lines: model", "mode": "lines", "line": {"color": GREY, "width": 1.4}, "legendrank": 1500}
    return [key | {"showlegend": True} | {side: [None] for side in (("real", "imag") if figure.smith else ("x", "y"))}]


def _on_axes(series: Series, figure: Figure) -> Spec:
    placed: Spec = {"x": numbers(series.x, figure.x.unit), "y": numbers(series.y, figure.y.unit)}
    if series.stderr is not None:
        placed["error_y"] = {"array": numbers(series.stderr, figure.y.unit), "thickness": 1, "width": 2}
    return placed


def _on_smith_chart(series: Series) -> Spec:
    reflection = series.x + 1j * series.y
    with np.errstate(all="ignore"):
        impedance = (1 + reflection) / (1 - reflection)
    return {"real": numbers(impedance.real), "imag": numbers(impedance.imag)}


def _axes(figure: Figure) -> Spec:
    layout = {
        "xaxis": axis_spec(figure.x, [s.x for s in figure.series]),
        "yaxis": axis_spec(figure.y, [s.y for s in figure.series]),
    }
    if figure.residuals:
        layout["xaxis"] |= {"anchor": "y2", "mirror": "all"}
        layout["yaxis"]["domain"] = [0.27, 1]
        layout["yaxis2"] = {"domain": [0, 0.2], "title": title("error", "%"), "zeroline": True, "nticks": 6}
    return layout


def axis_spec(axis: Axis, values: Sequence[Array]) -> Spec:
    spec: Spec = {"title": title(axis.label, axis.unit), "type": "log" if axis.log else "linear"}
    if axis.limits:
        limits = np.array(axis.limits) / si_factor(axis.unit)
        limits = np.log10(np.maximum(limits, 1e-300)) if axis.log else limits
        if np.all(np.isfinite(limits)):
            spec["range"] = limits.tolist()
    if axis.log and values:
        every = np.concatenate([np.ravel(part) for part in values])
        positive = every[np.isfinite(every) & (every > 0)]
        decades = np.ptp(np.log10(positive)) if len(positive) else 0
        # Left alone, plotly labels the ticks between decades with a bare 2 and 5.
        few = {"tickformat": "~g", **({"dtick": "D2"} if decades > 0.7 else {})}
        spec |= {"dtick": 1 + int(decades // 9)} if decades > 2 else few
    return spec
