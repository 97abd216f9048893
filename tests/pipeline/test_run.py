"""Resume, and the extractions that a run triggers."""

import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from mosprobe.core.errors import InputError
from mosprobe.db.runs import Runs
from mosprobe.db.store import Store
from mosprobe.instruments.station import parse_station
from mosprobe.pipeline.running import extractions as run_extractions
from mosprobe.pipeline.running.setup import prepare
from mosprobe.pipeline.running.worker import answers
from mosprobe.sequences.signals import Stopped
from mosprobe.sequences.templates import DEMO_RECIPE
from tests.sequences.conftest import lab, sim
from tests.sequences.recipes import WITH_PROBER, Listener, cv, hot, idvg, recipe

__all__ = ["lab", "sim"]

DC = '\n[[extract]]\nmethod = "dc"\n'
TWO_DIES = recipe(idvg(), dies=["0,0", "1,0"])
TELLS_ITS_BATCH = """
import json, sys
for line in sys.stdin:
    batch, _ = json.loads(line)
    for request in batch:
        assert request["method"] != "length"
        print(json.dumps({"batch": len(batch)}), flush=True)
"""


def interrupted(lab, sim, text, after):
    with pytest.raises(Stopped):
        lab.run(text, sim, observer=Listener({after: lambda: signal.raise_signal(signal.SIGINT)}))


def prepared(tmp_path, text):
    (tmp_path / "r.toml").write_text(text, encoding="utf-8")
    return prepare(tmp_path / "r.toml", parse_station(WITH_PROBER))


def test_a_run_records_itself_also_with_nothing_to_resume_and_a_forgotten_resume_is_pointed_out(lab, sim):
    assert lab.run(TWO_DIES, sim, resume=True).run == 1
    (run,) = lab.runs()
    assert (run.name, run.recipe, run.station, run.outcome) == ("recipe", TWO_DIES, sim.station_text(), "completed")
    assert "4200" in run.instruments["analyzer"]
    assert (run.plan["steps"], run.plan["dies"]) == (4, ["0,0", "1,0"])
    interrupted(lab, sim, TWO_DIES, after=1)
    listener = Listener()
    assert lab.run(TWO_DIES, sim, observer=listener).run == 3
    assert "add --resume" in listener.warnings[0]


def test_resume_measures_only_what_is_missing_and_then_nothing(lab, sim):
    interrupted(lab, sim, TWO_DIES, after=3)
    listener = Listener()
    assert lab.run("# a comment is no change\n" + TWO_DIES, sim, resume=True, observer=listener).sweeps == 4
    assert [(seen.done, seen.die, seen.device) for seen in listener.seen] == [(n, "1,0", "nmos_l5_w20") for n in (3, 4)]
    assert sum("ME1" in message["command"] for message in sim.messages) == 4
    heard = len(sim.messages)
    assert lab.run(TWO_DIES, sim, resume=True).sweeps == 4
    assert (len(sim.messages), [run.outcome for run in lab.runs()]) == (heard, ["completed"])


def test_resume_refuses_a_changed_recipe_with_the_difference(lab, sim):
    interrupted(lab, sim, TWO_DIES, after=1)
    heard = len(sim.messages)
    with pytest.raises(InputError, match=r"measure\[1\].vd: was 0.1, is now 0.2"):
        lab.run(TWO_DIES.replace("vd = 0.1", "vd = 0.2"), sim, resume=True)
    assert (len(sim.messages), lab.runs()[0].outcome) == (heard, "interrupted")


def test_a_die_is_extracted_while_the_run_goes_on_and_judged_against_its_limits(lab, sim):
    def wait_for_first_die():
        deadline = time.monotonic() + 120
        while len(lab.events("extraction")) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        assert [result.conditions["die"] for result in lab.results()] == ["0,0", "0,0"]

    limits = 'limits = { vth = { high = "100 mV" }, ss = { high = "200 mV/decade" }, vht = { low = 0 } }\n'
    failing = '[[extract]]\nmethod = "length"\nwhere = { device = "nmos_l2_w20" }\n'
    summary = lab.run(TWO_DIES + DC + limits + failing, sim, observer=Listener({3: wait_for_first_die}))
    assert (summary.sweeps, summary.results, len(summary.out_of_limits)) == (4, 4, 4)
    assert all("vth" in line and "is over 100 mV" in line for line in summary.out_of_limits)
    assert any("checks nothing: Unknown parameter 'vht'" in line for line in summary.notices)
    assert any("length" in line for line in summary.failures + summary.notices)
    devices = ["nmos_l2_w20", "nmos_l5_w20"]
    assert lab.runs()[0].plan["limits"][0] == {
        "method": "dc",
        "parameter": "vth",
        "low": None,
        "high": 0.1,
        "devices": devices,
    }


def stand_in_for_the_worker(monkeypatch, code):
    def start(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        return subprocess.Popen([sys.executable, "-c", code], **pipes)

    monkeypatch.setattr(run_extractions.Worker, "_start", start)


def request(method, die="0,0"):
    return {"method": method, "where": [], "settings": {}, "trigger": f"1|{die}|2", "run": 1, "die": die, "limits": []}


def test_a_batch_stops_before_a_borrower_and_a_loss_in_it_costs_only_the_culprit(tmp_path, monkeypatch):
    stand_in_for_the_worker(monkeypatch, TELLS_ITS_BATCH)
    methods = ["dc", "bsim3", "rf-scaling", "length", "rf", "cgg"]
    with closing(run_extractions.Worker(tmp_path, [])) as worker:
        worker.processes = 2
        worker.submit(*map(request, methods))
        asked, replies = zip(*(worker.replies.get(timeout=120) for _ in methods), strict=True)
    assert [each["method"] for each in asked] == methods
    assert [reply.get("batch", "lost") for reply in replies] == [2, 2, 4, "lost", 1, 1]


def test_a_stuck_extraction_delays_no_sweep_and_a_resume_makes_it_up(lab, sim, monkeypatch):
    with monkeypatch.context() as patch:
        stand_in_for_the_worker(patch, "input(); input()")
        interrupted(lab, sim, TWO_DIES + DC, after=4)
    assert (len(lab.sweeps()), lab.results()) == (4, [])
    assert lab.run(TWO_DIES + DC, sim, resume=True).results == 4
    assert lab.run(TWO_DIES + DC, sim, resume=True).results == len(lab.results()) == 4


def test_an_extraction_that_is_cut_short_or_done_twice_stores_its_results_once(lab, sim, monkeypatch):
    lab.run(TWO_DIES, sim)
    batch = [request("dc", die) for die in ("0,0", "9,9", "1,0")]
    with Store.open(lab.db, "write") as store:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Runs, "log", lambda *_, **__: signal.raise_signal(signal.SIGINT))
            list(answers(store, batch))
        assert lab.results() == []
        # A killed run's worker, and then that of the resumed run.
        replies = list(answers(store, batch))
        assert list(answers(store, batch[:1])) == replies[:1]
    assert [(reply["results"], len(reply["notices"])) for reply in replies] == [(2, 0), (0, 1), (2, 0)]
    assert [result.conditions["die"] for result in lab.results()] == ["0,0", "0,0", "1,0", "1,0"]
    assert len(lab.events("extraction")) == 3


@pytest.mark.parametrize("code", ["raise SystemExit(1)", "input(); input()"], ids=["crash", "deadline"])
def test_a_lost_worker_fails_only_its_extractions(lab, sim, monkeypatch, code):
    stand_in_for_the_worker(monkeypatch, code)
    monkeypatch.setattr(run_extractions, "DEADLINE_SECONDS", 0.2)
    summary = lab.run(TWO_DIES + DC, sim)
    assert (summary.sweeps, len(summary.failures), lab.runs()[0].outcome) == (4, 2, "completed")


def test_a_missing_ngspice_is_only_a_notice(lab, sim, monkeypatch):
    monkeypatch.setenv("MOSPROBE_NGSPICE", "no-such-program")
    big = 'nmos_cgg = { site = 19, family = "nmos", l = "100u", w = "100u" }\n'
    lab.run(recipe(big, cv("nmos_cgg", v="{ start = -3, stop = 3, step = 0.1 }")), sim)
    with Store.open(lab.db, "write") as store:
        (reply,) = answers(store, [request("bsim3-cv")])
    assert reply["failures"] == []
    assert "ngspice was not found" in reply["notices"][0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('method = "lenght"', r"extract\[1\].method: .* Did you mean 'length'"),
        ('method = "dc"\nwhere = { famly = "nmos" }', r"extract\[1\].where: .* Did you mean 'family'"),
        ('method = "dc"\nwhere = ["l>9u"]', "none that fit its where"),
        ('method = "rf"', "rf needs sparam sweeps"),
        ('method = "dc"\nset = { nonsense = 1 }', r"extract\[1\].set: Unknown option 'nonsense'"),
        ('method = "dc"\nlimits = { vth = { low = 1, high = 0 } }', r"limits.vth: low, 1.0, is above high"),
        ('method = "dc"\nlimits = { vth = {} }', "give low, high or both"),
        ('method = "dc"\nlimits = { vth = { low = "half" } }', "'half' is not a value of vth"),
    ],
)
def test_extractions_are_checked_before_the_run(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        prepared(tmp_path, f"{TWO_DIES}[[extract]]\n{table}")


def test_limits_are_in_the_parameters_own_unit(tmp_path):
    level3 = '[[extract]]\nmethod = "level3"\nlimits = { U0 = { low = "300 cm2/Vs" }, LD = { high = "200 nm" } }\n'
    length = '[[extract]]\nmethod = "length"\nlimits = { mobility = { low = "300 cm2/Vs" } }'
    limits = prepared(tmp_path, TWO_DIES + level3 + length).plan_record()["limits"]
    assert [limit["low"] or limit["high"] for limit in limits] == [300, 2e-7, 0.03]


def test_an_extraction_waits_for_its_own_dummies_and_no_others(tmp_path):
    text = recipe(cv("nvar", "lit"), hot(), '[[extract]]\nmethod = "mosvar"\nwhere = { family = "nvar" }')
    (trigger,) = prepared(tmp_path, text).triggers
    assert [visit.name for visit in trigger.visits] == ["var_open", "var_l600_w4", "var_l1200_w4"]


def test_the_packaged_recipes_describe_the_simulated_wafer():
    from mosprobe.extraction.registry import METHODS
    from mosprobe.mocks.layout import DIES, SITE_NAMED

    example = Path(__file__).parents[2] / "docs" / "examples" / "wafer.toml"
    demo, wafer = (prepare(path, parse_station(WITH_PROBER)) for path in (DEMO_RECIPE, example))
    assert {trigger.table.method for trigger in demo.triggers} == set(METHODS)
    assert len(set(wafer.plan.recipe.dies) & set(DIES)) == 100
    for visit in [*demo.plan.visits, *wafer.plan.visits]:
        site = SITE_NAMED[visit.name]
        assert visit.device.site == site.index
        for key, value in visit.device.metadata().items():
            assert site.meta[key] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-9, abs=0))
