"""Tables whose curves stand side by side."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mosprobe.core.sweep import QUANTITIES
from mosprobe.formats.metadata.remarks import stated_value
from mosprobe.formats.table.columns import Table, is_known
from mosprobe.formats.table.headings import parse_heading
from mosprobe.formats.table.values import is_export

_NUMBERED = re.compile(r"(.+?)\s*\((\d+)\)(\s*[(\[].*)?")
_AT_BIAS = re.compile(r"(.+?)[\s_]*(?:[(\[@,]|\bat\b|[\s_])\s*([A-Za-z]+)\s*=\s*([^()\[\]]+?)\s*[)\]]?(\s*[(\[].*)?")
_AT_FREQUENCY = re.compile(r"(.+?)(?:\s+at)?[\s_@(\[]+(\d+(?:\.\d+)? ?[kKMG]?Hz)[)\]]?(\s*[(\[].*)?")


def side_by_side(table: Table) -> Iterator[tuple[str, Table, dict[str, Any]]]:
    """For each group such as `DrainI(2)` or `Id (Vg=1)`: its label, its own and the common columns, and its bias."""
    source = table.body.source
    if is_export(table):
        yield "", table, {}
        return
    if _has_numbered_steps(table):
        yield from (("", part, {}) for part in numbered_steps(table))
        return
    groups: dict[str, dict[int, str]] = {}
    values: dict[str, dict[str, Any]] = {}
    for index, text in enumerate(table.headings):
        label, name = "", text
        if len(text) > 200 or text.casefold() in map(str.casefold, source.columns):
            pass
        elif match := _NUMBERED.fullmatch(text):
            label, name = match[2], match[1] + (match[3] or "")
        elif (match := _AT_BIAS.fullmatch(text)) and (setting := stated_value(match[2], match[3])):
            label, name = str(setting), match[1] + (match[4] or "")
            values[label] = setting
        elif (match := _AT_FREQUENCY.fullmatch(text)) and (setting := stated_value("f", match[2])):
            label, name = str(setting), match[1] + (match[3] or "")
            values[label] = setting
        groups.setdefault(label, {})[index] = name
    common = groups.pop("", {})
    grouped = [name for group in groups.values() for name in group.values()]
    if not any(is_known(name, source) for name in grouped) and (len(groups) < 2 or len(grouped) == len(groups)):
        yield "", table, {}
        return
    source.limit(len(groups) * len(common) * len(table.body.rows), "cells")
    for label, group in groups.items():
        own = [table.cells[index] for index in group]
        # A curve may be shorter than its neighbours.
        end = max((np.flatnonzero(np.array(cells, object) != "").max(initial=-1) for cells in own), default=-1) + 1
        members = dict(sorted((common | group).items()))
        if end:
            cells: list[Sequence[str]] = [table.cells[index][:end] for index in members]
            yield label, replace(table, headings=list(members.values()), cells=cells), values.get(label, {})


def _has_numbered_steps(table: Table) -> bool:
    """A second current beside a second level of a held voltage, as in `ID, VG, ID2, VG2`."""
    seconds = {
        QUANTITIES.get(parse_heading(text[:-1]).name): cells
        for text, cells in zip(table.headings, table.cells, strict=True)
        if text.endswith("2") and text[:-1] in table.headings and text not in table.body.source.columns
    }
    return "A" in seconds and len(set(seconds.get("V", ()))) == 1


def numbered_steps(table: Table, most: float | None = None) -> Iterator[Table]:
    """A column that differs from step to step comes again as ID2, ID3 and so on. The others serve every step."""
    places = {heading: index for index, heading in enumerate(table.headings)}
    if len(places) < len(table.headings):
        yield table  # to be refused for its two columns of one name
        return
    copies: dict[str, list[int]] = {}
    taken: set[int] = set()
    for heading, index in sorted(places.items(), key=lambda item: len(item[0])):
        if index not in taken:
            found = copies[heading] = [index]
            while len(found) < (most or len(places)) and f"{heading}{len(found) + 1}" in places:
                found.append(places[f"{heading}{len(found) + 1}"])
            taken.update(found)
    ordered = sorted(copies.items(), key=lambda item: item[1][0])
    for step in range(max(map(len, copies.values()))):
        own = {name: found[step % len(found)] for name, found in ordered if step < len(found) or len(found) == 1}
        yield replace(table, headings=list(own), cells=[table.cells[index] for index in own.values()])
