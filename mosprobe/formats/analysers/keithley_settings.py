"""The Settings sheet of a Keithley 4200 workbook: a block of labelled rows for each run."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mosprobe.formats.analysers.channels import Channel, setting_number, stepped

_TERMINALS = {"gate": "g", "drain": "d", "source": "s", "bulk": "b", "body": "b", "substrate": "b"}
_MODE = ("forcing function", "operation mode")
_MOST_POINTS = 100_000  # the instrument stops at 4,096


@dataclass
class Run:
    """`rows` maps each label to the cells after it; from `Device Terminal` on, one cell a terminal."""

    name: str = ""
    rows: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._labels: dict[str, str] = {}

    def add(self, label: str, cells: Sequence[str]) -> None:
        self._labels[label.lower()] = label
        self.rows[label] = list(cells[: max((k for k, cell in enumerate(cells, 1) if cell), default=0)])

    def row(self, *labels: str) -> list[str]:
        return next((self.rows[self._labels[label]] for label in labels if label in self._labels), [])

    def cell(self, column: int, *labels: str) -> str:
        row = self.row(*labels)
        return row[column] if column < len(row) and row[column].upper() != "N/A" else ""

    def number(self, column: int, *labels: str) -> float | None:
        return setting_number(self.cell(column, *labels))

    @property
    def formulas(self) -> set[str]:
        return {label.partition("=")[0].strip() for label in self._labels if "=" in label}

    def channels(self, step: int) -> list[Channel]:
        """The sources during the curve with this number, from 0."""
        terminals = max(len(self.row("device terminal")), len(self.row(*_MODE)))
        found = [self._channel(column, step) for column in range(terminals)]
        # Of two sweeping sources, the master comes first.
        slaves = [self.cell(column, "master/slave").lower() in ("slave", "subordinate") for column in range(len(found))]
        ordered = [channel for _, channel in sorted(zip(slaves, found, strict=True), key=lambda pair: pair[0])]
        frequencies = {setting_number(cell, "Hz") for cell in self.row("frequency", "test frequency")} - {None, 0.0}
        return [*filter(None, ordered), *([Channel("f", level=frequencies.pop())] if len(frequencies) == 1 else [])]

    def _channel(self, column: int, step: int) -> Channel | None:
        terminal = self.cell(column, "device terminal")
        mode = self.cell(column, *_MODE).lower()
        current = "current" in mode
        if "cv" in self.cell(column, "instrument").lower() or "freq" in mode:
            return None  # a capacitance meter names and records its own columns
        if re.search("open|float|meter|^none", mode) or (self.row(*_MODE) and not mode):
            return None  # nothing is forced there
        if not terminal:
            return Channel(self.cell(column, "name") or f"terminal {column + 1}") if mode else None
        start, size = self.number(column, "start/level", "start/bias"), self.number(column, "step")
        level: float | None = None
        if "common" in mode or "ground" in mode:
            level = 0.0
        elif "step" in mode and "list" not in mode:
            level = stepped(start, size, step)
        elif "bias" in mode:
            level = start
        return Channel(
            forced=self.cell(column, "name") or terminal + "VI"[current],
            sensed=terminal + "IV"[current],
            sweeps="sweep" in mode,
            points=self._points(column, start, size) if re.fullmatch(r"\w+ (linear )?sweep", mode) else (),
            level=level,
            compliance=self.number(column, "compliance"),
            forces_current=current,
            terminal=_TERMINALS.get(terminal.lower(), ""),
            steps="step" in mode,
        )

    def _points(self, column: int, start: float | None, size: float | None) -> list[float]:
        stop = self.number(column, "stop")
        if start is None or stop is None or not size or abs((stop - start) / size) > _MOST_POINTS:
            return []
        size = abs(size) if stop > start else -abs(size)
        points = [stepped(start, size, index) or 0.0 for index in range(int((stop - start) / size + 1e-6) + 1)]
        return (
            points + points[::-1] if self.cell(column, "dual sweep mode", "dual sweep").lower() == "enabled" else points
        )


def has_settings(rows: Iterable[Sequence[str]]) -> bool:
    return any(row[0].lower() in ("device terminal", "ktei version", "clarius+ version") for row in rows)


def read_runs(rows: Sequence[Sequence[str]]) -> list[Run]:
    """A run starts at a banner with its name between rows of `=`, or else at a second `Test Name`."""
    runs = [Run()]
    for index, row in enumerate(rows):
        if _is_rule(row):
            continue
        above_rule = index + 1 < len(rows) and _is_rule(rows[index + 1])
        if above_rule and index > 0 and _is_rule(rows[index - 1]) and not any(row[1:]):
            runs.append(Run(row[0]))
            continue
        if row[0].lower() == "test name" and runs[-1].row("test name"):
            runs.append(Run())
        runs[-1].add(row[0], row[1:])
    return [run for run in runs if run.rows]


def _is_rule(row: Sequence[str]) -> bool:
    return row[0].lstrip("'").startswith("===")
