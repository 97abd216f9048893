"""Files that look well formed and mislead, through the command line."""

import json

import numpy as np
import pytest

import mosprobe
from mosprobe.core.sweep import Sweep
from mosprobe.db.store import Store
from mosprobe.pipeline.extracting.results import STALE, find_failures
from tests.extraction.methods.dc.bench import VG, close, sized_device
from tests.needs import ROOT

DATA = ROOT / "tests" / "data" / "dc"


@pytest.fixture
def extract(cli, tmp_path):
    def run(method, *arguments, files=()):
        db = tmp_path / "test.db"
        if files:
            assert cli("import", *files, "--db", db).status == 0
        return json.loads(cli("extract", method, "--db", db, "--json", *arguments).out)

    return run


def value(result, name):
    return result["parameters"][name]["value"]


def test_a_raised_source_is_named_with_the_setting_that_gives_the_threshold(extract):
    refused = extract("dc", files=[DATA / "pmos_source_high.csv"])
    assert not refused["results"] and "--set vs=1.5" in refused["failures"][0]
    (result,) = extract("dc", "--set", "vs=1.5")["results"]
    assert value(result, "vth") == pytest.approx(-0.5, abs=0.04) and result["verdict"] == "good"


def test_the_advice_on_a_raised_source_holds_for_a_method_without_the_option(extract, cli, tmp_path):
    db = tmp_path / "test.db"
    cli("import", DATA / "pmos_source_high.csv", "--db", db, "--set", "l=1u", "--set", "w=10u")
    assert "'mosprobe correct --where ... --set vs=1.5'" in extract("bsim4")["failures"][0]
    assert cli("correct", "--db", db, "--where", "kind=idvg,idvd", "--set", "vs=1.5").status == 0
    (result,) = extract("bsim4", "--set", "stages=VTH0+U0")["results"]
    assert value(result, "VTH0") == pytest.approx(-0.5, abs=0.15)


@pytest.mark.parametrize("name", ["hysteresis_closing.csv", "hysteresis_absent.csv"])
def test_hysteresis_is_read_at_threshold_and_not_where_the_loop_closes(extract, name):
    (result,) = extract("dc", files=[DATA / name])["results"]
    assert value(result, "hysteresis") == pytest.approx(0.5, abs=0.01)


def test_a_substrate_column_is_the_body(extract):
    (result,) = extract("dc", files=[DATA / "body_steps.txt"])["results"]
    assert value(result, "vth") == pytest.approx(0.72, abs=0.03) and value(result, "gamma") > 0


def test_a_dead_device_fails_alone_and_a_picked_one_is_still_held_against_its_siblings(extract, cli, tmp_path):
    rows = ["device,l,w,vg,vd,id"]
    for name, l, gain in (("a", 1, 1), ("b", 2, 4), ("c", 4, 1), ("d", 8, 1), ("dead", 3, 0)):
        rows += [f"{name},{l}e-6,1e-5,{k / 20},0.05,{1e-4 * gain / l * max(k / 20 - 0.5, 0)}" for k in range(41)]
    (tmp_path / "five.csv").write_text("\n".join(rows), encoding="utf-8")
    found = extract("dc", files=[tmp_path / "five.csv"])
    assert [result["verdict"] for result in found["results"]] == ["good", "doubtful", "good", "good"]
    assert [text.split(":")[0] for text in found["failures"]] == ["dc on dead"]
    assert extract("dc", "--where", "device=b")["results"][0]["verdict"] == "doubtful"
    with Store.open(tmp_path / "test.db") as store:
        assert [failure.devices for failure in find_failures(store)] == [["dead"]]
    assert cli("replay", "--db", tmp_path / "test.db").status == 0


@pytest.mark.parametrize("method", ["dc", "length"])
def test_a_correction_makes_stale_only_the_results_of_its_own_family_and_temperature(tmp_path, method):
    groups = [{"family": "a"}, {"family": "a", "temperature": 398.15}, {"family": "b"}]
    sweeps = [sized_device(l, 10, **meta) for meta in groups for l in (1, 2)]
    varactor = Sweep({"v": VG, "c": 1e-12 + 0 * VG}, meta={"device": "varactor", "family": "c"})
    with Store.open(tmp_path / "test.db", "create") as store:
        store.sweeps.add([*sweeps, varactor])
    db = mosprobe.Database(tmp_path / "test.db")
    db.extract(method)

    def stale_after(**where):
        db.correct(where, set={"light": "dark"})
        return {(r.conditions["family"], r.conditions.get("temperature")) for r in db.results() if STALE in r.reasons}

    assert stale_after(family="c") == set()
    assert stale_after(temperature="125C", l="1u") == {("a", 398.15)}


def test_the_foundry_s_broken_p_channels_give_no_value_and_the_sound_ones_are_good(shared, extract):
    folders = [shared / "data-foundry" / "sky130" / name for name in ("pfet_01v8", "esd_pfet_g5v0d10v5")]
    results = extract("dc", files=folders)["results"]
    bad = {result["devices"][0].split("(")[1][:-1]: result for result in results if result["warnings"]}
    assert set(bad) == {"4043_3_4", "8407_7_6", "8407_8_7", "8407_5_4"} and len(results) == 17
    assert all(result["verdict"] == "poor" and value(result, "vth") is None for result in bad.values())
    assert all(value(result, "jg") is None for result in results)


def test_the_foundry_s_mislabelled_modules_do_not_set_the_gain(shared, extract):
    folder = shared / "data-foundry" / "sky130"
    files = [*sorted((folder / "nfet_01v8_lvt").glob("*IDVG*")), folder / "cap_mim"]
    (result,) = extract("length", files=files)["results"]
    assert value(result, "kp") == close(298e-6, 0.02) and value(result, "mobility") is None
    assert not any("(260" in name for name in result["devices"])
    assert sum("two populations" in text for text in result["warnings"]) == 1


@pytest.mark.parametrize("twins", [("8008_9_10", "8008_11_12"), ("5290_7", "5290_5")], ids=["noise", "leakage"])
def test_a_swing_read_just_below_threshold_has_an_error_that_reaches_its_twin_s(extract, shared, twins):
    folder = shared / "data-foundry" / "sky130" / "nfet_01v8"
    files = [next(folder.rglob(f"*({pads}_IDVG*).mdm")) for pads in twins]
    low, high = sorted((r["parameters"]["ss"] for r in extract("dc", files=files)["results"]), key=lambda p: p["value"])
    assert 0.04 < high["value"] - low["value"] < 2.5 * np.hypot(high["stderr"], low["stderr"])
    assert "may read high" in high["bias"]


def test_a_width_offset_that_says_nothing_is_not_good(shared, extract):
    files = sorted((shared / "data-foundry" / "sky130" / "esd_pfet_g5v0d10v5").glob("*IDVG*"))
    (result,) = extract("length", files=files)["results"]
    assert result["verdict"] == "doubtful" and "too alike" in result["reasons"][0]
