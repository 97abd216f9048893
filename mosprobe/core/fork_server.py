"""A process that loads the workers' libraries while this one loads its own, and that workers are then forked from."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

_serving: set[int] = set()  # the process that has started one


def start(modules: Sequence[str]) -> None:
    """Returns at once. Where there is no such server, as on Windows, workers start in the usual way."""
    if sys.platform != "linux":
        return
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload(list(modules))
    # It must find the very modules that this process does. And Ctrl-C is for this process alone to answer.
    same_path = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    with suppress(OSError), _environment(same_path), _deaf_to_ctrl_c():  # OSError: no place for its socket
        forkserver.ensure_running()
        _serving.add(os.getpid())


def is_serving() -> bool:
    return os.getpid() in _serving


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
