"""Simulated sweeps are marked wherever they go, and never meet measured ones."""

import json
from dataclasses import replace

import pytest

import mosprobe
from mosprobe.core.errors import InputError, InstrumentError
from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Result
from mosprobe.core.simulated import STATION_HEADING, is_simulated
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.extraction.cards import provenance
from mosprobe.mocks.pna import Pna
from mosprobe.pipeline.extracting.job_inputs import NearestSweeps
from mosprobe.pipeline.running.resume import station_changes
from tests.db.samples import transfer
from tests.pipeline.test_run import TWO_DIES, interrupted
from tests.sequences.conftest import lab, sim
from tests.sequences.recipes import WITH_PROBER, Listener, hot, recipe

__all__ = ["lab", "sim"]

LOOPBACK = '[analyzer]\nresource = "TCPIP0::127.0.0.1::35659::SOCKET"\n'
SERVED = f"{STATION_HEADING}\n{LOOPBACK}"
MADE_UP = {"analyzer": "KEITHLEY INSTRUMENTS,KI4200A,0000001,V1.13 (SMUPA1, SMUPA2, CVU1)"}
REAL = {"analyzer": "KEITHLEY INSTRUMENTS,KI4200A,1423876,V1.13 (SMUPA1, SMUPA2, CVU1)"}
NO_SERIAL = {"analyzer": "KI4200 V9.1 (SMU1, SMU2, SMU3, SMU4, CVU1)"}


@pytest.mark.parametrize(
    ("station", "identities", "simulated"),
    [
        (SERVED, MADE_UP, True),
        (LOOPBACK, MADE_UP, True),
        (SERVED, NO_SERIAL, True),
        (LOOPBACK, NO_SERIAL | {"vna": Pna.identity}, True),
        (SERVED, REAL, False),
        (LOOPBACK, NO_SERIAL, False),
        (SERVED.replace("127.0.0.1", "analyzer.invalid"), NO_SERIAL, False),
        (WITH_PROBER, MADE_UP, False),
    ],
)
def test_a_station_is_known_by_its_serial_numbers_or_else_its_file(station, identities, simulated):
    assert is_simulated(station, identities) == simulated


@pytest.fixture
def mixed(store):
    """As release 0.1.0 left a run that began on real instruments and was resumed on the simulator."""
    run = store.runs.start("recipe", TWO_DIES, WITH_PROBER, REAL, {})
    store.sweeps.add([transfer(vth=0.4)], run, "first")
    store.runs.log(run, "resume", message="", station=SERVED, instruments=MADE_UP)
    store.sweeps.add([transfer(vth=0.6)], run, "second")
    return mosprobe.Database(store.path)


def test_one_device_measured_and_simulated_gives_two_results_and_both_are_kept(cli, mixed, tmp_path):
    mixed.extract("dc")
    mixed.extract("dc")
    measured, simulated = mixed.results()
    assert (list(measured.sweeps), list(simulated.sweeps)) == ([1], [2])
    assert ["SIMULATED" in provenance(result, "*") for result in (measured, simulated)] == [False, True]
    assert mixed.replay() == []
    for command in ("list", "list --json", "results", "results --json", "export --results --out -"):
        assert "simulated" in cli(*command.split(), "--db", mixed.path).out
        assert "simulated" not in cli(*command.split(), "--db", mixed.path, "--where", "data_origin=measured").out
    mixed.report(tmp_path / "r.html")
    assert "1 of these 2 sweeps came from a simulator" in (tmp_path / "r.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="data_origin cannot be set"):
        mixed.extract("dc", set={"data_origin": "measured"})


def test_a_measured_device_borrows_no_simulated_sweep(mixed, store):
    found = [NearestSweeps(store).find(sweep.meta, Where()) for sweep in store.sweeps.find()]
    assert found == [[1], [2]]


def test_results_stored_unmarked_are_marked_and_still_replaced_by_a_new_extraction(mixed, store):
    (fresh,) = mixed.extract("dc", {"sweep": 2})
    conditions = {key: value for key, value in fresh.conditions.items() if key != "data_origin"}
    unmarked = replace(fresh, conditions=conditions, devices=["old"])
    pooled = Result(["both"], {}, sweeps=[1, 2], method="dc")
    store.results.add(Extraction("dc", 1, {}, [1, 2]), [unmarked, pooled])
    _, old, both = mixed.results()
    assert (old.conditions, old.verdict, both.verdict) == (fresh.conditions, fresh.verdict, "poor")
    store.results.add(Extraction("dc", 1, {}, [2]), [replace(fresh, devices=["old"])])
    assert [result.id for result in mixed.results()] == [1, 3, 4]


@pytest.mark.parametrize("format", ["csv", "mdm", "touchstone"])
def test_the_mark_survives_export_and_import(cli, lab, sim, tmp_path, format):
    lab.run(recipe(hot()), sim.write_station(tmp_path / "served.toml"))
    mosprobe.Database(lab.db).export(tmp_path / "out", format)
    mosprobe.Database(tmp_path / "back.db").import_files(tmp_path / "out")
    listed = json.loads(cli("list", "--json", "--db", tmp_path / "back.db").out)["sweeps"]
    assert [sweep["data_origin"] for sweep in listed] == ["simulated"] * 3


def test_a_real_run_is_not_resumed_on_the_simulator_nor_the_reverse(lab, sim):
    with Store.open(lab.db, "create") as store:
        store.runs.set_outcome(store.runs.start("recipe", TWO_DIES, WITH_PROBER, REAL, {}), "interrupted")
        with pytest.raises(InputError, match="began on real instruments"):
            lab.run(TWO_DIES, sim, resume=True, yes=True)
        assert (lab.sweeps(), lab.runs()[0].outcome) == ([], "interrupted")
        store.runs.start("recipe", TWO_DIES, SERVED, MADE_UP, {})
        with pytest.raises(InputError, match="began on the simulated station"):
            station_changes(store.runs, store.runs.all()[1], WITH_PROBER, REAL)


def test_a_resume_shows_swapped_smus_and_asks_once(lab, sim):
    def refuse(instruction):
        raise InstrumentError("Nobody is at the terminal.")

    interrupted(lab, sim, TWO_DIES, after=1)
    swapped = lab.folder / "swapped.toml"
    swapped.write_text(sim.station_text().replace("source = 3, body = 4", "source = 4, body = 3"), encoding="utf-8")
    listener = Listener(answer=refuse)
    with pytest.raises(InstrumentError, match="Nobody"):
        lab.run(TWO_DIES, swapped, resume=True, observer=listener)
    assert "analyzer.smus.source: was 3, is now 4\n  analyzer.smus.body: was 4, is now 3" in listener.warnings[0]
    assert len(lab.sweeps()) == 1
    listener = Listener()
    assert (lab.run(TWO_DIES, swapped, resume=True, observer=listener).sweeps, len(listener.asked)) == (4, 1)


def test_a_new_simulator_is_no_change(lab, sim):
    interrupted(lab, sim, TWO_DIES, after=3)
    listener = Listener()
    lab.run(TWO_DIES, "sim", resume=True, observer=listener)
    assert (listener.asked, listener.warnings) == ([], [])
