import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.formats.frames import to_frame, to_network
from tests.formats.samples import EASYEXPERT, S2P, TIDY, read


def test_a_frame_has_a_row_a_point():
    frame = to_frame([*read(TIDY), *read(EASYEXPERT), *read(S2P)])
    assert len(frame) == 24 + 6 + 3
    assert frame.query("device == 'T2' and vd == 1.2")["vg"].tolist() == [0, 0.25, 0.5, 0.75, 1, 1.25]
    assert frame.query("status == 'compliance'")["id"].tolist() == [0.005]
    assert frame["s21_re"].dropna().tolist() == [-2, -1.9, -1.8]


def test_a_network_has_its_matrix_and_reference():
    network = to_network(read(S2P.replace("R 50", "R 75"))[0])
    np.testing.assert_array_equal(network.s[0], [[0.9 - 0.1j, 0.01 + 0.02j], [-2 + 0.3j, 0.8 - 0.15j]])
    assert (network.f[0], network.z0[0, 0]) == (1e9, 75)
    with pytest.raises(InputError, match="no S-parameters"):
        to_network(read(TIDY)[0])
