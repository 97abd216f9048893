"""What a user who knows one of the parameters can do."""

import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.extraction.fitting import AT_BOUND
from tests.extraction.methods.dc.bench import close, numbered, reference_sweeps, run, sized_device, values, with_columns


def length(sweeps, **settings):
    (result,) = run("length", numbered(sweeps), **settings)
    return result


@pytest.fixture(scope="module")
def family():
    """ΔL = 40 nm, ΔW = 0.1 µm, θ = 0.1/V and Rsd = 50 Ω, with a gate current and a few percent of scatter."""

    def device(l, w, scatter):
        gain = scatter * (1 - 0.1 / w)
        sweep = sized_device(l, w, gain, theta=0.1 + 50 * 2e-4 * gain * w / (l - 0.04))
        return with_columns(sweep, ig=(500 * l * 1e-6 + 1e-4) * w * 1e-6 * (sweep["vg"] / 1.8) ** 5)

    return [device(*own) for own in ((0.5, 10, 1.01), (1, 10, 0.99), (4, 10, 1.0), (4, 1, 1.0), (4, 3, 1.01))]


@pytest.fixture(scope="module")
def unsteered(family):
    return length(family, cox="5fF/um2")


def test_freeing_a_parameter_changes_neither_values_nor_errors(family, unsteered):
    freed = length(family, cox="5fF/um2", delta_l="free", rsd="free", delta_w="free", ig_edge="free")
    for name, expected in unsteered.parameters.items():
        found = freed.parameters[name]
        assert found.value == close(expected.value, 1e-4) and (found.stderr or 0) == close(expected.stderr or 0, 1e-4)


@pytest.mark.parametrize(
    "partners",
    [
        {"delta_l": "kp", "delta_l_y": "kp_y", "rsd": "theta", "ig_edge": "jg_channel"},
        {"kp": "delta_l", "kp_y": "delta_l_y", "theta": "rsd", "jg_channel": "ig_edge"},
        {"mobility": "delta_l", "mobility_y": "delta_l_y"},
        {"delta_w": "kp", "delta_w_y": "kp_y"},
    ],
)
def test_a_fixed_value_stays_and_moves_the_rest_of_its_line(family, unsteered, partners):
    wanted = {name: 1.2 * values(unsteered)[name] for name in partners}
    result = length(family, cox="5fF/um2", **wanted)
    for name, partner in partners.items():
        assert result.parameters[name].status == "fixed" and values(result)[name] == close(wanted[name], 1e-9)
        assert result.parameters[partner].status == "fitted"
        assert values(result)[partner] != close(values(unsteered)[partner], 1e-4), partner


def test_a_bound_holds_for_the_value_as_reported_after_its_corrections():
    sweeps = reference_sweeps("idvg", "idvd")
    result = length(sweeps, delta_l="0.85u..1u", theta="..0.1")
    for name, bound in {"delta_l": 0.85e-6, "delta_l_y": 0.85e-6, "theta": 0.1}.items():
        assert (values(result)[name], result.parameters[name].note) == (close(bound, 1e-9), AT_BOUND)
    known = length(sweeps, delta_l="0.8u", theta=0.12).parameters
    assert known["rsd"].value == close(60, 0.02) and "the devices alone give 0.1" in known["theta"].note


def test_a_known_offset_gives_the_gain_of_lengths_too_alike_for_a_line():
    flat = [sized_device(l, 5, factor, theta=0.0) for l, factor in ((0.5, 0.95), (0.52, 1.0), (0.54, 1.05))]
    assert length(flat).verdict == "poor"
    kp = length(flat, delta_l="40n").parameters["kp"]
    assert kp.value == close(2e-4, 0.01) and 0.01 < kp.stderr / kp.value < 0.05


def test_known_offsets_make_a_series_of_two_unlike_devices():
    pair = [sized_device(l, w, 1 - 0.2 / w, theta=0.0) for l, w in ((1, 1), (4, 10))]
    result = length(pair, delta_w="0.2u", delta_l="40n")
    assert values(result)["kp"] == close(2e-4, 1e-4) and result.verdict == "good"


def test_a_line_that_misses_the_goal_is_doubtful(family, unsteered):
    missed = length(family, goal=unsteered.fit["w_gm_rms"] / 2)
    assert "goal" in missed.reasons[0] and length(family, goal=2 * unsteered.fit["w_gm_rms"]).verdict == "good"


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"delta_l": "0.5u"}, ExtractionError, "leaves no channel"),
        ({"delta_w_y": "2u..3u"}, ExtractionError, "leaves no channel"),
        ({"delta_l": "0.3"}, InputError, "outside"),
        ({"mobility": "400"}, InputError, "outside"),
        ({"mobility": "400cm2/Vs"}, ExtractionError, "only with Cox"),
        ({"mobility": "400cm2/Vs", "kp": "200u"}, InputError, "only one"),
    ],
)
def test_impossible_settings_are_refused(family, settings, error, message):
    with pytest.raises(error, match=message):
        length(family, **settings)
