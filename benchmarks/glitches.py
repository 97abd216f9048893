"""What a glitch of three points costs: on the foundries' curves, and in every method on the demo's die.

python -m benchmarks.glitches curves | methods [NAME ...]
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import mosprobe
from benchmarks.bsim import FOUNDRY
from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.db.store import Store
from mosprobe.extraction.curves.noise import current_noise, scatter
from mosprobe.extraction.curves.spikes import spikes
from mosprobe.extraction.registry import METHODS, get_method
from mosprobe.pipeline.demo import run_demo
from mosprobe.pipeline.extracting.job_inputs import load_job
from mosprobe.pipeline.extracting.jobs import Job, run_job
from mosprobe.sequences.observer import Observer

READING = {"cv": "c", "idvg": "id", "idvd": "id", "iv": "i", "sparam": "s21"}
# What multiplies the three points. The last stands for a lifting probe, which takes another share of each.
GLITCHES = {"+30 %": (1.3, 1.3), "−30 %": (0.7, 0.7), "× 3": (3.0, 3.0), "× 0.05": (0.05, 0.05), "ragged": (0.02, 0.5)}
DRAWS, PLACES = 1000, 10
# Nearer to the noise floor than this, or under a nanoampere, a reading is off by as much with no glitch.
CLEAR_OF_FLOOR, LEAST_CURRENT = 30, 1e-9
LEAST_S = 0.05  # a spike in S must be off by 0.01, which 30 % of a much smaller one is not


def is_clear(sweep: Sweep) -> Array:
    """A mask of the points on which a glitch means something."""
    x, y = sweep[sweep.swept], sweep[READING[sweep.kind]]
    usable = sweep.usable(sweep.swept, READING[sweep.kind])
    if sweep.kind in ("cv", "sparam"):
        return usable & (np.abs(y) > (LEAST_S if sweep.kind == "sparam" else 0))
    sign = np.sign(y[np.argmax(np.abs(y))])
    order = np.argsort(sign * x)
    floor = current_noise(sign * x[order], sign * y[order]).floor if sweep.kind == "idvg" else 0.0
    floor = scatter(y) if sweep.kind == "idvd" else floor
    at_zero_bias = (sweep.kind != "idvg") & (np.abs(x) < 1e-3)
    return usable & ~at_zero_bias & (np.abs(y) > max(CLEAR_OF_FLOOR * floor, LEAST_CURRENT))


def places(sweep: Sweep) -> Array:
    """The points at which a glitch may start."""
    return np.flatnonzero(np.convolve(is_clear(sweep), np.ones(3), "valid") == 3)


def glitched(sweep: Sweep, first: int, factor: float | Array) -> Sweep:
    name = READING[sweep.kind]
    reading = sweep[name].copy()
    reading[first : first + 3] *= factor
    return replace(sweep, columns={**sweep.columns, name: reading})


def _found(sweep: Sweep, clear: Array) -> list[int]:
    usable = np.flatnonzero(sweep.usable(sweep.swept, READING[sweep.kind]))
    return [k for k in usable[spikes(sweep[sweep.swept][usable], sweep[READING[sweep.kind]][usable])] if clear[k]]


def on_curves(folder: Path) -> None:
    mosprobe.Database(folder / "foundry.db").import_files(FOUNDRY)
    random = np.random.default_rng(0)
    print(f"| Curves | Losing a point as measured | {' | '.join(GLITCHES)} |")
    for kind in ("cv", "idvg", "idvd"):
        with Store.open(folder / "foundry.db") as store:
            every = [own for own in store.sweeps.find({"kind": kind}) if len(own) > 20 and len(places(own))]
        sound = [sweep for sweep in every if not _found(sweep, is_clear(sweep))]
        exact: Counter[str] = Counter()
        for name, (low, high) in [*GLITCHES.items()] * DRAWS:
            sweep = sound[random.integers(len(sound))]
            first = random.choice(places(sweep))
            spoilt = glitched(sweep, first, random.uniform(low, high, 3))
            exact[name] += _found(spoilt, is_clear(sweep)) == [first, first + 1, first + 2]
        shares = " | ".join(f"{100 * exact[name] / DRAWS:.1f} %" for name in GLITCHES)
        print(f"| {len(every)} {kind} | {len(every) - len(sound)} | {shares} |", flush=True)


@dataclass(frozen=True)
class Cost:
    """The further points that were left out, and how far the headline values moved in their own errors."""

    points: int
    moved: float
    same_verdict: bool


def cost(job: Job, sound: Sequence[Result], spoilt: Sweep) -> Cost:
    sweeps = [spoilt if sweep.id == spoilt.id else sweep for sweep in job.sweeps]
    results = run_job(replace(job, sweeps=sweeps)).results
    if len(results) != len(sound):
        return Cost(0, np.inf, False)
    moves = [0.0]
    for old, new in zip(sound, results, strict=True):
        for name in get_method(old.method).headline:
            before, after = old.parameters.get(name), new.parameters.get(name)
            if before and before.value is not None and before.stderr:
                lost = after is None or after.value is None
                moves.append(np.inf if lost else abs(after.value - before.value) / before.stderr)
    verdicts = [[result.verdict for result in own] for own in (sound, results)]
    return Cost(_lost(results, spoilt) - _lost(sound, spoilt), max(moves), verdicts[0] == verdicts[1])


def _lost(results: Sequence[Result], sweep: Sweep) -> int:
    return max(sum(item.points or 0 for item in result.left_out if item.sweep == sweep.id) for result in results)


def first_job(db: Path, method: str) -> Job:
    with Store.open(db) as store:
        return load_job(store, next(item for item in store.results.extractions() if item.method == method))


def _trials(job: Job, sound: Sequence[Result]) -> Iterator[tuple[str, Sweep]]:
    """On the first sweep of each kind that the method used, from its first clear point to its last."""
    used = {id for result in sound for id in result.sweeps}
    by_kind = {own.kind: own for own in reversed(job.sweeps) if own.id in used and own.kind in READING}
    for kind, sweep in by_kind.items():
        if not len(starts := places(sweep)):
            continue
        for turn, first in enumerate(starts[np.linspace(0, len(starts) - 1, min(PLACES, len(starts))).astype(int)]):
            factor = (1.3, 0.7, 3.0, 0.05)[turn % 4]
            yield f"{kind} sweep {sweep.id}, point {first}, × {factor}", glitched(sweep, first, factor)


def in_methods(folder: Path, names: Sequence[str]) -> None:
    db = run_demo(folder, Observer(), 0).db
    print("| Method | Glitches | Cost three points | Largest move of a headline value | Verdict kept |")
    for method in names or METHODS:
        job = first_job(db, method)
        sound = run_job(job).results
        costs = {label: cost(job, sound, spoilt) for label, spoilt in _trials(job, sound)}
        every = costs.values()
        exact, kept = sum(own.points == 3 for own in every), sum(own.same_verdict for own in every)
        print(f"| {method} | {len(every)} | {exact} | {max(own.moved for own in every):.2f} σ | {kept} |", flush=True)
        for label, own in costs.items():
            if own.points != 3 or own.moved > 1 or not own.same_verdict:
                print(f"  {label}: {own}", file=sys.stderr)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        if sys.argv[1:2] == ["curves"]:
            on_curves(Path(scratch))
        else:
            in_methods(Path(scratch), sys.argv[2:])
