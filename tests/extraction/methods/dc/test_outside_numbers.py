"""The three DC methods on stored curves of ngspice 39, so that they need neither a simulator nor other data."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mosprobe.extraction.curves.spikes import spikes
from mosprobe.extraction.methods.level3.parameters import first_guess
from mosprobe.extraction.methods.level3.points import BiasPoints, read_traces
from tests.extraction.methods.dc.bench import close, noisy, numbered, reference_sweeps, run, values, with_columns
from tests.needs import ROOT

TRUTH = json.loads((ROOT / "tests" / "data" / "level3" / "truth.json").read_text(encoding="utf-8"))
SETTINGS = {"dc": {}, "length": {"TOX": "7.6n"}, "level3": {"TOX": "7.6n", "NSUB": "1.1e17"}}


def extract(method, sweeps):
    return run(method, sweeps, **SETTINGS[method])[0]


def test_an_ideal_series_gives_its_gain_threshold_offset_and_mobility_and_no_resistance():
    sweeps, true = reference_sweeps("plain_idvg"), TRUTH["plain"]["derived"]
    one, series = values(extract("dc", sweeps)), extract("length", sweeps)
    assert one["gm_max"] == close(true["kp"] * 20 / 2.2 * 0.1, 1e-4) and one["kp_lin"] == close(
        true["kp"] * 3 / 2.2, 1e-4
    )
    # Level 3 has (1 + fb)·Vd/2 where the textbook has Vd/2.
    assert one["vth"] == close(0.55 + 0.42 / (4 * 0.84**0.5) * 0.05, 1e-4) and one["vth_lin"] == close(one["vth"], 1e-4)
    for suffix in ("", "_y"):
        assert values(series)[f"delta_l{suffix}"] == close(true["delta_l"], 1e-4)
        assert values(series)[f"mobility{suffix}"] == close(true["mu0"], 1e-4)
    assert values(series)["rsd"] == pytest.approx(0, abs=0.01) and series.verdict == "good"


def test_the_y_function_gives_the_series_resistance_and_the_degradation():
    found = values(extract("length", reference_sweeps("idvg")))
    assert found["rsd"] == close(60, 0.045) and found["theta"] == close(0.12, 0.012)
    assert found["delta_l_y"] == pytest.approx(0.8e-6 - 0.038 * 0.1 / 1.5e5, abs=3e-9)


@pytest.mark.parametrize("files", [("idvg",), ("idvg", "idvd")])
def test_the_errors_of_length_cover_the_truth_and_output_curves_remove_the_bias(files):
    result, true = extract("length", reference_sweeps(*files)), TRUTH["full"]["derived"] | {"theta": 0.12}
    for name in ("delta_l", "delta_l_y", "kp", "kp_y", "rsd", "theta"):
        found = result.parameters[name]
        assert abs(found.value - true[name.removesuffix("_y")]) < 2 * found.stderr < 0.25 * found.value, name
    corrected = result.parameters["delta_l_y"]
    assert (abs(corrected.value - 0.8e-6) < 6e-9 and not corrected.bias) == ("idvd" in files)


def test_each_device_has_its_mobility_and_all_lengths_share_a_plot_of_gm():
    result = extract("length", reference_sweeps("plain_idvg"))
    (each,) = (step.parameters for step in result.steps if step.name == "Each device")
    assert [each[f"mobility[{name}]"].value for name in result.devices] == close([0.038] * len(result.devices), 1e-4)
    (plot,) = (figure for figure in result.steps[0].figures if figure.title.startswith("Transconductance"))
    assert len(plot.series) == len(result.devices)


def test_level3_gives_the_whole_card():
    found = values(extract("level3", reference_sweeps("idvg", "idvd")))
    for name, true in TRUTH["full"]["card"].items():
        assert found[name.upper()] == close(true, 1e-3), name
    assert found["KP"] == close(TRUTH["full"]["derived"]["kp"], 1e-3)


@cache
def without_glitch(method):
    sweeps = noisy(reference_sweeps("idvg", "idvd"), 2e-4, 1e-14)
    return sweeps, extract(method, sweeps)


@pytest.mark.parametrize(
    ("method", "first", "factor"),
    [
        *[(method, 36, 1.3) for method in SETTINGS],
        *[(method, 5, 0.0) for method in SETTINGS],
        ("dc", 22, 0.5),
        ("length", 24, 30),
    ],
)
def test_a_glitch_of_three_points_costs_three_points(method, first, factor):
    sweeps, sound = without_glitch(method)
    current = sweeps[0]["id"].copy()
    current[first : first + 3] *= factor
    glitched = extract(method, [with_columns(sweeps[0], id=current), *sweeps[1:]])
    lost = [item for item in glitched.left_out if item not in sound.left_out]
    assert [(item.sweep, item.reason, item.points) for item in lost] == [(1, "a spike", 3)]
    assert glitched.verdict == "good" and glitched.devices == sound.devices
    for name in {"dc": ("vth", "gm_max", "ss"), "length": ("delta_l", "kp", "rsd"), "level3": ("VTO", "LD")}[method]:
        assert values(glitched)[name] == close(values(sound)[name], 0.01), name


def test_a_glitch_that_takes_the_peak_of_gm_is_warned_of():
    sweep = reference_sweeps("idvg")[0]
    glitched = with_columns(sweep, id=sweep["id"] * np.where(np.abs(np.arange(len(sweep)) - 17) <= 1, 0.0, 1.0))
    assert "beside the peak" in " ".join(extract("dc", [glitched]).warnings)


def test_the_wander_of_a_noise_floor_is_no_glitch():
    sweep = reference_sweeps("idvg")[0]
    floor = np.r_[0.8, -1.5, -0.15, np.linspace(2.07, 2.4, len(sweep) - 3)] * 1e-12
    result = extract("dc", [with_columns(sweep, id=1e-3 * sweep["id"] + floor)])
    assert not result.left_out


def test_the_corner_where_a_curve_leaves_its_floor_is_no_glitch():
    sweep = reference_sweeps("idvg")[0]
    current = 1e-13 + 1e-6 * np.log1p(1e-7 * 3.87 ** (np.arange(len(sweep)) - 6.0))
    current[6:9] *= 0.7  # noise as large as the floor can sharpen the corner by this much
    assert spikes(sweep["vg"], current).any()
    assert not extract("dc", [with_columns(sweep, id=current)]).left_out


def test_the_resistance_lines_meet_at_the_length_offset_and_the_series_resistance():
    (step,) = (step for step in extract("length", reference_sweeps("idvg")).steps if step.name == "Resistance lines")
    offset, resistance = map(float, re.search(r"ΔL = (\S+) nm and Rsd = (\S+) Ω", step.summary).groups())
    assert offset == close(800, 0.08) and resistance == close(60, 0.08)


def test_each_finger_has_its_own_width_offset():
    whole = reference_sweeps("plain_idvg")[-1]

    def device(finger, fingers):
        sized = replace(whole, meta={"l": 20e-6, "w_finger": finger, "fingers": fingers})
        return with_columns(sized, id=whole["id"] * fingers * (finger - 0.3e-6) / 20e-6)

    found = values(extract("length", numbered([device(1e-6, 8), device(3e-6, 1), device(10e-6, 2)])))
    assert found["delta_w"] == close(0.3e-6, 1e-4) and found["delta_w_y"] == close(0.3e-6, 1e-4)


def test_level3_s_first_guess_is_near_the_card_before_any_fit():
    family, traces = read_traces(reference_sweeps("idvg", "idvd"))
    start = {row.name: row.start for row in first_guess(family, BiasPoints.of(traces), 7.6e-9, 1.1e17)}
    for name, within in {
        "VTO": 0.03,
        "U0": 0.02,
        "LD": 0.05,
        "THETA": 0.05,
        "RS": 0.05,
        "GAMMA": 0.05,
        "NFS": 0.05,
    }.items():
        assert start[name] == close(TRUTH["full"]["card"][name.lower()], within), name
