"""Explicit charge equations, written once, as an ngspice subcircuit or as a Verilog-A module."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mosprobe.simulators import verilog_a
from mosprobe.simulators.card_text import NGSPICE, SPECTRE

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")


@dataclass(frozen=True)
class ChargeCard:
    """`parameters` each have a default and a meaning. `equations` are lines of `name = expression` or `# comment`.

    An expression may use parameters, earlier names, `V(pin,pin)`, `kelvin` and the functions that both languages have.
    In ngspice each name that depends on a voltage is a node, which Newton's method may move anywhere on its way: guard
    every root, logarithm and exponent. `charges` gives, for pairs of pins, the charge on the first over `farads`.
    """

    pins: Sequence[str]
    parameters: Mapping[str, tuple[float, str]]
    equations: str
    farads: str
    charges: Mapping[tuple[str, str], str]

    def subcircuit(self, name: str) -> str:
        return explained_subcircuit(name, self.pins, self._ngspice_lines(), self.parameters)

    def module(self, name: str) -> str:
        declarations = [
            *(verilog_a.parameter(key, *item) for key, item in self.parameters.items()),
            *(f"real {key};" for key, _ in self._lines() if key),
        ]
        statements = [
            *(f"{key} = {text};" if key else f"{SPECTRE.comment_mark} {text}" for key, text in self._lines()),
            *(f"I({a}, {b}) <+ ddt({self.farads}*({volts}));" for (a, b), volts in self.charges.items()),
        ]
        spelled = (_renamed(statement, {"kelvin": "$temperature"}) for statement in statements)
        return verilog_a.module(name, self.pins, declarations, spelled)

    def _lines(self) -> Iterator[tuple[str, str]]:
        """Each name with its expression; a comment has no name."""
        for line in filter(None, map(str.strip, self.equations.splitlines())):
            key, _, text = line.partition("# " if line.startswith("#") else " = ")
            yield key, text

    def _ngspice_lines(self) -> Iterator[str]:
        spelled = {"kelvin": "(temper + 273.15)"}
        for key, text in self._lines():
            expression = _renamed(text, spelled)
            if not key:
                yield NGSPICE.comments(text)
            elif "V(" in expression:
                spelled[key] = f"V(n_{key})"
                yield f"B{key} n_{key} 0 V = {expression}"
            elif "temper" in expression or "()" in expression:
                spelled[key] = f"{key}()"  # a .param cannot follow the temperature
                yield f".func {key}() {{{expression}}}"
            else:
                yield f".param {key}={{{expression}}}"
        yield NGSPICE.comments("A linear capacitor holds each charge, so the charge is conserved.")
        for (a, b), volts in self.charges.items():
            yield f"C{a} {a} inner_{a} {{{self.farads}}}"
            yield f"Bseries_{a} inner_{a} {b} V = V({a},{b}) - ({_renamed(volts, spelled)})"


def explained_subcircuit(
    name: str, pins: Sequence[str], body: Iterable[str], parameters: Mapping[str, tuple[float, str]]
) -> str:
    """An ngspice subcircuit, under a comment on the meaning of each parameter."""
    meanings = NGSPICE.comments(*(f"{key}: {meaning}" for key, (_, meaning) in parameters.items()))
    return meanings + NGSPICE.subcircuit(name, pins, body, {key: value for key, (value, _) in parameters.items()})


def abrupt_depletion(drive: str, gamma: str) -> str:
    """The expression for `Layer.abrupt_depletion`."""
    return f"(max({drive}, 0) + {gamma}*({gamma}/2 - sqrt({gamma}*{gamma}/4 + max({drive}, 0))))"


def _renamed(expression: str, spelled: Mapping[str, str]) -> str:
    return _NAME.sub(lambda name: spelled.get(name[0], name[0]), expression)
