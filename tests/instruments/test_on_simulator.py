from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Status
from mosprobe.instruments.bench import connect
from mosprobe.instruments.errors import CalibrationError, LightError
from mosprobe.instruments.requests import Bias, CvSweep, Ramp, SmuSweep, VnaSweep
from mosprobe.instruments.station import parse_station
from mosprobe.mocks.faults import Fault
from mosprobe.mocks.options import CHOICES, QUIRKS
from mosprobe.mocks.station import SimulatedStation
from tests.instruments.simulated import CV, FAMILY, JOBS, do, land, rig

ALTERNATIVES = {"vna": "znb", "light": "smu", "prober": "velox", "bus": "gpib", "cviv": True, "preamps": False}
HARMLESS = [quirk for quirk in QUIRKS if quirk != "cvu-drops"]  # that one spoils a presoak, which the runner notices
VARIANTS = [
    *({key: value} for key, value in ALTERNATIVES.items()),
    *({"firmware": firmware, "bus": bus} for firmware in CHOICES["firmware"][1:] for bus in CHOICES["bus"]),
    *({"quirks": [quirk]} for quirk in HARMLESS if quirk != "no-idn"),  # a 4200A is known to answer *IDN?
    *({"quirks": [quirk], **ALTERNATIVES, "firmware": "9.1"} for quirk in HARMLESS),
    {"quirks": ["no-idn"], "firmware": "8.2"},
    {"light": "manual", "cvu": "4215"},
]


@pytest.fixture(scope="module")
def usual():
    with rig(noise=0) as station:
        return {job: do(station.bench, job) for job in JOBS}


def test_the_usual_station_measures_a_transistor_and_a_varactor(usual):
    assert np.all(usual["family"][1, 1:] > 2 * usual["family"][0, 1:]) and usual["family"][0, 2] > 1e-5
    assert usual["presoaked"][2] > 2 * usual["presoaked"][0] > 1e-13
    _, s12, s21, _, drain_amps = usual["biased_s"]
    assert abs(s21) > 5 * abs(s12) and drain_amps.real > 1e-3


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_every_variant_gives_the_same_numbers(options, usual):
    with rig(noise=0, **options) as station:
        assert station.sim.outputs_on() == []
        for job in JOBS:
            np.testing.assert_allclose(do(station.bench, job), usual[job], rtol=2e-3, atol=1e-10 * (job == "family"))
            assert station.sim.outputs_on() == station.bench.live() == []
        assert station.sim.hazards == []


def test_the_message_count_does_not_grow_with_the_points():
    def messages(points):
        volts = tuple(np.linspace(0, 1, points))
        before = len(station.sim.messages)
        station.bench.smu.sweep(SmuSweep(Ramp("gate", volts, 1e-3)))
        station.bench.cvu.sweep(CvSweep(volts, 1e6))
        return len(station.sim.messages) - before

    with rig() as station:
        assert max(messages(1000), messages(4096)) <= messages(11)


def test_compliance_is_flagged_at_the_points_where_it_happens():
    with rig() as station:
        land(station.bench, "nmos_l5_w20", "iv")
        _, high = station.bench.smu.sweep(replace(FAMILY, swept=replace(FAMILY.swept, compliance=1e-4)))
    assert list(high.statuses["drain"]) == [0, Status.COMPLIANCE, Status.COMPLIANCE]
    assert list(high.statuses["gate"]) == [0, Status.OTHER_COMPLIANCE, Status.OTHER_COMPLIANCE]


@pytest.mark.parametrize("bus", CHOICES["bus"])
def test_compensation_removes_the_cables(bus):
    with rig(bus=bus, cabling="cv", noise=0) as station:
        bench = station.bench
        for standard in ("short", "open"):
            bench.operator.standard(standard)
            bench.cvu.compensate(standard)
        raw, corrected = (bench.cvu.sweep(replace(CV, compensation=kinds)) for kinds in ((), ("open", "short")))
    assert abs(corrected.capacitance[0]) < 0.05 * abs(raw.capacitance[0])


@pytest.mark.parametrize("vna", ["pna", "znb"])
@pytest.mark.parametrize("calibration", CHOICES["calibration"][1:])
def test_no_bad_calibration_passes(vna, calibration):
    with rig(vna=vna, calibration=calibration) as station:
        with pytest.raises(CalibrationError):
            station.bench.vna.measure(VnaSweep())
        assert station.bench.vna.measure(VnaSweep(allow_uncorrected=True)).settings["correction"] != "corrected"


@pytest.mark.parametrize("light", ["dc2200", "smu"])
def test_an_led_that_dies_is_noticed(light):
    with rig(light=light) as station:
        station.bench.light.switch(True)
        station.sim.inject(Fault("dead-led"))
        with pytest.raises(LightError):
            station.bench.light.confirm()
        assert station.bench.switch_off() == {}
        assert station.sim.outputs_on() == []


def test_an_smu_led_that_a_cvu_test_puts_out_is_noticed():
    with rig(light="smu", quirks=["smu-drops"]) as station:
        station.bench.light.switch(True)
        station.bench.cvu.sweep(CV)
        with pytest.raises(LightError):
            station.bench.light.confirm()


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_the_chuck_reaches_its_temperature(prober):
    with rig(prober=prober) as station:
        assert station.bench.prober.reach_temperature(358.15) == pytest.approx(358.15, abs=0.5)


def test_resynchronising_ends_a_running_test():
    with rig(light="smu") as station:
        station.bench.smu.launch(replace(FAMILY, hold=600))
        assert station.sim.outputs_on()
        station.bench.devices["analyzer"].resynchronise()
        assert station.sim.outputs_on() == []


def test_a_dead_analyzer_does_not_keep_the_light_on():
    with rig() as station:
        station.bench.light.switch(True)
        station.bench.smu.force({"gate": Bias(1.0, 1e-3)})
        station.sim.inject(Fault("dead", "analyzer"))
        assert list(station.bench.switch_off()) == station.bench.live() == ["analyzer"]
        assert station.sim.outputs_on() == ["SMU1"]


def test_connecting_switches_the_light_off_even_if_the_analyzer_fails():
    with SimulatedStation(quirks=["left-running"], faults=[Fault("drop", "analyzer", times=99)]) as sim:
        assert "LED" in sim.outputs_on()
        with pytest.raises(InstrumentError, match="Keithley 4200"):
            connect(parse_station(sim.station_text()))
        assert "LED" not in sim.outputs_on()
