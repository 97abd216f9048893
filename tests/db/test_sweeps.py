import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import InputError, StoreError
from mosprobe.core.sweep import Status, Sweep
from mosprobe.db.codec import pack_sweeps
from mosprobe.db.store import Store
from tests.db.samples import transfer


def ids(store, *where):
    return [entry.id for entry in store.sweeps.entries(where)]


def test_every_bit_of_a_sweep_comes_back(store):
    columns = {"f": np.array([1e9, np.nan, -0.0, 5e-324]), "s11": np.array([1 + 2j, np.inf, 0, 1e-300j])}
    status = np.array([0, Status.COMPLIANCE, 0, Status.OVERFLOW], np.uint8)
    meta = {"lot": "é", "wafer": "2", "die": "0,1", "device": "'; drop", "l": 1.3e-7, "light": "lit"}
    store.sweeps.add([Sweep(columns, {"v": 0.1}, meta, status, {"note": ["a", 1]})])
    with Store.open(store.path) as other:
        (back,) = other.sweeps.find()
    assert {name: column.tobytes() for name, column in back.columns.items()} == {
        name: column.tobytes() for name, column in columns.items()
    }
    assert (back.fixed, back.meta, back.header, list(back.status)) == (
        {"v": 0.1},
        meta,
        {"note": ["a", 1]},
        list(status),
    )


def test_commits_are_durable(store):
    with store.database.transaction() as connection:
        settings = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    assert settings == ["wal", 2]


def test_a_step_is_stored_once_and_whole_or_not_at_all(store):
    run = store.runs.start("r", "", "", {}, {})
    with pytest.raises(TypeError):
        store.sweeps.add([transfer(die="9,9"), replace(transfer(), header={"bad": object()})], run, "step")
    assert (ids(store), store.runs.stored_steps(run)) == ([], set())
    store.sweeps.add([transfer(die="9,9"), transfer()], run, "step")
    with pytest.raises(StoreError):
        store.sweeps.add([transfer()], run, "step")
    assert (ids(store), ids(store, "die=9,9"), store.runs.stored_steps(run)) == ([1, 2], [1], {"step"})


def test_the_same_content_is_imported_once(store):
    assert store.sweeps.add_file(pack_sweeps([transfer()]), "a.csv", "abc", "table") == [1]
    assert store.sweeps.add_file(pack_sweeps([transfer()]), "copy of a.csv", "abc", "table") == []
    assert ids(store, "source=a.csv") == [1]


def test_corrections_move_a_sweep_and_leave_its_past_readable(store):
    store.sweeps.add([transfer(die="0,0"), transfer("n2", die="0,0")])
    store.sweeps.correct([1], {"die": "5,5", "l": "2u", "w": None}, {"vd": 0.1}, {"id": "is"})
    assert (ids(store, "die=5,5"), ids(store, "die=0,0"), ids(store, "l=2u", "vd=0.1", "kind=other")) == ([1], [2], [1])
    (now,), (before,) = store.sweeps.load([1]), store.sweeps.load([1], corrections=0)
    assert "w" not in now.meta
    assert (before.meta, before.fixed) == (transfer(die="0,0").meta, transfer().fixed)
    assert np.array_equal(now["is"], before["id"])


def test_a_rename_cannot_hide_a_column(store):
    store.sweeps.add([transfer()])
    with pytest.raises(InputError, match="two columns"):
        store.sweeps.correct([1], columns={"id": "vg"})


def test_an_exclusion_can_be_undone(store):
    store.sweeps.add([transfer()])
    store.sweeps.exclude([1], "bad contact")
    assert store.sweeps.load([1])[0].excluded == "bad contact"
    store.sweeps.exclude([1], None)
    assert store.sweeps.load([1])[0].excluded is None


@pytest.mark.parametrize("statement", ["UPDATE sweep SET points = 1", "DELETE FROM sweep"])
def test_raw_data_cannot_be_changed_even_in_sql(store, statement):
    store.sweeps.add([transfer()])
    with closing(sqlite3.connect(store.path)) as raw, pytest.raises(sqlite3.IntegrityError, match="immutable"):
        raw.execute(statement)


def test_a_reader_in_mid_transaction_does_not_block_the_writer(store):
    store.sweeps.add([transfer()])
    with Store.open(store.path) as reader:
        with reader.database.transaction():
            assert ids(reader) == [1]
            store.sweeps.add([transfer()])
            assert ids(reader) == [1]
        assert ids(reader) == [1, 2]
