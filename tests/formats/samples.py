"""Small files of our own making, written out as each program writes them, and ways to read and compare them."""

from pathlib import Path

import numpy as np
import openpyxl

from mosprobe.formats import registry
from mosprobe.formats.source import Hints, Source

CV = "V (V),C (pF),G (uS)\n-1.5,1.25,0.011\n-0.5,1.5,0.012\n0.25,3.75,0.02\n0.5,6.5,0.031\n1.5,7.125,0.04\n"

TIDY = "device,l,w,vg,vd,id\n" + "".join(
    f"{name},{l},1e-05,{vg},{vd},{(vg + 0.1) ** 2 * vd * 1e-10 / l:.5e}\n"
    for name, l in (("Süd", 1e-6), ("T2", 2.5e-6))
    for vd in (0.05, 1.2)
    for vg in (0, 0.25, 0.5, 0.75, 1, 1.25)
)

MDM = """! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  VG  V B GROUND SMU2 0.001 LIN  1 0 1 3 0.5
  VD  V S GROUND SMU1 0.1   LIST 2 2 0.05 1.2
  VB  V C GROUND SMU3 0.1   CON  -0.3
 ICCAP_OUTPUTS
  ID  I S GROUND SMU1 B
 ICCAP_VALUES
  TYPE "1"
  TEMP " 27.0000 "
  MAIN.W "8.000m"
  MAIN.L "130.0n"
  COMMENT ""
END_HEADER

BEGIN_DB
 ICCAP_VAR VD 0.05
 ICCAP_VAR VB -0.3

 #VG ID
  0    1e-012
  0.5  2.5e-006
  1    4e-005
END_DB

BEGIN_DB
 ICCAP_VAR VD 1.2
 ICCAP_VAR VB -0.3

 #VG ID
  0    3e-012
  0.5  7.5e-006
  1    0.00031
END_DB
"""

S2P = """! analyser
# GHz S RI R 50
1 0.9 -0.1 -2.0 0.3 0.01 0.02 0.8 -0.15
2 0.8 -0.2 -1.9 0.5 0.02 0.04 0.7 -0.25
3.5 0.7 -0.3 -1.8 0.7 0.03 0.06 0.6 -3.5e-01
"""

EASYEXPERT = """SetupTitle, Output
PrimitiveTest, I/V Sweep
TestParameter, Channel.IName, Ig, Id, Is
TestParameter, Channel.VName, Vg, Vd, Vs
TestParameter, Channel.Mode, V, V, COMMON
TestParameter, Channel.Func, VAR2, VAR1, CONST
TestParameter, Measurement.Primary.Start, 0
TestParameter, Measurement.Primary.Stop, 1
TestParameter, Measurement.Primary.Compliance, 0.005
TestParameter, Measurement.Secondary.Start, 0.1
TestParameter, Measurement.Secondary.Step, 0.2
MetaData, TestRecord.Remarks, first try
Dimension1, 3, 3
Dimension2, 2, 2
DataName, Vd, Id
DataValue, 0, 1.5E-12
DataValue, 0.5, 2.5E-05
DataValue, 1, 3.5E-05
DataValue, 0, 2.5E-12
DataValue, 0.5, 0.004
DataValue, 1, 0.005
"""

KITE_DATA = [
    ["DrainI(1)", "DrainV(1)", "GM(1)", "DrainI(2)", "DrainV(2)", "GM(2)"],
    [1e-9, 0, "#REF", 2e-9, 0, "#REF"],
    [1e-5, 0.5, 2e-5, 3e-5, 0.5, 6e-5],
    [2e-5, 1, 2e-5, 5e-5, 1, 4e-5],
]
KITE_SETTINGS = [
    ["Test Name", "vds-id#1@1"],
    ["KTEI Version", "V9.0"],
    [],
    ["Device Terminal", "Source", "Gate", "Drain"],
    ["Instrument", "GNDU", "SMU2", "SMU1"],
    ["Name", "N/A", "GateV", "DrainV"],
    ["Forcing Function", "Common", "Voltage Step", "Voltage Sweep"],
    ["Start/Level", "N/A", "1.5", "0"],
    ["Stop", "N/A", "2", "1"],
    ["Step", "N/A", "0.5", "0.5"],
    ["Compliance", "N/A", "0.01", "0.1"],
    [],
    ["Formulas"],
    ["GM = DIFF(DRAINI, DRAINV)"],
]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
            for cell in sheet[sheet.max_row]:
                cell.data_type = "s" if cell.data_type == "f" else cell.data_type  # a banner of = is text
    book.save(path)
    return path


def as_csv(rows):
    return "".join(",".join(f'"{cell}"' if "," in str(cell) else str(cell) for cell in row) + "\n" for row in rows)


def source_of(content, name="sample.csv", **hints):
    if isinstance(content, Path):
        return Source(content, Hints(**hints))
    return Source(Path(name), Hints(**hints), content.encode() if isinstance(content, str) else content)


def read(content, name="sample.csv", **hints):
    source = content if isinstance(content, Source) else source_of(content, name, **hints)
    return registry.read(source, registry.recognise(source) or "table")


def assert_same(found, expected, rtol=0.0):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        assert (one.swept, one.meta, one.fixed, one.excluded) == (other.swept, other.meta, other.fixed, other.excluded)
        assert one.columns.keys() == other.columns.keys()
        for name in one.columns:
            np.testing.assert_allclose(one[name], other[name], rtol=rtol, atol=0, err_msg=name)
        np.testing.assert_array_equal(one.status, other.status)
