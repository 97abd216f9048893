"""Whole commands with `--jobs` 1 and 2, start-up included. The ratios are of wall time, so they need two idle cores.

python -m benchmarks dies | many-dies | import | bsim
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import mosprobe
from benchmarks import bsim
from benchmarks.scale import fill, varactors
from benchmarks.timing import measure_command, print_table
from mosprobe.db.store import Store

Row = tuple[object, ...]
FEW_DIES, MANY_DIES, LEAST_RATIO = 16, 100, 1.7
PAIRS_IF_SHORT, PAIRS_IF_LONG = 21, 5


def _both(work: str, command: Sequence[object], start: Path | None, folder: Path, target: float, repeats: int) -> Row:
    """Each run begins with a copy of the database `start`, or with none.

    The sides take turns, and the pair with the median ratio counts, since a shared machine's speed wanders.
    """
    runs, contents = {1: [], 2: []}, {}
    for jobs in (1, 2) * repeats:
        path = folder / f"jobs{jobs}.db"
        path.unlink(missing_ok=True)
        if start:
            shutil.copy(start, path)
        runs[jobs].append(measure_command("-m", "mosprobe", *command, "--db", path, "--jobs", jobs, repeats=1))
        contents[jobs] = _contents(path)
    one, two = sorted(zip(*runs.values(), strict=True), key=lambda pair: pair[0].wall / pair[1].wall)[repeats // 2]
    ratio, same = one.wall / two.wall, contents[1] == contents[2]
    aim = f"{target:g}×, identical" if target > 1 else "faster, identical"
    return (
        work,
        one,
        two,
        f"{ratio:.3g}× faster" + ("" if same else ", **not identical**"),
        aim,
        ratio >= target and same,
    )


def _contents(path: Path) -> object:
    with Store.open(path) as store:
        sweeps = [(s.source, s.meta, s.fixed, [c.tobytes() for c in s.columns.values()]) for s in store.sweeps.find()]
    return sweeps, [(result.to_json(), result.model) for result in mosprobe.Database(path).results(figures=False)]


def _demo_dies(folder: Path) -> Path:
    """The demo's varactors, with their dummies, on each of several dies."""
    measure_command("-m", "mosprobe", "demo", "--out", folder / "demo", repeats=1)
    with Store.open(folder / "demo" / "demo.db") as demo, Store.open(folder / "demo_dies.db", "create") as store:
        sweeps = {sweep.id: sweep for where in ("family=nvar", "role=open,short") for sweep in demo.sweeps.find(where)}
        for k in range(FEW_DIES):
            store.sweeps.add([replace(sweep, meta={**sweep.meta, "die": f"{k},0"}) for sweep in sweeps.values()])
    return folder / "demo_dies.db"


def _few_dies(folder: Path) -> Iterator[Row]:
    fill(folder / "few.db", FEW_DIES, varactors)
    cases = ("as in the demo", _demo_dies(folder), PAIRS_IF_LONG), ("with C-V alone", folder / "few.db", PAIRS_IF_SHORT)
    for what, start, pairs in cases:
        yield _both(
            f"`extract mosvar`, {FEW_DIES} dies {what}", ["extract", "mosvar"], start, folder, LEAST_RATIO, pairs
        )


def _many_dies(folder: Path) -> Iterator[Row]:
    start = folder / "many.db"
    fill(start, MANY_DIES, varactors)
    for command in (["extract", "mosvar"], ["replay"]):
        yield _both(f"`{' '.join(command)}`, {MANY_DIES} dies", command, start, folder, LEAST_RATIO, 3)
        shutil.copy(folder / "jobs1.db", start)


def _import(folder: Path) -> Iterator[Row]:
    yield _both("`import` of the foundry folders", ["import", bsim.FOUNDRY], None, folder, 1, PAIRS_IF_LONG)


def _bsim(folder: Path) -> Iterator[Row]:
    start = bsim.imported(bsim.files("ihp_lv_nmos"), folder / "family.db")
    yield _both("`extract bsim4`, one family of 36 sizes", ["extract", "bsim4"], start, folder, 1, 3)


def _table(rows: Callable[[Path], Iterator[Row]]) -> Callable[[Path], bool]:
    return lambda folder: print_table(("Work", "`--jobs 1`", "`--jobs 2`", "Ratio", "Target"), rows(folder))


PARTS = {"dies": _table(_few_dies), "many-dies": _table(_many_dies), "import": _table(_import), "bsim": _table(_bsim)}
