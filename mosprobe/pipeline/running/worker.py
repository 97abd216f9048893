"""The process in which a run's extractions happen, so that no slow, stuck or crashing fit can touch the measurement.

Each line that it reads is a batch of requests and a number of processes, in JSON, and it answers each request with a
line. It ends when its input does, and so outlives a killed run only by the extractions under way. The resumed run may
by then have asked for the same ones.
"""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from mosprobe.core.describe import count
from mosprobe.core.errors import InputError, MosprobeError, SimulatorError, unknown_name
from mosprobe.core.result import Result
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.extracting.executors import load_scipy, run_jobs
from mosprobe.pipeline.extracting.job_inputs import dies_with_sweeps, plan_jobs
from mosprobe.pipeline.extracting.jobs import Job, Outcome
from mosprobe.pipeline.running.triggers import finished_triggers
from mosprobe.sequences.specs import breaches
from mosprobe.simulators.ngspice import has_ngspice

Request = Mapping[str, Any]


def answers(store: Store, requests: Sequence[Request], processes: int = 1) -> Iterator[dict[str, Any]]:
    """Runs triggers side by side, and stores and reports them in their order."""
    plans = [_plan(store, request) for request in requests]
    outcomes = run_jobs((job for jobs, _ in plans for job in jobs), processes)
    for request, (jobs, notices) in zip(requests, plans, strict=True):
        yield _stored(store, request, list(islice(outcomes, len(jobs))), notices)


def _plan(store: Store, request: Request) -> tuple[list[Job], list[str]]:
    """A trigger's jobs, or else a notice of why it has none."""
    method, run, die = request["method"], request["run"], request["die"]
    try:
        where = Where.parse(request["where"]) & Where.parse({"run": run}) & Where.exactly({"die": die})
        dies = dies_with_sweeps(store, method, where).values()
        if jobs := list(plan_jobs(store, method, dies, request["settings"], run)):
            return jobs, []
    except InputError as error:
        return [], [f"Die {die}: {error}"]
    return [], [f"Die {die}: nothing to extract with {method}: its sweeps are missing, excluded or not suited to it."]


def _stored(store: Store, request: Request, outcomes: Sequence[Outcome], notices: list[str]) -> dict[str, Any]:
    """The results and the event that marks their trigger as done are stored as one, and so exactly once."""
    report, run = _report(request, outcomes, notices), request["run"]
    with store.database.writing():
        if request["trigger"] not in finished_triggers(store, run):
            for outcome in outcomes:
                if outcome.failure or not outcome.error:
                    store.results.add(outcome.extraction, outcome.records)
            store.runs.log(run, "extraction", **report)
            for failure in report["failures"]:
                store.runs.log(run, "warning", message=failure)
    return report


def _report(request: Request, outcomes: Sequence[Outcome], notices: list[str]) -> dict[str, Any]:
    method, die = request["method"], request["die"]
    results = [result for outcome in outcomes for result in outcome.results]
    records = [record for outcome in outcomes for record in outcome.records]
    failures = []
    for outcome in (part for whole in outcomes for part in whole.parts):
        if isinstance(outcome.error, SimulatorError) and not has_ngspice():
            notices = [*notices, f"{method} was left out: {outcome.error}"]
        elif outcome.error:
            failures.append(f"{outcome.label}: {outcome.error}")
    return {
        "message": f"{method} on die {die}: {count(len(results), 'result')}.",
        "trigger": request["trigger"],
        "results": len(results),
        "failures": failures,
        "notices": notices + _idle_limits(request["limits"], results),
        "out_of_limits": [line for record in records for line in breaches(request["limits"], record)],
    }


def _idle_limits(limits: Sequence[Mapping[str, Any]], results: Sequence[Result]) -> list[str]:
    """A misspelt limit would pass every die, and only a result tells which parameters there are."""
    known = list(dict.fromkeys(name for result in results for name in result.parameters))
    idle = [limit for limit in limits if results and limit["parameter"] not in known]
    return [
        f"A {item['method']} limit checks nothing: {unknown_name('parameter', item['parameter'], known)}"
        for item in idle
    ]


def main(database: str, *methods: str) -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that a library's stray print is not taken for a reply
    load_scipy()
    for method in methods:
        get_method(method)
    for line in sys.stdin:
        try:
            with closing(Store.open(database, "write")) as store:  # the run itself rescues a vanished database
                for reply in answers(store, *json.loads(line)):
                    print(json.dumps(reply), file=replies, flush=True)
        except Exception as error:
            cause = str(error) if isinstance(error, MosprobeError) else f"{type(error).__name__}: {error}."
            print(json.dumps({"lost": cause}), file=replies, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
