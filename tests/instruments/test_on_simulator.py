from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Status
from mosprobe.instruments.errors import CalibrationError, LightError
from mosprobe.instruments.rack import connect
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, Ramp, SmuSweep, VnaSweep
from mosprobe.instruments.station import parse_station
from mosprobe.mocks.faults import Fault
from mosprobe.mocks.options import CHOICES, QUIRKS
from mosprobe.mocks.station import SimulatedStation
from tests.instruments.simulated import CV, FAMILY, JOBS, do, land, rig

ALTERNATIVES = {"vna": "znb", "light": "smu", "prober": "velox", "bus": "gpib", "cviv": True, "preamps": False}
# These spoil a measurement, or have a recipe of their own in test_first_contact.py.
SPECIAL = """cvu-drops lossy-cables cviv-fails no-bias-option plain-catalogue trace-titles segmented pmu-commands
long-compensation no-cvu-status one-cvu-status no-list-hold old-sentio new-sentio needs-lift velox-short
no-data-ready cvu-stays-off no-cvu-output"""
HARMLESS = [quirk for quirk in QUIRKS if quirk not in SPECIAL.split()]
# A few at a time. Neighbours in the list may hide one another, so they go to different stations.
GROUPS = [[quirk for quirk in HARMLESS[first::5] if quirk != "no-idn"] for first in range(5)]
VARIANTS = [
    *({key: value} for key, value in ALTERNATIVES.items()),
    *({"firmware": firmware, "bus": bus} for firmware in CHOICES["firmware"][1:] for bus in ("ethernet", "gpib")),
    *({"quirks": quirks} for quirks in GROUPS),
    *({"quirks": quirks, **ALTERNATIVES, "firmware": "9.1"} for quirks in GROUPS),
    {"quirks": ["no-idn"], "firmware": "8.2"},  # a 4200A is known to answer *IDN?
    {"quirks": ["no-idn"], **ALTERNATIVES, "firmware": "9.1"},
    {"light": "manual", "cvu": "4215"},
    {"rpm": True, "light": "smu"},
    {"analyzer": "b1500", "quirks": ["left-running"]},
    {"analyzer": "b1500", "meter": "4284a", "light": "smu"},
    {"meter": "e4980a", "rpm": True, "quirks": ["left-running"]},
]


@pytest.fixture(scope="module")
def usual():
    with rig(noise=0) as station:
        return {job: do(station.rack, job) for job in JOBS}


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
            np.testing.assert_allclose(do(station.rack, job), usual[job], rtol=2e-3, atol=1e-10 * (job == "family"))
            assert station.sim.outputs_on() == station.rack.live() == []
        assert station.sim.hazards == []


def test_the_message_count_does_not_grow_with_the_points():
    def messages(points):
        volts = tuple(np.linspace(0, 1, points))
        before = len(station.sim.messages)
        station.rack.smu.sweep(SmuSweep(Ramp("gate", volts, 1e-3)))
        station.rack.cvu.sweep(CvSweep(volts, 1e6))
        return len(station.sim.messages) - before

    with rig() as station:
        assert max(messages(1000), messages(4096)) <= messages(11)


@pytest.mark.parametrize("analyzer", CHOICES["analyzer"])
def test_compliance_is_flagged_at_the_points_where_it_happens(analyzer):
    with rig(analyzer=analyzer) as station:
        land(station.rack, "nmos_l5_w20", "iv")
        _, high = station.rack.smu.sweep(replace(FAMILY, swept=replace(FAMILY.swept, compliance=1e-4)))
    assert list(high.statuses["drain"]) == [0, Status.COMPLIANCE, Status.COMPLIANCE]
    assert list(high.statuses["gate"]) == [0, Status.OTHER_COMPLIANCE, Status.OTHER_COMPLIANCE]


C_METERS = [{}, {"bus": "gpib", "cviv": True}, {"analyzer": "b1500"}, {"meter": "e4980a"}, {"meter": "4284a"}]


@pytest.mark.parametrize("options", C_METERS, ids=str)
def test_each_compensation_removes_its_part_of_the_cables(options):
    with rig(cabling="cv", noise=0, quirks=["lossy-cables"], **options) as station:
        rack, standards = station.rack, ("open", "short", "load")
        for standard in standards:
            rack.operator.standard(standard)
            rack.cvu.compensate(standard)
        rack.operator.part("capacitor", 1e-12, "drain")
        curves = [rack.cvu.sweep(replace(CV, compensation=standards[:count])) for count in (0, 2, 3)]
        assert (station.sim.hazards, station.sim.outputs_on()) == ([], [])
    # The holders add 6 fF, the part's pads 4 fF, and the cables pass 97 %.
    expected = [0.97 * 1.010e-12, 0.97 * 1.004e-12, 1.004e-12]
    np.testing.assert_allclose([curve.capacitance[0] for curve in curves], expected, rtol=2e-3)
    assert abs(curves[2].conductance[0]) < 1e-3 * 2 * np.pi * 1e6 * 1e-12


@pytest.mark.parametrize("options", C_METERS[2:], ids=str)
def test_every_c_meter_sweeps_lists_and_frequencies_as_the_cvu_does(options):
    requests = [CvSweep((1.5, 1.0, 0.5, 0.4, -0.3), 1e5, soak_seconds=1), CfSweep(1.0, 1e6, 8e4)]

    def curves(**options):
        with rig(noise=0, **options) as station:
            land(station.rack, "var_l600_w4", "cv")
            return [station.rack.cvu.sweep(request) for request in requests]

    for found, wanted in zip(curves(**options), curves(), strict=True):
        np.testing.assert_allclose([found.volts, found.capacitance], [wanted.volts, wanted.capacitance], rtol=1e-4)
        np.testing.assert_allclose(found.frequency, wanted.frequency, rtol=0.1 if "4284a" in options.values() else 1e-6)


@pytest.mark.parametrize("vna", ["pna", "znb"])
@pytest.mark.parametrize("calibration", CHOICES["calibration"][1:])
def test_no_bad_calibration_passes(vna, calibration):
    with rig(vna=vna, calibration=calibration) as station:
        with pytest.raises(CalibrationError):
            station.rack.vna.measure(VnaSweep())
        assert station.rack.vna.measure(VnaSweep(allow_uncorrected=True)).settings["correction"] != "corrected"


@pytest.mark.parametrize("light", ["dc2200", "smu"])
def test_an_led_that_dies_is_noticed(light):
    with rig(light=light) as station:
        station.rack.light.switch(True)
        station.sim.inject(Fault("dead-led"))
        with pytest.raises(LightError):
            station.rack.light.confirm()
        assert station.rack.switch_off() == {}
        assert station.sim.outputs_on() == []


def test_an_smu_led_that_a_cvu_test_puts_out_is_noticed():
    with rig(light="smu", quirks=["smu-drops"]) as station:
        station.rack.light.switch(True)
        station.rack.cvu.sweep(CV)
        with pytest.raises(LightError):
            station.rack.light.confirm()


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_the_chuck_reaches_its_temperature(prober):
    with rig(prober=prober) as station:
        assert station.rack.prober.reach_temperature(358.15) == pytest.approx(358.15, abs=0.5)


def test_resynchronising_ends_a_running_test():
    with rig(light="smu") as station:
        station.rack.smu.launch(replace(FAMILY, hold=600))
        assert station.sim.outputs_on()
        station.rack.devices["analyzer"].resynchronise()
        assert station.sim.outputs_on() == []


@pytest.mark.parametrize("analyzer", CHOICES["analyzer"])
def test_a_sweep_switches_itself_off_when_the_computer_has_died(analyzer):
    with rig(analyzer=analyzer) as station:
        station.rack.smu.launch(replace(FAMILY, stepped=None, hold=600))
        station.rack.devices["analyzer"].close()
        assert station.sim.outputs_on() == ["SMU2", "SMU3", "SMU4"]
        station.rack.clock.sleep(601)
        assert station.sim.outputs_on() == []


def test_a_dead_analyzer_does_not_keep_the_light_on():
    with rig() as station:
        station.rack.light.switch(True)
        station.rack.smu.force({"gate": Bias(1.0, 1e-3)})
        station.sim.inject(Fault("dead", "analyzer"))
        assert list(station.rack.switch_off()) == station.rack.live() == ["analyzer"]
        assert station.sim.outputs_on() == ["SMU1"]


def test_connecting_switches_the_light_off_even_if_the_analyzer_fails():
    with SimulatedStation(quirks=["left-running"], faults=[Fault("drop", "analyzer", times=99)]) as sim:
        assert "LED" in sim.outputs_on()
        with pytest.raises(InstrumentError, match="Keithley 4200"):
            connect(parse_station(sim.station_text()))
        assert "LED" not in sim.outputs_on()
