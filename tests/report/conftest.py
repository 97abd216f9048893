import os
import shutil

import numpy as np
import pytest

from mosprobe.db.store import Store
from mosprobe.pipeline.extracting.extract import extract
from tests.db.samples import transfer
from tests.needs import missing


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which(os.environ.get("MOSPROBE_CHROMIUM", "chromium")) or missing("chromium is not on PATH")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=quiet)
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """A tab whose test fails on any console error, dialog or request that leaves the page's own place."""
    tab = browser.new_page(viewport={"width": 1280, "height": 860})
    tab.set_default_timeout(60_000)
    trouble = []

    def only_local(route):
        if route.request.url.startswith(("file:", "http://127.0.0.1:")):
            route.continue_()
        else:
            trouble.append(route.request.url)
            route.abort()

    tab.route("**/*", only_local)
    tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    tab.on("pageerror", lambda error: trouble.append(str(error)))
    tab.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    yield tab
    tab.close()
    assert trouble == []


@pytest.fixture(scope="session")
def wafer(tmp_path_factory):
    """20 dies with Vth near 0.4 V, limited to 0.3 to 0.5 V. Die 1,2 is far out, and die 4,3 has no result."""
    dies = [f"{column},{row}" for column in range(5) for row in range(4)]
    plan = {"dies": dies, "steps": 20, "limits": [{"method": "dc", "parameter": "vth", "low": 0.3, "high": 0.5}]}
    with Store.open(tmp_path_factory.mktemp("wafer") / "wafer.db", "create") as store:
        run = store.runs.start("wafer", "", "", {"analyzer": "KI4200A"}, plan)
        for die, vth in zip(dies, np.linspace(0.41, 0.43, 20), strict=True):
            store.sweeps.add([transfer(vth=0.7 if die == "1,2" else vth, wafer="1", die=die)], run, die)
        store.sweeps.exclude([20], "open contact")
        list(extract(store, "dc", run=run))
        store.runs.set_outcome(run, "completed")
    with Store.open(store.path) as unchanging:
        yield unchanging
