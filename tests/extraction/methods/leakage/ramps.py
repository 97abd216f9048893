"""Made-up leakage ramps: WKB tunnelling through a trapezoid or a triangle, with a meter's noise."""

import numpy as np

from mosprobe.core.sweep import Sweep
from tests.extraction.cv_sweeps import AREA


def ramp(stack, v, barrier=3.1, breakdown=np.inf, seed=0, **meta):
    """Beyond `breakdown` volts the gate stays in a compliance of 1 mA. A key given as None is left out."""
    drop = np.maximum(np.abs(stack.solve(v).charge) / stack.cox, 1e-9)
    field, tip = drop / stack.tox, np.maximum(1 - drop / barrier, 0.0)
    exponent = 6.831e9 * 0.42**0.5 * barrier**1.5 * (1 - tip**1.5) / field
    current = AREA * 1.541e-6 / (0.42 * barrier) * field**2 * np.exp(-exponent) * np.tanh(v / 0.3)
    rng = np.random.default_rng(seed)
    current = current * rng.normal(1, 0.01, len(v)) + rng.normal(0, 3e-14, len(v))
    current = np.where(np.logical_or.accumulate(np.abs(v) > breakdown), 1e-3 * np.sign(v), current)
    meta = {"area": AREA, "temperature": stack.temperature, "well": stack.body} | meta
    return Sweep({"v": v, "i": current}, meta={key: item for key, item in meta.items() if item is not None}, id=1)


def settings_of(stack):
    return {"tox": repr(stack.tox), "vfb": repr(stack.vfb), "nch": repr(stack.nbody)}
