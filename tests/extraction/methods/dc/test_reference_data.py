"""The three DC methods through the command line, on other people's measurements and simulations."""

import json
from pathlib import Path

import pytest

from mosprobe.db.store import Store
from mosprobe.pipeline.importing.files import import_files
from tests.extraction.methods.dc.bench import close
from tests.needs import program

# Each reference value's parameter, and the size of its unit in SI.
NAMES = {
    **{"gm_peak_S": ("gm_max", 1), "vth_V": ("vth", 1), "vt_V": ("vth", 1), "ss_mV_dec": ("ss", 1e-3)},
    **{"id_on_A": ("id_on", 1), "id_last_A": ("id_on", 1), "jg_A_cm2": ("jg", 1e4)},
    **{"lin_kp_A_V2": ("kp_lin", 1), "lin_vt_V": ("vth_lin", 1), "lin_theta_1_V": ("theta_lin", 1)},
    **{"delta_L_um": ("delta_l", 1e-6), "kp_A_V2": ("kp", 1), "mobility_cm2_Vs": ("mobility", 1e-4)},
    **{"delta_W_um": ("delta_w", 1e-6), "j_channel_A_cm2": ("jg_channel", 1e4), "edge_A_per_um": ("ig_edge", 1e6)},
}
ROOM_NMOS = ["--where", "family=SG13_nmos", "--where", "temperature=27C"]
# Fitting a C-V takes longer than all the rest, so the tests that are not about the oxide give it.
COX = ["--set", "cox=12.56fF/um2"]


def database(path, files):
    with Store.open(path, "create") as store:
        list(import_files(store, list(files), {}))
    return path


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    """Three processes in one database, with their C-V curves and with devices of no known size."""
    parts = ("ihp-sg13g2/MOS", "sky130", "keithley-mos2", "keithley-nmos")
    return database(tmp_path_factory.mktemp("dc") / "all.db", [shared / "data" / part for part in parts])


@pytest.fixture
def extract(cli):
    def run(method, db, *arguments):
        return json.loads(cli("extract", method, "--db", db, "--json", *arguments).out)

    return run


def entries(shared, *kinds):
    found = json.loads((shared / "data" / "expected.json").read_text(encoding="utf-8"))["entries"]
    return [entry for entry in found if entry["kind"] in kinds]


def assert_meets(result, entry):
    for key in entry["expected"].keys() & NAMES.keys():
        (name, unit), wanted = NAMES[key], entry["expected"][key]
        tolerance = wanted.get("tol_abs") or wanted["tol_rel"] * abs(wanted["value"])
        assert abs(result["parameters"][name]["value"] / unit - wanted["value"]) <= tolerance, (entry["files"][0], key)


def test_every_transfer_curve_meets_its_reference_and_shorted_gates_are_refused(shared, folder, extract):
    with Store.open(folder) as store:
        files = {sweep.id: Path(sweep.source).name for sweep in store.sweeps.find()}
    found = extract("dc", folder, *COX)
    by_file = {files[id]: result for result in found["results"] for id in result["sweeps"]}
    references = entries(shared, "mosfet_idvg", "keithley_transfer")
    assert len(references) == 42
    for entry in references:
        assert_meets(by_file[Path(entry["files"][0]).name], entry)
    assert [text.split(" chip")[0] for text in found["failures"]] == ["dc on nmos4 pattern1", "dc on nmos7 pattern6"]
    assert all("shorted or leaks" in text for text in found["failures"])


def test_each_series_imported_alone_meets_its_reference(shared, tmp_path, extract):
    references = entries(shared, "delta_L_mobility", "delta_W", "gate_current_over_length")
    assert len(references) == 6
    for number, entry in enumerate(references):
        db = database(tmp_path / f"{number}.db", [shared / "data" / name for name in entry["files"]])
        cox = entry["conditions"].get("Cox_fF_um2", 12.56)
        (result,) = extract("length", db, "--set", f"cox={cox}fF/um2")["results"]
        assert_meets(result, entry)


def test_a_whole_folder_gives_the_same_series_with_its_own_cox_and_the_caveats(shared, folder, extract):
    (result,) = (own for own in extract("length", folder, *ROOM_NMOS)["results"] if len(own["devices"]) == 10)
    for entry in (entries(shared, kind)[0] for kind in ("delta_L_mobility", "delta_W", "gate_current_over_length")):
        assert_meets(result, entry)
    warnings = " ".join(result["warnings"])
    assert "ΔL changes sign" in warnings and result["parameters"]["jg_channel"]["stderr"] > 10
    assert "Cgdsb3" in result["parameters"]["cox"]["note"]
    found = extract("length", folder, "--where", "family=sky130*")
    assert not found["failures"]
    sky130 = next(result for result in found["results"] if result["conditions"].get("w") == 7e-6)
    assert sky130["parameters"]["mobility"]["status"] == "undetermined"
    warnings = " ".join(text for result in found["results"] for text in result["warnings"])
    assert warnings.count("m2280") == warnings.count("2602") == 1
    (longer,) = extract("length", folder, *ROOM_NMOS, *COX, "--where", "l=0.5u..10u")["results"]
    assert_meets(longer, entries(shared, "delta_L_mobility")[1])


def test_one_card_cannot_cover_the_foundry_series_but_fits_the_subset_it_suggests(folder, extract):
    (whole,) = extract("level3", folder, *ROOM_NMOS, *COX, "--set", "NSUB=1e17", "--where", "w=10u")["results"]
    assert whole["verdict"] == "doubtful" and "cannot cover" in whole["reasons"][0]
    suggestion = whole["reasons"][0].split("such as ")[1].rstrip(".").split()
    (subset,) = extract("level3", folder, *ROOM_NMOS, *suggestion)["results"]
    assert len(subset["devices"]) == 3 and subset["fit"]["id_rms"] < 0.05
    assert any("above threshold only" in text and "measured 73" in text for text in subset["warnings"])
    assert not any("cannot cover" in text for text in subset["warnings"])


def test_the_plain_simulation_gives_its_length_offset_and_mobility(shared, tmp_path, extract):
    db = database(tmp_path / "plain.db", [shared / "data-sim" / "level3" / "plain_idvg.csv"])
    (result,) = extract("length", db, "--set", "cox=4.5436fF/um2")["results"]
    for suffix in ("", "_y"):
        assert result["parameters"][f"delta_l{suffix}"]["value"] == close(0.8e-6, 1e-4)
        assert result["parameters"][f"mobility{suffix}"]["value"] == close(0.038, 1e-4)


def test_the_full_simulation_gives_its_card_which_verifies_and_replays(shared, tmp_path, extract, cli):
    program("ngspice")
    source = shared / "data-sim" / "level3"
    db, card = database(tmp_path / "full.db", [source / "idvg.csv", source / "idvd.csv"]), tmp_path / "card.lib"
    (result,) = extract("level3", db, "--set", "TOX=7.6n", "--set", "NSUB=1.1e17", "--card", card)["results"]
    for name, true in json.loads((source / "truth.json").read_text())["full"]["card"].items():
        assert result["parameters"][name.upper()]["value"] == close(true, 1e-3), name
    assert result["fit"]["id_rms"] < 1e-5 and "nmos level=3" in card.read_text(encoding="utf-8")
    assert cli("verify", "--db", db).status == cli("replay", "--db", db).status == 0
