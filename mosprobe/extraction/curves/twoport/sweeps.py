"""One S-parameter sweep as a curve over frequency: as it was measured, and as Y without its pads."""

from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.curve import SPIKE, Curve, points_of
from mosprobe.extraction.curves.noise import roughness
from mosprobe.extraction.curves.spikes import FEWEST_POINTS, spikes
from mosprobe.models.network import S_NAMES, Z0, from_columns, swap_ports, to_columns, y_to_s

# Files round their frequencies, so two that agree within this share are the same.
SAME_FREQUENCY = 1e-6
# A smaller jump in S is within the ripple that a calibration leaves, however small S itself is.
SMALLEST_SPIKE_IN_S = 0.01
# A sweep whose roughness stays below this holds no such jump, which saves the search.
SMOOTH = SMALLEST_SPIKE_IN_S / 4
# An analyser writes zero, or −200 dB or less, for what it did not measure. Its noise alone is far above this.
PLACEHOLDER = 2e-10
# No passive network transmits more than this, however poor the calibration.
ACTIVE = 1.1
# A network has gain if one transfer admittance exceeds the other by this ratio, and by 0.1 mS more: an S21 of 0.01,
# well clear of an analyser's noise.
GAIN_RATIO, LEAST_GAIN = 2.0, 1e-4


@dataclass(frozen=True, eq=False)
class TwoPort:
    """A de-embedded sweep. `curve` holds Y at every point, and `with_pads` the same before de-embedding.

    `f` (Hz, rising), `y` and `raw_y` (S) are the points in use. Matrices are (frequency, 2, 2), or (frequency, 1, 1).
    """

    sweep: Sweep
    curve: Curve
    with_pads: Array

    @property
    def f(self) -> Array:
        return self.curve.kept[0]

    @property
    def y(self) -> Array:
        return self.curve.kept[1]

    @property
    def raw_y(self) -> Array:
        return self.with_pads[self.curve.used]

    def take(self, index: Array) -> "TwoPort":
        """These of all its points."""
        return TwoPort(self.sweep, self.curve.take(index), self.with_pads[index])

    def reversed(self) -> "TwoPort":
        return TwoPort(self.sweep, replace(self.curve, y=swap_ports(self.curve.y)), swap_ports(self.with_pads))

    def without_spikes(self) -> "TwoPort":
        """They are sought in S, where noise is even, and after de-embedding, where a dummy's show as well."""
        f, s = self.f, y_to_s(self.y)
        if len(f) < FEWEST_POINTS or roughness(np.arange(len(f)), s.reshape(len(f), -1).T).max() < SMOOTH:
            return self
        return replace(self, curve=self.curve.without(spikes(f, s, floor=SMALLEST_SPIKE_IN_S), SPIKE))


def ports(sweep: Sweep) -> int:
    return 2 if all(name in sweep.columns for name in S_NAMES) else 1


def reference(sweep: Sweep) -> float:
    """The reference impedance of the sweep's S-parameters, in Ω."""
    return sweep.fixed.get("z0", Z0)


def scattering(sweep: Sweep) -> Curve:
    """The S matrices as measured, over rising frequency."""
    f = sweep["f"].real
    curve = Curve(**points_of(sweep, f, from_columns(sweep.columns))).take(np.argsort(f, kind="stable"))
    curve = curve.without(curve.x <= 0, "at 0 Hz")
    if missing := _never_measured(curve.kept[1]):
        return curve.without(True, f"{missing}, and every Y-parameter needs all four. Measure in both directions")
    return curve.without(np.diff(curve.kept[0], prepend=0.0) == 0, "a repeated frequency")


def _never_measured(s: Array) -> str:
    """What an analyser that drives one port only has put in the place of the other direction; empty if nothing."""
    if not len(s):
        return ""
    absent = [name.upper() for name, size in to_columns(np.abs(s).max(axis=0)).items() if size < PLACEHOLDER]
    if {"S11", "S22"} & set(absent):
        return f"{' and '.join(absent)} {'were' if len(absent) > 1 else 'was'} never measured"
    copied = s.shape[-1] == 2 and np.array_equal(s, swap_ports(s)) and np.abs(s[:3, 1, 0]).min() > ACTIVE
    return "S12 and S22 are copies of S21 and S11" if copied else ""


def in_band(f: Array | float, band: tuple[float, float]) -> Array:
    return np.logical_and(f >= band[0] * (1 - SAME_FREQUENCY), f <= band[1] * (1 + SAME_FREQUENCY))


def gain_direction(y: Array) -> int:
    """1 if the band's lowest quarter shows gain from port 1 to port 2, −1 if the other way, 0 if neither."""
    if y.shape[-1] == 1 or not len(y):
        return 0
    (_, backward), (forward, _) = np.median(np.abs(y[: max(1, len(y) // 4)]), axis=0)
    return int(forward > GAIN_RATIO * backward + LEAST_GAIN) - int(backward > GAIN_RATIO * forward + LEAST_GAIN)
