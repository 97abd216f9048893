"""Faults, signals, prompts and the station lock. The `sim` fixture checks that each test leaves everything off."""

import signal
import subprocess
import sys

import pytest

from mosprobe.core.errors import InputError, InstrumentError, MosprobeError, StoreError
from mosprobe.db.sweeps import Sweeps
from mosprobe.instruments.kxci.analyzer import Keithley4200
from mosprobe.instruments.station import parse_station
from mosprobe.mocks.faults import Fault
from mosprobe.mocks.station import SimulatedStation
from mosprobe.sequences.lock import station_lock
from mosprobe.sequences.signals import SignalGuard, Stopped
from tests.sequences.recipes import Listener, cv, hot, idvg, leakage, measure, recipe

LIT_RF = recipe(measure("sparam", "var_l600_w4", v="[0.5, 1]", light='"lit"'))


def before(monkeypatch, owner, name, action):
    original = getattr(owner, name)

    def wrapped(*arguments, **keywords):
        action()
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, wrapped)


def test_a_recipe_over_a_limit_sends_nothing(lab, sim):
    with pytest.raises(InputError, match="max_voltage"):
        lab.run(recipe(cv(), hot(vd=2)), sim)
    assert (sim.messages, lab.db.exists()) == ([], False)


def test_a_passing_fault_is_retried_and_a_lasting_one_stops_the_run(lab, sim):
    sim.inject(Fault("garble", "analyzer", match="DO "))
    listener = Listener({1: lambda: sim.inject(Fault("garble", "analyzer", match="DO ", times=99))})
    with pytest.raises(InstrumentError, match=r"nmos_l5_w20 on die 0,0: Keithley.* Gave up after 3 tries"):
        lab.run(recipe(idvg()), sim, observer=listener)
    assert (len(listener.warnings), len(lab.sweeps()), lab.runs()[0].outcome) == (3, 1, "failed")
    assert not sim.bench.in_contact


def test_an_led_that_dies_mid_sweep_leaves_no_curve_labelled_lit(lab, sim):
    sim.inject(Fault("dead-led", "analyzer", at=2, match=":CVU:TEST:RUN"))
    with pytest.raises(InstrumentError, match="LED"):
        lab.run(recipe(cv(light="lit")), sim)
    assert lab.sweeps(light="lit") == []


def test_a_bad_calibration_is_announced_at_the_start_and_stops_the_run_before_any_rf_bias(lab):
    listener = Listener()
    with SimulatedStation(calibration="interpolated") as sim:
        with pytest.raises(InstrumentError, match="interpolated"):
            lab.run(recipe(leakage(), hot()), sim, observer=listener)
        assert "stops at the S-parameters" in listener.warnings[0]
        assert [sweep.kind for sweep in lab.sweeps()] == ["iv"]
        assert lab.run(recipe(hot(allow_interpolated="true")), sim).sweeps == 3


def test_a_dead_analyzer_is_reported_loudly_the_light_still_goes_off_and_the_prober_stays(lab):
    listener = Listener()
    with SimulatedStation(timeout=0.5, faults=[Fault("dead", "analyzer", match="TI1")]) as sim:
        with pytest.raises(InstrumentError):
            lab.run(LIT_RF.replace("\n", "\nfaults = { retries = 0 }\n", 1), sim, observer=listener)
        assert (sim.outputs_on(), sim.bench.in_contact, sim.hazards) == (["SMU1", "SMU2"], True, [])
    assert "THE ANALYZER MAY STILL BE ON" in listener.alarms[0]
    assert listener.alarms[0] in [event["message"] for event in lab.events("warning")]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_under_bias_switches_off_and_a_second_does_not_cut_that_short(lab, sim, monkeypatch, number, status):
    from mosprobe.instruments.vna.pna import Pna

    live = []

    def interrupt():
        if "LED" in sim.outputs_on():
            live.extend(sim.outputs_on())
            before(monkeypatch, Keithley4200, "switch_off", lambda: signal.raise_signal(signal.SIGINT))
            signal.raise_signal(number)

    before(monkeypatch, Pna, "measure", interrupt)
    handler = signal.getsignal(number)
    with pytest.raises(Stopped) as stop:
        lab.run(LIT_RF, sim)
    assert (stop.value.exit_status, live) == (status, ["SMU1", "SMU2", "LED"])
    assert (lab.runs()[0].outcome, sim.bench.in_contact) == ("interrupted", False)
    assert signal.getsignal(number) == handler


def test_a_signal_waits_for_a_write(lab, sim, monkeypatch):
    before(monkeypatch, Sweeps, "add", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(Stopped):
        lab.run(recipe(idvg()), sim)
    assert len(lab.sweeps()) == 1


def test_a_swallowed_signal_still_stops_the_work():
    with SignalGuard() as guard, guard.interruptible():
        with pytest.raises(Stopped):
            signal.raise_signal(signal.SIGINT)
        with pytest.raises(Stopped):
            guard.check()


def test_a_full_disk_stops_the_run_with_the_light_off(lab, sim, monkeypatch):
    def fill():
        if "LED" in sim.outputs_on():
            raise StoreError("the disk is full")

    before(monkeypatch, Sweeps, "add", fill)
    with pytest.raises(StoreError, match="full"):
        lab.run(LIT_RF, sim)
    assert lab.runs()[0].message == "the disk is full"


def test_without_a_prober_each_device_is_asked_for_with_everything_off(lab):
    with SimulatedStation(prober="none") as sim:

        def obey(instruction):
            assert sim.outputs_on() == []
            for device in ("nmos_l2_w20", "nmos_l5_w20"):
                if device in instruction:
                    sim.bench.land("0,0", device)

        listener = Listener(answer=obey)
        lab.run(recipe(idvg(vg="[0, 3]"), idvg(vg="[0, 2]")), lab.without_console(sim), observer=listener)
    assert [instruction.split()[0] for instruction in listener.asked] == ["Cable", "Land", "Land"]
    short, long = lab.sweeps()[::2]
    assert short["id"][-1] > 2 * long["id"][-1]


def test_without_a_prober_the_probes_leave_the_short_before_the_chuck_heats(lab):
    with SimulatedStation(prober="none") as sim:
        lab.run(recipe(cv(), top='compensation = ["short"]\ntemperatures = ["85C"]'), sim)
        assert sim.hazards == []


@pytest.mark.parametrize(
    ("options", "text", "work"),
    [
        ({"prober": "none"}, recipe(idvg()), "move the probes"),
        ({"prober": "none"}, recipe(leakage(), dies=["0,0", "1,0"]), "move the probes"),
        ({"prober": "none"}, recipe(leakage(), top='temperatures = ["27C", "85C"]'), "set the chuck"),
        ({}, recipe(cv(), leakage()), "change the cabling"),
        ({"light": "manual"}, recipe(cv(light="lit")), "switch the lamp"),
        ({}, recipe(cv(), top='compensation = ["short"]'), "connect the CVU's standards"),
    ],
    ids=["devices", "dies", "chuck", "cables", "lamp", "compensation"],
)
def test_yes_never_stands_in_for_hands(lab, options, text, work):
    with SimulatedStation(**options) as sim:
        with pytest.raises(InputError, match=f"--yes cannot {work}"):
            lab.run(text, lab.without_console(sim), yes=True)
        assert sim.messages == []


def test_yes_confirms_a_station_that_is_ready(lab, sim):
    listener = Listener()
    assert lab.run(recipe(idvg(vg="[0, 3]")), lab.without_console(sim), yes=True, observer=listener).sweeps == 2
    assert listener.asked == []


def test_a_second_run_cannot_take_any_instrument_until_the_first_has_died(lab, sim):
    hold = (
        "import sys; from mosprobe.sequences.lock import *; from mosprobe.instruments.station import parse_station\n"
        "with station_lock(parse_station(sys.argv[1])): print(flush=True); input()"
    )
    only_vna = f'[vna]\ndriver = "pna"\nresource = "{sim.resource("vna").replace("TCPIP0", "tcpip")}"'
    with subprocess.Popen(
        [sys.executable, "-c", hold, only_vna], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(MosprobeError, match="station is in use: another mosprobe has the vna"):
            lab.run(recipe(leakage()), sim)
        assert sim.messages == []
        other.kill()
    with station_lock(parse_station(sim.station_text())):
        pass


def test_two_stations_cannot_work_on_one_run(lab, sim):
    def intrude():
        with pytest.raises(MosprobeError, match="already running this recipe"):
            lab.run(recipe(idvg()), "sim", resume=True)

    assert lab.run(recipe(idvg()), sim, observer=Listener({1: intrude})).sweeps == 2
