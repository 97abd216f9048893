"""Plots as data. A method says what to draw; only the report knows how."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from mosprobe.core.sweep import Array

Style = Literal["points", "line", "dashed", "joined", "excluded"]


@dataclass(frozen=True)
class Axis:
    """`unit` is the one to show, such as `fF/um^2`, `GHz` or `%`. The data and `limits` stay in SI (0.01 for 1 %)."""

    label: str
    unit: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """Measurements are `points`, models a `line`, alternatives `dashed`, and left-out points `excluded`.

    Series of one `name` share a colour and a legend entry, so give a measurement and its model the same name.
    On a map, `shade` holds the value that colours each point.
    """

    name: str
    x: Array
    y: Array
    style: Style = "points"
    stderr: Array | None = None
    shade: Array | None = None


@dataclass(frozen=True, eq=False)
class Figure:
    """`residuals` are relative errors, drawn in a strip below. On a Smith chart x and y are Re S and Im S.

    With a `shade` axis the figure is a map of its one series: a tile for each point, coloured by a third value.
    """

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    residuals: Sequence[Series] = ()
    caption: str = ""
    smith: bool = False
    shade: Axis | None = None
