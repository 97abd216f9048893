"""Databases as released versions wrote them. They are never regenerated: every later version must open them whole."""

import shutil

import pytest

from mosprobe.db import schema
from mosprobe.db.maintenance import problems
from mosprobe.db.store import Store
from mosprobe.pipeline.extracting.replay import replay
from mosprobe.report.page import write_report
from tests.needs import ROOT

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
