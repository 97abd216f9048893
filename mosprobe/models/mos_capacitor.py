"""The exact one-dimensional solution for a doped gate, an oxide and a uniformly doped body.

Boltzmann statistics, full ionisation, no quantum confinement, and interface traps only where `cit` is given. SI units;
charge and capacitance are per area, and `v` is gate minus body.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array

CHARGE = 1.602176634e-19
BOLTZMANN = 1.380649e-23
EPS_SI = 11.7 * 8.8541878128e-12
SILICA = 3.9  # its relative permittivity
EPS_OX = SILICA * 8.8541878128e-12
ELECTRON_AFFINITY = 4.05  # eV, of silicon

# The body's minority carriers follow both bias and signal, only the bias, or neither.
Response = Literal["quasi-static", "high-frequency", "deep-depletion"]

# Band bending, in kT/q past the onset of accumulation or inversion, at which any oxide has long broken down.
_REACH = 32.0
_AROUND_THRESHOLD, _PAST_ONSET = np.linspace(-_REACH, _REACH, 2049), np.linspace(0.25, _REACH, 64)
# Nearer flat band than this many kT/q, e^u − u − 1 is lost in rounding, and its series is used.
_NEAR_FLAT_BAND = 1e-3


def thermal_voltage(temperature: float) -> float:
    """φt = kT/q, in volts."""
    return BOLTZMANN * temperature / CHARGE


def band_gap(temperature: float) -> float:
    """Of silicon, in eV (Varshni)."""
    return 1.17 - 4.73e-4 * temperature**2 / (temperature + 636.0)


def log_intrinsic_density(temperature: float) -> float:
    """ln(ni·m³) of silicon: 10¹⁶ m⁻³ at 300 K. ni itself underflows on a cold chuck."""

    def half_gap(kelvin: float) -> float:
        return band_gap(kelvin) / (2 * thermal_voltage(kelvin))

    return math.log(1e16) + 1.5 * math.log(temperature / 300.0) + half_gap(300.0) - half_gap(temperature)


@dataclass(frozen=True)
class Layer:
    """Doped silicon beside the oxide. Its band bending `phi` is positive in depletion, whatever its type.

    `traps` is q·Dit/Cox of interface traps that are spread evenly in energy and follow the bias.
    `reverse_bias` (V) lies between the layer and a source and drain that feed its inversion charge.
    """

    doping: float
    cox: float
    temperature: float
    inverts: bool = True
    traps: float = 0.0
    reverse_bias: float = 0.0

    @property
    def phit(self) -> float:
        return thermal_voltage(self.temperature)

    @property
    def gamma(self) -> float:
        """The body factor √(2·q·εs·N)/Cox, in √V."""
        return math.sqrt(2 * CHARGE * EPS_SI * self.doping) / self.cox

    @property
    def phib(self) -> float:
        """The band bending at threshold: twice the Fermi potential, plus any reverse bias."""
        return 2 * self.phit * (math.log(self.doping) - log_intrinsic_density(self.temperature)) + self.reverse_bias

    @property
    def debye_length(self) -> float:
        """√(εs·φt/(q·N)), in metres."""
        return math.sqrt(EPS_SI * self.phit / (CHARGE * self.doping))

    @property
    def threshold_offset(self) -> float:
        """φB + γ·√φB: the voltage on this layer and the oxide at threshold. Always positive."""
        phib = max(self.phib, self.phit)
        return phib + self.gamma * math.sqrt(phib)

    def abrupt_depletion(self, drive: Array) -> Array:
        """φ = (√(γ²/4 + V) − γ/2)² with V volts on this layer and the oxide, by the depletion approximation."""
        drive = np.maximum(drive, 0.0)
        return (drive / (np.sqrt(self.gamma**2 / 4 + drive) + self.gamma / 2)) ** 2

    def drop(self, phi: Array) -> tuple[Array, Array]:
        """The oxide voltage that this layer's charge causes, and its slope, the layer's capacitance over Cox."""
        majority, majority_slope, minority, minority_slope = self._terms(phi / self.phit)
        field = np.copysign(np.sqrt(majority + minority), majority_slope)
        scale = self.gamma * math.sqrt(self.phit)
        drop, slope = scale * field, scale / (2 * self.phit) * (majority_slope + minority_slope) / field
        return (drop + self.traps * phi, slope + self.traps) if self.traps else (drop, slope)

    def minority_drop(self, phi: Array) -> Array:
        """The part of `drop` that the inversion charge causes, integrated over the depth."""
        grid = np.maximum(self.phib / self.phit + _AROUND_THRESHOLD, _NEAR_FLAT_BAND)
        majority, _, minority, minority_slope = self._terms(grid)
        integral = running_integral(minority_slope / (2 * np.sqrt(majority + minority)), grid)
        return self.gamma * math.sqrt(self.phit) * np.interp(phi / self.phit, grid, integral)

    def high_frequency_slope(self, phi: Array) -> Array:
        """The layer's capacitance over Cox when the signal moves the inversion charge but cannot change its amount.

        This is Brews's solution (J. Appl. Phys. 45, 1276, 1974), arranged so that no large terms cancel.
        """
        grid = np.maximum(self.phib / self.phit + _AROUND_THRESHOLD[::2], _NEAR_FLAT_BAND)
        majority, majority_slope, minority, _ = self._terms(grid)
        squared_field = majority + minority
        integral = running_integral(minority * majority_slope / (2 * squared_field * np.sqrt(squared_field)), grid)
        u = phi / self.phit
        majority, majority_slope, minority, minority_slope = self._terms(u)
        field, moved = np.sqrt(majority + minority), np.interp(u, grid, integral)
        share = moved / np.maximum(moved + minority / field, 1e-300)
        return self.gamma * np.abs(majority_slope + share * minority_slope) / (2 * field * math.sqrt(self.phit))

    def bendings(self) -> Array:
        """Rising values of `phi` that resolve accumulation, depletion and inversion."""
        onset = max(self.phib / self.phit, 1.0)
        beyond = np.concatenate([onset - _PAST_ONSET[onset > _PAST_ONSET], onset + _PAST_ONSET])
        depletion = 0.1 * (10 * (onset if self.inverts else 1e3 / self.phit)) ** (np.arange(64) / 63)
        return self.phit * np.sort(np.concatenate([-_PAST_ONSET, depletion, beyond]))

    def _terms(self, u: Array) -> tuple[Array, Array, Array | float, Array | float]:
        """The parts of the squared surface field, e^−u + u − 1 and (ni/N)²·(e^u − u − 1), each with its slope in u."""
        near = np.abs(u) < _NEAR_FLAT_BAND
        if any_near := near.any():
            u = np.where(np.abs(u) < 1e-30, 1e-30, u)  # flat band is 0/0, and a point this close has the same limit
        majority_slope = -np.expm1(-u)
        majority = np.where(near, _exp_remainder(-u), u - majority_slope) if any_near else u - majority_slope
        if not self.inverts:
            return majority, majority_slope, 0.0, 0.0
        # On a cold chuck e^u would overflow and (ni/N)² underflow, so they share one exponent.
        onset = self.phib / self.phit
        minority_slope = np.exp(u - onset) * majority_slope
        minority = minority_slope - math.exp(-onset) * u
        if any_near:
            minority = np.where(near, math.exp(-onset) * _exp_remainder(u), minority)
        return majority, majority_slope, minority, minority_slope


def _exp_remainder(u: Array) -> Array:
    """e^u − u − 1 near zero."""
    return u * u * (1 / 2 + u * (1 / 6 + u / 24))


def running_integral(y: Array, x: Array) -> Array:
    """∫y·dx from the first point to each, by trapezoids."""
    return np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])


class Solution(NamedTuple):
    """Band bending in body and gate (V, positive in depletion), gate charge (C/m²) and capacitances (F/m²).

    Those are the stack's and the body's own, with no traps following the signal.
    """

    phi_body: Array
    phi_gate: Array
    charge: Array
    capacitance: Array
    body_capacitance: Array


@dataclass(frozen=True)
class MosCapacitor:
    """A gate stack. Dopings are in m⁻³; `qox` (C/m²) lies at the body's surface and is already counted in `vfb`.

    Example: `MosCapacitor(tox=4e-9, nbody=3e23, ngate=5e25, vfb=-1.02).capacitance(np.linspace(-3, 3, 61))`
    """

    tox: float
    nbody: float
    ngate: float
    vfb: float
    body: str = "p"
    gate: str = "n"
    temperature: float = ROOM_TEMPERATURE
    qox: float = 0.0

    @property
    def cox(self) -> float:
        return EPS_OX / self.tox

    @property
    def sign(self) -> int:
        """+1 if a rising gate voltage depletes the body."""
        return 1 if self.body == "p" else -1

    @property
    def turn(self) -> int:
        """+1 if the gate depletes together with the body, and −1 if it does while the body accumulates."""
        return -1 if self.gate == self.body else 1

    @property
    def body_layer(self) -> Layer:
        return Layer(self.nbody, self.cox, self.temperature)

    @property
    def gate_layer(self) -> Layer:
        return Layer(self.ngate, self.cox, self.temperature)

    @property
    def phi_ms(self) -> float:
        """The work-function difference that the two dopings give: `vfb` when there is no oxide charge."""
        gate_sign = 1 if self.gate == "p" else -1
        return (gate_sign * self.gate_layer.phib - self.sign * self.body_layer.phib) / 2

    def phi_ms_under(self, work_function: float) -> float:
        """The same for a gate of this work function (eV): Wgate − (χ + Eg/2 ± φB)."""
        return work_function - ELECTRON_AFFINITY - (band_gap(self.temperature) + self.sign * self.body_layer.phib) / 2

    @property
    def threshold_offset(self) -> float:
        """How far threshold lies from flat band with an ideal gate, in volts."""
        return self.body_layer.threshold_offset

    def threshold_with_traps(self, cit: float) -> float:
        """`threshold_offset` when traps with cit = q·Dit (F/m²) charge on the way."""
        return self.threshold_offset + self.body_layer.phib * cit / self.cox

    def flat_band_capacitance(self, cit: float = 0.0) -> float:
        """1/C = 1/Cox + LD,gate/εs + 1/(εs/LD + cit), in F/m²."""
        silicon = EPS_SI / self.body_layer.debye_length + cit
        return 1 / (1 / self.cox + self.gate_layer.debye_length / EPS_SI + 1 / silicon)

    def from_flat_band(self, v: ArrayLike) -> Array:
        """x = ±(V − Vfb) in volts, positive towards inversion."""
        return self.sign * (np.asarray(v, float) - self.vfb)

    def capacitance(self, v: ArrayLike, response: Response = "quasi-static") -> Array:
        """Oxide, body and gate in series, in F/m²."""
        return self.solve(v, response).capacitance

    def solve(
        self, v: ArrayLike, response: Response = "quasi-static", cit: float = 0.0, reverse_bias: float = 0.0
    ) -> Solution:
        """The state at gate voltages of any shape, to rounding error.

        Traps with `cit` = q·Dit (F/m²) stretch the voltage axis. Their charge at flat band is counted in `vfb`.
        `reverse_bias` is the body's, as in `Layer`.
        """
        body = Layer(self.nbody, self.cox, self.temperature, response != "deep-depletion", cit / self.cox, reverse_bias)
        gate, turn, x = self.gate_layer, self.turn, self.from_flat_band(v)
        fixed = self.sign * self.qox / self.cox
        phi_body, phi_gate = _first_guess(body, gate, x, fixed, turn)
        for _ in range(50):
            (body_drop, body_slope), (gate_drop, gate_slope) = body.drop(phi_body), gate.drop(phi_gate)
            voltage_error = phi_body + turn * phi_gate + body_drop - x
            charge_error = body_drop - fixed - turn * gate_drop
            body_step, gate_step = newton_step(voltage_error, charge_error, body_slope, gate_slope, turn)
            if not (np.abs(body_step) + np.abs(gate_step) > 1e-12).any():
                break
            phi_body, phi_gate = phi_body + body_step, phi_gate + gate_step
        body_slope = body.high_frequency_slope(phi_body) if response == "high-frequency" else body_slope - body.traps
        charge = self.sign * self.cox * (body_drop - fixed)
        return Solution(
            phi_body, phi_gate, charge, self.cox / (1 + 1 / body_slope + 1 / gate_slope), self.cox * body_slope
        )


def newton_step(
    voltage_error: Array, charge_error: Array, body_slope: Array, gate_slope: Array, turn: int
) -> tuple[Array, Array]:
    """The changes of the body's and the gate's band bending that take away these errors (both in volts)."""
    body_step = -(voltage_error + charge_error / gate_slope) / (1 + body_slope + body_slope / gate_slope)
    return body_step, turn * (charge_error + body_slope * body_step) / gate_slope


def _first_guess(body: Layer, gate: Layer, x: Array, fixed: float, turn: int) -> tuple[Array, Array]:
    """Both bendings from a table against the body's charge, close enough for Newton's method to need no damping."""
    body_phi, gate_phi = body.bendings(), gate.bendings()[::turn]
    body_drop, gate_drop = body.drop(body_phi)[0], turn * gate.drop(gate_phi)[0] + fixed
    drops = np.sort(np.concatenate([body_drop, gate_drop]))
    in_body, in_gate = np.interp(drops, body_drop, body_phi), np.interp(drops, gate_drop, gate_phi)
    voltages = in_body + turn * in_gate + drops
    return np.interp(x, voltages, in_body), np.interp(x, voltages, in_gate)
