"""The process in which a run's extractions happen, so that no slow, stuck or crashing fit can touch the measurement.

It reads one JSON request a line and answers each with one line. It ends when its input does, and so outlives a
killed run by one extraction at most. The resumed run may by then have asked for the same one.
"""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from mosprobe.core.describe import count
from mosprobe.core.errors import InputError, MosprobeError, SimulatorError, unknown_name
from mosprobe.core.result import Result
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.pipeline.extracting.executors import run_jobs
from mosprobe.pipeline.extracting.job_inputs import dies_with_sweeps, plan_jobs
from mosprobe.pipeline.extracting.jobs import Outcome
from mosprobe.pipeline.running.triggers import finished_triggers
from mosprobe.sequences.specs import breaches
from mosprobe.simulators.ngspice import has_ngspice


def answer(store: Store, request: Mapping[str, Any]) -> dict[str, Any]:
    """Runs one trigger. Its results and the event that marks it as done are stored as one, and so exactly once."""
    try:
        outcomes, notices = _outcomes(store, request), []
    except InputError as error:
        outcomes, notices = [], [f"Die {request['die']}: {error}"]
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


def _outcomes(store: Store, request: Mapping[str, Any]) -> list[Outcome]:
    method, run = request["method"], request["run"]
    where = Where.parse(request["where"]) & Where.parse({"run": run}) & Where.exactly({"die": request["die"]})
    dies = dies_with_sweeps(store, method, where).values()
    outcomes = list(run_jobs(plan_jobs(store, method, dies, request["settings"], run)))
    if not outcomes:
        raise InputError(f"nothing to extract with {method}: its sweeps are missing, excluded or not suited to it.")
    return outcomes


def _report(request: Mapping[str, Any], outcomes: Sequence[Outcome], notices: list[str]) -> dict[str, Any]:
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


def main(database: str) -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that a library's stray print is not taken for a reply
    for line in sys.stdin:
        try:
            with closing(Store.open(database, "write")) as store:  # the run itself rescues a vanished database
                reply = answer(store, json.loads(line))
        except Exception as error:
            reply = {"lost": str(error) if isinstance(error, MosprobeError) else f"{type(error).__name__}: {error}."}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
