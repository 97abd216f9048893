import json
import re

import numpy as np
import pytest

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.registry import METHODS
from tests.needs import ROOT


def test_the_manuals_method_runs_from_a_labs_package_and_its_results_outlive_it(store, cli, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (tmp_path / "our_methods.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    (info := tmp_path / "our_methods-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: our-methods\nVersion: 1\n", encoding="utf-8")
    points = "[mosprobe.methods]\nresistor = our_methods:METHOD\ndc = our_methods:METHOD\n"
    (info / "entry_points.txt").write_text(points, encoding="utf-8")
    v = np.linspace(0, 1, 11)
    store.sweeps.add([Sweep({"v": v, "i": v / 470}, meta={"device": "r1"})])
    assert "resistor" not in METHODS
    with monkeypatch.context() as installed:
        installed.syspath_prepend(tmp_path)
        installed.setattr(METHODS, "added", type(METHODS)(METHODS.group, METHODS.own).added)
        (result,) = json.loads(cli("extract", "resistor", "--db", store.path, "--json").out)["results"]
        assert (result["parameters"]["r"]["value"], result["verdict"]) == (pytest.approx(470), "good")
        assert (cli("replay", "--db", store.path).status, METHODS["dc"]) == (0, METHODS.own["dc"])

    assert "470" in cli("results", "--db", store.path).out
    assert cli("report", "--db", store.path, "--out", tmp_path / "report.html").status == 0
    done = cli("replay", "--db", store.path)
    assert (done.status, "not installed here" in done.out) == (1, True)
