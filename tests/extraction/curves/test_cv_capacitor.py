"""Curves that give wrong numbers with small errors, unless a stray, a tail or a sibling is read rightly."""

import json
from dataclasses import replace

import pytest

from mosprobe.extraction.curves.cv.capacitor import capacitors
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.importing.files import Importer
from tests.extraction.cv_sweeps import NMOS, VARACTOR, WIDE, extract_file, off, step_values, sweep_of


def results_of(name, paths, options=None, **meta):
    sweeps = [sweep for item in Importer(paths, meta).read() for sweep in item.sweeps]
    method, sweeps = get_method(name), [replace(sweep, id=id) for id, sweep in enumerate(sweeps, 1)]
    options = parse_options(method.options, options or {})
    return [result for group in method.split(sweeps, options) for result in method.run(group, [], options)]


def covers(parameter, value):
    return abs(parameter.value - value) < 2 * parameter.stderr


@pytest.mark.parametrize(
    ("name", "tox", "nch", "vfb", "cstray"),
    [
        ("cv_rising_tail.csv", 60e-9, 1e22, -1.4, 4e-12),
        ("cv_tail_refused.csv", 100e-9, 1e21, -1.8, 8e-12),
        ("cv_pads", 80e-9, 3e21, -0.4, 30e-12),
    ],
)
def test_pads_are_found_under_a_tail_and_are_shared_by_dark_and_lit(shared, name, tox, nch, vfb, cstray):
    results = results_of("cgg", [shared / "cases/files" / name], area=4e-8)
    for found in (result.parameters for result in results):
        assert off(found["tox"].value, tox) < 0.006
        assert max(off(found["nch"].value, nch), off(found["cstray"].value, cstray)) < 0.03
        assert abs(found["vfb"].value - vfb) < 0.005
        assert covers(found["tox"], tox) and covers(found["cstray"], cstray)
    assert {(result.verdict, result.parameters["tox"].value) for result in results} == {("good", found["tox"].value)}


def test_the_explicit_card_fits_its_own_oxide_on_every_curve_of_a_capacitor():
    method = get_method("accumulation")
    sweeps = [sweep_of(WIDE, VARACTOR.capacitance(WIDE), id, device="a", f=f) for id, f in ((1, 1e5), (2, 1e6))]
    results = method.run(sweeps, [], parse_options(method.options, {}))
    first, second = (step_values(result, "Explicit model as published")["tox"] for result in results)
    assert off(first, second) < 1e-3 and off(first, VARACTOR.tox) > 0.01


def test_one_capacitor_has_one_body_type(shared):
    high, low = results_of("cgg", [shared / "cases/files/cv_body_type.csv"], area=1e-8)
    assert high.conditions["body"] == low.conditions["body"] == "n"
    assert covers(high.parameters["vfb"], 2.6)
    assert covers(low.parameters["tox"], 5e-9)


def test_a_flat_curve_gives_only_its_plain_readings(shared):
    (result,) = results_of("cgg", [shared / "cases/files/cv_flat.csv"], area=4e-8)
    assert result.parameters["tox"].value is None
    assert off(result.parameters["cet_max"].value, 34.53e-9) < 1e-3


def test_a_lossy_dielectric_is_doubted_and_not_corrected(shared):
    (result,) = results_of("cgg", [shared / "cases/files/easyexpert_4284.csv"], area=4e-8)
    assert covers(result.parameters["tox"], 50e-9)
    assert "dissipation factor is 0.35" in result.reasons[0]


@pytest.mark.parametrize("method", ["cgg", "accumulation", "moscap"])
def test_a_metal_capacitor_gives_only_its_density(shared, cli, tmp_path, method):
    (path,) = (shared / "data-foundry/sky130/cap_mim").rglob("large_mim_*4530*.mdm")
    (result,) = json.loads(extract_file(cli, tmp_path, path, method).out)["results"]
    found = {name: item["value"] for name, item in result["parameters"].items() if item["status"] == "fitted"}
    assert found == {"c_density": pytest.approx(1.89e-3, rel=1e-3)}


@pytest.mark.parametrize("options", [{}, {"cstray": "free"}])
@pytest.mark.parametrize(
    ("module", "readings", "verdict"),
    [("3012_7_8", (11.0, 11.75, 15.1), "doubtful"), ("3012_1_2", (11.1, 11.45), "good")],
)
def test_the_error_covers_a_stray_that_cannot_be_told_from_doping(shared, options, module, readings, verdict):
    (result,) = results_of("cgg", list((shared / "data-foundry/sky130").glob(f"*/CV/*({module}_D2).mdm")), options)
    assert all(covers(result.parameters["tox"], 1e-9 * nanometres) for nanometres in readings)
    assert result.verdict == verdict
    assert not any("cstray=free" in warning for warning in result.warnings)


def test_a_large_and_a_short_varactor_agree_on_their_oxide(shared):
    paths = [next((shared / "data/sky130").rglob(f"varactor*3320_{pads}_D2*")) for pads in ("2_3", "10_11")]
    large, short = sorted(results_of("accumulation", paths), key=lambda result: result.parameters["tox"].stderr)
    assert covers(short.parameters["tox"], large.parameters["tox"].value)
    assert large.parameters["tox"].stderr > 0.03e-9
    assert (large.verdict, "cstray" in short.parameters) == ("doubtful", False)


def test_a_broken_sweep_costs_only_its_own_result():
    method = get_method("cgg")
    sweeps = [sweep_of(WIDE, 0 * WIDE, id=1), sweep_of(WIDE, NMOS.capacitance(WIDE), id=2)]
    broken, sound = method.run(sweeps, [], parse_options(method.options, {}))
    assert "is zero" in broken.failure
    assert off(sound.parameters["tox"].value, NMOS.tox) < 1e-3


def test_folders_are_parted_only_if_they_repeat_a_measurement():
    def sweep(folder, light):
        return replace(sweep_of(WIDE, WIDE, device="c1", light=light), source=f"{folder}/c1.csv")

    assert len(capacitors([sweep("dark", "dark"), sweep("lit", "lit")], (None,))) == 1
    assert len(capacitors([sweep("w1", "dark"), sweep("w2", "dark")], (None,))) == 2
