"""The device as its terminals see it: sizes, resistors, the DC operating point and the admittance.

gate ─ R_sal ─┬─ R_pv ─┬─ [ Q and I_c ] ─ 1/G_w ─┬─ R_end ─ well
              │        └───────── I_o ───────────┤
              └──────────────── C_fr ────────────┘
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.models.mosvar.dual import Dual
from mosprobe.models.mosvar.electrostatics import surface
from mosprobe.models.mosvar.layer import Stack
from mosprobe.models.mosvar.parameters import Card, complete, reference_temperature
from mosprobe.models.mosvar.tunnelling import channel_density, overlap_density

# Volts. A step this small changes no curve by as much as 1e-7.
SETTLED = 2e-9


class Size(NamedTuple):
    """`m` fingers of drawn length `l` and width `w`, each contacted at `ngcon` ends (1 or 2)."""

    l: Any
    w: Any
    m: Any = 1
    ngcon: Any = 1


class Densities(NamedTuple):
    """All that depends on bias, per unit area, and so is the same for every size."""

    charge: Dual
    channel: Dual
    overlap: Dual
    accumulation: Dual
    n_eq: Dual


class Resistors(NamedTuple):
    """Of one finger: R_sal + R_end, R_pv, the well's R_sub, and the accumulation layer's conductance per C/m²."""

    outer: Any
    interface: Any
    well: Any
    mobility: Any


def densities(card: Card, stack: Stack, v: Array, v_overlap: Array, inversion: Any) -> Densities:
    """For a complete card, at the voltages across the intrinsic capacitor and the overlap."""
    state = surface(card, stack, v, inversion)
    overlap = overlap_density(card, stack, v_overlap)
    return Densities(state.charge, channel_density(card, stack, v, state), overlap, state.accumulation, state.n_eq)


@dataclass(frozen=True)
class OperatingPoint:
    """A device at its DC bias. Currents, capacitances and admittance are for all `m` fingers."""

    card: Card
    size: Size
    temperature: Any
    per_area: Densities

    @property
    def current(self) -> Array:
        return self.channel_current + self.overlap_current

    @property
    def channel_current(self) -> Array:
        # Adding zeros gives a card without leakage the same shape as any other.
        density = self.per_area.channel.value + np.zeros_like(self.per_area.charge.value)
        return self.size.m * self._area * density

    @property
    def overlap_current(self) -> Array:
        return self.size.m * self._overlap_area * self.per_area.overlap.value

    @property
    def c_hf(self) -> Array:
        """Capacitance when the inversion layer cannot follow, without resistance or leakage."""
        return self.size.m * (self._area * self.per_area.charge.dv + self._fringe)

    @property
    def c_lf(self) -> Array:
        """Capacitance when the inversion layer follows, without resistance or leakage."""
        return self.size.m * (self._area * self.per_area.charge.total(self.per_area.n_eq.dv) + self._fringe)

    def admittance(self, f: Any) -> Array:
        """Complex Y at `f` hertz. An instrument reports c = Im(Y)/2πf and g = Re(Y)."""
        jw, per_area = 2j * np.pi * np.asarray(f), self.per_area
        lagging = per_area.n_eq.dv / (1 + jw * self.card["TAU"])
        y = self._area * (per_area.channel.total(lagging) + jw * per_area.charge.total(lagging))
        y_overlap = self._overlap_area * per_area.overlap.dv
        if not self.card["SWRES"]:
            return self.size.m * (y + y_overlap + jw * self._fringe)
        r = self._resistors
        y = y * self._inner_share(y, lagging) + y_overlap
        y = y / (1 + r.interface * y) + jw * self._fringe
        return self.size.m * y / (1 + r.outer * y)

    def voltage_steps(self, v: Any, v_inner: Any, v_overlap: Any, follows: bool = True) -> tuple[Array, Array]:
        """Newton's step from the two inner voltages of this point to those that the terminal voltage `v` sets."""
        per_area, series = self.per_area, self._resistors.outer + self._resistors.interface
        rate = per_area.n_eq.dv if follows else 0.0
        i_c, g_c = self._area * per_area.channel.value, self._area * per_area.channel.total(rate)
        i_o, g_o = self._overlap_area * per_area.overlap.value, self._overlap_area * per_area.overlap.dv
        inner_gap, share = v_overlap - v_inner - i_c * self._well_resistance, self._inner_share(g_c, rate)
        outer_gap = v - v_overlap - series * (i_c + i_o + g_c * share * inner_gap)
        outer_step = outer_gap / (1 + series * (g_o + g_c * share))
        return share * (inner_gap + outer_step), outer_step

    def _inner_share(self, y: Any, n_per_volt: Any) -> Any:
        """The part of a small voltage that reaches the intrinsic capacitor, of admittance y, through the well."""
        r_well, per_area = self._well_resistance, self.per_area
        modulation = self._resistors.mobility * per_area.accumulation.total(n_per_volt)
        return 1 / (1 + r_well * (y - self._area * per_area.channel.value * r_well * modulation))

    @cached_property
    def _area(self) -> Any:
        return (self.size.l + self.card["DLQ"]) * (self.size.w + self.card["DWQ"])

    @cached_property
    def _overlap_area(self) -> Any:
        return 2 * self.card["LOV"] * (self.size.w + self.card["DWQ"])

    @cached_property
    def _fringe(self) -> Any:
        """Unlike the intrinsic charge, the fringe scales with the drawn size."""
        return 2 * (self.card["CFRW"] * self.size.w + self.card["CFRL"] * self.size.l)

    @cached_property
    def _well_resistance(self) -> Any:
        return 1 / (1 / self._resistors.well + self._resistors.mobility * self.per_area.accumulation.value)

    @cached_property
    def _resistors(self) -> Resistors:
        card, (l, w, _, ngcon) = self.card, self.size
        theta, w_well = self.temperature / reference_temperature(card), w + card["DWR"]

        def resistor(name: str, squares: Any, largest: float = 1e3) -> Any:
            return np.clip(card[name] * theta ** -card[f"ST{name}"] * squares, 1e-3, largest)

        return Resistors(
            outer=resistor("RSHG", w / (3 * l * ngcon**2)) + resistor("REND", 1 / (2 * w_well)),
            interface=resistor("RPV", 1 / (w * l), 1e2),
            well=resistor("RSHS", l / (12 * w_well)),
            mobility=np.clip(card["UAC"] * theta ** card["STUAC"], 1e-3, 20) * 12 * w / l,
        )


def operating_point(
    card: Card, size: Size, v: Any, temperature: Any = ROOM_TEMPERATURE, inversion: Any = None
) -> OperatingPoint:
    """The device with `v` volts on its terminals. Parameters missing from `card` take the model's defaults.

    The inversion charge is in equilibrium, as under illumination, unless `inversion` gives it, in the volts of
    `equilibrium_inversion`: 0 is deep depletion.
    """
    card, v = complete(card), np.asarray(v, float)
    stack, v_inner, v_overlap = replace(Stack.of(card, temperature), roots={}), v, v
    for _ in range(60):
        point = OperatingPoint(card, size, temperature, densities(card, stack, v_inner, v_overlap, inversion))
        if not (card["SWIGATE"] and card["SWRES"]):
            break
        inner_step, outer_step = point.voltage_steps(v, v_inner, v_overlap, follows=inversion is None)
        if not (np.abs(inner_step) + np.abs(outer_step) > SETTLED).any():
            break
        v_inner, v_overlap = v_inner + inner_step, v_overlap + outer_step
    return point
