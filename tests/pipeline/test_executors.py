import multiprocessing
import os
import signal

import pytest

from mosprobe.core.workers import Processes
from mosprobe.db.store import Store
from mosprobe.pipeline.extracting.extract import extract, run_method
from mosprobe.pipeline.extracting.replay import replay
from tests.db.samples import dead, transfer

DIES = 24  # more than two workers are handed at once


def numbers(outcomes):
    return [str(outcome.error) if outcome.error else outcome.results[0].parameters for outcome in outcomes]


@pytest.fixture
def serial(store):
    store.sweeps.add([dead(die="0,7") if k == 7 else transfer(die=f"0,{k}", vth=0.3 + k / 500) for k in range(DIES)])
    found = numbers(extract(store, "dc"))
    assert [isinstance(item, str) for item in found] == [k == 7 for k in range(DIES)]
    return found


def killing_one(outcomes, process_ids):
    """Passes the outcomes on, and kills a worker while most of the work is still to do."""
    for number, outcome in enumerate(outcomes):
        if number == 3:
            os.kill(process_ids()[0], getattr(signal, "SIGKILL", signal.SIGTERM))
        yield outcome


def test_processes_give_the_serial_numbers_even_if_one_is_killed(store, serial):
    before = set(multiprocessing.active_children())

    def workers():
        return [child.pid for child in set(multiprocessing.active_children()) - before]

    assert numbers(killing_one(extract(store, "dc", jobs=2), workers)) == serial


def test_one_bsim_family_shares_its_starts_and_gives_the_serial_card(demo, monkeypatch):
    submit, sent = Processes.submit, []
    monkeypatch.setattr(Processes, "submit", lambda *given: sent.append(given) or submit(*given))
    with Store.open(demo.db) as store:
        one, two = (
            next(run_method(store, "bsim4", {"device": "nmos_l2_w20"}, {"parts": "none"}, jobs=jobs)).results[0]
            for jobs in (1, 2)
        )
    assert len(sent) >= 3 and (two.to_json(), two.model) == (one.to_json(), one.model)


def test_a_dask_cluster_gives_the_serial_numbers_even_if_a_worker_is_killed(store, serial):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        workers = list(client.run(os.getpid).values())
        outcomes = extract(store, "dc", scheduler=cluster.scheduler_address)
        assert numbers(killing_one(outcomes, lambda: workers)) == serial
        assert [item.same for item in replay(store, scheduler=cluster.scheduler_address)] == [True] * 2 * DIES
        assert workers[0] not in client.run(os.getpid).values()
