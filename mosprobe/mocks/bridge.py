"""What every capacitance meter is: a bridge at the far end of its cables, with noise and stored standards."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.bench import Bench

# The standards are stored at these frequencies, which are also the only ones of a 4210-CVU.
FREQUENCIES = np.array([digit * 10.0**decade for decade in range(3, 7) for digit in range(1, 10)] + [1e7])
RANGES = np.array([1e-6, 30e-6, 1e-3])  # A
COMPENSATION_TIME = 20.0  # s
CABLE_DELAY = 5e-9  # s/m
LOSSY_GAIN = 0.97
# The pairs of readings that meters offer, from the admittance y and ω.
PAIRS: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
    "ZTD": lambda y, w: (1 / np.abs(y), -np.angle(y, deg=True)),
    "RX": lambda y, w: ((1 / y).real, (1 / y).imag),
    "GB": lambda y, w: (y.real, y.imag),
    "CPG": lambda y, w: (y.imag / w, y.real),
    "CPRP": lambda y, w: (y.imag / w, 1 / y.real),
    "CSRS": lambda y, w: (-1 / (w * (1 / y).imag), (1 / y).real),
    "CPD": lambda y, w: (y.imag / w, y.real / y.imag),
    "CSD": lambda y, w: (-1 / (w * (1 / y).imag), y.real / y.imag),
    "YTD": lambda y, w: (np.abs(y), np.angle(y, deg=True)),
}


class BridgeReadings(NamedTuple):
    """`first` and `second` are NaN where the bridge overflowed. `range` is an index into RANGES."""

    first: Array
    second: Array
    range: Array


class Bridge:
    """`standards` holds what was across the tips at each compensation, and the load's stated admittance."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.gain = LOSSY_GAIN if "lossy-cables" in bench.options.quirks else 1.0
        # The open and the short start out done properly.
        self.standards = {"open": np.zeros(len(FREQUENCIES), complex), "short": np.full(len(FREQUENCIES), 1e6 + 0j)}
        self.pair, self.ac_volts, self.aperture = "CPG", 0.03, 0.05
        self.fixed_range = 0.0
        self.corrections: Collection[str] = ()
        # The cables' true length less the one that the meter was told.
        self.unexplained_metres = 0.0

    def measure_standard(self, kind: str, ohms: float = 0.0) -> dict[str, Array]:
        """What to add to `standards`."""
        found = {kind: self.bench.read_cvu(0 * FREQUENCIES, FREQUENCIES, 0 * FREQUENCIES)}
        self.bench.advance(COMPENSATION_TIME)
        return found | ({"stated load": np.full(len(FREQUENCIES), 1 / ohms)} if ohms else {})

    def scatter(self, v: Array, f: Array) -> Array:
        """Four normal deviates a point."""
        settings = v.tolist(), f.tolist(), self.ac_volts, self.aperture, round(self.bench.light, 3)
        return self.bench.noise("CVU", settings).standard_normal((4, len(v)))

    def spot(self, volts: float, hertz: float) -> BridgeReadings:
        """One point, at a bias that is already on."""
        self.bench.advance(self.aperture)
        v, f = np.array([volts]), np.array([hertz])
        return self.read(v, f, np.zeros(1), self.scatter(v, f))

    def read(self, v: Array, f: Array, seconds: Array, scatter: Array) -> BridgeReadings:
        y = self._through_cables(self.bench.read_cvu(v, f, seconds), f)
        current = self.ac_volts / np.abs(100 + 1 / y)
        wanted = np.full(len(v), self.fixed_range) if self.fixed_range else current
        code = np.minimum(np.searchsorted(RANGES, wanted), len(RANGES) - 1)
        gain, offset = (scatter[:2] + 1j * scatter[2:]) * self.bench.options.noise * np.sqrt(0.05 / self.aperture)
        with np.errstate(all="ignore"):
            y = self._corrected(y * (1 + 5e-5 * gain) + 1e-5 * RANGES[code] / self.ac_volts * offset, f)
            pair = np.array(PAIRS[self.pair](y, 2 * np.pi * f))
        overflow = (current > 1.05 * RANGES[code]) | ~np.isfinite(pair).all(axis=0)
        first, second = np.where(overflow, np.nan, pair)
        return BridgeReadings(first, second, code)

    def _through_cables(self, y: Array, f: Array) -> Array:
        """The probe holders add 6 fF across the tips, and the cables 0.3 Ω and 150 nH in series."""
        jw = 2j * np.pi * f
        return self.gain / (0.3 + jw * 1.5e-7 + 1 / (y + jw * 6e-15))

    def _corrected(self, y: Array, f: Array) -> Array:
        """A correction whose standard was never measured changes nothing."""
        used = self.standards.keys() & set(self.corrections)

        def stored(kind: str) -> Array:
            return self._through_cables(np.interp(f, FREQUENCIES, self.standards[kind]), f)

        def at_the_tips(raw: Array) -> Array:
            series = 1 / stored("short") if "short" in used else 0.0
            return 1 / (1 / raw - series) - (1 / (1 / stored("open") - series) if "open" in used else 0.0)

        if "load" in used:
            return at_the_tips(y) * self.standards["stated load"][0] / at_the_tips(stored("load"))
        return at_the_tips(y) * np.exp(-2j * np.pi * f * CABLE_DELAY * self.unexplained_metres)
