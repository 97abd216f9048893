import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Status
from tests.formats.samples import KITE_DATA, KITE_SETTINGS, as_csv, assert_same, read, source_of, workbook


def clarius_run(name, drain):
    return [
        ["=" * 34], [name], ["=" * 34],
        ["Test Name", "vgs-id#1@1"],
        ["Clarius+ Version", "V1.12"],
        ["Device Terminal", "Drain", "Gate", "Source", "Bulk"],
        ["Name", "DrainV", "Vsweep", "N/A", "BulkV"],
        ["Operation Mode", "Voltage Bias", "Voltage Linear Sweep", "Common", "Voltage Bias"],
        ["Start/Bias", drain, "0", "N/A", "-1"],
        ["Stop", "N/A", "1", "N/A", "N/A"],
        ["Step", "N/A", "0.5", "N/A", "N/A"],
        ["Number of Points", "401", "3", "N/A", "0"],
        ["Compliance", "0.001", "0.01", "N/A", "0.1"],
        ["Formulas"], ["ID = ABS(DRAINI)"], ["AREA = 4"], ["VT = 1"],
    ]  # fmt: skip


RUN = [["DrainI", "Vsweep", "ID", "AREA", "VT"], [-1e-9, 0, 1e-9, 4], [1e-5, 0.5, 1e-5], [0.000999995, 1, 0.000999995]]


@pytest.fixture
def kite(tmp_path):
    return workbook(tmp_path / "kite.xlsx", {"Data": KITE_DATA, "Calc": [], "Settings": KITE_SETTINGS})


def test_a_stepped_bias_that_stands_only_in_settings(kite):
    first, second = read(kite)
    assert (first.kind, first.fixed, second.fixed) == ("idvd", {"vs": 0, "vg": 1.5}, {"vs": 0, "vg": 2})
    assert second["id"].tolist() == [2e-9, 3e-5, 5e-5]
    assert str(second["GM"].tolist()) == "[nan, 6e-05, 4e-05]"
    assert first.header["settings"]["Test Name"] == ["vds-id#1@1"]


@pytest.mark.parametrize("rows", [[*KITE_DATA, [], *KITE_SETTINGS], [*KITE_SETTINGS, [], *KITE_DATA]])
def test_a_csv_export_reads_as_its_workbook(kite, rows):
    assert_same(read(as_csv(rows)), read(kite))


def test_runs_find_their_settings_by_name_or_else_by_what_is_left(tmp_path):
    settings = [*clarius_run("Run9", "1.2"), *clarius_run("Run8", "0.6"), *clarius_run("best one", "0.05")]
    sheets = {"best one": RUN, "Calc": [], "Settings": settings, "renamed later": RUN, "Run9": RUN}
    sweeps = read(workbook(tmp_path / "clarius.xlsx", sheets))
    assert [sweep.fixed for sweep in sweeps] == [{"vd": vd, "vs": 0, "vb": -1} for vd in (0.05, 0.6, 1.2)]
    assert list(sweeps[0].columns) == ["vg", "id", "ID_formula", "AREA_formula"]
    assert (sweeps[0]["id"][0], sweeps[0].status.tolist()) == (-1e-9, [0, 0, Status.COMPLIANCE])


def test_a_swept_voltage_that_was_not_recorded_is_rebuilt(tmp_path):
    sheets = {"Run1": [["Time", "DrainI"], [1, 1e-9], [2, 1e-6], [3, 1e-5]], "Settings": clarius_run("Run1", "0.1")}
    assert read(workbook(tmp_path / "a.xlsx", sheets))[0]["vg"].tolist() == [0, 0.5, 1]


def test_the_data_win_over_settings_that_contradict_them(tmp_path):
    data = [["DrainI", "Vsweep", "DrainV"], [1e-9, 0, 0.5], [1e-6, 0.5, 0.5]]
    source = source_of(workbook(tmp_path / "a.xlsx", {"Run1": data, "Settings": clarius_run("Run1", "0.1")}))
    assert read(source)[0].fixed["vd"] == 0.5
    assert "0.1 in the settings" in source.warnings[0]


@pytest.mark.parametrize("pair", ["AB", "GB"])
def test_capacitance_columns_with_the_frequency_from_settings(tmp_path, pair):
    data = [
        [f"Cp_{pair}", f"Gp_{pair}", f"DCV_{pair}", "CVU1S"],
        [1e-12, 1e-7, -1, "00000000"],
        [2e-12, 2e-7, 1, "00000000"],
    ]
    settings = [
        ["Device Terminal", "Gate", "Bulk"],
        ["Instrument", "CVH1", "CVL1"],
        ["Forcing Function", "CVU Voltage Sweep", "N/A"],
        ["Frequency", "100kHz", "N/A"],
    ]
    (sweep,) = read(workbook(tmp_path / "cv.xlsx", {"Data": data, "Settings": settings}))
    assert (sweep.kind, sweep.fixed, sweep["g"].tolist()) == ("cv", {"f": 1e5}, [1e-7, 2e-7])


def test_two_terminals_give_v_and_i(tmp_path):
    settings = [["Device Terminal", "A", "B"], ["Name", "AV", "BV"], ["Forcing Function", "Voltage Sweep", "Common"]]
    sheets = {"Data": [["AI", "AV"], [1e-9, 0.1], [2e-9, 0.2]], "Settings": settings}
    assert read(workbook(tmp_path / "iv.xlsx", sheets))[0].kind == "iv"


def test_a_cut_workbook_is_refused(kite):
    with pytest.raises(InputError, match=r"cut\.xlsx: the workbook is damaged"):
        read(kite.read_bytes()[:-200], "cut.xlsx")
