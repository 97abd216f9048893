"""One transistor's sweeps as its transfer and output curves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import by_device, grouped, polarity, turn_on
from mosprobe.extraction.curves.iv.curve import FEWEST_POINTS, Curve, read_curve, same_bias
from mosprobe.extraction.display import rounded

KINDS = ("idvg", "idvd")


@dataclass(frozen=True, eq=False)
class Transistor:
    """One device at one temperature and lighting. `sign` is −1 for a p channel; the curves read like an n channel.

    With no Id-Vg sweep, `transfers` are cuts across the output curves, and `cut` is true.
    """

    name: str
    device: Device
    meta: Mapping[str, Any]
    sign: float
    transfers: Sequence[Curve]
    outputs: Sequence[Curve]
    cut: bool
    left_out: Sequence[LeftOut]
    warnings: Sequence[str]

    @property
    def polarity(self) -> str:
        return "n" if self.sign > 0 else "p"

    @property
    def conditions(self) -> dict[str, Any]:
        known = {key: self.meta[key] for key in ("family", "temperature", "light") if key in self.meta}
        return known | {"polarity": self.polarity}

    def transfer(self, vd: float | None = None, vb: float | None = None) -> Curve:
        """The transfer curve at |Vds| and Vbs as measured; by default Vbs nearest zero, then the smallest |Vds|."""
        curves = [
            curve
            for curve in self.transfers
            if (vd is None or same_bias(curve.held, abs(vd))) and (vb is None or same_bias(curve.vb, self.sign * vb))
        ]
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
    if turn_on(sweeps, 100) == -sign:
        raise ExtractionError(
            f"its current {'falls' if sign > 0 else 'rises'} as Vg rises, which contradicts "
            f"polarity={sweeps[0].meta['polarity']}. Correct the polarity, or the signs of the voltages."
        )
    curves, left_out = [], []
    for sweep in sweeps:
        try:
            curves.append(_responsive(read_curve(sweep, sign, vd)))
        except ExtractionError as error:
            left_out.append(LeftOut(sweep.id, str(error)))
    _refuse_gate_short(sweeps)
    if not curves:
        raise ExtractionError(f"no sweep is usable: {left_out[0].reason}.")
    warnings = [f"Sweep {item.sweep} is left out: {item.reason}." for item in left_out[:3]]
    if any(curve.inverted for curve in curves):
        warnings.append("Id has the opposite sign to Vds, so it was taken as the current out of the drain.")
    measured = _with_returns([curve for curve in curves if curve.swept == "vg"])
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


def _responsive(curve: Curve) -> Curve:
    if curve.swept == "vd":
        return curve
    if curve.held < 1e-4:
        raise ExtractionError("Vds is zero")
    top = float(np.median(curve.id[-3:]))
    rise = top - max(curve.id.min(), 0.0)
    scatter = np.median(np.abs(np.diff(curve.id, 2))) if len(curve.v) > 15 else 0.0
    if rise <= 0.15 * abs(top) or rise <= 8 * scatter:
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
    if gate > 0.5 * drain and gate > 10 * np.median(np.abs(np.diff(gates, 2))):
        currents = (rounded(current, "A", 2) for current in (gate, drain))
        raise ExtractionError(
            "the gate draws {} where the drain draws at most {}: it is shorted or leaks, or the drain is open.".format(
                *currents
            )
        )


def _with_returns(curves: Sequence[Curve]) -> list[Curve]:
    """A double sweep may be stored as two sweeps, the second straight after the first and in the other direction."""
    joined: list[Curve] = []
    for curve in curves:
        last = joined[-1] if joined else curve
        follows = last.back is None and curve.sweeps[0] == last.sweeps[0] + 1 and curve.upwards != last.upwards
        if follows and same_bias(curve.held, last.held) and same_bias(curve.vb, last.vb):
            left_out = (*last.left_out, LeftOut(curve.sweeps[0], "a return sweep"))
            joined[-1] = replace(last, back=np.array([curve.v, curve.id]), left_out=left_out)
        else:
            joined.append(curve)
    return joined


def _one_per_bias(curves: Sequence[Curve]) -> list[Curve]:
    kept: list[Curve] = []
    for curve in sorted(curves, key=lambda curve: (-round(float(np.ptp(curve.v)), 1), -curve.sweeps[0])):
        if not any(same_bias(curve.held, other.held) and same_bias(curve.vb, other.vb) for other in kept):
            kept.append(curve)
    return sorted(kept, key=lambda curve: (round(curve.held, 2), -curve.vb))


def _lost_contact(output: Curve, transfers: Sequence[Curve]) -> bool:
    return any(
        same_bias(curve.vb, output.vb)
        and output.covers(curve.held)
        and curve.at(output.held) > 0.1 * curve.id.max()
        and np.abs(output.id).max() < 0.01 * curve.at(output.held)
        for curve in transfers
    )


def _cuts(outputs: Sequence[Curve], vd: float | None) -> list[Curve]:
    """Transfer curves across each family of output curves, at `vd` or else at their first Vds from 50 mV up."""
    cuts = []
    for family in grouped(outputs, lambda curve: round(curve.vb, 2)):
        latest = {round(curve.held, 2): curve for curve in family}
        family = [latest[vg] for vg in sorted(latest)]
        shared = [v for v in family[0].v if v > 0.045 and all(curve.covers(v) for curve in family)]
        if len(family) < FEWEST_POINTS or not shared:
            continue
        at = abs(vd) if vd is not None and all(curve.covers(abs(vd)) for curve in family) else float(shared[0])
        ids = tuple(curve.sweeps[0] for curve in family)
        vg, current = np.array([[curve.held, curve.at(at)] for curve in family]).T
        gate = [np.interp(at, curve.v, curve.ig) for curve in family if curve.ig is not None]
        cut = Curve(ids, "vg", vg, current, None, at, family[0].vb)
        try:
            cuts.append(_responsive(replace(cut, ig=np.array(gate)) if len(gate) == len(family) else cut))
        except ExtractionError as error:
            raise ExtractionError(f"{error}.") from None
    return cuts
