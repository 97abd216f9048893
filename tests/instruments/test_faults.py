"""Each fault, and an interrupt, at each message of a measurement. MOSPROBE_EVERY_FAULT=1 leaves none out."""

import os
from contextlib import suppress

import numpy as np
import pytest

from mosprobe.instruments.errors import TransientError
from mosprobe.instruments.requests import Ramp, SmuSweep
from mosprobe.mocks.faults import TRANSIENT, Fault
from tests.instruments.simulated import JOBS, Rig, do, rig

OTHER = {"bus": "gpib", "firmware": "9.1", "vna": "znb", "light": "smu", "prober": "velox"}
STATIONS = {"usual": {}, "other": OTHER, "b1500": {"analyzer": "b1500", "light": "smu"}, "meter": {"meter": "e4980a"}}
# On the last two, only the jobs that their own drivers do.
KEYSIGHT_JOBS = [("b1500", "family"), ("b1500", "presoaked"), ("meter", "presoaked")]
CASES = [*((name, job) for name in ("usual", "other") for job in JOBS), *KEYSIGHT_JOBS]
LONG = SmuSweep(Ramp("gate", (0.5, 1.0), 1e-3), hold=600)
STRIDE = 1 if os.environ.get("MOSPROBE_EVERY_FAULT") else 37


def measure_with_retries(rack, measure):
    for _ in range(3):
        with suppress(TransientError):
            return measure(rack)
        assert rack.switch_off() == {}
    return measure(rack)


def instrument_messages(sim):
    return sum(entry["instrument"] != "operator" for entry in sim.messages)


@pytest.mark.parametrize(("name", "job"), CASES)
def test_a_fault_at_any_message_ends_in_the_undisturbed_data(name, job):
    with rig(noise=0, **STATIONS[name]) as station:
        sim, rack, measure = station.sim, station.rack, JOBS[job][2]
        expected = do(rack, job)
        before = instrument_messages(sim)
        measure(rack)
        count = instrument_messages(sim) - before
        for offset, kind in enumerate(TRANSIENT):
            for at in range(1 + 2 * offset % STRIDE, count + 1, STRIDE):
                # Leave other data in the instruments, so that a stale reply would not pass for the right one.
                rack.operator.cable("iv" if job == "presoaked" else "cv")
                measure_with_retries(rack, measure)
                rack.operator.cable(JOBS[job][1])
                sim.inject(Fault(kind, at=at))
                found = measure_with_retries(rack, measure)
                np.testing.assert_allclose(found, expected, rtol=1e-3, err_msg=f"{kind} at {at}")
                assert sim.outputs_on() == [], f"{kind} at {at}"
                sim.repair()
        assert sim.struck and sim.hazards == []


@pytest.mark.parametrize(("name", "job"), [case for case in CASES if case[1] != "stepped"])
def test_switching_off_works_after_an_interrupt_at_any_point(name, job):
    with rig(**STATIONS[name]) as station:
        rack, measure = station.rack, JOBS[job][2]
        do(rack, job)
        station.calls = 0
        measure(rack)
        for at in range(1, station.calls - 4, 1 + STRIDE // 2):
            station.calls, station.interrupt_at = 0, at
            with pytest.raises(KeyboardInterrupt):
                measure(rack)
            assert rack.live() or not station.sim.outputs_on(), f"on but not known to be, at call {at}"
            assert rack.switch_off() == {}
            assert station.sim.outputs_on() == [], f"at call {at}"


@pytest.mark.parametrize("name", ["usual", "other", "b1500"])
@pytest.mark.parametrize("kind", TRANSIENT[:-1])
def test_the_next_connection_switches_off_through_a_fault(kind, name):
    with rig(**STATIONS[name]) as killed:
        for at in range(1 + 3 * TRANSIENT.index(kind) % STRIDE, 50, STRIDE):
            killed.rack.start()
            killed.rack.light.switch(True)
            killed.rack.smu.launch(LONG)
            killed.rack.close()
            assert len(killed.sim.outputs_on()) > 1
            killed.sim.inject(Fault(kind, at=at))
            with Rig(killed.sim).rack as rack:
                rack.start()
            assert killed.sim.outputs_on() == [], f"at {at}"
            killed.sim.repair()
