"""Capacitance from the meter and from the analyser, inside pads."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Sweep
from mosprobe.models.mosvar import operating_point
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
    metadata,
    s_parameters,
    warned,
)

CARD = N_WELL | {"SWIGATE": 0}
NAMES = (*GEOMETRY, "TOXO", "RSHG", "RPV", "REND", "RSHS")
F = np.linspace(2e8, 2e10, 100)


def open_dummy(c, **meta):
    return Sweep({"v": BIASES, "c": np.full(len(BIASES), c)}, {"f": 1e6}, {"role": "open", **meta})


def test_s_parameters_alone_give_the_card():
    sweeps, dummies = s_parameters(CARD, CROSS, BIASES[::6], F)
    result = extract(sweeps, dummies)
    assert_recovered(result, CARD, NAMES, 0.005)
    assert {1000, 1001} < set(result.sweeps)
    raw = extract(sweeps, dummies, deembed="none", stages="electrostatics", DNSUBO=0, TAU=0.1)
    assert raw.parameters["CFRL"].value > 1.2 * CARD["CFRL"]


def test_noisy_bands_are_left_out():
    result = extract(*s_parameters(CARD, CROSS, BIASES[::6], F, np.random.default_rng(0), 3e-4))
    assert any("noise floor" in item.reason for item in result.left_out)
    assert_covered(result, CARD, NAMES, sigmas=4)
    assert not warned(result, "Poor fit")


def test_series_resistance_does_not_move_the_crossings_at_5_ghz():
    result = extract([cv(CARD, size, 5e9) for size in CROSS])
    crossings = next(step for step in result.steps if step.name == "Geometry and fringe")
    assert_recovered(crossings, CARD, GEOMETRY, 0.01)


def test_the_right_open_dummy_is_subtracted():
    sweeps = [cv(CARD, size, dummies="pads") for size in CROSS]
    sweeps = [changed(each, c=each["c"] + 40e-15) for each in sweeps]
    dummies = [open_dummy(40e-15, dummies="pads"), open_dummy(25e-15, dummies="other")]
    result = extract(sweeps, dummies)
    assert_recovered(result, CARD, GEOMETRY, 1e-3)
    assert result.sweeps[-1] == 1000
    with pytest.raises(ExtractionError, match="Choose with --set dummies=NAME"):
        extract([cv(CARD, size) for size in CROSS], dummies)


def test_frequency_sweeps_at_stepped_biases():
    f, sweeps = np.array([1e5, 1e6]), []
    for size in CROSS:
        for v, y in zip(BIASES[::4], operating_point(CARD, size, BIASES[::4, None]).admittance(f), strict=True):
            sweeps.append(Sweep({"f": f, "c": y.imag / (2 * np.pi * f)}, {"v": float(v)}, metadata(size)))
    assert_recovered(extract(sweeps), CARD, (*GEOMETRY, "TOXO"), 1e-3)


def test_fingers_share_the_width():
    sweeps = [cv(CARD, size) for size in CROSS]
    folded = [replace(each, meta=each.meta | {"w": 4 * each.meta["w"], "fingers": 4, "m": 5}) for each in sweeps]
    assert_recovered(extract(folded), CARD, GEOMETRY, 1e-3)


def test_two_untagged_tables_are_not_pooled_silently():
    sweeps = [replace(cv(CARD, size), source="a.csv" if k < 5 else "b.csv") for k, size in enumerate(CROSS)]
    assert warned(extract(sweeps), "no family says")
