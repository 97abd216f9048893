"""Every measured point of a family in flat arrays, and the measure by which a card is judged on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.family import Family, read_family
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.readings import body_series
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.fitting import Effect
from mosprobe.models.level3 import Card, drain_current

# The knee, as a share of the current 0.1 V above threshold at a small Vds: about two decades into the tail.
KNEE = 0.003
KNEE_OVER_NOISE, KNEE_OVER_FLOOR = 100, 10  # at the knee, noise is at most 1 % of the current and leakage 10 %
STRONG_OVERDRIVE = 0.2  # V: below it lies moderate inversion, which level 3 lacks
TAIL_OVERDRIVE = 0.05  # V: the model's exponential tail reaches about n·kT/q above threshold
HIGH_DRAIN = 0.3  # V: from here on, a device near threshold saturates
SAME_BODY_BIAS = 0.05  # V: it moves a threshold by only some 10 mV
LEAST_VDS = 0.003  # V: at so little, the source's own offset is a large share of Vds
FLOOR_POINTS_KEPT = 5  # they tell the fit that the current has gone by there
POOR_FIT = 0.07  # rms: about what devices of one die differ by, so a card that misses by more is the weak link
BAD_FIT = 2 * POOR_FIT  # rms: too much to design with, also for one device or one region
_GOLDEN_SECTION = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class DeviceCurve:
    """A curve and its device. Errors count as relative above the current `knee`, and fade below it."""

    transistor: Transistor
    curve: IvCurve
    knee: float
    vth: float

    @property
    def size(self) -> tuple[float, float]:
        return self.transistor.device.l or 0.0, self.transistor.device.w or 0.0


@dataclass(frozen=True, eq=False)
class BiasPoints:
    """Biases and currents read like an n channel. `trace` and `device` are numbers, and `overdrive` is rough."""

    sign: float
    temperature: float
    trace: Array
    device: Array
    l: Array
    w: Array
    m: Array
    vgs: Array
    vds: Array
    vbs: Array
    id: Array
    knee: Array
    overdrive: Array

    @classmethod
    def of(cls, traces: Sequence[DeviceCurve]) -> "BiasPoints":
        rows, devices = [], {own: k for k, own in enumerate(dict.fromkeys(trace.transistor for trace in traces))}
        for number, trace in enumerate(traces):
            device, bias = (devices[trace.transistor], *trace.size, trace.transistor.device.m), trace.curve.bias
            rows.append(np.broadcast_arrays(number, *device, *bias, trace.curve.id, trace.knee, bias[0] - trace.vth))
        first = traces[0].transistor
        return cls(first.sign, first.temperature, *(np.concatenate(column) for column in zip(*rows, strict=True)))

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Array) -> "BiasPoints":
        return replace(self, **{name: column[chosen] for name, column in vars(self).items() if np.ndim(column)})

    def at_most(self, count: int) -> "BiasPoints":
        """An even sample, by a sequence that cannot fall in step with the length of a sweep."""
        return self[(np.arange(len(self)) * _GOLDEN_SECTION) % 1 < count / max(len(self), 1)]

    def current(self, card: Card) -> Array:
        """Id of all `m` units. `card` has VTO as written, negative for a p channel, and RD is RS unless it is given."""
        mirrored = {"RD": card["RS"], **card, "VTO": self.sign * card["VTO"]}
        bias = self.vgs, self.vds, self.vbs
        return self.m * drain_current(mirrored, self.l, self.w, *bias, temperature=self.temperature)

    def errors(self, current: Array, reference: Array | None = None) -> Array:
        """asinh(I/knee) − asinh(Iref/knee), by default against the measurement: ln(I/Iref) well above the knee."""
        reference = self.id if reference is None else reference
        return np.arcsinh(current / self.knee) - np.arcsinh(reference / self.knee)

    def between_devices(self, model: Card) -> list[Effect]:
        """How the errors move when one device's gain, or its threshold, is not its family's."""
        here, shifted = self.current(model), self.current({**model, "VTO": model["VTO"] + self.sign * 1e-3})
        return [Effect(self.device, self.errors(1.001 * here, here)), Effect(self.device, self.errors(shifted, here))]

    @property
    def counted(self) -> Array:
        """The points that a relative error is taken over."""
        return np.abs(self.id) > self.knee

    @property
    def strong(self) -> Array:
        """The counted points in strong inversion, or all of them if the sweeps stop short of it."""
        strong = self.counted & (self.overdrive > STRONG_OVERDRIVE)
        return strong if strong.any() else self.counted

    @property
    def weak(self) -> Array:
        return self.counted & ~self.strong

    @property
    def linear(self) -> Array:
        return self.strong & (np.abs(self.vds) < HIGH_DRAIN)

    @property
    def tail(self) -> Array:
        return (self.overdrive < TAIL_OVERDRIVE) & (np.abs(self.vds) < HIGH_DRAIN)

    @property
    def unbiased(self) -> Array:
        """The points at the body bias nearest to zero."""
        return np.abs(self.vbs) < np.abs(self.vbs).min() + SAME_BODY_BIAS


def read_traces(sweeps: Sequence[Sweep]) -> tuple[Family, list[DeviceCurve]]:
    """The family, and every measured curve with its knee and its threshold."""
    family = read_family(sweeps, linear=False)
    if not family.members:
        needs = "no transistor shows a threshold; measure Id-Vg through it."
        raise ExtractionError(" ".join([needs, *family.warnings]))
    per_square = float(np.median([member.gain_per_square for member in family.members]))
    thresholds = {member.transistor: _thresholds(member) for member in family.members}
    usual = thresholds[family.members[-1].transistor]
    traces = []
    for transistor in family.transistors:
        device, measured = transistor.device, [] if transistor.cut else transistor.transfers
        knee = KNEE * 0.1**2 / 2 * per_square * (device.w or 0.0) * device.m / (device.l or 1.0)
        noise = float(np.median([curve.noise.absolute for curve in measured] or [0.0]))
        for curve in transistor.curves:
            floor = curve.noise.floor if curve.swept == "vg" else 0.0
            own_knee = max(knee, KNEE_OVER_NOISE * noise, KNEE_OVER_FLOOR * floor)
            vth = float(np.interp(-curve.vb, *thresholds.get(transistor, usual)))
            traces.append(DeviceCurve(transistor, _channel_current(curve), own_knee, vth))
    return family, traces


def _channel_current(curve: IvCurve) -> IvCurve:
    """Without the points that show only what the model has no term for."""
    if curve.swept == "vg":
        return curve.without(np.arange(len(curve.v)) < curve.noise.off - FLOOR_POINTS_KEPT, "only noise or leakage")
    reason = "at Vd = 0 there is only the meter's offset and the gate's leakage"
    return curve.without(np.abs(curve.v) < LEAST_VDS, reason)


def _thresholds(member: Member) -> Array:
    """The reverse body biases, rising, and the threshold at each."""
    series = body_series(member.transistor, member.curve) or [(member.curve, member.peak)]
    return np.array([[-curve.vb, peak.vth] for curve, peak in series]).T
