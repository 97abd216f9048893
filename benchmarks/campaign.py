"""Disturbs simulated runs at random points, resumes them, and compares each with an undisturbed run.

Each run is `mosprobe run` in a process of its own, forked from one that has done the imports. It needs POSIX signals.

    python -m benchmarks.campaign [--runs 200] [--seed 0]
"""

import argparse
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mosprobe.cli.main import main as mosprobe
from mosprobe.core.sweep import Sweep
from mosprobe.db.maintenance import problems
from mosprobe.db.store import Store
from mosprobe.instruments.registry import DRIVERS
from mosprobe.mocks.faults import LASTING, TRANSIENT, Fault
from mosprobe.mocks.station import SimulatedStation

RECIPE = Path(__file__).with_suffix(".toml")
EXTRACTION = '\n[[extract]]\nmethod = "dc"\n'
SIGNALS = {"SIGINT": 130, "SIGTERM": 143, "SIGKILL": -9}
STATIONS: dict[str, dict[str, Any]] = {
    "ethernet": {},
    "gpib": {"bus": "gpib", "firmware": "9.1", "vna": "znb", "prober": "velox"},
    "cviv": {"cviv": True, "light": "smu"},
    "by hand": {"prober": "none", "light": "manual"},
}
# A presoaked sweep remembers slightly how long the light was on, which a retry or a slow poll changes.
TOLERANCE = 1e-6
_TIMEOUT_SECONDS = 1.0
_DEADLINE_SECONDS = 300.0
_SOURCES_OF = {"analyzer": ("SMU", "CVU"), "light": ("LED",)}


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
    struck: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def draw(seed: int) -> Trial:
    """Half signals and half faults. A quarter of the resumes are disturbed too, and a fifth of the runs extract."""
    chance = random.Random(seed)
    station = chance.choice(list(STATIONS))
    faults = [
        kind for kind in (*TRANSIENT, *LASTING) if station != "by hand" or kind not in ("prober-error", "dead-led")
    ]
    kinds = [chance.choice(chance.choice([list(SIGNALS), faults])) for _ in range(chance.choice([1, 1, 1, 2]))]
    return Trial(station, tuple((kind, chance.random()) for kind in kinds), chance.random() < 0.2)


def judge(trial: Trial) -> Record:
    """Runs a trial, and adds to its problems every difference from the undisturbed run."""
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
    with tempfile.TemporaryDirectory() as scratch, SimulatedStation(**options) as sim:
        folder = Path(scratch)
        sim.write_station(folder / "station.toml")
        text = RECIPE.read_text(encoding="utf-8") + EXTRACTION * trial.extracts
        (folder / "recipe.toml").write_text(text, encoding="utf-8")
        for number, (kind, fraction) in enumerate(trial.disturbances):
            at = 1 + int(fraction * max(messages - _count(sim), 50))
            _disturbed_process(sim, folder, number > 0, kind, at, record)
            sim.repair()
        status = _finish(_start(folder, resume=bool(trial.disturbances)))
        if status != 0:
            record.problems.append(f"the last process ended with {status}: {_output(folder)}")
        record.problems += [f"{source} is on at the end" for source in sim.outputs_on()] + sim.hazards
        record.messages = _count(sim)
        _read_database(folder / "wafer.db", record)
    return record


def _count(sim: SimulatedStation) -> int:
    return sum(message["instrument"] != "operator" for message in sim.messages)


def _disturbed_process(sim: SimulatedStation, folder: Path, resume: bool, kind: str, at: int, record: Record) -> None:
    before, faults_before = _count(sim), len(sim.struck)
    if kind not in SIGNALS:
        sim.inject(Fault(kind, at=at))
    process = _start(folder, resume)
    if kind in SIGNALS:
        while process.is_alive() and _count(sim) < before + at:
            time.sleep(0.005)
        _send(process, kind)
    status = _finish(process)
    struck = status == SIGNALS[kind] if kind in SIGNALS else len(sim.struck) > faults_before
    record.struck += [kind] * struck
    # One transient fault is retried, a lasting one stops the run, and a signal may come when all is done.
    expected = {SIGNALS[kind], 0, -getattr(signal, kind)} if kind in SIGNALS else {0, 1} if kind in LASTING else {0}
    if status not in expected:
        record.problems.append(f"{kind} ended the run with {status}: {_output(folder)}")
    if kind != "SIGKILL":
        dead = tuple(name for role, names in _SOURCES_OF.items() if _is_dead(sim, role) for name in names)
        live = sim.outputs_on()
        record.problems += [f"{source} is on after {kind}" for source in live if not source.startswith(dead)]
        if live and "MAY STILL BE ON" not in _output(folder) and "doctor" not in _output(folder):
            record.problems.append(f"nothing said that {live} stayed on: {_output(folder)}")


def _is_dead(sim: SimulatedStation, role: str) -> bool:
    return role in sim.instruments and sim.instruments[role].dead


def _send(process: Any, name: str) -> None:
    """Ctrl-C comes twice, as it does from someone in a hurry."""
    for _ in range(2 if name == "SIGINT" else 1):
        if process.is_alive():
            os.kill(process.pid, getattr(signal, name))
            time.sleep(0.003)


def _start(folder: Path, resume: bool) -> Any:
    context = multiprocessing.get_context("forkserver")
    drivers = [path.partition(":")[0] for table in DRIVERS.values() for path in table.values()]
    own = [f"mosprobe.{name}" for name in ("cli.run", "pipeline.run", "extraction.dc", "mocks.station")]
    context.set_forkserver_preload([*own, *drivers, "alembic.command", "sqlalchemy.dialects.sqlite"])
    process = context.Process(target=_command, args=(folder, resume))
    process.start()
    return process


def _command(folder: Path, resume: bool) -> None:
    os.chdir(folder)
    with Path("output.txt").open("w", encoding="utf-8") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    sys.exit(mosprobe(["run", "recipe.toml", "--station", "station.toml", "--db", "wafer.db", *["--resume"] * resume]))


def _finish(process: Any) -> int | None:
    """The exit status, or None if it hung."""
    process.join(_DEADLINE_SECONDS)
    status = process.exitcode
    process.kill()
    process.join()
    return status


def _output(folder: Path) -> str:
    return (folder / "output.txt").read_text(encoding="utf-8")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=200, help="how many runs a disturbance has to strike")
    parser.add_argument("--seed", type=int, default=0, help="of the first run; each next one takes the next")
    arguments = parser.parse_args()
    struck, runs, failed, seed = Counter[str](), 0, 0, arguments.seed
    started = time.monotonic()
    while runs < arguments.runs:
        trial = draw(seed)
        record = judge(trial)
        struck.update(record.struck)
        runs += bool(record.struck)
        failed += bool(record.problems)
        for problem in record.problems:
            print(f"seed {seed}, {trial}: {problem}", flush=True)
        if record.struck and runs % 20 == 0:
            print(f"{runs} of {arguments.runs}, {failed} failed so far", file=sys.stderr)
        seed += 1
    print(f"{runs} disturbed runs in {time.monotonic() - started:.0f} s; {failed} failed.")
    print(", ".join(f"{kind} {count}" for kind, count in struck.most_common()))
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
