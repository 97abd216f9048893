import numpy as np
import pytest

from mosprobe.core.sweep import Sweep


@pytest.fixture
def db(store):
    columns = {"vg": np.array([0.0, 1.0]), "Strom": np.array([1e-9, 1e-6])}
    store.sweeps.add([Sweep(columns, {"Ud": 0.1}, {"device": name, "l": 2.5e-7, "w": 1e-6, "m": 2}) for name in "AB"])
    return store.path


def test_a_correction_changes_the_picked_sweeps_and_not_the_raw_rows(cli, store, db):
    changes = [
        "--set",
        "L=10u",
        "--set",
        "m=",
        "--set",
        "w_finger=2u",
        "--set",
        "vb=-1",
        "--map",
        "strom=id",
        "--map",
        "Ud=Vds",
    ]
    assert "l: 10 µm, was 250 nm" in cli("correct", "--db", db, "--where", "device=A", *changes).out
    first, second = store.sweeps.find()
    assert (first.kind, first.fixed) == ("idvg", {"vd": 0.1, "vb": -1})
    assert first.meta == {"device": "A", "l": 1e-5, "w_finger": 2e-6}
    assert second.meta["l"] == store.sweeps.load([1], corrections=0)[0].meta["l"] == 2.5e-7


def test_an_implausible_size_is_questioned(cli, db):
    assert "Did you mean l=0.5u?" in cli("correct", "--db", db, "--where", "sweep=1", "--set", "l=0.5").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "l=1u"], "Pick the sweeps with --where"),
        (["--where", "device=C", "--set", "l=1u"], "no sweeps that match"),
        (["--where", "sweep>0"], "Say what to change"),
        (["--where", "sweep>0", "--set", "l=1u", "--set", "vg=1"], "has vg as a column"),
        (["--where", "sweep>0", "--map", "Strom=id (uA)"], "cannot be rescaled"),
        (["--where", "sweep>0", "--map", "Strom=vg"], "two columns of one name"),
        (["--where", "sweep>0", "--map", "Storm=id"], "Did you mean 'Strom'?"),
    ],
)
def test_a_refused_correction_changes_nothing(cli, store, db, arguments, message):
    done = cli("correct", "--db", db, *arguments)
    assert (done.status, message in done.err, store.sweeps.last_correction()) == (2, True, 0)


def test_exclude_and_undo(cli, store, db):
    assert "Excluded 1 sweep" in cli("exclude", "--db", db, "--where", "sweep=2", "--reason", "probe slipped").out
    assert [sweep.excluded for sweep in store.sweeps.find()] == [None, "probe slipped"]
    assert "Let 1 sweep back in" in cli("exclude", "--db", db, "--where", "sweep>0", "--undo").out
    assert [sweep.excluded for sweep in store.sweeps.find()] == [None, None]
    assert cli("exclude", "--db", db).status == 2
