"""First guesses from the largest transistor, and what the family's curves cover."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.peak import find_peak
from mosprobe.extraction.curves.iv.readings import body_line, body_series
from mosprobe.extraction.methods.bsim.catalogue import Needs, Scales
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.options import Constraint
from mosprobe.models.bsim import Version

# m/V. Processes run their oxide at about this field, and the drain current alone cannot tell a better value.
OXIDE_PER_VOLT = 2.1e-9
# Edges and pockets reach no further into a gate than this many oxide thicknesses, however large the smallest gate is.
EDGE_IN_OXIDES = 200
LOW_FIELD_GAIN = 1.25  # U0 over the best mobility that the curves show
HIGHEST_MOBILITY = 0.5  # m²/Vs, several times silicon's; and above 1 a simulator reads U0 as cm²/Vs
LEAST_K1 = 0.1  # √V: a first guess nearer to zero would start on K1's bound
BELOW_TURN_ON = 0.2  # of the highest gate bias: Vth's guess lies this far under where a curve without a gm peak is on
LEAST_DRIVE = 0.05  # V above threshold, so that the square law never divides by zero
WELL_DRIVEN = 1 / 3  # of the highest gate drive: below it, an error in Vth would set the gain
SECOND_BIAS = 0.1  # V: biases closer than this are one
SECOND_TEMPERATURE = 10.0  # K, likewise
SECOND_SIZE = 1.05  # and sizes within this ratio


def read_scales(
    version: Version, points: Points, nominal: Sequence[Measured], tox: float | None, given: Constraint | None = None
) -> Scales:
    """The guesses come from the `nominal` devices. `tox` is the oxide of a C-V curve, and `given` the user's."""
    l, w, _ = points.places
    largest = max(nominal, key=lambda device: sorted(device.size))
    vth, k1 = _threshold(largest)
    # A depletion device, or one measured only near threshold, still works at about a volt.
    gate = max(float(points.vgs.max()), float(points.vgs.max()) - vth, 1.0)
    tox = tox or OXIDE_PER_VOLT * gate
    if given:
        tox = given.value or min(max(tox, given.low), given.high)
    mobility = LOW_FIELD_GAIN * _gain(largest, vth) * tox / version.eps_ox
    if mobility > HIGHEST_MOBILITY:
        raise ExtractionError(
            f"with an oxide of {tox * 1e9:.3g} nm, the current of {largest.transistor.name} needs a mobility of "
            f"{mobility * 1e4:.0f} cm²/Vs. Check its l, w and m, or give --set {version.oxide}=."
        )
    edge, sign = EDGE_IN_OXIDES * tox, largest.transistor.sign
    body = max(float(np.abs(points.vbs).max()), 1.0)
    return Scales(min(l.min(), edge), min(w.min(), edge), gate, body, tox, sign, sign * vth, k1, mobility)


def coverage(points: Points) -> Needs:
    """What the parameters of the drain current need, and which of that these points have."""
    l, w, temperature = points.places
    vds, vbs = points.vds[points.counted], points.vbs[points.counted]
    return {
        "L": (distinct(l) > 1, "Measure a second gate length."),
        "W": (distinct(w) > 1, "Measure a second width."),
        "body": (np.ptp(vbs) > SECOND_BIAS, "Measure at a second body bias."),
        "drain": (np.ptp(vds) > 2 * SECOND_BIAS, "Measure in saturation and in the linear region."),
        "weak": (points.weights["sub"].any(), "Measure below threshold, clear of the noise."),
        "T": (np.ptp(temperature) > SECOND_TEMPERATURE, "Measure at a second temperature."),
    }


def distinct(sizes: Array) -> int:
    """How many different sizes these are."""
    count, last = 0, 0.0
    for size in sorted(sizes):
        if size > SECOND_SIZE * last:
            count, last = count + 1, size
    return count


def _threshold(device: Measured) -> tuple[float, float]:
    """Vth as an n channel's, and the body factor. With no peak of gm, Vth is a little under where the device is on."""
    transistor, usual = device.transistor, Scales().k1
    try:
        curve = transistor.transfer()
        vth = find_peak(curve).vth
    except ExtractionError:
        vth = None
    if vth is None:
        on = np.concatenate([curve.bias[0][curve.id >= device.threshold_current] for curve in device.curves])
        return float(on.min() - BELOW_TURN_ON * max(abs(on.max()), 1.0)), usual
    series = body_series(transistor, curve)
    return vth, max(float(body_line(series).values["slope"]), LEAST_K1) if len(series) > 1 else usual


def _gain(device: Measured, vth: float) -> float:
    """The largest μ·Cox that the square law gives, over the upper two thirds of the gate drive."""
    vgs, vds, _ = np.hstack([curve.bias for curve in device.curves])
    current, drive = np.concatenate([curve.id for curve in device.curves]), np.maximum(vgs - vth, LEAST_DRIVE)
    along = np.minimum(vds, drive)
    gains = current / (device.squares * (drive - along / 2) * along)
    return float(gains[drive >= WELL_DRIVEN * drive.max()].max())
