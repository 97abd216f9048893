"""Reads MDIF files: blocks from BEGIN to END, each under the VAR lines that give its bias.

scikit-rf's `Mdif` fails on Y-parameters and takes a block that is cut short for a whole one, so it only converts here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import si_factor
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.numbers import to_complex
from mosprobe.formats.touchstone.networks import network_sweep
from mosprobe.formats.touchstone.reader import number_words, read_options

_VARIABLE = re.compile(r"(?i)VAR\s+([^=]+?)\s*(?:\(\w+\))?\s*=\s*(.*)")
_BEGIN = re.compile(r"(?i)BEGIN\s+(\S+)")
_NAME = re.compile(r"(.+?)(?:\((real|complex|int|[0-3])\)|\(([kKMG]?[Hh]z)\))?", re.IGNORECASE)
_HALF = re.compile(r"(?i)[ns](\d\d)(x|y|_?re|_?im|_?db|_?mag|_?deg|_?ang)")
_FORMS = {"re": "ri", "db": "db", "mag": "ma"}
_TOUCHSTONE_ORDER = {3: ["F", "S11"], 9: ["F", "S11", "S21", "S12", "S22"]}


@dataclass
class Block:
    name: str
    line: int
    variables: dict[str, str]
    options: dict[str, str] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("!")[0].strip()
        if content and not re.match(r"(?i)REM\b", content):
            yield number, content


def recognises(source: Source) -> bool:
    if not re.search(r"(?im)^[ \t]*BEGIN[ \t]+\S", source.start):
        return False
    first = next((content for _, content in _statements(source.start) if content[0] != "#"), "")
    is_marked = re.search(r"(?m)^[ \t]*[%#]", source.start) is not None
    return is_marked and bool(_VARIABLE.fullmatch(first) or _BEGIN.fullmatch(first))


def read(source: Source) -> list[Sweep]:
    comments = [line.strip()[1:].strip() for line in source.start.split("\n") if line.strip().startswith("!")]
    sweeps: list[Sweep] = []
    for block in _blocks(source):
        if block.name == "NDATA" and sweeps:
            sweeps[-1] = replace(sweeps[-1], header={**sweeps[-1].header, "noise parameters": _noise(source, block)})
        elif block.name == "NDATA" or not block.rows or len(block.names) == 1:
            source.warn(f"block {quoted(block.name)} holds no curve, and was passed over.")
        else:
            z0 = float((number_words(source, block.options.get("r", "50"), block.line) or ["0"])[0])
            header = {"comments": comments[:200], "block": block.name}
            sweeps.append(network_sweep(source, _arrays(source, block, z0), block.variables, header, block.line, z0))
            source.limit(len(sweeps), "sweeps")
    return sweeps


def _blocks(source: Source) -> Iterator[Block]:
    variables: dict[str, str] = {}
    block, number = None, 1
    for number, content in _statements(source.text):
        if variable := _VARIABLE.fullmatch(content):
            (variables if block is None else block.variables)[variable[1]] = variable[2].strip('"')
        elif block is None and (begin := _BEGIN.fullmatch(content)):
            block = Block(begin[1].upper(), number, dict(variables))
        elif block is None:
            if content[0] != "#":
                raise source.error(f"expected VAR or BEGIN, not {quoted(content)}.", number)
        elif content.upper().split()[0] == "END":
            yield block
            block = None
        elif content[0] == "#":  # also written as # AC ( GHZ S MA R 50 FC 1 0 )
            block.options = read_options(source, re.sub(r"(?i)\bAC\b|\bFC\b.*|[()]", " ", content), number)
        elif content[0] == "%" or (block.names and not block.rows and re.match(r"(?i)[a-z]\S*[\d)\]]", content)):
            block.names += content.removeprefix("%").replace("\\", " ").split()
        else:
            block.rows.append(number_words(source, content, number))
    if block is not None:
        raise source.error("the file stops before END, so it is cut short.", number)


def _table(source: Source, block: Block, width: int) -> Array:
    """A point may run over several lines, but starts on a new one."""
    ends = np.cumsum([len(row) for row in block.rows])
    if not width or not len(ends) or ends[-1] % width or np.count_nonzero(ends % width == 0) != ends[-1] // width:
        raise source.error(f"the numbers of this block do not come in rows of {width}, as its % line says.", block.line)
    return np.array([word for row in block.rows for word in row], float).reshape(-1, width).T


def _arrays(source: Source, block: Block, z0: float) -> dict[str, Array]:
    names = [_NAME.fullmatch(name) for name in block.names or _TOUCHSTONE_ORDER.get(len(block.rows[0]), [])]
    columns = [(name[1], (name[2] or "").lower(), name[3]) for name in names if name]
    widths = [
        2 if kind in ("complex", "3") or (not kind and re.fullmatch(r"(?i)[syz]\[?\d,?\d\]?", text)) else 1
        for text, kind, _ in columns
    ]
    table, form = iter(_table(source, block, sum(widths))), block.options.get("form", "ri")
    kind = block.options.get("kind", "s")
    if kind in "hg":
        raise source.error("only S-, Y- and Z-parameters can be read from MDIF.", block.line)
    arrays: dict[str, Array] = {}
    firsts: dict[str, tuple[Array, str]] = {}
    for (text, _, unit), width in zip(columns, widths, strict=True):
        values, half = next(table), _HALF.fullmatch(text)
        if width == 2:
            arrays[text] = to_complex(values, next(table), form)
        elif half and half[1] not in firsts:
            firsts[half[1]] = values, _FORMS.get(half[2].lower().lstrip("_"), form)
        elif half:
            # As in Touchstone 1, impedances are divided by R and admittances multiplied by it.
            first, own_form = firsts.pop(half[1])
            arrays[kind + half[1]] = to_complex(first, values, own_form) * {"s": 1, "z": z0, "y": 1 / (z0 or 1)}[kind]
        else:
            is_frequency = text.lower() in ("f", "freq", "frequency")
            arrays[text] = (
                values * si_factor((unit or block.options.get("unit", "hz")).lower()) if is_frequency else values
            )
    if firsts:
        raise source.error(f"element {min(firsts)} lacks its other half.", block.line)
    return arrays


def _noise(source: Source, block: Block) -> list[list[float]]:
    """As Touchstone has them: hertz, NFmin (dB), the best source reflection (size, degrees), and Rn / z0."""
    f, least, first, second, resistance = _table(source, block, 5)
    best = to_complex(first, second, block.options.get("form", "ma"))
    hertz = f * si_factor(block.options.get("unit", "ghz"))
    return list(np.column_stack([hertz, least, np.abs(best), np.degrees(np.angle(best)), resistance]).tolist())


READER = Reader(recognises, read)
