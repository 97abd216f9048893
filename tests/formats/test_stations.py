"""What parameter analysers and lab scripts write."""

import re

import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Status
from mosprobe.formats import registry
from tests.formats import samples
from tests.formats.samples import APPLICATION, HP4155, ICS, LISTING, PRIMITIVE, QCODES, assert_same, read, source_of


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
def test_a_listing_with_units_and_status_letters(separator):
    (sweep,) = read(LISTING.replace("\t", separator), "list.txt")
    assert (sweep.kind, sweep.fixed, sweep["vg"].tolist()) == ("idvg", {"vd": 0.05, "vb": 0}, [-0.5, 0, 0.5, 1, 1.5])
    assert sweep["id"].tolist() == [2e-12, 1.5e-9, 2e-5, 1.25e-3, 2e-3]
    assert (sweep["ib"][-1], sweep["gm"][0]) == (-3.75e-12, 7.5e-16)
    assert sweep.status.tolist() == [0, 0, 0, 0, Status.COMPLIANCE]


def test_a_4145_puts_a_letter_before_every_number():
    (sweep,) = read("VG,ID\nN 0.0000E+00,N+1.2000E-12\nN 1.0000E+00,X 3.0000E-06\nN 2.0000E+00,V 9.0000E-03\n")
    assert (sweep["id"][0], sweep.status.tolist()) == (1.2e-12, [0, Status.OSCILLATION, Status.OVERFLOW])


def test_labels_are_neither_status_letters_nor_units():
    (sweep,) = read("v,c,pad,site\n0,1,C1,1A\n1,2,C1,1A\n")
    assert (sweep.status, sweep.header) == (None, {"pad": "C1", "site": "1A"})


WITH_UNITS = (
    "T1\nVD= 0.0000 V to 1.0000 V in 500.0mV step\nVG= 1.0000 V to 2.0000 V in 1.0000 V step\nNO. VD ID\n V A\n"
    "1 0.0000 V 1.5000pA\n2 500.0mV 25.000uA\n3 1.0000 V 35.000uA\n"
    "4 0.0000 V 2.5000pA\n5 500.0mV 45.000uA\n6 1.0000 V 75.000uA\n"
)


@pytest.mark.parametrize("text", [HP4155, HP4155.replace('"', "").replace(",", "\t"), WITH_UNITS])
def test_a_4155_spreadsheet_gets_its_steps_from_the_ranges_above_it(text):
    low, high = read(text, "a.txt")
    assert (low.kind, low.fixed, high.fixed) == ("idvd", {"vg": 1}, {"vg": 2})
    assert high["id"].tolist() == [2.5e-12, 4.5e-5, 7.5e-5]


def test_ics_setups_and_their_steps():
    sweeps = read(ICS, "a.dat")
    assert [(sweep.kind, sweep.fixed, sweep["id"][-1]) for sweep in sweeps] == [
        ("idvg", {"vd": 0.1}, 4.5e-5),
        ("idvg", {"vd": 3}, 6.5e-4),
        ("idvd", {"vg": 2}, 1.5e-5),
        ("idvd", {"vg": 4}, 4.5e-5),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HP4155[: HP4155.rindex("3,1,")], "line 10: the table has 5 rows"),
        (ICS[: ICS.index("4.5E-05")], "line 28: .* 2 of its 3 points"),
        (ICS.replace("3.5E-06", "3.5X-06"), "line 28: '3.5X-06'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text, "a.dat")


def test_an_application_test_takes_its_biases_from_its_parameters():
    (sweep,) = read(APPLICATION)
    assert (sweep.kind, sweep.fixed) == ("idvg", {"vd": -0.05, "vb": 0})


@pytest.mark.parametrize("text", [APPLICATION + PRIMITIVE, PRIMITIVE + APPLICATION])
def test_an_application_and_its_primitive_are_one_curve(text):
    (sweep,) = read(text)
    assert (list(sweep.columns), sweep.fixed) == (["vg", "id", "ig", "gm", "Vth"], {"vd": -0.05, "vb": 0})
    assert sweep.status.tolist() == [0, 0, Status.COMPLIANCE]
    assert len(read(text + text.replace("-2.5E-06", "-2.6E-06"))) == 2


def test_an_applications_default_sizes_are_not_believed():
    source = source_of(APPLICATION.replace("Name, Polarity", "Name, Polarity, Lg").replace("e, -1\n", "e, -1, 1E-07\n"))
    assert read(source)[0].meta == {}
    assert "Lg 1E-07 may be the test's defaults" in source.warnings[0]


@pytest.mark.parametrize("spelling", ["TestParameter., Value", "Test Parameter, value.", "ＴｅｓｔParameter, Value"])
def test_a_keyword_is_known_in_any_typing(spelling):
    assert read(APPLICATION.replace("TestParameter, Value", spelling))[0].fixed == {"vd": -0.05, "vb": 0}


KITE = samples.as_csv([*samples.KITE_DATA, [], *samples.KITE_SETTINGS])


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (APPLICATION, r"\w+Parameter|Name|Value(?=, [S-])|0\.05|-1\b"),
        (samples.EASYEXPERT, r"\w+Parameter|Channel\.\w+|Secondary\.\w+|VAR2|CONST|COMMON|0\.[12]\b"),
        (PRIMITIVE.replace("Vdrain", "Vsubs"), r"Vsubs|Bias\.Source|CONST|-0\.05"),
        (KITE, r"Terminal|Function|Common|Step|Level|1\.5"),
        (HP4155, r'"to"|"in"|"step"'),
        (ICS, r"SETUP|CONDITIONS|ID:|MODE|STEP|START"),
        (samples.MDIF, r"0\.[68]\n"),
    ],
    ids=["application", "primitive", "body", "keithley", "4155", "ics", "mdif"],
)
def test_no_bias_is_lost_in_silence_when_a_setting_is_garbled(text, settings):
    whole = source_of(text)
    expected = [sweep.fixed for sweep in read(whole)]
    for word in re.finditer(settings, text):
        source = source_of(f"{text[: word.start() + 1]}q{text[word.start() + 1 :]}")
        try:
            found = [sweep.fixed for sweep in read(source)]
        except InputError:
            continue
        assert found == expected or source.warnings != whole.warnings, word


def test_qcodes_labels_say_what_the_instruments_channels_were_wired_to():
    assert [(sweep.kind, sweep.fixed, len(sweep)) for sweep in read(QCODES, "a.dat")] == [
        ("idvg", {"vd": 0.1}, 9),
        ("idvg", {"vd": 0.2}, 9),
    ]


def test_pymeasure_parameters_give_the_bias():
    head = "#Procedure: <__main__.Transfer>\n#Parameters:\n#\tDrain voltage: 0.05 V\n#\tVG start: 0 V\n#Data:\n"
    assert_same(read(head + "Vg (V),Current (A)\n0,1\n1,2\n"), read("vg,vd,id\n0,0.05,1\n1,0.05,2\n"))


@pytest.mark.parametrize("comment", ["# SETUP: a", "# GHz dB", "# BEGIN sweep", "# CITIFILE", "# DataName, VG= 0 to 1"])
def test_a_comment_does_not_change_the_format(comment):
    assert registry.recognise(source_of(f"{comment}\nv c\n0 1\n1 2\n2 3\n", "a.txt")) == "table"
