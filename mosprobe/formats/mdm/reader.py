"""Reads IC-CAP's measured data management (MDM) files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.formats.mdm.header import Fault, Setup, header_metadata, parse_header
from mosprobe.formats.mdm.names import Names, names_for
from mosprobe.formats.mdm.structures import with_junction
from mosprobe.formats.metadata.annotation import MARK, restore
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import LIMITS, Source, line_at, quoted
from mosprobe.formats.table.headings import with_positions
from mosprobe.formats.table.numbers import to_complex

_WORDS = re.compile(r"(?i)! ?VERSION|BEGIN_|ICCAP_")
_START = re.compile(r"(?i)(?:[ \t]*(?:!.*)?\n)*[ \t]*BEGIN_HEADER[ \t]*(?:\n|$)")
_END_HEADER = re.compile(r"(?i)\n[ \t]*END_HEADER")
_NAMES = re.compile(r"\n[ \t]*#.*")
_HALF = re.compile(r"([RI]):(.+?)(?:\((\d+),(\d+)\))?", re.IGNORECASE)


class Block(NamedTuple):
    """One BEGIN_DB to END_DB. `line` is that of BEGIN_DB, and `first_row` that of the first of its `rows`."""

    line: int
    first_row: int
    variables: Mapping[str, str]
    comments: Sequence[str]
    names: tuple[str, ...]
    rows: Sequence[str]


def recognises(source: Source) -> bool:
    return _START.match(source.start) is not None or (
        source.path.suffix.lower() == ".mdm" and bool(_WORDS.search(source.start))
    )


def read(source: Source) -> list[Sweep]:
    text = source.text
    end = _END_HEADER.search(text)
    if end is None:
        raise source.error("END_HEADER is missing, so the file is cut short.", line_at(text, len(text.rstrip())))
    header = parse_header(source, text[: end.start()])
    blocks = list(_blocks(source, end.end()))
    tables = _tables(source, blocks)
    source.limit(len(header.setup.inputs) * len(blocks), "cells")
    _check_counts(source, header.setup, blocks, [table.shape[1] for table in tables])
    written = with_positions(_column_names(blocks[0].names), source)
    names = names_for(source, header.setup, [*written, *blocks[0].variables])
    meta = with_junction(header, names.metadata | header_metadata(source, header.values))
    kept = header.to_json()
    if (layout := names.layouts.get(blocks[0].names)) is None:
        layout = names.layouts[blocks[0].names] = _layout(source, blocks[0], names)
    constants = {item.name: repr(item.value) for item in header.setup.inputs if item.value is not None}
    sweeps = []
    for block, table in zip(blocks, tables, strict=True):
        columns = {
            name: table[at[0]] if len(at) == 1 else to_complex(table[at[0]], table[at[1]], "ri")
            for name, at in layout.items()
        }
        sweep = names.sweep(source, columns, {**constants, **block.variables}, meta, kept, block.line)
        sweeps.append(restore(source, sweep, block.comments, block.line) if block.comments else sweep)
    return sweeps


def _blocks(source: Source, position: int) -> Iterator[Block]:
    rest = source.text[position:]
    if "END_DB" not in rest:
        rest = re.sub(r"(?i)(begin|end)_db", lambda word: word[0].upper(), rest)
    line = line_at(source.text, position)
    if len(rest) > LIMITS["sweeps"]:
        source.limit(rest.count("END_DB"), "sweeps")
    *pieces, tail = re.sub(r"(?m)^[ \t]*!.*_DB.*$", "!", rest).split("END_DB") if "!" in rest else rest.split("END_DB")
    for piece in pieces:
        names = _NAMES.search(piece)
        try:
            begin, first_row, variables, comments, columns = _head(piece[: names.end()] if names else piece)
        except Fault as fault:
            raise source.error(fault.args[0], line + fault.args[1]) from None
        rows = piece[names.end() + 1 :].split("\n") if names else [""]
        yield Block(
            line + begin, line + first_row, variables, comments, columns, rows if rows[-1].strip() else rows[:-1]
        )
        line += first_row + len(rows) - 1
    if not pieces or any(content.strip()[:1] not in ("", "!") for content in tail.split("\n")):
        raise source.error("the file stops before END_DB, so it is cut short.", line + tail.rstrip().count("\n"))


@lru_cache(maxsize=1024)
def _head(text: str) -> tuple[int, int, Mapping[str, str], Sequence[str], tuple[str, ...]]:
    """A block up to its column names, as the start of a `Block` with its lines counted from 0."""
    begin, variables, comments = None, {}, []
    for offset, content in enumerate(text.split("\n")):
        words = content.split()
        if not words:
            continue
        if words[0].startswith("!"):
            comments += [content.strip()[1:].strip()] if MARK in content else []
        elif begin is None and words[0].upper() == "BEGIN_DB":
            begin = offset
        elif begin is not None and words[0].upper() in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
            variables[words[1]] = words[2]
        elif begin is not None and words[0].startswith("#"):
            return begin, offset + 1, variables, comments, tuple(content.strip()[1:].split())
        else:
            expected = "BEGIN_DB" if begin is None else "ICCAP_VAR or the # line of column names"
            raise Fault(f"expected {expected}, not {quoted(content.strip())}.", offset)
    raise Fault("this block holds no data.", text.count("\n"))


def _tables(source: Source, blocks: list[Block]) -> list[Array]:
    """Each block's numbers, a column to a row. Parsed all at once, unless the blocks differ or hold a fault."""
    width, points = len(blocks[0].names), len(blocks[0].rows)
    source.limit(width, "columns")
    if all((len(block.names), len(block.rows)) == (width, points) for block in blocks) and points:
        with suppress(InputError):
            numbers = _numbers(source, list(chain.from_iterable(block.rows for block in blocks)), 0, width)
            if len(numbers) == len(blocks) * points:
                return list(np.ascontiguousarray(numbers.reshape(len(blocks), points, width).transpose(0, 2, 1)))
    return [np.ascontiguousarray(_numbers(source, b.rows, b.first_row, len(b.names)).T) for b in blocks]


def _numbers(source: Source, lines: Sequence[str], first: int, width: int) -> Array:
    if not any(content.strip()[:1] not in ("", "!") for content in lines):
        raise source.error("this block holds no data.", first)
    try:
        numbers = np.loadtxt(lines, comments="!", ndmin=2)
        if numbers.shape[1] == width:
            return numbers
    except ValueError:
        pass
    raise _first_fault(source, lines, first, width)


def _first_fault(source: Source, lines: Sequence[str], first: int, width: int) -> InputError:
    for number, content in enumerate(lines, first):
        words = content.partition("!")[0].split()
        for word in words:
            if not re.fullmatch(r"(?ai)[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf)", word):
                problem = "comes before END_DB" if word == "BEGIN_DB" else "is not a number"
                return source.error(f"{quoted(word)} {problem}.", number)
        if words and len(words) != width:
            return source.error(f"the row has {count(len(words), 'number')} under {width} column names.", number)
    return source.error("the numbers of this block cannot be read.", first)


def _check_counts(source: Source, header: Setup, blocks: list[Block], lengths: list[int]) -> None:
    inner, first = header.inner, blocks[0]
    points = inner.points if inner and inner.points is not None else lengths[0]
    stepped = {item.name.lower() for item in header.inputs if item.order > 1}
    for block, length in zip(blocks, lengths, strict=True):
        if block.names != first.names:
            raise source.error("this block has other columns than the first.", block.line)
        if length != points:
            raise source.error(f"this block has {length} points where {points} are due.", block.line)
        if block is not first and block.variables.keys() == first.variables.keys():
            continue
        if lacking := stepped - {name.lower() for name in (*block.variables, *block.names)}:
            raise source.error(f"this block has no ICCAP_VAR for {quoted(min(lacking))}.", block.line)
    if header.blocks not in (None, len(blocks)):
        cause = "so it is cut short" if len(blocks) < (header.blocks or 0) else "so one of them is wrong"
        problem = f"the file has {count(len(blocks), 'block')} and its header promises {header.blocks}, {cause}."
        raise source.error(problem, line_at(source.text, len(source.text.rstrip())))


@lru_cache(maxsize=256)
def _column_names(names: tuple[str, ...]) -> list[str]:
    return [half[2] if (half := _HALF.fullmatch(name)) else name for name in names]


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


READER = Reader(recognises, read)
