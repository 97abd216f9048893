import numpy as np
import pytest

BINARY = ("FORM REAL,64", "FORM:BORD SWAP")
PNA_TRACES = tuple(f"CALC1:PAR:EXT '{name}',{name}" for name in ("S21", "S12", "S22"))
HOT = ("US", "DV1,0,0.8,1e-4", "DV2,0,1.2,0.1")


def pna_trace(vna, name):
    vna.send(f"CALC1:PAR:SEL '{name}'")
    return vna.block("CALC1:DATA? SDATA").view(complex)


def hot_transistor(station, **options):
    wires = station("rf_l130_w2x16", "rf", **options)
    wires.analyzer.ask(*HOT)
    wires.vna.send(*BINARY)
    return wires


def test_pna_sweep(station):
    vna = hot_transistor(station).vna
    assert vna.ask("CALC1:PAR:CAT:EXT?") == '"CH1_S11_1,S11"'
    vna.send(*PNA_TRACES, "TRIG:SOUR IMM", "SENS1:SWE:MODE SING", "MMEM:STOR:TRAC:FORM:SNP RI")
    assert [vna.ask("*OPC?"), vna.ask("SENS1:SWE:MODE?"), vna.ask("FORM?")] == ["+1", "HOLD", "REAL,64"]
    s21, s12 = pna_trace(vna, "S21"), pna_trace(vna, "S12")
    assert abs(s21[0]) > 1 > 100 * abs(s12[0])
    assert vna.ask("CALC1:CORR:IND?;TYPE?") == 'MAST;"Full 2 Port(1,2)"'
    runs = vna.block('CALC1:DATA:SNP:PORTS? "1,2"').reshape(9, 160)
    assert np.array_equal(runs[0], vna.block("CALC1:X?"))
    assert np.array_equal(runs[3] + 1j * runs[4], s21)
    assert vna.ask("system:error:next?") == '+0,"No error"'


def test_znb_group_is_in_row_order_and_agrees_with_the_pna(station):
    znb, pna = hot_transistor(station, vna="znb").vna, hot_transistor(station).vna
    assert znb.ask("CALC1:PAR:DEF:SGR?") == "NONE"
    znb.send("CALC1:PAR:DEF:SGR 1,2", "INIT1:CONT OFF", "INIT1:IMM")
    assert [znb.ask("*OPC?"), znb.ask("SENS1:CORR:SST?"), znb.ask("CALC1:PAR:DEF:SGR?")] == ["1", "'CAL'", "1,2"]
    group = znb.block("CALC1:DATA:SGR? SDAT").view(complex).reshape(4, 160)
    pna.send(*PNA_TRACES)
    assert np.array_equal(group[2], pna_trace(pna, "S21"))
    assert znb.block("CALC1:DATA:STIM?")[[0, -1]].tolist() == [0.25e9, 40e9]


def test_formats(station):
    vna = station(quirks=["form-plus"]).vna
    assert vna.ask("CALC1:MEAS1:X?").startswith("+2.50000000000E+08,+5.00000000000E+08,")
    vna.send("FORMAT:DATA REAL,32")
    assert vna.block("CALC1:MEAS1:X?", ">f4")[0] == 0.25e9
    assert vna.ask("FORM?") == "REAL,+32"


@pytest.mark.parametrize(
    ("options", "message", "code"),
    [
        ({}, "SYST:FPR;:CALC1:DATA? SDATA", -221),
        ({}, "CALC1:PAR:SEL 'none'", -224),
        ({}, "CALC1:PAR:SEL CH1_S11_1", -151),
        ({}, "CALC1:PAR:EXT 'CH1_S11_1',S21", -221),
        ({}, "CALC1:PAR:DEF:SGR 1,2", -113),
        ({}, "SENS2:SWE:MODE SING", -113),
        ({}, "SENS1:SWEE:MODE?", -113),
        ({}, "SENS1:SWE:POIN 5;SENS1:SWE:POIN 6", -113),
        ({}, "FORM", -109),
        ({}, "*IDN? 1", -108),
        ({}, "SENS1:FREQ:STAR low", -104),
        ({"quirks": ["no-meas"]}, "CALC1:MEAS1:X?", -113),
        ({"vna": "znb"}, "INIT1:IMM", -213),
        ({"vna": "znb"}, "CALC1:DATA:SGR? SDAT", -221),
        ({"vna": "znb"}, "SENS1:SWE:MODE SING", -113),
    ],
)
def test_a_refusal_has_no_reply_and_waits_in_the_queue(station, options, message, code):
    vna = station(**options).vna
    vna.send(message)
    assert [int(vna.ask("SYST:ERR?").split(",")[0]) for _ in range(2)] == [code, 0]


@pytest.mark.parametrize(
    ("calibration", "change", "pna", "znb"),
    [
        ("full", "SENS1:FREQ:STAR 250 MHz", "MAST", "'CAL'"),
        ("full", "SENS1:FREQ:STAR 1e8", "NONE", "'CAL OFF'"),
        ("full", "SENS1:SWE:POIN 101", "INT", "'CAI'"),
        ("full", "SENS1:BAND 100", "DELT", "'CA?'"),
        ("full", "*RST", "NONE", "''"),
        ("invalid", "*CLS", "INV", "'CAV'"),
        ("one-port", "*CLS", "NONE", "''"),
        ("off", "SENS1:CORR ON", "MAST", "'CAL'"),
    ],
)
def test_correction_of_s21(station, calibration, change, pna, znb):
    first, second = station(calibration=calibration).vna, station(calibration=calibration, vna="znb").vna
    first.send(change, "CALC1:PAR:EXT 'a',S21", "CALC1:PAR:SEL 'a'")
    second.send(change, "CALC1:PAR:SDEF 'a','S21'")
    assert [first.ask("CALC1:CORR:IND?"), second.ask("SENS1:CORR:SST?")] == [pna, znb]


def test_a_preset_gives_raw_data_until_the_cal_set_is_applied(station):
    vna = station().vna
    vna.send("SYST:PRES", *BINARY)
    assert vna.ask("SENS1:CORR:CSET:ACT? NAME") == '"No Calset Selected"'
    assert abs(pna_trace(vna, "CH1_S11_1")[-1]) < 0.7
    vna.send('SENS1:CORR:CSET:ACT "CalSet_1",1')
    assert np.abs(pna_trace(vna, "CH1_S11_1")) == pytest.approx(np.ones(160), abs=1e-3)


def test_reading_without_waiting_gives_the_previous_sweep(station):
    wires = hot_transistor(station)
    vna = wires.vna
    vna.send(*PNA_TRACES)
    hot = vna.ask("SENS1:SWE:MODE SING;*OPC?") and pna_trace(vna, "S21")
    wires.analyzer.ask("DV1", "DV2")
    vna.send("SENS1:SWE:MODE SING")
    assert np.array_equal(pna_trace(vna, "S21"), hot)
    assert [vna.ask("SENS1:SWE:MODE?"), vna.ask("SENS1:SWE:MODE?")] == ["SING", "HOLD"]
    assert abs(pna_trace(vna, "S21")[0]) < 0.01


def test_an_average_must_be_restarted(station):
    wires = hot_transistor(station)
    vna = wires.vna
    vna.send(*PNA_TRACES, "SENS1:AVER ON", "SENS1:AVER:COUN 4", "SENS1:SWE:GRO:COUN 4")
    vna.ask("SENS1:SWE:MODE GRO;*OPC?")
    wires.analyzer.ask("DV1", "DV2")
    vna.ask("SENS1:SWE:MODE GRO;*OPC?")
    assert abs(pna_trace(vna, "S21")[0]) > 0.3
    vna.ask("SENS1:AVER:CLE;:SENS1:SWE:MODE GRO;*OPC?")
    assert abs(pna_trace(vna, "S21")[0]) < 0.01
