"""No output replaces anything but an earlier one of its kind."""

import os
import sys

import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.files import CARD, EXPORT, REPORT, SIMULATED_STATION, write_text
from mosprobe.core.simulated import STATION_HEADING
from tests.db.samples import transfer

SIMULATED = f'{STATION_HEADING}\n[analyzer]\nresource = "TCPIP0::127.0.0.1::35659::SOCKET"\n'
# How the files of release 0.1.0 begin.
RELEASED = [
    (CARD, "* mosprobe 0.1.0, method level3 version 1, result 13\n"),
    (CARD, "// mosprobe 0.1.0, method mosvar version 1, result 14\r\n"),
    (CARD, '{\r\n  "name": "level3_nmos",\r\n  "mosprobe": "0.1.0",\r\n'),
    (REPORT, '<!doctype html>\n<html lang="en">\n<head>\n<title>demo.db · mosprobe</title>\n'),
    (EXPORT, "sweep,device,v,c,f,swept,held\n"),
    (EXPORT, "result,method,devices,parameter,value\n"),
    (EXPORT, "! VERSION = 6.00\n! Written by mosprobe 0.1.0, from sweep 1 on\n"),
    (EXPORT, "! Written by mosprobe 0.1.0\n"),
    (SIMULATED_STATION, SIMULATED),
]
THEIRS = {
    "recipe.toml": 'dies = ["0,0"]\n',
    "station.toml": SIMULATED.replace("127.0.0.1", "analyzer.invalid"),
    "measured.csv": "sweep,v,c\n1,0,1e-12\n",
    "measured.s2p": "! VNA\n# Hz S RI R 50\n",
}


@pytest.mark.parametrize(("kind", "text"), [*RELEASED, (CARD, "")])
def test_an_earlier_output_or_an_empty_file_is_replaced(tmp_path, kind, text):
    path = tmp_path / "out"
    path.write_bytes(text.encode())
    write_text(path, kind, ["new"])
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"new", [path])


@pytest.mark.parametrize(
    "command",
    [
        "extract level3 --db test.db --card",
        "report --db test.db --out",
        "export --db test.db --format csv --out",
        "backup --db test.db --out",
        "sim --station-out",
        "sim --station-out new.toml --log",
        "doctor --station sim --out",
    ],
)
def test_no_command_writes_over_a_database_or_a_users_file(cli, store, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    store.sweeps.add([transfer()])
    store.database.copy_to(tmp_path / "other.db")
    for name, text in THEIRS.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    before = {name: (tmp_path / name).read_bytes() for name in ("test.db", "test.db-wal", "other.db", *THEIRS)}
    for name, content in before.items():
        done = cli(*command.split(), name)
        assert (done.status, name in done.err, (tmp_path / name).read_bytes()) == (2, True, content)


@pytest.mark.parametrize(("kind", "name"), [(CARD, "model.lib"), (REPORT, "page.html")])
def test_a_card_or_page_that_a_script_reworked_is_replaced_but_no_database_of_that_name(tmp_path, kind, name):
    path = tmp_path / name
    path.write_text("reworked\n", encoding="utf-8")
    write_text(path, kind, ["SQLite format 3\0"])
    with pytest.raises(InputError, match="is a database"):
        write_text(path, kind, ["new"])


@pytest.mark.parametrize("command", ["report --out r.html", "export --out e.csv", "export --out e.mdm"])
def test_a_command_can_be_repeated(cli, store, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    store.sweeps.add([transfer()])
    assert [cli(*command.split(), "--db", store.path).status for _ in range(2)] == [0, 0]


def test_a_failure_midway_leaves_the_earlier_file(tmp_path):
    def texts():
        yield "half"
        raise OSError(28, "No space left on device")

    path = tmp_path / "card.lib"
    path.write_text(RELEASED[0][1], encoding="utf-8")
    with pytest.raises(OSError, match=r"card\.lib"):
        write_text(path, CARD, texts())
    assert (path.read_text(encoding="utf-8"), list(tmp_path.iterdir())) == (RELEASED[0][1], [path])


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_link_is_judged_by_what_it_leads_to_and_a_device_is_written_to(store, tmp_path):
    (tmp_path / "card.lib").symlink_to(store.path)
    with pytest.raises(InputError, match="is a database"):
        write_text(tmp_path / "card.lib", CARD, ["new"])
    reader, writer = os.pipe()
    write_text(tmp_path / f"/dev/fd/{writer}", CARD, ["new"])
    os.close(writer)
    with os.fdopen(reader) as pipe:
        assert pipe.read() == "new"
