"""Every public measurement imports, and gives the values that were read from it independently."""

import json

import numpy as np
import pytest

from mosprobe.db.store import Store
from mosprobe.pipeline.exporting.export import export_sweeps
from mosprobe.pipeline.importing.files import import_files
from tests.formats.samples import assert_same, read


@pytest.fixture(scope="module")
def imported(shared, tmp_path_factory):
    with Store.open(tmp_path_factory.mktemp("shared") / "all.db", "create") as store:
        files = {
            file.path.relative_to(shared / "data").as_posix(): file for file in import_files(store, [shared / "data"])
        }
        yield store, files


def current_at(sweeps, vg, vd):
    for sweep in sweeps:
        here = np.isclose(sweep["vg"], vg) & np.isclose(sweep["vd"], vd) & (sweep["vb"] == 0)
        if here.any():
            return sweep["id"][here][0]


READ = {
    "id_on_A": lambda sweeps, at: current_at(sweeps, *at["id_on_at_Vg_Vd"]),
    "id_A": lambda sweeps, at: current_at(sweeps, at["Vg_V"], at["Vd_V"]),
    "c_inversion_end_fF_um2": lambda s, at: (
        s[0]["c"][np.argmax(s[0]["v"] * (1 if at["polarity"] == "n" else -1))] * 1e15 / at["area_um2"]
    ),
    "c_max_F": lambda sweeps, _: sweeps[0]["c"].max(),
    "all_values_zero": lambda sweeps, _: not sweeps[0]["c"].any(),
    "curves": lambda sweeps, _: len(sweeps),
    "points": lambda sweeps, _: len(sweeps[0]),
    "points_per_curve": lambda sweeps, _: len(sweeps[-1]),
    "rows": lambda sweeps, _: sum(map(len, sweeps)),
    "last_gate_V": lambda sweeps, _: sweeps[-1].level("vg"),
    "id_last_point_of_last_curve_A": lambda sweeps, _: sweeps[-1]["id"][-1],
    "id_last_A": lambda sweeps, _: sweeps[-1]["id"][-1],
    "last_row_Id": lambda sweeps, _: sweeps[-1]["id"][-1],
    "last_row_Vds": lambda sweeps, _: sweeps[-1]["vd"][-1],
    "max_abs_ig_A": lambda sweeps, _: max(np.abs(sweep["ig"]).max() for sweep in sweeps),
    "columns": lambda sweeps, _: [{"vd": "Vds", "id": "Id"}[name] for name in sweeps[0].columns],
}


def test_every_measurement_is_stored_and_the_rest_skipped(imported):
    for name, file in imported[1].items():
        measured = name.endswith((".mdm", ".xls", ".csv", ".s2p"))
        assert (file.status, file.warnings) == ("stored" if measured else "skipped", []), name


def test_the_directly_read_values_and_the_geometry(shared, imported):
    store, files = imported
    checked = 0
    for entry in json.loads((shared / "data" / "expected.json").read_text(encoding="utf-8"))["entries"]:
        sweeps, at = store.sweeps.load(files[entry["files"][0]].ids), entry["conditions"]
        for name, expected in entry["expected"].items():
            if expected["method"] == "read":
                close = pytest.approx(expected["value"], rel=expected.get("tol_rel", 0), abs=expected.get("tol_abs", 0))
                assert READ[name](sweeps, at) == (expected["value"] if name == "columns" else close), (
                    entry["files"][0],
                    name,
                )
                checked += 1
        if entry["kind"] in ("mosfet_idvg", "varactor_cv"):
            device = sweeps[0].device
            assert (device.w * 1e6, device.l * 1e6, device.m) == pytest.approx((at["W_um"], at["L_um"], at["m"]))
            assert (sweeps[0].meta.get("polarity"), len(sweeps)) == (at.get("polarity"), at.get("blocks", 1))
    assert checked > 100


@pytest.mark.parametrize(
    ("where", "key", "values"),
    [
        ({"source": "*nfet_01v8*"}, "family", {"sky130_fd_pr__nfet_01v8"}),
        ({"source": "*SG13_nmos~*"}, "family", {"SG13_nmos"}),
        ({"structure": "varactor"}, "family", {"3320", "3181"}),
        ({"source": "*L0u13_S540_2*"}, "device", {"SG13_nmos~W10u0_L0u13_S540_2"}),
        ({"source": "*MoS2*"}, "device", {"L4S_L3D_MoS2"}),
        ({"source": "*MoS2*"}, "temperature", {77, 200, 280}),
        ({"source": "*c_oxide*"}, "connection", {"body"}),
        ({"source": ["*c_g_ds~*", "*_GDS)*"]}, "connection", {"gate-channel"}),
        ({"source": ["*c_g_dsb*", "*_GDSB)*"]}, "connection", {None}),
    ],
)
def test_inferred_metadata(imported, where, key, values):
    assert {entry.meta.get(key) for entry in imported[0].sweeps.entries(where)} == values


def test_each_folder_is_deembedded_with_its_own_dummies_as_the_foundry_did(imported, tmp_path):
    store = imported[0]
    where = ["source=*spar_vcb025*", "vbase=0.9"]
    paths = export_sweeps(store, where, "touchstone", tmp_path, deembed=True).paths
    assert len(paths) == 2
    for path, raw in zip(paths, store.sweeps.find(where), strict=True):
        (sweep,) = read(path)
        assert max(np.abs(sweep[f"s{ports}"] - raw[f"S_deemb{ports}"]).max() for ports in (11, 12, 21, 22)) < 1e-3


@pytest.mark.parametrize("format", ["csv", "mdm"])
def test_real_files_survive_a_round_trip(imported, store, tmp_path, format):
    where = {"source": ["*ftfmax*", "*spar_vb*", "*77K*", "*Cox*", "*8434*"]}
    export_sweeps(imported[0], where, format, tmp_path / "out")
    assert {file.status for file in import_files(store, [tmp_path / "out"])} == {"stored"}
    assert_same(list(store.sweeps.find()), list(imported[0].sweeps.find(where)))
