"""Reads the text export of Metrics ICS: for each setup, the CONDITIONS of its sources and then its DATA."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mosprobe.core.sweep import Sweep
from mosprobe.formats.analysers.channels import Channel, read_curve, setting_number, stepped
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.columns import Table, find_table
from mosprobe.formats.table.grid import Grid, text_grid
from mosprobe.formats.table.roles import twin
from mosprobe.formats.table.wide import numbered_steps

_SETUP, _DATA = (re.compile(rf'(?im)^[ \t]*"?{word}:') for word in ("SETUP", "(?:DATA|CONDITIONS)"))
_SECTIONS = re.compile(r'(?im)^[ \t]*"?(?:ATTRIBUTES|CONDITIONS|TEST RESULTS):[\s",;]|^[ \t]*"?DATA:.*\d:\d\d')
_SEPARATOR = re.compile(r'(?im)^[ \t]*"?DATA:.*\n[\s,;]*"?[^\t,;\n]+([\t,;])')


@dataclass
class Setup:
    """`sources` holds the conditions of each unit, such as MODE and START, and `rows` the places of the data."""

    name: str
    sources: list[dict[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)

    def source(self, mode: str) -> Mapping[str, str]:
        return next((item for item in self.sources if item.get("MODE", "").upper().startswith(mode)), {})


def recognises(source: Source) -> bool:
    return all(pattern.search(source.start) for pattern in (_SETUP, _DATA, _SECTIONS))


def read(source: Source) -> list[Sweep]:
    separator = _SEPARATOR.search(source.text)
    grid = text_grid(source, separator[1] if separator else "\t")
    sweeps = []
    for setup in _setups(grid):
        table = find_table(grid.part(setup.rows[0], setup.rows[-1] + 1)) if setup.rows else None
        if table is None and setup.rows and setup.rows[-1] == len(grid.rows) - 1:
            raise grid.error(f"the data of setup {quoted(setup.name)} are cut short.", setup.rows[-1])
        if table is None:
            source.warn(f"setup {quoted(setup.name)} has no data, and was passed over.")
            continue
        planned = _number(setup.source("SWEEP"), "PNTS") or 0
        if len(table.body.rows) < planned:
            problem = f"setup {quoted(setup.name)} has {len(table.body.rows)} of its {planned:g} points"
            if setup.rows[-1] == len(grid.rows) - 1:
                raise grid.error(f"{problem}, so the file is cut short.", setup.rows[-1])
            source.warn(f"{problem}: the test was stopped, or rows are missing.")
        header = {"setup": setup.name, "conditions": setup.sources, "remarks": setup.remarks[:200]}
        for step, part in enumerate(numbered_steps(table, _number(setup.source("STEP"), "PNTS"))):
            sweeps += read_curve(part, [c for item in setup.sources if (c := _channel(item, part, step))], header)
    return sweeps


def _setups(grid: Grid) -> list[Setup]:
    setups: list[Setup] = []
    section = ""
    for index, row in enumerate(grid.rows):
        key, colon, value = " ".join(row).partition(":")
        key, value = key.strip().upper() if colon else "", value.strip()
        if key == "SETUP" or (key in ("CONDITIONS", "DATA") and (not setups or setups[-1].rows)):
            setups.append(Setup(re.sub(r"\s+\d+[/.-]\d.*", "", value)))
        if key in ("SETUP", "CONDITIONS", "DATA", "TEST RESULTS", "ATTRIBUTES"):
            section = key
        elif section == "DATA":
            setups[-1].rows.append(index)
        elif setups and key and (section == "CONDITIONS" or (section == "SETUP" and key == "ID")):
            section = "CONDITIONS"
            if key == "ID" or not setups[-1].sources or (key == "MODE" and key in setups[-1].sources[-1]):
                setups[-1].sources.append({})
            setups[-1].sources[-1][key] = value
        elif setups:
            setups[-1].remarks.append(" ".join(filter(None, row)))
    return setups


def _number(conditions: Mapping[str, str], *keys: str) -> float | None:
    return next((setting_number(conditions[key]) for key in keys if key in conditions), None)


def _channel(conditions: Mapping[str, str], table: Table, step: int) -> Channel | None:
    terminal, mode = conditions.get("ID", ""), conditions.get("MODE", "").upper()
    start, size = _number(conditions, "START", "VALUE", "LEVEL", "BIAS"), _number(conditions, "STEP")
    if not terminal:
        return Channel("a source without an ID") if mode else None
    letter = terminal.lower() if terminal.lower() in tuple("gdsb") else ""
    if not mode.startswith(("SWEEP", "STEP", "CONST", "COMM")):
        return Channel("V" + terminal, terminal=letter)
    sweeps, steps = mode.startswith("SWEEP"), mode.startswith("STEP")
    level = stepped(start, size, step) if steps else 0.0 if mode.startswith("COMM") else start
    points = [stepped(start, size, k) or 0.0 for k in range(len(table.body.rows))] if sweeps and size else []
    forced = _forced(table, terminal, points or [level or 0.0] * 2, search=sweeps)
    is_current = forced.upper().startswith("I")
    return Channel(
        forced,
        sensed="V" + forced[1:] if is_current else twin(forced),
        sweeps=sweeps,
        points=points,
        level=None if sweeps else level,
        compliance=_number(conditions, "COMPLIANCE", "COMPL", "COMP") or math.inf,
        forces_current=is_current,
        terminal=letter,
        steps=steps,
    )


def _forced(table: Table, terminal: str, values: Sequence[float], search: bool) -> str:
    """The conditions do not say whether a unit forces a voltage or a current, but its column has their values."""
    named = [text for symbol in "VI" for text in table.headings if text.upper() == symbol + terminal.upper()]
    for text in [*named, *table.headings] if search else named:
        cells = [setting_number(cell) for cell in table.cells[table.headings.index(text)][:2]]
        pairs = zip(cells, values, strict=False)
        if any(values[:2]) and all(c is not None and math.isclose(c, v, rel_tol=0.01, abs_tol=1e-15) for c, v in pairs):
            return text
    return next((text for text in named if text[0] in "Vv"), "V" + terminal)


READER = Reader(recognises, read)
