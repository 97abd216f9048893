"""The linear-region law Id = β·Vds·v/(1 + θ·v), with v = Vgs − Vt − Vds/2, fitted to one transfer curve."""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.peak import Peak
from mosprobe.extraction.fitting import Fit, Objective, Unknown, Values, fit

FEWEST_POINTS = 5  # three unknowns, and two points to judge their errors by


def linear_current(values: Values, vgs: Array, vds: float) -> Array:
    """Id in A, from `beta` in A/V², `vt` in V and `theta` in 1/V."""
    v = vgs - values["vt"] - vds / 2
    return values["beta"] * vds * v / (1 + values["theta"] * v)


def linear_points(curve: IvCurve, peak: Peak, overdrive: float | None = None) -> Array:
    """The points from the peak of gm upwards, or from `overdrive` above threshold."""
    if peak.vth is None or peak.saturated:
        return np.zeros(len(curve.v), bool)
    start = curve.v[peak.gm.index] if overdrive is None else peak.vth + overdrive
    return (curve.v >= max(start, peak.vth + curve.held)) & (curve.id > 0)


def fit_linear_region(curve: IvCurve, peak: Peak, overdrive: float | None = None) -> Fit | None:
    """`beta`, `vt` and `theta`, which includes β·Rsd. None if too little of the curve lies in the linear region."""
    points = linear_points(curve, peak, overdrive)
    if peak.vth is None or points.sum() < FEWEST_POINTS:
        return None
    vgs, current = curve.v[points], curve.id[points]
    # Relative errors, unless the noise floor is what limits the smaller currents.
    scale = np.hypot(current, curve.noise.absolute / max(curve.noise.relative, 1e-3))
    span = float(vgs[-1] - peak.vth)
    free = [
        Unknown("beta", peak.gm.slope / curve.held, log=True),
        Unknown("vt", peak.vth, high=float(vgs[0]), scale=span / 10),
        Unknown("theta", 0.0, low=-0.9 / span, scale=1 / span),
    ]
    objective = Objective(lambda values: (linear_current(values, vgs, curve.held) - current) / scale, batched=True)
    return fit(objective, free, tolerance=1e-7)
