"""Medians of CPU time, wall time and peak memory, each side in a process of its own. Needs a POSIX system."""

import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

# A side prepares its input, untimed, and gives the work to time. The work may return facts to report.
Work = Callable[[], dict[str, float] | None]
Side = Callable[[Path], Work]
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024
# A process's peak memory starts at its parent's, so a bare interpreter stands between it and this large one.
# It adopts the fork server, which outlives the command by a moment, so that the workers' time and memory count.
_LAUNCHER = """
import contextlib, ctypes, os, resource, subprocess, sys, time
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
wall = time.perf_counter() - start
with contextlib.suppress(ChildProcessError):
    while os.wait():
        pass
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    peak: float
    facts: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.cpu:.3g} / {self.wall:.3g} s, {self.peak / 1e6:.0f} MB"


def measure(side: Side, folder: Path, repeats: int = 5) -> Cost:
    answer = folder / "side.json"
    whole = measure_command("-m", __name__, side.__module__, side.__name__, folder, repeats, answer, repeats=1)
    return Cost(peak=whole.peak, **json.loads(answer.read_text(encoding="utf-8")))


def measure_command(*arguments: object, repeats: int = 5) -> Cost:
    """A whole Python process, start-up included."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    runs = [subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split() for _ in range(repeats)]
    cpu, wall, peak = (statistics.median(map(float, column)) for column in zip(*runs, strict=True))
    return Cost(cpu, wall, peak * _MAXRSS_BYTES)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> bool:
    """A Markdown table whose rows each end with whether their target is met, and whether all are."""
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    met = True
    for *cells, passed in rows:
        print(f"| {' | '.join(map(str, cells))}{'' if passed else ' **missed**'} |", flush=True)
        met &= bool(passed)
    print()
    return met


def _cpu() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _time_side(module: str, name: str, folder: str, repeats: str, answer: str) -> None:
    work = getattr(import_module(module), name)(Path(folder))
    times, facts = [], None
    for _ in range(int(repeats)):
        cpu, wall = _cpu(), time.perf_counter()
        facts = work()
        times.append((_cpu() - cpu, time.perf_counter() - wall))
    cpu, wall = map(statistics.median, zip(*times, strict=True))
    Path(answer).write_text(json.dumps({"cpu": cpu, "wall": wall, "facts": facts or {}}), encoding="utf-8")


if __name__ == "__main__":
    _time_side(*sys.argv[1:])
