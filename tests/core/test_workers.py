import os
import sys
import threading

import pytest

from mosprobe.core import workers
from mosprobe.core.progress import announce, listening
from mosprobe.core.workers import Processes, WorkerDied, ahead, can_fork, in_order, sharing, spread
from tests.installing import python
from tests.needs import ROOT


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


def test_work_is_done_ahead_in_a_spare_process_and_otherwise_only_on_demand():
    done = []
    ahead(done.append, 1)
    ahead(done.append, 2)()
    with sharing(2):
        nine, process = ahead(square, 3)()
    assert (done, nine, process != os.getpid()) == ([2], 9, True)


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


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the fork server")
def test_the_fork_server_loads_what_its_parent_would_and_not_what_lies_in_the_folder(tmp_path):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "lab_module.py").write_text("raise SystemExit('a stranger of the same name')")
    (tmp_path / "scripts" / "lab_module.py").write_text("import os; LOADED_BY = os.getpid()")
    (tmp_path / "scripts" / "command.py").write_text("""
import os, sys
from mosprobe.core import fork_server
from mosprobe.core.workers import Processes, in_order

def was_loaded_by_the_server(_):
    return sys.modules["lab_module"].LOADED_BY == os.getppid()

if __name__ == "__main__":
    fork_server.start(["lab_module"])
    print(*in_order(Processes(1), was_loaded_by_the_server, [0]))
""")
    assert python(tmp_path / "scripts" / "command.py", cwd=tmp_path, site=ROOT).strip() == "True"
