"""The speed table of docs/methods/bsim.md: our BSIM4 against ngspice, in CPU time, on IHP's low-voltage NMOS.

    python -m benchmarks.bsim_speed

A fit with ngspice in the loop needs, for each iteration, the currents of one card and of one more for each parameter
that a size sees. That batch is timed, on every point that counts, and multiplied by the iterations of our first start.
"""

import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.bsim import files, imported
from benchmarks.timing import Work, measure, measure_command, print_table
from mosprobe.db.store import Store
from mosprobe.extraction.fitting import fit
from mosprobe.extraction.methods.bsim import BSIM4_METHOD, BsimRecord, model_statement
from mosprobe.extraction.methods.bsim.misfit import Misfit
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import Problem, pose
from mosprobe.extraction.methods.bsim.procedure import DESCENT_LIMITS, FINE, SIZE_WEIGHTS
from mosprobe.extraction.methods.bsim.reading import read_devices
from mosprobe.extraction.options import parse_options
from mosprobe.models.bsim import BSIM4, drain_current
from mosprobe.simulators.circuit import Circuit, Instance

FAMILY = "ihp_lv_nmos"
EVALUATOR_RATIO, FIT_RATIO, MOST_MEMORY = 10, 2, 1e9


def _problem(folder: Path) -> Problem:
    with Store.open(folder / "nominal.db") as store:
        sweeps = [sweep.in_order() for sweep in store.sweeps.load([entry.id for entry in store.sweeps.entries()])]
    devices = read_devices(sweeps)[1]
    return pose(BSIM4, devices, Points.of(devices), parse_options(BSIM4_METHOD.options, {}))


def _batch(problem: Problem) -> list[dict[str, float]]:
    start = {row.name: row.start for row in problem.corners.table(1.0)}
    nudged = [start | {entry.name: start[entry.name] + 1e-3} for entry in problem.corners.entries]
    return [problem.corners.card(values) for values in (start, *nudged)]


def _biases(problem: Problem) -> Iterator[tuple[float, float, np.ndarray]]:
    points = problem.points
    for (l, w), counted, *bias in zip(points.sizes, points.counted, points.vgs, points.vds, points.vbs, strict=True):
        yield l, w, np.array(bias)[:, counted]


def batch_in_numpy(folder: Path) -> Work:
    problem = _problem(folder)
    cards, biases = _batch(problem), list(_biases(problem))
    columns = {name: np.array([[card[name]] for card in cards]) for name in cards[0]}

    def work() -> dict[str, float]:
        return {"points": sum(drain_current(BSIM4, columns, l, w, *bias, 300.15).size for l, w, bias in biases)}

    return work


def batch_in_ngspice(folder: Path) -> Work:
    """One run for each size, in which all cards share their sources."""
    problem = _problem(folder)
    records = [BsimRecord("BSIM4", "n", card, (0, 0), (0, 0), (0, 0), {}) for card in _batch(problem)]
    library = "".join(model_statement(record, f"card{k}") for k, record in enumerate(records))
    biases = list(_biases(problem))

    def work() -> None:
        for l, w, bias in biases:
            circuit = Circuit(library)
            for node, volts in zip("gdb", bias, strict=True):
                circuit.stepped_source(node, volts)
            for k in range(len(records)):
                circuit.add("V", "d", f"d{k}", 0.0)
                circuit.place(Instance(f"card{k}", {"l": l, "w": w}), f"d{k}", "g", "0", "b")
            circuit.steps(bias.shape[1])

    return work


def iterations_of_one_start(folder: Path) -> int:
    problem, seen = _problem(folder), []
    misfit = Misfit(BSIM4, problem.corners, problem.points)
    table = problem.corners.table(SIZE_WEIGHTS[0])
    fit(misfit.objective, table, progress=lambda *now: seen.append(now), tolerance=FINE, **DESCENT_LIMITS)
    return len(seen)


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        folder = Path(scratch)
        imported(files(FAMILY, "fit", "left_out"), folder / "nominal.db")
        db = imported(files(FAMILY), folder / "all.db")
        ours, theirs = measure(batch_in_numpy, folder, 3), measure(batch_in_ngspice, folder, 1)
        whole = measure_command("-m", "mosprobe", "extract", "bsim4", "--db", db, repeats=1)
        iterations = iterations_of_one_start(folder)
    looped, rates = iterations * theirs.cpu, [ours.facts["points"] / side.cpu / 1e6 for side in (ours, theirs)]
    evaluator, card = theirs.cpu / ours.cpu, looped / whole.cpu
    rows = [
        ("Drain current, in batch", *(f"{rate:.2g} million points/s" for rate in rates), f"{evaluator:.0f}"),
        (
            "The card",
            f"{whole.cpu:.0f} s, {whole.peak / 1e6:.0f} MB",
            f"{looped:.0f} s for {iterations} iterations",
            f"{card:.1f}",
        ),
    ]
    met = (evaluator >= EVALUATOR_RATIO, card >= FIT_RATIO and whole.peak < MOST_MEMORY)
    table = [(*row, passed) for row, passed in zip(rows, met, strict=True)]
    return 0 if print_table(("", "mosprobe", "With ngspice", "Ratio"), table) else 1


if __name__ == "__main__":
    # Each side is timed in a process of its own, which finds it by its module's real name.
    sys.exit(import_module("benchmarks.bsim_speed").main())
