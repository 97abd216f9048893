"""fT and fMAX, extrapolated at 20 dB a decade from one spot frequency."""

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.models.network import current_gain, unilateral_gain

# Hz. The usual choice: clear of the analyser's noise in Y11, and well below any fT worth quoting.
SPOT_FREQUENCY = 10e9
# A device has gain if the median over its lowest few frequencies exceeds one.
LOWEST = slice(3)
# So many points around the spot frequency show its noise, if the sweep has at least the smaller number.
AROUND_SPOT, FEWEST_AROUND_SPOT = 9, 5


def usual_spot(f: Array) -> float:
    """The usual spot frequency, or the band's nearest end."""
    return float(np.clip(SPOT_FREQUENCY, f[0], f[-1]))


def transit_frequency(f: Array, y: Array, spot: float) -> Parameter:
    """fT = f·|h21| at the spot frequency, in Hz."""
    if y.shape[-1] == 1:
        return Parameter.undetermined("Hz", "A one-port has no gain. Measure both ports.")
    if not np.median(current_gain(y[LOWEST])) > 1:
        return Parameter.undetermined("Hz", "There is no current gain in this band. Bias the device on.")
    value, stderr = _at_spot(f, f * current_gain(y), spot)
    note = "overstated, as the gain is below one at f; choose a lower one" if value < spot else ""
    return Parameter.fitted(value, stderr, "Hz", note)


@np.errstate(all="ignore")
def oscillation_frequency(f: Array, y: Array, spot: float) -> Parameter:
    """fMAX = f·√U at the spot frequency, in Hz. U turns negative through infinity, so 1/U is what is interpolated."""
    low = y[LOWEST]
    if y.shape[-1] == 1 or not (np.median(np.abs(unilateral_gain(low))) > 1 and np.median(current_gain(low)) > 1):
        return Parameter.undetermined("Hz", "There is no power gain in this band.")
    loss, stderr = _at_spot(f, 1 / (f**2 * unilateral_gain(y)), spot)
    if not loss > 0:
        needs = "Mason's U is negative at this frequency. Choose a higher one with --set f=."
        return Parameter.undetermined("Hz", needs)
    note = "U is barely resolved here; choose a higher f" if stderr > loss / 2 else ""
    return Parameter.fitted(loss**-0.5, loss**-1.5 * stderr / 2, "Hz", note)


def _at_spot(f: Array, curve: Array, spot: float) -> tuple[float, float]:
    """The curve at one frequency, and the scatter of its nearest points about a parabola (NaN if too few)."""
    value = float(np.interp(spot, f, curve))
    near = np.argsort(np.abs(f - spot), kind="stable")[:AROUND_SPOT]
    if len(near) < FEWEST_AROUND_SPOT or not np.isfinite(curve[near]).all():
        return value, float("nan")
    squares = np.polyfit(f[near] / spot - 1, curve[near], 2, full=True)[1].sum()
    return value, float(np.sqrt(squares / (len(near) - 3)))
