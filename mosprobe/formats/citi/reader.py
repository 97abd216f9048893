"""Reads CITIfiles: packages that declare their variables and arrays, and then list the values of each in turn.

scikit-rf's `Citi` knows no segment lists and mixes up the biases of two stepped variables, so it is not used.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.numbers import to_complex
from mosprobe.formats.touchstone.networks import network_sweep

_START = re.compile(r"(?i)(?:[ \t]*(?:[#!].*|COMMENT\b.*)?\n)*[ \t]*CITIFILE\b")
_ENDS = {"VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END", "BEGIN": "END"}
_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db", "MAG": "", "DB": ""}
Lines = Iterator[tuple[int, str]]


@dataclass
class Package:
    """`sizes` and `forms` declare the variables and arrays, whose values `lists` and `blocks` hold in that order."""

    line: int
    sizes: dict[str, int] = field(default_factory=dict)
    forms: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    lists: list[Array] = field(default_factory=list)
    blocks: list[Array] = field(default_factory=list)


def recognises(source: Source) -> bool:
    return _START.match(source.start) is not None


def read(source: Source) -> list[Sweep]:
    return [sweep for package in _packages(source) for sweep in _sweeps(source, package)]


def _packages(source: Source) -> list[Package]:
    lines = ((number, line.strip()) for number, line in enumerate(source.text.split("\n"), 1) if line.strip())
    packages = [Package(1)]
    for number, line in lines:
        (keyword, *words), package = line.split(), packages[-1]
        keyword = keyword.upper()
        if keyword == "CITIFILE":
            packages += [Package(number)] if package.sizes else []
        elif keyword[0] in "#!" or keyword in ("COMMENT", "NAME"):
            package.comments.append(line.lstrip("#! "))
        elif keyword == "CONSTANT" and words:
            package.constants[words[0]] = " ".join(words[1:])
        elif keyword == "VAR" and len(words) == 3 and re.fullmatch(r"[1-9][0-9]{0,8}", words[2]):
            package.sizes[words[0]] = int(words[2])
            source.limit(math.prod(package.sizes.values()), "cells")
        elif keyword == "DATA" and len(words) == 2 and words[1].upper() in _FORMS:
            package.forms[words[0]] = _FORMS[words[1].upper()]
        elif keyword in _ENDS:
            table = _numbers(source, lines, number, _ENDS[keyword])
            values = _segments(source, table, number) if keyword == "SEG_LIST_BEGIN" else table
            (package.blocks if keyword == "BEGIN" else package.lists).append(values)
        else:
            raise source.error(f"{quoted(line)} does not belong here in a CITIfile.", number)
    return packages


def _numbers(source: Source, lines: Lines, start: int, end: str) -> Array:
    rows: list[list[float]] = []
    number = start
    for number, line in lines:
        if line.upper() == end and rows:
            return np.array(rows)
        if line[0] in "#!":
            continue
        try:
            rows.append([float(word) for word in re.sub(r"(?i)^SEG\b|,", " ", line).replace("_", "?").split()])
        except ValueError:
            raise source.error(f"expected numbers or {end}, not {quoted(line)}.", number) from None
        if len(rows[-1]) != len(rows[0]) or not rows[0]:
            raise source.error(f"{len(rows[-1])} numbers stand where the lines above have {len(rows[0])}.", number)
    raise source.error(f"the file stops before {end}, so it is cut short.", number)


def _segments(source: Source, table: Array, line: int) -> Array:
    if table.shape[1] != 3 or not np.isfinite(table).all() or (table[:, 2] < 1).any():
        raise source.error("a segment is SEG, its start, its stop and its number of points.", line)
    source.limit(int(table[:, 2].sum()), "lines")
    return np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in table])[:, None]


def _sweeps(source: Source, package: Package) -> Iterator[Sweep]:
    """The last variable changes fastest. The frequency is swept wherever it stands."""
    sizes, shape = package.sizes, tuple(package.sizes.values())
    if not sizes or len(package.lists) != len(sizes) or len(package.blocks) != len(package.forms):
        found = (
            f"{len(package.lists)} of its {len(sizes)} variables and {len(package.blocks)} of its {len(package.forms)}"
        )
        raise source.error(f"the package lists the values of {found} arrays, so it is cut short.", package.line)
    widths = [1] * len(sizes) + [2 if form else 1 for form in package.forms.values()]
    counts = [*shape, *[math.prod(shape)] * len(package.forms)]
    for name, table, *due in zip([*sizes, *package.forms], package.lists + package.blocks, counts, widths, strict=True):
        if list(table.shape) != due:
            problem = f"{len(table)} lines of {table.shape[1]} where {due[0]} lines of {due[1]} are due"
            raise source.error(f"{quoted(name)} has {problem}.", package.line)
    axis = next((k for k, name in enumerate(sizes) if name.lower() in ("freq", "frequency")), len(sizes) - 1)
    source.limit(math.prod(shape) // shape[axis], "sweeps")
    arrays = {
        name: np.moveaxis((to_complex(table[:, 0], table[:, 1], form) if form else table).reshape(shape), axis, -1)
        for (name, form), table in zip(package.forms.items(), package.blocks, strict=True)
    }
    held = {name: values[:, 0].tolist() for name, values in zip(sizes, package.lists, strict=True)}
    swept = list(sizes)[axis]
    x = np.array(held.pop(swept))
    for place in product(*(range(len(values)) for values in held.values())):
        variables = package.constants | {name: repr(held[name][k]) for name, k in zip(held, place, strict=True)}
        own = {swept: x} | {name: values[place].copy() for name, values in arrays.items()}
        yield network_sweep(source, own, variables, {"comments": package.comments[:200]}, package.line)


READER = Reader(recognises, read)
