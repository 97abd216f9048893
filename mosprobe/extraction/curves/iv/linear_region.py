"""The linear-region law Id = β·Vds·v/(1 + θ·v), with v = Vgs − Vt − Vds/2, fitted to one transfer curve."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.peak import Peak
from mosprobe.extraction.fitting import Fit, Noise, Objective, Unknown, Values, fit, line_fit
from mosprobe.extraction.method import Options

FEWEST_POINTS = 5  # three unknowns, and two points to judge their errors by
VAGUEST_GAIN = 0.3  # of β: with a larger error, the points lie too far from threshold to tell β, Vt and θ apart
LEAST_NOISE = 1e-3  # of the current: however quiet the meter, the law follows no device more closely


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


def fit_linear_region(
    curve: IvCurve, peak: Peak, overdrive: float | None = None, controls: Options | None = None
) -> Fit | None:
    """`beta`, `vt` and `theta`, which includes β·Rsd. The user's `controls` may fix or bound each.

    None if too little of the curve lies in the linear region to determine them.
    """
    points = linear_points(curve, peak, overdrive)
    if peak.vth is None or points.sum() < FEWEST_POINTS:
        return None
    vgs, current = curve.v[points], curve.id[points]
    # Relative errors, unless the noise floor is what limits the smaller currents.
    scale = np.hypot(current, curve.noise.absolute / max(curve.noise.relative, LEAST_NOISE))
    span = float(vgs[-1] - peak.vth)
    start = _closed_form(vgs, current, scale, curve.held)
    least_theta = -0.9 / span  # at −1/span, the law's divisor would vanish within the sweep
    sound_start = start["beta"] > 0 and start["vt"] < vgs[0] - curve.held / 2 and start["theta"] > least_theta
    if not sound_start:
        start = {"beta": peak.gm.slope / curve.held, "vt": peak.vth, "theta": 0.0}
    free = [
        Unknown("beta", start["beta"], log=True),
        Unknown("vt", start["vt"], high=float(vgs[0]), scale=span / 10),
        Unknown("theta", start["theta"], low=least_theta, scale=1 / span),
    ]
    # Where the law does not hold, neighbouring points miss together, and the errors must not shrink with their number.
    # A few points may fit well by luck, so they count as no quieter than the whole curve.
    objective = Objective(
        lambda values: (linear_current(values, vgs, curve.held) - current) / scale,
        jacobian=lambda values, names: _derivatives(values, names, vgs, curve.held) / scale[:, None],
        noise=Noise(serial=True, floor=float((curve.noise.sigma(current) / scale).min())),
    )
    # The closed form is so near that one step usually reaches the minimum. It knows nothing of the user's limits.
    law = fit(objective, free, options=controls, tolerance=1e-2 if sound_start and not controls else 1e-6)
    # A control that the curve contradicts makes β vague too, and the user must see that misfit.
    return law if controls or law.stderr.get("beta", 0.0) <= VAGUEST_GAIN * law.values["beta"] else None


def rough_series(l: Array, w: Array, beta: Array, theta: Array) -> Values:
    """`kp`, `delta_l`, `theta` and `rsd` without errors, from W/β = (L − ΔL)/KP and θ* = θ + β·Rsd of one unit."""
    line, degradation = line_fit(l, w / beta, beta / w).values, line_fit(beta, theta).values
    if len(set(l)) < 2 or line["slope"] <= 0:
        return {"kp": float(np.median(beta * l / w)), "delta_l": 0.0, "theta": float(np.median(theta)), "rsd": 0.0}
    gain = {"kp": 1 / line["slope"], "delta_l": -line["intercept"] / line["slope"]}
    return gain | {"theta": degradation["intercept"], "rsd": max(degradation["slope"], 0.0)}


def _derivatives(values: Values, names: Sequence[str], vgs: Array, vds: float) -> Array:
    """A column of dId/d(value) for each of `names`."""
    v = vgs - values["vt"] - vds / 2
    divisor = 1 + values["theta"] * v
    gm = values["beta"] * vds / divisor**2
    columns = {"beta": vds * v / divisor, "vt": -gm, "theta": -gm * v**2}
    return np.array([columns[name] for name in names]).T


def _closed_form(vgs: Array, current: Array, scale: Array, vds: float) -> dict[str, float]:
    """Multiplied out, the law is Id = a·Vgs − b − c·Id·Vgs. Noise biases that, but it is a close start."""
    terms = np.array([vgs, -np.ones(len(vgs)), -current * vgs / current.max()]).T
    a, b, c = np.linalg.lstsq(terms / scale[:, None], current / scale, rcond=None)[0] / [1, 1, current.max()]
    divisor = 1 + c * b / a
    return {"beta": a / divisor / vds, "vt": b / a - vds / 2, "theta": c / divisor}
