import pytest

from mosprobe.core.result import Concern
from mosprobe.report.contents import Contents
from tests.report.samples import add_result


def charts(store):
    ((_, trend),) = Contents(store).trends
    return {title: spec["data"] for title, spec in trend.charts("vth")}


def points(traces):
    return {trace["name"]: (list(trace["x"]), list(trace["y"])) for trace in traces if "customdata" in trace}


def test_sizes_are_compared_at_one_temperature_and_temperatures_at_one_size(store):
    for name, w, l, vth in (("a", 1e-6, 1e-6, 0.5), ("b", 1e-6, 2e-6, 0.25), ("c", 4e-6, 1e-6, 0.75)):
        add_result(store, name, vth, w=w, l=l, temperature=300.15)
    add_result(store, "a", 0.125, w=1e-6, l=1e-6, temperature=398.15)
    drawn = charts(store)
    assert points(drawn["vth over L, at 27 °C"]) == {"w 1 µm": ([1, 2], [500, 250]), "w 4 µm": ([1], [750])}
    assert points(drawn["vth over W, at 27 °C"])["l 1 µm"] == ([1, 4], [500, 750])
    assert points(drawn["vth over T"]) == {"w 1 µm, l 1 µm": (pytest.approx([27, 125]), [500, 125])}


def test_poor_and_doubtful_results_are_marked_and_the_line_passes_them_by(store):
    for name, l, vth in (("a", 1e-6, 0.5), ("b", 2e-6, 0.25)):
        add_result(store, name, vth, w=1e-6, l=l)
    add_result(store, "c", 0.75, Concern("poor", "A bad contact."), w=1e-6, l=2e-6)
    add_result(store, "d", 0.875, Concern("doubtful", "Another population."), w=1e-6, l=2e-6)
    line, dots, ring, cross = charts(store)["vth over L"]
    assert (list(line["y"]), dots["customdata"][-1], list(ring["y"])) == ([500, 250], "result-4", [875])
    assert (cross["name"], list(cross["y"])) == ("poor", [750])


def test_the_median_die_stands_for_a_wafer(store):
    for die, vth in (("0,0", 0.75), ("0,1", 0.25), ("0,2", 0.5)):
        for name, l in (("a", 1e-6), ("b", 2e-6)):
            add_result(store, name, vth, w=1e-6, l=l, die=die)
    assert points(charts(store)["vth over L"]) == {"": ([1, 2], [500, 500])}
