"""The real drivers on the simulated station."""

from contextlib import contextmanager

import numpy as np

from mosprobe.instruments.ports import make_port
from mosprobe.instruments.rack import assemble
from mosprobe.instruments.requests import Bias, CvSweep, Ramp, SmuSweep, VnaSweep
from mosprobe.instruments.station import parse_station
from mosprobe.mocks.layout import SITES
from mosprobe.mocks.station import SimulatedStation

SITE = {site.name: site.index for site in SITES}
GROUND = Bias(0.0, 0.02)
FAMILY = SmuSweep(
    Ramp("drain", (0.0, 1.0, 2.0), 0.02), {"source": GROUND, "body": GROUND}, Ramp("gate", (1.0, 2.0), 1e-4)
)
CV = CvSweep((-1.5, 0.0, 1.5), 1e6, soak=-1.5)


class Watched:
    """A port that counts its calls, can be interrupted after any of them, and does not sit out a time-out."""

    def __init__(self, port, rig):
        self.port, self.rig = port, rig

    def poll(self, timeout):
        self.send(b"++spoll\n")
        return int(self.receive(timeout))

    def __getattr__(self, name):
        def call(*arguments):
            if name == "receive" and self.rig.sim.struck:  # asking makes the simulator catch up
                arguments = (0.01,)
            result = getattr(self.port, name)(*arguments)
            if name != "close":
                self.rig.calls += 1
                if self.rig.calls == self.rig.interrupt_at:
                    raise KeyboardInterrupt
            return result

        return call


class Rig:
    calls, interrupt_at = 0, None

    def __init__(self, sim):
        self.sim = sim
        self.rack = assemble(parse_station(sim.station_text()), None, lambda *where: Watched(make_port(*where), self))


@contextmanager
def rig(**options):
    with SimulatedStation(**options) as sim:
        made = Rig(sim)
        with made.rack:
            made.rack.start()
            yield made


def land(rack, device, setup):
    if rack.prober:
        rack.prober.scope_light(False)
        rack.prober.move_to(0, 0, SITE[device])
        rack.prober.contact()
    else:
        rack.operator.contact("0,0", device)
    if rack.switch and setup != "rf":
        rack.switch.route(setup)
    else:
        rack.operator.cable(setup)


def family(rack):
    return np.array([curve.currents["drain"] for curve in rack.smu.sweep(FAMILY)])


def presoaked(rack):
    def flash():
        rack.light.switch(True)
        rack.clock.sleep(1.0)
        rack.light.switch(False)

    return rack.cvu.sweep(CV, flash).capacitance


def biased_s(rack):
    rack.smu.force({"gate": Bias(0.8, 1e-4), "drain": Bias(1.2, 0.1)})
    amps = rack.smu.current("drain").value
    s = rack.vna.measure(VnaSweep()).s
    rack.smu.release()
    return np.append(s[40].ravel(), amps)


def stepped(rack):
    rack.prober.move_to(1, -1, 3)
    rack.prober.contact()
    return np.array([rack.prober.temperature()])


# name: (device, cabling, measurement)
JOBS = {
    "family": ("nmos_l5_w20", "iv", family),
    "presoaked": ("var_l600_w4", "cv", presoaked),
    "biased_s": ("rf_l130_w2x16", "rf", biased_s),
    "stepped": ("var_open", "iv", stepped),
}


def do(rack, job):
    device, setup, measure = JOBS[job]
    land(rack, device, setup)
    return measure(rack)
