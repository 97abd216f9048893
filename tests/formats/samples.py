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


def transfer(vg, vd=0.1):
    """A smooth transistor with a threshold of 0.7 V."""
    return 1e-4 * vd * 0.05 * np.logaddexp(0, (vg - 0.7) / 0.05)


GATES = [k / 4 for k in range(9)]

LISTING = """Index\tVgate\tVdrain\tVsubs\tIdrain\tIsubs\tgm
1\t -500 mV\t 50 mV\t 0 V\t 2 pA\t -4.5 pA\t 0.75 fS
2\t 0 V\t 50 mV\t 0 V\t 1.5 nA\t -4.25 pA\t 2.5 nS
3\t 500 mV\t 50 mV\t 0 V\t 20 uA\t -5 pA\t 40 uS
4\t 1 V\t 50 mV\t 0 V\tT 1.25 mA\t -3.5 pA\t 1.5 mS
5\t 1.5 V\t 50 mV\t 0 V\tC 2 mA\tT -3.75 pA\t 2 mS
"""

HP4155 = """"Output of T1"
"VD=",0,"to",1,"in",0.5,"step"
"VG=",1,"to",2,"in",1,"step"
"NO.","VD","ID"
"","V","A"
1,0,1.5E-12
2,0.5,2.5E-05
3,1,3.5E-05
1,0,2.5E-12
2,0.5,4.5E-05
3,1,7.5E-05
"""

ICS = """ATTRIBUTES:

Attribute #1:demo.ics
SETUP:TRANSFER  01/02/2020  10:00:00
DATE:01/02/2020

CONDITIONS:

ID:\tD\t
UNIT:\tSMU2\t
MODE: STEP\t
START:\t0.1\t
STOP:\t3\t
PNTS:\t2\t
STEP:\t2.9

ID:\tG\t
MODE: SWEEP\t
START:\t0\t
STOP:\t1\t
PNTS:\t3\t
STEP:\t0.5

DATA:  TRANSFER  01/02/2020  10:00:00

ID\tID2\tVG\tACCSTRESS
1.5E-12\t2.5E-12\t0.0E+00\t0.0E+000
2.5E-06\t3.5E-06\t5.0E-01\t*
4.5E-05\t6.5E-04\t1.0E+00\t*

TEST RESULTS:  TRANSFER  01/02/2020  10:00:00

SETUP:OUTPUT  01/02/2020  10:01:00
DATA:  OUTPUT  01/02/2020  10:01:00

VD\tID\tID2\tVG\tVG2
0.0E+00\t0.0E+00\t0.0E+00\t2.0E+00\t4.0E+00
1.0E-01\t8.5E-06\t2.5E-05\t2.0E+00\t4.0E+00
2.0E-01\t1.5E-05\t4.5E-05\t2.0E+00\t4.0E+00

TEST RESULTS:  OUTPUT  01/02/2020  10:01:00
"""

APPLICATION = """SetupTitle, Id-Vg
ApplicationTest, Id-Vg, Public
TestParameter, Name, Gate, VgStart, VgStop, Vd, Vsubs
TestParameter, Value, SMU1:MP, 0, 1, 0.05, 0
DutParameter, Name, Polarity
DutParameter, Value, -1
MetaData, TestRecord.EntryPoint, true
Dimension1, 3, 3, 3, 1
Dimension2, 1, 1, 1, 1
DataName, Vgate, Idrain, gm, Vth
DataValue, 0, -1.5E-12, 1E-09, -0.6
DataValue, -0.5, -2.5E-06, 2E-05,
DataValue, -1, -4.5E-05, 8E-05,
"""
PRIMITIVE = """SetupTitle, IdVg
PrimitiveTest, I/V Sweep
TestParameter, Channel.IName, Igate, Idrain
TestParameter, Channel.VName, Vgate, Vdrain
TestParameter, Channel.Mode, V, V
TestParameter, Channel.Func, VAR1, CONST
TestParameter, Measurement.Primary.Compliance, 0.001
TestParameter, Measurement.Bias.Source, 0, -0.05
TestParameter, Measurement.Bias.Compliance, 0.1, 4.5E-05
MetaData, TestRecord.EntryPoint, false
Dimension1, 3, 3, 3
Dimension2, 1, 1, 1
DataName, Vgate, Idrain, Igate
DataValue, 0, -1.5E-12, 1E-14
DataValue, -0.5, -2.5E-06, -3E-14
DataValue, -1, -4.5E-05, 2E-14
"""

QCODES = '# dac_ch2_set\tdac_ch1_set\tdmm_curr\n# "Drain"\t"Gate"\t"Current (A)"\n# 2\t9\n' + "\n".join(
    "".join(f"{vd}\t{vg}\t{transfer(vg, vd):.5e}\n" for vg in GATES) for vd in (0.1, 0.2)
)

MDIF = "! two biases\n" + "".join(
    f"VAR Vg = {vg}\nBEGIN ACDATA\n# GHz S RI R 50\n%F n11x n11y n21x n21y n12x n12y n22x n22y\n"
    + S2P.split("\n", 2)[2]
    + "END\n"
    for vg in (0.6, 0.8)
)

CITI = (
    """CITIFILE A.01.00
#NA VERSION HP8510C
NAME DATA
VAR vg MAG 2
VAR vd MAG 3
VAR FREQ MAG 2
DATA S[1,1] RI
VAR_LIST_BEGIN
0.5
0.75
VAR_LIST_END
VAR_LIST_BEGIN
1
2
3
VAR_LIST_END
SEG_LIST_BEGIN
SEG 1000000000 2000000000 2
SEG_LIST_END
BEGIN
"""
    + "".join(f"{vg * vd / 10},{f / 10}\n" for vg in (0.5, 0.75) for vd in (1, 2, 3) for f in (1, 2))
    + "END\n"
)
