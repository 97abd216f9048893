"""The survey, the exact fit and the search for a misfit's cause, which every C-V method shares."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.extraction.curves.cv.fit import fit_stack, rough_fit
from mosprobe.extraction.curves.cv.misfit import best_fit, better_temperature
from mosprobe.extraction.curves.cv.oxide import measured_oxide
from mosprobe.extraction.curves.cv.reading import read_curve
from mosprobe.extraction.curves.cv.survey import survey
from mosprobe.models.mos_capacitor import MosCapacitor
from tests.extraction.cv_sweeps import AREA, NMOS, VARACTOR, WIDE, noisy, off, sweep_of

PMOS = MosCapacitor(2e-9, 1e24, 8e25, 1.05, "n", "p", temperature=233.0)
METAL_GATE = MosCapacitor(100e-9, 1e21, 1e30, -1.5)


def fitted(v, c, **meta):
    return best_fit(survey(read_curve(sweep_of(v, noisy(c), **meta)), {}))


def assert_recovers(exact, stack, *names):
    for name in names:
        found = exact.parameters()[name]
        assert abs(found.value - getattr(stack, name)) < 4 * found.stderr, name
        assert found.stderr < (0.02 if name == "vfb" else 0.1 * found.value), name


@pytest.mark.parametrize(
    ("stack", "response", "v"),
    [
        (PMOS, "quasi-static", WIDE),
        (replace(NMOS, temperature=77.0), "quasi-static", WIDE),
        (NMOS, "quasi-static", np.linspace(-3, 3, 13)),
        (NMOS, "quasi-static", np.linspace(0, 2.5, 51)),
        (NMOS, "deep-depletion", WIDE),
        (VARACTOR, "high-frequency", WIDE),
        (replace(VARACTOR, body="p", gate="p", vfb=0.16), "high-frequency", WIDE),
        (METAL_GATE, "high-frequency", np.linspace(-10, 10, 101)),
    ],
)
def test_types_and_response_come_from_the_curve(stack, response, v):
    exact = fitted(v, stack.capacitance(v, response), temperature=stack.temperature, area=1.0)
    assert (exact.stack.body, exact.stack.gate, exact.response) == (stack.body, stack.gate, response)
    assert_recovers(exact, stack, "tox", "nbody", "vfb")


def test_a_metal_gate_has_no_doping():
    v = np.linspace(-10, 10, 101)
    assert fitted(v, METAL_GATE.capacitance(v)).parameters()["ngate"].status == "undetermined"


def test_depletion_alone_gives_only_the_doping():
    v = np.linspace(-0.8, 0, 41)
    found = fitted(v, NMOS.capacitance(v), area=1.0).parameters()
    assert [name for name, parameter in found.items() if parameter.value is not None] == ["nbody"]


@pytest.mark.parametrize("additive", [False, True])
def test_standard_errors_match_the_scatter_over_seeds(additive):
    c, pulls = NMOS.capacitance(WIDE), []
    for seed in range(30):
        measured = c + (noisy(np.full(len(c), c.max()), seed) - c.max()) if additive else noisy(c, seed)
        found = fit_stack(rough_fit(read_curve(sweep_of(WIDE, measured)), NMOS, "quasi-static", {})).parameters()
        pulls.append([(item.value - getattr(NMOS, name)) / item.stderr for name, item in found.items()])
    scatter = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert np.all((scatter > 0.65) & (scatter < 1.4))


@pytest.mark.parametrize("share", [0.1, 0.4, 0.85])
def test_an_inversion_layer_that_half_follows_the_signal_is_left_out(share):
    exact = fitted(WIDE, share * NMOS.capacitance(WIDE) + (1 - share) * NMOS.capacitance(WIDE, "high-frequency"))
    assert "beyond threshold" in exact.curve.left_out[0].reason
    assert_recovers(exact, NMOS, "tox", "nbody", "vfb")


def test_unsubtracted_pads_are_found_and_do_not_pass_for_doping():
    exact = fitted(WIDE, NMOS.capacitance(WIDE) + 5e-12 / AREA)
    assert off(exact.parameters()["cstray"].value, 5e-12) < 0.02
    assert "cstray" in exact.curve.warnings[0]
    assert_recovers(exact, NMOS, "tox", "nbody", "ngate", "vfb")


@pytest.mark.parametrize("seed", range(3))
def test_a_plateau_that_is_not_ideal_does_not_pass_for_pads(seed):
    held_at_threshold = NMOS.capacitance(np.minimum(WIDE, NMOS.vfb + NMOS.threshold_offset), "deep-depletion")
    exact = best_fit(survey(read_curve(sweep_of(WIDE, noisy(held_at_threshold, seed, 0.005))), {}))
    assert exact.stray == 0
    assert off(exact.stack.nbody, NMOS.nbody) < 0.02


def test_a_wrong_temperature_is_noticed():
    c = replace(VARACTOR, temperature=398.0).capacitance(WIDE, "high-frequency")
    assert better_temperature(fitted(WIDE[40:], c[40:])) == pytest.approx(398, abs=10)


def test_a_stated_type_that_the_curve_rules_out_is_questioned():
    c = VARACTOR.capacitance(WIDE, "high-frequency")
    with pytest.raises(InputError, match="connection=body"):
        fitted(WIDE, c, well="p")
    exact = fitted(WIDE, c, polarity="n")
    assert exact.stack.body == "n"
    assert "polarity=n" in exact.curve.warnings[0]


def test_a_curve_that_is_only_noise_is_refused():
    with pytest.raises(ExtractionError, match="does not change with voltage"):
        fitted(WIDE, np.full(len(WIDE), 5e-3))


def test_the_oxide_for_dc_methods_comes_from_a_curve_of_their_polarity():
    broken = sweep_of(WIDE, 0 * WIDE, id=1)
    pmos = sweep_of(WIDE, PMOS.capacitance(WIDE), id=2, temperature=233.0)
    nmos = sweep_of(WIDE, NMOS.capacitance(WIDE), id=3)
    oxide = measured_oxide([broken, pmos, nmos], "n")
    assert oxide.sweep.id == 3
    assert max(off(oxide.tox, NMOS.tox), off(oxide.nbody, NMOS.nbody)) < 1e-4
    assert off(oxide.c_inversion, NMOS.capacitance(3.0)) < 1e-4
    assert measured_oxide([broken, nmos], "p") is None


def test_a_metal_capacitor_lends_no_oxide():
    nearly_flat = sweep_of(WIDE, 2e-3 * (1 - 0.002 * np.exp(WIDE - 3)))
    assert [measured_oxide([nearly_flat], polarity) for polarity in "np"] == [None, None]


def test_an_oxide_comes_only_from_a_long_gate_of_the_same_family():
    c = NMOS.capacitance(WIDE)
    others = [sweep_of(WIDE, c), sweep_of(WIDE, c, family="hv"), sweep_of(WIDE, c, family="lv", l=0.15e-6)]
    assert measured_oxide(others, "n", "lv") is None
    assert measured_oxide(others, "n", "hv").sweep is others[1]


def test_a_thin_oxide_lends_its_inversion_capacitance_or_none():
    def lent(*responses):
        return measured_oxide([sweep_of(WIDE, PMOS.capacitance(WIDE, r), temperature=233.0) for r in responses], "p")

    assert off(lent("high-frequency", "quasi-static").c_channel, PMOS.capacitance(-3.0)) < 1e-4
    assert lent("high-frequency").c_channel is None
    assert "does not reach inversion" in lent("high-frequency").basis
