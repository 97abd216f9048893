"""Reads the GNUPlot-style `.dat` files of QCoDeS, whose three comment lines give names, labels and the loops' sizes.

A run that was exported as CSV is a plain table.
"""

import math
import re
from dataclasses import replace

from mosprobe.core.sweep import Sweep
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source
from mosprobe.formats.table.columns import find_table, is_known
from mosprobe.formats.table.grid import Grid, text_grid
from mosprobe.formats.table.reader import read_table
from mosprobe.formats.table.roles import likely

_HEAD = re.compile(r'\s*#[ \t]*(\w[^\n]*)\n\s*#[ \t]*("[^\n]*")[ \t]*\n\s*#[ \t]*(\d{1,9}(?:[ \t]+\d{1,9})*)[ \t]*\n')


def recognises(source: Source) -> bool:
    return _HEAD.match(source.start) is not None


def read(source: Source) -> list[Sweep]:
    head = _HEAD.match(source.text)
    names, labels = (head[1].split(), re.findall(r'"([^"]*)"', head[2])) if head else ([], [])
    if head is None or len(names) != len(labels):
        raise source.error("the names and the labels of the columns differ in number.", 2)
    grid = text_grid(source, " ")
    headings = [_clearer(source, name, label) for name, label in zip(names, labels, strict=True)]
    if len(set(headings)) < len(headings):
        headings = names
    table = find_table(Grid(source, [headings, *grid.rows[3:]], [grid.lines[0], *grid.lines[3:]]))
    if table is None:
        raise source.error("the headings have no data under them.", grid.lines[-1])
    if len(table.body.rows) < (planned := math.prod(map(int, head[3].split()))):
        source.warn(f"the file has {len(table.body.rows)} of its {planned} points: the loop was stopped, or it is cut.")
    header = {"labels": dict(zip(names, labels, strict=True))}
    return [replace(sweep, header={**sweep.header, **header}) for sweep in read_table(table)]


def _clearer(source: Source, name: str, label: str) -> str:
    """The name is often the instrument's, as in `dac_ch1_set`, and the label what it was wired to."""

    def clarity(text: str) -> int:
        guess = likely(text)
        return len(guess.name) if guess else 0

    if name in source.columns or is_known(name, source):
        return name
    if label in source.columns:
        return label
    wired = f"{label} set" if name.endswith("_set") and not likely(label) else label
    return wired if clarity(wired) > clarity(name) or (is_known(label, source) and not clarity(name)) else name


READER = Reader(recognises, read)
