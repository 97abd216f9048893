"""Mobility degradation θ from two gate lengths.

One device cannot tell K·θ from Rs + Rd, since neither changes with the gate voltage. But K grows with the length
and Rs + Rd does not, so θ is the value at which two lengths agree on (Rs + Rd)·W.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from itertools import combinations

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import linear_fit
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum, whitening
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import ColdData, fit_cold, gate_voltages, has_cold_series, prepare
from mosprobe.extraction.methods.rf.transistors import Fet

# Lengths in a smaller ratio than this count as one. Of the pairs that remain, only the best few are tried.
LEAST_LENGTH_RATIO, PAIRS_TRIED = 1.1, 3
# 1/V. A typical θ is 0.1 to 1, so a larger error than this adds more than it corrects.
LARGEST_ERROR = 0.15
# 1/V. No MOSFET's θ lies above this range, nor three standard errors below it.
LEAST_THETA, LARGEST_THETA = -0.02, 5.0
# χ² with two degrees of freedom exceeds this once in twenty thousand.
DISAGREEMENT = 20
# 1/V. The cold fit is linear in θ over a step this short, so the search ends there.
SETTLED, NEWTON_STEPS = 0.03, 4
_REMEDY = "Measure cold biases on a second gate length of the same width, or give it with --set theta="


@dataclass(frozen=True, eq=False)
class Degradation:
    """θ in 1/V, and the pair of devices that gave it. Where it is undetermined the cold fit takes zero."""

    theta: Parameter
    error: ErrorBudget = field(default_factory=ErrorBudget)
    pair: Sequence[Fet] = ()


def find_degradation(family: Sequence[Fet], given: float | None) -> Degradation:
    """θ from the user, or from the family's best pair of lengths."""
    if given is not None:
        return Degradation(Parameter.fixed(given, "1/V"))
    able = [fet for fet in family if fet.device.l and fet.width and has_cold_series(fet.cold)]
    # In a fixed order, so that every device of the family settles on the same pair.
    able.sort(key=lambda fet: min(network.sweep.id for network in fet.cold))
    pairs = [pair for pair in combinations(able, 2) if _length_ratio(pair) >= LEAST_LENGTH_RATIO]
    problem = "One gate length cannot show it"
    for pair in sorted(pairs, key=_merit, reverse=True)[:PAIRS_TRIED]:
        names = " and ".join(fet.name for fet in pair)
        try:
            theta, error = _common_theta(_Pair.of(pair))
        except ExtractionError as failure:
            problem = f"{names} do not give it ({str(failure).rstrip('.')})"
            continue
        found = Parameter.fitted(theta, error.stderr, "1/V", f"from {names}")
        if error.stderr < LARGEST_ERROR and LEAST_THETA - 3 * error.stderr < theta < LARGEST_THETA:
            return Degradation(found, error, pair)
        problem = f"{names} give {found}, which cannot be trusted"
    return Degradation(Parameter.undetermined("1/V", f"{problem}. {_REMEDY}."))


def _length_ratio(pair: Sequence[Fet]) -> float:
    lengths = [fet.device.l or 0.0 for fet in pair]
    return max(lengths) / min(lengths)


def _merit(pair: Sequence[Fet]) -> tuple[bool, bool, float]:
    """Equal widths first, since Rs·W is then equal without relying on any law; then the widest gap in length."""
    fingers, widths = [fet.device.w_finger or 0.0 for fet in pair], [fet.width for fet in pair]
    return np.ptp(fingers) < 1e-3 * fingers[0], np.ptp(widths) < 1e-3 * widths[0], round(_length_ratio(pair), 3)


@dataclass(frozen=True)
class _Pair:
    """Equal to any other pair with the same numbers, so that a family's devices need fit theirs only once."""

    fingerprint: bytes
    fets: Sequence[Fet] = field(compare=False)

    @classmethod
    def of(cls, fets: Sequence[Fet]) -> "_Pair":
        arrays = [array for fet in fets for network in fet.cold for array in (network.f, network.y)]
        arrays += [np.append(gate_voltages(fet.cold), fet.width) for fet in fets]
        return cls(sha256(b"".join(array.tobytes() for array in arrays)).digest(), fets)


@lru_cache(maxsize=4)
def _common_theta(pair: _Pair) -> tuple[float, ErrorBudget]:
    cold = [prepare(fet.cold) for fet in pair.fets]
    widths = np.array([fet.width / pair.fets[0].width for fet in pair.fets])
    fits = [fit_cold(data, None, {}) for data in cold]
    joint = _joint_theta(fits, widths) if all(fit.within_noise for fit in fits) else None
    return joint or _agreeing_theta(cold, widths)


def _joint_theta(fits: Sequence[CircuitFit], widths: Array) -> tuple[float, ErrorBudget] | None:
    """Where the circuit fits within the noise, the high frequencies say something of θ too, and that is used.

    Each device's own θ and (Rs + Rd)·W are merged by generalised least squares; None if they disagree.
    """
    values, errors = [], []
    for fit, width in zip(fits, widths, strict=True):
        own = fit.errors(("theta", "rs", "rd"))
        values += [fit.values["theta"], (fit.values["rs"] + fit.values["rd"]) * width]
        errors += [own["theta"], (own["rs"] + own["rd"]) * width]
    white = whitening(errors, floor=1e-6)
    merged = linear_fit({"theta": white @ [1, 0, 1, 0], "series": white @ [0, 1, 0, 1]}, white @ values)
    if merged.cost > DISAGREEMENT:
        return None
    return merged.values["theta"], weighted_sum(errors, merged.gain("theta") @ white)


def _agreeing_theta(cold: Sequence[ColdData], widths: Array) -> tuple[float, ErrorBudget]:
    """Newton steps on the gap in (Rs + Rd)·W between the two cold fits, from the θ that the straight lines give."""
    signed = widths * [1, -1]

    def gap(devices: Sequence[Mapping[str, float]]) -> float:
        return float(signed @ [own["rs"] + own["rd"] for own in devices])

    theta = gap([data.extrapolated() for data in cold]) / float(signed @ [data.k for data in cold])
    for _ in range(NEWTON_STEPS):
        start = float(np.clip(theta, -0.1, 3.0))
        fits = [fit_cold(data, start, {}) for data in cold]
        slope = gap([fit.slopes("theta") for fit in fits])
        theta = start - gap([fit.values for fit in fits]) / slope
        if abs(theta - start) < SETTLED:
            errors = [fit.errors(("rs", "rd")) for fit in fits]
            return theta, weighted_sum([own["rs"] + own["rd"] for own in errors], -signed / slope)
    raise ExtractionError("no θ makes them agree")
