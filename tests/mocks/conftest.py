from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from mosprobe.mocks import station as station_module
from mosprobe.mocks.station import SimulatedStation
from tests.mocks.wire import Wire


@pytest.fixture
def station(monkeypatch):
    """`station(device, cabling, **options)` gives the simulator and a socket to each instrument, in the dark."""
    monkeypatch.setattr(station_module, "PATIENCE", 600.0)  # a stalled machine must not move the station's clock
    with ExitStack() as stack:

        def start(device=None, cabling="iv", die="0,0", **options):
            sim = stack.enter_context(SimulatedStation(cabling=cabling, **options))

            def connect(name, end=None):
                wire = Wire(sim, name, end)
                stack.callback(wire.link.close)
                return wire

            wires = SimpleNamespace(sim=sim, connect=connect, **{name: connect(name) for name in sim.instruments})
            wires.operator.do("time")
            if device:
                sim.bench.microscope_light = False
                wires.operator.do("contact", die=die, device=device)
            return wires

        yield start
