import json

import pytest

import mosprobe
from mosprobe.extraction.registry import METHODS, methods_with_cards
from mosprobe.mocks.station import SimulatedStation
from tests.installing import install
from tests.needs import ROOT, missing, program


@pytest.fixture(scope="module")
def truth():
    with SimulatedStation() as station:
        return station.truth()


def test_the_demo_runs_every_method_and_leaves_its_cards(demo):
    program("ngspice")
    assert {result.method for result in mosprobe.Database(demo.db).results()} == set(METHODS)
    assert {path.stem for path in demo.folder.iterdir()} == {"demo", "report", *methods_with_cards()}
    assert all(word in demo.out for word in ("extracted", "true", "DLQ", "report.html"))


def test_the_demo_recovers_the_wafer_within_its_own_error_bars(demo, truth):
    (result,) = mosprobe.Database(demo.db).results("mosvar")
    for name, true in truth["mosvar"][0]["parameters"].items():
        found = result.parameters[name]
        assert found.status == "fitted", name
        assert abs(found.value - true) < max(4 * found.stderr, 0.002 * abs(true)), name


def test_a_replay_of_the_demo_gives_exactly_the_stored_numbers(demo, cli):
    done = cli("replay", "--db", demo.db, "--json")
    again = [result["parameters"] for item in json.loads(done.out)["replays"] for result in item["results"]]
    stored = json.loads(cli("results", "--db", demo.db, "--all", "--json").out)["results"]
    assert (done.status, again) == (0, [result["parameters"] for result in stored])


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
