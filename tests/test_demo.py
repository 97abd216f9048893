import json
import re

import pytest
from scipy.stats import binom, norm

import mosprobe
from mosprobe.extraction.registry import METHODS, methods_with_cards
from mosprobe.mocks.station import SimulatedStation
from mosprobe.pipeline.demo import compare
from tests.installing import install, python
from tests.needs import ROOT, missing, program


@pytest.fixture(scope="module")
def truth():
    with SimulatedStation() as station:
        return station.truth()


@pytest.fixture(scope="module")
def rows(demo, truth):
    return list(compare(mosprobe.Database(demo.db).results(figures=False), truth))


def test_the_demo_runs_every_method_and_leaves_its_cards(demo):
    program("ngspice")
    assert {result.method for result in mosprobe.Database(demo.db).results()} == set(METHODS)
    assert {path.stem for path in demo.folder.iterdir()} == {"demo", "report", *methods_with_cards()}
    assert all(word in demo.out for word in ("extracted", "true", "DLQ", "report.html"))


def test_every_row_of_the_table_is_good_and_within_its_own_error(truth, rows):
    assert {row.method for row in rows} == set(truth)
    assert [row for row in rows if row.verdict != "good" or row.standard_errors is None] == []
    far = {(row.method, row.subject, row.name): abs(row.standard_errors) for row in rows}
    far = {key: off for key, off in far.items() if off > 3}
    # Honest errors put 0.27 % of the rows beyond 3 σ. Each allowance is what they exceed in one demo of a hundred.
    assert len(far) <= binom.isf(0.01, len(rows), 2 * norm.sf(3)), far
    assert max(far.values(), default=0) < norm.isf(0.01 / 2 / len(rows)), far


def test_the_table_leaves_out_no_true_value_of_a_result(truth, rows):
    for method, subject in {(row.method, row.subject) for row in rows}:
        (known,) = (item for item in truth[method] if subject in (item.get("family"), item.get("device")))
        assert {row.name for row in rows if (row.method, row.subject) == (method, subject)} == set(known["parameters"])


def test_the_table_shows_each_verdict_and_bias(demo, rows):
    lines = {tuple(line.split()[:3]): line for line in demo.out.splitlines()}
    assert any(row.extracted.bias for row in rows)
    for row in rows:
        line = lines[row.method, row.subject, row.name]
        assert line.split()[-2:] == [f"{row.standard_errors:+z.1f}", row.verdict]
        if row.extracted.bias:
            mark = re.search(r"\[\d+\]", line).group()
            assert f"{mark} {row.extracted.bias}" in demo.out


def test_a_replay_of_the_demo_in_two_processes_gives_exactly_the_stored_numbers(demo, cli):
    printed = python("-m", "mosprobe", "replay", "--db", demo.db, "--json", "--jobs", 2, cwd=ROOT)
    again = [result["parameters"] for item in json.loads(printed)["replays"] for result in item["results"]]
    stored = json.loads(cli("results", "--db", demo.db, "--all", "--json").out)["results"]
    assert again == [result["parameters"] for result in stored]


def test_an_install_from_git_holds_what_the_wheel_does(demo, tmp_path):
    program("git")
    if not (ROOT / ".git").exists():
        missing("this is not a git checkout")
    install(f"git+{ROOT.as_uri()}", tmp_path)

    def data_files(site):
        return {
            path.relative_to(site) for path in (site / "mosprobe").rglob("*.*") if path.suffix not in (".py", ".pyc")
        }

    assert data_files(tmp_path) == data_files(demo.site) != set()
    assert any(path.stem == "mosprobe" for folder in ("bin", "Scripts") for path in tmp_path.glob(f"{folder}/*"))


def test_the_demo_never_replaces_real_data(tmp_path, cli):
    db = mosprobe.Database(tmp_path / "demo.db")
    (tmp_path / "mine.csv").write_text("v,c\n0,1e-12\n1,2e-12\n2,3e-12\n")
    db.import_files(tmp_path / "mine.csv")
    done = cli("demo", "--out", tmp_path)
    assert (done.status, "did not make" in done.err, len(db.sweeps())) == (2, True, 1)
