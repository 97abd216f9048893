"""Explicit charge equations, written once, as an ngspice subcircuit or as a Verilog-A module."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mosprobe.simulators.card_text import NGSPICE, SPECTRE, number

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
        meanings = NGSPICE.comments(*(f"{key}: {meaning}" for key, (_, meaning) in self.parameters.items()))
        defaults = {key: value for key, (value, _) in self.parameters.items()}
        return meanings + NGSPICE.subcircuit(name, self.pins, self._ngspice_lines(), defaults)

    def module(self, name: str) -> str:
        pins, lines = ", ".join(self.pins), list(self._lines())
        declared = [
            *(f"{kind} {pins};" for kind in ("inout", "electrical")),
            *(f"parameter real {key} = {number(x)};  // {meaning}" for key, (x, meaning) in self.parameters.items()),
            *(f"real {key};" for key, _ in lines if key),
        ]
        statements = [
            *(f"{key} = {text};" if key else f"{SPECTRE.comment_mark} {text}" for key, text in lines),
            *(f"I({a}, {b}) <+ ddt({self.farads}*({volts}));" for (a, b), volts in self.charges.items()),
        ]
        head = "".join(f"    {line}\n" for line in declared)
        body = _renamed("".join(f"        {line}\n" for line in statements), {"kelvin": "$temperature"})
        module = f"module {name}({pins});\n{head}\n    analog begin\n{body}    end\nendmodule\n"
        return f'`include "disciplines.vams"\n\n{module}'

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


def _renamed(expression: str, spelled: Mapping[str, str]) -> str:
    return _NAME.sub(lambda name: spelled.get(name[0], name[0]), expression)
