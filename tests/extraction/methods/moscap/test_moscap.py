import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.moscap_accuracy import AREA, analyse, changed, metered, solved_cases, with_noise
from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.series import behind_resistance
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.moscap import oxide_of
from mosprobe.models.mos_capacitor import MosCapacitor
from mosprobe.pipeline.extracting.evaluate import evaluate
from tests.extraction.cv_sweeps import off, step_values, values

CASES = ["a_clean", "b_series", "c_traps", "c_traps_smooth", "d_highlow", "e_implant"]
CASES += ["f_buried", "f_buried_full", "f_pad", "g_hysteresis"]
STACK = MosCapacitor(30e-9, 8e21, 1e30, 0.3, "n", "n", 300.0)
V = np.linspace(4, -3, 71)


@pytest.fixture(scope="module")
def solved(shared):
    """Each case of the independent solver, analysed when first asked for: its result, truth and tolerances."""
    cases, results = {name: rest for name, *rest in solved_cases(shared / "data-moscap")}, {}

    def case(name):
        if name not in results:
            results[name] = analyse(cases[name][0])
        return results[name], *cases[name][1:]

    return case


@pytest.mark.parametrize("name", CASES)
def test_meets_an_independent_solver_with_errors_that_cover_it(solved, name):
    result, truth, tolerance = solved(name)
    for key, value in truth.items():
        found = result.parameters[key]
        if value or found.value is not None:
            assert abs(found.value - value) < min(tolerance[key], 3 * found.stderr), key
    assert result.verdict == ("doubtful" if name == "f_buried" else "good")


def test_the_classical_trap_methods_stand_on_their_own(solved):
    conductance = step_values(solved("c_traps")[0], "Conductance")
    assert off(conductance["dit"], 3e15) < 0.02
    assert conductance["sigma_s"] == pytest.approx(2.0, abs=0.1)
    assert off(step_values(solved("d_highlow")[0], "High-low")["dit"], 2e15) < 0.02
    assert solved("b_series")[0].parameters["dit"].value is None


def test_an_implant_shows_in_the_profile_and_does_not_pass_for_charge(shared, solved):
    result = solved("e_implant")[0]
    true = json.loads((shared / "data-moscap/truth.json").read_text(encoding="utf-8"))["cases"]["e_implant"]["profile"]
    (read,) = (figure.series[0] for step in result.steps for figure in step.figures if "profile" in figure.title)
    for depth, doping, tolerance in zip(true["depth"], true["doping"], true["tolerance"], strict=True):
        assert not tolerance or abs(np.interp(depth, read.x, read.y, np.nan, np.nan) - doping) < tolerance
    for name in ("e_implant", "f_buried", "f_buried_full"):
        assert [solved(name)[0].parameters[key].value for key in ("vfb", "vth", "qeff", "dit")] == [None] * 4


@pytest.mark.parametrize("name", ["a_clean", "c_traps", "d_highlow", "e_implant"])
def test_the_stored_model_gives_the_independent_solvers_curves(shared, solved, name):
    (sweeps,) = (own for case, own, *_ in solved_cases(shared / "data-moscap") if case == name)
    result = replace(solved(name)[0], method="moscap")
    for sweep in sweeps[0], sweeps[-1]:
        v, f, inside = sweep["v"], sweep.fixed["f"], np.clip(sweep["v"], *result.model["range"]) == sweep["v"]
        found = evaluate(result, {"v": v, "f": f, "area": sweep.meta["area"]}, lambda message: None)
        if name == "c_traps":
            own = changed(sweep, lambda c, f=f: behind_resistance(c, f, -12.0))
            assert rms(found["g"] - own["g"]) < 0.02 * found["g"].max()
        key = (
            "c_low" if sweep.meta.get("light") == "lit" else {"a_clean": "c_high", "e_implant": "c_deep"}.get(name, "c")
        )
        assert rms((found[key] / sweep["c"] - 1)[inside]) < (0.03 if name == "e_implant" else 0.003)


@pytest.mark.parametrize("stages", ["joint", "profile"])
def test_every_value_can_be_fixed_or_bounded(stages):
    sweeps = with_noise([metered(STACK, V, 1e6, 3e15, 2.0, ohms=50.0)], 2e-3)
    fixed = {"dit": 3e15, "sigma_s": 2.0, "capture": 1e-20, "vfb": 0.3, "ngate": 1e30, "cstray": 0.0}
    bounds = {"tox": "30.005n..", "nch": "..7.99e15cm-3", "rs": "..49.3"}
    result = analyse(sweeps, stages=stages, **bounds, **{name: repr(value) for name, value in fixed.items()})
    found = values(result.parameters)
    assert {
        name: item.value for name, item in result.parameters.items() if item.status == "fixed"
    }.items() >= fixed.items()
    assert found["tox"] >= 30.005e-9 and found["nch"] <= 7.99e21 and found["rs"] <= 49.3
    assert ("One uniform body" in result.steps[0].summary) == (stages == "joint")


def test_values_that_one_uniform_body_gives_are_not_called_apparent():
    rippled = changed(metered(STACK, V, 1e5), lambda c: c * (1 + 2e-4 * np.sin(2 * V)))
    assert [analyse([rippled]).parameters[name].bias for name in ("nch", "vfb")] == ["", ""]


def test_a_freed_value_is_fitted_though_the_curves_do_without_it():
    found = analyse(with_noise([metered(STACK, V, 1e5)], 2e-4), cstray="free", eot="30n").parameters
    assert (abs(found["cstray"].value) < 3 * found["cstray"].stderr, found["tox"].status) == (True, "fixed")


def test_a_capture_that_the_curves_contradict_is_not_dropped_in_silence():
    sweeps = with_noise([metered(STACK, V, f, 3e15) for f in (1e4, 1e6)], 2e-4)
    result = analyse(sweeps, capture="1e-14cm2")
    assert result.verdict == "doubtful" and any("capture that you set" in reason for reason in result.reasons)


def test_what_a_skipped_stage_would_give_is_undetermined():
    result = analyse([metered(STACK, V, f, 3e15) for f in np.geomspace(1e3, 1e6, 4)], stages="none")
    assert all(
        "was not run" in result.parameters[name].note for name in ("nch", "vfb", "dit", "hysteresis", "dispersion")
    )
    assert off(result.parameters["tox"].value, STACK.tox) < 0.01


def test_many_traps_pads_and_a_resistance_are_told_apart():
    flaws = {"dit": 1e16, "sigma_s": 1.5, "capture": 2e-21, "ohms": 150.0, "pads": 3e-12}
    found = values(analyse(with_noise([metered(STACK, V, f, **flaws) for f in (1e4, 1e6)], 5e-4)).parameters)
    truth = {"tox": STACK.tox, "nch": STACK.nbody, "vfb": STACK.vfb, "dit": 1e16, "rs": 150.0, "cstray": 3e-12}
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.02, abs=0)


def test_traps_that_change_with_energy_are_read_bias_by_bias():
    def uneven(f):
        low, high = (metered(STACK, np.linspace(4, -3, 141), f, dit) for dit in (2e15, 4e15))
        share = np.clip(-low["v"] / 0.4 + 0.5, 0, 1)
        return replace(low, columns={**low.columns, "g": low["g"] + share * (high["g"] - low["g"])})

    result = analyse(with_noise([uneven(f) for f in np.geomspace(1e3, 1e6, 7)], 2e-4))
    assert "conductance method" in result.parameters["dit"].note
    assert 2e15 < result.parameters["dit"].value < 4e15
    assert off(result.parameters["nch"].value, STACK.nbody) < 0.1


def test_frequency_sweeps_at_stepped_biases_count_as_curves():
    f = np.geomspace(1e3, 1e6, 5)
    curves = with_noise([metered(STACK, V, one, 3e15) for one in f], 2e-4)
    c, g = (np.array([curve[name] for curve in curves]).T for name in "cg")
    spectra = [Sweep({"f": f, "c": c[k], "g": g[k]}, {"v": v}, curves[0].meta) for k, v in enumerate(V)]
    assert off(analyse(spectra).parameters["dit"].value, 3e15) < 0.01
    with pytest.raises(ExtractionError, match="8 or more biases"):
        analyse(spectra[:3])


def test_a_loop_within_one_sweep_gives_the_hysteresis_and_the_first_pass_the_flat_band():
    v = np.concatenate([V, V[::-1]])
    c = np.concatenate(
        [replace(STACK, vfb=vfb).capacitance(way, "high-frequency") for vfb, way in ((0.3, V), (0.5, V[::-1]))]
    )
    result = analyse([Sweep({"v": v, "c": AREA * c}, meta={"area": AREA, "temperature": 300.0})])
    assert (result.parameters["vfb"].value, result.parameters["hysteresis"].value) == pytest.approx(
        (0.3, 0.2), abs=2e-3
    )
    assert "mobile ions" in next(step.summary for step in result.steps if step.name == "Hysteresis")
    assert not result.warnings


def test_a_thickness_gives_the_permittivity_and_the_reverse():
    sweeps = with_noise([metered(STACK, V, 1e5)], 2e-4)
    assert off(analyse(sweeps, tox="150n").parameters["permittivity"].value, 19.5) < 1e-3
    result = oxide_of(sweeps, oxide_permittivity="7.8")
    assert off(result.parameters["tox"].value, 60e-9) < 1e-3
    assert result.conditions["body"] == "n"
    assert "gate_work_function" in result.parameters["qeff"].note


@pytest.mark.parametrize("v", [np.linspace(4, 0.8, 40), np.linspace(0.0, -0.6, 30), np.linspace(4, -3, 9)])
def test_part_of_a_curve_gives_no_wrong_value(v):
    found = analyse(with_noise([metered(STACK, v, 1e5)], 1e-3)).parameters
    for name, value in {"tox": STACK.tox, "nch": STACK.nbody, "vfb": STACK.vfb}.items():
        assert found[name].value is None or abs(found[name].value - value) < 3 * found[name].stderr, name
    assert "cet_max" in found


def test_a_curve_that_no_model_fits_keeps_its_plain_readings():
    result = analyse([Sweep({"v": V, "c": 1e-10 * (2 + np.sin(3 * V))}, meta={"area": AREA})])
    assert (result.verdict, result.parameters["tox"].value) == ("poor", None)
    assert off(result.parameters["c_max"].value, 3e-10 / AREA) < 0.03
