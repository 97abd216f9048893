import os
import shutil

import numpy as np
import pytest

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


@pytest.fixture
def wafer(store):
    """100 dies with Vth near 0.4 V, limited to 0.3 to 0.5 V. Die 3,3 is far out, and die 9,9 has no result."""
    dies = [f"{column},{row}" for column in range(10) for row in range(10)]
    limits = [{"method": "dc", "parameter": "vth", "low": 0.3, "high": 0.5}]
    run = store.runs.start("wafer", "", "", {"analyzer": "KI4200A"}, {"dies": dies, "steps": 100, "limits": limits})
    scatter = np.random.default_rng(0).uniform(-0.01, 0.01, 100)
    for die, shift in zip(dies, scatter, strict=True):
        store.sweeps.add([transfer(vth=0.7 if die == "3,3" else 0.42 + shift, wafer="1", die=die)], run, die)
    store.sweeps.exclude([100], "open contact")
    list(extract(store, "dc", run=run))
    store.runs.set_outcome(run, "completed")
    return store
