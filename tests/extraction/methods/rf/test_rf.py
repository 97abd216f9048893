from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut
from mosprobe.extraction.methods.rf import method, two_lengths
from mosprobe.models.network import Pads, to_columns, y_to_s
from mosprobe.models.rf_circuit import ELEMENTS
from tests.extraction.methods.rf.wafer import CARD, SIZES, Wafer, edited, errors, noisy, one_bias, run, says, step

FIRST = "l180_12x1.5"


def worst(wafer, results):
    found = [errors(result, wafer.truth(result)) for result in results]
    assert found
    assert all(item.keys() == ELEMENTS.keys() for item in found)
    return max(abs(error) for item in found for error in item.values())


def glitched(sweeps, id, points, name="s21"):
    column = sweeps[id - 1][name].copy()
    column[points] += 0.1
    return [replace(sweep, columns={**sweep.columns, name: column}) if sweep.id == id else sweep for sweep in sweeps]


def test_every_element_is_recovered_in_spite_of_mobility_degradation(wafer, measured):
    results = run("rf", measured)
    assert len(results) == 8
    assert worst(wafer, results) < 1e-4
    assert not any(result.warnings for result in results)
    assert step(results[0], "Cold fit").parameters["theta"].value == pytest.approx(0.4, rel=1e-4)


def test_one_picked_bias_still_finds_its_cold_sweeps_and_shows_how_far_off_the_papers_shortcuts_are(
    wafer, measured, monkeypatch
):
    """Of its neighbours it reads only the one pair that gives theta."""
    loaded, load = [], method.load_fet
    monkeypatch.setattr(method, "load_fet", lambda own, **how: loaded.append(own[0].meta["device"]) or load(own, **how))
    [result] = run("rf", measured, one_bias)
    assert loaded == [FIRST, "l180_20x2.5", "l350_20x2.5"]
    assert worst(wafer, [result]) < 1e-4
    truth = wafer.truth(result)
    assert step(result, "The paper's cold recipe").parameters["rs"].value > 3 * truth["rs"]
    assert step(result, "The paper's eq. 6").parameters["rdb"].value < 0.6 * truth["rdb"]
    assert step(result, "Series resistances left in").parameters["gm"].value < 0.95 * truth["gm"]


def test_a_p_channel_needs_neither_roles_nor_names():
    wafer = Wafer(polarity="p", theta=0.2, sizes=SIZES[1::2], hot=((1.2, 1.5),), sweep="dec 12 0.1G 60G")
    sweeps = wafer.measure()
    results = run("rf", [*sweeps[:2], *(edited(sweep, role=None, device=None) for sweep in sweeps[2:])])
    assert [result.devices for result in results] == [["20 × 2.5 µm / 180 nm"], ["20 × 2.5 µm / 350 nm"]]
    for result, size in zip(results, wafer.sizes, strict=True):
        assert max(map(abs, errors(result, wafer.elements(*size, -1.2, -1.5)).values())) < 1e-4
    assert step(results[0], "Cold fit").parameters["vt"].value == pytest.approx(-0.42, abs=1e-4)


def test_a_slow_channel_does_not_lead_the_cold_fit_into_a_false_minimum():
    wafer = Wafer(lumped=False, polarity="p", card=CARD | {"u0": 110}, sizes=SIZES[3:], hot=((1.2, 1.5),))
    [result] = run("rf", wafer.measure(), theta=0.423)
    assert max(map(abs, errors(result, wafer.series(*SIZES[3])).values())) < 0.11
    for name, true in wafer.series(*SIZES[3]).items():
        found = result.parameters[name]
        assert abs(found.value - true) < 2 * found.stderr < 0.3 * true
    assert result.fit["cold_s_rms"] < 0.005


def test_two_slow_channels_give_theta_although_their_gap_hardly_depends_on_it():
    wafer = Wafer(lumped=False, polarity="p", card=CARD | {"u0": 110}, sizes=SIZES[1::2], hot=((1.2, 1.5),))
    for result, size in zip(run("rf", wafer.measure(), stages="lengths,cold"), wafer.sizes, strict=True):
        assert errors(result, wafer.series(*size)) == pytest.approx({"rg": 0, "rs": 0, "rd": 0}, abs=0.11)


def test_one_length_is_warned_of_and_takes_theta_or_resistances_from_the_user(wafer, measured):
    alone = measured[:9]
    [result] = run("rf", alone, one_bias)
    assert (result.verdict, says(result, "Mobility degradation is fitted to one length")) == ("doubtful", True)
    assert worst(wafer, [result]) < 1e-3
    assert worst(wafer, run("rf", alone, one_bias, theta=0.4)) < 1e-4
    series = wafer.series(*SIZES[0])
    assert worst(wafer, run("rf", alone, one_bias, rs=series["rs"], rd=series["rd"])) < 1e-4


@pytest.mark.parametrize(("cold", "words"), [(0, "no cold bias"), (1, "one cold bias")])
def test_too_few_cold_biases_leave_the_resistances_to_the_user(wafer, measured, cold, words):
    sweeps = measured[: 3 + cold] + measured[7:8]
    [result] = run("rf", sweeps)
    assert {name for name, item in result.parameters.items() if item.value} == {"gm", "gds", "cgs", "cgd"}
    assert (result.verdict, says(result, words)) == ("doubtful", True)
    gm = result.parameters["gm"]
    assert "apparent" in gm.bias and abs(gm.value - wafer.truth(result)["gm"]) < 2 * gm.stderr
    [given] = run("rf", sweeps, **wafer.series(*SIZES[0]))
    assert worst(wafer, [given]) < 1e-4
    assert given.parameters["rs"].status == "fixed"


def test_a_dead_gate_gives_no_resistances(measured):
    stuck = [replace(sweep, columns=measured[3].columns) for sweep in measured[3:7]]
    [result] = run("rf", [*measured[:2], *stuck, measured[7]])
    assert result.parameters["rs"].value is None
    assert says(result, "hardly changes")


@pytest.mark.parametrize("error", [-2e-12, 2e-12])
def test_inductance_left_by_the_short_does_not_move_rs_into_rd(wafer, measured, error):
    f = measured[1]["f"]
    pads = Pads(22e-15, 19e-15, 0.8e-15, 1.1, 28e-12 + error, 0.7, 51e-12 + error, 0.2, 7e-12 - error / 2)
    short = replace(measured[1], columns={"f": f, **to_columns(y_to_s(pads.y_short(f)))})
    [result] = run("rf", [measured[0], short, *measured[2:]], lambda sweep: sweep.id == 15)
    found = errors(result, wafer.truth(result))
    assert max(abs(found["rs"]), abs(found["rd"])) < 1e-3
    assert step(result, "Cold fit").parameters["lg"].value / error == pytest.approx(-1, abs=1e-3)
    assert max(abs(found[name]) for name in ("gm", "cgs", "cgd")) < 0.01


@pytest.mark.parametrize("mode", ["none", "open"])
def test_leads_that_were_not_removed_leave_the_resistances_undetermined(measured, mode):
    [result] = run("rf", measured[:9], one_bias, deembed=mode)
    assert [result.parameters[name].value for name in ("rg", "rs", "rd")] == [None] * 3
    assert says(result, "the leads are still in them")


def test_standard_errors_match_the_scatter_over_seeded_draws(wafer, measured):
    scores = []
    two_lengths = [edited(sweep, slice(None, None, 2)) for sweep in (*measured[:9], *measured[-7:])]
    for seed in range(4):
        [result] = run("rf", noisy(two_lengths, 1e-3, seed), one_bias)
        found = result.parameters
        scores += [(found[name].value - value) / found[name].stderr for name, value in wafer.truth(result).items()]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.fixture(scope="module")
def to_6_ghz():
    wafer = Wafer(theta=0.4, sizes=SIZES[:1], sweep="lin 30 0.2G 6G")
    return wafer, wafer.measure()


def test_a_low_band_does_not_pretend_to_split_the_output_capacitance(to_6_ghz):
    wafer, sweeps = to_6_ghz
    for seed in range(3):
        [result] = run("rf", noisy(sweeps, 1e-3, seed), one_bias, **wafer.series(*SIZES[0]))
        assert [result.parameters[name].value for name in ("cds", "cdb", "rdb")] == [None] * 3
        assert abs(errors(result, wafer.truth(result))["gm"]) < 0.01


def test_whatever_lies_outside_the_band_does_not_count(wafer, measured):
    sweeps = glitched(measured, 8, slice(40, None))
    assert worst(wafer, run("rf", sweeps, one_bias, band="..35GHz")) < 1e-4


@pytest.mark.parametrize("method", ["twoport", "rf", "rf-scaling"])
@pytest.mark.parametrize("sweep", [3, 5, 9], ids=["off", "cold", "hot"])
def test_a_three_point_glitch_costs_three_points(measured, method, sweep):
    """It straddles 10 GHz, where fT is read."""
    settings = {} if method == "twoport" else {"theta": 0.4}
    clean = run(method, measured[:9], **settings)
    spoilt = run(method, glitched(measured[:9], sweep, slice(10, 13)), **settings)
    assert {item for result in spoilt for item in result.left_out} == {LeftOut(sweep, "a spike", 3)}
    for before, after in zip(clean, spoilt, strict=True):
        values = [{name: item.value or 0 for name, item in result.parameters.items()} for result in (before, after)]
        assert values[1] == pytest.approx(values[0], rel=0.01 if method == "twoport" else 1e-4, abs=0)


def test_a_glitch_in_a_dummy_costs_its_three_points_in_each_sweep(wafer, measured):
    [result] = run("rf", glitched(measured[:9], 1, slice(10, 13), "s11"), one_bias, theta=0.4)
    assert {item.points for item in result.left_out} == {3}
    assert worst(wafer, [result]) < 1e-4


def test_a_circuit_that_misses_the_measurement_is_not_called_good(measured):
    delayed = measured[7]["s21"] * np.exp(2j * np.pi * measured[7]["f"] * 5e-12)
    sweeps = [*measured[:7], replace(measured[7], columns={**measured[7].columns, "s21": delayed})]
    assert [result.verdict for own in (measured[:8], sweeps) for result in run("rf", own, theta=0.4)] == [
        "good",
        "poor",
    ]


def test_too_few_frequencies_are_refused(measured):
    with pytest.raises(ExtractionError, match="6 usable frequencies"):
        run("rf", [edited(sweep, slice(4)) for sweep in measured], one_bias)


def test_a_cut_off_sweep_or_a_lifted_probe_costs_only_that_sweep(wafer, measured):
    lifted = replace(measured[4], columns=measured[0].columns)
    results = run("rf", [*measured[:4], lifted, *measured[5:8], edited(measured[8], slice(3))], theta=0.4)
    assert [item.sweep for item in results[0].left_out] == [5, 9]
    assert worst(wafer, results) < 1e-4


def test_varactors_and_bipolars_are_not_its_business(measured):
    hot = edited(measured[7], role=None)
    others = [edited(hot, structure="varactor"), replace(hot, fixed={"v": 1.0}), replace(hot, fixed={"vc": 1.0})]
    assert run("rf", [*measured[:2], *others]) == []


def test_two_data_sets_with_the_same_names_are_kept_apart(wafer, measured):
    other = replace(wafer, laws=wafer.laws | {"rs_w": 3e-4}, theta=0.0)
    sweeps = [edited(sweep, dummies="a") for sweep in measured]
    sweeps += [edited(replace(sweep, id=sweep.id + 100), dummies="b") for sweep in other.measure()]
    first, second = run("rf", sweeps, one_bias)
    assert max(worst(wafer, [first]), worst(other, [second])) < 1e-4


def test_a_device_takes_its_second_length_from_its_own_set_of_files(wafer, measured):
    def imported(sweeps, name, offset):
        named = [edited(s, dummies=name, family=None, device=f"{name} {s.meta.get('device')}") for s in sweeps]
        return [replace(s, id=s.id + offset, source=f"{name}/{s.id}.s2p") for s in named]

    sweeps = [*imported(replace(wafer, theta=0.0).measure(), "a", 0), *imported(measured, "b", 100)]
    result = run("rf", sweeps, lambda sweep: sweep.meta["device"] == f"b {FIRST}")[0]
    assert step(result, "Cold fit").parameters["theta"].value == pytest.approx(0.4, rel=1e-4)
    assert not result.warnings


def test_a_narrow_band_does_not_let_the_wrong_circuit_win_the_cold_fit():
    """With this draw the circuit with a body fits a shade better, and would put rs 80 % low."""
    wafer = Wafer(theta=0.4, sizes=SIZES[:1], sweep="lin 40 0.5G 20G")
    [result] = run("rf", noisy(wafer.measure(), 1e-3, 0), one_bias, theta=0.4)
    assert max(map(abs, errors(result, wafer.series(*SIZES[0])).values())) < 0.1


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_nor_does_a_band_that_ends_at_6_ghz(to_6_ghz, seed):
    """With these draws the circuit with a body would double rs, or rgd comes out negative."""
    wafer, sweeps = to_6_ghz
    [result] = run("rf", noisy(sweeps, 1e-3, seed), one_bias, theta=0.4)
    found = errors(result, wafer.series(*SIZES[0]))
    assert max(abs(found["rs"]), abs(found["rd"])) < 0.24
    assert abs(errors(result, wafer.truth(result))["cgd"]) < 0.03


def test_the_symmetry_of_a_cold_channel_parts_rs_from_rd_in_a_band_that_cannot_show_the_leads():
    """Without it, a picohenry of leftover inductance explains these sweeps as well, and rs is up to 90 % off."""
    wafer = Wafer(lumped=False, sizes=SIZES[1:2], hot=((1.2, 1.5),), sweep="lin 30 0.2G 6G")
    [result] = run("rf", noisy(wafer.measure(), 1e-4, 0), theta=0.414, stages="cold")
    for name, true in wafer.series(*SIZES[1]).items():
        found = result.parameters[name]
        assert abs(found.value - true) < 0.06 * true and found.stderr < 0.1 * true


def test_theta_is_found_although_the_straight_lines_start_far_from_it():
    """With this draw they give 0.13 /V, at which the circuit with a body wins."""
    sweeps = noisy(Wafer(theta=0.4, sweep="lin 12 1G 45G").measure(), 1e-3, 6)
    [result] = run("rf", sweeps, one_bias, stages="lengths,cold")
    assert (result.verdict, step(result, "Cold fit").parameters["theta"].value) == (
        "good",
        pytest.approx(0.4, abs=0.03),
    )


def test_a_cold_drain_voltage_of_a_tenth_of_a_volt_shows_in_the_errors():
    """It puts rd a quarter off, which the errors of sweeps at 10 mV would miss four times over."""
    wafer = Wafer(lumped=False, sizes=SIZES[1::2], cold_vd=0.1, hot=((1.2, 1.5),), sweep="lin 30 0.2G 39.2G")
    [result] = run("rf", wafer.measure(), lambda sweep: sweep.meta["l"] < 3e-7, stages="lengths,cold")
    for name, true in wafer.series(*SIZES[1]).items():
        assert result.parameters[name].value == pytest.approx(true, abs=2 * result.parameters[name].stderr)


def test_a_remembered_theta_is_not_used_once_the_cold_drain_voltage_is_corrected(measured):
    def pair(vd):
        cold = [replace(own, fixed=own.fixed | {"vd": vd}) for own in measured if own.meta["role"] == "cold"]
        return two_lengths._Pair.of([method.load_fet(cold[:4], measured, "open-short", None)])

    assert pair(0.01) == pair(0.01) != pair(0.05)
