import csv
import io
import json
import re
import subprocess
import sys

import pytest

import mosprobe
from tests.needs import ROOT

EXAMPLES = ROOT / "docs" / "examples"


@pytest.fixture
def db(tmp_path):
    return mosprobe.Database(tmp_path / "api.db")


def test_the_api_gives_what_the_commands_print(db, cli):
    assert db.import_files(EXAMPLES / "varactors", set={"wafer": 7}) == [1, 2, 3, 4, 5]
    rows = csv.DictReader(io.StringIO(cli("export", "--db", db.path, "--out", "-").out))
    assert db.points()[["v", "c", "l"]].to_numpy().tolist() == [[float(row[key]) for key in "vcl"] for row in rows]
    assert sorted(db.sweeps({"l": ["1u", "2u"], "wafer": 7})["m"]) == [50, 100]
    (result,) = db.extract("mosvar")
    assert json.loads(cli("results", "--db", db.path, "--json").out)["results"] == [result.to_json()]
    assert db.parameters().set_index("parameter").loc["DLQ", "value"] == result.parameters["DLQ"].value
    assert ".model" in mosprobe.card(result)
    assert db.replay() == []


def test_networks_come_raw_or_without_their_pads(db):
    db.import_files(EXAMPLES / "rf")
    raw, bare = db.networks({"role": "device,hot,cold,off"}), db.networks(deembed=True)
    assert len(raw) == len(bare) == len(db.networks()) - 2
    assert raw[0].y[0, 0, 0].imag > bare[0].y[0, 0, 0].imag > 0


def test_a_bad_file_is_named_once_the_good_ones_are_stored(db, tmp_path):
    (tmp_path / "cut.mdm").write_text("BEGIN_HEADER\n ICCAP_INPUTS\n")
    with pytest.raises(mosprobe.InputError, match=r"cut\.mdm"):
        db.import_files([tmp_path / "cut.mdm", EXAMPLES / "varactors"])
    assert len(db.sweeps()) == 5


def test_corrections_and_exclusions_show_in_the_listing(db):
    db.import_files(EXAMPLES / "varactors")
    assert (db.correct({"sweep": 1}, set={"m": 3}), db.exclude(["sweep=2"], "scratched")) == ([1], [2])
    assert (db.sweeps().loc[1, "m"], db.sweeps().loc[2, "excluded"]) == (3, "scratched")


def test_importing_the_package_loads_no_library():
    code = "import sys, mosprobe; print(*{'numpy', 'sqlalchemy', 'pandas', 'plotly'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


@pytest.mark.parametrize("name", sorted(set(mosprobe.__all__) - {"__version__"}))
def test_every_public_name_is_documented(name):
    assert getattr(mosprobe, name).__doc__
    assert re.search(rf"`(mosprobe\.)?{name}\b", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))
