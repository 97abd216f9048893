"""What is wrong in the data is left out with its reason, and the card stays right."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.sweep import Status
from mosprobe.models.mosvar import equilibrium_inversion
from tests.extraction.methods.mosvar.wafer import (
    BIASES,
    CROSS,
    GEOMETRY,
    N_WELL,
    assert_covered,
    assert_recovered,
    changed,
    cv,
    extract,
    iv,
    noisy,
    reasons,
    undetermined,
    warned,
)

NAMES = (*GEOMETRY, "TOXO", "NSUBO")
WIDE = np.linspace(-2.4, 2.4, 61)


@pytest.fixture
def curves():
    return [cv(N_WELL, size) for size in CROSS]


@pytest.fixture
def currents():
    return [iv(N_WELL, size) for size in CROSS]


def test_open_and_shorted_devices(curves, currents):
    rng = np.random.default_rng(0)
    curves[3] = changed(curves[3], c=2e-15 + 1e-16 * rng.normal(size=len(BIASES)))
    curves[6] = changed(curves[6], c=1e-11 * rng.normal(size=len(BIASES)), g=np.full(len(BIASES), 0.02))
    currents[1] = changed(currents[1], i=currents[1]["i"] + 1e-5 * BIASES)
    result = extract(curves + currents)
    assert "open" in reasons(result, 4)
    assert "shorted" in reasons(result, 7)
    assert "shorted" in reasons(result, 16)
    assert "ohmic" in reasons(result, 11)
    assert len(result.devices) == 7
    assert_recovered(result, N_WELL, (*NAMES, "IGINVLW"), 0.005)


@pytest.mark.parametrize("gains", [{0: 1.06}, {4: 0.9}, {1: 0.5, 7: 1.2}])
def test_outlying_devices(curves, gains):
    for index, gain in gains.items():
        curves[index] = changed(curves[index], c=gain * curves[index]["c"])
    result = extract(noisy(curves, np.random.default_rng(1), "c", 0.002))
    assert [item.sweep - 1 for item in result.left_out if "outlier" in item.reason] == list(gains)
    assert_covered(result, N_WELL, NAMES)


def test_an_outlying_current_and_a_bad_contact(currents):
    curves = [cv(N_WELL | ({"REND": 2e-3} if size is CROSS[2] else {}), size, 2e8) for size in CROSS]
    currents[4] = changed(currents[4], i=5 * currents[4]["i"])
    result = extract(curves + currents)
    assert "series resistance" in reasons(result, 3)
    assert "gate current" in reasons(result, 14)
    assert_recovered(result, N_WELL, ["REND", "IGINVLW"], 0.02)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_transient_at_either_start(direction):
    v = np.linspace(-2, 2, 161)[::direction]
    sweeps = [cv(N_WELL, size, v=v) for size in CROSS]
    settling = 1 - 0.3 * np.exp(-np.arange(len(v)) / 2)
    result = extract([changed(each, c=each["c"] * settling) for each in sweeps], DNSUBO=0, TAU=0.1)
    assert all("transient" in reasons(result, number) for number in range(1, 10))
    assert_recovered(result, N_WELL, NAMES, 0.01)


def test_spikes_gaps_and_flagged_points(curves):
    c, status = curves[2]["c"].copy(), np.zeros(len(BIASES), np.uint8)
    c[[17, 45]] *= (0.3, 1.3)
    c[[25, 50]], status[50] = (np.nan, 1.0), Status.OVERFLOW
    curves[2] = replace(changed(curves[2], c=c), status=status)
    result = extract(curves)
    assert {item.reason: item.points for item in result.left_out} == {
        "a spike": 2,
        "not a number": 1,
        "flagged by the instrument": 1,
    }
    assert result.fit["c_rms"] < 1e-4


@pytest.mark.parametrize(("column", "first", "factor"), [("c", 8, 1.3), ("c", 33, 0.8), ("g", 45, 3), ("i", 50, 4)])
def test_a_three_point_glitch_costs_three_points(column, first, factor):
    f = 5e8 if column == "g" else 1e6
    sweeps = noisy([cv(N_WELL, size, f) for size in CROSS], np.random.default_rng(0), "c", 0.001)
    sweeps += [iv(N_WELL, size) for size in CROSS if column == "i"]
    index = 12 if column == "i" else 3
    glitch = np.where(np.isin(np.arange(len(BIASES)), first + np.arange(3)), factor, 1)
    sweeps[index] = changed(sweeps[index], **{column: sweeps[index][column] * glitch})
    result = extract(sweeps)
    lost = [(item.sweep, item.reason, item.points) for item in result.left_out if "noise floor" not in item.reason]
    assert lost == [(index + 1, "a spike", 3)]
    assert result.verdict == "good"
    assert_covered(result, N_WELL, NAMES)


def test_compliance_noise_floor_and_magnitudes(curves, currents):
    limit = 0.2 * currents[4]["i"].max()
    currents = noisy(currents, np.random.default_rng(2), "i", floor=1e-14)
    result = extract(curves + [changed(each, i=np.minimum(np.abs(each["i"]), limit)) for each in currents])
    assert "compliance" in reasons(result, 14)
    assert "noise floor" in reasons(result, 10)
    assert warned(result, "runs against the bias")
    assert_recovered(result, N_WELL, ["IGINVLW", "IGOVW", "GC2O"], 0.05)


def test_leakage_that_shunts_the_capacitance_is_named():
    card = N_WELL | {"TOXO": 1.6e-9, "IGINVLW": 4e5}
    sweeps = [sweep for size in CROSS for sweep in (cv(card, size, v=BIASES[::2]), iv(card, size, BIASES[::2]))]
    assert warned(extract(sweeps, DNSUBO=0, TAU=0.1), "Leakage through the series resistance")


def test_a_current_that_is_all_noise_gives_no_tunnelling(curves, currents):
    result = extract(curves + noisy(currents, np.random.default_rng(4), "i", floor=1e-7))
    assert undetermined(result, ["IGINVLW", "IGOVW"]) == ["IGINVLW", "IGOVW"]
    assert result.model["parameters"]["SWIGATE"] == 0


def test_a_negative_fringe_never_lands_on_the_card(curves):
    result = extract([changed(each, c=each["c"] - 5e-15) for each in curves], DNSUBO=0)
    assert undetermined(result) == ["CFRL"]
    assert result.model["parameters"]["CFRL"] == 0
    assert warned(result, "CFRL came out negative")
    assert_recovered(result, N_WELL, ["DLQ", "DWQ"], 0.01)


def test_a_negative_overlap_current_never_lands_on_the_card(curves):
    currents = [iv(N_WELL | {"IGOVW": 0}, size) for size in CROSS]
    result = extract(curves + [changed(each, i=each["i"] * (each.meta["l"] / 1e-6) ** 0.5) for each in currents])
    assert result.model["parameters"]["IGOVW"] == 0
    assert warned(result, "overlap current comes out negative")
    assert warned(result, "Poor fit: Ig")
    assert_recovered(result, N_WELL, NAMES, 0.005)


def test_lit_curves_are_used_and_the_dark_ones_are_weighed():
    settled = equilibrium_inversion(N_WELL, WIDE)
    dark = [cv(N_WELL, size, v=WIDE, inversion=settled * k / 12, light="dark") for k, size in enumerate(CROSS)]
    result = extract([*(cv(N_WELL, size, v=WIDE) for size in CROSS), *dark])
    assert list(result.sweeps) == list(range(1, 10))
    assert "would have moved DLQ" in reasons(result, 10)
    lighting = next(step for step in result.steps if step.name == "Lighting")
    assert abs(lighting.parameters["CFRL_shift_dark"].value) > 0.05 * N_WELL["CFRL"]
    assert lighting.parameters["Cmin_shift_dark"].value < -0.05
    assert not warned(result, "lighting")
    assert_recovered(result, N_WELL, NAMES, 1e-3)


@pytest.mark.parametrize("light", ["dark", "unknown"])
def test_deep_depletion_is_left_out_and_warned_of(light):
    result = extract([cv(N_WELL, size, v=WIDE, inversion=0.0, light=light) for size in CROSS])
    assert "inversion" in reasons(result, 1)
    assert warned(result, f"lighting was {light}")
    assert_recovered(result, N_WELL, NAMES, 0.005)


def test_an_inversion_layer_that_follows_the_signal():
    card = N_WELL | {"TAU": 3e-7, "SWIGATE": 0}
    sweeps = [cv(card, size, v=WIDE) for size in CROSS]
    assert_recovered(extract(sweeps), card, (*NAMES, "TAU"), 1e-3)
    without_frequency = extract([replace(each, fixed={}) for each in sweeps])
    assert "inversion" in reasons(without_frequency, 1)
    assert_recovered(without_frequency, card, NAMES, 0.02)
