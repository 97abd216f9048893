"""S, Y and Z matrices of one- and two-ports in closed form, and the pads and leads around a device.

Matrices have shape (..., ports, ports), usually (bias, frequency, 2, 2), and broadcast over the leading axes.
Where a conversion has no answer, as for the Z of an ideal open, the result is not finite and nothing is raised.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mosprobe.core.sweep import Array

Z0 = 50.0
S_NAMES = ("s11", "s12", "s21", "s22")
# Matrices handled at a time, so that a large batch's intermediate arrays stay in the processor's cache.
_BLOCK = 4096


def matrix(m11: ArrayLike, m12: ArrayLike, m21: ArrayLike, m22: ArrayLike) -> Array:
    out = np.empty((*np.broadcast(m11, m12, m21, m22).shape, 2, 2), complex)
    out[..., 0, 0], out[..., 0, 1], out[..., 1, 0], out[..., 1, 1] = m11, m12, m21, m22
    return out


def entries(m: Array) -> tuple[Array, Array, Array, Array]:
    """m11, m12, m21, m22."""
    return m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]


def from_columns(columns: Mapping[str, Array]) -> Array:
    """A sweep's S matrices: a two-port if it has all four columns, or else the one-port of `s11`."""
    if all(name in columns for name in S_NAMES):
        return matrix(*(columns[name] for name in S_NAMES))
    return np.asarray(columns["s11"], complex)[:, None, None]


def to_columns(s: Array) -> dict[str, Array]:
    return {"s11": s[..., 0, 0]} if s.shape[-1] == 1 else dict(zip(S_NAMES, entries(s), strict=True))


def tee(arm1: Array | float, arm2: Array | float, common: Array | float) -> Array:
    """Z of a T of impedances."""
    return matrix(arm1 + common, common, common, arm2 + common)


def pi(shunt1: Array | float, shunt2: Array | float, across: Array | float) -> Array:
    """Y of a Π of admittances."""
    return matrix(shunt1 + across, -across, -across, shunt2 + across)


def swap_ports(m: Array) -> Array:
    return m[..., ::-1, ::-1]


@np.errstate(all="ignore")
def inverse(m: Array) -> Array:
    """Z from Y, or Y from Z."""
    if m.shape[-1] == 1:
        return 1 / m
    a, b, c, d = entries(m)
    scale = 1 / (a * d - b * c)
    return matrix(d * scale, -b * scale, -c * scale, a * scale)


@np.errstate(all="ignore")
def _cayley(m: Array, factor: float = 1.0) -> Array:
    """factor·(I − m)(I + m)⁻¹, which takes S to normalised Y and back."""
    if m.shape[-1] == 1:
        return factor * (1 - m) / (1 + m)
    a, b, c, d = entries(m)
    cross, a1, d1 = b * c, 1 + a, 1 + d
    scale = factor / (a1 * d1 - cross)
    twice = -2 * scale
    return matrix(((1 - a) * d1 + cross) * scale, b * twice, c * twice, ((1 - d) * a1 + cross) * scale)


def s_to_y(s: Array, z0: float = Z0) -> Array:
    """Y = (I − S)(I + S)⁻¹/z0, in siemens."""
    return _cayley(s, 1 / z0)


def y_to_s(y: Array, z0: float = Z0) -> Array:
    """S = (I − z0·Y)(I + z0·Y)⁻¹."""
    return _cayley(y * z0)


def s_to_z(s: Array, z0: float = Z0) -> Array:
    """Z = z0·(I + S)(I − S)⁻¹, in ohms."""
    return _cayley(-s, z0)


@np.errstate(all="ignore")
def add_series(y: Array, z: Array) -> Array:
    """(y⁻¹ + z)⁻¹: Y of a network behind the impedances z. A negative z removes them.

    It never inverts y, which is singular for a lone capacitor between the ports.
    """
    if y.shape[-1] == 1:
        return y / (1 + y * z)
    (a, b, c, d), (p, q, r, s) = entries(y), entries(z)
    det = a * d - b * c
    scale = 1 / (1 + a * p + b * r + c * q + d * s + det * (p * s - q * r))
    return matrix((a + det * s) * scale, (b - det * q) * scale, (c - det * r) * scale, (d + det * p) * scale)


def lead_impedance(z_short: Array, y_open: Array) -> Array:
    """Z of the leads alone, (Yshort − Yopen)⁻¹, in a form that also holds for a perfect short."""
    return add_series(z_short, -y_open)


def open_short(s: Array, s_open: Array, s_short: Array | None = None, z0: float = Z0) -> Array:
    """Y of the devices in `s` without their pads and, if there is a short, without their leads.

    Y = ((Ymeas − Yopen)⁻¹ − (Yshort − Yopen)⁻¹)⁻¹, exact when the pad capacitance lies outside the leads.
    `s` is (..., frequency, ports, ports); the dummies are (frequency, ports, ports) on the same frequencies.
    """
    y_open = s_to_y(s_open, z0)
    z_leads = None if s_short is None else lead_impedance(s_to_z(s_short, z0), y_open)
    return remove_pads(s, y_open, z_leads, z0)


def remove_pads(s: Array, y_open: Array, z_leads: Array | None, z0: float = Z0) -> Array:
    """The work of `open_short`, for dummies that are already Y and Z."""
    batch = s.reshape(-1, *s.shape[-3:])
    y = np.empty(batch.shape, complex)
    rows = max(1, _BLOCK // batch.shape[1])
    for start in range(0, len(batch), rows):
        inside = s_to_y(batch[start : start + rows], z0)
        inside -= y_open
        y[start : start + rows] = inside if z_leads is None else add_series(inside, -z_leads)
    return y.reshape(s.shape)


@dataclass(frozen=True)
class Pads:
    """A Π of pad capacitors (F) at the probes, then a T of leads (Ω, H): 1 and 2 to the ports, 3 to ground.

    The open dummy's Y is `y_open(f)`; the short's is `y_short(f)`; a device's is `embed(y, f)`.
    """

    c1: float = 0.0
    c2: float = 0.0
    c12: float = 0.0
    r1: float = 0.0
    l1: float = 0.0
    r2: float = 0.0
    l2: float = 0.0
    r3: float = 0.0
    l3: float = 0.0

    def y_open(self, f: Array, ports: int = 2) -> Array:
        jw = 2j * np.pi * f
        return pi(jw * self.c1, jw * self.c2, jw * self.c12)[..., :ports, :ports]

    def z_leads(self, f: Array, ports: int = 2) -> Array:
        jw = 2j * np.pi * f
        return tee(self.r1 + jw * self.l1, self.r2 + jw * self.l2, self.r3 + jw * self.l3)[..., :ports, :ports]

    def y_short(self, f: Array, ports: int = 2) -> Array:
        return self.y_open(f, ports) + inverse(self.z_leads(f, ports))

    def embed(self, y: Array, f: Array) -> Array:
        ports = y.shape[-1]
        return self.y_open(f, ports) + add_series(y, self.z_leads(f, ports))


@np.errstate(all="ignore")
def current_gain(y: Array) -> Array:
    """|h21| = |Y21/Y11|. Times the frequency, it is the spot value of fT."""
    return np.abs(y[..., 1, 0] / y[..., 0, 0])


@np.errstate(all="ignore")
def unilateral_gain(y: Array) -> Array:
    """Mason's U = |Y21 − Y12|²/(4·(Re Y11·Re Y22 − Re Y12·Re Y21)). Where it is positive, f·√U is the spot fMAX."""
    y11, y12, y21, y22 = entries(y)
    return np.abs(y21 - y12) ** 2 / (4 * (y11.real * y22.real - y12.real * y21.real))
