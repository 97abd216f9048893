import os
import threading

import pytest

from mosprobe.core import workers
from mosprobe.core.progress import announce, listening
from mosprobe.core.workers import Processes, WorkerDied, can_fork, in_order, sharing, spread


def square(number):
    announce("squaring")
    return number**2, os.getpid()


def fatal_at_three(number):
    return os._exit(1) if number == 3 else number


def test_a_method_spreads_its_tasks_only_over_the_processes_it_was_left():
    heard = []
    with listening(lambda *stage: heard.append(stage)), sharing(2):
        squares, processes = zip(*spread(square, range(3)), strict=True)
    assert squares == (0, 1, 4) and os.getpid() not in processes and not heard
    assert {process for _, process in spread(square, range(3))} == {os.getpid()}


def test_the_parent_works_while_spawned_workers_start(monkeypatch):
    monkeypatch.setattr(workers, "can_fork", lambda: False)
    monkeypatch.setattr(Processes, "starting", True)
    pool = Processes(1)
    squares, processes = zip(*in_order(pool, square, range(12)), strict=True)
    pool.close()
    assert squares == tuple(number**2 for number in range(12))
    assert [process == os.getpid() for process in processes[:3]] == [False, False, True]


def test_only_the_item_that_kills_its_worker_is_lost():
    pool = Processes(2)
    assert list(in_order(pool, fatal_at_three, range(6), lambda number: None)) == [0, 1, 2, None, 4, 5]
    with pytest.raises(WorkerDied):
        list(in_order(pool, fatal_at_three, [3]))
    pool.close()


def test_nothing_is_forked_beside_an_unknown_thread():
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()
    assert not can_fork()
    over.set()
