"""Gate charge and overlap, from Cgg and Cgc of the family's transistors with source and drain tied."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from mosprobe.core.figure import Axis
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.cv.curve import SHORT_GATE, CvCurve
from mosprobe.extraction.curves.cv.figures import CAPACITANCE
from mosprobe.extraction.curves.iv.curve import same_bias
from mosprobe.extraction.curves.iv.figures import GATE, size_label
from mosprobe.extraction.methods.bsim.catalogue import Entry, Needs, Scales
from mosprobe.extraction.methods.bsim.parts.part import Part, Trace
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.seeds import EDGE_IN_OXIDES, distinct
from mosprobe.extraction.methods.bsim.stages import CHARGE
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.bsim import BSIM4, Card, Version, at_size
from mosprobe.models.bsim.charge import gate_capacitances
from mosprobe.models.bsim.sizing import Value
from mosprobe.simulators.benches import QUASI_STATIC, admittances
from mosprobe.simulators.circuit import Instance

# Under this share of the shortest or narrowest gate with a drain current, the card's threshold is only a guess.
SMALLEST_SHARE = 0.5
# The peaks of C per area in one family agree within this ratio, once so much overlap (F/m of width) is allowed for.
SAME_PEAK, MOST_OVERLAP = 1.5, 1.2e-9
# F. Pads and probes add some tens of fF, which is percents of a smaller capacitance than this.
SWAMPS_PADS = 1e-12
# m. The charge in the silicon lies about this much oxide deeper than the surface, at the top of a curve.
CHARGE_DEPTH = 2.5e-10
# The length terms are held loosely: capacitance is measured on arrays, so there is no mismatch for them to follow.
SIZE_WEIGHT = 1.0


class Charge(Part):
    """A trace is C per drawn area against Vgs. It is Cgc if `channel` is 1, and else Cgg."""

    stage = CHARGE
    what = "gate charge"
    # BSIM itself leaves 3 to 5 % on real transistors, and foundries' cards miss single dies by 7 % and more.
    limits: ClassVar = {
        "cgg_rms": FitLimits("Cgg", doubtful=0.08, poor=0.25),
        "cgc_rms": FitLimits("Cgc", doubtful=0.08, poor=0.25),
    }
    axes: ClassVar[tuple[Axis, Axis]] = GATE, CAPACITANCE

    @property
    def yardstick(self) -> float:
        """BSIM3v3 has no PHIN, so C must count for more to move the flat band against the drain current."""
        return 0.01 if self.version is BSIM4 else 0.007

    @classmethod
    def read(cls, version: Version, sources: Sources) -> Self:
        smallest = np.min([device.size for device in sources.devices], axis=0)
        sweeps = []
        for sweep in (own for own in sources.of_family("transistor") if own.kind == "cv"):
            if reason := _unsuited(sweep, smallest):
                sources.refuse(sweep, reason)
            else:
                sweeps.append(sweep)
        curves = _agreeing(list(sources.capacitances(sweeps)), sources)
        if padded := [c.sweep.label for c in curves if c.may_have_pads and c.c.min() * c.area < SWAMPS_PADS]:
            sources.warnings.append(
                f"No open dummy is subtracted from {padded[0]}, which falls under 1 pF. Unless the meter was zeroed on "
                "its pads, the card takes their capacitance for the transistor's."
            )
        traces = [_trace(curve, sources.sign) for curve in curves]
        return cls(version, sources.sign, sorted(traces, key=lambda trace: tuple(trace.at.values())))

    @staticmethod
    def rows(version: Version, scales: Scales) -> list[Entry]:
        l, w, bsim4 = scales.l, scales.w, version is BSIM4
        kappa, drain = ("CKAPPAS", ("CKAPPAD",)) if bsim4 else ("CKAPPA", ())
        by_length = [
            Entry("CF", "F/m", 2e-10, 1e-12, 2e-9, ["edge"], log=True, idle=2e-10),
            Entry("CGSL", "F/m", 1e-10, 1e-12, 2e-9, ["edge"], log=True, idle=1e-10, twins=("CGDL",)),
            Entry("NOFF", "", 1.5, 0.1, 4.0),
            Entry("VOFFCV", "V", 0.0, -0.5, 0.5),
            Entry("ACDE", "m/V", 0.8, 0.1, 3.0, ["body"], log=True, idle=1.0),
            Entry("MOIN", "", 15.0, 5.0, 25.0),
            # It frees the flat band from the doping, which the depth of depletion already sets.
            *([Entry("PHIN", "V", 0.0, -0.4, 0.4, ["body"])] if bsim4 else []),
        ]
        return [
            *(replace(entry, sized=True, terms="L", size_weight=SIZE_WEIGHT) for entry in by_length),
            Entry(kappa, "V", 0.6, 0.03, 20.0, ["edge"], log=True, idle=0.6, twins=drain),
            Entry("DLC", "m", 0.0, -0.3 * l, 0.35 * l, ["lengths"]),
            Entry("DWC", "m", 0.0, -0.4 * w, 0.3 * w, ["widths"]),
        ]

    def needs(self) -> Needs:
        l, w, channel = self.span("l"), self.span("w"), self.span("channel")
        short = l.min() < SHORT_GATE
        return {
            "edge": (short or channel.any(), "Measure Cgc, or Cgg of a gate under 5 µm long."),
            "lengths": (short and (distinct(l) > 1 or not self.tells_oxide), "Measure C of a short and a long gate."),
            "widths": (w.min() < SHORT_GATE and distinct(w) > 1, "Measure the capacitance of narrow and wide fingers."),
            "body": (not channel.all(), "Measure Cgg, from accumulation to inversion."),
        }

    def switches(self, card: Mapping[str, float]) -> dict[str, float]:
        model = {"CAPMOD": 2 if self.version is BSIM4 else 3, "XPART": 0}
        return model | dict.fromkeys(("CGSO", "CGDO", "CGBO"), 0.0)

    def scope(self) -> str:
        unmet, lengths = self.unmet(), sorted({f"{l * 1e6:.4g}" for l in self.span("l")}, key=float)
        kinds = " and ".join(dict.fromkeys(trace.name for trace in self.traces))
        text = "gate charge" if "edge" in unmet else "gate charge and overlap"
        text += f", to {kinds} at Vds = 0 and L = {', '.join(lengths)} um"
        limits = {
            "edge": "the overlap is only a typical one",
            "lengths": "the offset in length, DLC, is not known",
            "body": "the body's charge is not fitted",
        }
        assumed = [] if self.tells_oxide else ["at other lengths it is only as right as the oxide"]
        return "; ".join([text, *(limit for need, limit in limits.items() if need in unmet), *assumed])

    @property
    def tells_oxide(self) -> bool:
        """One short gate does not: its overlap and its offset in length are too much of its capacitance."""
        l = self.span("l")
        return distinct(l) > 1 or bool(l.max() > min(EDGE_IN_OXIDES * self.oxide(), SHORT_GATE))

    def oxide(self) -> float:
        """A first guess, from the longest gate."""
        longest = max(self.traces, key=lambda trace: (trace.at["l"], trace.y.max()))
        electrical = self.version.eps_ox / float(longest.y.max())
        return max(electrical - CHARGE_DEPTH, electrical / 2)

    def model(self, card: Card, at: Mapping[str, Value], x: Array) -> Array:
        p = at_size(self.version, card, at["l"], at["w"], at["temperature"], self.sign)
        cgg, cgc = gate_capacitances(self.version, p, x, np.asarray(at["vbs"]))
        return np.where(at["channel"], cgc, cgg) / (at["l"] * at["w"])

    def simulated(self, library: str, model: str, size: Mapping[str, float], trace: Trace) -> Array:
        at = trace.at
        instance = Instance(model, {"l": at["l"], "w": at["w"]}, pins=("c", "g", "c", "b"))
        biases = [(instance, {"g": gate, "b": self.sign * at["vbs"]}) for gate in self.sign * trace.x]
        y = admittances(library, biases, [QUASI_STATIC], at["temperature"], ["g"], ["c" if at["channel"] else "g"])
        return np.abs(y.imag.ravel()) / (2 * np.pi * QUASI_STATIC * at["l"] * at["w"])


def _held(sweep: Sweep) -> tuple[float, float, float]:
    """Vs, Vds and Vbs. Where the body is driven, source and drain go with it, whatever the file says of them."""
    if sweep.meta.get("connection") == "body" or sweep.swept == "vb":
        return 0.0, 0.0, 0.0
    source = sweep.level("vs") or 0.0
    drain, body = (source if level is None else level for level in map(sweep.level, ("vd", "vb")))
    return source, drain - source, body - source


def _unsuited(sweep: Sweep, smallest: Array) -> str:
    l, w = sweep.device.l, sweep.device.w_finger
    if not (l and w):
        return "It has no l and w. Give them with `mosprobe correct`."
    wired = sweep.meta.get("connection", "gate") in ("gate", "body", "gate-channel")
    if not wired or sweep.swept not in ("v", "vg", "vb") or not same_bias(_held(sweep)[1], 0.0):
        return "Only Cgg and Cgc against the gate voltage, with source and drain tied, are fitted."
    if np.any([l, w] < SMALLEST_SHARE * smallest):
        return "Its gate is under half the size of any whose drain current was measured."
    return ""


def _agreeing(curves: Sequence[CvCurve], sources: Sources) -> list[CvCurve]:
    """Those whose peak agrees with the most others. One curve with a wrong size or m would bend the whole card."""
    for curve in curves:
        if curve.is_flat:
            sources.refuse(curve.sweep, "Its capacitance does not follow the gate.")
    curves = sorted((curve for curve in curves if not curve.is_flat), key=lambda curve: -(curve.device.l or 0.0))
    if not curves:
        return []
    peaks, lengths = np.array([[curve.smooth.max(), curve.device.l] for curve in curves]).T
    within = peaks[:, None] - MOST_OVERLAP / lengths[:, None] <= SAME_PEAK * peaks
    agree = within & within.T
    usual = int(agree.sum(axis=1).argmax())
    for k in np.flatnonzero(~agree[usual]):
        times = f"{peaks[k] / peaks[usual]:.2g} times that of {curves[usual].sweep.label}"
        sources.refuse(curves[k].sweep, f"Its peak capacitance per area is {times}. Check l, w and m of both.")
    return [curve for curve, agrees in zip(curves, agree[usual], strict=True) if agrees]


def _trace(curve: CvCurve, sign: float) -> Trace:
    sweep = curve.sweep
    l, w = (float(f"{size:.6g}") for size in (sweep.device.l, sweep.device.w_finger))
    channel, vbs = sweep.meta.get("connection") == "gate-channel", _held(sweep)[2]
    vgs = curve.v + (sweep.level("vb") or 0.0) - _held(sweep)[0] if sweep.swept == "vg" else curve.v
    at = {"l": l, "w": w, "channel": float(channel), "vbs": sign * vbs, "temperature": curve.temperature}
    name, order = "Cgc" if channel else "Cgg", np.argsort(sign * vgs)
    panel = f"Gate capacitance, {size_label(l, w)}"
    return Trace(sweep.id, sign * vgs[order], curve.c[order], at, f"{name.lower()}_rms", panel, name)
