"""Reruns stored extractions from the database alone, and says what differs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mosprobe.core.describe import count, describe
from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Parameter, Result
from mosprobe.db.store import Store
from mosprobe.extraction.registry import METHODS, get_method
from mosprobe.pipeline.extracting.executors import run_jobs
from mosprobe.pipeline.extracting.job_inputs import load_job
from mosprobe.pipeline.extracting.jobs import Job, Outcome
from mosprobe.pipeline.extracting.results import STALE, is_stale

# On one machine a replay is exact. Another processor rounds differently, and a fit then stops a hair's breadth away.
RELATIVE = 1e-6
OF_STDERR = 0.01
OF_UNCERTAINTY = 0.02
WITHOUT_STDERR = 1e-4  # such a value may be derived from fitted ones, and then moves with them


@dataclass(frozen=True)
class Replay:
    """One extraction run again. `results` are the new ones; they are not stored."""

    extraction: int
    method: str
    label: str
    results: Sequence[Result]
    differences: Sequence[str]
    notes: Sequence[str]

    @property
    def same(self) -> bool:
        return not self.differences

    def to_json(self) -> dict[str, Any]:
        return {
            "extraction": self.extraction,
            "method": self.method,
            "same": self.same,
            "differences": list(self.differences),
            "notes": list(self.notes),
            "results": [result.to_json() for result in self.results],
        }


def replay(store: Store, jobs: int = 1, scheduler: str | None = None) -> Iterator[Replay]:
    """Streams every stored extraction's rerun, each on its sweeps as they stood at the time."""
    absent: list[Extraction] = []

    def loaded() -> Iterator[Job]:
        for item in store.results.extractions():
            if item.method in METHODS:
                yield load_job(store, item)
            else:
                absent.append(item)

    for outcome in run_jobs(loaded(), jobs, scheduler):
        extraction = outcome.extraction
        stored = list(store.results.load(store.results.ids(latest=False, extraction_id=extraction.id)))
        failed = bool(store.results.ids(latest=False, extraction_id=extraction.id, failures=True))
        notes = [STALE] if is_stale(store, extraction) else []
        if (version := get_method(extraction.method).version) != extraction.version:
            notes.append(f"It was stored by version {extraction.version} of the method, and this is version {version}.")
        differences = list(_differences(stored, failed, outcome))
        yield Replay(extraction.id, extraction.method, outcome.label, outcome.results, differences, notes)
    for item in absent:
        reason = "its method belongs to a package that is not installed here"
        yield Replay(item.id, item.method, item.method, [], [reason], [])


def _differences(stored: Sequence[Result], failed: bool, outcome: Outcome) -> Iterator[str]:
    if failed and not stored:
        if outcome.results:
            yield f"it failed and now gives {count(len(outcome.results), 'result')}"
    elif outcome.error:
        yield f"it now fails: {outcome.error}"
    elif len(stored) != len(outcome.results):
        yield f"it gave {len(stored)} results and now gives {len(outcome.results)}"
    else:
        for old, new in zip(stored, outcome.results, strict=True):
            where = f" at {describe(old.conditions)}" if len(stored) > 1 and old.conditions else ""
            yield from (f"result {old.id}{where}: {difference}" for difference in compare(old, new))


def compare(old: Result, new: Result) -> Iterator[str]:
    """How a result's parameters, fit and choice of sweeps have changed."""
    for name in dict.fromkeys([*old.parameters, *new.parameters]):
        before, after = old.parameters.get(name), new.parameters.get(name)
        if before is None or after is None or not _agree(before, after):
            yield f"{name} was {_exact(before)} and is now {_exact(after)}"
    for name in dict.fromkeys([*old.fit, *new.fit]):
        first, second = old.fit.get(name, math.nan), new.fit.get(name, math.nan)
        known = math.isfinite(first) or math.isfinite(second)
        if known and not math.isclose(first, second, rel_tol=1e-3, abs_tol=RELATIVE):
            yield f"{name} was {first:.4g} and is now {second:.4g}"
    if sorted(old.sweeps) != sorted(new.sweeps):
        yield f"sweeps {sorted(set(old.sweeps) ^ set(new.sweeps))} are used in only one of the two"


def _agree(old: Parameter, new: Parameter) -> bool:
    if old.value is None or new.value is None or old.status != new.status:
        return old.status == new.status
    floor = (WITHOUT_STDERR if old.stderr is None else RELATIVE) * abs(old.value)
    same_value = abs(old.value - new.value) <= max(floor, OF_STDERR * (old.stderr or 0.0))
    return same_value and math.isclose(old.stderr or 0.0, new.stderr or 0.0, rel_tol=OF_UNCERTAINTY, abs_tol=floor)


def _exact(parameter: Parameter | None) -> str:
    if parameter is None or parameter.value is None:
        return "absent" if parameter is None else "undetermined"
    error = "" if parameter.stderr is None else f" ± {parameter.stderr:.3g}"
    return f"{parameter.value:.8g}{error} {parameter.unit}".strip()
