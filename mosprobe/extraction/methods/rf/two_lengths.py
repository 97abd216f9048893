"""Mobility degradation θ from two gate lengths.

One device cannot tell K·θ from Rs + Rd, since neither changes with the gate voltage. But K grows with the length
and Rs + Rd does not, so θ is the value at which two lengths agree on (Rs + Rd)·W.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from itertools import combinations

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import FEWEST_BIASES, ColdData, bias_count, fit_cold, prepare
from mosprobe.extraction.methods.rf.spread import Spread, covariance
from mosprobe.extraction.methods.rf.transistors import Transistor, devices, load_transistor

_LEAST_RATIO = 1.1
# A typical θ is 0.1 to 1 per volt, so a larger error than this adds more than it corrects.
_LARGEST_ERROR = 0.15
# χ² with two degrees of freedom exceeds this once in twenty thousand.
_DISAGREEMENT = 20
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
            theta, spread = _common_theta(_Pair.of(pair))
        except ExtractionError as error:
            problem = f"{names} do not give it ({str(error).rstrip('.')})"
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


@dataclass(frozen=True)
class _Pair:
    """Equal to any other pair with the same numbers, so that a family's devices need fit theirs only once."""

    fingerprint: bytes
    data: Sequence[ColdData] = field(compare=False)
    widths: Sequence[float] = field(compare=False)

    @classmethod
    def of(cls, pair: Sequence[Transistor]) -> "_Pair":
        data, widths = [prepare(item.cold) for item in pair], [item.width or 0.0 for item in pair]
        arrays = [array for item in data for network in item.networks for array in (network.f, network.y)]
        arrays += [np.array(widths), *(item.drive for item in data)]
        return cls(sha256(b"".join(array.tobytes() for array in arrays)).digest(), data, widths)


@lru_cache(maxsize=4)
def _common_theta(pair: _Pair) -> tuple[float, Spread]:
    fits = [fit_cold(data, None, {}) for data in pair.data]
    joint = _joint_theta(fits, pair.widths) if all(fit.within_noise for fit in fits) else None
    return joint or _agreeing_theta(pair)


def _joint_theta(fits: Sequence[CircuitFit], widths: Sequence[float]) -> tuple[float, Spread] | None:
    """Where the circuit fits within the noise, the high frequencies say something of θ too, and that is used.

    Each device's own θ and (Rs + Rd)·W are merged by generalised least squares; None if they disagree.
    """
    scales = [width / widths[0] for width in widths]
    values = [fit.values["theta"] for fit in fits]
    values += [scale * (fit.values["rs"] + fit.values["rd"]) for fit, scale in zip(fits, scales, strict=True)]
    spreads = [fit.spreads["theta"] for fit in fits]
    spreads += [(fit.spreads["rs"] + fit.spreads["rd"]) * scale for fit, scale in zip(fits, scales, strict=True)]
    design = np.repeat(np.eye(2), 2, axis=0)
    weights = np.linalg.pinv(covariance(spreads) + 1e-12 * np.eye(4))
    solver = np.linalg.pinv(design.T @ weights @ design) @ design.T @ weights
    misses = values - design @ solver @ values
    if misses @ weights @ misses > _DISAGREEMENT:
        return None
    return float(solver[0] @ values), sum(
        (spread * share for spread, share in zip(spreads, solver[0], strict=True)), Spread()
    )


def _agreeing_theta(pair: _Pair) -> tuple[float, Spread]:
    """A first value from the straight lines, then Newton steps on the two cold fits."""
    signed = list(zip(pair.data, (pair.widths[0], -pair.widths[1]), strict=True))
    gap = sum(weight * (data.extrapolated()["rs"] + data.extrapolated()["rd"]) for data, weight in signed)
    theta = gap / sum(weight * data.k for data, weight in signed)
    for _ in range(4):
        start = float(np.clip(theta, -0.1, 3.0))
        fits = [(fit_cold(data, start, {}), weight) for data, weight in signed]
        terms = [(fit, name, weight) for fit, weight in fits for name in ("rs", "rd")]
        slope = sum(weight * fit.slopes[name]["theta"] for fit, name, weight in terms)
        theta = start - sum(weight * fit.values[name] for fit, name, weight in terms) / slope
        spread = sum((fit.spreads[name] * (-weight / slope) for fit, name, weight in terms), Spread())
        if abs(theta - start) < 0.03:
            return theta, spread
    raise ExtractionError("no θ makes them agree")
