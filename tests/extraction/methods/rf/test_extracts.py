"""The physics against ngspice's numbers in tests/data/rf, which need neither ngspice nor the reference folder."""

import json

import pytest

from mosprobe.db.store import Store
from tests.extraction.methods.rf.wafer import errors, run
from tests.needs import ROOT

DATA = ROOT / "tests" / "data" / "rf"


@pytest.fixture
def load(cli, tmp_path):
    def imported(name):
        assert cli("import", DATA / f"{name}.csv", "--db", tmp_path / "rf.db").status == 0
        with Store.open(tmp_path / "rf.db") as store:
            return list(store.sweeps.find()), json.loads((DATA / "truth.json").read_text(encoding="utf-8"))[name]

    return imported


def test_the_papers_circuit_and_its_laws_are_recovered(load):
    sweeps, truth = load("lumped")
    results = run("rf", sweeps)
    assert [result.devices[0] for result in results] == list(truth["hot"])
    for result, elements in zip(results, truth["hot"].values(), strict=True):
        assert errors(result, elements) == pytest.approx(dict.fromkeys(elements, 0), abs=1e-5)
    laws = {name: truth["laws"][name] for name in ("rsh_gate", "r_contact", "rs_w", "rd_w", "cgb_finger", "rdb_w")}
    laws["c_overlap"] = truth["laws"]["c_overlap_w"]
    assert errors(run("rf-scaling", sweeps)[0], laws) == pytest.approx(dict.fromkeys(laws, 0), abs=1e-4)


def test_a_bsim3_transistor_is_found_behind_its_resistances(load):
    sweeps, truth = load("bsim3")
    limits = {"rg": 0.04, "rs": 0.07, "rd": 0.07, "gm": 0.015, "gds": 0.015, "cgs": 0.022, "cgd": 0.004}
    for result, bare in zip(run("rf", sweeps), truth["hot"].values(), strict=True):
        found = errors(result, bare)
        assert {name: found[name] for name, limit in limits.items() if abs(found[name]) > limit} == {}
    [scaling] = run("rf-scaling", sweeps)
    assert abs(errors(scaling, truth["laws"])["rsub_w"]) < 0.05
