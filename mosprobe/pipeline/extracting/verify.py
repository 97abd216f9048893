"""Runs stored cards in a circuit simulator and compares them with the measurements."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from mosprobe.core.errors import ExtractionError, InputError, SimulatorError
from mosprobe.core.metadata import SAMPLE_KEYS
from mosprobe.core.result import Result
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.extraction.check import Check
from mosprobe.extraction.registry import METHODS, get_method, methods_with_cards
from mosprobe.pipeline.extracting.job_inputs import load_job
from mosprobe.pipeline.extracting.results import find_results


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
    carded = (result for result in find_results(store, method, where) if result.model and result.method in METHODS)
    cards = [result for result in carded if get_method(result.method).verify]
    if not cards:
        makers = ", ".join(methods_with_cards())
        raise InputError(f"{store.path} has no such model card. These methods make one: {makers}.")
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
    method = get_method(result.method)
    checks = method.verify(result, job.sweeps, job.support) if method.verify else []
    if not method.verify_together:
        return checks
    cards = (other for other in find_results(store, result.method) if other.model)
    alike = [other for other in cards if all(other.conditions.get(k) == result.conditions.get(k) for k in SAMPLE_KEYS)]
    return [*checks, *method.verify_together(result, alike)]
