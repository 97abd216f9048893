"""The three methods through the command line, on other people's measurements and simulations."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mosprobe.db.store import Store
from mosprobe.extraction.curves.twoport.deembedding import deembed
from mosprobe.models.network import S_NAMES, from_columns, y_to_s
from tests.extraction.methods.rf.wafer import card_text, errors, noisy, run
from tests.needs import program

# Twice what a careful implementation reaches with S noise of 1e-3.
NOISY_LIMITS = {"gm": 0.006, "gds": 0.08, "cgs": 0.008, "cgd": 0.01, "rgd": 0.3}
NOISY_LIMITS |= dict.fromkeys(("rg", "rs", "rd", "ri", "tau"), 0.06) | dict.fromkeys(("cds", "cdb", "rdb"), 0.24)


@pytest.fixture
def db(tmp_path):
    return tmp_path / "rf.db"


@pytest.fixture
def load(cli, db):
    def imported(*paths):
        assert cli("import", *paths, "--db", db).status == 0
        with Store.open(db) as store:
            return store.sweeps.load([entry.id for entry in store.sweeps.entries()])

    return imported


@pytest.fixture
def extract(cli, db):
    def results(method, *arguments):
        done = cli("extract", method, "--db", db, "--json", *arguments)
        assert done.status == 0, done.err
        return json.loads(done.out)["results"]

    return results


def simulated(shared, name):
    folder = shared / "data-sim" / "rf" / name
    return folder / "manifest.csv", json.loads((folder / "truth.json").read_text(encoding="utf-8"))


def true_values(truth, devices, conditions):
    return truth["files"][f"{devices[0]}_hot_g{conditions['vg'] * 1e3:.0f}_d{conditions['vd'] * 1e3:.0f}.s2p"]


def weakest(sweep):
    """Each device's hot bias with the least gain, where noise matters most."""
    return sweep.meta["role"] == "hot" and sweep.fixed["vg"] == 0.5


def expected(shared, kind, folder):
    entries = json.loads((shared / "data" / "expected.json").read_text(encoding="utf-8"))["entries"]
    return next(item["expected"] for item in entries if item["kind"] == kind and folder in item["files"][0])


def values(result):
    parts = [*(step["parameters"] for step in result["steps"]), result["parameters"]]
    return {name: item["value"] for part in parts for name, item in part.items()}


def assert_matches(found, wanted):
    for name, value in found.items():
        entry = wanted[name]
        assert value == pytest.approx(entry["value"], rel=entry.get("tol_rel", 0), abs=entry.get("tol_abs", 0)), name


def test_the_lumped_set_is_recovered_with_and_without_noise(shared, load, extract):
    manifest, truth = simulated(shared, "lumped")
    sweeps = load(manifest)
    results = extract("rf", "--where", "vg=0.8")
    assert len(results) == 8
    for result in results:
        for name, value in true_values(truth, result["devices"], result["conditions"]).items():
            assert result["parameters"][name]["value"] / value == pytest.approx(1, abs=0.01)
    for result in run("rf", noisy(sweeps, 1e-3, 0), weakest):
        found = errors(result, true_values(truth, result.devices, result.conditions))
        assert all(abs(found[name]) < limit for name, limit in NOISY_LIMITS.items())


def test_the_bsim3_set_gives_the_bare_transistor_and_with_noise_its_errors_cover_it(shared, load, extract):
    manifest, truth = simulated(shared, "bsim3")
    sweeps = load(manifest)
    results = extract("rf")
    assert len(results) == 20
    for result in results:
        bare = true_values(truth, result["devices"], result["conditions"])["bare"]
        for name, limit in {"gm": 0.05, "gds": 0.05, "cgs": 0.1, "cgd": 0.02}.items():
            assert result["parameters"][name]["value"] / bare[name] == pytest.approx(1, abs=limit)
    for result in run("rf", noisy(sweeps, 1e-3, 0), weakest):
        known = true_values(truth, result.devices, result.conditions)
        assert abs(errors(result, known["bare"])["cgd"]) < 0.05
        for name in ("rg", "rs", "rd", "gm", "gds", "cgs", "cgd"):
            found = result.parameters[name]
            assert abs(found.value - (known | known["bare"])[name]) < 3.5 * found.stderr, name


def test_both_cards_verify_and_replay_and_a_left_out_width_is_predicted(shared, load, extract, cli, db, tmp_path):
    program("ngspice")
    manifest, truth = simulated(shared, "bsim3")
    load(manifest)
    core = tmp_path / "core.lib"
    core.write_text(card_text({"level": 8} | truth["card"]), encoding="utf-8")
    picked = ("--where", "w_finger!=1u", "--where", "vg=0.65")
    [result] = extract("rf-scaling", *picked, "--set", f"core=@{core}", "--card", tmp_path / "a.lib")
    assert values(result)["rsub_w"] / truth["laws"]["rsub_w"] == pytest.approx(1, abs=0.09)
    extract("rf", "--where", "device=l130_w2000", "--where", "vg=0.65", "--card", tmp_path / "a.cir")
    core.unlink()
    assert cli("replay", "--db", db).status == 0
    done = cli("verify", "--db", db, "--json")
    assert done.status == 0
    checks = {check["what"]: check["error"] for card in json.loads(done.out)["cards"] for check in card["checks"]}
    assert checks["subcircuit's fT against devices left out of the fit"] < 0.05
    assert checks["S against our model"] < 1e-4


def test_the_ihp_bipolars_match_the_foundrys_own_results(shared, load, extract):
    sweeps = load(shared / "data" / "ihp-sg13g2" / "HBT")
    results = extract("twoport", "--set", "f=30GHz")
    for folder in ("npn13g2_T00", "npn13g2l_T01"):
        own = [sweep for sweep in sweeps if f"{folder}/spar_vcb025" in sweep.source]
        for network in deembed(own, sweeps).networks:
            theirs = from_columns({name: network.sweep[f"S_deemb{name[1:]}"] for name in S_NAMES})
            assert np.abs(y_to_s(network.y) - theirs).max() < 1e-3
        rows = [values(result) for result in results if result["sweeps"][0] in {sweep.id for sweep in own}]
        names = {"ft": "ft_peak_GHz", "fmax": "fmax_peak_GHz", "ft_raw": "ft_peak_without_deembedding_GHz"}
        found = {key: max(row.get(name) or 0 for row in rows) / 1e9 for name, key in names.items()}
        found |= {f"open_c{port}_fF": rows[0][f"open_c{port}"] * 1e15 for port in (1, 2)}
        assert_matches(
            found | {"short_l1_pH": rows[0]["short_l1"] * 1e12}, expected(shared, "sparam_open_short", folder)
        )
    for vbe in (0, -1):
        [row] = [values(result) for result in results if result["conditions"].get("vbe") == pytest.approx(vbe)]
        found = {f"c_port1_to_{to}_fF_at_{vbe}V": row[name] * 1e15 for to, name in (("ground", "c1"), ("port2", "c12"))}
        assert_matches(found, expected(shared, "cv_from_sparams", "npn13g2_T00"))


def test_the_hemt_has_no_bias_or_size_and_three_grids(shared, load, extract):
    sweeps = load(shared / "data" / "touchstone-hemt")
    device, theirs = (next(s for s in sweeps if s.meta["device"] == name) for name in ("device", "device_OSDeemb"))
    [network] = deembed([device], sweeps, keep_spikes=True).networks
    assert np.abs(y_to_s(network.y) - from_columns(theirs.columns)).max() < 1e-6
    assert deembed([replace(theirs, meta=device.meta)], sweeps).kind == "already"
    [gain], [circuit] = (extract(method, "--where", "device=device") for method in ("twoport", "rf"))
    row = values(gain) | values(circuit)
    found = {"cgs_fF": row["cgs"] * 1e15, "cgd_fF": row["cgd"] * 1e15, "gm_S": row["gm"], "gds_S": row["gds"]}
    found |= {"ft_at_10GHz_GHz": row["ft"] / 1e9, "ft_at_10GHz_without_deembedding_GHz": row["ft_raw"] / 1e9}
    assert_matches(found, expected(shared, "sparam_small_signal", "hemt"))
    assert row["rs"] is None
