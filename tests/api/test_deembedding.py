import numpy as np
import pytest
import skrf
from skrf.calibration.deembedding import OpenShort

import mosprobe
from mosprobe.models.network import Pads, y_to_s

F = np.linspace(1e9, 4e10, 40)
PADS = Pads(15e-15, 16e-15, 3e-16, 0.7, 42e-12, 0.85, 36e-12, 0.1, 4e-12)
Y = np.array([[1e-4, 0], [2e-2, 2e-3]]) + 2j * np.pi * F[:, None, None] * np.array([[4, -1], [-1, 2]]) * 1e-14
ARRAYS = y_to_s(PADS.embed(Y, F)), y_to_s(PADS.y_open(F)), y_to_s(PADS.y_short(F))


def networks(z0=50):
    made = [skrf.Network(f=F, f_unit="Hz", s=s, name=name) for s, name in zip(ARRAYS, "dos", strict=True)]
    for network in made:
        network.renormalize(z0)
    return made


@pytest.mark.parametrize("z0", [50, 75, [25, 60]])
def test_a_network_comes_back_bare_at_its_own_impedance_as_scikit_rf_has_it(z0):
    device, *dummies = networks(z0)
    bare = mosprobe.deembed(device, *dummies)
    np.testing.assert_allclose(bare.y, Y, rtol=1e-6)
    np.testing.assert_allclose(bare.s, OpenShort(*dummies).deembed(device).s, atol=1e-6)
    with pytest.raises(mosprobe.InputError, match="already"):
        mosprobe.deembed(bare, *dummies)


def test_swapped_or_narrow_dummies_are_warned_of():
    device, open, short = networks()
    with pytest.warns(UserWarning, match="swapped"):
        np.testing.assert_allclose(mosprobe.deembed(device, short, open).y, Y, rtol=1e-6)
    with pytest.warns(UserWarning, match="left out"):
        assert len(mosprobe.deembed(device, open[:30], short)) == 30


def test_arrays_keep_their_leading_axes_and_must_match():
    device, open, short = ARRAYS
    np.testing.assert_allclose(mosprobe.deembed(np.array([[device]] * 3), open, short), [[y_to_s(Y)]] * 3, atol=1e-9)
    for given, cause in [((device, open[1:]), r"open \(39, 2, 2\)"), ((networks()[0], open), "all as")]:
        with pytest.raises(mosprobe.InputError, match=cause):
            mosprobe.deembed(*given)
