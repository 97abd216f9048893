import hashlib
import re
import shutil
from pathlib import Path

import pytest

from mosprobe.cli import import_
from mosprobe.db.store import Store
from tests.formats.samples import CV, EASYEXPERT, LISTING, MDM, S2P, TIDY, workbook
from tests.needs import ROOT

RF = ROOT / "docs" / "examples" / "rf"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text.encode())
        return name

    return write


def stored(where=None):
    with Store.open("a.db") as store:
        return list(store.sweeps.find(where))


def test_the_header_beats_the_name_and_set_beats_both(cli, write):
    done = cli("import", write("pmos_w1u_l2u_m3.mdm", MDM), "--db", "a.db", "--set", "L=0.5u")
    meta = stored()[0].meta
    assert (meta["l"], meta["w"], meta["m"], meta["polarity"]) == (5e-7, 0.008, 3, "n")
    assert "from --set: l 500 nm" in done.out and "from name: m 3" in done.out
    assert "w is 8000 µm in the file but 1 µm in its name" in done.err


def test_set_supplies_a_bias_but_never_flattens_a_family(cli, write):
    write("d/one.csv", "vg,id\n0,1\n1,2\n"), write("d/family.mdm", MDM), write("d/cap.csv", CV)
    done = cli("import", "d", "--db", "a.db", "--set", "Vds=0.1", "--set", "f=1MHz")
    assert [sweep.fixed["vd"] for sweep in stored("kind=idvg")] == [0.05, 1.2, 0.1]
    assert [sweep.fixed.get("f") for sweep in stored()] == [1e6, None, None, None]
    assert "vd from --set was not used" in done.err


def test_a_finger_width_outranks_a_width_from_the_name(cli, write):
    cli("import", write("w5u_l1u.csv", CV), "--db", "a.db", "--set", "w_finger=2u", "--set", "fingers=4")
    assert stored()[0].device.w == 8e-6


def test_an_implausible_size_is_questioned(cli, write):
    assert "Did you mean l=0.5u?" in cli("import", write("a.csv", CV), "--db", "a.db", "--set", "l=0.5").err


def test_pattern_and_map(cli):
    table = ROOT / "docs" / "examples" / "odd-table" / "T7-500.csv"
    options = ["--pattern", "{device}-{l:nm}", "--map", "Ugs=vg", "--map", "Strom=id", "--map", "typo=c"]
    assert "No file has a column 'typo'" in cli("import", table, "--db", "a.db", *options).err
    (sweep,) = stored()
    assert (sweep.kind, sweep.meta["device"], sweep.meta["l"]) == ("idvg", "T7", 5e-7)
    assert 1e-4 < sweep["id"][-1] < 1e-3


def test_the_same_content_again_adds_nothing(cli, write):
    cli("import", write("a.csv", TIDY), "--db", "a.db")
    again = cli("import", "a.csv", write("copy.csv", TIDY), "--db", "a.db", "--set", "wafer=2")
    assert (again.status, len(stored())) == (0, 4)
    assert "already stored, from a.csv" in again.out and "mosprobe correct" in again.err
    with Store.open("a.db") as store:
        assert store.sweeps.imports_of(hashlib.sha256(TIDY.encode()).hexdigest()) == {"": "a.csv"}


def test_in_a_folder_a_bad_file_is_named_and_the_rest_are_stored(cli, write):
    for name, text in {"good.csv": CV, "cut.mdm": MDM[:-12], "empty.s2p": "", "README.md": CV, "x.json": "{}"}.items():
        write(name, text)
    done = cli("import", ".", "--db", "a.db")
    assert (done.status, len(stored())) == (1, 1)
    assert "cut.mdm, line 34" in done.err and "empty.s2p: the file is empty" in done.err
    assert "a.db: skipped" in cli("import", ".", "--db", "a.db").out


@pytest.mark.parametrize(
    "arguments", [["missing.csv"], ["cut.mdm"], ["ok.csv", "--set", "lenght=1u"], ["ok.csv", "--map", "c"]]
)
def test_bad_input_has_status_2(cli, write, arguments):
    write("cut.mdm", MDM[:-12]), write("ok.csv", CV)
    done = cli("import", *arguments, "--db", "a.db")
    assert (done.status, done.err.count("\n")) == (2, 1)


def test_a_closed_pipe_does_not_stop_the_import_halfway(monkeypatch):
    def closed(*_):
        raise BrokenPipeError

    monkeypatch.setattr(import_, "say", closed)
    with pytest.raises(BrokenPipeError):
        import_.command([RF], Path("a.db"))
    assert len(stored()) == 4


def test_a_dry_run_stores_nothing(cli, write, tmp_path):
    assert "Would store 4 sweeps from 1 file" in cli("import", write("a.csv", TIDY), "--db", "a.db", "--dry-run").out
    assert not (tmp_path / "a.db").exists()
    cli("import", write("b.csv", CV), "--db", "a.db")
    assert "1 already stored" in cli("import", "a.csv", "b.csv", "--db", "a.db", "--dry-run").out
    assert len(stored()) == 1


def test_a_folder_with_a_manifest_imports_each_file_once(cli):
    assert cli("import", RF, "--db", "a.db").status == 0
    assert [sweep.fixed for sweep in stored("device=rf1")] == [{"vg": 0.6, "vd": 1.2}, {"vg": 0.8, "vd": 1.2}]
    for again in (RF, RF / "manifest.csv", RF / "a.s2p", RF / "open.s2p", shutil.copytree(RF, "moved")):
        cli("import", again, "--db", "a.db")
    assert len(stored()) == 4


def test_a_manifest_may_place_one_content_twice(cli, write):
    write("sub/a.csv", CV)
    cli("import", write("list.csv", "File;Die;L (um)\nsub\\a.csv;1,1;0,5\nsub/a.csv;1,2;0,5\n"), "--db", "a.db")
    assert [(sweep.meta["die"], sweep.meta["l"]) for sweep in stored()] == [("1,1", 5e-7), ("1,2", 5e-7)]


def test_a_faulty_manifest_holds_back_only_its_own_files(cli, write):
    write("d/list.csv", "file,l\na.csv,wide\n"), write("d/a.csv", CV), write("d/b.s2p", S2P)
    done = cli("import", "d", "--db", "a.db")
    assert (done.status, [sweep.source for sweep in stored()]) == (1, ["d/b.s2p"])
    assert "list.csv, line 2" in done.err


def test_folders_keep_their_own_dummies_even_if_these_are_identical(cli, write):
    for lot, comment in (("one", "! 1\n"), ("two", "! 2\n")):
        write(f"{lot}/rf/devices/dut.s2p", comment + S2P)
        shutil.copy(RF / "open.s2p", f"{lot}/rf")
        cli("import", lot, "--db", "a.db")
    first, first_open, second, second_open = (sweep.meta["dummies"] for sweep in stored())
    assert first == first_open != second == second_open


def test_a_short_channel_is_no_dummy_and_a_lone_device_is_not_linked(cli, write):
    write("d/nmos_short.s2p", S2P), write("d/short_idvg.mdm", MDM)
    cli("import", "d", RF / "a.s2p", "--db", "a.db")
    assert [sweep.meta.keys() & {"role", "dummies"} for sweep in stored()] == [set()] * 4


def test_devices_without_names_are_told_apart_by_size_or_sheet(cli, write, tmp_path):
    rows = [["v", "c"], [0, 1], [1, 2]]
    workbook(tmp_path / "caps.xlsx", {"W5_L1": rows, "W5_L2": rows})
    cli("import", "caps.xlsx", write("t.csv", "l,v,c\n1u,0,1\n1u,1,2\n2u,0,1\n2u,1,2\n"), "--db", "a.db")
    assert [sweep.meta["l"] for sweep in stored()] == [1e-6, 2e-6] * 2
    assert len({sweep.meta["device"] for sweep in stored()}) == 4


def test_one_name_in_two_folders_is_pointed_out(cli, write):
    write("d/x/T1.csv", CV), write("d/y/T1.csv", CV.replace("6.5", "6.6"))
    assert "--where 'source=d/y/*' --set family=NAME" in cli("import", "d", "--db", "a.db").err


def test_an_instruments_mark_for_no_reading_is_flagged(cli, write):
    cli("import", write("a.csv", "v,i\n0,1e-9\n1,9.91e37\n"), "--db", "a.db")
    assert stored()[0].usable("i").tolist() == [True, False]


def test_two_manifests_with_the_same_names_can_be_parted_as_advised(cli, write):
    for folder, comment in (("one", "! 1\n"), ("two", "! 2\n")):
        write(f"{folder}/a.s2p", comment + S2P)
        done = cli("import", write(f"{folder}/list.csv", "file,device\na.s2p,T1\n"), "--db", "a.db")
    assert "--where 'source=two/*'" in done.err
    assert [sweep.source for sweep in stored("source=two/*")] == ["two/a.s2p"]


def test_a_star_that_the_shell_left_alone_is_expanded(cli, write):
    write("d [1]/a.csv", CV), write("d [1]/b.csv", TIDY), write("d [1]/c.mdm", MDM)
    assert "from 2 files" in cli("import", "d [1]/*.csv", "--db", "a.db").out
    assert "no file matches" in cli("import", "*.s2p", "--db", "a.db").err


def test_the_map_that_is_printed_works_also_in_the_same_database(cli, write):
    text = (
        EASYEXPERT.replace("Ig, Id, Is", "I2, I3, I1").replace("Vg, Vd, Vs", "V2, V3, V1").replace("Vd, Id", "V3, I3")
    )
    flags = re.findall(r"--map|\w+=\w+", cli("import", write("a.csv", text), "--db", "a.db").err)
    for _ in range(2):
        cli("import", "a.csv", "--db", "a.db", *flags)
    assert [(sweep.kind, sweep.fixed) for sweep in stored() if not sweep.excluded] == [
        ("idvd", {"vg": vg, "vs": 0}) for vg in (0.1, 0.3)
    ]


def test_a_series_capacitance_waits_for_its_frequency(cli, write):
    assert "--set f=" in cli("import", write("a.csv", "V,Cs,Rs\n0,1e-10,1000\n1,1e-10,1000\n"), "--db", "a.db").err
    cli("import", "a.csv", "--db", "a.db", "--set", "f=1MHz")
    assert stored("kind=cv")[0]["c"] * 1e12 == pytest.approx([71.70, 71.70], abs=0.01)


def test_in_a_folder_data_are_never_skipped_and_known_formats_are_named(cli, write):
    write("d/list.txt", LISTING), write("d/bare.dat", "0 1\n1 2\n2 4\n"), write("d/a.mat", "MATLAB 5.0 MAT-file")
    done = cli("import", "d", "--db", "a.db")
    assert (done.status, len(stored())) == (1, 1)
    assert "a.mat: skipped, a MATLAB data file" in done.out and "--map 1=" in done.err
    assert "a MATLAB data file" in cli("import", "d/a.mat", "--db", "a.db").err


def test_a_comment_makes_no_manifest(cli, write):
    write("d/a.s2p", "! Device data file for a test\n" + S2P), write("d/b.txt", "# device file\nv c\n0 1\n1 2\n2 3\n")
    assert (cli("import", "d", "--db", "a.db").status, len(stored())) == (0, 2)


def test_a_comment_marks_deembedded_data(cli, write):
    for name, comment in (("a", "open-short de-embedded"), ("b", "not de-embedded"), ("c", "De-embedding: off")):
        write(f"d/{name}.s2p", f"! {comment}\n{S2P}")
    cli("import", "d", "--db", "a.db")
    assert [sweep.meta.get("dummies") for sweep in stored()] == ["none", None, None]


def test_a_name_that_is_only_a_type_takes_its_folders_where_two_folders_have_it(cli, write):
    write("d/x/nmos_idvg.csv", CV), write("d/y/nmos_idvg.csv", CV.replace("6.5", "6.6"))
    cli("import", "d", "--db", "a.db")
    assert [sweep.meta["device"] for sweep in stored()] == ["x_nmos", "y_nmos"]


def test_a_large_folder_is_summed_up(cli, write):
    for k in range(60):
        write(f"d/nmos_f{k}x_w1u_l2u_{k % 9 + 1}C.csv", f"{CV}2,{k},0\n"), write(f"d/cut{k}.mdm", MDM[:-12])
    done = cli("import", "d", "--db", "a.db")
    assert (done.out + done.err).count("\n") < 60
    assert "(24 more)" in done.out and "from name: " in done.out and "Likewise cut1.mdm" in done.err
    assert "cut9.mdm, line 34" in cli("import", "d", "--db", "a.db", "--verbose").err


def test_the_mark_of_simulated_sweeps_survives_export_and_import(cli, write):
    cli("import", write("a.s2p", S2P), "--db", "b.db", "--set", "data_origin=simulated")
    for format, name in (("csv", "x.csv"), ("mdm", "x.mdm"), ("touchstone", "x.s2p")):
        cli("export", "--db", "b.db", "--format", format, "--out", name)
        cli("import", name, "--db", "a.db")
    assert [sweep.meta["data_origin"] for sweep in stored()] == ["simulated"] * 3
