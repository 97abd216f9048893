from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.extraction.curves.twoport.deembedding import deembed
from mosprobe.models.network import Pads, from_columns, s_to_y, swap_ports, to_columns, y_to_s
from mosprobe.models.rf_circuit import circuit_y
from tests.extraction.methods.rf.wafer import SIZES, edited, noisy, says


@pytest.fixture
def parts(measured):
    """The open, the short and one hot sweep."""
    return measured[0], measured[1], measured[7]


@pytest.fixture
def miss(wafer):
    def largest(found):
        network = found.networks[0]
        expected = circuit_y(wafer.elements(*SIZES[0], 0.8, 1.5), network.f)
        return np.abs(network.y - expected).max() / np.abs(expected).max()

    return largest


def with_s(sweep, change, **fields):
    return replace(sweep, columns={"f": sweep["f"], **to_columns(change(from_columns(sweep.columns)))}, **fields)


def other_pads(dummy, **fields):
    return with_s(dummy, lambda s: s * 0.9, id=dummy.id + 100, **fields)


def test_open_short_leaves_the_circuit_and_reports_the_pads(parts, miss):
    found = deembed(parts[2:], parts[:2])
    assert (found.kind, found.warnings) == ("open-short", [])
    assert miss(found) < 1e-6
    pads = found.step().parameters
    for name, value in {"open_c1": 22e-15, "open_c12": 0.8e-15, "short_r2": 0.7, "short_l3": 7e-12}.items():
        assert pads[name].value / value == pytest.approx(1, abs=1e-6)
        assert "flat within 0.0 %" in pads[name].note


def test_frequencies_are_matched_by_value_and_the_uncovered_band_is_reported(parts, miss):
    open_, short, device = parts
    found = deembed([edited(device, slice(None, None, -1))], [edited(open_, slice(3, None)), edited(short, slice(45))])
    assert miss(found) < 1e-6
    assert says(found, "do not cover 300 MHz to 2.1 GHz and 40.8 GHz to 44.4 GHz")
    assert [item.points for item in found.left_out] == [8]


def test_dummies_on_a_coarser_grid_are_interpolated_and_that_is_said(parts, miss):
    found = deembed(parts[2:], [edited(dummy, np.r_[0:50:2, 49]) for dummy in parts[:2]])
    assert miss(found) < 1e-3
    assert says(found, "interpolated")


def test_dummies_wholly_outside_the_band_are_refused(parts):
    with pytest.raises(ExtractionError, match="do not cover the device's band"):
        deembed([edited(parts[2], slice(10))], [edited(dummy, slice(20, None)) for dummy in parts[:2]])


def test_each_sweep_has_its_own_reference_impedance(parts, miss):
    device = with_s(parts[2], lambda s: y_to_s(s_to_y(s), 75.0), fixed={"z0": 75.0})
    assert miss(deembed([device], parts[:2])) < 1e-6


def test_swapped_dummies_are_reported_and_used_the_right_way_round(parts, miss):
    found = deembed(parts[2:], [edited(parts[0], role="short"), edited(parts[1], role="open")])
    assert says(found, "swapped")
    assert miss(found) < 1e-6


def test_a_short_on_which_the_probes_did_not_land_is_refused(parts):
    with pytest.raises(ExtractionError, match=r"short dummy.*measures like an open"):
        deembed(parts[2:], [parts[0], edited(parts[0], role="short")])


def test_reversed_ports_are_reported_and_passive_biases_follow(measured, miss):
    turned = [with_s(sweep, swap_ports) for sweep in measured[:9]]
    found = deembed([turned[7], turned[2]], turned[:2])
    assert says(found, "ports are reversed")
    assert miss(found) < 1e-6
    np.testing.assert_allclose(found.networks[1].y, deembed(measured[2:3], measured[:2]).networks[0].y, rtol=1e-6)


@pytest.mark.parametrize(
    ("kept", "kind", "words"), [((), "raw", "raw"), ((1,), "raw", "short alone"), ((0,), "open", "only the open")]
)
def test_missing_dummies_are_said(parts, kept, kind, words):
    found = deembed(parts[2:], [parts[k] for k in kept])
    assert found.kind == kind
    assert says(found, words)
    assert bool(found.concerns) == (kind == "raw")


def test_data_that_came_deembedded_are_left_alone(parts):
    found = deembed([edited(parts[2], dummies="none")], parts[:2])
    assert (found.warnings, found.dummies) == ([], [])
    assert np.array_equal(found.networks[0].y, found.networks[0].raw_y)


def test_the_linked_set_wins_and_no_other_stands_in_for_it(parts, miss):
    own = [edited(dummy, dummies="a") for dummy in parts[:2]]
    support = own + [edited(other_pads(dummy), dummies="b") for dummy in parts[:2]]
    assert miss(deembed([edited(parts[2], dummies="a")], support)) < 1e-6
    with pytest.raises(ExtractionError, match="'c', which were not found"):
        deembed([edited(parts[2], dummies="c")], support)
    with pytest.raises(ExtractionError, match="not linked"):
        deembed(parts[2:], support)


def test_the_only_named_set_serves_an_unlinked_device_whatever_else_is_in_the_support(parts, miss):
    found = deembed(parts[2:], [*(edited(dummy, dummies="a") for dummy in parts[:2]), parts[2]])
    assert miss(found) < 1e-6
    assert says(found, "Nothing links")


def test_without_a_link_the_same_run_wins_and_any_guess_is_said(parts, miss):
    support = [replace(dummy, run=1) for dummy in parts[:2]] + [other_pads(dummy, run=2) for dummy in parts[:2]]
    same_run = deembed([replace(parts[2], run=1)], support)
    assert miss(same_run) < 1e-6
    assert not same_run.warnings
    assert says(deembed(parts[2:], support), "the latest")
    assert says(deembed([replace(parts[2], source="elsewhere/a.s2p")], parts[:2]), "Nothing links")


def test_bad_points_are_left_out(parts, miss):
    s21 = parts[2]["s21"].copy()
    s21[5] = np.nan
    found = deembed([replace(parts[2], columns={**parts[2].columns, "s21": s21})], parts[:2])
    assert miss(found) < 1e-6
    assert [item.points for item in found.left_out] == [1]


@pytest.mark.parametrize("sweeps", [slice(2, 3), slice(14, 15), slice(2, 9)], ids=["off", "hot", "all"])
def test_data_that_were_deembedded_before_are_noticed_whatever_their_name(measured, sweeps):
    once = deembed(measured[sweeps], measured[:2])
    done = [with_s(own.sweep, lambda _, y=own.y: y_to_s(y)) for own in once.networks]
    twice = deembed(noisy(done, 2e-4, 0), measured[:2])
    assert (once.concerns, twice.kind, twice.dummies) == ([], "already", [])
    assert "dummies=none" in twice.concerns[0].reason
    assert np.abs(y_to_s(twice.networks[0].y) - y_to_s(once.networks[0].y)).max() < 5e-3


def test_dummies_a_fifth_too_large_are_no_sign_of_that(measured):
    f = measured[0]["f"]
    pads = Pads(*(1.2 * value for value in (22e-15, 19e-15, 0.8e-15, 1.1, 28e-12, 0.7, 51e-12, 0.2, 7e-12)))
    dummies = [
        with_s(own, lambda _, y=y: y_to_s(y))
        for own, y in zip(measured, (pads.y_open(f), pads.y_short(f)), strict=False)
    ]
    assert {deembed([sweep], dummies).kind for sweep in measured[2:9]} == {"open-short"}


@pytest.mark.parametrize(
    ("filled", "words"),
    [
        (lambda s: s * [1, 0], "S12 and S22 were never measured"),
        (lambda s: np.where([True, False], s, 1e-10), "S12 and S22 were never measured"),
        (lambda s: np.where([True, False], s, swap_ports(s)), "copies"),
    ],
)
def test_a_direction_that_was_never_measured_is_refused(measured, filled, words):
    with pytest.raises(ExtractionError, match=words):
        deembed([with_s(measured[14], filled)], measured[:2])


def test_a_table_that_holds_its_own_dummies_needs_no_link(parts, miss):
    own = [replace(edited(dummy, dummies="a"), source="x/all.csv") for dummy in parts[:2]]
    other = [other_pads(dummy, source="x/other.csv") for dummy in parts[:2]]
    found = deembed([replace(parts[2], source="x/all.csv")], [*own, *other])
    assert (found.warnings, miss(found) < 1e-6) == ([], True)


def test_the_loss_of_the_open_is_reported(parts):
    lossy = with_s(parts[0], lambda s: y_to_s(s_to_y(s) * (1 - 0.05j)))
    losses = [deembed(parts[2:], [own]).step().parameters["open_loss2"].value for own in (parts[0], lossy)]
    assert losses == pytest.approx([0, 0.05], abs=1e-6)
