"""Every measured point of a family in flat arrays, and the measure by which a card is judged on them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.iv.curve import Curve
from mosprobe.extraction.curves.iv.family import Family, Member, read_family
from mosprobe.extraction.curves.iv.readings import body_series
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.models.level3 import Card, drain_current

# The knee, as a share of the current 0.1 V above threshold at a small Vds: about two decades into the tail.
KNEE = 0.003
STRONG_OVERDRIVE = 0.2
POOR_FIT = 0.07


@dataclass(frozen=True, eq=False)
class Trace:
    """A curve and its device. Errors count as relative above the current `knee`, and fade below it."""

    transistor: Transistor
    curve: Curve
    knee: float
    vth: float

    @property
    def size(self) -> tuple[float, float]:
        return self.transistor.device.l or 0.0, self.transistor.device.w or 0.0

    @property
    def bias(self) -> tuple[Array, Array, Array]:
        """Vgs, Vds and Vbs at each point, as for an n channel."""
        curve = self.curve
        held, body = np.full(len(curve.v), curve.held), np.full(len(curve.v), curve.vb)
        return (curve.v, held, body) if curve.swept == "vg" else (held, curve.v, body)


@dataclass(frozen=True, eq=False)
class Points:
    """Biases and currents read like an n channel. `trace` numbers each point's curve, and `overdrive` is rough."""

    trace: Array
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
    def of(cls, traces: Sequence[Trace]) -> "Points":
        rows = []
        for number, trace in enumerate(traces):
            vgs, vds, vbs = trace.bias
            row = (
                number,
                *trace.size,
                trace.transistor.device.m,
                vgs,
                vds,
                vbs,
                trace.curve.id,
                trace.knee,
                vgs - trace.vth,
            )
            rows.append(np.broadcast_arrays(*row))
        return cls(*(np.concatenate(column) for column in zip(*rows, strict=True)))

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Array) -> "Points":
        return Points(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def at_most(self, count: int) -> "Points":
        """An even sample, by a sequence that cannot fall in step with the length of a sweep."""
        return self[(np.arange(len(self)) * 0.6180339887498949) % 1 < count / max(len(self), 1)]

    def current(self, card: Card, sign: float, temperature: float) -> Array:
        """`card` has VTO as written, negative for a p channel."""
        mirrored = {**card, "VTO": sign * card["VTO"]}
        return self.m * drain_current(mirrored, self.l, self.w, self.vgs, self.vds, self.vbs, temperature=temperature)

    def errors(self, current: Array, reference: Array | None = None) -> Array:
        """Of `current` against the measurement, or another reference: the log of their ratio, above the knee."""
        reference = self.id if reference is None else reference
        return np.arcsinh(current / self.knee) - np.arcsinh(reference / self.knee)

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


def temperature_of(transistor: Transistor) -> float:
    return float(transistor.meta.get("temperature", ROOM_TEMPERATURE))


def gather_traces(family: Family) -> list[Trace]:
    """Every measured curve, with its knee and its threshold."""
    per_square = float(np.median([member.gain * member.l / member.w for member in family.members]))
    thresholds = {member.transistor: _thresholds(member) for member in family.members}
    usual = thresholds[family.members[-1].transistor]
    traces = []
    for transistor in [*thresholds, *family.others]:
        device, measured = transistor.device, [] if transistor.cut else list(transistor.transfers)
        knee = KNEE * 0.1**2 / 2 * per_square * (device.w or 0.0) * device.m / (device.l or 1.0)
        noise = float(np.median([curve.noise.absolute for curve in measured] or [0.0]))
        for curve in [*measured, *transistor.outputs]:
            own_knee = max(knee, 100 * noise, 10 * curve.noise.floor if curve.swept == "vg" else 0.0)
            vth = float(np.interp(-curve.vb, *thresholds.get(transistor, usual)))
            traces.append(Trace(transistor, _telling(curve), own_knee, vth))
    return traces


def _telling(curve: Curve) -> Curve:
    """Without the points that show only what the model has no term for."""
    if curve.swept == "vg":
        return curve.without(np.arange(len(curve.v)) < curve.noise.off - 5, "only noise or leakage")
    return curve.without(np.abs(curve.v) < 0.003, "at Vd = 0 there is only the meter's offset and the gate's leakage")


def _thresholds(member: Member) -> Array:
    """The reverse body biases, rising, and the threshold at each."""
    series = body_series(member.transistor, member.curve) or [(member.curve, member.peak)]
    return np.array([[-curve.vb, peak.vth] for curve, peak in series]).T


def read_traces(sweeps: Sequence[Sweep]) -> tuple[Family, list[Trace]]:
    family = read_family(sweeps, linear=False)
    if not family.members:
        raise ExtractionError(
            " ".join(["no transistor shows a threshold; measure Id-Vg through it.", *family.warnings])
        )
    return family, gather_traces(family)
