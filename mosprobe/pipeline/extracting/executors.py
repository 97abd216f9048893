"""Where jobs run: in this process, in worker processes, or on a Dask cluster. All give the same outcomes in order."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import closing
from functools import cache
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from mosprobe.core.errors import ExtractionError, InputError, MosprobeError
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.extracting.jobs import Job, Outcome, run_job


class Workers(Protocol):
    """`size` is how many jobs can run at once."""

    size: int

    def submit(self, job: Job) -> Any: ...

    def wait(self, ticket: Any, job: Job) -> Outcome: ...

    def close(self) -> None: ...


def run_jobs(jobs: Iterable[Job], processes: int = 1, scheduler: str | None = None) -> Iterator[Outcome]:
    """The outcomes in the order of the jobs. Only a few jobs are in memory at a time."""
    if processes < 1:
        raise InputError("--jobs must be 1 or more.")
    if scheduler is None and processes == 1:
        yield from map(run_on_one_thread, jobs)
        return
    workers: Workers = Cluster(scheduler) if scheduler else Processes(processes)
    with closing(workers):
        waiting: deque[tuple[Any, Job]] = deque()
        for job in jobs:
            waiting.append((workers.submit(job), job))
            if len(waiting) > 8 * workers.size:
                yield workers.wait(*waiting.popleft())
        while waiting:
            yield workers.wait(*waiting.popleft())


def run_on_one_thread(job: Job) -> Outcome:
    # A threaded BLAS sums in an order that depends on the core count, and only slows matrices this small.
    with _thread_pools(job.extraction.method).limit(limits=1):
        return run_job(job)


@cache
def _thread_pools(method: str) -> ThreadpoolController:
    get_method(method)  # a controller sees only the libraries loaded before it
    return ThreadpoolController()


def _lost(job: Job) -> Outcome:
    return Outcome(job.extraction, job.label, error=ExtractionError("its worker process died; memory may be short."))


class Processes:
    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = _pool(size)
        self._alone: Processes | None = None

    def submit(self, job: Job) -> Future[Outcome]:
        try:
            return self._pool.submit(run_on_one_thread, job)
        except BrokenExecutor:
            self._pool.shutdown()
            self._pool = _pool(self.size)
            return self._pool.submit(run_on_one_thread, job)

    def wait(self, ticket: Future[Outcome], job: Job) -> Outcome:
        try:
            return ticket.result()
        except BrokenExecutor:
            # One dead worker fails every job in the pool. Run one at a time, only the culprit fails again.
            self._alone = self._alone or Processes(1)
            try:
                return self._alone.submit(job).result()
            except BrokenExecutor:
                return _lost(job)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        if self._alone:
            self._alone.close()


def _pool(size: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    # Ctrl-C reaches every process of the terminal; the parent alone decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class Cluster:
    """Dask reruns the jobs of a worker that dies. Every worker needs the same mosprobe installed."""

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

    def submit(self, job: Job) -> Any:
        return self._client.submit(run_on_one_thread, job, pure=False)

    def wait(self, ticket: Any, job: Job) -> Outcome:
        from distributed import KilledWorker

        while True:
            try:
                return ticket.result(timeout=10)
            except TimeoutError:
                self._require_workers()
            except KilledWorker:
                return _lost(job)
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
