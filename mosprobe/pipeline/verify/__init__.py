"""Runs stored cards in a circuit simulator and compares them with the measurements."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from mosprobe.core.errors import ExtractionError, InputError, SimulatorError
from mosprobe.core.registry import load
from mosprobe.core.result import Result
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.pipeline.job_inputs import load_job
from mosprobe.pipeline.results import find_results
from mosprobe.pipeline.verify.check import Check

# Each is verify(result, sweeps, support) -> list[Check], given the sweeps exactly as the method saw them.
VERIFIERS = {
    "mosvar": "mosprobe.pipeline.verify.mosvar:verify",
    "level3": "mosprobe.pipeline.verify.level3:verify",
    "accumulation": "mosprobe.pipeline.verify.accumulation:verify",
    "bsim3-cv": "mosprobe.pipeline.verify.bsim3_cv:verify",
    "rf": "mosprobe.pipeline.verify.rf:verify",
    "rf-scaling": "mosprobe.pipeline.verify.rf_scaling:verify",
}


@dataclass(frozen=True)
class Verification:
    """One card's checks, or the `error` that kept the simulator from running it."""

    result: Result
    checks: Sequence[Check] = ()
    error: str = ""

    @property
    def passed(self) -> bool:
        return not self.error and all(check.passed for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        checks = [
            asdict(check)
            | {"error": float(check.error) if math.isfinite(check.error) else None, "passed": check.passed}
            for check in self.checks
        ]
        card = {"result": self.result.id, "method": self.result.method}
        return card | {"passed": self.passed, "checks": checks, "error": self.error or None}


def verify(
    store: Store,
    method: str | None = None,
    where: Filter = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Verification]:
    """Checks every current card. One that cannot be simulated does not stop the rest."""
    cards = [result for result in find_results(store, method, where) if result.method in VERIFIERS and result.model]
    if not cards:
        raise InputError(f"{store.path} has no such model card. These methods make one: {', '.join(VERIFIERS)}.")
    done: list[Verification] = []
    for result in cards:
        progress(len(done), len(cards))
        try:
            done.append(Verification(result, verify_result(store, result)))
        except (SimulatorError, ExtractionError, InputError) as error:
            done.append(Verification(result, error=str(error)))
    return done


def verify_result(store: Store, result: Result) -> list[Check]:
    job = load_job(store, store.results.extraction_of(result.id))
    return load("method with a card", result.method, VERIFIERS)(result, job.sweeps, job.support)
