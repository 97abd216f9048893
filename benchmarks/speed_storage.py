"""Storing and loading 1,000 sweeps of 201 points by 3 columns: ours, QCoDeS's, and bare sqlite3 as the floor."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.timing import Work

DATA = np.random.default_rng(0).random((1000, 3, 201))


def _fresh(path: Path) -> Path:
    for old in path.parent.glob(f"{path.name}*"):
        old.unlink()
    return path


def store(folder: Path) -> Work:
    from mosprobe.core.sweep import Sweep
    from mosprobe.db.store import Store

    Store.open(_fresh(folder / "ours.db"), "create").close()

    def work() -> dict[str, float]:
        with Store.open(_fresh(folder / "ours.db"), "create") as opened:
            run = opened.runs.start("benchmark", "", "", {}, {})
            for k, (v, c, g) in enumerate(DATA):
                meta = {"die": f"0,{k // 100}", "device": f"d{k % 10}", "l": 1e-6, "w": 3e-6, "light": "lit"}
                opened.sweeps.add([Sweep({"v": v, "c": c, "g": g}, {"f": 1e6}, meta)], run, str(k))
        return {"size": (folder / "ours.db").stat().st_size / DATA.nbytes}

    return work


def load(folder: Path) -> Work:
    from mosprobe.db.store import Store

    def work() -> None:
        with Store.open(folder / "ours.db") as opened:
            loaded = list(opened.sweeps.find())
        assert np.array_equal(loaded[-1]["g"], DATA[-1, 2])

    return work


def store_qcodes(folder: Path) -> Work:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, new_experiment

    def work() -> None:
        initialise_or_create_database_at(_fresh(folder / "qcodes.db"))
        experiment = new_experiment("benchmark", "wafer")
        measurement = Measurement(experiment)
        measurement.register_custom_parameter("v", paramtype="array")
        for name in "cg":
            measurement.register_custom_parameter(name, setpoints=["v"], paramtype="array")
        for v, c, g in DATA:
            with measurement.run() as saver:
                saver.add_result(("v", v), ("c", c), ("g", g))
        experiment.conn.close()

    return work


def load_qcodes(folder: Path) -> Work:
    from qcodes.dataset import connect, load_by_id

    def work() -> None:
        with closing(connect(folder / "qcodes.db")) as connection:
            loaded = [load_by_id(k + 1, connection).get_parameter_data() for k in range(len(DATA))]
        assert np.array_equal(loaded[-1]["g"]["g"][0], DATA[-1, 2])

    return work


def store_sqlite(folder: Path) -> Work:
    def work() -> None:
        with closing(sqlite3.connect(_fresh(folder / "bare.db"), isolation_level=None)) as connection:
            connection.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE sweep (data)")
            for sweep in DATA:
                connection.execute("INSERT INTO sweep VALUES (?)", [sweep.tobytes()])

    return work
