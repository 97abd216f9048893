import re
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from mosprobe.core.errors import InputError, StoreError
from mosprobe.db import network_drive, schema
from mosprobe.db.database import Database
from mosprobe.db.store import Store
from tests.db.samples import transfer


@pytest.fixture
def path(tmp_path):
    with Store.open(tmp_path / "wafer #1 at 100%.db", "create") as store:
        store.sweeps.add([transfer(vth=0.3 + k / 100) for k in range(20)])
    return store.path


def sql(path, statement):
    with closing(sqlite3.connect(path)) as raw, raw:
        raw.execute(statement)


def test_the_migrations_build_exactly_what_a_new_database_has(store, tmp_path, monkeypatch):
    def layout(opened):
        with opened.database.transaction() as connection:
            context = MigrationContext.configure(connection)
            assert (context.get_current_revision(), compare_metadata(context, schema.metadata)) == (schema.HEAD, [])
            texts = connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL").scalars()
            return sorted(sorted(re.findall(r"\w+", text)) for text in texts)

    monkeypatch.setattr(Database, "_create", Database._upgrade)
    with Store.open(tmp_path / "migrated.db", "create") as migrated:
        assert layout(migrated) == layout(store)


def test_a_missing_database_is_not_made_by_reading_it(tmp_path, cli):
    done = cli("list", "--db", tmp_path / "typo.db")
    assert (done.status, "does not exist" in done.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_text("v,c\n" * 100), "not a database"),
        (lambda path: (path.unlink(), sql(path, "CREATE TABLE runs (id)")), "another program's"),
        (lambda path: sql(path, "UPDATE alembic_version SET version_num = '9999'"), "newer mosprobe"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_untouched(path, spoil, cause):
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Store.open(path, "create")
    assert path.read_bytes() == before


def test_a_read_only_database_can_be_read_and_says_why_it_cannot_be_written(path):
    path.chmod(0o444)
    with Store.open(path) as store:
        assert len(list(store.sweeps.find())) == 20
    with pytest.raises(StoreError, match="read-only"):
        Store.open(path, "write")


def test_a_full_disk_loses_nothing_already_stored(path):
    with Store.open(path, "write") as store:
        with store.database.transaction() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count=1").close()
        with pytest.raises(StoreError, match="disk is full"):
            store.sweeps.add([transfer()] * 50)
        assert len(list(store.sweeps.find())) == 20


def test_a_network_drive_is_read_but_not_written(path, tmp_path, monkeypatch):
    if not network_drive.MOUNTS.exists():
        pytest.skip("this system has no mount table to stand in for")
    mounts = tmp_path / "mounts"
    mounts.write_text(f"/dev/sda / ext4 rw 0 0\n//server/share {path.resolve().parent} cifs rw 0 0\n")
    monkeypatch.setattr(network_drive, "MOUNTS", mounts)
    with pytest.raises(StoreError, match="network drive"):
        Store.open(path, "write")
    with Store.open(path) as store:
        assert len(list(store.sweeps.find())) == 20


def test_one_flipped_bit_is_found_and_never_read_as_data(path, cli):
    assert cli("integrity", "--db", path).status == 0
    content = bytearray(path.read_bytes())
    content[content.index(transfer(vth=0.3 + 5 / 100)["id"][30:34].tobytes())] ^= 1
    path.write_bytes(content)
    done = cli("integrity", "--db", path)
    assert (done.status, done.out.count("cannot be read"), "Sweep 6 " in done.out) == (1, 1, True)
    with Store.open(path) as store, pytest.raises(StoreError, match="sweep 6 is corrupt"):
        store.sweeps.load([6])


def test_a_cut_file_is_called_corrupt(path, cli):
    path.write_bytes(path.read_bytes()[:20_000])
    done = cli("list", "--db", path)
    assert (done.status, "corrupt" in done.err) == (1, True)


def test_a_backup_during_a_run_holds_what_is_still_in_the_log(path, tmp_path, cli):
    copy = tmp_path / "copy.db"
    with Store.open(path, "write") as store:
        store.sweeps.add([transfer()])
        assert cli("backup", "--db", path, "--out", copy).status == 0
    with Store.open(copy) as store:
        assert len(list(store.sweeps.find())) == 21
    again = cli("backup", "--db", path, "--out", copy)
    assert (again.status, "never overwrites" in again.err) == (2, True)
