from pathlib import Path

import pytest

from mosprobe.core.errors import InputError
from mosprobe.formats.metadata.file_names import dummy_device, dummy_role, from_name
from mosprobe.formats.metadata.name_pattern import NamePattern


def facts(name, kind="cv"):
    return from_name(Path("folder", name), kind, lambda _: None)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("P_nmos~W0u15_L10u0_S1_3~dc_idvg~233K.mdm", {"w": 1.5e-7, "l": 1e-5, "temperature": 233, "family": "P_nmos"}),
        ("x__pfet_hv_w7u_l0p15u_m4(81_6_7_IDVG).mdm", {"l": 1.5e-7, "m": 4, "polarity": "p", "family": "x__pfet_hv"}),
        ("varactor_w5_l0p5_m462(77_10_11).mdm", {"w": 5e-6, "l": 5e-7, "structure": "varactor", "family": "77"}),
        ("nmos_15p6_by_0p15_m600(5_GDS).mdm", {"w": 1.56e-5, "l": 1.5e-7, "connection": "gate-channel"}),
        (
            "W10L0.5_nf4_-40C_100kHz_dark.csv",
            {"w": 1e-5, "fingers": 4, "temperature": 233.15, "f": 1e5, "light": "dark"},
        ),
        (
            "wafer7_die3,-2_L=130nm_vds_100mV-85C.csv",
            {"wafer": "7", "die": "3,-2", "l": 1.3e-7, "vd": 0.1, "temperature": 358.15},
        ),
        ("l130_w1000.csv", {"l": None, "w": None}),
        ("W3_L4S_m2_100k var.csv", {"l": None, "w": None, "m": None, "temperature": None, "structure": None}),
        ("cv.csv", {"device": "folder"}),
    ],
)
def test_what_a_name_says(name, expected):
    assert {key: facts(name).get(key) for key in expected} == expected


@pytest.mark.parametrize(
    "names",
    [
        ("T1_IdVg_300K.csv", "T1 Id-Vd 85C.csv", "idvg_T1_vd0p1.csv", "T1_cv_1MHz_dark.csv"),
        ("a_w1_l2(8_3_IDVG).mdm", "a_w1_l2(8_3_IDVD).mdm"),
        ("P~dev_2~dc_idvg~233K.mdm", "P~dev_2~dc_idvd_vbmin~398K.mdm"),
    ],
)
def test_one_device_has_one_name(names):
    assert len({facts(name)["device"] for name in names}) == 1


def test_different_devices_have_different_names():
    names = ["T1_idvg", "T2_idvg", "a_1_idvg_2", "a_12", "a_w1_l2(8_3_IDVG)", "a_w1_l2(8_4_IDVG)", "var1", "var2"]
    assert len({facts(f"{name}.csv")["device"] for name in names}) == len(names)


def test_a_counter_in_the_name_does_not_break_up_a_length_series():
    assert facts("dev1_nmos_w10_l1.csv")["family"] == facts("dev2_nmos_w10_l2.csv")["family"] == "nmos"


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Open.s2p", "open"),
        ("dummy_short_D3.mdm", "short"),
        ("dut_open_short.s2p", None),
        ("reopened.s2p", None),
        ("deembed_open.s2p", "open"),
        ("dut_open_deembedded.s2p", None),
    ],
)
def test_dummies(name, role):
    assert dummy_role(Path(name)) == role


def test_a_devices_own_dummy_carries_its_name():
    assert [dummy_device(Path(name)) for name in ("T1_open.s2p", "dummy_short_T1.s2p", "open.s2p")] == [
        "T1",
        "T1",
        "open",
    ]


def test_a_pattern_reaches_into_folders_and_gives_units():
    pattern = NamePattern("w{wafer}/{device}-{L:nm}_{vd}_*")
    assert pattern.match(Path("w07/T-7-130_m0p5V_x.csv")) == {"wafer": "07", "device": "T-7", "l": 1.3e-7, "vd": -0.5}
    assert pattern.match(Path("w07/other.csv")) is None


@pytest.mark.parametrize("pattern", ["plain", "{lenght}", "{l:V}"])
def test_a_faulty_pattern_is_refused(pattern):
    with pytest.raises(InputError, match="pattern"):
        NamePattern(pattern)
