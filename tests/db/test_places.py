"""Databases on Windows paths and network drives, and ones that lose their name."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import pytest
from sqlalchemy import event

from mosprobe.core.errors import InputError, StoreError
from mosprobe.db import network_drive
from mosprobe.db.access import file_uri
from mosprobe.db.database import Database
from mosprobe.db.store import Store
from tests.db.samples import transfer

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no mount table, and moves no open file")


@pytest.mark.parametrize(
    ("path", "uri", "remote"),
    [
        (r"C:\lab data\w#1.db", "file:///C:/lab%20data/w%231.db", False),
        (r"\\?\C:\lab\w.db", "file:///C:/lab/w.db", False),
        (r"\\.\C:\lab\w.db", "file:///C:/lab/w.db", False),
        (r"Z:\w.db", "file:///Z:/w.db", True),
        (r"\\?\Z:\w.db", "file:///Z:/w.db", True),
        (r"\\server\share\w.db", "file:////server/share/w.db", True),
        (r"\\?\UNC\server\share\w.db", "file:////server/share/w.db", True),
    ],
)
def test_windows_paths(path, uri, remote):
    drive_types = {"C:\\": 3, "Z:\\": 4}
    assert file_uri(PureWindowsPath(path)) == uri
    assert network_drive.on_windows_share(PureWindowsPath(path), drive_types.__getitem__) == remote


@posix
def test_sqlite_takes_the_uri_of_a_share(store):
    share = PureWindowsPath(f"/{store.path}")  # Linux reads the leading // as /
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    with closing(sqlite3.connect(f"{file_uri(share)}?mode=ro", uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM sweep").fetchone() == (0,)


@posix
@pytest.mark.parametrize("kind", ["9p", "vboxsf", "fuse.gvfsd-fuse", "gpfs", "fuse.glusterfs", "ext4", "fuseblk"])
def test_linux_network_drives(tmp_path, monkeypatch, kind):
    (tmp_path / "mounts").write_text(f"/dev/sda / ext4 rw 0 0\nhost {tmp_path.resolve()} {kind} rw 0 0\n")
    monkeypatch.setattr(network_drive, "MOUNTS", tmp_path / "mounts")
    assert network_drive.on_network_drive(tmp_path / "w.db") == (kind not in ("ext4", "fuseblk"))


@posix
@pytest.mark.parametrize(
    "mishap",
    [
        lambda db: db.unlink(),
        lambda db: db.rename(db.with_name("moved.db")),
        lambda db: db.with_name("w.db-wal").unlink(),
        lambda db: shutil.rmtree(db.parent),
        lambda db: (db.unlink(), db.touch()),
    ],
    ids=["deleted", "renamed", "log deleted", "folder deleted", "replaced"],
)
def test_a_database_that_loses_its_name_is_rescued_whole(tmp_path, mishap):
    db = tmp_path / "lab" / "w.db"
    db.parent.mkdir()
    with pytest.raises(StoreError, match="renamed, moved or deleted") as stop, Store.open(db, "create") as store:
        store.sweeps.add([transfer()])
        mishap(db)
        store.sweeps.add([transfer()])
        pytest.fail("the write went unnoticed")
    (copy,) = tmp_path.rglob("w-rescued-*.db")
    assert str(copy) in str(stop.value)
    for path in (copy, *tmp_path.rglob("moved.db")):
        with Store.open(path) as found:
            assert len(list(found.sweeps.find())) == 2


@posix
def test_a_rescue_that_finds_no_room_says_so(tmp_path, monkeypatch):
    def full(self, path):
        raise StoreError("the disk is full")

    monkeypatch.setattr(Database, "copy_to", full)
    with pytest.raises(StoreError, match="No disk had room"), Store.open(tmp_path / "w.db", "create") as store:
        store.path.unlink()
    assert list(tmp_path.glob("*rescued*")) == []


def test_the_orphaned_log_of_a_killed_run_is_not_discarded(store, tmp_path):
    store.sweeps.add([transfer()])
    shutil.copy(store.path, tmp_path / "moved.db")
    shutil.copy(f"{store.path}-wal", tmp_path / "w.db-wal")
    with pytest.raises(InputError, match="put it back"):
        Store.open(tmp_path / "w.db", "create")
    with Store.open((tmp_path / "moved.db").rename(tmp_path / "w.db")) as found:
        assert len(list(found.sweeps.find())) == 1


def test_ctrl_c_within_a_statement_is_not_taken_for_a_vanished_file(tmp_path, capfd):
    def interrupt(*_):
        raise KeyboardInterrupt

    with Store.open(tmp_path / "wafer.db", "create") as store:
        store.sweeps.add([transfer()])
        event.listen(store.database.connection.engine, "do_execute", interrupt, once=True)
        with pytest.raises(KeyboardInterrupt):
            list(store.results.extractions())
        assert not store.database.vanished()
        store.sweeps.add([transfer("other")])
        assert store.database.connection.exec_driver_sql("PRAGMA foreign_keys").scalar() == 1
        assert len(list(store.sweeps.entries())) == 2
    assert ([path.name for path in tmp_path.iterdir()], capfd.readouterr().err) == (["wafer.db"], "")
