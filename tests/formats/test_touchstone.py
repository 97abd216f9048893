import pickle

import numpy as np
import pytest

from mosprobe.core.errors import InputError
from tests.formats.samples import S2P, assert_same, read

VERSION_2 = """[Version] 2.0
# MHz S RI R 50
[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 1
[Reference]
75 75
[Network Data]
100 0.1 0 0.2 0
    0.3 0 0.4 0
[End]
"""


def test_version_1_has_s21_before_s12_whatever_the_file_is_called():
    (sweep,) = read(S2P, "renamed.txt")
    assert sweep["f"].tolist() == [1e9, 2e9, 3.5e9]
    assert (sweep["s21"][0], sweep["s12"][0], sweep.fixed) == (-2 + 0.3j, 0.01 + 0.02j, {})


def test_version_2_with_its_own_order_and_reference():
    (sweep,) = read(VERSION_2, "a.ts")
    assert (sweep["f"][0], sweep["s12"][0], sweep["s21"][0], sweep.fixed) == (1e8, 0.2, 0.3, {"z0": 75})


@pytest.mark.parametrize(
    ("text", "s11"),
    [
        ("# Hz S DB R 50\n1 -20 90\n", 0.1j),
        ("#\n1 0.5 180\n", -0.5),
        ("# R 50 RI Hz\n1 0.5 0.25 ! remark\n", 0.5 + 0.25j),
        ("# Hz S RI R 50\n1 0,5 0,25\n", 0.5 + 0.25j),
        ("# Hz Z RI R 50\n1 3 0\n", 0.5),
        ("# Hz Y RI R 50\n1 3 0\n", -0.5),
        ("[Version] 2.0\n# Hz Z RI R 50\n[Number of Ports] 1\n1 150 0\n", 0.5),
    ],
)
def test_one_port_in_each_form(text, s11):
    np.testing.assert_allclose(read(text, "a.s1p")[0]["s11"], [s11], atol=1e-12)


def test_unequal_references_are_renormalised():
    matched = VERSION_2.replace("75 75", "50 150").replace("0.1 0 0.2", "0 0 0").replace("0.3 0 0.4", "0 0 0")
    assert read(matched, "a.ts")[0]["s22"][0] == pytest.approx(0.5)


def test_noise_parameters_go_to_the_header():
    sweeps = read(S2P + "1 0.7 0.6 69 0.4\n", "a.s2p")
    assert_same(sweeps, read(S2P, "a.s2p"))
    assert sweeps[0].header["noise parameters"] == [[1e9, 0.7, 0.6, 69, 0.4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (S2P[:-14], "line 5: 7 numbers stand where a 2-port frequency has 9"),
        ("# Hz S RI\n1 0.9 -1.5e-03\n2 0.9 -3.5e-0", "line 3: .* looks cut short"),
        (S2P.replace(" 0.7 -0.25", ""), "line 4: 7 numbers"),
        (S2P.replace("\n3.5", "\n1.5"), "line 5: frequency 1.5 does not rise"),
        (S2P.replace("-1.9", "x"), "line 4: 'x' is not a number"),
        (S2P.replace("# GHz S RI R 50\n", ""), "line 2: the option line"),
        (S2P[:27], "line 2: the file holds no data"),
        (VERSION_2.replace("Frequencies] 1", "Frequencies] 2"), "line 10: .* promises 2"),
        (VERSION_2.replace("Ports] 2", "Ports] 4"), "line 9: only single-ended files of one or two ports"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=f"a.s2p, {message}"):
        read(text, "a.s2p")


def test_a_pickle_is_never_loaded(tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    with pytest.raises(InputError):
        read(pickle.dumps(Touch()), "a.s2p")
    assert not (tmp_path / "loaded").exists()


def test_a_file_cut_inside_its_last_number_is_refused():
    with pytest.raises(InputError, match=r"line 3: the file stops at '-0\.4'"):
        read("# GHz S RI R 50\n1 0.8928153 -0.4503362\n2 0.8907581 -0.4", "a.s1p")
