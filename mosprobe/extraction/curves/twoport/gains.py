"""fT and fMAX, extrapolated at 20 dB a decade from one spot frequency."""

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import linear_fit
from mosprobe.models.network import current_gain, unilateral_gain

# Hz. The usual choice: clear of the analyser's noise in Y11, and well below any fT worth quoting.
SPOT_FREQUENCY = 10e9
# A device has gain if the median over its lowest few frequencies exceeds one.
LOWEST = slice(3)
# The points within this share of the spot frequency show its noise. Further off, a real analyser's is quite different.
AROUND_SPOT = 0.5
# If they are fewer than the first number, so many of the nearest serve. Fewer than the second show no noise.
NEAREST_TO_SPOT, FEWEST_FOR_NOISE = 9, 7
# 1/U must lie so many standard errors above zero, or else fMAX may be infinite.
CLEAR_LOSS = 2.0


def usual_spot(f: Array) -> float:
    """The usual spot frequency, or the band's nearest end."""
    return float(np.clip(SPOT_FREQUENCY, f[0], f[-1]))


def transit_frequency(f: Array, y: Array, spot: float) -> Parameter:
    """fT = f·|h21| at the spot frequency, in Hz."""
    if y.shape[-1] == 1:
        return Parameter.undetermined("Hz", "A one-port has no gain. Measure both ports.")
    if not np.median(current_gain(y[LOWEST])) > 1:
        return Parameter.undetermined("Hz", "There is no current gain in this band. Bias the device on.")
    # The noise is in Y11, which grows with ω.
    value, stderr = _at_spot(f, f * current_gain(y), spot, power=1)
    note = "overstated, as the gain is below one at f; choose a lower one" if value < spot else ""
    return Parameter.fitted(value, stderr, "Hz", note)


@np.errstate(all="ignore")
def oscillation_frequency(f: Array, y: Array, spot: float) -> Parameter:
    """fMAX = f·√U at the spot frequency, in Hz. U turns negative through infinity, so 1/U is what is interpolated."""
    low = y[LOWEST]
    if y.shape[-1] == 1 or not (np.median(np.abs(unilateral_gain(low))) > 1 and np.median(current_gain(low)) > 1):
        return Parameter.undetermined("Hz", "There is no power gain in this band.")
    # The noise is in Re Y11 and Re Y12, which grow with ω².
    loss, stderr = _at_spot(f, 1 / (f**2 * unilateral_gain(y)), spot, power=2)
    least = loss - CLEAR_LOSS * np.nan_to_num(stderr)
    if not least > 0:
        state = "lost in the noise" if loss > 0 else "negative"
        needs = f"Mason's U is {state} at this frequency. Choose a higher one with --set f=."
        return Parameter.undetermined("Hz", needs)
    # Less loss raises fMAX by more than more loss lowers it, so the error is that of the upper side.
    return Parameter.fitted(loss**-0.5, (least**-0.5 - loss**-0.5) / CLEAR_LOSS if stderr >= 0 else None, "Hz")


def _at_spot(f: Array, curve: Array, spot: float, power: int) -> tuple[float, float]:
    """The curve at one frequency, and the scatter of the points nearby about a cubic (NaN if they are too few).

    Their noise falls as 1/f^`power`. Judged with ν degrees of freedom it is itself uncertain, which Student's t puts
    at a factor ν/(ν − 2) in the variance.
    """
    value, offset = float(np.interp(spot, f, curve)), f / spot - 1
    count = max(int(np.sum(np.abs(offset) <= AROUND_SPOT)), NEAREST_TO_SPOT)
    near = np.argsort(np.abs(offset), kind="stable")[:count]
    if len(near) < FEWEST_FOR_NOISE or not np.isfinite(curve[near]).all():
        return value, float("nan")
    terms = {f"x{degree}": offset[near] ** degree for degree in range(4)}
    freedom = len(near) - len(terms)
    return value, float(np.sqrt(linear_fit(terms, curve[near], (f[near] / spot) ** power).cost / (freedom - 2)))
