import numpy as np

from mosprobe.core.sweep import Sweep


def transfer(device="n1", vth=0.4, l=1e-6, **meta):
    """An ideal transistor's Id(Vg) at Vd = 50 mV."""
    vg = np.linspace(0, 1.2, 61)
    drive = 0.07 * np.logaddexp(0, (vg - vth) / 0.035) / 2
    current = 3e-4 * 10e-6 / l * 0.05 * drive / (1 + 0.3 * drive)
    return Sweep({"vg": vg, "id": current}, {"vd": 0.05, "vb": 0.0}, {"device": device, "l": l, "w": 10e-6, **meta})


def dead(**meta):
    sweep = transfer(**meta)
    return Sweep({"vg": sweep["vg"], "id": 0 * sweep["id"]}, sweep.fixed, sweep.meta)


HOSTILE_NAME = "<script>alert(1)</script><img src=x onerror=alert(2)>"
