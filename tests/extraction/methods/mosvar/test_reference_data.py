"""The whole method through the command line, on the standard model's own output and on real foundry files."""

import json
import math

import pandas as pd
import pytest

from tests.extraction.methods.mosvar.wafer import REFERENCE


def extracted(cli, db, *paths):
    assert cli("import", *paths, "--db", db).status == 0
    done = cli("extract", "mosvar", "--db", db, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)["results"]


@pytest.mark.parametrize(("name", "printed_error"), [("n130", -0.25), ("p65", 0.74)])
def test_the_standard_models_card_is_recovered(cli, tmp_path, name, printed_error):
    folder = REFERENCE / "extraction" / name
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))["card"]
    (result,) = extracted(cli, tmp_path / "a.db", folder / "cv.csv", folder / "ig.csv")
    fitted = {key: found["value"] for key, found in result["parameters"].items() if found["status"] == "fitted"}
    assert len(fitted) == 20
    for key, value in fitted.items():
        assert value == pytest.approx(truth[key], rel=2e-3, abs=0), key
    assert max(result["fit"].values()) < 1e-5

    crossings = next(step["parameters"] for step in result["steps"] if step["name"] == "Geometry and fringe")
    for key, tolerance in (("DLQ", 0.01), ("DWQ", 0.01), ("CFRL", 0.005), ("CFRW", 0.001)):
        assert crossings[key]["value"] == pytest.approx(truth[key], rel=tolerance, abs=0)
    assert crossings["CFRL_as_printed"]["value"] / truth["CFRL"] - 1 == pytest.approx(printed_error, abs=0.01)

    # What a VCO sees, against the same read from the file.
    rf = pd.read_csv(folder / "cv.csv").query("f == 5e8")
    shown = next(step["parameters"] for step in result["steps"] if step["name"].startswith("Resistance"))
    ratios = rf.groupby("device")["c"].max() / rf.groupby("device")["c"].min()
    assert shown["tuning_ratio_min"]["value"] == pytest.approx(ratios.min(), rel=0.01)
    assert shown["tuning_ratio_max"]["value"] == pytest.approx(ratios.max(), rel=0.01)
    q = (2 * math.pi * 5e8 * rf["c"] / rf["g"]).groupby(rf["device"]).apply(lambda own: own.nsmallest(3).median())
    assert shown["q_min"]["value"] == pytest.approx(q.min(), rel=1e-6)


def test_sky130_gives_its_geometry_and_owns_up_to_the_shape(cli, shared, tmp_path):
    files = sorted((shared / "data" / "sky130" / "unsorted" / "cap_var" / "CV").glob("*3320*"))
    (result,) = extracted(cli, tmp_path / "a.db", *files)
    found = result["parameters"]
    assert len(result["devices"]) == 5
    assert found["DLQ"]["value"] == pytest.approx(-27e-9, abs=7e-9)
    assert found["CFRW"]["value"] == pytest.approx(0.265e-9, rel=0.03, abs=0)
    assert [found[name]["status"] for name in ("DWQ", "CFRL")] == ["undetermined"] * 2
    assert "widths" in found["DWQ"]["note"]
    assert sum(item["reason"] == "start-up transient" for item in result["left_out"]) == 5
    assert result["fit"]["c_rms"] < 0.08
    assert result["verdict"] == "poor"
    (poor,) = (warning for warning in result["warnings"] if warning.startswith("Poor fit"))
    assert "at 0.09 V" in poor
    assert "counter-doped" in poor
    assert "mosprobe extract varactor" in poor
    assert found["TOXO"]["bias"] == "a compromise in a poor fit"
    assert any("lighting was unknown" in warning for warning in result["warnings"])
