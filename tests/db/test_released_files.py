"""Databases as released versions wrote them. They are never regenerated: every later version must open them whole."""

import lzma
import shutil

import pytest

from mosprobe.db import schema
from mosprobe.db.maintenance import problems
from mosprobe.db.store import Store
from mosprobe.pipeline.exporting.cards import card_text, syntaxes
from mosprobe.pipeline.extracting.replay import replay
from mosprobe.pipeline.extracting.results import find_results
from mosprobe.pipeline.extracting.verify import verify
from mosprobe.report.page import write_report
from tests.needs import ROOT, program

KEPT = ROOT / "tests" / "data" / "databases"


def test_a_database_of_the_present_revision_is_kept():
    assert (KEPT / f"{schema.HEAD}.db").exists()


def test_revision_0001_opens_whole(tmp_path):
    with Store.open(shutil.copy(KEPT / "0001.db", tmp_path), "write") as store:
        assert list(problems(store)) == []
        corrected, excluded, network = store.sweeps.find()
        assert (corrected.meta["l"], corrected.meta["die"], corrected.fixed) == (2e-6, "0,0", {"vd": 0.05, "vb": 0.0})
        assert (len(excluded), excluded.excluded, excluded.run) == (61, "bad contact", 1)
        assert (list(network["s11"]), list(network.status)) == ([0.5 + 0.25j, -0.5j], [0, 1])
        assert (network.meta["device"], network.source, network.header) == ("µ-strip", "a.s1p", {"comment": "kept"})
        (run,) = store.runs.all()
        assert (run.outcome, run.instruments, store.runs.events(1)[0].kind) == (
            "completed",
            {"analyzer": "KI4200A"},
            "flag",
        )
        (result,) = store.results.load(store.results.ids(), figures=True)
        assert result.parameters["vth"].value == pytest.approx(0.37, abs=0.01)
        assert len(result.steps[0].figures[0].series[0].x) > 10
        assert [len(item.results) for item in replay(store)] == [1]
        assert write_report(store, tmp_path / "report.html") == 0


@pytest.fixture
def first_demo(tmp_path):
    """The demo of release 0.1.0: 270 sweeps, and results of all its ten methods."""
    path = tmp_path / "demo.db"
    path.write_bytes(lzma.decompress((KEPT / "0001-demo.db.xz").read_bytes()))
    with Store.open(path, "write") as store:
        yield store


def test_the_first_demo_reports_and_writes_every_card(first_demo, tmp_path):
    results = list(find_results(first_demo))
    assert (len(results), {result.verdict for result in results}) == (51, {"doubtful"})  # never judged
    cards = {
        (result.method, syntax): card_text(result, syntax)
        for result in results
        if result.model
        for syntax in syntaxes(result.method)
    }
    assert len(cards) == 16
    (level3,) = (result for result in results if result.method == "level3")
    written = float(cards["level3", "spice"].partition("VTO=")[2].split()[0])
    assert written == pytest.approx(level3.parameters["VTO"].value)
    assert write_report(first_demo, tmp_path / "report.html") == 0


def test_the_first_demo_verifies_and_replays_with_a_note_on_each_version(first_demo):
    program("ngspice"), program("vacask")
    assert [item.result.method for item in verify(first_demo) if not item.passed] == []
    for again in replay(first_demo):
        assert again.results, again.differences
        assert again.same or any("stored by version 1" in note for note in again.notes)
