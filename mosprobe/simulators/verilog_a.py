"""The text of a Verilog-A module, given its equations."""

from collections.abc import Iterable, Mapping, Sequence
from textwrap import indent

from mosprobe.simulators.card_text import number

_INDENT = " " * 4


def parameter(name: str, default: float, meaning: str = "", *, positive: bool = False) -> str:
    """The declaration of a value that an instance may set."""
    declared = f"parameter real {name} = {number(default)}{' from (0:inf)' if positive else ''};"
    return f"{declared}  // {meaning}" if meaning else declared


def module(
    name: str,
    pins: Sequence[str],
    declarations: Iterable[str],
    statements: Iterable[str],
    inner_nodes: Sequence[str] = (),
    functions: Mapping[str, tuple[str, str]] | None = None,
) -> str:
    """`statements` make up the analog block. Each of the `functions` is a formula in x, and what it means."""
    lines = [f"inout {', '.join(pins)};", f"electrical {', '.join([*pins, *inner_nodes])};", *declarations]
    for key, (formula, meaning) in (functions or {}).items():
        body = f"input x;\nreal x;\n{key} = {indent(formula, _INDENT).lstrip()};"
        lines += ["", f"// {meaning}", f"analog function real {key};", indent(body, _INDENT), "endfunction"]
    lines += ["", "analog begin", *(indent(statement, _INDENT) for statement in statements), "end"]
    text = indent("\n".join(lines), _INDENT)
    return f'`include "disciplines.vams"\n\nmodule {name}({", ".join(pins)});\n{text}\nendmodule\n'
