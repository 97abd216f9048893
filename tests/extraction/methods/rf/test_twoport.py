import shutil
from dataclasses import replace

import numpy as np
import pytest

import mosprobe
from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Sweep
from mosprobe.models.network import matrix, pi, to_columns, y_to_s
from tests.extraction.methods.rf.wafer import edited, run, says
from tests.needs import ROOT

CASES = ROOT / "tests" / "data" / "rf"
F = np.linspace(1e9, 40e9, 40)
JW = 2j * np.pi * F


def sweep_of(y, **fixed):
    return Sweep({"f": F, **to_columns(y_to_s(y))}, fixed, {"device": "a"}, id=1)


def unilateral(g_in=1.0):
    """20 mS, 50 fF behind 5 Ω, and 1 mS out: fT is gm/(2πC), and fMAX is fT/(2√(R·gds))."""
    charge = JW * 50e-15 / (1 + JW * 50e-15 * 5 * g_in)
    return matrix(charge, 0.0, 20e-3 * charge / (JW * 50e-15), 1e-3)


@pytest.mark.parametrize("settings", [{}, {"f": "23.4GHz"}])
def test_ft_and_fmax_of_a_textbook_transistor(settings):
    [result] = run("twoport", [sweep_of(unilateral())], **settings)
    ft = 20e-3 / (2 * np.pi * 50e-15)
    assert result.parameters["ft"].value == pytest.approx(ft)
    assert result.parameters["fmax"].value == pytest.approx(ft / (2 * np.sqrt(5e-3)))
    assert result.conditions["f"] == (23.4e9 if settings else 10e9)
    assert says(result, "raw")


def test_fmax_is_undetermined_where_u_is_negative():
    [result] = run("twoport", [sweep_of(unilateral(-1.0))])
    assert result.parameters["ft"].status == "fitted"
    assert "negative" in result.parameters["fmax"].note
    assert result.parameters["fmax"].value is None


def test_a_passive_device_has_capacitances_and_no_ft():
    y = pi(JW * 10e-15, JW * 30e-15, JW * 100e-15)
    [two], [one] = run("twoport", [sweep_of(y, v=1.0)]), run("twoport", [sweep_of(y[:, :1, :1], v=1.0)])
    found = [two.parameters[name].value * 1e15 for name in ("c11", "c12", "c22", "c1", "c2")]
    assert found == pytest.approx([110, 100, 130, 10, 30])
    assert one.parameters["c11"].value * 1e15 == pytest.approx(110)
    assert [result.parameters[name].value for result in (one, two) for name in ("ft", "fmax")] == [None] * 4


def test_the_spot_frequency_is_never_moved_silently():
    low = edited(sweep_of(unilateral()), slice(6))
    assert says(run("twoport", [low])[0], "taken at 6 GHz")
    with pytest.raises(InputError, match="outside the de-embedded band"):
        run("twoport", [low], f="30GHz")


def test_every_bias_has_its_own_result_and_the_first_has_the_plots_over_bias(measured):
    results = run("twoport", [*measured[:9], replace(measured[8], id=99)])
    assert len({tuple(result.conditions.items()) for result in results}) == 8
    assert [any(step.name == "Over bias" for step in result.steps) for result in results] == [True] + [False] * 7


def test_two_imported_sets_with_the_same_device_names_have_their_own_conditions(measured):
    sweeps = [
        replace(edited(sweep, dummies=name, family=None), id=sweep.id + offset, source=f"{name}/{sweep.id}.s2p")
        for name, offset in (("one", 0), ("two", 100))
        for sweep in measured[:3]
    ]
    assert [result.conditions["dummies"] for result in run("twoport", sweeps)] == ["one", "two"]


def test_a_file_that_came_deembedded_gives_its_ft_under_any_name(tmp_path):
    shutil.copytree(CASES / "deembed_twice", tmp_path / "files")
    (tmp_path / "files" / "deem_fet.s2p").rename(tmp_path / "files" / "other.s2p")
    db = mosprobe.Database(tmp_path / "a.db")
    db.import_files(tmp_path / "files")
    results = db.extract("twoport")
    assert [result.verdict for result in results] == ["good", "doubtful"]
    assert [result.parameters["ft"].value for result in results] == pytest.approx([63.73e9] * 2, rel=1e-3)


def test_a_forward_only_file_gives_no_fmax(cli, tmp_path):
    assert cli("import", CASES / "forward_only.s2p", "--db", tmp_path / "a.db").status == 0
    done = cli("extract", "twoport", "--db", tmp_path / "a.db")
    assert (done.status, "S12 and S22 were never measured" in " ".join(done.err.split())) == (1, True)


def test_linked_dummies_are_found_on_another_die_behind_those_of_a_second_folder(cli, tmp_path):
    db = ("--db", tmp_path / "a.db")
    for folder, die, names in (("a", "1", ["open", "short"]), ("a", "2", ["fet"]), ("b", "2", ["open", "short"])):
        (tmp_path / folder).mkdir(exist_ok=True)
        files = [shutil.copy(CASES / "deembed_twice" / f"{name}.s2p", tmp_path / folder) for name in names]
        assert cli("import", *files, *db, "--set", f"die={die}", "--set", f"dummies={folder}").status == 0
    [result] = mosprobe.Database(db[1]).extract("twoport")
    assert (list(result.sweeps), list(result.warnings)) == ([3, 1, 2], [])
    assert len(mosprobe.Database(db[1]).networks(deembed=True)) == 1
