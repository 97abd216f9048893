import numpy as np
import pytest

from mosprobe.core.result import Concern
from mosprobe.pipeline.extracting.extract import extract
from mosprobe.report import wafer_plots
from mosprobe.report.contents import Contents
from tests.db.samples import transfer
from tests.report.samples import add_result


def test_a_wafer_has_its_median_outliers_and_failures(wafer):
    contents = Contents(wafer)
    (track,) = contents.tracks
    (vth,) = track.spreads["vth"]
    assert (len(vth.known), vth.outliers, vth.failed) == (19, ["1,2"], ["1,2"])
    assert vth.median == np.median([result.parameters["vth"].value for result in contents.results.values()])
    assert vth.sigma == pytest.approx(1.4826 * 0.005, rel=0.25)  # the MAD of a uniform ±10 mV
    assert [die for die, passed in contents.verdicts.items() if not passed] == ["wafer 1, die 1,2", "wafer 1, die 4,3"]


def test_a_die_stands_at_its_column_and_row(wafer):
    (vth,) = Contents(wafer).tracks[0].spreads["vth"]
    cells = wafer_plots.wafer_map(vth, ["4,3"])["data"][0]
    assert cells["z"][1][2] == pytest.approx(1e3 * vth.known["2,1"])
    assert cells["z"][3][4] is None


def test_wafers_and_temperatures_are_compared_and_never_mixed(store):
    places = [(wafer, kelvin, die) for wafer in "12" for kelvin in (300.15, 358.15) for die in ("0,0", "0,1")]
    store.sweeps.add([transfer(wafer=wafer, temperature=kelvin, die=die) for wafer, kelvin, die in places])
    list(extract(store, "dc"))
    boxes = wafer_plots.comparison(Contents(store).tracks[0].spreads["vth"])["data"]
    assert {box["name"]: len(box["y"]) for box in boxes} == {
        f"wafer {wafer}, temperature {celsius} °C": 2 for wafer in "12" for celsius in (27, 85)
    }


def test_a_die_does_not_pass_on_its_good_devices_alone(store):
    limits = [{"method": "dc", "parameter": "vth", "low": 0.3, "high": 0.5, "devices": ["a", "b"]}]
    run = store.runs.start("r", "", "", {}, {"limits": limits})
    store.sweeps.add(
        [transfer(name, die=die) for die in ("0,0", "0,1") for name in "ab"] + [transfer("b", die="0,1")], run, "x"
    )
    store.sweeps.exclude([2, 4], "open")  # on the second die, contacting again helped
    list(extract(store, "dc"))
    assert Contents(store).verdicts == {"die 0,0": False, "die 0,1": True}


def test_a_poor_or_failed_die_is_marked_and_neither_counts_nor_passes(store):
    run = store.runs.start("r", "", "", {}, {"limits": [{"method": "dc", "parameter": "vth", "low": 0.3}]})
    add_result(store, "n1", 0.4, bias="reads low", run=run, die="0,0")
    add_result(store, "n1", 0.4, Concern("doubtful", "Noisy."), run=run, die="0,1")
    add_result(store, "n1", 0.9, Concern("poor", "A bad contact."), run=run, die="1,0")
    add_result(store, "n2", 0.4, run=run, die="1,1")
    add_result(store, "n1", failure="No current flows.", run=run, die="1,1")
    contents = Contents(store)
    (vth,) = contents.tracks[0].spreads["vth"]
    assert (str(vth), list(contents.verdicts.values())) == ("400 mV (reads low)", [True, True, False, False])
    marks = {mark["name"]: (mark["x"], mark["y"]) for mark in wafer_plots.wafer_map(vth, ["1,1"])["data"][1:]}
    assert marks == {"no value": ((1,), (1,)), "doubtful": ((0,), (1,)), "poor": ((1,), (0,))}
    (dies,) = contents.wafers.values()
    cells = wafer_plots.verdict_map(dies, contents.verdicts)["data"][0]
    assert cells["text"][1][1] == "die 1,1: 1 result: 1 good; 1 group failed"
    assert cells["z"][0][0] < cells["z"][1][0] < cells["z"][0][1] == cells["z"][1][1]
