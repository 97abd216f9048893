"""A recipe gives the same sweeps under each behaviour that real instruments show, or may show."""

import time

import numpy as np
import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.ports import BridgePort
from mosprobe.mocks.station import SimulatedStation
from tests.sequences.recipes import Lab, cv, hot, leakage, recipe

CV = cv(light="lit", v="{ start = -1.5, stop = 1.5, step = 0.5 }")
# In the dark the first point shows how long it was held.
HELD_LIST = cv(v="[-1.5, -1.4, 0, 1.5]", hold=30)
RECIPES = {
    "switched": recipe(CV, leakage(v="[-1.5, 0, 1.5]"), top='compensation = ["open", "short"]'),
    "held": recipe(HELD_LIST, CV),
    "heated": recipe(CV, top='temperatures = ["40C"]'),
    "rf": recipe(hot()),
}


def run(folder, name, edit=lambda text: text, **options):
    with SimulatedStation(noise=0, **options) as sim:
        lab = Lab(folder)
        (folder / "station.toml").write_text(edit(sim.station_text()), encoding="utf-8")
        lab.run(RECIPES[name], folder / "station.toml")
        assert (sim.hazards, sim.outputs_on()) == ([], [])
        assert not getattr(sim.instruments["prober"], "screen_locked", False)
    return lab


@pytest.fixture(scope="module")
def expect_usual(tmp_path_factory):
    usual = {}

    def check(lab, name):
        if name not in usual:
            usual[name] = run(tmp_path_factory.mktemp(name), name).sweeps()
        assert lab.events("warning") == []
        for found, wanted in zip(lab.sweeps(), usual[name], strict=True):
            assert (found.meta, found.excluded) == (wanted.meta, None)
            for column, values in wanted.columns.items():
                floor = {"g": 1e-9, "c": 1e-17, "i": 1e-13}.get(column, 1e-6)
                np.testing.assert_allclose(found[column], values, rtol=1e-3, atol=floor, err_msg=column)

    return check


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("switched", {"cviv": True, "bus": "gpib", "quirks": "line-lists"}),
        ("switched", {"rpm": True, "light": "smu", "quirks": "line-lists,no-data-ready"}),
        ("switched", {"rpm": True, "quirks": "pmu-commands,cvu-stays-off"}),
        ("switched", {"bus": "hislip", "quirks": "one-cvu-status"}),
        ("switched", {"firmware": "8.2", "quirks": "no-cvu-output,no-cvu-status"}),
        ("held", {"quirks": "no-list-hold"}),
        ("heated", {"quirks": "old-sentio"}),
        ("heated", {"quirks": "new-sentio,needs-lift"}),
        ("heated", {"prober": "velox", "quirks": "velox-short"}),
        ("rf", {"quirks": "trace-titles"}),
        ("rf", {"vna": "znb", "quirks": "segmented"}),
    ],
    ids=str,
)
def test_the_behaviour_changes_no_sweep(tmp_path, expect_usual, name, options):
    expect_usual(run(tmp_path, name, **options), name)


@pytest.mark.parametrize(
    ("options", "old", "new"),
    [
        ({"cviv": True}, "cviv = true", "cviv = true\ncable_length = 1.5"),
        ({"cviv": True}, "cviv = true", "cviv = true\ncable_length = 6"),
        ({"rpm": True}, "rpm = true", ""),
    ],
)
def test_a_station_file_that_does_not_know_of_it_gives_the_right_numbers(tmp_path, expect_usual, options, old, new):
    expect_usual(run(tmp_path, "switched", lambda text: text.replace(old, new), **options), "switched")


def test_a_pna_that_refuses_the_catalogues_argument_is_asked_without(tmp_path, expect_usual):
    def impatient(text):
        return text.replace("[vna]", "[vna]\ntimeout = 1")

    expect_usual(run(tmp_path, "rf", impatient, quirks="plain-catalogue"), "rf")


def test_writes_that_time_out_during_a_compensation_are_repeated(tmp_path, expect_usual, monkeypatch):
    """A socket takes every write, so here the port holds them off as a GPIB instrument does."""
    send, refused = BridgePort.send, []

    def held_off(port, data):
        if refused.count(data) < 3 and any(b"COMP" in earlier for earlier in refused):
            refused.append(data)
            time.sleep(0.01)
            raise TimeoutError
        if b"COMP:OPEN" in data:
            refused.append(data)
        elif data == b"ID\n":
            refused.clear()
        send(port, data)

    monkeypatch.setattr(BridgePort, "send", held_off)
    expect_usual(run(tmp_path, "switched", bus="gpib", quirks="long-compensation"), "switched")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"cviv": True, "bus": "gpib", "quirks": "cviv-fails"}, "cviv_configure failed with return value -1"),
        ({"meter": "e4980a", "quirks": "no-bias-option"}, "lacks option 001"),
    ],
)
def test_what_cannot_work_stops_the_run_and_is_named(tmp_path, options, complaint):
    with pytest.raises(InstrumentError, match=complaint):
        run(tmp_path, "switched", **options)
    assert Lab(tmp_path).sweeps() == []
