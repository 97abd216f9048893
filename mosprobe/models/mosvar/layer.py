"""One doped layer behind the oxide (well, gate or overlap) and the bending of its bands.

A voltage U across oxide and layer together bends the bands by ψ = φt·x, counted positive towards depletion:

    U/φt = x + G·sgn(x)·√(A(x) + Δ·A(−x)),    A(x) = e⁻ˣ + x − 1,    G = γ/√φt,    Δ = exp(−Φ/φt)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.models.mosvar.dual import Dual, log, plain, sqrt
from mosprobe.models.mosvar.parameters import Card, reference_temperature

# The standard's own constants. Today's values would move its curves by up to 1.5 %.
CHARGE = 1.6021918e-19
BOLTZMANN = 1.3806505e-23
EPS_SILICON = 1.045e-10
EPS_OXIDE = 3.453e-11

# Closer to flat band than this, x is proportional to U and the balance is 0/0.
FLAT_BAND = 3e-8
# Newton's method ends with a step this small, in kT/q.
SOLVED = 2e-8
# Keeps eˣ finite; only below about 25 K is Φ/φt larger.
LARGEST_EXPONENT = 600.0


@dataclass(frozen=True)
class Stack:
    """What a card and a temperature fix for every layer."""

    kelvin: Any
    theta: Any
    phi_t: Any
    gap: Any
    n_0: Any
    c_ox: Any
    # While one operating point settles: each layer's last root, from which its next one starts.
    roots: dict[str, tuple[Any, Any, Any]] | None = None

    @classmethod
    def of(cls, card: Card, kelvin: Any) -> "Stack":
        states = (1.045 + 4.5e-4 * kelvin) * (0.523 + 1.4e-3 * kelvin - 1.48e-6 * kelvin**2) * (kelvin / 300) ** 2
        return cls(
            kelvin=kelvin,
            theta=kelvin / reference_temperature(card),
            phi_t=BOLTZMANN * kelvin / CHARGE,
            gap=1.179 - 9.025e-5 * kelvin - 3.05e-7 * kelvin**2,
            n_0=2.5e25 * np.maximum(states, 1e-3) ** 0.75,
            c_ox=EPS_OXIDE * card["EPSROXO"] / 3.9 / card["TOXO"],
        )

    def body_factor(self, doping: Any) -> Any:
        """γ, in √V."""
        return sqrt(2 * CHARGE * EPS_SILICON * doping) / self.c_ox

    def inversion_potential(self, doping: Any) -> Any:
        """Φ, twice the Fermi potential."""
        return self.gap + 2 * self.phi_t * log(doping / self.n_0)


def band_bending(stack: Stack, layer: str, u: Dual, gamma: Any, phi: Any = None) -> Dual:
    """ψ with minority carriers in equilibrium, or without them if `phi` is None."""
    phi_t, roots = stack.phi_t, {} if stack.roots is None else stack.roots
    drive, g = u.value / phi_t, plain(gamma) / np.sqrt(phi_t)
    onset = None if phi is None else np.minimum(plain(phi) / phi_t, LARGEST_EXPONENT)
    least = FLAT_BAND * (1 + g)
    off_zero = np.where(np.abs(drive) < least, least, drive)
    start = _near_last_root(off_zero, *roots[layer]) if layer in roots else None
    x, slope, root, minority = _solve(_first_guess(off_zero, g, onset) if start is None else start, off_zero, g, onset)
    roots[layer] = off_zero, x, slope
    # The root's slopes follow from the balance: whatever pushes on it, divided by its stiffness.
    push = u
    if isinstance(gamma, Dual):
        push = push - gamma * (np.sqrt(phi_t) * root)
    if isinstance(phi, Dual):
        push = push + phi * (0.5 * g * minority / root)
    return Dual(x * u.value / off_zero, push.dv / slope, push.dn / slope)


def _solve(x: Any, drive: Any, g: Any, onset: Any) -> tuple[Any, Any, Any, Any]:
    """Newton's method on the balance: x, the right side's slope, the signed root, and Δ·A(−x)."""
    sign, half_g, minority = np.sign(drive), 0.5 * g, 0.0
    delta = None if onset is None else np.exp(-onset)
    for _ in range(50):
        falling = np.expm1(-x)
        square, square_slope = falling + x, -falling
        if delta is not None:
            rising = np.expm1(x)
            minority = delta * (rising - x)
            square, square_slope = square + minority, square_slope + delta * rising
        root = sign * np.sqrt(square)
        slope = 1 + half_g * square_slope / root
        step = (x + g * root - drive) / slope
        x = x - step
        if not (np.abs(step) > SOLVED).any():
            break
    return x, slope, root, minority


def _near_last_root(drive: Any, last_drive: Any, x: Any, slope: Any) -> Any:
    """Along the tangent, if the drive has moved as little as a resistor's drop moves it; otherwise None."""
    change = drive - last_drive
    guess = x + change / slope
    if not np.abs(change).max(initial=0) < 0.5:
        return None
    return np.where(guess * drive > 0, guess, drive / slope)  # at flat band the tangent may land on the wrong side


def _first_guess(drive: Any, g: Any, onset: Any) -> Any:
    """Close to the root, and beyond it wherever an exponential rules, from where Newton cannot overshoot."""
    size, g2 = np.abs(drive), g * g
    linear = size / (1 + g * 0.5**0.5)
    accumulated = np.minimum(linear, np.log1p(linear + size * size / g2))
    tail = -np.expm1(-linear)
    depleted = tail + ((size - tail) / (0.5 * g + np.sqrt(0.25 * g2 + size - tail))) ** 2
    depleted = np.maximum(depleted, linear)
    if onset is not None:
        start = np.maximum(onset, 1)
        excess = np.maximum(size - start, 0) ** 2 / g2 - start
        depleted = np.minimum(depleted, start + np.log(np.maximum(excess, 0) + 3))
    return np.where(drive < 0, -accumulated, depleted)
