"""Where jobs run: in this process, in worker processes, or on a Dask cluster. All give the same outcomes in order."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from importlib import import_module
from itertools import chain, islice
from typing import Any

from mosprobe.core.errors import ExtractionError, InputError, MosprobeError
from mosprobe.core.workers import Processes, Task, WorkerDied, check_jobs, in_order, on_one_thread, sharing
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.extracting.jobs import Job, Outcome, run_job


def run_jobs(jobs: Iterable[Job], processes: int = 1, scheduler: str | None = None) -> Iterator[Outcome]:
    """The outcomes in the order of the jobs. Only a few jobs are in memory at a time.

    Fewer jobs than processes share out the rest, for the starts and folds of their fits.
    """
    check_jobs(processes)
    if scheduler:
        with closing(Cluster(scheduler)) as cluster:
            yield from in_order(cluster, _run, jobs, _lost)
        return
    rest = iter(jobs)
    first = list(islice(rest, processes))
    task = partial(_run, processes=processes // max(len(first), 1))
    if len(first) < 2:
        yield from map(task, chain(first, rest))
        return
    with closing(Processes(len(first))) as workers:
        yield from in_order(workers, task, chain(first, rest), _lost)


def load_scipy() -> None:
    """Methods load it at its first use, since it takes half a second that only a process that fits needs to spend."""
    import_module("scipy.optimize")


def _run(job: Job, processes: int = 1) -> Outcome:
    # Libraries must be loaded for their threads to be limited.
    load_scipy()
    get_method(job.extraction.method)
    with sharing(processes):
        return on_one_thread(run_job, job)


def _lost(job: Job) -> Outcome:
    return Outcome(job.extraction, job.label, error=ExtractionError("its worker process died; memory may be short."))


class Cluster:
    """Dask reruns the jobs of a worker that dies. Every worker needs the same mosprobe installed."""

    starting = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: in the mosprobe folder, run pip install '.[dask]'.") from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise MosprobeError(f"No Dask scheduler answers at {address}: {error}") from error
        self._require_workers()
        self.size = sum(self._client.nthreads().values())

    def submit(self, task: Task, job: Job) -> Any:
        return self._client.submit(task, job, pure=False)

    def wait(self, ticket: Any, task: Task, job: Job) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return ticket.result(timeout=10)
            except TimeoutError:
                self._require_workers()
            except KilledWorker:
                raise WorkerDied from None
            except Exception as error:
                raise MosprobeError(f"The Dask cluster failed on {job.label}: {error!r}") from error

    def _require_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=60)
        except (TimeoutError, OSError) as error:
            self.close()
            raise MosprobeError(
                "The Dask cluster has had no worker for a minute. Finished results are stored."
            ) from error

    def close(self) -> None:
        self._client.close()
