import csv
import io

import numpy as np
import pytest
import skrf
from skrf.calibration.deembedding import OpenShort

from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Parameter, Result
from mosprobe.core.sweep import Sweep
from mosprobe.db.store import Store
from mosprobe.pipeline.importing.files import import_files
from tests.formats.samples import assert_same, read
from tests.needs import ROOT

RF = ROOT / "docs" / "examples" / "rf"
COLUMNS = {"v": np.array([-1.0, 1.0]), "c": np.array([1e-12, np.nan])}


@pytest.fixture
def rf(store):
    list(import_files(store, [RF]))
    return store.path


def test_standard_output_holds_the_table_alone_and_text_stays_text(cli, store):
    store.sweeps.add([Sweep(COLUMNS, {"f": 1e6}, {"device": '=HYPERLINK("x")'}, np.array([0, 5], np.uint8))])
    rows = list(csv.DictReader(io.StringIO(cli("export", "--db", store.path, "--format", "csv", "--out", "-").out)))
    assert [(row["v"], row["f"], row["status"]) for row in rows] == [
        ("-1.0", "1000000.0", ""),
        ("1.0", "1000000.0", "compliance+overflow"),
    ]
    assert rows[0]["device"] == '\'=HYPERLINK("x")'


@pytest.mark.parametrize("format", ["csv", "mdm", "touchstone"])
def test_an_export_imports_as_the_same_sweeps(cli, store, rf, tmp_path, format):
    store.sweeps.exclude([2], "probe slipped")
    store.sweeps.correct([1], {"device": "../../up"})
    assert cli("export", "--db", rf, "--format", format, "--out", tmp_path / "a" / "b" / "out").status == 0
    assert cli("import", tmp_path / "a" / "b" / "out", "--db", tmp_path / "back.db").status == 0
    with Store.open(tmp_path / "back.db") as back:
        assert_same(list(back.sweeps.find()), list(store.sweeps.find()))


def test_a_number_edited_in_an_exported_mdm_wins_over_the_comment(cli, store):
    store.sweeps.add([Sweep(COLUMNS, {"f": 1e6}, {"l": 1e-6})])
    text = cli("export", "--db", store.path, "--format", "mdm", "--out", "-").out
    (sweep,) = read(text.replace('"1e-06"', '"2u"').replace("ICCAP_VAR freq 1000000.0", "ICCAP_VAR freq 5"))
    assert (sweep.meta, sweep.fixed) == ({"l": 2e-6}, {"f": 5})


def test_deembedded_touchstone_agrees_with_scikit_rf(cli, rf, tmp_path):
    assert cli("export", "--db", rf, "--where", "vg=0.6", "--deembed", "--out", tmp_path / "bare.s2p").status == 0
    device, open_, short = (skrf.Network(RF / f"{name}.s2p") for name in ("a", "open", "short"))
    np.testing.assert_allclose(
        skrf.Network(tmp_path / "bare.s2p").s, OpenShort(open_, short).deembed(device).s, atol=1e-8
    )
    assert read(tmp_path / "bare.s2p")[0].meta["dummies"] == "none"


def test_deembedding_without_dummies_fails_and_leaves_no_file(cli, store, tmp_path):
    list(import_files(store, [RF / "a.s2p"]))
    done = cli("export", "--db", store.path, "--deembed", "--out", tmp_path / "out" / "bare.s2p")
    assert (done.status, "no open dummy" in done.err, (tmp_path / "out").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "{folder}/one.s2p"], "need several files"),
        (["--out", "{folder}/one.s1p", "--where", "sweep=1"], "ends in .s2p"),
        (["--out", "{db}"], "is a database"),
        (["--out", "{folder}"], "is a folder"),
        (["--out", "-", "--where", "kind=cv"], "no sweeps that match"),
        (["--out", "-", "--format", "xls"], "Unknown export format"),
        (["--out", "-", "--results"], "no such results"),
    ],
)
def test_refusals(cli, rf, tmp_path, arguments, message):
    done = cli("export", "--db", rf, *(argument.format(folder=tmp_path, db=rf) for argument in arguments))
    assert (done.status, done.out, message in done.err) == (2, "", True)


def test_results_as_a_table_which_a_folder_import_passes_over(cli, store, tmp_path):
    ids = store.sweeps.add([Sweep(COLUMNS)])
    parameters = {"vth": Parameter.fitted(-0.4, 0.01, "V"), "ss": Parameter.undetermined("V/decade", "Sweep lower.")}
    result = Result(["@T1"], parameters, {"temperature": 300.15}, {"id_rms": 0.02}, sweeps=ids, method="dc")
    store.results.add(Extraction("dc", 1, {}, ids), [result])
    cli("export", "--db", store.path, "--results", "--out", tmp_path / "results.csv")
    vth, ss = csv.DictReader((tmp_path / "results.csv").read_text(encoding="utf-8").splitlines())
    assert (vth["devices"], vth["temperature"], vth["value"], vth["fit_id_rms"]) == ("'@T1", "300.15", "-0.4", "0.02")
    assert (ss["value"], ss["status"], ss["note"]) == ("", "undetermined", "Sweep lower.")
    assert {file.status for file in import_files(None, [tmp_path])} == {"skipped"}
