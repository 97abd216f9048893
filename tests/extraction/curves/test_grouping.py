from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import by_data_set, by_device, by_family, identity, polarity
from mosprobe.extraction.display import along_curve, shown_points


def transfer(sign=1, vd=0.05, source=None, **meta):
    vg = np.linspace(0, 1.5, 31)
    return Sweep({"vg": sign * vg, "id": sign * 1e-4 * vg**2}, {"vd": sign * vd}, meta, source=source)


def network(source=None, meta=None, **bias):
    return Sweep({"f": np.array([1e9, 2e9]), "s11": np.ones(2, complex)}, bias, meta or {}, source=source)


def sizes(groups):
    return [len(group) for group in groups]


def test_a_width_given_whole_or_by_fingers_is_one_device_but_other_fingers_are_not():
    whole = transfer(l=1e-6, w=3.3e-6, fingers=3)
    assert identity(whole) == identity(transfer(l=1e-6, w_finger=1.1e-6, fingers=3))
    assert identity(whole) != identity(transfer(l=1e-6, w=3.3e-6))


def test_with_no_name_or_size_a_file_is_a_device_unless_it_is_one_bias_of_a_two_port():
    assert sizes(by_device([transfer(source="a"), transfer(vd=1, source="a"), transfer(source="b")])) == [2, 1]
    assert sizes(by_device([network("a", vg=0.0), network("b", vg=1.0)])) == [2]
    assert sizes(by_device([network("a"), network("b")])) == [1, 1]


@pytest.mark.parametrize(
    ("sweeps", "expected"),
    [
        ([transfer(-1, polarity="n")], "n"),
        ([transfer(1, vd=-0.05)], "n"),
        ([transfer(-1, vd=-0.05)], "p"),
        ([network(vg=0.5, vd=0.0), network(vg=0.2, vd=-1.0)], "p"),
        ([network(vg=-1.0, vd=1e-4)], "p"),
        ([network(vg=0.2, vd=0.2, vs=1.2)], "p"),
        ([network()], "n"),
    ],
)
def test_polarity_is_as_recorded_or_from_the_turn_on_or_the_drain_or_the_gate(sweeps, expected):
    assert polarity(sweeps) == expected


def test_families_part_by_polarity_and_by_whole_kelvins_unless_temperature_is_modelled():
    sweeps = [transfer(device=name, temperature=kelvin) for name, kelvin in (("a", 300.1), ("b", 300.2), ("a", 398))]
    sweeps.append(transfer(-1, device="a", temperature=300.1))
    assert sizes(by_family(sweeps)) == [2, 1, 1]
    assert sizes(by_family(sweeps, ("family",))) == [3, 1]


def test_a_device_of_unknown_type_joins_the_commonest():
    sweeps = [transfer(device="a", gate="p"), transfer(device="b", gate="n"), transfer(device="c", gate="n")]
    families = by_family([*sweeps, transfer(device="d")], type_of=lambda own: own[0].meta.get("gate"))
    assert sizes(families) == [1, 3]


def test_two_folders_are_two_data_sets_only_if_they_repeat_a_measurement():
    first = network("x/a.s2p", {"device": "a"}, vg=1.0)
    assert sizes(by_data_set([first, replace(first, source="y/a.s2p")])) == [1, 1]
    assert sizes(by_data_set([first, replace(first, source="y/a.s2p", fixed={"vg": 0.0})])) == [2]


def test_thinning_keeps_both_ends_and_a_steep_part():
    x = np.linspace(-1, 1, 2001)
    kept = along_curve(np.tanh(x / 0.01), 40)
    assert (kept[0], kept[-1]) == (0, 2000) and np.sum(np.abs(x[kept]) < 0.03) >= 15
    assert list(shown_points(x >= 0, 3)) == [1000, 1500, 2000] and not len(shown_points(x > 2, 3))
