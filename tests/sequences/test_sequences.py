"""Each kind of measurement, through the real drivers, on the simulated wafer."""

import re

import numpy as np
import pytest

from mosprobe.mocks.station import SimulatedStation
from tests.sequences.recipes import Listener, cv, hot, idvg, leakage, measure, recipe


@pytest.mark.parametrize("light", ["dc2200", "smu", "manual"])
def test_light_and_presoak_prevent_the_deep_depletion_of_a_dark_sweep(lab, light):
    tables = cv(direction='"reverse"'), cv(light="lit", hold=1), cv(light="presoak")
    with SimulatedStation(light=light) as sim:
        lab.run(recipe(*tables), sim)
        assert (sim.outputs_on(), sim.hazards) == ([], [])
    dark, lit, presoaked = lab.sweeps(device="var_l600_w4")
    assert [sweep.meta["light"] for sweep in (dark, lit, presoaked)] == ["dark", "lit", "presoak"]
    assert (dark["v"][-1], lit["v"][0], lit.fixed) == (-1.5, -1.5, {"f": 1e6})
    # This also shows that the microscope light, which starts on, was off.
    assert dark["c"][-1] < 0.97 * lit["c"][0]
    assert presoaked["c"][0] / lit["c"][0] == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("quirks", "direction"), [("cvu-drops", '"forward"'), ("", '"reverse"')])
def test_a_presoak_that_does_not_last_into_its_sweep_is_stored_as_dark(lab, quirks, direction):
    with SimulatedStation(quirks=quirks) as sim:
        lab.run(recipe(cv(light="presoak", direction=direction), cv("nmos_l5_w20", "presoak")), sim)
    assert [sweep.meta["light"] for sweep in lab.sweeps(device="var_l600_w4")] == ["dark"]
    (warning,) = lab.events("warning")
    assert "var_l600_w4 on die 0,0: the presoak raised C" in warning["message"]
    # A transistor's junctions feed its channel, so it has nothing to lose.
    assert [sweep.meta["light"] for sweep in lab.sweeps(device="nmos_l5_w20")] == ["presoak"]


def test_leakage_is_dark_even_after_a_lit_sweep_on_the_same_landing(lab):
    with SimulatedStation(cviv=True) as sim:
        lab.run(recipe(cv(light="lit"), leakage()), sim)
        assert [message["outputs_on"].count("LED") for message in sim.messages if "ME1" in message["command"]] == [0]
        assert sim.hazards == []
    (sweep,) = lab.sweeps(kind="iv")
    assert list(sweep.columns) == ["v", "i"]
    assert sweep["i"][0] < 0 < 1e-9 < sweep["i"][-1]


def test_transistor_curves_carry_their_biases_and_metadata(lab, sim):
    output = measure("idvd", "nmos_l5_w20", vd="{ start = 0, stop = 3, step = 0.5 }", vg="[1, 2]")
    cgg = measure("cgg", "nmos_l5_w20", v="[-2, 0, 2]", f='"1MHz"')
    lab.run(recipe(idvg("nmos_l5_w20", vb="[0, -0.5]"), output, cgg, top='lot = "A"\ntemperatures = ["85C"]'), sim)
    capacitance, flat, biased, weak, strong = lab.sweeps()
    assert [sweep.kind for sweep in (capacitance, flat, weak)] == ["cv", "idvg", "idvd"]
    assert (biased.fixed, strong.fixed) == ({"vd": 0.1, "vb": -0.5}, {"vg": 2, "vb": 0})
    assert 0 < biased["id"][10] < flat["id"][10]
    assert strong["id"][-1] > 3 * weak["id"][-1] > 0
    assert flat.meta.items() >= {"lot": "A", "die": "0,0", "family": "nmos", "l": 5e-6, "temperature": 358.15}.items()


def test_c_over_frequency_and_the_frequency_that_was_really_used(lab, sim):
    lab.run(recipe(measure("cf", "var_l600_w4", v=1, f='{ start = "100k", stop = "1M" }'), cv(f='"1.2MHz"')), sim)
    swept, rounded = lab.sweeps(device="var_l600_w4")
    assert (swept.kind, swept.fixed, swept["f"][0], swept["f"][-1]) == ("cf", {"v": 1}, 1e5, 1e6)
    assert rounded.fixed == {"f": 1e6}


def test_rf_bias_rises_gate_first_falls_drain_first_and_is_recorded(lab, sim):
    lab.run(recipe(hot()), sim)
    assert not [message for message in sim.messages if message["outputs_on"] == ["SMU2"]]
    assert [message for message in sim.messages if message["outputs_on"] == ["SMU1", "SMU2"]]
    empty, shorted, device = lab.sweeps()
    assert [sweep.meta["role"] for sweep in (empty, shorted, device)] == ["open", "short", "hot"]
    assert {sweep.meta["dummies"] for sweep in (empty, shorted, device)} == {"rf"}
    assert (empty.fixed, device.fixed["vg"], device.fixed["vd"]) == ({}, 1.0, 1.2)
    assert abs(device.fixed["ig"]) < 1e-6 < 1e-3 < device.fixed["id"]
    assert abs(device["s21"][0]) > 1 > 0.1 > abs(device["s12"][0])


def test_an_rf_sweep_in_compliance_has_no_usable_point(lab, sim):
    lab.run(recipe(hot(compliance='"1m"')), sim)
    assert not lab.sweeps(role="hot")[0].usable().any()


def test_compensation_is_guided_recorded_and_applied(lab, sim):
    lab.run(recipe(cv()), sim)
    lab.run(recipe(cv(), top='compensation = ["open", "short"]'), sim)
    raw, compensated = lab.sweeps(device="var_open")
    assert np.mean(raw["c"] - compensated["c"]) > 2e-15
    assert [re.search("open|short", event["message"])[0] for event in lab.events("compensation", 2)] == [
        "open",
        "short",
    ]


def test_the_probes_land_only_after_the_soak(lab, sim):
    lab.run(recipe(leakage(), top='temperatures = ["85C"]\nsoak = 777'), sim)
    commands = [message["command"] for message in sim.messages]
    soak = next(k for k, command in enumerate(commands) if '"seconds": 777' in command)
    assert commands.index("move_chuck_contact") > soak
    assert lab.events("temperature")[0]["reading"] == pytest.approx(358.15, abs=0.5)


def test_progress_counts_up_and_the_time_runs_out(lab, sim):
    listener = Listener()
    lab.run(recipe(idvg(), dies=["0,0", "1,0"]), sim, observer=listener)
    assert list(dict.fromkeys(progress.done for progress in listener.seen)) == [0, 1, 2, 3, 4]
    assert listener.seen[0].seconds_left > 0
    assert lab.events("progress")[-1] == {
        "done": 4,
        "steps": 4,
        "seconds_left": 0,
        "die": "1,0",
        "device": "nmos_l5_w20",
    }
