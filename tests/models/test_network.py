import numpy as np
import pytest
import skrf
from skrf.calibration.deembedding import Open, OpenShort

from mosprobe.models import network

F = np.linspace(1e9, 50e9, 30)
PADS = network.Pads(20e-15, 15e-15, 1e-15, 0.7, 40e-12, 0.9, 30e-12, 0.1, 5e-12)


def random_s(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [0.3, 0.3j]


def as_network(s):
    return skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=s, name="n")


@pytest.mark.parametrize("ports", [1, 2])
@pytest.mark.parametrize("z0", [50.0, 75.0])
def test_conversions_agree_with_scikit_rf(ports, z0):
    s = random_s(30, ports, ports)
    y, z = skrf.network.s2y(s, z0), skrf.network.s2z(s, z0)
    pairs = [(network.s_to_y(s, z0), y), (network.s_to_z(s, z0), z), (network.inverse(y), z)]
    for ours, theirs in [*pairs, (network.y_to_s(y, z0), s)]:
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)


def test_a_batch_is_deembedded_as_scikit_rf_does_each_network():
    s = random_s(3, 50, 30, 2, 2)
    s_open, s_short = network.y_to_s(PADS.y_open(F)), network.y_to_s(PADS.y_short(F))
    both, open_only = network.open_short(s, s_open, s_short), network.open_short(s, s_open)
    for index in [(0, 0), (2, 49)]:
        device = as_network(s[index])
        expected = OpenShort(as_network(s_open), as_network(s_short)).deembed(device)
        np.testing.assert_allclose(both[index], expected.y, rtol=1e-7)
        np.testing.assert_allclose(open_only[index], Open(as_network(s_open)).deembed(device).y, rtol=1e-7)


@pytest.mark.parametrize("ports", [1, 2])
def test_a_lone_capacitor_survives_although_it_has_no_z(ports):
    y = network.pi(0.0, 0.0, 2j * np.pi * F * 1e-13)[:, :ports, :ports]
    measured, s_open, s_short = map(network.y_to_s, (PADS.embed(y, F), PADS.y_open(F, ports), PADS.y_short(F, ports)))
    np.testing.assert_allclose(network.open_short(measured, s_open, s_short), y, rtol=1e-9)


def test_perfect_dummies_change_nothing():
    s, identity = random_s(30, 2, 2), np.tile(np.eye(2, dtype=complex), (30, 1, 1))
    np.testing.assert_allclose(network.open_short(s, identity, -identity), network.s_to_y(s), rtol=1e-12)


def test_unilateral_gain_agrees_with_scikit_rf_where_it_is_positive():
    s = random_s(30, 2, 2)
    ours = network.unilateral_gain(network.s_to_y(s))
    assert (ours > 0).sum() > 10
    np.testing.assert_allclose(ours[ours > 0], as_network(s).unilateral_gain[ours > 0], rtol=1e-6)
