"""One transistor's sweeps as its transfer and output curves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import FINE_SWEEP, by_device, grouped, polarity, turn_on
from mosprobe.extraction.curves.iv.curve import FEWEST_POINTS, IvCurve, read_curve, same_bias
from mosprobe.extraction.display import rounded

KINDS = ("idvg", "idvd")
CONTRADICTION = 100  # only a current that turns on by this ratio the wrong way overrules a recorded polarity
LEAST_VDS = 1e-4  # V: below it, the sources' offsets set the current
LEAST_RISE, RISE_OVER_SCATTER = 0.15, 8  # the gate must raise Id by this share, and by so many times its scatter
GATE_SHORT, GATE_OVER_SCATTER = 0.5, 10  # a gate that draws this share of the largest Id, clear of noise, is shorted
WELL_ON, LOST_CONTACT = 0.1, 0.01  # where Id-Vg is this share of its top, Id-Vd under the second share of that is open
LOWEST_CUT = 0.045  # V: output curves are cut from 50 mV up, clear of the offsets at Vd = 0


@dataclass(frozen=True, eq=False)
class Transistor:
    """One device at one temperature and lighting. `sign` is −1 for a p channel; the curves read like an n channel.

    With no Id-Vg sweep, `transfers` are cuts across the output curves, and `cut` is true.
    """

    name: str
    device: Device
    meta: Mapping[str, Any]
    sign: float
    transfers: Sequence[IvCurve]
    outputs: Sequence[IvCurve]
    cut: bool
    left_out: Sequence[LeftOut]
    warnings: Sequence[str]

    @property
    def polarity(self) -> str:
        return "n" if self.sign > 0 else "p"

    @property
    def temperature(self) -> float:
        """In kelvin; 27 °C if none is recorded."""
        return float(self.meta.get("temperature", ROOM_TEMPERATURE))

    @property
    def curves(self) -> list[IvCurve]:
        """The measured curves, without any cuts across them."""
        return list(self.outputs) if self.cut else [*self.transfers, *self.outputs]

    @property
    def conditions(self) -> dict[str, Any]:
        known = {key: self.meta[key] for key in ("family", "temperature", "light") if key in self.meta}
        return known | {"polarity": self.polarity}

    def transfer(self, vd: float | None = None, vb: float | None = None) -> IvCurve:
        """The transfer curve at |Vds| and Vbs as measured; by default Vbs nearest zero, then the smallest |Vds|."""
        curves = [curve for curve in self.transfers if vd is None or same_bias(curve.held, abs(vd))]
        curves = [curve for curve in curves if vb is None or same_bias(curve.vb, self.sign * vb)]
        if not self.transfers:
            raise ExtractionError(f"it needs an Id-Vg sweep, or Id-Vd sweeps at {FEWEST_POINTS} or more gate voltages.")
        if not curves:
            biases = ", ".join(f"({self.volts(curve.held):g}, {self.volts(curve.vb):g})" for curve in self.transfers)
            raise ExtractionError(f"it has no transfer curve at that bias. Its (vd, vb) are {biases}.")
        nearest = min(curves, key=lambda curve: abs(curve.vb)).vb
        return min((curve for curve in curves if same_bias(curve.vb, nearest)), key=lambda curve: curve.held)

    def volts(self, v: float) -> float:
        """A curve's bias with the sign it was measured with, to the millivolt."""
        return round(self.sign * v, 3) + 0.0


def by_transistor(sweeps: Iterable[Sweep]) -> list[list[Sweep]]:
    """The sweeps of each transistor, at each temperature and lighting."""
    return by_device(sweep for sweep in sweeps if sweep.meta.get("structure", "transistor") == "transistor")


def transistor_name(sweep: Sweep) -> str:
    """The device's name; or else its size, as `W10u_L1u`; or else the sweep's number."""
    device = sweep.device
    if device.name or not (device.l and device.w):
        return device.name or sweep.label
    return f"W{device.w * 1e6:g}u_L{device.l * 1e6:g}u" + (f"_m{device.m}" if device.m > 1 else "")


def read_transistor(sweeps: Sequence[Sweep], vd: float | None = None) -> Transistor:
    """Raises ExtractionError if the sweeps do not show a working transistor."""
    sign = 1.0 if polarity(sweeps) == "n" else -1.0
    if turn_on(sweeps, CONTRADICTION) == -sign:
        raise ExtractionError(
            f"its current {'falls' if sign > 0 else 'rises'} as Vg rises, which contradicts "
            f"polarity={sweeps[0].meta['polarity']}. Correct the polarity, or the signs of the voltages."
        )
    curves, left_out = [], []
    for sweep in sweeps:
        try:
            curves.append(_following_the_gate(read_curve(sweep, sign, vd)))
        except ExtractionError as error:
            left_out.append(LeftOut(sweep.id, str(error)))
    _refuse_gate_short(sweeps)
    if not curves:
        raise ExtractionError(f"no sweep is usable: {left_out[0].reason}.")
    warnings = [f"Sweep {item.sweep} is left out: {item.reason}." for item in left_out[:3]]
    if any(curve.inverted for curve in curves):
        warnings.append("Id has the opposite sign to Vds, so it was taken as the current out of the drain.")
    measured = _with_returns([curve for curve in curves if curve.swept == "vg"])
    returns = [curve.back for curve in measured if curve.back and curve.back.sweeps != curve.sweeps]
    left_out += [LeftOut(curve.sweeps[0], "a return sweep") for curve in returns]
    transfers = _one_per_bias(measured)
    if repeats := [curve for curve in measured if curve not in transfers]:
        left_out += [LeftOut(curve.sweeps[0], "a later or wider sweep has the same bias") for curve in repeats]
        warnings.append("Some Id-Vg sweeps repeat a bias; the widest, and then the latest, was used.")
    outputs = [curve for curve in curves if curve.swept == "vd"]
    silent = [curve for curve in outputs if _lost_contact(curve, transfers)]
    left_out += [LeftOut(curve.sweeps[0], "no current where the Id-Vg sweep has one") for curve in silent]
    outputs = [curve for curve in outputs if curve not in silent]
    first, cuts = sweeps[0], [] if transfers else _cuts(outputs, vd)
    name = transistor_name(first)
    return Transistor(name, first.device, first.meta, sign, transfers or cuts, outputs, bool(cuts), left_out, warnings)


def _following_the_gate(curve: IvCurve) -> IvCurve:
    if curve.swept == "vd":
        return curve
    if curve.held < LEAST_VDS:
        raise ExtractionError("Vds is zero")
    top = float(np.median(curve.id[-3:]))
    rise = top - max(curve.id.min(), 0.0)
    scatter = np.median(np.abs(np.diff(curve.id, 2))) if len(curve.v) > FINE_SWEEP else 0.0
    if rise <= LEAST_RISE * abs(top) or rise <= RISE_OVER_SCATTER * scatter:
        largest = rounded(np.abs(curve.id).max(), "A", 2)
        raise ExtractionError(f"Id (at most {largest}) does not follow the gate, as with an open or shorted device")
    return curve


def _refuse_gate_short(sweeps: Sequence[Sweep]) -> None:
    def finite(sweep: Sweep, name: str) -> Array:
        return sweep[name][np.isfinite(sweep[name])] if name in sweep.columns else np.zeros(0)

    gates = max((finite(sweep, "ig") for sweep in sweeps), key=lambda ig: np.abs(ig).max(initial=0.0))
    if len(gates) < FEWEST_POINTS:
        return
    gate = float(np.percentile(np.abs(gates), 90))
    drain = max(float(np.abs(finite(sweep, "id")).max(initial=0.0)) for sweep in sweeps)
    if gate > GATE_SHORT * drain and gate > GATE_OVER_SCATTER * np.median(np.abs(np.diff(gates, 2))):
        draws = f"the gate draws {rounded(gate, 'A', 2)} where the drain draws at most {rounded(drain, 'A', 2)}"
        raise ExtractionError(f"{draws}: it is shorted or leaks, or the drain is open.")


def _with_returns(curves: Sequence[IvCurve]) -> list[IvCurve]:
    """A double sweep may be stored as two sweeps, the second straight after the first and in the other direction."""
    joined: list[IvCurve] = []
    for curve in curves:
        last = joined[-1] if joined else curve
        follows = last.back is None and curve.sweeps[0] == last.sweeps[0] + 1 and curve.upwards != last.upwards
        if follows and curve.same_bias_as(last):
            joined[-1] = replace(last, back=curve)
        else:
            joined.append(curve)
    return joined


def _one_per_bias(curves: Sequence[IvCurve]) -> list[IvCurve]:
    kept: list[IvCurve] = []
    for curve in sorted(curves, key=lambda curve: (-round(float(np.ptp(curve.v)), 1), -curve.sweeps[0])):
        if not any(map(curve.same_bias_as, kept)):
            kept.append(curve)
    return sorted(kept, key=lambda curve: (round(curve.held, 2), -curve.vb))


def _lost_contact(output: IvCurve, transfers: Sequence[IvCurve]) -> bool:
    return any(
        same_bias(curve.vb, output.vb)
        and output.covers(curve.held)
        and curve.id_at(output.held) > WELL_ON * curve.id.max()
        and np.abs(output.id).max() < LOST_CONTACT * curve.id_at(output.held)
        for curve in transfers
    )


def _cuts(outputs: Sequence[IvCurve], vd: float | None) -> list[IvCurve]:
    """Transfer curves across each family of output curves, at `vd` or else at their first Vds from 50 mV up."""
    cuts = []
    for family in grouped(outputs, lambda curve: round(curve.vb, 2)):
        latest = {round(curve.held, 2): curve for curve in family}
        family = [latest[vg] for vg in sorted(latest)]
        shared = [v for v in family[0].v if v > LOWEST_CUT and all(curve.covers(v) for curve in family)]
        if len(family) < FEWEST_POINTS or not shared:
            continue
        at = abs(vd) if vd is not None and all(curve.covers(abs(vd)) for curve in family) else float(shared[0])
        vg, current = np.array([[curve.held, curve.id_at(at)] for curve in family]).T
        gate = [np.interp(at, curve.v, ig) for curve in family if (ig := curve.current("ig")) is not None]
        terminals = {"ig": np.array(gate)} if len(gate) == len(family) else {}
        origin, why = np.array([curve.sweeps[0] for curve in family]), np.full(len(family), "")
        cut = IvCurve(x=vg, y=current, origin=origin, why=why, swept="vg", held=at, vb=family[0].vb)
        try:
            cuts.append(_following_the_gate(replace(cut, terminals=terminals)))
        except ExtractionError as error:
            raise ExtractionError(f"{error}.") from None
    return cuts
