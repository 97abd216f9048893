import pytest

from mosprobe.extraction.methods.bsim import procedure
from tests.extraction.methods.bsim.family import SIZES, extracted, measure


@pytest.fixture(scope="session")
def nmos_sweeps():
    return measure() + measure([SIZES[1], SIZES[-1]], temperature=398.15)


@pytest.fixture(scope="session")
def nmos(nmos_sweeps):
    return extracted(nmos_sweeps)


@pytest.fixture(scope="session")
def pmos_sweeps():
    return measure([(2.5e-7, 2e-6)], sign=-1, fingers=4, m=3)


@pytest.fixture(scope="session")
def pmos(pmos_sweeps):
    return extracted(pmos_sweeps)


@pytest.fixture
def one_start(monkeypatch):
    """For the tests that are not about the search, which is most of a small fit's time."""
    monkeypatch.setattr(procedure, "STARTS", 1)
    monkeypatch.setattr(procedure, "RANDOM_STARTS", 0)


def pytest_collection_modifyitems(items):
    # The tests that share these fits go to one worker.
    for item in items:
        if {"nmos", "pmos"} & set(item.fixturenames) and "bsim" in item.path.parts:
            item.add_marker(pytest.mark.xdist_group("bsim"))
