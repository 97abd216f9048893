"""Whole cards from complete data."""

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from tests.extraction.methods.mosvar.wafer import (
    BIASES,
    CROSS,
    GEOMETRY,
    N_WELL,
    assert_covered,
    assert_recovered,
    cv,
    extract,
    iv,
    noisy,
    random_card,
    random_sizes,
    undetermined,
    warned,
)

ELECTROSTATICS = ("TOXO", "VFBO", "NSUBO", "NPO")
RESISTANCES = ("RSHG", "RPV", "REND", "RSHS")


@pytest.mark.parametrize("seed", [1, 2, 9, 14, 26])
def test_random_cards_and_size_matrices(seed):
    rng = np.random.default_rng(seed)
    card, sizes = random_card(rng), random_sizes(rng)
    v = np.linspace(-1, 1, 81) * np.clip(card["TOXO"] * 5e8, 1.5, 5)
    result = extract([sweep for size in sizes for sweep in (cv(card, size, 5e8, v), iv(card, size, v))])
    assert_recovered(result, card, (*GEOMETRY, *ELECTROSTATICS, *RESISTANCES), 0.005)
    assert (result.parameters["DNSUBO"].status == "fitted") == ("DNSUBO" in card)
    assert ("ig_rms" in result.fit) == ("SWIGATE" in card)
    assert max(result.fit.values()) < 1e-3


def test_noise_neither_invents_grading_nor_escapes_the_errors():
    rng = np.random.default_rng(3)
    sweeps = noisy([cv(N_WELL, size, 5e8, np.linspace(-1.5, 1.5, 121)) for size in CROSS], rng, "c", 0.005)
    sweeps = noisy(sweeps, rng, "g", 0.05) + noisy([iv(N_WELL, size) for size in CROSS], rng, "i", 0.01)
    result = extract(sweeps)
    assert_covered(result, N_WELL, (*GEOMETRY, *ELECTROSTATICS, *RESISTANCES, "GC2O", "NOVO"))
    assert result.parameters["DLQ"].stderr < 0.3e-9
    assert result.parameters["DNSUBO"].value == 0
    assert undetermined(result, ["UACRED"])
    assert result.model["parameters"]["UACRED"] == 0
    assert result.fit["c_rms"] == pytest.approx(0.005, rel=0.1)
    assert not warned(result, "Poor fit")


def test_device_scatter_widens_the_errors_far_beyond_the_noise():
    exact = [cv(N_WELL, size) for size in CROSS]
    alike, scattered = (extract(noisy(exact, np.random.default_rng(5), "c", 0.001, gain)) for gain in (0, 0.005))
    assert scattered.parameters["DWQ"].stderr > 10 * alike.parameters["DWQ"].stderr
    assert_covered(scattered, N_WELL, (*GEOMETRY, "TOXO"))


def test_temperature_coefficients():
    drifts = {"STVFB": 3e-4, "STIG": 1.5, "STRSHG": -1, "STRPV": 0.3, "STREND": -0.6, "STRSHS": -1.1}
    card = N_WELL | drifts
    pairs = [(size, kelvin) for size in CROSS for kelvin in (398.15, 300.15)]
    sweeps = [cv(card, size, 1e9, BIASES[::2], temperature=kelvin) for size, kelvin in pairs]
    result = extract(sweeps + [iv(card, size, BIASES[::2], temperature=kelvin) for size, kelvin in pairs])
    assert result.parameters["TR"].value == 27
    assert_recovered(result, card, (*drifts, "TOXO", "IGINVLW"), 0.01)


def test_an_ideal_gate_is_not_passed_off_as_a_doping():
    result = extract([cv(N_WELL | {"NPO": 1e27}, size) for size in CROSS])
    assert (result.parameters["NPO"].value, result.parameters["NPO"].status) == (1e27, "fixed")
    assert_recovered(result, N_WELL, ["TOXO"], 1e-3)


def test_a_gate_of_the_other_type_is_suspected_and_then_believed():
    card = N_WELL | {"TYPEP": 1, "VFBO": 0.9}
    assert warned(extract([cv(card, size, v=BIASES + 1) for size in CROSS], DNSUBO=0, TAU=0.1), "gate=p")
    assert_recovered(extract([cv(card, size, v=BIASES + 1, gate="p") for size in CROSS]), card, ELECTROSTATICS, 1e-3)


def test_qmc_stays_at_one_until_it_is_freed():
    card = N_WELL | {"QMC": 0.5}
    sweeps = [cv(card, size) for size in CROSS]
    held = extract(sweeps, DNSUBO=0)
    assert held.parameters["QMC"].status == "fixed"
    assert warned(held, "QMC=free")
    assert_covered(held, card, ["TOXO"])
    assert_recovered(extract(sweeps, QMC="free"), card, ["QMC", "TOXO"], 1e-3)


def test_parameters_can_be_fixed_and_bounded():
    sweeps = [sweep for size in CROSS for sweep in (cv(N_WELL, size), iv(N_WELL, size))]
    result = extract(sweeps, LOV="20n", DLQ="-22n")
    assert [result.parameters[name].status for name in ("LOV", "DLQ")] == ["fixed", "fixed"]
    assert result.parameters["IGOVW"].value == pytest.approx(N_WELL["IGOVW"] / 2, rel=0.01)
    bounded = extract(sweeps[::2], TOXO="2.65n..3n", DNSUBO=0)
    assert bounded.parameters["TOXO"].value == pytest.approx(2.65e-9, rel=1e-4, abs=0)
    assert warned(bounded, "At the limit")


def test_the_curves_overrule_a_wrong_well():
    sweeps = [cv(N_WELL, size, well="p") for size in CROSS]
    assert warned(extract(sweeps), "other type of well")
    with pytest.raises(ExtractionError, match="TYPE=-1"):
        extract(sweeps, TYPE=1)
