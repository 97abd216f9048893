"""One transistor's sweeps as its transfer and output curves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mosprobe.core.describe import listed
from mosprobe.core.device import Device
from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import Concern, LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import SURROUNDINGS, by_device, folder, grouped, polarity, turn_on
from mosprobe.extraction.curves.iv.curve import (
    FEWEST_POINTS,
    IvCurve,
    forward,
    read_curve,
    runs_backwards,
    same_bias,
    unbiased,
)
from mosprobe.extraction.curves.iv.faults import (
    JUMPING,
    find_faults,
    following_the_gate,
    jumping,
    lost_contact,
    refuse_dead_outputs,
    refuse_gate_short,
    refuse_raised_source,
)

KINDS = ("idvg", "idvd")
CONTRADICTION = 100  # only a current that turns on by this ratio the wrong way overrules a recorded polarity
OWN_SIGN = 0.01  # of the largest current: a weaker curve may be all offset, so it takes its sign from the strongest
LOWEST_CUT = 0.045  # V: output curves are cut from 50 mV up, clear of the offsets at Vd = 0


@dataclass(frozen=True, eq=False)
class Transistor:
    """One device at one temperature and lighting. `sign` is −1 for a p channel; the curves read like an n channel.

    With no Id-Vg sweep, `transfers` are cuts across the output curves, and `cut` is true. The `raw_` curves
    still hold their spikes, so that a method which reads a few pays for screening only those.

    `faults` say how its own curves show that the measurement is broken, each in a clause that starts with "it".
    """

    name: str
    device: Device
    meta: Mapping[str, Any]
    sign: float
    raw_transfers: Sequence[IvCurve]
    raw_outputs: Sequence[IvCurve]
    cut: bool
    left_out: Sequence[LeftOut]
    warnings: Sequence[str]
    faults: Sequence[Concern]
    sweeps: Sequence[int]
    folder: str | None

    @cached_property
    def transfers(self) -> list[IvCurve]:
        return [curve.screened for curve in self.raw_transfers]

    @cached_property
    def outputs(self) -> list[IvCurve]:
        return [curve.screened for curve in self.raw_outputs]

    @property
    def broken(self) -> str:
        """Why none of its curves can be used; empty if they can."""
        return next((fault.reason for fault in self.faults if fault.verdict == "poor"), "")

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
        known = {key: self.meta[key] for key in SURROUNDINGS if key in self.meta}
        return known | {"polarity": self.polarity}

    def conditions_at(self, curve: IvCurve) -> dict[str, Any]:
        """With the biases of a transfer curve."""
        return self.conditions | {"vd": self.volts(curve.held), "vb": self.volts(curve.vb)}

    def transfer(self, vd: float | None = None, vb: float | None = None) -> IvCurve:
        """The transfer curve at |Vds| and Vbs as measured; by default Vbs nearest zero, then the smallest |Vds|."""
        curves = [curve for curve in self.raw_transfers if vd is None or same_bias(curve.held, abs(vd))]
        curves = [curve for curve in curves if vb is None or same_bias(curve.vb, self.sign * vb)]
        if not self.raw_transfers:
            raise ExtractionError(f"it needs an Id-Vg sweep, or Id-Vd sweeps at {FEWEST_POINTS} or more gate voltages.")
        if not curves:
            biases = ", ".join(
                f"({self.volts(curve.held):g}, {self.volts(curve.vb):g})" for curve in self.raw_transfers
            )
            raise ExtractionError(f"it has no transfer curve at that bias. Its (vd, vb) are {biases}.")
        return unbiased(curves, "vg")[0].screened

    def volts(self, v: float) -> float:
        """A curve's bias with the sign it was measured with, to the millivolt."""
        return round(self.sign * v, 3) + 0.0


def with_source(sweeps: Sequence[Sweep], vs: float | None) -> Sequence[Sweep]:
    """With the source at `vs` in the sweeps that do not record it."""
    return sweeps if vs is None else [s if "vs" in s else replace(s, fixed={**s.fixed, "vs": vs}) for s in sweeps]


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
    sign = _channel_sign(sweeps)
    refuse_raised_source(sweeps)
    refuse_gate_short(sweeps)
    curves, left_out = _usable_curves(sweeps, sign, vd)
    if not curves:
        raise ExtractionError(f"no sweep is usable: {left_out[0].reason}.")
    warnings = [_left_out_warning(same) for same in grouped(left_out, lambda item: item.reason)[:3]]
    if any(curve.inverted for curve in curves):
        warnings.append("Id has the opposite sign to Vds, so it was taken as the current out of the drain.")

    def without(own: Sequence[IvCurve], unwanted: Sequence[IvCurve], reason: str) -> list[IvCurve]:
        left_out.extend(LeftOut(curve.sweeps[0], reason) for curve in own if curve in unwanted)
        return [curve for curve in own if curve not in unwanted]

    measured = _with_returns([curve for curve in curves if curve.swept == "vg"])
    left_out += [LeftOut(c.back.sweeps[0], "a return sweep") for c in measured if c.back and c.back.sweeps != c.sweeps]
    transfers = _one_per_bias(measured)
    if repeats := [curve for curve in measured if curve not in transfers]:
        left_out += [LeftOut(curve.sweeps[0], "a later or wider sweep has the same bias") for curve in repeats]
        warnings.append("Some Id-Vg sweeps repeat a bias; the widest, and then the latest, was used.")
    outputs = [curve for curve in curves if curve.swept == "vd"]
    silent = [curve for curve in outputs if lost_contact(curve, transfers)]
    outputs = without(outputs, silent, "no current where the Id-Vg sweep has one")
    cuts = [] if transfers else _cuts([curve.screened for curve in outputs], vd)
    if not (transfers or cuts):
        refuse_dead_outputs(outputs)

    faults = _faults(sweeps, transfers, outputs, sign) if transfers else []
    rough = [] if faults else jumping([*transfers, *outputs], transfers)
    if 2 * len(rough) >= len(transfers) + len(outputs):
        faults = [JUMPING]
    elif rough:
        transfers, outputs = (without(own, rough, "the current jumps up and down") for own in (transfers, outputs))
        warnings.append(_left_out_warning(left_out[-len(rough) :]))
    first, ids = sweeps[0], [sweep.id for sweep in sweeps]
    about = transistor_name(first), first.device, first.meta, sign
    return Transistor(*about, transfers or cuts, outputs, bool(cuts), left_out, warnings, faults, ids, folder(first))


def _channel_sign(sweeps: Sequence[Sweep]) -> float:
    sign = 1.0 if polarity(sweeps) == "n" else -1.0
    if "polarity" in sweeps[0].meta and turn_on(sweeps, CONTRADICTION) == -sign:
        raise ExtractionError(
            f"its current {'falls' if sign > 0 else 'rises'} as Vg rises, which contradicts "
            f"polarity={sweeps[0].meta['polarity']}. Correct the polarity, or the signs of the voltages."
        )
    return sign


def _usable_curves(sweeps: Sequence[Sweep], sign: float, vd: float | None) -> tuple[list[IvCurve], list[LeftOut]]:
    """The curves that can be read, with their currents flowing forwards, and the sweeps that give none."""
    stored, curves, left_out = [], [], []
    for sweep in sweeps:
        try:
            stored.append(read_curve(sweep, sign, vd))
        except ExtractionError as error:
            left_out.append(LeftOut(sweep.id, str(error)))
    for alike in grouped(stored, lambda curve: curve.swept):
        tops = np.array([np.abs(curve.id).max() for curve in alike])
        for curve, top in zip(alike, tops, strict=True):
            invert = runs_backwards(curve if top > OWN_SIGN * tops.max() else alike[tops.argmax()])
            try:
                curves.append(following_the_gate(forward(curve, invert)))
            except ExtractionError as error:
                left_out.append(LeftOut(curve.sweeps[0], str(error)))
    return curves, left_out


def _left_out_warning(same: Sequence[LeftOut]) -> str:
    ids = listed([str(item.sweep) for item in same])
    return (f"Sweeps {ids} are" if len(same) > 1 else f"Sweep {ids} is") + f" left out: {same[0].reason}."


def _faults(
    sweeps: Sequence[Sweep], transfers: Sequence[IvCurve], outputs: Sequence[IvCurve], sign: float
) -> list[Concern]:
    main = unbiased(transfers, "vg")[0]
    faults = find_faults(main, transfers, outputs, sign)
    if main.swapped and not any("vs" in sweep for sweep in sweeps):
        wrong = f"its drain voltage has the wrong sign for {'an n' if sign > 0 else 'a p'} channel"
        advice = "Give the source's voltage with 'mosprobe correct --where ... --set vs='."
        faults.append(Concern("doubtful", f"{wrong}, so the drain was taken as the source. {advice}"))
    return faults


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
    """The widest sweep of each bias, and of those the latest; by rising Vds, and then by rising reverse body bias."""
    kept: list[IvCurve] = []
    for curve in sorted(curves, key=lambda curve: (-round(float(curve.v[-1] - curve.v[0]), 1), -curve.sweeps[0])):
        if not any(map(curve.same_bias_as, kept)):
            kept.append(curve)
    return sorted(kept, key=lambda curve: (round(curve.held, 2), -curve.vb))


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
            cuts.append(following_the_gate(replace(cut, terminals=terminals)))
        except ExtractionError as error:
            raise ExtractionError(f"{error}.") from None
    return cuts
