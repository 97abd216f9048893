import pytest

from mosprobe.core.errors import InputError
from tests.formats.samples import EASYEXPERT, assert_same, read, source_of


def test_a_stepped_voltage_is_rebuilt_and_compliance_is_flagged():
    low, high = read("\ufeff\r\n" + EASYEXPERT.replace("\n", "\r\n"))
    assert (low.kind, low.fixed, high.fixed) == ("idvd", {"vg": 0.1, "vs": 0}, {"vg": 0.3, "vs": 0})
    assert (high["id"].tolist(), high.status.tolist()) == ([2.5e-12, 0.004, 0.005], [0, 0, 1])
    assert low.header["MetaData.TestRecord.Remarks"] == "first try"


def test_a_sweep_that_is_no_column_is_not_rebuilt_past_its_stop():
    text = (
        "SetupTitle, a\nTestParameter, Channel.VName, Vg\nTestParameter, Channel.Func, VAR1\n"
        + "".join(f"TestParameter, Measurement.Primary.{row}\n" for row in ("Start, 0", "Stop, 1", "Step, 1"))
        + "TestParameter, Measurement.Primary.Locus, Double\nDataName, Id\n"
        + "".join(f"DataValue, {current}\n" for current in (1, 2, 3, 4))
    )
    assert [list(sweep["vg"]) for sweep in read(text)] == [[0, 1, 1, 0]]
    with pytest.raises(InputError, match="'Vg' is no column"):
        read(text.replace("Locus", "Lcus"))


def test_a_stepped_current_is_rebuilt():
    text = EASYEXPERT.replace("Mode, V,", "Mode, I,").replace("Start, 0.1", "Start, 1E-06").replace("0.2", "1E-06")
    assert [sweep.fixed["ig"] for sweep in read(text)] == [1e-6, 2e-6]


@pytest.mark.parametrize("sources", ["0, 0, -0.5", "-0.5"])
def test_a_constant_bias_comes_from_the_settings(sources):
    text = EASYEXPERT.replace("COMMON", f"V\nTestParameter, Measurement.Bias.Source, {sources}")
    assert read(text)[0].fixed["vs"] == -0.5


def test_each_curve_of_a_capacitance_test_gets_its_frequency():
    text = (
        "SetupTitle, CV\nTestParameter, Measurement.Secondary.Frequency, 1000, 1000000\nDimension1, 2, 2\n"
        "Dimension2, 2, 2\nDataName, VBias, C\nDataValue, 0, 1\nDataValue, 1, 2\nDataValue, 0, 3\nDataValue, 1, 4\n"
    )
    assert [(sweep.kind, sweep.fixed) for sweep in read(text)] == [("cv", {"f": 1e3}), ("cv", {"f": 1e6})]


def test_several_tests_in_a_file_and_a_european_resaving():
    european = EASYEXPERT.replace(", ", ";").replace("0.", "0,").replace(".5E", ",5E")
    assert_same(read(european * 2), read(EASYEXPERT) * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EASYEXPERT[: EASYEXPERT.rindex("DataValue")], "line 20: the test has 5 rows and promises 2 curves of 3"),
        (EASYEXPERT[:-8], "line 21: the row has 1 value"),
        (EASYEXPERT[:200], "line 6: the file stops before DataName"),
        (EASYEXPERT.replace("0.004", "O.004"), "line 20: 'O.004'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["Primary.Compliance", "Channel.IName", "Channel.VName", "Channel.Func"])
def test_a_garbled_setting_does_not_lose_the_compliance_silently(name):
    read(whole := source_of(EASYEXPERT))
    read(garbled := source_of(EASYEXPERT.replace(name, name[:-1])))
    assert not whole.warnings
    assert "compliance" in garbled.warnings[0]
