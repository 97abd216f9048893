"""On the simulated wafer var_l600_w4 is open on die 2,0, shorted on 3,0, weak on 4,0 and dirty on 5,0."""

import numpy as np
import pytest

from mosprobe.core.errors import MosprobeError
from mosprobe.core.sweep import Sweep
from mosprobe.sequences.flaws import find_flaw
from mosprobe.sequences.measuring import Measured
from mosprobe.sequences.steps import Step
from tests.sequences.recipes import Listener, cv, idvg, leakage, measure, recipe

RISING = "{ start = 0, stop = 1.5, step = 0.1 }"


def flags(lab):
    return [(flag["die"], flag["flaw"], flag["action"]) for flag in lab.events("flag")]


def good_dies(lab, device="var_l600_w4"):
    return [sweep.meta["die"] for sweep in lab.sweeps(device=device) if not sweep.excluded]


def test_bad_devices_are_flagged_and_their_data_kept_out_of_extractions(lab, sim):
    lab.run(recipe(cv(v=RISING), leakage(), dies=["2,0", "3,0", "4,0", "5,0"]), sim)
    assert flags(lab) == [
        ("2,0", "open", "recontact"),
        ("2,0", "open", "skip"),
        ("3,0", "short", "skip"),
        ("4,0", "breakdown", "skip"),
        ("5,0", "open", "recontact"),
    ]
    assert good_dies(lab) == ["5,0", "5,0"]
    assert len(lab.sweeps(device="var_l600_w4")) == 7


@pytest.mark.parametrize(
    "table",
    [measure("sparam", "var_l600_w4", v=0.5), measure("cf", "var_l600_w4", v=0.5, f="{ start = 5e5, stop = 1e6 }")],
    ids=["sparam", "cf"],
)
def test_opens_and_shorts_show_at_a_single_bias(lab, sim, table):
    lab.run(recipe(table, dies=["0,0", "2,0", "3,0"]), sim)
    assert flags(lab) == [("2,0", "open", "recontact"), ("2,0", "open", "skip"), ("3,0", "short", "skip")]


def test_an_open_gate_shows_in_leakage_beside_its_like(lab, sim):
    lab.run(recipe(leakage(), dies=["0,0", "1,0", "0,1", "5,0"]), sim)
    assert flags(lab) == [("5,0", "open", "recontact")]


def test_an_open_spoils_the_whole_landing_but_a_breakdown_only_itself(lab, sim):
    output = measure("idvd", "nmos_l2_w20", vd="[0, 1, 2]", vg="[0, 3]")
    lab.run(recipe(output, dies=["-2,2"]), sim)
    assert [(sweep.fixed["vg"], bool(sweep.excluded)) for sweep in lab.sweeps()] == [
        (0, True),
        (3, True),
        (0, False),
        (3, False),
    ]
    lab.run(recipe(leakage(v="[0, 0.2, 0.4]"), leakage(v=RISING), leakage(), dies=["4,0"]), sim)
    assert [bool(sweep.excluded) for sweep in lab.sweeps(run=2)] == [False, True]


def test_stop_ends_the_run_and_a_resume_tries_the_device_once_more(lab, sim):
    text = recipe(leakage(), dies=["3,0", "0,0"], top='faults = { short = "stop" }')
    with pytest.raises(MosprobeError, match=r"var_l600_w4 on die 3,0: short .* run stopped"):
        lab.run(text, sim)
    assert (lab.runs()[0].outcome, good_dies(lab)) == ("failed", [])
    lab.run(text, sim, resume=True)
    assert flags(lab) == [("3,0", "short", "stop"), ("3,0", "short", "skip")]
    assert good_dies(lab) == ["0,0"]


def test_keep_flags_the_device_and_uses_its_data(lab, sim):
    summary = lab.run(recipe(leakage(), leakage(), dies=["3,0"], top='faults = { short = "keep" }'), sim)
    assert (good_dies(lab), len(summary.flags)) == (["3,0", "3,0"], 2)


def test_a_loose_cable_stops_the_run_and_costs_no_device(lab, sim):
    text = recipe(idvg(), dies=["0,0", "1,0", "0,1"], top="faults = { stop_after = 3 }")
    with pytest.raises(MosprobeError, match="3 bad devices in a row"):
        lab.run(text, sim, observer=Listener({1: lambda: sim.bench.cable("cv")}))
    assert lab.run(text, sim, resume=True).sweeps == 6
    assert good_dies(lab, "nmos_l5_w20") == good_dies(lab, "nmos_l2_w20") == ["0,0", "1,0", "0,1"]


def test_a_run_with_no_good_sweep_fails(lab, sim):
    with pytest.raises(MosprobeError, match="Every device was flagged"):
        lab.run(recipe(cv(), dies=["3,0"]), sim)


class Alone:
    def open_dummy(self, sweep):
        return None

    def peers(self, sweep):
        return []


def flaw_in(kind, columns, fixed=None, limited=False):
    sweep = Sweep(columns, fixed or {})
    return find_flaw(Step(kind, None), Measured(sweep, {"gate": np.broadcast_to(limited, len(sweep))}), Alone())


@pytest.mark.parametrize("seed", range(20))
def test_working_devices_raise_no_alarm_and_lifted_probes_do(seed):
    noise = np.random.default_rng(seed).normal(size=41)
    v = np.linspace(0, 4, 41)
    tunnelling = np.minimum(1e-16 * np.exp(8 * v) + 1e-13 * noise, 1e-4)
    assert flaw_in("iv", {"v": v, "i": tunnelling}, limited=tunnelling >= 1e-4) is None
    assert flaw_in("iv", {"v": v, "i": 1e-13 * noise}) is None
    assert flaw_in("iv", {"v": v, "i": 1e-13 * noise + 1e-6 * (v == 2)}) is None  # one spike
    assert flaw_in("iv", {"v": v, "i": 1e-13 * noise + 1e-5 * v * (v > 2)}).kind == "breakdown"
    cables = 1e-12 + 1e-16 * noise
    assert flaw_in("cv", {"v": v, "c": cables + 2e-15 * np.tanh(4 * (v - 2)), "g": 0 * v}, {"f": 1e6}) is None
    assert flaw_in("cv", {"v": v, "c": cables, "g": 0 * v}, {"f": 1e6}).kind == "open"
