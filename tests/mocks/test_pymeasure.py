"""PyMeasure's own classes, unmodified, as clients that nobody here wrote."""

import numpy as np
import pytest
from pymeasure.instruments.formfactor.velox import Velox
from pymeasure.instruments.keithley import Keithley4200
from pymeasure.instruments.keysight import KeysightPNA

from mosprobe.mocks.layout import DIES


def test_keithley4200(station):
    sim = station("nmos_l5_w20").sim
    analyzer = Keithley4200(sim.resource("analyzer"), visa_library="@py", timeout=60000)
    assert analyzer.id == "KI4200A V1.13"
    analyzer.smu1.voltage_setpoint = (0, 2.0, 1e-4)
    analyzer.smu2.voltage_setpoint = (0, 0.1, 1e-2)
    assert analyzer.smu1.voltage == pytest.approx(2.0, abs=1e-4)
    current = analyzer.smu2.current
    assert current == pytest.approx(1e-4, rel=0.2)
    analyzer.smu2.current_setpoint = (0, current, 3)
    assert analyzer.smu2.voltage == pytest.approx(0.1, rel=1e-3)
    analyzer.clear()
    assert analyzer.status == 0
    analyzer.smu1.disable()
    assert sim.outputs_on() == ["SMU2"]
    analyzer.adapter.close()


def test_keysight_pna(station):
    sim = station("rf_short", "rf").sim
    pna = KeysightPNA(sim.resource("vna"), visa_library="@py", timeout=60000)
    pna.ch_1.single()
    assert int(pna.complete) == 1
    trace = pna.ch_1.tr_1
    assert (pna.id.split(",")[1], trace.parameter, pna.ch_1.number_of_points) == ("N5227B", "S11", 160)
    assert trace.x_data == pytest.approx(np.arange(1, 161) * 0.25e9)
    assert trace.y_data_complex[0] == pytest.approx([-0.97, 0], abs=0.01)
    assert trace.y_data[0] == pytest.approx(-0.26, abs=0.02)
    assert pna.check_errors() == []
    pna.adapter.close()


def test_velox(station):
    sim = station(prober="velox").sim
    prober = Velox(sim.resource("prober"), visa_library="@py", read_termination="\n", timeout=60000)
    assert prober.wafermap.enabled
    assert prober.wafermap.step_first_die()[:3] == [0, -6, 0]
    prober.wafermap.step_to_die(0, 6, 4)
    prober.chuck.move_contact()
    assert (sim.bench.die, sim.bench.site.index, sim.bench.in_contact) == (DIES[-1], 4, True)
    prober.chuck.move_separation()
    prober.ask("StepNextDie")
    assert prober.wafermap.end_reached
    with pytest.raises(ConnectionError, match="not on the wafer map"):
        prober.wafermap.step_to_die(9, 9)
    prober.adapter.close()
