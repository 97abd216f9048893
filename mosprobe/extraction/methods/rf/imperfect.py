"""The series resistances of a device that the cold circuit does not fit to within the noise, as no real one will.

The fit finds Rs + Rd at DC, but parts them by the reactances, so a picohenry that the short dummy left behind can move
a third of one into the other. The paper's real parts at ω = 0 are blind to inductance, but assume that the gate's
capacitance divides between source and drain alike at every bias. Each way is weighted by how far it could be off.
"""

from collections.abc import Mapping

import numpy as np

from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import LEFTOVER_INDUCTANCE, ColdData
from mosprobe.extraction.methods.rf.spread import Spread


def reconciled(
    data: ColdData, fit: CircuitFit, spreads: Mapping[str, Spread]
) -> tuple[dict[str, float], dict[str, Spread]]:
    """The fitted resistances in `spreads`, and their errors with those of the dummies included."""
    leftovers = {name: Spread.of(size, source) for source, (name, size) in enumerate(LEFTOVER_INDUCTANCE.items(), 1)}
    values = {name: fit.values[name] for name in spreads}
    errors = {
        name: sum((leftover * fit.slopes[name][held] for held, leftover in leftovers.items()), spread)
        for name, spread in spreads.items()
    }
    if not {"rs", "rd"} <= spreads.keys():
        return values, errors
    fitted = errors["rs"] + errors["rd"] * -1
    difference, doubt = _difference_from_lines(data, fit)
    share = fitted.stderr**2 / (fitted.stderr**2 + doubt.stderr**2)
    shift = share * (difference - values["rs"] + values["rd"])
    change = (doubt + fitted * -1) * share
    for name, half in (("rs", 0.5), ("rd", -0.5)):
        values[name] += half * shift
        errors[name] += change * half
    return values, errors


def _difference_from_lines(data: ColdData, fit: CircuitFit) -> tuple[float, Spread]:
    """Rs − Rd where the channel vanishes. Its error is the noise, and how far a parabola would land from the line."""
    x = 1 / (data.drive - fit.values["vt"]) + fit.values["theta"]
    y = data.lines["rs"] - data.lines["rd"]
    line, parabola = (np.linalg.pinv(np.vander(x, terms))[-1] for terms in (2, 3))
    bend = Spread.of(float((line - parabola) @ y), len(LEFTOVER_INDUCTANCE) + 1)
    noise = [(rs + rd * -1) * weight for rs, rd, weight in zip(data.noise["rs"], data.noise["rd"], line, strict=True)]
    return float(line @ y), sum(noise, bend)
