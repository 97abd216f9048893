"""The gate current, from the Ig that was read along with the transfer curves at the card's own temperature."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

import numpy as np

from mosprobe.core.figure import Axis
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import same_bias
from mosprobe.extraction.curves.iv.figures import GATE, size_label
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.methods.bsim.catalogue import Entry, Scales
from mosprobe.extraction.methods.bsim.parts.part import Part, Trace
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.reading import LEAST_CURRENT, OVER_NOISE, Measured
from mosprobe.extraction.methods.bsim.stages import GATE_CURRENT
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.bsim import BSIM4, Card, Version, at_size
from mosprobe.models.bsim.sizing import Value
from mosprobe.models.bsim.tunnelling import BARRIERS, gate_currents
from mosprobe.simulators.benches import currents
from mosprobe.simulators.circuit import EXACT, Instance

# From half the highest gate bias to all of it, a leaking cable's current doubles. Tunnelling grows by more than this.
STEEPER_THAN_OHMIC = 4.0
LOW_DRAIN = 0.25  # of the gate bias: with more on the drain, Ig changes sign along the curve
FEWEST_CLEAR = 5  # points of such a curve that must lie above the floor
# The exponent at which the fit starts. Every gate current that can be measured lies within some ten of it.
_USUAL_EXPONENT = 24.0


class GateCurrent(Part):
    """A trace is Ig of the whole device against Vgs."""

    stage = GATE_CURRENT
    what = "gate current"
    # In ln(Ig): a factor of 2, and of 5. An atomic layer of oxide is worth a decade.
    limits: ClassVar = {"ig_rms": FitLimits("the logarithm of the gate current", doubtful=0.7, poor=1.6)}
    axes: ClassVar[tuple[Axis, Axis]] = GATE, Axis("|Ig|", "A", log=True)
    yardstick = 0.5
    samples = 16

    @classmethod
    def read(cls, version: Version, sources: Sources) -> Self:
        by_device = [list(_traces(device)) for device in sources.nominal] if version is BSIM4 else []
        tunnels = any(_tunnels(trace) for own in by_device for trace in own)
        return cls(version, sources.sign, [trace for own in by_device for trace in own] if tunnels else [])

    @staticmethod
    def rows(version: Version, scales: Scales) -> list[Entry]:
        if version is not BSIM4:
            return []
        a = _USUAL_EXPONENT / (BARRIERS[scales.sign][1] * scales.tox)
        return [
            Entry("AIGC", "(F*s^2/g)^0.5/m", a, a / 4, 1.5 * a, sized=True, terms="LW"),
            Entry("BIGC", "(F*s^2/g)^0.5/(m*V)", a / 8, -a / 4, a / 2),
            Entry("CIGC", "1/V", 0.05, -0.2, 0.5),
            Entry("NIGC", "", 1.0, 0.2, 10.0, log=True),
            Entry("PIGCD", "", 1.0, 0.05, 20.0, log=True),
            Entry("AIGS", "(F*s^2/g)^0.5/m", a, a / 4, 1.5 * a, twins=("AIGD",)),
            Entry("BIGS", "(F*s^2/g)^0.5/(m*V)", a / 8, -a / 4, a / 2, twins=("BIGD",)),
            Entry("CIGS", "1/V", 0.05, -0.2, 0.5, twins=("CIGD",)),
            Entry("VFBSDOFF", "V", 0.0, -1.2, 1.2),
        ]

    def switches(self, card: Mapping[str, float]) -> dict[str, float]:
        # The overlap's length only multiplies what AIGS sets, so any usual one will do.
        return {"IGCMOD": 2, "TOXREF": card["TOXE"], "DLCIG": 1e-8, "DLCIGD": 1e-8}

    def scope(self) -> str:
        return "gate current to the channel and the overlaps, at TNOM; none flows to the body"

    def model(self, card: Card, at: Mapping[str, Value], x: Array) -> Array:
        p = at_size(self.version, card, at["l"], at["w"], at["temperature"], self.sign)
        to_source, to_drain = gate_currents(p, x, np.asarray(at["vds"]), np.asarray(at["vbs"]), self.sign)
        return at["fingers"] * (to_source + to_drain)

    def simulated(self, library: str, model: str, size: Mapping[str, float], trace: Trace) -> Array:
        at = trace.at
        bias: dict[str, Value] = {"g": self.sign * trace.x, "d": self.sign * at["vds"], "b": self.sign * at["vbs"]}
        (found,) = currents(library, [(Instance(model, {"l": at["l"], "w": at["w"]}), bias)], at["temperature"], EXACT)
        return self.sign * at["fingers"] * found["g"]


def _traces(device: Measured) -> Iterator[Trace]:
    """A sweep's first reading is left out: the step to it is still charging the cables."""
    read = []
    for curve in device.transistor.transfers:
        if (gate := curve.current("ig")) is not None:
            kept = np.isfinite(gate)
            kept[0 if curve.upwards else -1] = False
            if kept.sum() >= FEWEST_CLEAR:
                read.append((curve, curve.v[kept], gate[kept]))
    if not read:
        return
    noise = float(np.median([scatter(gate[: len(gate) // 2]) for *_, gate in read]))
    floor, (l, w) = max(LEAST_CURRENT, OVER_NOISE * noise), device.size
    for curve, v, gate in read:
        at = {"l": l, "w": w, "vds": curve.held, "vbs": curve.vb}
        at |= {"temperature": device.temperature, "fingers": device.fingers}
        panel = f"Gate current, {size_label(l, w)}" if same_bias(curve.vb, 0.0) else ""
        name = f"Vds {device.transistor.volts(curve.held):.3g} V"
        yield Trace(curve.sweeps[0], v, gate, at, "ig_rms", panel, name, floor)


def _tunnels(trace: Trace) -> bool:
    """Whether the curve ends clear of the noise, and rises too steeply for a leaking cable."""
    top, half = np.interp([trace.x[-2], trace.x[-2] / 2], trace.x, trace.y)
    clear = np.all(trace.y[-FEWEST_CLEAR:] > trace.floor) and trace.at["vds"] < LOW_DRAIN * trace.x[-1]
    return bool(clear and top > STEEPER_THAN_OHMIC * abs(half))
