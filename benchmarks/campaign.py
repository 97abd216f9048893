"""Disturbs simulated runs at random points, resumes them, and compares each with an undisturbed run.

Each run is `mosprobe run` in a process of its own, forked from one that has done the imports. It needs POSIX signals.
Several trials go on at once, since much of one is spent waiting for a time-out or a lock.

    python -m benchmarks.campaign [--runs 200] [--seed 0] [--jobs 3] [--stations NAME ...]
"""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.campaign_site import Site, WatchedStation
from benchmarks.campaign_strikes import FAULTS, MISHAPS, SIGNALS, STRIKES
from mosprobe.core.sweep import Sweep
from mosprobe.db.maintenance import problems
from mosprobe.db.store import Store

RECIPE = Path(__file__).with_suffix(".toml")
EXTRACTION = '\n[[extract]]\nmethod = "dc"\n'
# The options of each simulated station. A trial draws one of them.
STATIONS: dict[str, dict[str, Any]] = {
    "ethernet": {},
    "gpib": {"bus": "gpib", "firmware": "9.1", "vna": "znb", "prober": "velox"},
    "cviv": {"cviv": True, "light": "smu"},
    "by hand": {"prober": "none", "light": "manual"},
    "b1500": {"analyzer": "b1500", "light": "smu"},
    "rpm and e4980a": {"rpm": True, "meter": "e4980a"},
    "b1500 and 4284a": {"analyzer": "b1500", "meter": "4284a"},
}
# A presoaked sweep remembers slightly how long the light was on, which a retry or a slow poll changes.
TOLERANCE = 1e-6
_TIMEOUT_SECONDS = 1.0
_ONE_REFERENCE = threading.Lock()


@dataclass(frozen=True)
class Trial:
    """Each disturbance strikes one process, at that fraction of its messages. One more process then finishes."""

    station: str
    disturbances: tuple[tuple[str, float], ...] = ()
    extracts: bool = False


@dataclass
class Record:
    """What a trial left behind. `struck` omits a disturbance that found the run over, or no reply to spoil."""

    sweeps: list[Sweep] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    messages: int = 0
    seconds_to_off: float = 0.0
    struck: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def draw(seed: int, stations: Sequence[str] = tuple(STATIONS)) -> Trial:
    """Faults, signals and mishaps, a third each. A quarter of the resumes are struck too, and a tenth extract."""
    chance = random.Random(seed)
    station = chance.choice(stations)
    options = STATIONS[station]
    absent = {"prober-error": options.get("prober") == "none", "dead-led": options.get("light") in ("manual", "none")}
    families = [[kind for kind in FAULTS if not absent.get(kind)], list(SIGNALS), list(MISHAPS)]
    kinds = [chance.choice(chance.choice(families)) for _ in range(chance.choice([1, 1, 1, 2]))]
    return Trial(station, tuple((kind, chance.random()) for kind in kinds), chance.random() < 0.1)


def judge(trial: Trial) -> Record:
    """Runs a trial, and adds to its problems every difference from the undisturbed run."""
    with _ONE_REFERENCE:
        reference = undisturbed(trial.station, trial.extracts)
    record = _run(trial, reference.messages)
    record.problems += [*reference.problems, *_differences(record, reference)]
    return record


@cache
def undisturbed(station: str, extracts: bool) -> Record:
    return _run(Trial(station, extracts=extracts), 0)


def _run(trial: Trial, messages: int) -> Record:
    record = Record()
    options: dict[str, Any] = STATIONS[trial.station] | {"timeout": _TIMEOUT_SECONDS}
    with tempfile.TemporaryDirectory() as scratch, WatchedStation(**options) as sim:
        site = Site(sim, Path(scratch))
        sim.write_station(site.folder / "station.toml")
        text = RECIPE.read_text(encoding="utf-8") + (EXTRACTION if trial.extracts else "")
        (site.folder / "recipe.toml").write_text(text, encoding="utf-8")
        for kind, fraction in trial.disturbances:
            if STRIKES[kind](site, 1 + int(fraction * max(messages - sim.heard, 50))):
                record.struck.append(kind)
            sim.repair()
        site.start()
        if (status := site.finish()) != 0:
            site.problems.append(f"the last process ended with {status}: {site.output()}")
        record.problems += site.problems + [f"{source} is on at the end" for source in sim.outputs_on()] + sim.hazards
        record.messages, record.seconds_to_off = sim.heard, site.seconds_to_off
        _read_database(site.db, record)
    return record


def _read_database(path: Path, record: Record) -> None:
    with Store.open(path) as store:
        record.problems += problems(store)
        if (outcomes := [run.outcome for run in store.runs.all()]) != ["completed"]:
            record.problems.append(f"the runs are {outcomes}")
        record.sweeps = list(store.sweeps.find())
        for result in store.results.load(store.results.ids()):
            values = [parameter.value for parameter in result.parameters.values()]
            record.results[f"{result.method} {result.devices} {result.conditions}"] = values


def _differences(record: Record, reference: Record) -> Iterator[str]:
    if len(record.sweeps) != len(reference.sweeps):
        yield f"{len(record.sweeps)} sweeps are stored, not {len(reference.sweeps)}"
        return
    for found, wanted in zip(record.sweeps, reference.sweeps, strict=True):
        if (found.meta, found.excluded, list(found.columns)) != (wanted.meta, wanted.excluded, list(wanted.columns)):
            yield f"{found.label} is {found.meta}, {found.excluded}, not {wanted.meta}, {wanted.excluded}"
        elif (found.usable() != wanted.usable()).any():
            yield f"{found.label} has other points flagged"
        else:
            for name in (*wanted.columns, *wanted.fixed):
                if not np.allclose(found[name], wanted[name], TOLERANCE, 0, equal_nan=True):
                    yield f"{found.label}: {name} differs by up to {np.abs(found[name] / wanted[name] - 1).max():.2g}"
    if record.results != reference.results:
        yield "the extracted results differ"


def _campaign(first_seed: int, runs: int, jobs: int, stations: Sequence[str]) -> Iterator[tuple[int, Record]]:
    """Each seed with its record, until `runs` of them were struck."""
    with ThreadPoolExecutor(jobs) as pool:
        try:
            while runs:
                seeds = range(first_seed, first_seed + runs)
                trials = [draw(seed, stations) for seed in seeds]
                for seed, record in zip(seeds, pool.map(judge, trials), strict=True):
                    runs -= bool(record.struck)
                    yield seed, record
                first_seed = seeds.stop
        finally:
            pool.shutdown(cancel_futures=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=200, help="how many runs a disturbance has to strike")
    parser.add_argument("--seed", type=int, default=0, help="of the first run; each next one takes the next")
    parser.add_argument("--jobs", type=int, default=3, help="how many trials go on at once")
    parser.add_argument("--stations", nargs="+", choices=STATIONS, default=list(STATIONS), help="by default all")
    arguments = parser.parse_args()
    struck, runs, failed, slowest, seed = Counter[str](), 0, 0, 0.0, arguments.seed
    started = time.monotonic()
    for seed, record in _campaign(arguments.seed, arguments.runs, arguments.jobs, arguments.stations):
        struck.update(record.struck)
        runs += bool(record.struck)
        failed += bool(record.problems)
        slowest = max(slowest, record.seconds_to_off)
        for problem in record.problems:
            print(f"seed {seed}, {draw(seed, arguments.stations)}: {problem}", flush=True)
        if record.struck and runs % 20 == 0:
            print(f"{runs} of {arguments.runs}, {failed} failed so far", file=sys.stderr)
    seconds = time.monotonic() - started
    print(f"{runs} disturbed runs, seeds {arguments.seed} to {seed}, in {seconds:.0f} s; {failed} failed.")
    print(", ".join(f"{kind} {count}" for kind, count in struck.most_common()))
    print(f"With the database locked, everything was off at most {slowest:.2f} s after Ctrl-C.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
