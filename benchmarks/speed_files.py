"""De-embedding 1,000 networks of 201 points, parsing the reference MDM files, and importing whole foundry folders."""

import shutil
import sys
from pathlib import Path

import numpy as np

from benchmarks.timing import Work
from mosprobe.core.sweep import Array
from mosprobe.models.network import Pads, open_short, y_to_s
from tests.needs import shared_folder

F = np.linspace(1e8, 5e10, 201)


def _networks() -> tuple[Array, Array, Array, Array]:
    """The devices' true Y, and the S of the devices in their pads, the open and the short."""
    pads = Pads(15e-15, 16e-15, 3e-16, 0.7, 42e-12, 0.85, 36e-12, 0.1, 4e-12)
    scale = np.random.default_rng(0).uniform(0.5, 2, (1000, 1, 2, 2))
    y = scale * (
        np.array([[1e-4, 0], [2e-2, 2e-3]]) + 2j * np.pi * F[:, None, None] * np.array([[4, -1], [-1, 2]]) * 1e-14
    )
    return y, y_to_s(pads.embed(y, F)), y_to_s(pads.y_open(F)), y_to_s(pads.y_short(F))


def deembed(folder: Path) -> Work:
    y, *measured = _networks()
    return lambda: np.testing.assert_allclose(open_short(*measured)[-1], y[-1], rtol=1e-6)


def deembed_skrf(folder: Path) -> Work:
    from skrf import Network
    from skrf.calibration.deembedding import OpenShort

    y, devices, *dummies = _networks()
    networks = [Network(f=F, f_unit="Hz", s=s) for s in (*dummies, *devices)]

    def work() -> None:
        method = OpenShort(*networks[:2])
        found = [method.deembed(network).y for network in networks[2:]]
        np.testing.assert_allclose(found[-1], y[-1], rtol=1e-6)

    return work


def _mdm_files() -> list[Path]:
    return sorted((shared_folder() / "data").rglob("*.mdm"))


def parse(folder: Path) -> Work:
    from mosprobe.formats.mdm import reader as mdm
    from mosprobe.formats.source import Source

    paths = _mdm_files()

    def work() -> dict[str, float]:
        assert all(mdm.read(Source(path)) for path in paths)
        return {"bytes": sum(path.stat().st_size for path in paths)}

    return work


def parse_dmt(folder: Path) -> Work:
    from DMT.core.data_reader import read_mdm

    paths = _mdm_files()

    def work() -> None:
        assert all(len(read_mdm(path)) for path in paths)

    return work


def import_folders(folder: Path) -> Work:
    """From the folder's path to committed rows, with metadata and duplicate checks, into an empty database."""
    from mosprobe.db.store import Store
    from mosprobe.pipeline.importing.files import import_files

    Store.open(folder / "empty.db", "create").close()

    def work() -> dict[str, float]:
        _forget_caches()
        with Store.open(shutil.copy(folder / "empty.db", folder / "imported.db"), "write") as store:
            files = list(import_files(store, [shared_folder() / "data-foundry"]))
        assert not any(file.status in ("failed", "duplicate") for file in files)
        return {"files": sum(file.status == "stored" for file in files)}

    return work


def _forget_caches() -> None:
    """So that a repeat gains nothing from the one before it."""
    for name, module in list(sys.modules.items()):
        for item in vars(module).values() if name.startswith("mosprobe.") else ():
            if hasattr(item, "cache_clear"):
                item.cache_clear()


def split_numbers(folder: Path) -> Work:
    """The floor: the numbers of the same files, with no checks, names or storage."""
    paths = sorted((shared_folder() / "data-foundry").rglob("*.mdm"))

    def work() -> None:
        for path in paths:
            for block in path.read_text(encoding="utf-8").split("END_DB")[:-1]:
                assert np.array(block.partition("#")[2].partition("\n")[2].split(), float).size

    return work
