"""Broken measurements, as their own curves show them."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.iv.family import read_family
from tests.extraction.methods.dc.bench import (
    VG,
    noisy,
    numbered,
    reference_sweeps,
    run,
    sized_device,
    smooth_device,
    values,
    with_columns,
)


def dc(sweeps):
    (result,) = run("dc", numbered(sweeps))
    return result


def one_device():
    return [sweep for sweep in reference_sweeps("idvg", "idvd") if sweep.meta["l"] == 3e-6]


def shaken(seed=0):
    """The gate picks up 0.1 V of hum."""
    return with_columns(smooth_device(VG + np.random.default_rng(seed).normal(0, 0.1, len(VG))), vg=VG)


@pytest.mark.parametrize("seed", range(3))
def test_a_current_that_jumps_gives_no_value_but_keeps_its_plots(seed):
    result = dc(noisy([shaken(seed)], floor=1e-9))
    assert result.verdict == "poor" and "jumps" in result.reasons[0] and len(result.warnings) == 1
    assert set(values(result).values()) == {None} and result.steps[0].figures


@pytest.mark.parametrize(("relative", "floor"), [(0.02, 1e-12), (0.0, 2e-7), (0.01, 1e-8)])
def test_plain_noise_is_no_fault(relative, floor):
    for seed in range(15):
        family = read_family(noisy([sized_device(1, 5)], relative, floor, seed), linear=True)
        assert family.members and not family.concerns


def test_one_jumping_curve_among_sound_ones_costs_that_curve():
    result = dc([smooth_device(), replace(shaken(), fixed={"vd": 0.05, "vb": -1.0}), smooth_device(vd=0.1)])
    assert result.verdict == "good" and values(result)["gamma"] is None and "Sweep 2 is left out" in result.warnings[0]


def test_a_probe_that_slips_during_the_sweep_is_doubted():
    device = smooth_device()
    result = dc(noisy([with_columns(device, id=device["id"] * np.where(VG > 1.49, 0.88, 1.0))], 0.001))
    assert any("steps down at Vg = 1.5 V" in reason for reason in result.reasons)


@pytest.mark.parametrize(("factor", "verdict"), [(1.03, "good"), (1.3, "doubtful"), (3, "poor")])
def test_transfer_and_output_curves_must_agree(factor, verdict):
    result = dc([with_columns(s, id=s["id"] * (factor if s.swept == "vd" else 1)) for s in one_device()])
    assert result.verdict == verdict and all("Id-Vg and Id-Vd" in reason for reason in result.reasons)


def test_coarse_output_curves_do_not_disagree_by_interpolation():
    coarse = [with_columns(s, vd=s["vd"][::10], id=s["id"][::10]) if s.swept == "vd" else s for s in one_device()]
    assert dc(coarse).verdict == "good"


@pytest.mark.parametrize(("ohms", "kept"), [(None, True), (np.inf, False), (100, False)])
def test_a_device_with_too_few_output_curves_to_cut_must_still_follow_its_gate(ohms, kept):
    outputs = [sweep for sweep in one_device() if sweep.swept == "vd"][-2:]
    outputs = [with_columns(sweep, id=sweep["vd"] / ohms) for sweep in outputs] if ohms else outputs
    family = read_family(noisy(outputs, 0.001, 1e-10), linear=False)
    assert len(family.others) == kept and ("does not follow the gate" in "".join(family.warnings)) != kept


def test_a_contact_that_was_bad_for_one_sweep_shows_beside_the_other_biases():
    behind, biased = smooth_device(), replace(smooth_device(vt=0.7), fixed={"vd": 0.05, "vb": -1})
    result = dc([with_columns(behind, id=behind["id"] / 500), biased])
    assert result.verdict == "poor" and "contact is bad" in result.reasons[0] and values(result)["vth"] is None


def test_an_array_behind_the_probes_is_doubted_alone_and_left_out_of_a_family():
    array = sized_device(0.5, 1, name="array", m=2000)
    array = with_columns(array, id=1 / (1 / (2000 * array["id"]) + 30 / 0.05))
    alone = dc([array])
    assert "in series" in alone.reasons[0] and "low" in alone.parameters["gm_max"].bias
    assert "in series" in read_family([array], linear=True).concerns[0].reason
    copies = [replace(array, meta=array.meta | {"device": f"array{k}"}) for k in range(5)]
    family = read_family(numbered([*copies, sized_device(0.5, 1), sized_device(2, 1)]), linear=True)
    assert [member.name for member in family.members] == ["w1l0.5", "w1l2"] and len(family.warnings) == 1


def test_a_meter_s_offset_is_no_current():
    vd, ripple = np.linspace(0, 1.8, 37), 1e-9 * np.resize([1.8, 1.3, 0.6, 2.1], len(VG))
    off = Sweep({"vd": vd, "id": np.full(37, -2.5e-9)}, {"vg": 0.0}, {"device": "t", "l": 1e-6, "w": 1e-6})
    on = replace(off, columns={"vd": vd, "id": 1e-3 * np.tanh(vd)}, fixed={"vg": 1.8})
    transfers = [smooth_device(l=1e-6, w=1e-6)] * 2
    transfers[1] = replace(with_columns(transfers[0], id=3 * transfers[0]["id"]), fixed={"vd": 1.8})
    transfers = [with_columns(s, id=s["id"] + 2e-9, ig=ripple * np.where(VG > 1, 1, 0.5)) for s in transfers]
    result = dc([*transfers, off, replace(on, fixed={"vg": 2.5})])
    assert values(result)["id_off"] is values(result)["jg"] is None and not result.warnings
