"""Switching off waits for no terminal and no database, and an output that may be on is never passed over."""

import io
import select
import signal
import sqlite3
import sys
import threading
from contextlib import closing

import pytest

from mosprobe.core import printing
from mosprobe.core.errors import InputError, StoreError
from mosprobe.db import database
from mosprobe.db.store import Store
from mosprobe.instruments import ports
from mosprobe.instruments.vna.pna import Pna
from mosprobe.mocks.faults import Fault
from mosprobe.mocks.station import SimulatedStation
from mosprobe.pipeline.running import run
from mosprobe.sequences.signals import Stopped
from tests.sequences.recipes import Listener, idvg, recipe
from tests.sequences.test_safety import LIT_RF, before


def when_lit(monkeypatch, sim, action):
    """Does it once, during the first sweep with the LED and two SMUs on."""
    due = [action]
    before(monkeypatch, Pna, "measure", lambda: due and "LED" in sim.outputs_on() and due.pop()())


@pytest.fixture
def lock(lab, sim, monkeypatch):
    """Another program, which takes the write lock during the first lit sweep."""
    for module in (database, run):
        monkeypatch.setattr(module, "LONG_WAIT", 0.15)
    with closing(sqlite3.connect(lab.db, isolation_level=None)) as other:
        when_lit(monkeypatch, sim, lambda: other.execute("BEGIN IMMEDIATE"))
        yield other


def test_a_fault_is_reported_only_once_everything_is_off(lab, sim, monkeypatch):
    on_at_warning = []
    listener = Listener()
    listener.warn = lambda message: on_at_warning.append(sim.outputs_on())
    when_lit(monkeypatch, sim, lambda: sim.inject(Fault("drop", "vna", match="*OPC?")))
    lab.run(LIT_RF, sim, observer=listener)
    assert on_at_warning == [[]]


def test_a_script_that_prints_to_a_paused_terminal_holds_no_run_up(lab, sim, monkeypatch):
    finished = threading.Event()

    class Paused(io.StringIO):
        def write(self, text):
            assert finished.wait(60)
            return super().write(text)

    monkeypatch.setattr(sys, "stdout", screen := Paused())
    when_lit(monkeypatch, sim, lambda: print("lit"))
    before(monkeypatch, run, "_summary", finished.set)
    lab.run(LIT_RF, sim)
    assert screen.getvalue() == "lit\n"


def test_a_lock_is_announced_with_the_light_off_and_loses_nothing(lab, sim, lock):
    heard = []
    listener = Listener()
    listener.warn = lambda message: (heard.append((message, sim.outputs_on())), lock.rollback())
    lab.run(LIT_RF, sim, observer=listener)
    assert heard == [(f"Waiting up to 60 s for another program to unlock {lab.db}.", [])]
    assert len(lab.sweeps(light="lit")) == 2
    assert [message["outputs_on"] for message in sim.messages if "TI1" in message["command"]][-1][-1] == "LED"


def test_ctrl_c_ends_the_wait_for_a_lock(lab, sim, lock):
    listener = Listener()
    listener.warn = lambda message: signal.raise_signal(signal.SIGINT)
    with pytest.raises(Stopped) as stop:
        lab.run(LIT_RF, sim, observer=listener)
    assert (stop.value.exit_status, lock.in_transaction, sim.bench.in_contact) == (130, True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no Ctrl-Z")
def test_ctrl_z_stops_the_run_with_everything_off(lab, sim, monkeypatch):
    when_lit(monkeypatch, sim, lambda: signal.raise_signal(signal.SIGTSTP))
    with pytest.raises(Stopped, match="SIGTSTP"):
        lab.run(LIT_RF, sim)
    assert lab.runs()[0].outcome == "interrupted"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no open file")
def test_a_run_whose_database_is_deleted_goes_on_in_the_rescued_one(lab, sim, monkeypatch):
    when_lit(monkeypatch, sim, lab.db.unlink)
    with pytest.raises(StoreError, match="saved in"):
        lab.run(LIT_RF, sim)
    assert sim.outputs_on() == []
    (lab.db,) = lab.folder.glob("wafer-rescued-*.db")
    assert len(lab.sweeps(light="lit")) == 1
    assert (lab.run(LIT_RF, sim, resume=True).run, len(lab.sweeps(light="lit"))) == (1, 2)


def test_ctrl_c_with_a_dead_analyzer_reaches_the_terminal_and_has_its_own_status(cli, lab, monkeypatch):
    terminal = lab.folder / "terminal"
    terminal.touch()
    monkeypatch.setattr(printing, "TERMINAL", terminal)
    lab.recipe.write_text(LIT_RF, encoding="utf-8")
    with SimulatedStation(timeout=0.3) as sim:
        when_lit(monkeypatch, sim, lambda: (sim.inject(Fault("dead", "analyzer")), signal.raise_signal(signal.SIGINT)))
        command = ("run", lab.recipe, "--station", sim.write_station(lab.folder / "sim.toml"), "--db", lab.db)
        assert (cli(*command).status, sim.outputs_on()) == (3, ["SMU1", "SMU2"])
        assert "THE ANALYZER MAY STILL BE ON" in terminal.read_text(encoding="utf-8")
        unreachable = cli(*command, "--resume")
        assert (unreachable.status, "OUTPUTS MAY STILL BE ON" in unreachable.err) == (3, True)


@pytest.mark.parametrize("edit", [("vd = 0.1", "vd = 0.2"), ("vd = 0.1", "vd =")], ids=["changed", "broken"])
def test_after_a_kill_a_refused_resume_warns_until_the_station_was_switched_off(lab, sim, edit):
    text = recipe(idvg(vg="[0, 3]"))
    with Store.open(lab.db, "create") as store:
        store.runs.start("recipe", text, sim.station_text(), {}, {})

    def alarms_of_a_refusal():
        listener = Listener()
        with pytest.raises(InputError) as refusal:
            lab.run(text.replace(*edit), sim, resume=True, observer=listener)
        assert refusal.value.exit_status == 2
        return listener.alarms

    assert "OUTPUTS MAY STILL BE ON. Run 1" in alarms_of_a_refusal()[0]
    lab.run(text, sim)
    assert alarms_of_a_refusal() == []


def test_no_wait_for_a_reply_is_too_long_for_ctrl_c_on_windows(sim, monkeypatch):
    waits, real = [], select.select
    port = ports.SocketPort(sim.resource("vna"))
    port.open(5)
    monkeypatch.setattr(select, "select", lambda *given: (waits.append(given[3]), real(*given))[1])
    with pytest.raises(TimeoutError):
        port.receive(0.3)
    port.close()
    assert max(waits) <= 0.2
