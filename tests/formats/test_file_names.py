from pathlib import Path

import pytest

from mosprobe.core.errors import InputError
from mosprobe.formats.metadata.deembedded import is_named_deembedded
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


@pytest.mark.parametrize(
    ("name", "expected", "doubt"),
    [
        ("W2_D3_W50_L5_NMOS_idvg", {"w": 5e-5, "l": 5e-6}, None),
        ("W1_D3_L0p5", {"w": None, "l": 5e-7}, "'W1'"),
        ("L1_W2_D3_W50_L5", {"w": None, "l": None}, "'W2' and 'W50'"),
        ("capm_m3_cap2m_m4_40_by_40_m11(4_1_2)", {"m": 11, "family": "capm_cap2m"}, None),
        ("m3_w5_l1", {"m": None}, "--set m=3"),
        ("nfet_area17p5_foxperimeter60", {"area": 17.5e-12, "perimeter": 6e-5}, None),
        ("6C_idvg", {"temperature": None, "device": "6C"}, "--set temperature=6C"),
        ("T1_150C-5min", {"temperature": None, "device": "T1_150C-5min"}, "'150C'"),
        ("T1_anneal_400C_77K", {"temperature": 77, "device": "T1_anneal_400C"}, None),
        ("T1_25C_85C", {"temperature": None}, "'25C' and '85C'"),
        ("T1_T6C", {"temperature": 279.15, "device": "T1"}, None),
        ("cap_100K", {"temperature": None}, "'100K'"),
        ("cap_1kHz_1MHz", {"f": None}, "'1kHz' and '1MHz'"),
        ("cap_dark_vs_light", {"light": None}, "'dark' and 'light'"),
    ],
)
def test_a_guess_needs_evidence(name, expected, doubt):
    warnings = []
    found = from_name(Path("folder", f"{name}.csv"), "cv", warnings.append)
    assert {key: found.get(key) for key in expected} == expected
    assert any(doubt in warning for warning in warnings) if doubt else not warnings


@pytest.mark.parametrize(
    ("names", "key", "value"),
    [
        (("a_10C", "a_25C", "a_85C"), "temperature", 283.15),
        (("a_25C", "a_25A", "a_25B"), "temperature", None),
        (("a_200C", "a_400C"), "temperature", None),
        (("a_100K", "a_77K"), "temperature", 100),
        (("a_L2", "a_L5", "a_L10"), "l", 2e-6),
        (("a_L2", "a_L1", "a_L3"), "l", None),
    ],
)
def test_the_folders_other_names_decide(tmp_path, names, key, value):
    for name in names:
        (tmp_path / f"{name}.csv").touch()
    assert from_name(tmp_path / f"{names[0]}.csv", "cv", lambda _: None).get(key) == value


def test_the_files_own_temperature_confirms_its_name():
    assert from_name(Path("T1_6C.csv"), "cv", pytest.fail, stated={"temperature": 279.15})["device"] == "T1"


@pytest.mark.parametrize(
    ("name", "device"),
    [
        ("L10/vgs-id-linear#1@1", "L10"),
        ("L10/vds-id#12@2", "L10_@2"),
        ("T1/85C/idvg", "T1"),
        ("cap1Light", "cap1"),
        ("cap1_lamp_off", "cap1"),
        ("T1_idvg_2023-05-12_10-15-00", "T1"),
        ("20230512T101500_T1_sat", "T1"),
        ("a(2012_10_11_IDVG)", "a(2012_10_11)"),
        ("Gate Sweep Ext [T1(1) ; 12_4_2022 8_45_32 AM]", "T1"),
        ("IV Channel Sweep [T1(10) _dark_; 12_4_2022 8_42_23 AM]", "T1"),
        ("I_V Sweep [(2) _T6_; 28_05_2025 10_51_21]", "T6"),
    ],
)
def test_the_device_is_what_is_left_of_the_name(name, device):
    assert facts(f"{name}.csv")["device"] == device


def test_folders_give_conditions_and_places():
    found = facts("wafer7/die3/dark/T1_cv.csv")
    assert found == {"wafer": "7", "die": "3", "light": "dark", "device": "T1"}


def test_files_that_only_a_time_stamp_tells_apart_stay_apart(tmp_path):
    paths = [tmp_path / f"idvg_20230512_10{minute}00.csv" for minute in (15, 20)]
    for path in paths:
        path.touch()
    assert len({from_name(path, "idvg", pytest.fail)["device"] for path in paths}) == 2


@pytest.mark.parametrize(
    ("name", "done"),
    [("deem_fet", True), ("de_OS_fet", True), ("fet_OSDeemb", True), ("redeemer", False), ("fet_before_deemb", False)],
)
def test_names_of_deembedded_data(name, done):
    assert is_named_deembedded(Path(f"{name}.s2p")) == done
