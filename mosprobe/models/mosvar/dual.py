"""Values that carry their two slopes through the arithmetic, so that each equation is written only once.

MOSVAR's state is the bias V and the inversion charge n. Every function here takes plain numbers and arrays too.
"""

from typing import Any

import numpy as np


class Dual:
    """A value with its partial derivatives by V (`dv`) and by n (`dn`)."""

    __slots__ = ("dn", "dv", "value")
    # Makes `array * dual` come here instead of building an array of objects.
    __array_ufunc__ = None

    def __init__(self, value: Any, dv: Any = 0.0, dn: Any = 0.0) -> None:
        self.value, self.dv, self.dn = value, dv, dn

    def total(self, n_per_volt: Any) -> Any:
        """The change per volt of bias when the inversion charge follows at the given rate."""
        return self.dv + self.dn * n_per_volt

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.dv + other.dv, self.dn + other.dn)
        return Dual(self.value + other, self.dv, self.dn)

    def __sub__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value - other.value, self.dv - other.dv, self.dn - other.dn)
        return Dual(self.value - other, self.dv, self.dn)

    def __rsub__(self, other: Any) -> "Dual":
        return Dual(other - self.value, -self.dv, -self.dn)

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.dv, -self.dn)

    def __mul__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            a, b = self.value, other.value
            return Dual(a * b, self.dv * b + other.dv * a, self.dn * b + other.dn * a)
        return Dual(self.value * other, self.dv * other, self.dn * other)

    def __truediv__(self, other: Any) -> "Dual":
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        quotient = other / self.value
        return chain(self, quotient, -quotient / self.value)

    def __pow__(self, exponent: float) -> "Dual":
        lower = self.value ** (exponent - 1)
        return chain(self, lower * self.value, exponent * lower)

    __radd__ = __add__
    __rmul__ = __mul__


def plain(x: Any) -> Any:
    """The value without its slopes."""
    return x.value if isinstance(x, Dual) else x


def chain(x: Any, value: Any, slope: Any) -> Any:
    """The result of a function of `x`, given its value and slope there."""
    return Dual(value, slope * x.dv, slope * x.dn) if isinstance(x, Dual) else value


def sqrt(x: Any) -> Any:
    root = np.sqrt(plain(x))
    return chain(x, root, 0.5 / root)


def exp(x: Any) -> Any:
    power = np.exp(plain(x))
    return chain(x, power, power)


def log(x: Any) -> Any:
    return chain(x, np.log(plain(x)), 1 / plain(x))


def softplus(x: Any) -> Any:
    """ln(1 + eˣ), without overflow."""
    a = plain(x)
    value = np.maximum(a, 0) + np.log1p(np.exp(-np.abs(a)))
    return chain(x, value, np.exp(a - value))


def rounded_max(x: Any, floor: Any, rounding: Any) -> Any:
    """The model's smooth maximum of `x` and a constant. The rounding is part of the standard."""
    gap = plain(x) - floor
    root = np.sqrt(gap * gap + rounding)
    return chain(x, floor + 0.5 * (gap + root), 0.5 + 0.5 * gap / root)


def rounded_min(x: Any, ceiling: Any, rounding: Any) -> Any:
    gap = plain(x) - ceiling
    root = np.sqrt(gap * gap + rounding)
    return chain(x, ceiling + 0.5 * (gap - root), 0.5 - 0.5 * gap / root)
