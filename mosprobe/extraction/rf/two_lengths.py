"""Mobility degradation θ from two gate lengths.

One device cannot tell K·θ from Rs + Rd, since neither changes with the gate voltage. But K grows with the length
and Rs + Rd does not, so θ is the value at which two lengths agree on (Rs + Rd)·W.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.method import Options
from mosprobe.extraction.rf.cold import FEWEST_BIASES, bias_count, fit_cold, prepare
from mosprobe.extraction.rf.spread import Spread
from mosprobe.extraction.rf.transistors import Transistor, devices, load_transistor

_LEAST_RATIO = 1.1
# A typical θ is 0.1 to 1 per volt, so a larger error than this adds more than it corrects.
_LARGEST_ERROR = 0.15
_REMEDY = "Measure cold biases on a second gate length of the same width, or give it with --set theta="


@dataclass(frozen=True, eq=False)
class Degradation:
    """θ in 1/V. Where it is undetermined the cold fit takes zero."""

    theta: Parameter
    spread: Spread = field(default_factory=Spread)
    pair: Sequence[Transistor] = ()


def degradation_of(
    loaded: Sequence[Transistor], neighbours: Sequence[Sweep], support: Sequence[Sweep], options: Options
) -> Degradation:
    """θ from the user, or from the best pair among the `loaded` transistors and those of the `neighbours` sweeps."""
    if options["theta"] is not None:
        return Degradation(Parameter.fixed(options["theta"], "1/V"))
    family = list(loaded)
    for sweeps in devices(neighbours):
        # A neighbour's trouble is reported in its own result.
        with suppress(ExtractionError):
            family.append(load_transistor(sweeps, support, options["deembed"], options["band"]))
    # In a fixed order, so that every device of the family settles on the same pair.
    return _best_pair(sorted(family, key=lambda item: min((cold.sweep.id for cold in item.cold), default=0)))


def _best_pair(family: Sequence[Transistor]) -> Degradation:
    able = [item for item in family if item.device.l and item.width and bias_count(item.cold) >= FEWEST_BIASES]
    pairs = [pair for pair in combinations(able, 2) if _length_ratio(pair) >= _LEAST_RATIO]
    problem = "One gate length cannot show it"
    for pair in sorted(pairs, key=_merit, reverse=True)[:3]:
        names = " and ".join(item.name for item in pair)
        try:
            theta, spread = _agreeing_theta(pair)
        except ExtractionError:
            continue
        found = Parameter.fitted(theta, spread.stderr, "1/V", f"from {names}")
        if spread.stderr < _LARGEST_ERROR and -0.02 - 3 * spread.stderr < theta < 5:
            return Degradation(found, spread, pair)
        problem = f"{names} give {found}, which cannot be trusted"
    return Degradation(Parameter.undetermined("1/V", f"{problem}. {_REMEDY}."))


def _length_ratio(pair: Sequence[Transistor]) -> float:
    lengths = [item.device.l or 0.0 for item in pair]
    return max(lengths) / min(lengths)


def _merit(pair: Sequence[Transistor]) -> tuple[bool, bool, float]:
    """Equal widths first, since Rs·W is then equal without relying on any law; then the widest gap in length."""
    fingers, widths = ([item.device.w_finger or 0.0 for item in pair], [item.width or 0.0 for item in pair])
    return np.ptp(fingers) < 1e-3 * fingers[0], np.ptp(widths) < 1e-3 * widths[0], round(_length_ratio(pair), 3)


def _agreeing_theta(pair: Sequence[Transistor]) -> tuple[float, Spread]:
    """A first value from the straight lines, and one Newton step on the two cold fits."""
    signed = [(prepare(item.cold), sign * (item.width or 0.0)) for item, sign in zip(pair, (1, -1), strict=True)]
    gap = sum(weight * (data.extrapolated()["rs"] + data.extrapolated()["rd"]) for data, weight in signed)
    start = float(np.clip(gap / sum(weight * data.k for data, weight in signed), 0.0, 2.0))
    fits = [(fit_cold(data, start, {}), weight) for data, weight in signed]
    terms = [(fit, name, weight) for fit, weight in fits for name in ("rs", "rd")]
    gap = sum(weight * fit.values[name] for fit, name, weight in terms)
    slope = sum(weight * fit.slopes[name]["theta"] for fit, name, weight in terms)
    return start - gap / slope, sum((fit.spreads[name] * (-weight / slope) for fit, name, weight in terms), Spread())
