import json
from dataclasses import replace

import numpy as np
import pytest

import mosprobe
from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Status
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.mocks.station import SimulatedStation
from mosprobe.models.mos_capacitor import MosCapacitor
from tests.extraction.cv_sweeps import WIDE, noisy, off, sweep_of, values
from tests.extraction.methods.leakage.ramps import ramp, settings_of

P_BODY = MosCapacitor(8e-9, 1e23, 1e32, -0.93, "p", temperature=300.0)
N_BODY = MosCapacitor(6e-9, 2e22, 1e32, -0.15, "n", temperature=300.0)
DOWN = -np.arange(0, 11.01, 0.05)


def run(*sweeps, support=(), **settings):
    method = get_method("leakage")
    (result,) = method.run(sweeps, support, parse_options(method.options, settings))
    return result


def with_current(sweep, current, **changes):
    return replace(sweep, columns={"v": sweep["v"], "i": current}, **changes)


def test_meets_an_independent_solvers_ramp_with_no_body_type_given(shared):
    case = json.loads((shared / "data-moscap" / "truth.json").read_text(encoding="utf-8"))["cases"]["h_leakage"]
    path, given = shared / "data-moscap" / case["file"], {name: case["given"][name] for name in ("tox", "vfb", "nch")}
    (result,) = mosprobe.read(path, set={"area": 1e-8, "temperature": "300K"}).extract("leakage", set=given)
    assert (result.verdict, result.conditions["body"]) == ("good", "p")
    for name, true in case["true"].items():
        assert abs(result.parameters[name].value - true) < case["tolerance"][name], name

    v, i = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    tunnelling = (v < -8) & (v > -10.5)
    modelled = result.evaluate(v=v[tunnelling], area=2e-8)["i"]
    assert np.median(np.abs(modelled / (2 * i[tunnelling]) - 1)) < 0.015
    with pytest.warns(UserWarning, match="goes beyond"):
        other = result.evaluate(v=[9.0, 0.0, case["true"]["v_breakdown"]], area=1e-8)
    np.testing.assert_equal(other["i"][:2], [np.nan, 0.0])
    assert off(other["field"][2], case["true"]["e_breakdown"]) < 0.002


def test_the_barrier_and_the_prefactor_can_be_fixed_or_bounded_and_a_goal_set():
    sweep, oxide = ramp(P_BODY, DOWN), settings_of(P_BODY)
    held = run(sweep, barrier="3.08", goal="2%", **oxide)
    assert (held.parameters["barrier"].status, "goal of 2 %" in " ".join(held.reasons)) == ("fixed", True)
    assert held.parameters["prefactor_ratio"].value < 0.8
    assert run(sweep, barrier="3.11..4", **oxide).parameters["barrier"].value == 3.11
    by_size = run(sweep, prefactor_ratio="1", goal="2%", **oxide)
    assert (off(by_size.parameters["barrier"].value, 3.1) < 3e-4, by_size.verdict) == (True, "good")


def test_a_file_with_no_size_or_oxide_gives_its_current_and_says_what_is_missing(shared, tmp_path):
    db = mosprobe.Database(tmp_path / "leak.db")
    db.import_files(shared / "cases" / "files" / "gate_leakage.csv")
    (result,) = db.extract("leakage")
    found = result.parameters
    assert (found["bias"].value, found["i_bias"].value) == (8.8, pytest.approx(1.8527e-7))
    for given in ({}, {"area": "1e-8"}):
        assert db.extract("leakage", set={"tox": "10n", "vfb": 0, "well": "n"} | given)[0].verdict == "doubtful"
    assert "tox=" in found["barrier"].note and "area=" in found["j_bias"].note and "8.8 V" in found["e_breakdown"].note


@pytest.mark.parametrize(
    ("stack", "v", "light"),
    [(P_BODY, DOWN, "dark"), (N_BODY, -0.7 * DOWN, "dark"), (P_BODY, -0.8 * DOWN, "lit"), (N_BODY, 0.8 * DOWN, "lit")],
)
def test_either_polarity_on_either_body(stack, v, light):
    failing = v[-12] + (v[1] - v[0]) / 2
    result = run(ramp(stack, v, breakdown=abs(failing), light=light), **settings_of(stack))
    found = values(result.parameters)
    assert (result.verdict, result.warnings) == ("good", [])
    assert off(found["barrier"], 3.1) < 0.003 and off(found["prefactor_ratio"], 1) < 0.1
    assert found["v_breakdown"] == pytest.approx(failing)
    assert off(found["e_breakdown"], abs(stack.solve(failing).charge) / stack.cox / stack.tox) < 1e-3
    assert (found["field"], off(found["j"], 1.541e-6 / 1.302 * 6.4e17 * np.exp(-24.163 / 0.8)) < 0.04) == (8e8, True)


def test_a_smooth_rise_into_unflagged_compliance_is_no_breakdown():
    sweep = ramp(P_BODY, DOWN)
    found = run(with_current(sweep, np.maximum(sweep["i"], -1e-6)), **settings_of(P_BODY)).parameters
    assert (found["e_breakdown"].value, "held up to" in found["e_breakdown"].note) == (None, True)
    assert off(found["barrier"].value, 3.1) < 0.005


@pytest.mark.parametrize("step", [0.25, 0.5, 1.0])
def test_the_steep_rise_of_a_coarse_ramp_is_no_breakdown(step):
    v = -np.arange(0, 11.01, step)
    assert run(ramp(P_BODY, v), **settings_of(P_BODY)).parameters["v_breakdown"].value is None
    broken = run(ramp(P_BODY, v, breakdown=9.9), **settings_of(P_BODY)).parameters["v_breakdown"]
    assert broken.value == pytest.approx(-10 + step / 2)


def test_glitches_cost_their_points_and_are_no_breakdown():
    sweep = ramp(P_BODY, DOWN)
    current = sweep["i"].copy()
    current[150] *= 300
    current[180:183] *= 1e-4
    result = run(with_current(sweep, current), **settings_of(P_BODY))
    assert (result.parameters["v_breakdown"].value, sum(item.points for item in result.left_out)) == (None, 4)
    assert off(result.parameters["barrier"].value, 3.1) < 0.003


def test_an_early_breakdown_out_of_the_noise_with_its_voltage_read_back():
    sweep = ramp(P_BODY, DOWN, breakdown=4.02)
    limited = np.abs(sweep["i"]) == 1e-3
    columns = {"v": np.where(limited, -0.3, DOWN), "i": sweep["i"]}
    result = run(replace(sweep, columns=columns, status=(limited * Status.COMPLIANCE).astype(np.uint8)), tox="8n")
    assert result.parameters["v_breakdown"].value == pytest.approx(-4.025)
    assert result.parameters["barrier"].value is None


@pytest.mark.parametrize("tox", [1.5e-9, 2.2e-9, 2.8e-9])
def test_direct_tunnelling_gives_a_current_density_and_no_barrier(tox):
    stack = replace(N_BODY, tox=tox)
    result = run(ramp(stack, np.linspace(0, 2.8, 113)), **settings_of(stack))
    assert (result.parameters["barrier"].value, "direct tunnelling" in result.parameters["barrier"].note) == (
        None,
        True,
    )
    assert (result.verdict, result.parameters["j"].status) == ("good", "fitted")


def test_the_barrier_of_a_4_nm_oxide_comes_from_beyond_its_direct_tunnelling():
    stack = replace(N_BODY, tox=4e-9)
    result = run(ramp(stack, np.linspace(0, 5.2, 105)), **settings_of(stack))
    assert off(result.parameters["barrier"].value, 3.1) < 0.005


def test_conduction_through_traps_gives_no_barrier():
    field = np.abs(P_BODY.solve(DOWN).charge) / P_BODY.cox / P_BODY.tox
    poole_frenkel = -noisy(1e-31 * field * np.exp(1.0e-3 * np.sqrt(field)), level=0.01)
    result = run(with_current(ramp(P_BODY, DOWN), poole_frenkel), **settings_of(P_BODY))
    assert result.parameters["barrier"].value is None


@pytest.mark.parametrize("offset", [0.0, 2.5e-9, -1e-12])
def test_a_current_that_is_only_the_meters_gives_no_number(offset):
    rng = np.random.default_rng(1)
    current = offset * (1 + 0.2 * np.cumsum(rng.normal(0, 0.07, len(DOWN)))) + rng.normal(0, 5e-14, len(DOWN))
    result = run(with_current(ramp(P_BODY, DOWN), current), **settings_of(P_BODY))
    assert (result.verdict, "only the meter's" in result.reasons[0]) == ("poor", True)
    assert not any(item.status == "fitted" for item in result.parameters.values())


def test_an_offset_and_a_cables_leakage_do_not_move_the_barrier():
    sweep = ramp(P_BODY, DOWN)
    for spoiled in (sweep["i"] + 2e-11, sweep["i"] + 1e-12 * DOWN):
        assert off(run(with_current(sweep, spoiled), **settings_of(P_BODY)).parameters["barrier"].value, 3.1) < 0.005


def test_a_resistors_current_is_doubted_and_a_short_refused():
    sweep = ramp(P_BODY, DOWN)
    assert "no faster than the voltage" in run(with_current(sweep, noisy(1e-11 * DOWN)), tox="8n").reasons[0]
    with pytest.raises(ExtractionError, match="conducts as 20 kΩ"):
        run(with_current(sweep, DOWN / 2e4))


def test_both_polarities_and_a_return_pass():
    v = np.concatenate([DOWN[:201], DOWN[199::-1], -DOWN[1:171]])
    result = run(ramp(P_BODY, v), **settings_of(P_BODY))
    assert "the gate" in result.parameters["barrier"].note and "silicon" in result.parameters["barrier_opposite"].note
    assert "deep depletion" in result.warnings[0] and "another pass" in result.left_out[0].reason


def test_a_short_gate_leads_with_accumulation_and_says_that_its_edges_count():
    stack = replace(N_BODY, tox=2.2e-9)
    found = run(ramp(stack, np.linspace(-2, 2, 81), l=2e-7)).parameters
    assert (found["bias"].value, found["bias_opposite"].value, "edges" in found["j_bias"].bias) == (2, -2, True)


def test_what_is_guessed_is_doubted_and_lies_within_the_error():
    result = run(ramp(P_BODY, -0.8 * DOWN, well=None), **settings_of(P_BODY))
    assert "body type" in result.reasons[0]
    barrier = run(ramp(replace(P_BODY, vfb=-0.3), DOWN), tox="8n").parameters["barrier"]
    assert 0.1 < abs(barrier.value - 3.1) < 2 * barrier.stderr


def test_the_oxide_comes_from_the_same_capacitor_alone():
    def cv(id, stack, **meta):
        return sweep_of(WIDE, noisy(stack.capacitance(WIDE, "high-frequency"), level=2e-4), id, **meta)

    leak, other = ramp(P_BODY, DOWN, device="a", well=None), cv(2, N_BODY, device="b")
    assert run(leak, support=[other, cv(3, P_BODY, device="a", die="1,1")]).parameters["tox"].value is None
    result = run(leak, support=[other, cv(4, P_BODY, device="a", temperature=300.0)])
    assert (result.verdict, result.sweeps, off(result.parameters["barrier"].value, 3.1) < 0.005) == (
        "good",
        [1, 4],
        True,
    )


def test_the_recipe_of_init_finds_the_simulated_capacitor_on_a_manual_station(cli, tmp_path):
    assert cli("init", tmp_path, "--recipe", "capacitor").status == 0
    with SimulatedStation(prober="none", vna="none", light="none") as sim:
        mosprobe.run(tmp_path / "recipe.toml", sim, tmp_path / "cap.db", yes=True)
        truth, hazards = sim.truth(), sim.hazards
    results = mosprobe.Database(tmp_path / "cap.db").results()
    assert ({(result.method, result.verdict) for result in results}, hazards) == (
        {("moscap", "good"), ("leakage", "good")},
        [],
    )
    for result in results:
        for name, true in truth[result.method][0]["parameters"].items():
            found = result.parameters[name]
            assert found.value is None if name == "e_breakdown" else abs(found.value - true) < 3 * found.stderr, name
