"""Reads the GNUPlot-style `.dat` files of QCoDeS, whose three comment lines give names, labels and the loops' sizes.

A run that was exported as CSV is a plain table.
"""

import math
import re
from dataclasses import replace

from mosprobe.core.sweep import QUANTITIES, Sweep
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, line_at
from mosprobe.formats.table.columns import find_table
from mosprobe.formats.table.grid import Grid, text_grid
from mosprobe.formats.table.headings import parse_heading
from mosprobe.formats.table.reader import read_table
from mosprobe.formats.table.roles import likely

_ROW = r"[ \t]*#[ \t]*({})[ \t]*\n\s*"
_HEAD = re.compile(
    "(?m)^" + "".join(map(_ROW.format, (r"\w.*?", r'"?[^\W\d].*?', r"\d{1,9}(?:[ \t]+\d{1,9})*"))) + r"(?=[-+.\dn])"
)


def _head(text: str) -> tuple[re.Match[str], list[str], list[str]] | None:
    """The three lines, with the names and labels. A spreadsheet changes the quotes of the labels."""
    head = _HEAD.search(re.sub(r'(?m)^"(# *)""(.*?)"""', r'\1"\2"', text[:4000]))
    if head is None:
        return None
    names, labels = head[1].split(), [label.strip('" ') for label in re.split(r'\t|(?<=") +(?=")', head[2])]
    return (head, names, labels) if len(names) == len(labels) > len(head[3].split()) else None


def recognises(source: Source) -> bool:
    return _head(source.start) is not None


def read(source: Source) -> list[Sweep]:
    if (found := _head(source.text)) is None:
        raise source.error("the three comment lines of names, labels and sizes are missing.", 1)
    head, names, labels = found
    grid = text_grid(source, " ")
    start = grid.lines.index(line_at(head.string, head.end()))
    headings = [_clearer(source, name, label) for name, label in zip(names, labels, strict=True)]
    if len(set(headings)) < len(headings):
        headings = names
    table = find_table(Grid(source, [headings, *grid.rows[start:]], [grid.lines[start - 3], *grid.lines[start:]]))
    if table is None:
        raise source.error("the headings have no data under them.", grid.lines[-1])
    if len(table.body.rows) < (planned := math.prod(map(int, head[3].split()))):
        source.warn(f"the file has {len(table.body.rows)} of its {planned} points: the loop was stopped, or it is cut.")
    header = {"labels": dict(zip(names, labels, strict=True))}
    return [replace(sweep, header={**sweep.header, **header}) for sweep in read_table(table)]


def _clearer(source: Source, name: str, label: str) -> str:
    """The name is often the instrument's, as in `dac_ch1_set`, and the label what it was wired to."""

    def clarity(text: str) -> int:
        """A terminal's quantity beats a plain voltage or current, and a usual name beats a guess."""
        heading = parse_heading(text)
        if heading.name in QUANTITIES:
            return 2 * len(heading.name) + 1
        return 2 * len(guess.name) if (guess := likely(text)) else 0

    if name in source.columns or label in source.columns:
        return name if name in source.columns else label
    return max([name, label, *([f"{label} set"] if name.lower().endswith("_set") else [])], key=clarity)


READER = Reader(recognises, read)
