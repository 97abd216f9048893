"""QCoDeS's drivers, unmodified, take the same sweeps from the simulator as ours do."""

from contextlib import closing

import numpy as np
import pytest

from mosprobe.instruments.requests import Bias, CvSweep, Ramp, SmuSweep, VnaSweep
from mosprobe.mocks import station as station_module
from tests.instruments.simulated import land, rig

pytestmark = pytest.mark.xdist_group("qcodes")  # its import takes seconds, so one worker pays for it
VISA = {"visalib": "@py", "timeout": 30}
VOLTS = tuple(np.linspace(0, 1.5, 4))


def connect(driver, station, role, **more):
    return closing(driver(role, station.sim.resource(role), **VISA, **more))


def test_b1500_transfer_curve_and_cv(monkeypatch):
    from qcodes.instrument_drivers.Keysight import KeysightB1500
    from qcodes.instrument_drivers.Keysight.keysightb1500 import constants

    with rig(analyzer="b1500", noise=0) as station:
        rack = station.rack
        land(rack, "nmos_l5_w20", "iv")
        (transfer,) = rack.smu.sweep(SmuSweep(Ramp("gate", VOLTS, 1e-4), {"drain": Bias(0.1, 1e-2)}))
        land(rack, "var_l600_w4", "cv")
        cv = rack.cvu.sweep(CvSweep(VOLTS, 1e6))
        land(rack, "nmos_l5_w20", "iv")
        monkeypatch.setattr(station_module, "PATIENCE", 0.05)  # QCoDeS waits for its data in real time
        with connect(KeysightB1500, station, "analyzer") as b1500:
            gate, drain = b1500.smu1, b1500.smu2
            b1500.reset()
            b1500.enable_channels([*gate.channels, *drain.channels])
            drain.source_config(constants.VOutputRange.AUTO, compliance=1e-2)
            drain.voltage(0.1)
            gate.setup_staircase_sweep(0, 1.5, 4, i_comp=1e-4, i_meas_range=constants.IMeasRange.AUTO)
            b1500.set_measurement_mode(constants.MM.Mode.STAIRCASE_SWEEP, [*gate.channels, *drain.channels])
            ig, id_ = b1500.run_iv_staircase_sweep()
            volts = b1500.run_iv_staircase_sweep.source_voltage.value
            b1500.disable_channels()
            land(rack, "var_l600_w4", "cv")
            b1500.cmu1.enable_outputs()
            b1500.cmu1.setup_staircase_cv(
                0, 1.5, 4, 1e6, 0.03, adc_coef=2, imp_model=constants.IMP.MeasurementMode.Cp_G
            )
            b1500.cmu1.run_sweep._fudge = 100  # its documented margin on the time-out, here for a loaded machine
            c, g = b1500.cmu1.run_sweep()
            b1500.disable_channels()
        assert (station.sim.outputs_on(), station.sim.hazards) == ([], [])
    assert transfer.currents["drain"][-1] > 1e-5 and np.ptp(cv.capacitance) > 1e-14
    np.testing.assert_allclose(
        [volts, ig, id_], [transfer.volts, *map(transfer.currents.get, ("gate", "drain"))], rtol=1e-5
    )
    np.testing.assert_allclose([c, g], [cv.capacitance, cv.conductance], rtol=1e-5)


def test_e4980a_cv():
    from qcodes.instrument_drivers.Keysight import KeysightE4980A, KeysightE4980AMeasurements

    with rig(meter="e4980a", noise=0) as station:
        land(station.rack, "var_l600_w4", "cv")
        ours = station.rack.cvu.sweep(CvSweep(VOLTS, 1e6))
        with connect(KeysightE4980A, station, "meter") as meter:
            meter.reset()
            meter.measurement_function(KeysightE4980AMeasurements.CPG)
            meter.frequency(1e6)
            meter.voltage_level(0.03)
            meter.dc_bias_enabled(True)
            theirs = []
            for volts in VOLTS:
                meter.dc_bias_voltage_level(volts)
                theirs.append(meter.measurement())
            meter.dc_bias_enabled(False)
            assert meter.system_errors() == '+0,"No error"'
    assert np.ptp(ours.capacitance) > 1e-14
    np.testing.assert_allclose(theirs, np.transpose([ours.capacitance, ours.conductance]), rtol=1e-5)


def biased_transistor(station):
    land(station.rack, "rf_l130_w2x16", "rf")
    station.rack.smu.force({"gate": Bias(0.8, 1e-4), "drain": Bias(1.2, 0.1)})
    ours = station.rack.vna.measure(VnaSweep())
    assert abs(ours.s[0, 1, 0]) > 10 * abs(ours.s[0, 0, 1])
    return ours


def test_pna_s_parameters():
    from qcodes.instrument_drivers.Keysight import KeysightN5245A

    with rig(noise=0) as station:
        ours = biased_transistor(station)
        with connect(KeysightN5245A, station, "vna") as pna:
            theirs = {trace.trace(): trace.real() + 1j * trace.imaginary() for trace in pna.traces}
            np.testing.assert_allclose(pna.frequency_axis(), ours.frequency)
            assert pna.ask("SYST:ERR?") == '+0,"No error"'
    matrix = [[theirs["S11"], theirs["S12"]], [theirs["S21"], theirs["S22"]]]
    np.testing.assert_allclose(np.moveaxis(matrix, 2, 0), ours.s, rtol=1e-6)  # it reads 32-bit numbers


def test_znb_s_parameters():
    """Its driver needs a bus that marks a reply's end, and resets the analyser, which loses the calibration."""
    from qcodes.instrument_drivers.rohde_schwarz import RohdeSchwarzZNBBase

    with rig(vna="znb", vna_bus="hislip", noise=0) as station:
        biased_transistor(station)
        with connect(RohdeSchwarzZNBBase, station, "vna") as znb:
            znb.rf_on()
            znb.S11.stop(40e9)
            polar = [channel.trace_mag_phase() for channel in (znb.S11, znb.S12, znb.S21, znb.S22)]
            frequency = znb.S11.trace_mag_phase.setpoints[0][0]
            assert znb.ask("SYST:ERR?") == '0,"No error"\n'
        ours = station.rack.vna.measure(VnaSweep(allow_uncorrected=True))
    np.testing.assert_allclose(frequency, ours.frequency)
    theirs = np.transpose([magnitude * np.exp(1j * phase) for magnitude, phase in polar]).reshape(-1, 2, 2)
    np.testing.assert_allclose(theirs, ours.s, rtol=1e-9)
