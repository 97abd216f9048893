import threading
from contextlib import closing
from http.client import HTTPConnection

import pytest

from mosprobe.pipeline.extracting.extract import extract
from mosprobe.report.server import WatchServer
from tests.db.samples import HOSTILE_NAME, transfer
from tests.report.samples import add_result


@pytest.fixture
def server(store):
    with WatchServer(store.path) as serving:
        threading.Thread(target=serving.serve_forever, args=(0.05,), daemon=True).start()
        yield serving
        serving.shutdown()


def status(server, method, path, **headers):
    with closing(HTTPConnection(*server.server_address, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status


def test_the_page_follows_a_run_and_browses_old_ones(store, server, page):
    page.goto(server.url)
    page.get_by_text("no such run").wait_for()
    run = store.runs.start("evening", "", "", {}, {"dies": ["0,0", "0,1", "1,0", "1,1"], "steps": 4})
    store.sweeps.add([transfer(HOSTILE_NAME, die="0,0")], run, "a")
    store.runs.log(run, "progress", done=1, steps=4, seconds_left=7500, die="0,1", device=HOSTILE_NAME)
    store.runs.log(run, "flag", die="1,0", device="n2", action="skip", message="open contact")
    page.get_by_text("2 h 05 min").wait_for()
    page.locator("#alerts").get_by_text("open contact").wait_for()
    page.locator("#sweep .js-line").first.wait_for()
    assert HOSTILE_NAME in page.locator("#sweep figcaption").inner_text()
    assert page.evaluate("document.querySelector('#wafer .plot').data[0].z") == [[1, 3], [2, 0]]

    list(extract(store, "dc", run=run))
    page.locator("#result-1 > summary").click()
    page.locator("#result-1 figure").first.scroll_into_view_if_needed()
    page.locator("#result-1 .js-plotly-plot").first.wait_for()
    add_result(store, "n2", failure="No current flows.", run=run, die="1,1")
    page.locator("#alerts").get_by_text("No current flows.").wait_for()
    page.locator("#result-2 .badge.failed").wait_for()
    store.runs.set_outcome(run, "completed")
    store.runs.start("morning", "", "", {}, {})
    page.locator("#status").get_by_text("morning").wait_for()

    page.get_by_text("All runs").click()
    page.get_by_role("link", name="Run 1: evening").click()
    page.locator("#status").get_by_text("completed").wait_for()
    page.get_by_text("Report of this run").click()
    page.get_by_role("link", name="Measurements").click()
    page.locator("#measurements a[href='#device-1']").click()
    page.locator("#device-1 .js-plotly-plot").first.wait_for()


def test_it_only_reads_and_only_for_this_computer(store, server):
    store.sweeps.add([transfer()])
    assert server.server_address[0] == "127.0.0.1"
    assert [status(server, "GET", f"/part/{key}") for key in ("device-1", "measurements", "family-1")] == [200] * 3
    assert status(server, "POST", "/live") == 501
    assert status(server, "GET", "/live", Host="elsewhere.invalid") == 403
    assert [status(server, "GET", path) for path in ("/part/result-9", "/part/x", "/live?run=x", "/test.db")] == [
        404
    ] * 4


def test_it_answers_while_the_run_holds_the_write_lock(store, server):
    store.runs.start("r", "", "", {}, {})
    with store.database.writing():
        store.sweeps.add([transfer()], 1, "a")
        assert status(server, "GET", "/live") == 200
