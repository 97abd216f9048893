"""Independent tasks in worker processes, with their answers in order. No number depends on how many there are."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import closing, contextmanager
from contextvars import Context, ContextVar
from functools import lru_cache, partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from mosprobe.core import fork_server
from mosprobe.core.errors import InputError, MosprobeError

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Task = Callable[[Any], Any]

# Items in flight for each worker: enough to outlast one slow item, and few enough to hold in memory.
_AHEAD = 8
# The printer, the progress bar and a worker's watch on its parent hold no lock that a forked worker takes.
_WATCH = "parent watch"
_HARMLESS_THREADS = {"printer", "_RefreshThread", _WATCH}


class WorkerDied(MosprobeError):
    def __init__(self, message: str = "A worker process died; memory may be short. Try fewer --jobs.") -> None:
        super().__init__(message)


class Workers(Protocol):
    """`size` is how many items they can work on at once. `starting` holds while they have work but cannot do it yet."""

    size: int

    @property
    def starting(self) -> bool: ...

    def submit(self, task: Task, item: Any) -> Any: ...

    def wait(self, ticket: Any, task: Task, item: Any) -> Any: ...

    def close(self) -> None: ...


def in_order(
    workers: Workers,
    task: Callable[[Item], Answer],
    items: Iterable[Item],
    lost: Callable[[Item], Answer] | None = None,
) -> Iterator[Answer]:
    """Like `map`. `lost` answers for an item that kills its worker; without it, WorkerDied is raised."""
    waiting: deque[Callable[[], Answer]] = deque()

    def collect(ticket: Any, item: Item) -> Any:
        try:
            return workers.wait(ticket, task, item)
        except WorkerDied:
            if lost is None:
                raise
            return lost(item)

    for item in items:
        if workers.starting and len(waiting) >= 2 * workers.size:
            waiting.append([task(item)].pop)  # done here, and kept for its turn
        else:
            waiting.append(partial(collect, workers.submit(task, item), item))
        if len(waiting) > _AHEAD * workers.size:
            yield waiting.popleft()()
    while waiting:
        yield waiting.popleft()()


class Processes:
    """They start with the first item: by fork where that is safe, which saves each a second of loading libraries."""

    def __init__(self, size: int) -> None:
        self.size = check_jobs(size)
        self._pool: ProcessPoolExecutor | None = None
        self._first: list[Future[Any]] = []
        self._alone: Processes | None = None

    @property
    def starting(self) -> bool:
        return bool(self._first) and not any(ticket.done() for ticket in self._first)

    def submit(self, task: Task, item: Any) -> Future[Any]:
        if self._pool:
            try:
                return self._pool.submit(_afresh, task, item)
            except BrokenExecutor:
                self._pool.shutdown()
        how = "forkserver" if fork_server.is_serving() else "fork" if can_fork() else "spawn"
        self._pool = ProcessPoolExecutor(self.size, multiprocessing.get_context(how), _start_worker, (how == "fork",))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)  # can_fork has seen the threads
            ticket = self._pool.submit(_afresh, task, item)
        self._first = [ticket] if how == "spawn" else []
        return ticket

    def wait(self, ticket: Future[Any], task: Task, item: Any) -> Any:
        try:
            return ticket.result()
        except BrokenExecutor:
            # One dead worker fails every item in the pool. Run one at a time, only the culprit fails again.
            self._alone = self._alone or Processes(1)
            try:
                return self._alone.submit(task, item).result()
            except BrokenExecutor:
                raise WorkerDied from None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        if self._alone:
            self._alone.close()


def check_jobs(jobs: int) -> int:
    if jobs < 1:
        raise InputError("--jobs must be 1 or more.")
    return jobs


def can_fork() -> bool:
    """Not on macOS, whose system libraries forbid it, nor beside other people's threads, as in a notebook."""
    others = [thread for thread in threading.enumerate() if thread is not threading.current_thread()]
    return sys.platform == "linux" and all({own.name, type(own).__name__} & _HARMLESS_THREADS for own in others)


def _start_worker(forked: bool) -> None:
    # Ctrl-C reaches every process of the terminal; the parent alone decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if forked:
        gc.freeze()  # what the parent left behind, such as a database connection, is not ours to close
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # The parent's streams lead to a thread that this process lacks.
        sys.stdout = sys.stderr = os.fdopen(2, "w", 1, "utf-8", "backslashreplace", closefd=False)
    threading.Thread(target=_end_with_parent, name=_WATCH, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _afresh(task: Task, item: Any) -> Any:
    """A forked worker must not report to its parent's progress bar, or hand work to its parent's workers."""
    return Context().run(task, item)


def on_one_thread(task: Callable[[Item], Answer], item: Item) -> Answer:
    """A threaded BLAS sums in an order that depends on the core count, and only slows matrices as small as ours."""
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return task(item)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """A controller sees only the libraries loaded before it, so there is a new one after each import."""
    return ThreadpoolController()


_spare: ContextVar[Processes | None] = ContextVar("spare", default=None)


@contextmanager
def sharing(jobs: int) -> Iterator[None]:
    """Within it, `spread` works in so many processes."""
    with closing(Processes(jobs)) as workers:
        token = _spare.set(workers if jobs > 1 else None)
        try:
            yield
        finally:
            _spare.reset(token)


def spread(task: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """`map` for a method's long, independent tasks, in the processes that `--jobs` leaves to its group.

    The task, the items and the answers must pickle, and the task must depend on nothing but its arguments.
    """
    workers = _spare.get()
    return in_order(workers, partial(on_one_thread, task), items) if workers and len(items) > 1 else map(task, items)


def ahead(task: Callable[[Item], Answer], item: Item) -> Callable[[], Answer]:
    """A function that gives `task(item)`, for an answer that will probably be wanted. The rules of `spread` hold.

    A spare process starts on it at once. With none, the work is done only if the function is called.
    """
    workers = _spare.get()
    if not workers:
        return partial(task, item)
    task = partial(on_one_thread, task)
    return partial(workers.wait, workers.submit(task, item), task, item)
