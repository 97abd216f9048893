import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.formats import registry, source
from tests.formats.samples import CV, TIDY, assert_same, read, source_of, workbook

ROWS = CV.split("\n", 1)[1]
EUROPEAN = CV.replace(",", ";").replace(".", ",")
RESAVED = {
    "utf-8 mark": CV.encode("utf-8-sig"),
    "utf-16": CV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CV.encode("utf-16-le"),
    "windows-1252": CV.replace("uS", "µS").encode("cp1252"),
    "old mac": CV.replace("\n", "\r"),
    "decimal comma": EUROPEAN,
    "decimal comma and tabs": EUROPEAN.replace(";", "\t"),
    "decimal comma and spaces": EUROPEAN.replace(";", "  "),
    "decimal comma in quotes": "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()),
    "declared separator": "sep=;\n" + EUROPEAN,
    "spaces": CV.replace(",", "   "),
    "upper case": CV.upper(),
    "lower case": CV.lower(),
    "titles": "Gate voltage, capacitance, conductance\nOperator,Ana\n\n" + CV,
    "blank rows": CV.replace("\n", "\n,,\n\n"),
    "trailing separators": CV.replace("\n", ",\n"),
    "commented heading": "# " + CV,
    "units row": "Voltage,Capacitance,Conductance\nV,pF,uS\n" + ROWS,
    "square brackets": "Bias [V],Cp [pF],Gp [µS]\n" + ROWS,
    "suffixes": "v_V,c_pF,g_uS\n" + ROWS,
    "slashes": "V / V,C / pF,G / uS\n" + ROWS,
    "keithley cvu": "DCV_AB,Cp_AB (pF),Gp_AB (uS)\n" + ROWS,
    "full-width brackets": CV.replace("(", "（").replace(")", "）"),
    "typeset minus": CV.replace("-", "−"),
    "footer": CV + "Mean,4,0.02\nEnd of data\n",
    "no last line end": CV.rstrip(),
    "unit in the cell": CV.replace("1.25", "1250 fF"),
}


def test_a_clean_table_gives_si_values():
    (sweep,) = read(CV)
    assert sweep.kind == "cv"
    assert sweep["v"].tolist() == [-1.5, -0.5, 0.25, 0.5, 1.5]
    assert sweep["c"].tolist() == [1.25e-12, 1.5e-12, 3.75e-12, 6.5e-12, 7.125e-12]


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_table_gives_the_same_numbers(name):
    assert_same(read(RESAVED[name]), read(CV), rtol=1e-15)


def test_a_workbook_gives_the_same_numbers(tmp_path):
    rows = [["title"], [], CV.split("\n")[0].split(","), *([float(x) for x in row.split(",")] for row in ROWS.split())]
    assert_same(read(workbook(tmp_path / "cv.xlsx", {"Sheet1": rows})), read(CV))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (ROWS, "line 1: the numbers have no headings"),
        ("v,c\n", "line 1: the headings have no data"),
        (CV[:-6], "line 6: 2 cells stand under 3 headings"),
        (CV[:-5], "line 6: .* cut short"),
        (CV + "2", "line 7: 1 cell"),
        ("v,c\n0,1.5e-12\n1,2.5e-12\n2,3.5e-1", "line 4: .* cut short"),
        ("v,c\n0,5,1,5\n1,5,2,5\n", "line 2: .* comma both separator and decimal"),
        (CV.replace("3.75", "3.7x5"), r"line 4: '3.7x5' in column 'C \(pF\)' is not a number"),
        (CV.replace("3.75", "3_75"), "line 4: '3_75'"),
        (CV.replace("0.25", ""), "line 4: 'v' is swept"),
        (CV.replace("pF", "pH"), "line 1: 'pH' .* is not a unit of c"),
        (CV.replace("G (uS)", "Cp (pF)"), "both stand for c"),
        ("v\tc\n1,000\t2,500\n2,000\t3,500\n", "line 2: '1,000' may hold a decimal or a thousands mark"),
        ("v;c\n0,5;2.5\n1,5;3.5\n", "different decimal marks"),
        (CV.replace("3.75", '"3.75'), "line 4: a quotation mark"),
        (CV + "\0" * 40, "zero bytes|no measurement"),
        ("v,c,l\n" + "".join(f"{k},1,{k + 1}e-9\n" for k in range(9)), "l changes from row to row"),
        ("l,v,c\n1u,0,1\n1u,1,2\n-3,0,1\n", "line 4: l=-3 must be above zero"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=f"sample.csv.*({message})"):
        read(text)


def test_hints_settle_what_the_file_leaves_open():
    text = "Spannung [mV]\tKap\n1,000\t2,500\n2,000\t3,500\n"
    columns = {"spannung": "v", "Kap": "c (fF)"}
    assert read(text, decimal=",", columns=columns)[0]["v"].tolist() == [0.001, 0.002]
    assert read(text, decimal=".", columns=columns)[0]["c"].tolist() == [2.5e-12, 3.5e-12]


def test_a_code_page_is_questioned_unless_it_is_given():
    data = "device,v,c\nДиод,0,1\nДиод,1,2\n".encode("cp1251")
    read(guessed := source_of(data))
    assert "--encoding" in guessed.warnings[0]
    assert read(data, encoding="cp1251")[0].meta == {"device": "Диод"}


def test_thousands_marks_are_read_where_the_file_shows_them():
    (sweep,) = read("v;f;c\n0,5;1.000.000;1,125\n1,5;1.000.000;2,5\n")
    assert (sweep.fixed, sweep["c"].tolist()) == ({"f": 1e6}, [1.125, 2.5])


def test_a_tidy_table_is_cut_by_device_and_bias_in_any_row_order():
    sweeps = read(TIDY)
    assert [(sweep.meta["device"], sweep.fixed["vd"], len(sweep)) for sweep in sweeps] == [
        (device, vd, 6) for device in ("Süd", "T2") for vd in (0.05, 1.2)
    ]
    heading, *rows = TIDY.splitlines()
    assert_same(read("\n".join([heading, *sorted(rows, key=lambda row: float(row.split(",")[3]))])), sweeps)


def test_a_device_or_bias_written_once_holds_for_its_rows():
    sweeps = read("device,vd,vg,id\nA,0.1,0,1\n,,1,2\n,,2,3\nB,0.2,0,4\n,,1,5\n,,2,6\n")
    assert [(sweep.meta["device"], sweep.fixed, len(sweep)) for sweep in sweeps] == [
        ("A", {"vd": 0.1}, 3),
        ("B", {"vd": 0.2}, 3),
    ]


def test_a_bias_or_temperature_that_was_read_back_does_not_cut_a_curve():
    noise = np.random.default_rng(1).normal(size=40)
    rows = [f"{0.1 + k // 20 + 1e-4 * n:.4f},{k % 20 / 10},{k}e-6,{27 + 0.05 * n:.2f}" for k, n in enumerate(noise)]
    sweeps = read("DrainV,GateV,DrainI,T (°C)\n" + "\n".join(rows) + "\n")
    assert [(sweep.kind, len(sweep), round(sweep.level("vd"), 3)) for sweep in sweeps] == [
        ("idvg", 20, 0.1),
        ("idvg", 20, 1.1),
    ]
    assert sweeps[0].meta["temperature"] == pytest.approx(300.15, abs=0.05)


@pytest.mark.parametrize(
    ("volts", "lengths"),
    [
        ([0, 1, 2, 3, 2, 1, 0], [4, 3]),
        ([0, 1, 2, 2, 1, 0], [3, 3]),
        ([0, 1, 2, 0, 1, 2], [3, 3]),
        ([0, 2, 1, 4, 3], [5]),
    ],
)
def test_each_pass_is_a_curve(volts, lengths):
    assert [len(sweep) for sweep in read("v,c\n" + "".join(f"{v},1\n" for v in volts))] == lengths


def test_a_voltage_that_follows_the_swept_one_stays_a_column():
    (sweep,) = read("vg,vd,id\n" + "".join(f"{k},{k},{k * k}\n" for k in range(8)))
    assert list(sweep.columns) == ["vg", "vd", "id"]


@pytest.mark.parametrize(
    "text",
    [
        "Vd,Id (Vg=1V),Id (Vg=2V)\n0,0,0\n1,1,3\n2,2,4\n",
        "Vd(1),Id(1),Vg(1),Vd(2),Id(2),Vg(2)\n0,0,1,0,0,2\n1,1,1,1,3,2\n2,2,1,2,4,2\n",
        "VD,ID,VG,ID2,VG2\n0,0,1,0,2\n1,1,1,3,2\n2,2,1,4,2\n",
        "Vg = 1 V\nVd,Id\n0,0\n1,1\n2,2\n\nVg = 2 V\nVd,Id\n0,0\n1,3\n2,4\n",
        "Vd Id\n# vg=1\n0 0\n1 1\n2 2\n# vg=2\n0 0\n1 3\n2 4\n",
    ],
)
def test_families_side_by_side_or_stacked(text):
    assert [(sweep.fixed, sweep["id"].tolist()) for sweep in read(text)] == [
        ({"vg": 1}, [0, 1, 2]),
        ({"vg": 2}, [0, 3, 4]),
    ]


@pytest.mark.parametrize(
    "title",
    [
        "W = 10um, L = 0.5um, Frequency: 1 MHz\nCable length = 1.5 m, Start voltage = -2\n",
        "# nmos W=10u L=500n f=1MHz\n",
        "Width (um),10\nLength (um),0.5\nTest frequency:,1e6\n",
        "W (um),L (um),f (MHz)\n10,0.5,1\n",
    ],
)
def test_title_rows_give_metadata(title):
    (sweep,) = read(title + CV)
    assert (sweep.meta, sweep.fixed) == ({"w": 1e-5, "l": 5e-7}, {"f": 1e6})


def test_a_title_names_the_temperature_but_not_the_instrument():
    assert read("Device: Keithley 4200\nT = 85 C\n" + CV)[0].meta == {"temperature": 358.15}


def test_unknown_columns_are_kept():
    (sweep,) = read(",Vg,Id,Id_uA,D,Time,note\n0,0,1e-6,1,#REF!,12:00,ok\n1,1,2e-6,2,0.5,12:01,ok\n")
    assert list(sweep.columns) == ["vg", "column1", "id", "Id_uA", "D"]
    assert sweep.header == {"t": ["12:00", "12:01"], "note": "ok"}


def test_headings_that_imply_metadata():
    (sweep,) = read("V,Cgc (uF/cm2)\n0,1\n1,2\n")
    assert (sweep.meta, sweep["c"].tolist()) == ({"area": 1, "connection": "gate-channel"}, [0.01, 0.02])


def test_a_bipolar_base_is_not_a_body():
    (sweep,) = read("Vb,Vc,Ib,Ic\n0.6,1,1e-9,1e-7\n0.7,1,1e-8,1e-6\n")
    assert list(sweep.columns) == ["vbase", "vc", "ibase", "ic"]


def test_s_parameters_in_decibels_and_degrees():
    (sweep,) = read("Freq (GHz),S11 (dB),S11 (deg)\n1,-20,90\n2,0,180\n")
    np.testing.assert_allclose(sweep["s11"], [0.1j, -1], atol=1e-15)


def test_prose_is_not_recognised():
    assert (
        registry.recognise(source_of("We swept v and c here.\nIt took 3 days, 2 of them wasted.\n", "notes.txt"))
        is None
    )


@pytest.mark.parametrize("limit", ["bytes", "lines", "cells", "columns", "sweeps"])
def test_limits_refuse_by_name(limit, monkeypatch, tmp_path):
    monkeypatch.setitem(source.LIMITS, limit, 3)
    (tmp_path / "big.csv").write_text(TIDY, encoding="utf-8")
    with pytest.raises(InputError, match=f"big.csv: .* {limit} are over the limit of 3"):
        read(tmp_path / "big.csv")


def test_one_far_cell_in_a_workbook_is_refused_before_it_takes_all_memory(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "v", 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(InputError, match="cells are over the limit"):
        read(tmp_path / "sparse.xlsx")


@pytest.mark.parametrize(
    ("unit", "area"), [("um^2", 1e-10), ("µm²", 1e-10), ("UM2", 1e-10), ("mm^2", 1e-4), ("cm^2", 1e-2), ("m^2", 100)]
)
def test_the_prefix_of_an_area_is_squared(unit, area):
    assert read(f"v,c,Area ({unit})\n0,1,100\n1,2,100\n")[0].meta == {"area": area}


@pytest.mark.parametrize(("heading", "labels"), [("Sample", "AB"), ("T", (300, 400)), ("Vwell2", (0, 1))])
def test_curves_that_differ_only_in_an_unread_column_are_questioned(heading, labels):
    text = f"v,c,{heading}\n" + "".join(f"{v},1,{label}\n" for label in labels for v in range(4))
    read(unread := source_of(text))
    assert f"differ only in '{heading}'" in unread.warnings[0]
    read(mapped := source_of(text, columns={heading: "device"}))
    assert not mapped.warnings


def test_a_last_number_that_has_lost_its_digits_is_questioned():
    read(cut := source_of("v,c\n0,1.234567\n1,1."))
    read(whole := source_of("v,c\n0,1.234567\n1,1.\n"))
    assert "cut short" in cut.warnings[0]
    assert not whole.warnings


def test_a_density_is_read_in_any_letter_case_and_follows_an_area_column():
    (density,) = read("V,C (MF/M2)\n0,5\n1,6\n")
    (device,) = read("v,c (fF/um2),area (um2)\n0,5,100\n1,6,100\n")
    assert density["c"] / density.meta["area"] == pytest.approx([5e-3, 6e-3])
    assert device["c"] / device.meta["area"] == pytest.approx([5e-3, 6e-3])
