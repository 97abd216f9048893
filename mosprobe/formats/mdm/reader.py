"""Reads IC-CAP's measured data management (MDM) files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.formats.mdm.header import Header, header_metadata, parse_header
from mosprobe.formats.mdm.names import Names
from mosprobe.formats.mdm.structures import with_junction
from mosprobe.formats.metadata.annotation import MARK, restore
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, line_at, quoted

_WORDS = re.compile(r"(?i)! ?VERSION|BEGIN_|ICCAP_")
_END_HEADER = re.compile(r"(?i)\n[ \t]*END_HEADER")
_HALF = re.compile(r"([RI]):(.+?)(?:\((\d+),(\d+)\))?", re.IGNORECASE)


@dataclass
class Block:
    """One BEGIN_DB to END_DB. `line` is that of BEGIN_DB."""

    line: int
    variables: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    names: tuple[str, ...] = ()
    numbers: Array = field(default_factory=lambda: np.empty((0, 0)))


def recognises(source: Source) -> bool:
    first = next((line for line in map(str.strip, source.start.split("\n")) if line[:1] not in ("", "!")), "")
    return first.upper() == "BEGIN_HEADER" or (
        source.path.suffix.lower() == ".mdm" and bool(_WORDS.search(source.start))
    )


def read(source: Source) -> list[Sweep]:
    text = source.text
    end = _END_HEADER.search(text)
    if end is None:
        raise source.error("END_HEADER is missing, so the file is cut short.", line_at(text, len(text.rstrip())))
    header = parse_header(source, text[: end.start()])
    blocks = list(_blocks(source, end.end()))
    source.limit(len(header.inputs) * len(blocks), "cells")
    _check_counts(source, header, blocks)
    names = Names(source, header, [*_column_names(blocks[0]), *blocks[0].variables])
    meta = with_junction(header, names.metadata | header_metadata(source, header.values))
    kept = header.to_json()
    layout = _layout(source, blocks[0], names)
    constants = {item.name: repr(item.value) for item in header.inputs if item.value is not None}
    sweeps = []
    for block in blocks:
        table = np.ascontiguousarray(block.numbers.T)
        columns = {name: _column(table, at) for name, at in layout.items()}
        sweep = names.sweep(columns, constants | block.variables, meta, kept, block.line)
        sweeps.append(restore(source, sweep, block.comments, block.line) if block.comments else sweep)
    return sweeps


def _blocks(source: Source, position: int) -> Iterator[Block]:
    rest = source.text[position:]
    if "END_DB" not in rest:
        rest = re.sub(r"(?i)(begin|end)_db", lambda word: word[0].upper(), rest)
    line = line_at(source.text, position)
    source.limit(rest.count("END_DB"), "sweeps")
    *pieces, tail = re.sub(r"(?m)^[ \t]*!.*_DB.*$", "!", rest).split("END_DB") if "!" in rest else rest.split("END_DB")
    for piece in pieces:
        lines = piece.split("\n")
        yield _block(source, lines, line)
        line += len(lines) - 1
    if not pieces or any(content.strip()[:1] not in ("", "!") for content in tail.split("\n")):
        raise source.error("the file stops before END_DB, so it is cut short.", line + tail.rstrip().count("\n"))


def _block(source: Source, lines: list[str], first: int) -> Block:
    block = Block(0)
    for offset, content in enumerate(lines):
        words = content.split()
        if not words:
            continue
        if words[0].startswith("!"):
            block.comments += [content.strip()[1:].strip()] if MARK in content else []
        elif not block.line and words[0].upper() == "BEGIN_DB":
            block.line = first + offset
        elif block.line and words[0].upper() in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
            block.variables[words[1]] = words[2]
        elif block.line and words[0].startswith("#"):
            block.names = tuple(content.strip()[1:].split())
            source.limit(len(block.names), "columns")
            block.numbers = _numbers(source, lines[offset + 1 :], first + offset + 1, len(block.names))
            return block
        else:
            expected = "ICCAP_VAR or the # line of column names" if block.line else "BEGIN_DB"
            raise source.error(f"expected {expected}, not {quoted(content.strip())}.", first + offset)
    raise source.error("this block holds no data.", first + len(lines) - 1)


def _numbers(source: Source, lines: list[str], first: int, width: int) -> Array:
    if not any(content.strip()[:1] not in ("", "!") for content in lines):
        raise source.error("this block holds no data.", first)
    try:
        numbers = np.loadtxt(lines, comments="!", ndmin=2)
        if numbers.shape[1] == width:
            return numbers
    except ValueError:
        pass
    raise _first_fault(source, lines, first, width)


def _first_fault(source: Source, lines: list[str], first: int, width: int) -> InputError:
    for number, content in enumerate(lines, first):
        words = content.partition("!")[0].split()
        for word in words:
            if not re.fullmatch(r"(?ai)[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf)", word):
                problem = "comes before END_DB" if word == "BEGIN_DB" else "is not a number"
                return source.error(f"{quoted(word)} {problem}.", number)
        if words and len(words) != width:
            return source.error(f"the row has {count(len(words), 'number')} under {width} column names.", number)
    return source.error("the numbers of this block cannot be read.", first)


def _check_counts(source: Source, header: Header, blocks: list[Block]) -> None:
    inner, first = header.inner, blocks[0]
    points = inner.points if inner and inner.points is not None else len(first.numbers)
    stepped = {item.name.lower() for item in header.inputs if item.order > 1}
    for block in blocks:
        if block.names != first.names:
            raise source.error("this block has other columns than the first.", block.line)
        if len(block.numbers) != points:
            raise source.error(f"this block has {len(block.numbers)} points where {points} are due.", block.line)
        if lacking := stepped - {name.lower() for name in (*block.variables, *block.names)}:
            raise source.error(f"this block has no ICCAP_VAR for {quoted(min(lacking))}.", block.line)
    if header.blocks not in (None, len(blocks)):
        cause = "so it is cut short" if len(blocks) < (header.blocks or 0) else "so one of them is wrong"
        problem = f"the file has {count(len(blocks), 'block')} and its header promises {header.blocks}, {cause}."
        raise source.error(problem, line_at(source.text, len(source.text.rstrip())))


def _column_names(block: Block) -> list[str]:
    return [half[2] if (half := _HALF.fullmatch(name)) else name for name in block.names]


def _layout(source: Source, block: Block, names: Names) -> dict[str, tuple[int, ...]]:
    """Where each column stands: one place, or two for a complex one."""
    halves = [_HALF.fullmatch(name) for name in block.names]
    matrices = {half[2] for half in halves if half and half[3] and (half[3], half[4]) != ("1", "1")}
    places = {name.upper(): index for index, name in enumerate(block.names)}
    layout: dict[str, tuple[int, ...]] = {}
    for index, (written, half) in enumerate(zip(block.names, halves, strict=True)):
        at: tuple[int, ...] = (index,)
        if half is None:
            name = names.shared(written)
        else:
            other = places.get(("I" if half[1] in "Rr" else "R") + written[1:].upper())
            if other is None:
                raise source.error(f"column {quoted(written)} lacks its other half.", block.line)
            if half[1] in "Ii":
                continue
            name, at = names.element(half[2], f"{half[3] or 1}{half[4] or 1}", half[2] in matrices), (index, other)
        if layout.setdefault(name, at) != at:
            raise source.error(f"two columns stand for {quoted(name)}. Rename one with --map.", block.line)
    return layout


def _column(table: Array, at: tuple[int, ...]) -> Array:
    if len(at) == 1:
        return table[at[0]]
    values = np.empty(table.shape[1], complex)
    values.real, values.imag = table[at[0]], table[at[1]]
    return values


READER = Reader(recognises, read)
