"""The split of Rs from Rd where the cold circuit does not fit to within the noise, as on any real device.

The fit finds Rs + Rd at DC, but parts them by the reactances, so a picohenry that the short dummy left behind can move
a third of one into the other. The paper's real parts at ω = 0 are blind to inductance, but assume that the gate's
capacitance divides between source and drain alike at every bias. Each way is weighted by how far it could be off.
"""

from collections.abc import Mapping

import numpy as np

from mosprobe.extraction.fitting import linear_fit
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum
from mosprobe.extraction.methods.rf.cold import LEFTOVER_INDUCTANCE, ColdData, channel_resistance

LEAD_ERRORS = {name: ErrorBudget({name: size}) for name, size in LEFTOVER_INDUCTANCE.items()}


def merge_splits(
    data: ColdData, values: Mapping[str, float], errors: Mapping[str, ErrorBudget]
) -> tuple[dict[str, float], dict[str, ErrorBudget]]:
    """Rs and Rd with the cold fit's sum, and the inverse-variance mean of the two estimates of their difference."""
    from_fit, fit_error = values["rs"] - values["rd"], errors["rs"] - errors["rd"]
    from_lines, line_error = _difference_from_lines(data, values)
    share = fit_error.stderr**2 / (fit_error.stderr**2 + line_error.stderr**2)
    shift, shift_error = (from_lines - from_fit) * share / 2, (line_error - fit_error) * (share / 2)
    merged = {"rs": values["rs"] + shift, "rd": values["rd"] - shift}
    return merged, {"rs": errors["rs"] + shift_error, "rd": errors["rd"] - shift_error}


def _difference_from_lines(data: ColdData, values: Mapping[str, float]) -> tuple[float, ErrorBudget]:
    """Rs − Rd where the channel vanishes. Its error is the noise, and how far a parabola would land from the line."""
    channel, difference = channel_resistance(values, data.drive), data.line("rs") - data.line("rd")
    terms = {"intercept": np.ones(len(channel)), "slope": channel}
    line, parabola = linear_fit(terms, difference), linear_fit(terms | {"bend": channel**2}, difference)
    noise = weighted_sum([own["rs"].error - own["rd"].error for own in data.limits], line.gain("intercept"))
    bend = ErrorBudget({"bend": line.values["intercept"] - parabola.values["intercept"]})
    return line.values["intercept"], noise + bend
