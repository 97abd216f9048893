"""One die, a tenth of a lot and a whole lot of 25 wafers × 100 dies × 21 sweeps."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import mosprobe
from benchmarks.timing import Cost, Work, measure, measure_command, print_table
from mosprobe.core.sweep import Sweep
from mosprobe.db.store import Store
from mosprobe.models.mosvar import Size, operating_point
from tests.db.samples import transfer

DIES = {"one": 1, "tenth": 250, "lot": 2500}
LENGTHS = (0.5e-6, 0.7e-6, 1e-6, 2e-6, 3e-6, 5e-6, 10e-6)
ONE_DIE = {"wafer": "1", "die": "0,0"}
MOST_MEMORY = 1e9


def run(folder: Path) -> bool:
    for name, dies in DIES.items():
        (folder / name).mkdir()
        fill(folder / name / "lot.db", dies, _transistors)
    headings = ("Work", "Small", "Large", "Ratio", "Target")
    return print_table(headings, (row for part in (_whole_lot, _one_die) for row in part(folder)))


def fill(path: Path, dies: int, make: Callable[[np.random.Generator, dict[str, str]], Iterator[Sweep]]) -> None:
    random = np.random.default_rng(0)
    with Store.open(path, "create") as store:
        for k in range(dies):
            store.sweeps.add(
                list(make(random, {"lot": "A", "wafer": str(1 + k // 100), "die": f"{k % 10},{k // 10 % 10}"}))
            )


def _transistors(random: np.random.Generator, place: dict[str, str]) -> Iterator[Sweep]:
    for l in LENGTHS:
        for vb in (0.0, -0.5, -1.0):
            clean = transfer(f"n{l * 1e9:.0f}", 0.4 - 0.1 * vb + random.normal(0, 0.005), l, **place)
            noisy = clean["id"] * random.normal(1, 1e-4, len(clean))
            yield Sweep({"vg": clean["vg"], "id": noisy}, {"vd": 0.05, "vb": vb}, clean.meta)


def varactors(random: np.random.Generator, place: dict[str, str]) -> Iterator[Sweep]:
    card = {"TOXO": random.normal(2.2e-9, 2e-11), "NPO": 1.5e26, "DLQ": -2e-8, "CFRW": 3e-10, "CFRL": 1e-10}
    v = np.linspace(-1.5, 1.5, 121)
    for l, w in [(l, 3e-6) for l in LENGTHS[:5]] + [(1e-6, w) for w in (1e-6, 2e-6, 5e-6, 8e-6)]:
        c = operating_point(card, Size(l, w, 20), v).c_hf * random.normal(1, 1e-3, len(v))
        meta = {"device": f"l{l * 1e9:.0f}_w{w * 1e9:.0f}", "l": l, "w": w, "m": 20, "light": "lit", **place}
        yield Sweep({"v": v, "c": c}, {"f": 1e6}, meta)


def _mosprobe(*arguments: object, repeats: int = 1) -> Cost:
    return measure_command("-m", "mosprobe", *arguments, repeats=repeats)


def _whole_lot(folder: Path) -> Iterator[tuple[object, ...]]:
    for command in (["extract", "length", "--json"], ["replay", "--json"], ["export", "--format", "csv", "--out", "-"]):
        tenth, lot = (_mosprobe(*command, "--db", folder / name / "lot.db") for name in ("tenth", "lot"))
        work = f"`{command[0]}`: 5,250 and 52,500 sweeps"
        yield work, tenth, lot, f"{lot.wall / tenth.wall:.2g}× the time", "under 1 GB", lot.peak < MOST_MEMORY


def list_one_die(folder: Path) -> Work:
    db = mosprobe.Database(folder / "lot.db")
    return lambda: {"sweeps": len(db.sweeps(ONE_DIE))}


def extract_one_die(folder: Path) -> Work:
    db = mosprobe.Database(folder / "lot.db")
    return lambda: {"results": len(db.extract("length", ONE_DIE))}


def _one_die(folder: Path) -> Iterator[tuple[object, ...]]:
    for work, side in (("List", list_one_die), ("Extract", extract_one_die)):
        alone, in_lot = (measure(side, folder / name, 21) for name in ("one", "lot"))
        ratio = in_lot.wall / alone.wall
        yield f"{work} one die: alone and in the lot", alone, in_lot, f"{ratio:.2g}× the time", "within 2×", ratio <= 2
