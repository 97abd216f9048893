import numpy as np
import pytest

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.report.plots import plotly_figure

V = np.linspace(0.1, 0.9, 5)


def test_a_figure_becomes_a_plotly_figure_in_the_units_of_its_axes():
    series = [Series("a", V, 1e-15 * V, stderr=1e-16 * V), Series("a", V, 1e-15 * V, "line")]
    series.append(Series("spike", V[:1], V[:1], "excluded"))
    drawn = plotly_figure(Figure("C(V)", Axis("V", "V"), Axis("C", "fF", log=True), series, [Series("a", V, V / 100)]))
    assert (drawn.layout.title.text, drawn.layout.yaxis.title.text) == ("C(V)", "C (fF)")
    assert drawn.data[0].y == pytest.approx(V)
    assert (drawn.data[-1].yaxis, drawn.data[-1].y) == ("y2", pytest.approx(V))


def test_smith_charts_and_maps_are_plotly_figures_too():
    matched = [Series("a", 0 * V, 0 * V), Series("a", 0 * V, 0 * V, "line")]
    assert list(plotly_figure(Figure("S11", Axis("Re"), Axis("Im"), matched, smith=True)).data[0].real) == [1] * 5
    tiles = Figure("Error", Axis("L"), Axis("W"), [Series("", V, V, shade=V / 100)], shade=Axis("rms", "%"))
    assert plotly_figure(tiles).data[0].z == pytest.approx(V)
