"""Capacitance from the meter and from the analyser, inside pads."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.methods.mosvar.reading import read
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
    numbered,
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


def test_points_lost_from_one_sweep_do_not_cost_its_whole_band():
    sweeps, dummies = s_parameters(CARD, CROSS[:1], BIASES[::20], F)
    whole = read(numbered(sweeps), numbered(dummies, 1000), "open-short").curves
    sweeps[1] = changed(sweeps[1], s21=np.where(np.isin(np.arange(len(F)), (93, 94, 95)), np.nan, sweeps[1]["s21"]))
    for curve, true in zip(read(numbered(sweeps), numbered(dummies, 1000), "open-short").curves, whole, strict=True):
        assert curve.used.all()
        np.testing.assert_allclose([curve.y, curve.other], [true.y, true.other], rtol=1e-4)


def test_the_bias_is_gate_minus_well_whichever_was_swept():
    c = cv(CARD, CROSS[0])["c"]
    for swept, held in (({"vg": BIASES + 1}, {"vb": 1.0}), ({"vb": 0.5 - BIASES}, {"vg": 0.5})):
        (curve,) = read(numbered([Sweep({**swept, "c": c}, held, metadata(CROSS[0]))]), [], "none").curves
        assert curve.v == pytest.approx(BIASES)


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
