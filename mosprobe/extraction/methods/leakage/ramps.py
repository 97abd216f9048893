"""A capacitor's I-V sweeps as one ramp for each polarity, with its noise, its offset and where the oxide broke."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.curve import IN_COMPLIANCE, Curve, left_out, points_of
from mosprobe.extraction.curves.cv.curve import OTHER_PASS
from mosprobe.extraction.curves.cv.reading import gate_voltage, turning_points
from mosprobe.extraction.curves.noise import roughness, scatter
from mosprobe.extraction.curves.screening import at_limit, compliance_limit
from mosprobe.extraction.display import rounded

BROKEN, SHORTED, TOO_SHORT = "after breakdown", "the gate is shorted", "too few points of this polarity"
FEWEST_POINTS = 6
# No source-measure unit is quieter than this (A), whatever a file's rounded numbers suggest.
LEAST_NOISE = 1e-15
# A reading counts from so many standard deviations above the offset. Offsets drift, so it must exceed that too.
ABOVE_NOISE = 5.0
# A breakdown multiplies the current by this much more than the step before did; compliance may cut it to the second.
JUMP, JUMP_INTO_COMPLIANCE = 10.0, 2.0
# Out of the noise there is no trend to go by, so it takes a larger jump, which then all but stops.
JUMP_FROM_NOISE = 100.0
# A glitch is over within so many points, and a breakdown is not.
GLITCH = 4
# A gate of less resistance (Ω) is shorted if that stays within a factor of two. Tunnelling varies far more.
SHORT_OHMS = 1e6
# Volts. Nearer to zero, a reading is mostly offset.
UNBIASED = 0.02
# A ramp starts level if it moves by under so many times the noise, or under this share of the offset.
LEVEL_NOISE, LEVEL_DRIFT = 3.0, 0.1
# A reading of so many times the noise shows the scatter that goes with its size.
LARGE_READING = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Ramp(Curve):
    """One pass of one polarity, in the order of rising |V|. `breakdown` is the gate voltage that ended it, if any."""

    breakdown: Parameter | None = None

    @property
    def v(self) -> Array:
        return self.kept[0]

    @property
    def sign(self) -> int:
        return 1 if self.v[-1] > 0 else -1

    @property
    def name(self) -> str:
        return "positive gate" if self.sign > 0 else "negative gate"

    @cached_property
    def noise(self) -> float:
        """The standard deviation of one small reading, in A, from the third of the ramp that is nearest to 0 V."""
        inner = self.kept[1][: max(len(self.v) // 3, FEWEST_POINTS)]
        misses = roughness(np.arange(float(len(inner))), inner)
        # A meter that rounds to more than its noise repeats most readings exactly.
        return max(SIGMA_PER_MEDIAN * float(np.median(misses)) or float(np.mean(misses)), LEAST_NOISE)

    @cached_property
    def offset(self) -> float:
        """The level at which the ramp starts, if it starts level. It includes the current that charges the gate."""
        first = self.kept[1][: max(len(self.v) // 10, FEWEST_POINTS)]
        early, late = (float(np.median(half)) for half in np.array_split(first, 2))
        level = float(np.median(first))
        starts_level = abs(late - early) <= max(LEVEL_NOISE * self.noise, LEVEL_DRIFT * abs(level))
        # Far from 0 V, fine steps make a true current look level too.
        return level if starts_level and self.v[0] / self.v[-1] < 0.5 else 0.0

    @property
    def floor(self) -> float:
        """The least current that is the capacitor's own."""
        return max(ABOVE_NOISE * self.noise, abs(self.offset))

    @cached_property
    def current(self) -> Array:
        """Without the offset, and positive whichever way the meter was wired."""
        net = self.kept[1] - self.offset
        return net * (1 if net[-3:].sum() >= 0 else -1)

    @cached_property
    def clear(self) -> Array:
        """A mask of the points from which on the current stays above the floor."""
        return np.logical_and.accumulate(self.current[::-1] > self.floor)[::-1]

    @cached_property
    def relative_noise(self) -> float:
        """The scatter of large readings, as a share of each."""
        return scatter(np.log(self.current[self.clear & (self.current > LARGE_READING * self.noise)]))


def read_ramps(sweeps: Sequence[Sweep]) -> tuple[list[Ramp], list[LeftOut]]:
    """Of each polarity the pass that broke the oxide, or else the one that goes furthest; and what was left out."""
    curves = [_screened(sweep) for sweep in sweeps]
    passes = [ramp for curve in curves for ramp in _passes(curve)]
    usable = [ramp for ramp in passes if len(ramp.v) >= FEWEST_POINTS]
    if not usable:
        raise ExtractionError(_nothing_usable(sweeps[0], curves[0]))
    sides = ([ramp for ramp in usable if ramp.sign == sign] for sign in (-1, 1))
    chosen = [max(side, key=lambda ramp: (bool(ramp.breakdown), round(abs(ramp.v[-1]), 2))) for side in sides if side]
    ramps = [ramp.without_spikes(floor=8 * ramp.noise) for ramp in chosen]
    others = [ramp.without(True, OTHER_PASS if ramp in usable else TOO_SHORT) for ramp in passes if ramp not in chosen]
    return ramps, left_out([*ramps, *others])


def _screened(sweep: Sweep) -> Ramp:
    """The whole sweep, in the order measured."""
    curve = Ramp(**points_of(sweep, gate_voltage(sweep), sweep["i" if "i" in sweep.columns else "ig"]))
    curve = curve.without(at_limit(curve.y, compliance_limit(*curve.kept)), IN_COMPLIANCE)
    if _is_short(curve):
        return curve.without(True, SHORTED)
    read = np.flatnonzero(curve.used | (curve.why == IN_COMPLIANCE))
    v, jump = curve.x[read], _jump(curve.take(read))
    if jump is None:
        return curve
    # In compliance, a voltage that is read back has collapsed, so the step before stands in for this one.
    step = v[jump] - v[jump - 1] if abs(v[jump]) > abs(v[jump - 1]) else v[jump - 1] - v[jump - 2]
    voltage = Parameter.fitted(v[jump - 1] + step / 2, abs(step) / np.sqrt(12), "V", "the middle of the step")
    return replace(curve, why=np.where(np.arange(len(curve.x)) >= read[jump], BROKEN, curve.why), breakdown=voltage)


def _is_short(curve: Curve) -> bool:
    biased = curve.used & (np.abs(curve.x) > UNBIASED)
    conductance = np.abs(curve.y[biased] / curve.x[biased])
    if not len(conductance):
        return bool(np.any(curve.why == IN_COMPLIANCE))
    return bool(max(1 / SHORT_OHMS, conductance.max() / 2) < conductance.min())


def _jump(curve: Ramp) -> int | None:
    """The first point at which the current leaps beyond its trend and stays up, while |V| is on its way up."""
    if len(curve.x) < FEWEST_POINTS:
        return None
    reach, limited = np.abs(curve.x), curve.why == IN_COMPLIANCE
    floor = max(2 * float(np.median(np.abs(curve.y[np.argsort(reach)[:FEWEST_POINTS]]))), LEAST_NOISE)
    size = np.maximum(np.abs(curve.y), floor)
    # Against the highest of the last few readings, the return from a lost contact is no leap.
    level = np.array([size[max(k - GLITCH, 0) : k + 1].max() for k in range(len(size))])
    for k in np.flatnonzero(size[2:] > JUMP_INTO_COMPLIANCE * level[1:-1]) + 2:
        after, leap = size[k : k + GLITCH], size[k] / level[k - 1]
        if reach[k - 1] <= reach[k - 2] or after.min() < size[k] / 3:
            continue
        if level[k - 2] > floor:
            needed = (JUMP_INTO_COMPLIANCE if limited[k] else JUMP) * max(level[k - 1] / level[k - 2], 1.0)
        else:
            needed = JUMP_FROM_NOISE * max(after[:2].max() / size[k], 1.0) ** 4
        # With nothing after it, only compliance or a far larger leap tells a breakdown from a glitch.
        if leap > needed * (1 if limited[k] or len(after) > 1 else JUMP):
            return int(k)
    return None


def _passes(curve: Ramp) -> Iterator[Ramp]:
    """Cut where the voltage turns or changes sign. What follows a breakdown stays with the pass that it ended."""
    intact = np.flatnonzero(curve.used)
    if len(intact) < 2:
        yield curve
        return
    v = curve.x[intact]
    turns = turning_points(v) + 1
    crossings = np.flatnonzero(np.diff(v > 0)) + 1
    edges = [0, *intact[np.union1d(turns, crossings)], len(curve.x)]
    for first, last in pairwise(edges):
        own = np.arange(first, last)
        ramp = curve.take(own[np.argsort(np.abs(curve.x[own]), kind="stable")])
        yield ramp if last == edges[-1] else replace(ramp, breakdown=None)


def _nothing_usable(sweep: Sweep, curve: Ramp) -> str:
    if curve.breakdown:
        return f"{sweep.label} breaks down at {curve.breakdown}, within its first {FEWEST_POINTS} points."
    if _is_short(replace(curve, why=np.where(curve.why == SHORTED, "", curve.why))):
        ohms = rounded(float(np.nanmedian(np.abs(curve.x[curve.y != 0] / curve.y[curve.y != 0]))), "ohm", 2)
        return f"{sweep.label} conducts as {ohms} or less at every bias: the gate is shorted, or it is no capacitor."
    return f"{sweep.label} has no {FEWEST_POINTS} usable points of one polarity."
