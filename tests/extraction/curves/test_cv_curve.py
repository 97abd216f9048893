from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.sweep import Status, Sweep
from mosprobe.extraction.curves.curve import FLAGGED, NOT_A_NUMBER, SPIKE
from mosprobe.extraction.curves.cv.capacitor import capacitors
from mosprobe.extraction.curves.cv.reading import read_curve
from tests.extraction.cv_sweeps import AREA, NMOS, VARACTOR, WIDE, noisy, sweep_of

C = NMOS.capacitance(WIDE)


def reasons(curve):
    return {item.reason: item.points for item in curve.left_out}


@pytest.mark.parametrize(
    "sweep",
    [
        sweep_of(WIDE, C),
        sweep_of(WIDE[::-1], C[::-1]),
        sweep_of(-WIDE, C, connection="body"),
        sweep_of(WIDE, C, area=None, l=25e-6, w=100e-6, m=4),
        Sweep({"vg": WIDE - 1, "c": C * AREA}, fixed={"vb": -1.0}, meta={"area": AREA}),
        Sweep({"vb": -WIDE, "c": C * AREA}, meta={"area": AREA}),
    ],
)
def test_every_way_of_storing_a_curve_gives_the_same_one(sweep):
    curve = read_curve(sweep)
    np.testing.assert_allclose(curve.v, WIDE, atol=1e-12)
    np.testing.assert_allclose(curve.c, C, rtol=1e-12)
    assert not curve.left_out


@pytest.mark.parametrize("meta", [{}, {"l": 1e-5, "w": 1e-5}])
def test_values_too_large_for_a_device_are_per_square_metre(meta):
    curve = read_curve(Sweep({"v": WIDE, "c": C}, meta=meta))
    np.testing.assert_allclose(curve.c, C)
    assert "area=1" in curve.warnings[0]


def test_subtracts_the_open_of_its_own_dummy_set():
    def dummy(id, farads, **meta):
        return Sweep({"v": WIDE, "c": np.full(len(WIDE), farads)}, meta={"role": "open", **meta}, id=id)

    curve = read_curve(sweep_of(WIDE, C + 2e-12 / AREA), [dummy(7, 2e-12), dummy(8, 5e-12, dummies="rf")])
    np.testing.assert_allclose(curve.c, C, rtol=1e-9)
    assert curve.dummies == (7,)
    assert not read_curve(sweep_of(WIDE, C), [dummy(8, 5e-12, dummies="rf")]).dummies


def test_flagged_points_spikes_and_dropouts_are_left_out_and_counted():
    c, status = noisy(C), np.zeros(len(C), np.uint8)
    status[5], c[6], c[7] = Status.OVERFLOW, np.nan, -1.0
    c[[0, 100]] *= 3
    c[20:23] *= 0.05
    curve = read_curve(replace(sweep_of(WIDE, c), status=status))
    assert reasons(curve) == {FLAGGED: 1, NOT_A_NUMBER: 1, "zero or negative capacitance": 1, SPIKE: 5}
    np.testing.assert_allclose(curve.c, NMOS.capacitance(curve.v), rtol=0.01)


def test_the_dip_of_a_coarse_sweep_is_no_spike():
    v = np.linspace(-20, 20, 81)
    assert not read_curve(sweep_of(v, replace(NMOS, tox=3e-7, nbody=1e20).capacitance(v))).left_out


@pytest.mark.parametrize(
    ("stack", "response", "v"), [(VARACTOR, "high-frequency", WIDE), (NMOS, "quasi-static", -WIDE)]
)
def test_a_start_up_transient_is_left_out(stack, response, v):
    settled = stack.capacitance(v, response)
    curve = read_curve(sweep_of(v, noisy(settled) * (1 - 0.7 * np.exp(-np.arange(len(v)) / 3))))
    assert 8 < reasons(curve)["start-up transient"] < 25
    np.testing.assert_allclose(curve.c, stack.capacitance(curve.v, response), rtol=0.02)


@pytest.mark.parametrize(
    ("stack", "response", "v"),
    [
        (VARACTOR, "deep-depletion", WIDE),
        (VARACTOR, "high-frequency", np.linspace(-1, 8, 181)),
        (replace(NMOS, ngate=1e25), "quasi-static", -WIDE),
        (NMOS, "quasi-static", np.concatenate([WIDE[60:], WIDE[59::-1]])),
    ],
)
def test_a_curve_that_rises_from_its_first_point_is_no_transient(stack, response, v):
    assert not read_curve(sweep_of(v, noisy(stack.capacitance(v, response)))).left_out


@pytest.mark.parametrize("shift", [0.0, 0.05])
def test_of_a_double_sweep_the_first_pass_is_used_and_hysteresis_is_named(shift):
    c = np.concatenate([C, NMOS.capacitance(WIDE[::-1] - shift)])
    curve = read_curve(sweep_of(np.concatenate([WIDE, WIDE[::-1]]), c))
    np.testing.assert_allclose(curve.c[: len(C)], C)
    assert any("passes differ" in warning for warning in curve.warnings) == bool(shift)


@pytest.mark.parametrize(
    ("sweep", "error", "words"),
    [
        (sweep_of(WIDE, 0 * C), ExtractionError, "is zero"),
        (sweep_of(WIDE, -C), ExtractionError, "negative"),
        (sweep_of(WIDE, np.nan * C), ExtractionError, "not a number"),
        (sweep_of(WIDE[:5], C[:5]), ExtractionError, "5 usable voltages"),
        (sweep_of(0 * WIDE, C), ExtractionError, "1 usable voltages"),
        (sweep_of(WIDE, C, area=None), InputError, "no gate area"),
        (sweep_of(WIDE, C * AREA, area=1.0), InputError, "implausible"),
        (sweep_of(WIDE, C, area=None, l=1e-6, w=1e-4), InputError, "l = 1 µm"),
    ],
)
def test_refusals_name_the_cause(sweep, error, words):
    with pytest.raises(error, match=words):
        read_curve(sweep)


def test_a_method_takes_other_structures_only_when_it_has_none_of_its_own():
    varactor, capacitor = (sweep_of(WIDE, C, structure=kind) for kind in ("varactor", "capacitor"))
    choices = ("capacitor",), ("varactor",)
    assert capacitors([varactor, capacitor, sweep_of(WIDE, C, connection="drain-gate")], *choices) == [[capacitor]]
    assert capacitors([varactor], *choices) == [[varactor]]


def test_a_metal_capacitor_keeps_out_no_varactor():
    metal = sweep_of(WIDE, 2e-3 + 1e-7 * WIDE**2, structure="capacitor", device="mim")
    varactor = sweep_of(WIDE, C, structure="varactor", device="var")
    assert capacitors([varactor, metal], ("capacitor",), ("varactor",)) == [[metal], [varactor]]
