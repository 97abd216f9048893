"""What was measured on one capacitor: its curves by frequency, lighting and direction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.curves.cv.capacitor import ranked, read_capacitor
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, OTHER_PASS, CvCurve
from mosprobe.extraction.curves.grouping import bias_of, grouped
from mosprobe.extraction.display import evenly, rounded
from mosprobe.extraction.options import Constraint

# Of a frequency sweep, so many points are enough to trace the traps' peak, which is two decades wide.
MOST_FREQUENCIES = 25
# A curve shows the inversion layer if it climbs back by this share of its swing.
CLIMBS = 0.3


@dataclass(frozen=True)
class Measurement:
    """The `curves` that run as the first of their frequency and lighting did, the one for the plain readings first.

    `loops` pairs such a curve with its return pass.
    """

    curves: list[CvCurve]
    loops: list[tuple[CvCurve, CvCurve]]
    sweeps: list[int]
    left_out: list[LeftOut]

    @property
    def main(self) -> CvCurve:
        return self.curves[0]

    @property
    def by_frequency(self) -> list[CvCurve]:
        """One curve for each frequency, in rising order, all lit as the main one is."""
        alike = [curve for curve in self.curves if curve.frequency and curve.lit == self.main.lit]
        firsts = [same[0] for same in grouped(alike, lambda curve: curve.frequency)]
        return sorted(firsts, key=lambda curve: curve.frequency or 0.0)


def read_measurement(sweeps: Sequence[Sweep], support: Sequence[Sweep], rs: Constraint | None) -> Measurement:
    """One capacitor's C-V and frequency sweeps as curves. `rs` is what the user says of the series resistance."""
    spectra = [sweep for sweep in sweeps if sweep.kind == "cf"]
    across, unused = _across_biases(spectra)
    swept = [sweep for sweep in sweeps if sweep.kind == "cv"]
    if not swept and not across:
        raise ExtractionError(f"{sweeps[0].label} has no C-V curve beside it, and {unused[0].reason}.")
    curves, refused = read_capacitor([*swept, *across], support, rs)
    onward, loops = [], []
    for alike in grouped(curves, lambda curve: (curve.frequency, curve.lit)):
        passes = [one for curve in alike for one in _passes(curve)]
        onward += [one for one in passes if _rises(one) == _rises(passes[0])]
        loops += [(passes[0], one) for one in passes if _rises(one) != _rises(passes[0])][:1]
    dropped = [item for item in left_out(curves) if item.reason != OTHER_PASS or not loops]
    failed = [LeftOut(sweep.id, str(error)) for sweep, error in refused]
    used = [*(sweep.id for sweep in sweeps), *(id for curve in curves for id in curve.dummies)]
    return Measurement(ranked(onward), loops, list(dict.fromkeys(used)), [*failed, *unused, *dropped])


def climbs(curve: CvCurve, sign: int) -> bool:
    """Whether C rises again at the inversion end, which is the positive one if `sign` is +1."""
    c = curve.smooth[::sign]
    return bool(c[-1] - c.min() > CLIMBS * np.ptp(c))


def label(curve: CvCurve) -> str:
    """A curve's name in a legend."""
    words = [rounded(curve.frequency, "Hz")] if curve.frequency else []
    return ", ".join([*words, *(["lit"] if curve.lit else [])]) or "measured"


def _rises(curve: CvCurve) -> bool:
    order = curve.index[curve.used]
    return bool(order[-1] > order[0])


def _passes(curve: CvCurve) -> list[CvCurve]:
    """The curve, and the pass that runs against it in the same sweep if there is one, in the order measured."""
    in_time = np.argsort(curve.index)
    rising = (np.gradient(curve.x[in_time]) > 0)[np.argsort(in_time)]
    against = (curve.why == OTHER_PASS) & (rising != _rises(curve))
    if against.sum() < FEWEST_POINTS:
        return [curve]
    other = replace(curve, why=np.where(against, "", OTHER_PASS))
    return sorted((curve, other), key=lambda one: one.index[one.used].min())


def _across_biases(spectra: Sequence[Sweep]) -> tuple[list[Sweep], list[LeftOut]]:
    """Frequency sweeps at stepped biases as C-V sweeps at stepped frequencies, and the sweeps that give none."""
    across: list[Sweep] = []
    unused: list[LeftOut] = []
    for alike in grouped(spectra, lambda sweep: (sweep.meta.get("light"), sweep["f"].tobytes(), "g" in sweep)):
        first = alike[0]
        name = next((name for name in ("v", "vg") if all(name in bias_of(sweep) for sweep in alike)), None)
        if name is None or len({sweep.level(name) for sweep in alike}) < FEWEST_POINTS:
            reason = f"frequency sweeps count only when they are taken at {FEWEST_POINTS} or more biases"
            unused += [LeftOut(sweep.id, reason) for sweep in alike]
            continue
        biases = np.array([sweep.level(name) for sweep in alike])
        tables = {
            key: np.array([np.where(sweep.usable(key), sweep[key], np.nan) for sweep in alike])
            for key in ("c", "g")
            if key in first
        }
        for k in evenly(len(first), MOST_FREQUENCIES):
            columns = {name: biases} | {key: table[:, k] for key, table in tables.items()}
            fixed = {key: value for key, value in first.fixed.items() if key != name} | {"f": float(first["f"][k])}
            across.append(replace(first, columns=columns, fixed=fixed, status=None))
    return across, unused
