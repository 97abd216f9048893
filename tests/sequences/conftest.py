import pytest

from mosprobe.mocks.station import SimulatedStation
from tests.sequences.recipes import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def sim():
    """Whatever a test does to the run, the wafer comes to no harm and nothing is left on."""
    with SimulatedStation(timeout=2) as station:
        yield station
        assert station.hazards == []
        assert station.outputs_on() == []
