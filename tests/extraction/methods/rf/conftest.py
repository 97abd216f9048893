import pytest

from tests.extraction.methods.rf.wafer import Wafer


@pytest.fixture(scope="session")
def wafer():
    return Wafer(theta=0.4, sweep="lin 50 0.3G 44.4G")


@pytest.fixture(scope="session")
def measured(wafer):
    return wafer.measure()


@pytest.fixture(scope="session")
def bsim3():
    return Wafer(lumped=False, sweep="lin 30 0.2G 39.4G").measure()
