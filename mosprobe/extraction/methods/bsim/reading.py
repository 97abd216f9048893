"""A family's transistors, each with the points of its curves that are channel current and so count."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.family import Family, read_family
from mosprobe.extraction.curves.iv.transistor import Transistor

LEAST_VDS = 0.04  # V: below it, the sources' offsets are a large part of Vds
LEAST_CURRENT = 1e-11  # A: below it, cables and junctions leak as much on any prober
OVER_NOISE = 20  # a current this many times the meter's noise is good to 5 %
OVER_LEAKAGE = 5  # where Is was not measured, so many times the off-state floor is taken as channel current
LEAKAGE_SHARE = 0.2  # where it was, Id and Is may differ by this share; the rest went to the gate or the body
# A per square of W/L: the usual constant-current thresholds, which part strong from weak inversion.
THRESHOLD_CURRENT = {"n": 300e-9, "p": 70e-9}

NOT_CHANNEL = "too near Vds = 0, the noise or the leakage to be channel current"


@dataclass(frozen=True, eq=False)
class Measured:
    """One transistor at one temperature. No current of its `curves` is under `floor`, in A."""

    transistor: Transistor
    curves: Sequence[IvCurve]
    floor: float

    @property
    def size(self) -> tuple[float, float]:
        """Drawn L, and the drawn W of one finger, which is what BSIM's size terms see."""
        device = self.transistor.device
        return float(f"{device.l:.6g}"), float(f"{device.w_finger:.6g}")

    @property
    def fingers(self) -> int:
        """In all of its units."""
        return self.transistor.device.m * self.transistor.device.fingers

    @property
    def temperature(self) -> float:
        return self.transistor.temperature

    @property
    def label(self) -> str:
        known = "temperature" in self.transistor.meta
        return self.transistor.name + (f" at {self.temperature - ZERO_CELSIUS:.3g} °C" if known else "")

    @property
    def squares(self) -> float:
        """W/L of the whole device."""
        return self.fingers * self.size[1] / self.size[0]

    @property
    def threshold_current(self) -> float:
        return THRESHOLD_CURRENT[self.transistor.polarity] * self.squares


def read_devices(sweeps: Sequence[Sweep]) -> tuple[Family, list[Measured]]:
    """The devices by rising size. The family names those that are left out."""
    family = read_family(sweeps, linear=False)
    noise = [c.noise.absolute for transistor in family.transistors for c in transistor.transfers if c.noise.off]
    floor = max(LEAST_CURRENT, OVER_NOISE * float(np.median(noise or [0.0])))
    devices = []
    for transistor in family.transistors:
        device = _measured(transistor, floor)
        if any((curve.id >= device.threshold_current).any() for curve in device.curves):
            devices.append(device)
        else:
            ids = [id for curve in transistor.curves for id in curve.sweeps]
            family.reject(transistor.name, ids, "its current never rises above threshold and clear of the noise.")
    if not devices:
        raise ExtractionError(f"no transistor is usable. {' '.join(family.warnings)}")
    return family, sorted(devices, key=lambda device: (device.size, device.temperature))


def _measured(transistor: Transistor, floor: float) -> Measured:
    leaks = [_leakage(curve) for curve in transistor.curves]
    # A source meter that disagrees even at the largest current was not measuring the source.
    top = int(np.argmax([curve.id.max() for curve in transistor.curves]))
    largest = transistor.curves[top].id
    has_source = leaks[top][np.argmax(largest)] < LEAKAGE_SHARE * largest.max()
    if not has_source and transistor.transfers:
        floor = max(floor, OVER_LEAKAGE * float(np.median([curve.noise.floor for curve in transistor.transfers])))
    curves = []
    for curve, leak in zip(transistor.curves, leaks, strict=True):
        doubtful = (curve.bias[1] <= LEAST_VDS) | (curve.id <= floor)
        if has_source and np.isfinite(leak).any():
            doubtful |= leak >= LEAKAGE_SHARE * curve.id
        elif curve.swept == "vg":
            doubtful |= curve.id <= OVER_LEAKAGE * curve.noise.floor
            doubtful[: curve.noise.off] = True
        curves.append(curve.without(doubtful, NOT_CHANNEL))
    return Measured(transistor, curves, floor)


def _leakage(curve: IvCurve) -> Array:
    """What of Id does not reach the source; not a number if Is was not measured."""
    source = curve.current("is")
    return np.full(len(curve.v), np.nan) if source is None else np.abs(np.abs(curve.id) - np.abs(source))
