"""The three DC methods on stored curves of ngspice 39, so that they need neither a simulator nor other data."""

import json

import numpy as np
import pytest

from tests.extraction.methods.dc.bench import close, noisy, reference_sweeps, run, values, with_columns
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


def test_level3_gives_the_whole_card():
    found = values(extract("level3", reference_sweeps("idvg", "idvd")))
    for name, true in TRUTH["full"]["card"].items():
        assert found[name.upper()] == close(true, 1e-3), name
    assert found["KP"] == close(TRUTH["full"]["derived"]["kp"], 1e-3)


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
    sweeps = noisy(reference_sweeps("idvg", "idvd"), 2e-4, 1e-14)
    current = sweeps[0]["id"].copy()
    current[first : first + 3] *= factor
    sound, glitched = extract(method, sweeps), extract(method, [with_columns(sweeps[0], id=current), *sweeps[1:]])
    lost = [item for item in glitched.left_out if item not in sound.left_out]
    assert [(item.sweep, item.reason, item.points) for item in lost] == [(1, "a spike", 3)]
    assert glitched.verdict == "good" and glitched.devices == sound.devices
    for name in {"dc": ("vth", "gm_max", "ss"), "length": ("delta_l", "kp", "rsd"), "level3": ("VTO", "LD")}[method]:
        assert values(glitched)[name] == close(values(sound)[name], 0.01), name


def test_the_wander_of_a_noise_floor_is_no_glitch():
    sweep = reference_sweeps("idvg")[0]
    floor = np.r_[0.8, -1.5, -0.15, np.linspace(2.07, 2.4, len(sweep) - 3)] * 1e-12
    result = extract("dc", [with_columns(sweep, id=1e-3 * sweep["id"] + floor)])
    assert not result.left_out
