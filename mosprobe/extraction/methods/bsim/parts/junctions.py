"""The junctions of source and drain: their capacitance and their current, parted into bottom and sidewall."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from mosprobe.core.figure import Axis
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.curve import Curve, points_of
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS
from mosprobe.extraction.curves.cv.figures import CAPACITANCE
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.methods.bsim.catalogue import Entry, Needs, Scales
from mosprobe.extraction.methods.bsim.parts.part import Part, Trace
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.reading import LEAST_CURRENT, OVER_NOISE
from mosprobe.extraction.methods.bsim.seeds import SECOND_TEMPERATURE
from mosprobe.extraction.methods.bsim.stages import DIODES, JUNCTIONS
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.bsim import BSIM4, Card, Version
from mosprobe.models.bsim.junction import junction_capacitance, junction_current, spelt
from mosprobe.models.bsim.sizing import Value
from mosprobe.simulators.benches import QUASI_STATIC, admittances, currents
from mosprobe.simulators.circuit import EXACT, Instance

# Two shapes part bottom from sidewall if their perimeters per area differ by this ratio.
SECOND_SHAPE = 1.5
# V. Further forward, stored charge and conduction take over from the depletion capacitance.
MOST_FORWARD = 0.35
# The models are straight lines in temperature, so curves at other temperatures must not pull on the nominal ones.
OTHER_TEMPERATURE_WEIGHT = 0.02
# A forward curve is the diode's own while its slope in ln(I) is this share of its steepest. Then resistance shows.
# A percentile stands for the steepest, so that one noisy step does not set it.
STILL_IDEAL, STEEPEST_PERCENTILE = 0.8, 90
# Its slope is read from this forward voltage up, where the −1 of the diode law no longer steepens it.
CLEARLY_FORWARD = 0.1
MOST_CURRENT = 0.02  # A: simulators limit the diode from 0.1 A, and no probe contact is negligible long before

_BODY = Axis("Body minus diffusion", "V")
_NO_AREA = "A junction needs its area and perimeter. Give them with `mosprobe correct`."


class _Junctions(Part):
    """A trace is a reading against the forward voltage."""

    def needs(self) -> Needs:
        shapes = self.span("perimeter") / self.span("area")
        return {
            "shapes": (shapes.max() > SECOND_SHAPE * shapes.min(), "Measure a junction with more perimeter per area."),
            "warm": (np.ptp(self.span("temperature")) > SECOND_TEMPERATURE, "Measure at a second temperature."),
        }

    def _covered(self) -> str:
        unmet, celsius = self.unmet(), self.span("temperature") - ZERO_CELSIUS
        parted = "all taken as the bottom's, with no sidewall" if "shapes" in unmet else "of bottom and sidewall"
        warmth = (
            f"at {celsius[0]:.3g} C only" if "warm" in unmet else f"from {min(celsius):.3g} to {max(celsius):.3g} C"
        )
        return f"{self.what}, {parted}, {warmth}"

    @staticmethod
    def _instance(model: str, size: Mapping[str, float], trace: Trace) -> Instance:
        """Half of the junction is the drain and half the source, so that both are tried."""
        area, perimeter = trace.at["area"] / 2, trace.at["perimeter"] / 2
        shape = {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
        return Instance(model, {**size, **shape}, pins=("d", "0", "d", "b"))


class JunctionCapacitance(_Junctions):
    """Per area of the junction."""

    stage = JUNCTIONS
    what = "junction capacitance"
    limits: ClassVar = {
        "cj_rms": FitLimits("the junction capacitance", doubtful=0.03, poor=0.15),
        "cj_temperature_rms": FitLimits("the junction capacitance at the other temperatures", doubtful=0.05, poor=0.2),
    }
    axes: ClassVar[tuple[Axis, Axis]] = _BODY, CAPACITANCE
    yardstick = 0.003

    @classmethod
    def read(cls, version: Version, sources: Sources) -> Self:
        traces = []
        for curve in sources.capacitances([sweep for sweep in _sized(sources, "c") if sweep.kind == "cv"]):
            v, c = curve.v[:: int(sources.sign)] * sources.sign, curve.c[:: int(sources.sign)]
            if curve.is_flat or c[-1] < c[0] or np.sum(v <= MOST_FORWARD) < FEWEST_POINTS:
                reason = "Its capacitance does not fall in reverse bias, with v read as body minus diffusion."
                sources.refuse(curve.sweep, reason)
            else:
                traces.append(_trace(curve.sweep, v[v <= MOST_FORWARD], c[v <= MOST_FORWARD], "cj_rms", cls.what))
        nearest = min((trace.at["temperature"] for trace in traces), key=lambda t: abs(t - sources.tnom), default=0.0)
        for k, trace in enumerate(traces):
            if abs(trace.at["temperature"] - nearest) > SECOND_TEMPERATURE / 2:
                traces[k] = replace(trace, error="cj_temperature_rms", weight=OTHER_TEMPERATURE_WEIGHT)
        return cls(version, sources.sign, traces)

    @staticmethod
    def rows(version: Version, scales: Scales) -> list[Entry]:
        rows = [
            Entry("CJS", "F/m^2", 8e-4, 5e-6, 2e-2, log=True),
            Entry("MJS", "", 0.4, 0.05, 0.9),
            Entry("PBS", "V", 0.8, 0.2, 1.5),
            Entry("CJSWS", "F/m", 1e-10, 1e-13, 5e-9, ["shapes"], log=True),
            Entry("MJSWS", "", 0.3, 0.01, 0.9, ["shapes"], idle=0.33),
            Entry("PBSWS", "V", 0.7, 0.2, 1.5, ["shapes"], idle=1.0),
            Entry("TCJ", "1/K", 8e-4, -3e-3, 4e-3, ["warm"]),
            Entry("TPB", "V/K", 1.5e-3, -1e-3, 4e-3, ["warm"]),
            Entry("TCJSW", "1/K", 8e-4, -3e-3, 4e-3, ["warm", "shapes"], twins=("TCJSWG",)),
            Entry("TPBSW", "V/K", 1e-3, -1e-3, 4e-3, ["warm", "shapes"], twins=("TPBSWG",)),
        ]
        return [row if row.name[0] == "T" else _everywhere(version, row, gate_edge=True) for row in rows]

    def scope(self) -> str:
        return f"{self._covered()}; the edge under the gate is taken to be like the sidewall"

    def model(self, card: Card, at: Mapping[str, Value], x: Array) -> Array:
        return junction_capacitance(self.version, card, 1.0, at["perimeter"] / at["area"], x, at["temperature"])

    def simulated(self, library: str, model: str, size: Mapping[str, float], trace: Trace) -> Array:
        biases = [(self._instance(model, size, trace), {"b": self.sign * v}) for v in trace.x]
        y = admittances(library, biases, [QUASI_STATIC], trace.at["temperature"], ["b"], ["d"])
        return -y.imag.ravel() / (2 * np.pi * QUASI_STATIC * trace.at["area"])


class JunctionCurrent(_Junctions):
    """Of the whole junction."""

    stage = DIODES
    what = "junction current"
    # In ln(I): a factor of 2, and a decade. Leakage differs by more than that from one junction to the next.
    limits: ClassVar = {"diode_rms": FitLimits("the logarithm of the junction current", doubtful=0.7, poor=2.3)}
    axes: ClassVar[tuple[Axis, Axis]] = _BODY, Axis("|I|", "A", log=True)
    yardstick = 0.1

    @classmethod
    def read(cls, version: Version, sources: Sources) -> Self:
        traces = []
        for sweep in _sized(sources, "i", "ib", "id", "is"):
            curve = _diode_curve(sweep, sources.sign)
            v, current = curve.kept
            if len(v) < FEWEST_POINTS:
                sources.refuse(sweep, f"It has fewer than {FEWEST_POINTS} usable points.")
                continue
            floor = _floor(current)
            # BSIM3v3 has only the ideal diode, and leakage that is not would bend its forward curves.
            kept = (v <= _last_ideal(v, current, floor)) & (v > (-np.inf if version is BSIM4 else 0.0))
            if kept.sum() >= FEWEST_POINTS:
                traces.append(replace(_trace(sweep, v[kept], current[kept], "diode_rms", cls.what), floor=floor))
        if traces and sum(np.sum(trace.counted & (trace.x > CLEARLY_FORWARD)) for trace in traces) < FEWEST_POINTS:
            sources.warnings.append("The junction current is not fitted: that needs a sweep into forward bias.")
            traces = []
        return cls(version, sources.sign, traces)

    @staticmethod
    def rows(version: Version, scales: Scales) -> list[Entry]:
        ideal = [
            Entry("JSS", "A/m^2", 1e-6, 1e-13, 1.0, log=True),
            Entry("JSWS", "A/m", 1e-13, 1e-20, 1e-6, ["shapes"], log=True),
            Entry("NJS", "", 1.05, 0.8, 2.5),
            Entry("XTIS", "", 3.0, -5.0, 15.0, ["warm"], idle=3.0),
        ]
        traps = [
            Entry("JTSS", "A/m^2", 1e-5, 1e-12, 10.0, ["reverse"], log=True),
            Entry("JTSSWS", "A/m", 1e-11, 1e-18, 1e-5, ["reverse", "shapes"], log=True),
            Entry("XTSS", "", 0.5, 0.0, 1.5, ["reverse", "warm"], idle=0.5),
            Entry("XTSSWS", "", 0.5, 0.0, 1.5, ["reverse", "warm", "shapes"], idle=0.5),
        ]
        on_sidewall = ("NJTSSWD", "NJTSSWG", "NJTSSWGD")
        slopes = [
            Entry("NJTS", "", 60.0, 5.0, 1e3, ["reverse"], log=True, idle=20.0, twins=("NJTSD",)),
            Entry("NJTSSW", "", 60.0, 5.0, 1e3, ["reverse", "shapes"], log=True, idle=20.0, twins=on_sidewall),
        ]
        if version is BSIM4:
            return [*(_everywhere(version, row, gate_edge=True) for row in ideal + traps), *slopes]
        return [_everywhere(version, row, gate_edge=False) for row in ideal]

    def needs(self) -> Needs:
        leaks = any(np.any(trace.counted & (trace.x < 0)) for trace in self.traces)
        return {**super().needs(), "reverse": (leaks, "Measure the reverse current of a large, hot junction.")}

    def scope(self) -> str:
        ways = "forward" if "reverse" in self.unmet() else "both ways"
        return f"{self._covered()}, {ways}, without resistance or breakdown"

    def model(self, card: Card, at: Mapping[str, Value], x: Array) -> Array:
        return junction_current(self.version, card, at["area"], at["perimeter"], x, at["temperature"])

    def simulated(self, library: str, model: str, size: Mapping[str, float], trace: Trace) -> Array:
        bench = [(self._instance(model, size, trace), {"b": self.sign * trace.x})]
        return self.sign * currents(library, bench, trace.at["temperature"], EXACT)[0]["b"]


def _everywhere(version: Version, row: Entry, gate_edge: bool) -> Entry:
    """A row of BSIM4's source in this version's spelling, with its twins at the drain and under the gate."""
    stem = row.name.removesuffix("S")
    stems = [stem, f"{stem}G"] if gate_edge and stem.endswith("SW") else [stem]
    names = [own + end for own in stems for end in "SD"] if version is BSIM4 else stems
    return replace(row, name=spelt(version, row.name), twins=tuple(names[1:]))


def _sized(sources: Sources, *readings: str) -> Iterator[Sweep]:
    """The family's junction sweeps that hold one of these readings against a voltage."""
    for sweep in sources.of_family("junction"):
        if sweep.swept in ("v", "vb", "vd", "vs") and any(name in sweep.columns for name in readings):
            if sweep.device.area and not sweep.device.per_area and "perimeter" in sweep.meta:
                yield sweep
            else:
                sources.refuse(sweep, _NO_AREA)


def _trace(sweep: Sweep, v: Array, y: Array, error: str, what: str) -> Trace:
    area, perimeter = sweep.device.area or 0.0, sweep.meta["perimeter"]
    at = {"area": area, "perimeter": perimeter, "temperature": sweep.temperature}
    panel = f"{what.capitalize()}, {area * 1e12:.5g} µm² with {perimeter * 1e6:.6g} µm of edge"
    return Trace(sweep.id, v, y, at, error, panel, f"{at['temperature'] - ZERO_CELSIUS:.3g} °C")


def _diode_curve(sweep: Sweep, sign: float) -> Curve:
    """By rising forward voltage. A diode is passive, so its current has that voltage's sign at whichever terminal."""
    v = sweep[sweep.swept]
    if sweep.swept in ("vd", "vs"):
        v = (sweep.level("vb") or 0.0) - v
    elif sweep.swept == "vb":
        v = v - (sweep.level("vd") or sweep.level("vs") or 0.0)
    current = sweep[next(name for name in ("i", "ib", "id", "is") if name in sweep.columns)]
    current = current * (-1 if np.nansum(current * v) < 0 else 1)
    curve = Curve(**points_of(sweep, sign * v, sign * current))
    return curve.take(np.unique(curve.x, return_index=True)[1])


def _floor(current: Array) -> float:
    """From the scatter of the smallest readings, but no higher than they are themselves."""
    quiet = current[np.abs(current) <= np.sort(np.abs(current))[FEWEST_POINTS - 1]]
    return max(LEAST_CURRENT, min(OVER_NOISE * scatter(quiet), np.abs(quiet).max()))


def _last_ideal(v: Array, current: Array, floor: float) -> float:
    """The forward voltage up to which neither series resistance nor a compliance limit shows."""
    on = (v > CLEARLY_FORWARD) & (current > floor) & (current < MOST_CURRENT)
    if on.sum() < 3:
        return CLEARLY_FORWARD
    slopes = np.diff(np.log(current[on])) / np.diff(v[on])
    least = min(STILL_IDEAL * np.percentile(slopes, STEEPEST_PERCENTILE), slopes.max())
    return float(v[on][1:][slopes >= least].max())
