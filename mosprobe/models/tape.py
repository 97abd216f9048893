"""Derivatives of an elementwise NumPy function by all of its parameters at once, by reverse differentiation.

The function runs once on arrays that note each operation on a tape, and the tape is then read backwards. That costs
about three evaluations, however many parameters there are. Nothing is summed: each point keeps its own derivatives.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mosprobe.core.sweep import Array

# For each operand: its share of the derivative `d` by the result `y`, given y and the operands.
_RULES: dict[Any, tuple[Callable[..., Array], ...]] = {
    np.add: (lambda d, y, a, b: d, lambda d, y, a, b: d),
    np.subtract: (lambda d, y, a, b: d, lambda d, y, a, b: -d),
    np.multiply: (lambda d, y, a, b: d * b, lambda d, y, a, b: d * a),
    np.divide: (lambda d, y, a, b: d / b, lambda d, y, a, b: d * y / -b),
    np.maximum: (lambda d, y, a, b: d * (a >= b), lambda d, y, a, b: d * (a < b)),
    np.minimum: (lambda d, y, a, b: d * (a <= b), lambda d, y, a, b: d * (a > b)),
    np.negative: (lambda d, y, a: -d,),
    np.square: (lambda d, y, a: 2 * d * a,),
    np.sqrt: (lambda d, y, a: 0.5 * d / y,),
    np.exp: (lambda d, y, a: d * y,),
    np.log: (lambda d, y, a: d / a,),
    np.log1p: (lambda d, y, a: d / (1 + a),),
    np.tanh: (lambda d, y, a: d * (1 - y * y),),
    np.where: (lambda d, y, c, a, b: d, lambda d, y, c, a, b: d * c, lambda d, y, c, a, b: d * ~c),
}
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)


class _Taped(NDArrayOperatorsMixin):
    """A value, and later the result's derivative by it."""

    __slots__ = ("derivative", "tape", "value")

    def __init__(self, value: Any, tape: list[Any]) -> None:
        self.value, self.tape = value, tape
        self.derivative: Any = None

    def __array_ufunc__(self, operation: Any, method: str, *operands: Any) -> Any:
        values = [item.value if type(item) is _Taped else item for item in operands]
        if operation in _COMPARISONS:
            return operation(*values)
        result = _Taped(operation(*values), self.tape)
        self.tape.append((_RULES[operation], result, operands, values))
        return result

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> Any:
        return self.__array_ufunc__(function, "__call__", *operands)


def with_derivatives(
    function: Callable[[dict[str, Any]], Any], parameters: Mapping[str, Any]
) -> tuple[Array, dict[str, Array]]:
    """`function(parameters)`, and its derivative at each point by each parameter that it used."""
    tape: list[Any] = []
    leaves = {name: _Taped(value, tape) for name, value in parameters.items()}
    output = function(leaves)
    output.derivative = np.ones_like(output.value)
    while tape:
        rules, result, operands, values = tape.pop()
        if result.derivative is None:
            continue
        for rule, operand in zip(rules, operands, strict=True):
            if type(operand) is _Taped:
                share = rule(result.derivative, result.value, *values)
                operand.derivative = share if operand.derivative is None else operand.derivative + share
    return output.value, {name: leaf.derivative for name, leaf in leaves.items() if leaf.derivative is not None}
