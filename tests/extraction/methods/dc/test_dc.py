from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Status, Sweep
from tests.extraction.methods.dc.bench import (
    VG,
    close,
    measure,
    noisy,
    numbered,
    reference_sweeps,
    reordered,
    run,
    smooth_device,
    values,
    with_columns,
)
from tests.extraction.methods.dc.definitions import by_definition, fine_devices, misses_in_errors
from tests.models.level3_cases import NMOS, PLAIN, PMOS

SIZE = [(4e-6, 10e-6)]


def dc(sweeps, **settings):
    (result,) = run("dc", numbered(sweeps), **settings)
    return result


@pytest.fixture(scope="module")
def nmos():
    return measure(NMOS, SIZE)


def test_an_ideal_device_gives_its_gain_and_has_no_swing():
    found = values(dc(measure(PLAIN, SIZE, vd=(0.05,), vb=(0.0,), gates=0)))
    kp = 450e-4 * 3.9 * 8.854e-12 / 12e-9
    assert found["gm_max"] == close(kp * 10 / (4 - 0.24) * 0.05, 1e-4)
    assert found["vth"] == pytest.approx(0.7, abs=0.005)
    assert found["ss"] is found["dibl"] is found["gamma"] is found["jg"] is None


def test_swing_dibl_and_body_effect_match_the_card():
    card = NMOS | {"XJ": 0.0, "ETA": 4.0, "PHI": 0.8, "KAPPA": 0.0}
    found = values(dc(measure(card, SIZE)))
    cox = 3.9 * 8.854e-12 / 12e-9
    assert found["ss"] == close(0.059556 * (1 + 1.602e-19 * 4e15 / cox + 0.55 / (2 * 0.8**0.5)), 0.002)
    assert found["dibl"] == close(8.15e-22 * 4.0 / (cox * 3.76e-6**3), 0.01)
    assert found["gamma"] == close(0.55, 0.02)


def test_a_p_channel_mirrors_an_n_channel_without_being_told():
    p, n = (values(dc(measure(card, SIZE))) for card in (PMOS, PMOS | {"VTO": 0.85}))
    signed = ("vth", "vth_lin", "id_on", "id_off")
    assert all(n[name] is None or p[name] == close(-n[name] if name in signed else n[name], 1e-3) for name in n)
    assert p["vth"] < 0 and p["id_on"] < 0 < p["gm_max"]


@pytest.mark.parametrize(
    "change",
    [
        lambda s: reordered(s, np.arange(len(s))[::-1]),
        lambda s: reordered(s, np.r_[0 : len(s), len(s) - 1 : -1 : -1]),
        lambda s: reordered(s, np.r_[len(s) - 1 : 0 : -1, 0 : len(s)]),
        lambda s: reordered(s, np.r_[12 : len(s), len(s) - 2 : -1 : -1, 1:13]),
        lambda s: reordered(s, np.repeat(np.arange(len(s)), 2)),
        lambda s: with_columns(s, id=-s["id"]),
        lambda s: replace(with_columns(s, vg=s["vg"] + 1), fixed={"vd": 1.05, "vs": 1.0, "vb": 1.0}),
        lambda s: replace(with_columns(s, vg=s["vg"] - 0.05, id=-s["id"]), fixed={"vd": -0.05, "vb": -0.05}),
        lambda s: replace(with_columns(s, vd=np.full(len(s), 0.05) + 1e-6 * np.sin(s["vg"] * 99)), fixed={}),
    ],
    ids=["falling", "double", "down-up", "loop", "repeats", "inverted", "raised source", "swapped", "read back"],
)
def test_the_same_device_measured_another_way_gives_the_same_values(change):
    expected, found = (values(dc([sweep])) for sweep in (smooth_device(), change(smooth_device())))
    for name in ("gm_max", "vth", "ss"):
        assert found[name] == close(expected[name], 1e-4)


@pytest.mark.parametrize("stored_apart", [False, True])
def test_a_double_sweep_gives_the_first_pass_and_the_hysteresis(stored_apart):
    up, down = smooth_device(), smooth_device(VG[::-1], vt=0.53)
    both = with_columns(up, **{name: np.r_[up[name], down[name]] for name in ("vg", "id")})
    found = values(dc([up, down] if stored_apart else [both]))
    assert found["vth"] == close(values(dc([up]))["vth"], 1e-9)
    assert found["hysteresis"] == pytest.approx(0.03, abs=0.001)
    assert found["vth_return"] == pytest.approx(found["vth"] + 0.03, abs=0.001)
    assert found["ss_return"] == close(1.3 * 0.05956, 0.02)


@pytest.mark.parametrize("flagged", [True, False])
def test_points_at_compliance_are_left_out(flagged):
    device = smooth_device()
    status = np.where(device["id"] > 3e-5, Status.COMPLIANCE, 0).astype(np.uint8) if flagged else None
    result = dc([replace(with_columns(device, id=np.minimum(device["id"], 3e-5)), status=status)], vdd=1.8)
    assert values(result)["theta_lin"] == close(values(dc([device]))["theta_lin"], 0.05)
    assert values(result)["id_on"] is None
    assert result.left_out[0].points == np.sum(device["id"] > 3e-5)


def test_an_on_current_lost_to_compliance_is_not_read_at_a_lower_gate_voltage(nmos):
    limited = [with_columns(sweep, id=np.minimum(sweep["id"], 1e-4)) for sweep in nmos if sweep.swept == "vg"]
    assert values(dc(limited))["id_on"] is None


def test_a_spike_does_not_become_the_peak():
    device = smooth_device()
    spiked = with_columns(device, id=device["id"] * np.where(np.arange(len(VG)) == 60, 1.02, 1.0))
    assert values(dc([spiked]))["gm_max"] == close(values(dc([device]))["gm_max"], 1e-6)


@pytest.mark.parametrize("points", [43, 421])
def test_noise_does_not_inflate_the_peak_or_steepen_the_swing(points):
    device = smooth_device(np.linspace(-0.3, 1.8, points))
    expected = values(dc([device]))
    for seed in range(8):
        found = values(dc(noisy([device], 0.005, 3e-10, seed)))
        assert found["gm_max"] == close(expected["gm_max"], 0.025)
        assert found["vth"] == pytest.approx(expected["vth"], abs=0.012)
        assert found["ss"] == close(1.3 * 0.05956, 0.06)


def test_standard_errors_match_the_scatter_about_the_truth():
    (fine,) = fine_devices("level 3", lengths=[4e-6])
    coarse = replace(reordered(fine[0], slice(None, None, 20)), meta={"l": 4e-6, "w": 10e-6})
    expected = by_definition(fine) | {"kp_lin": values(dc([coarse]))["kp_lin"]}
    draws = [dc(noisy([coarse], 0.003, 1e-12, seed)).parameters for seed in range(20)]
    for name in ("gm_max", "vth", "kp_lin"):
        scores = [(draw[name].value - expected[name]) / draw[name].stderr for draw in draws]
        assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6, name


def test_the_errors_hold_what_coarse_steps_and_a_high_floor_do_to_a_smooth_device():
    devices = fine_devices("BSIM4", lengths=[0.35e-6])
    for noise in ((2e-4, 1e-13), (0.005, 1e-9)):
        for name, misses in misses_in_errors(devices, 0.05, *noise, draws=3).items():
            assert len(misses) == 3 and np.abs(misses).max() < 2.5, name


def test_mobility_follows_from_cox_in_the_linear_region_and_in_saturation():
    (result,) = run("dc", reference_sweeps("plain_idvg")[:1], TOX="7.6n", delta_l="0.8u")
    assert values(result)["mobility"] == close(0.038, 1e-3) and not result.parameters["mobility"].bias
    square_law = Sweep({"vg": VG, "id": 1e-4 * np.maximum(VG - 0.5, 0) ** 2}, {"vd": 3.0}, {"l": 1e-6, "w": 2e-6})
    found = dc([square_law], cox="2fF/um2").parameters["mobility"]
    assert found.value == close(2 * 1e-4 / 2 / 2e-3, 1e-6) and "drawn length" in found.bias
    assert values(dc([square_law]))["mobility"] is None


def test_the_linear_law_can_be_fixed_bounded_and_given_a_goal():
    n = noisy([smooth_device(slope=0.1, l=1e-6, w=2e-6, m=2)], 0.002)[0]
    p = replace(with_columns(n, vg=-n["vg"], id=-n["id"]), fixed={"vd": -0.05})
    known = dc([p], kp_lin="250u", goal="1%")
    assert known.parameters["kp_lin"].status == "fixed" and known.verdict == "good"
    assert (values(known)["vth_lin"], values(known)["theta_lin"]) == close((-0.5, 0.2), 0.02)
    wrong = dc([p], vth_lin="-0.45..-0.3", theta_lin=0.1, goal="0.5%")
    assert (values(wrong)["vth_lin"], values(wrong)["theta_lin"]) == close((-0.45, 0.1), 1e-3)
    assert "limit" in wrong.parameters["vth_lin"].note and "goal of 0.5 %" in " ".join(wrong.reasons)
    far_off = dc([p], vth_lin="-0.9..-0.75")
    assert (far_off.verdict, values(far_off)["vth_lin"]) == ("poor", close(-0.75, 1e-3))
    with pytest.raises(ExtractionError, match="size"):
        dc([smooth_device()], kp_lin="250u")


def test_a_law_that_rests_on_a_few_points_far_from_threshold_gives_no_value():
    """On an ideal device's flat top of gm, noise may put the peak anywhere."""
    late = smooth_device(theta=0.0, l=1e-6, w=1e-6)
    late = with_columns(late, id=late["id"] + 1.5e-6 * np.tanh((VG - 1.65) / 0.05) + 1.5e-6)
    found = values(dc(noisy([late], 0.01)))
    assert found["gm_max"] and found["kp_lin"] is found["vth_lin"] is None


def test_the_on_off_ratio_is_a_lower_limit_when_the_off_current_is_noise():
    device = smooth_device()
    leaky = dc([with_columns(device, id=device["id"] + 1e-9)]).parameters["on_off"]
    assert leaky.value == close(device["id"].max() / 1e-9, 1e-3) and not leaky.bias
    hidden = dc(noisy([device], floor=1e-9)).parameters["on_off"]
    assert hidden.value == close(leaky.value, 0.7) and "lower limit" in hidden.bias


def test_a_floor_that_hides_the_tail_leaves_swing_and_off_current_undetermined():
    found = values(dc(noisy([smooth_device()], floor=5e-8)))
    assert found["ss"] is found["id_off"] is None
    assert found["vth"] == pytest.approx(0.49, abs=0.03)


def test_leakage_that_turns_back_up_is_not_taken_for_the_tail():
    device = smooth_device()
    found = values(dc([with_columns(device, id=device["id"] + 1e-9 * np.exp(-(VG + 0.3) / 0.03) + 1e-12)]))
    assert found["ss"] == close(1.3 * 0.05956, 0.02)


def test_a_sweep_that_stops_below_the_peak_gives_only_the_swing():
    found = values(dc([smooth_device(np.linspace(0, 0.5, 26))]))
    assert found["gm_max"] is found["vth"] is None
    assert found["ss"] == close(1.3 * 0.05956, 0.02)


def test_a_sweep_that_starts_above_the_peak_is_doubted():
    assert "starts above threshold" in dc([smooth_device(np.linspace(1, 1.8, 20))]).warnings[0]


def test_a_saturated_curve_takes_its_threshold_from_the_root_of_the_current(nmos):
    result = dc(nmos, vd=3)
    assert values(result)["vth"] == pytest.approx(0.68, abs=0.03)
    assert result.conditions["vd"] == 3 and any("√Id" in text for text in result.warnings)


def test_output_curves_alone_are_cut_into_a_transfer_curve():
    result = dc(measure(PMOS, SIZE, vd=(), gates=14))
    assert values(result)["vth"] == pytest.approx(-0.84, abs=0.05)
    assert any("cut across" in text for text in result.warnings)


def test_gate_current_is_a_density_over_all_units_unless_it_is_noise():
    device = smooth_device(l=1e-6, w=2e-6, m=5)
    assert values(dc([with_columns(device, ig=1e-9 * (VG / 1.8) ** 5)]))["jg"] == close(100.0, 1e-6)
    assert values(dc([with_columns(device, ig=np.random.default_rng(0).normal(2e-9, 1e-9, len(VG)))]))["jg"] is None


@pytest.mark.parametrize("seed", range(10))
def test_an_open_device_is_refused(seed):
    random = np.random.default_rng(seed)
    open_circuit = with_columns(smooth_device(), id=random.normal(0, 1e-12, 85), ig=random.normal(0, 1e-12, 85))
    with pytest.raises(ExtractionError, match="does not follow the gate"):
        dc([open_circuit])


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (with_columns(smooth_device(), id=np.zeros(85)), "does not follow the gate"),
        (with_columns(smooth_device(), id=np.full(85, 1e-3)), "does not follow the gate"),
        (with_columns(smooth_device(), id=-VG / 200, ig=VG / 100), "shorted or leaks"),
        (with_columns(smooth_device(), id=np.full(85, np.nan)), "fewer than 4 points"),
        (with_columns(smooth_device(), vg=np.ones(85)), "does not change"),
        (with_columns(smooth_device(), vd=VG), "vd is not held"),
        (smooth_device(polarity="p"), "contradicts polarity=p"),
        (replace(smooth_device(), fixed={}), "--set vd="),
        (replace(smooth_device(), fixed={"vd": 0.0}), "Vds is zero"),
    ],
)
def test_what_is_no_transfer_curve_is_refused_with_the_reason(sweep, message):
    with pytest.raises(ExtractionError, match=message):
        dc([sweep])


def test_a_bias_that_was_not_measured_lists_those_that_were(nmos):
    with pytest.raises(ExtractionError, match=r"\(0.05, -2\)"):
        dc(nmos, vb=-0.5)


def test_an_unrecorded_drain_voltage_can_be_given():
    assert values(dc([replace(smooth_device(), fixed={})], vd="50m")) == values(dc([smooth_device()]))


def test_a_repeated_sweep_is_replaced_by_the_later_and_named():
    result = dc([smooth_device(), smooth_device(vt=0.6)])
    assert result.sweeps == [2] and result.left_out[0].sweep == 1 and "repeat" in result.warnings[0]


def test_devices_and_temperatures_are_kept_apart():
    unnamed = [replace(smooth_device(), meta={}, source=name) for name in ("a.csv", "b.csv")]
    others = [smooth_device(), smooth_device(temperature=398.15), smooth_device(structure="varactor", device="v")]
    results = run("dc", numbered(unnamed + others))
    assert [(result.devices, result.conditions.get("temperature")) for result in results] == [
        (["sweep 1"], None),
        (["sweep 2"], None),
        (["t"], None),
        (["t"], 398.15),
    ]
