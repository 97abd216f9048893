"""Runs stored cards in a circuit simulator and compares them with the measurements."""

from mosprobe.core.registry import load
from mosprobe.core.result import Result
from mosprobe.db.store import Store
from mosprobe.pipeline.jobs import load_job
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


def verify_result(store: Store, result: Result) -> list[Check]:
    job = load_job(store, store.results.extraction_of(result.id))
    return load("method with a card", result.method, VERIFIERS)(result, job.sweeps, job.support)
