"""Arithmetic that writes itself as a SPICE expression, so that the cards state the very laws that were fitted."""

from dataclasses import dataclass

from mosprobe.simulators.card_text import number

_SUM, _PRODUCT, _ATOM = range(3)


@dataclass(frozen=True)
class Formula:
    """`2 * Formula("wf") / Formula("nf")` has the text `2*wf/nf`. `binding` says how tightly it holds together."""

    text: str
    binding: int = _ATOM

    def __add__(self, other: "Formula | float") -> "Formula":
        return Formula(f"{self.text} + {_operand(other, _SUM)}", _SUM) if other else self

    def __sub__(self, other: "Formula | float") -> "Formula":
        return Formula(f"{self.text} - {_operand(other, _PRODUCT)}", _SUM)

    def __mul__(self, other: "Formula | float") -> "Formula":
        return self if other == 1 else _product(self, "*", other)

    def __rmul__(self, other: float) -> "Formula":
        return _product(other, "*", self)

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return _product(self, "/", other)

    def __rtruediv__(self, other: float) -> "Formula":
        return _product(other, "/", self)

    def __pow__(self, power: float) -> "Formula | float":
        plain: dict[float, Formula | float] = {-1: 1 / self, 0: 1, 1: self, 2: self * self}
        return plain.get(power, Formula(f"pow({self.text}, {_operand(power, _SUM)})"))

    __radd__ = __add__


def spice_value(value: Formula | float, least: float | None = None) -> str:
    """An element's value in braces, kept at or above `least` if that is given."""
    text = _operand(value, _SUM)
    return f"{{{text}}}" if least is None else f"{{max({text}, {number(least)})}}"


def _product(left: Formula | float, sign: str, right: Formula | float) -> Formula:
    text = f"{_operand(left, _PRODUCT)}{sign}{_operand(right, _ATOM if sign == '/' else _PRODUCT)}"
    return Formula(text.replace("*1/", "/"), _PRODUCT)


def _operand(value: Formula | float, binding: int) -> str:
    if isinstance(value, Formula):
        return f"({value.text})" if value.binding < binding else value.text
    return f"({number(value)})" if value < 0 else number(value)
