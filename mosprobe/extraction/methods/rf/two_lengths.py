"""Mobility degradation θ from two gate lengths.

One device cannot tell K·θ from Rs + Rd, since neither changes with the gate voltage. But K grows with the length
and Rs + Rd does not, so θ is the value at which two lengths agree on (Rs + Rd)·W.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from hashlib import sha256
from itertools import combinations, islice
from math import isclose

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.fitting import constrained, not_run, skips
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import (
    FEWEST_BIASES,
    ColdData,
    drain_voltages,
    gate_voltages,
    has_cold_series,
    read_cold,
)
from mosprobe.extraction.methods.rf.cold_fit import fit_cold, refit_cold
from mosprobe.extraction.methods.rf.transistors import Fet, is_hot

# Lengths in a smaller ratio than this count as one. Of the pairs that remain, only the best few are tried.
LEAST_LENGTH_RATIO, PAIRS_TRIED = 1.1, 3
# 1/V. A typical θ is 0.1 to 1, so a larger error than this adds more than it corrects.
LARGEST_ERROR = 0.15
# 1/V. No MOSFET's θ lies above this range, nor three standard errors below it.
LEAST_THETA, LARGEST_THETA = -0.02, 5.0
# A slow channel shows θ at high frequency, so its fit resists a wrong one. If θ then moves the gap between two lengths
# by less than this share of what their K say, that gap closes only by chance.
LEAST_LEVERAGE = 0.5
# 1/V. After a Newton step this short, θ is right to 10⁻⁵, so the search ends there.
SETTLED, NEWTON_STEPS = 0.003, 5
# 1/V. The straight lines give a noisy θ. At one this far off the wrong circuit may have won, so the search runs again.
FAR_START = 0.1
# 1/V. The search stays within this range.
SEARCHED = (-0.1, 3.0)
_REMEDY = "Measure cold biases on a second gate length of the same width, or give it with --set theta="


@dataclass(frozen=True, eq=False)
class Degradation:
    """θ in 1/V, and the pair of devices that gave it. Where it is undetermined the cold fit takes a typical one."""

    theta: Parameter
    error: ErrorBudget = field(default_factory=ErrorBudget)
    pair: Sequence[Fet] = ()


def find_degradation(
    family: Sequence[Sequence[Sweep]], load: Callable[[Sequence[Sweep]], Fet], options: Options
) -> Degradation:
    """θ from the user, or from the best pair of lengths among the devices' sweeps. Only that pair is loaded."""
    given = options["theta"]
    if given and given.value is not None:
        return Degradation(Parameter.fixed(given.value, "1/V"))
    if skips(options, "lengths"):
        return Degradation(Parameter.undetermined("1/V", not_run("lengths")))
    problem = "One gate length cannot show it"
    for pair in islice(_pairs(family, load), PAIRS_TRIED):
        names = " and ".join(fet.name for fet in pair)
        try:
            theta, error = _common_theta(_Pair.of(pair), options["search"], options["goal"])
        except ExtractionError as failure:
            problem = f"{names} do not give it ({str(failure).rstrip('.')})"
            continue
        found = Parameter.fitted(theta, error.stderr, "1/V", f"from {names}")
        if error.stderr < LARGEST_ERROR and LEAST_THETA - 3 * error.stderr < theta < LARGEST_THETA:
            return Degradation(constrained(found, given), error, pair)
        problem = f"{names} give {found}, which cannot be trusted"
    return Degradation(Parameter.undetermined("1/V", f"{problem}. {_REMEDY}."))


def _pairs(family: Sequence[Sequence[Sweep]], load: Callable[[Sequence[Sweep]], Fet]) -> Iterator[Sequence[Fet]]:
    """The usable pairs, best first, and in an order that makes every device of the family settle on the same one."""
    unbiased = ([sweep for sweep in own if not is_hot(sweep)] for own in family)
    able = [own for own in unbiased if len(own) >= FEWEST_BIASES and own[0].device.l and own[0].device.w]
    able.sort(key=lambda own: min(sweep.id for sweep in own))
    sizes = [own[0].device for own in able]

    @cache
    def usable(k: int) -> Fet | None:
        with suppress(ExtractionError):  # A neighbour's trouble is reported in its own result.
            return fet if has_cold_series((fet := load(able[k])).cold) else None
        return None

    merits = {(j, k): _merit(sizes[j], sizes[k]) for j, k in combinations(range(len(able)), 2)}
    for j, k in sorted(merits, key=merits.__getitem__, reverse=True):
        if merits[j, k][-1] >= LEAST_LENGTH_RATIO and (first := usable(j)) and (second := usable(k)):
            yield first, second


def _merit(*pair: Device) -> tuple[bool, bool, float]:
    """Equal widths first, since Rs·W is then equal without relying on any law; then the ratio of the lengths."""
    fingers, widths = [own.w_finger or 0.0 for own in pair], [(own.w or 0.0) * own.m for own in pair]
    short, long = sorted(own.l or 0.0 for own in pair)
    return isclose(*fingers, rel_tol=1e-3), isclose(*widths, rel_tol=1e-3), round(long / short, 3)


@dataclass(frozen=True)
class _Pair:
    """Equal to any other pair with the same numbers, so that a family's devices need fit theirs only once."""

    fingerprint: bytes
    fets: Sequence[Fet] = field(compare=False)

    @classmethod
    def of(cls, fets: Sequence[Fet]) -> "_Pair":
        arrays = [array for fet in fets for network in fet.cold for array in (network.f, network.y)]
        arrays += [np.hstack([gate_voltages(fet.cold), drain_voltages(fet.cold), fet.width]) for fet in fets]
        return cls(sha256(b"".join(array.tobytes() for array in arrays)).digest(), fets)


@lru_cache(maxsize=4)
def _common_theta(pair: _Pair, search: str | None, goal: float | None) -> tuple[float, ErrorBudget]:
    """A first θ from the straight lines, and then a better one from the cold fits."""
    cold, options = [read_cold(fet.cold) for fet in pair.fets], {"search": search, "goal": goal}
    signed = np.array([1.0, -pair.fets[1].width / pair.fets[0].width])
    gap_in_k = float(signed @ [data.k for data in cold])
    theta = _gap([data.extrapolated() for data in cold], signed) / gap_in_k
    for _ in range(2):
        start = float(np.clip(theta, *SEARCHED))
        fits = [fit_cold(data, start, options) for data in cold]
        leverage = -_gap([fit.slopes("theta") for fit in fits], signed) / gap_in_k
        theta, error = _slower_theta(cold, fits) if leverage < LEAST_LEVERAGE else _agreeing_theta(cold, fits, signed)
        if abs(theta - start) < FAR_START:
            break
    return theta, error


def _gap(devices: Sequence[Mapping[str, float]], signed_widths: Array) -> float:
    """The difference in (Rs + Rd)·W."""
    return float(signed_widths @ [own["rs"] + own["rd"] for own in devices])


def _slower_theta(cold: Sequence[ColdData], fits: Sequence[CircuitFit]) -> tuple[float, ErrorBudget]:
    """θ as the device that shows it best gives it alone, with the scatter between the two in its error."""
    free = [refit_cold(data, fit, {}, freed="theta") for data, fit in zip(cold, fits, strict=True)]
    found = [(fit.values["theta"], fit.errors(["theta"])["theta"]) for fit in free]
    (theta, error), (other, _) = sorted(found, key=lambda own: own[1].stderr)
    return theta, error + ErrorBudget({"other length": (other - theta) / 2})


def _agreeing_theta(cold: Sequence[ColdData], fits: Sequence[CircuitFit], signed: Array) -> tuple[float, ErrorBudget]:
    """Newton steps on the gap between the two cold fits."""
    for _ in range(NEWTON_STEPS):
        start, slope = fits[0].values["theta"], _gap([fit.slopes("theta") for fit in fits], signed)
        theta = start - _gap([fit.values for fit in fits], signed) / slope
        if abs(theta - start) < SETTLED:
            errors = [fit.errors(("rs", "rd")) for fit in fits]
            return theta, weighted_sum([own["rs"] + own["rd"] for own in errors], -signed / slope)
        theta = float(np.clip(theta, *SEARCHED))
        fits = [refit_cold(data, fit, {}, {"theta": theta}) for data, fit in zip(cold, fits, strict=True)]
    raise ExtractionError("no θ makes them agree")
