import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.installing import run_demo_from_wheel
from tests.needs import shared_folder

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Some images forbid cached bytecode, and each process that a test starts would then compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell starts a background job deaf to Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    return shared_folder()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo, run once from a built wheel and outside the checkout: its folder, output and installed package."""
    return run_demo_from_wheel(tmp_path_factory.mktemp("demo"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # Tests that share the demo go to one worker, so that it runs once.
    for item in items:
        if "demo" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("demo"))


def pytest_collection_finish():
    # The libraries and the collected tests live to the end, so the garbage collector need not keep walking them.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def store(tmp_path):
    from mosprobe.db.store import Store

    with Store.open(tmp_path / "test.db", "create") as opened:
        yield opened


@pytest.fixture
def cli(capfd):
    """Runs a command in this process: `cli("list", "--db", path)` gives status, out and err."""
    from types import SimpleNamespace

    from mosprobe.cli.main import main

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
