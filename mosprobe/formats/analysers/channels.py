"""Joins a parameter analyser's table with its settings, which know what the columns leave out."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import QUANTITIES, Array, Status, Sweep
from mosprobe.core.units import parse_quantity
from mosprobe.formats.source import Source, narrow, quoted
from mosprobe.formats.table.columns import Table
from mosprobe.formats.table.headings import map_flags, read_heading, with_positions
from mosprobe.formats.table.roles import by_terminal
from mosprobe.formats.table.tidy import read_tidy

_READBACK_SHARE, _READBACK_VOLTS = 0.02, 2e-3  # further than both from its setting, a source did something else
_AT_LIMIT = 2e-3  # a reading within this share of the compliance is held there by the source


@dataclass(frozen=True)
class Channel:
    """One source during one curve. `forced` and `sensed` are the operator's names for its two quantities.

    It either sweeps (over `points`, where the settings give them) or holds `level`. With neither, its settings
    were not understood. `terminal` is g, d, s or b. A `compliance` of infinity says that the format does not record it.
    """

    forced: str
    sensed: str = ""
    sweeps: bool = False
    points: Sequence[float] = ()
    level: float | None = None
    compliance: float | None = None
    forces_current: bool = False
    terminal: str = ""
    steps: bool = False


def keyword(text: str) -> str:
    """As it is compared: `Test Parameter.` and its full-width spelling are both `testparameter`."""
    return re.sub(r"[^\w']", "", narrow(text).lower())


def setting_number(text: str, unit: str = "") -> float | None:
    """None for `N/A` and the like."""
    try:
        return parse_quantity(text.replace(",", "."), unit)
    except InputError:
        return None


def stepped(start: float | None, step: float | None, index: int) -> float | None:
    """Without the rounding error that makes 0.30000000000000004 of three steps."""
    if start is None or step is None:
        return None
    value = start + index * step
    return 0.0 if abs(value) < 1e-9 * abs(step) else float(f"{value:.12g}")


def read_curve(table: Table, channels: Sequence[Channel], header: Mapping[str, Any]) -> list[Sweep]:
    """The table's one curve, or two if it runs there and back."""
    source = table.body.source
    table = replace(table, headings=with_positions(table.headings, source))
    names = _shared_names(source, channels, table.headings)
    # Only a name that the settings alone explain is replaced; the table reads the others, with their units.
    headings = [names.get(text, text) if read_heading(text, source).name == text else text for text in table.headings]
    source.renamed |= {old: new for old, new in zip(table.headings, headings, strict=True) if old != new}
    table = replace(table, headings=headings)
    present = {read_heading(text, source).name for text in headings}
    moving = [channel for channel in channels if channel.sweeps]
    for channel in moving:
        if names[channel.forced] not in present:
            table = _with_rebuilt(table, channel, names[channel.forced])
    sweeps = read_tidy(table, names[moving[0].forced] if moving else None)
    return [_with_settings(source, replace(sweep, header=header), channels, names) for sweep in sweeps]


def _shared_names(source: Source, channels: Sequence[Channel], headings: Sequence[str]) -> dict[str, str]:
    """By the operator's name, or else by the terminal. A lone source against ground gives `v` and `i`."""
    usual = {text: read_heading(text, source).name for item in channels for text in (item.forced, item.sensed) if text}
    taken = {*usual.values(), *(read_heading(text, source).name for text in headings)}
    guesses = by_terminal([text for text, name in usual.items() if name == text and text not in QUANTITIES], taken)
    usual |= {text: guess.name for text, guess in guesses.items() if not guess.shift and not guess.negated}
    taken.update(usual.values())
    live = [item for item in channels if item.sweeps or item.steps or (item.level != 0 and item.forced != "f")]
    two_terminal = len(live) == 1 and taken.isdisjoint(("vg", "vd", "id", "ig", "vc", "ic"))
    names = dict(usual)
    for channel in channels:
        for text, symbol in zip(
            (channel.forced, channel.sensed), "iv" if channel.forces_current else "vi", strict=True
        ):
            name = symbol + channel.terminal
            guessable = channel.terminal or (two_terminal and channel is live[0])
            if text and guessable and usual[text] == text and text not in QUANTITIES and name not in taken:
                names[text] = name
                taken.add(name)
    return names


def _with_rebuilt(table: Table, channel: Channel, name: str) -> Table:
    count = len(table.cells[0])
    if len(channel.points) < count:
        raise table.body.error(f"the swept {quoted(channel.forced)} is no column, and the settings do not give it.", 0)
    cells = [repr(point) for point in channel.points[:count]]
    return replace(table, headings=[name, *table.headings], cells=[cells, *table.cells])


def _with_settings(source: Source, sweep: Sweep, channels: Sequence[Channel], names: Mapping[str, str]) -> Sweep:
    fixed, columns = dict(sweep.fixed), dict(sweep.columns)
    for channel in channels:
        name = names[channel.forced]
        _warn_of_lost_bias(source, sweep, channel, name)
        if channel.level is None or name == sweep.swept or (name == "f" and "c" not in sweep):
            continue
        seen = sweep.level(name)
        offset = _READBACK_VOLTS if name[0] == "v" else 0.0
        if seen is not None and not math.isclose(seen, channel.level, rel_tol=_READBACK_SHARE, abs_tol=offset):
            source.warn(f"{name} is {seen:.4g} in the data but {channel.level:g} in the settings; the data are used.")
            continue
        if seen is None or name in columns or math.isclose(seen, channel.level, rel_tol=1e-6):
            fixed[name] = channel.level
        if name in columns and np.allclose(columns[name], channel.level, rtol=1e-6, atol=0):
            del columns[name]
    return replace(sweep, columns=columns, fixed=fixed, status=_compliance(source, sweep, channels, names))


def _warn_of_lost_bias(source: Source, sweep: Sweep, channel: Channel, name: str) -> None:
    """Methods take a body or source that has no recorded bias for grounded, so none may go missing in silence."""
    if channel.sweeps or name in sweep:
        return
    if channel.level is None:
        advice = "If it was biased, give --set, as in --set vb=-1."
        source.warn(f"the settings do not give the value of {quoted(channel.forced)}, which is no column. {advice}")
    elif channel.level and name not in QUANTITIES and sweep.kind in ("idvg", "idvd"):
        advice = f"Say which bias it is, as in {map_flags({channel.forced: 'vb'})}."
        source.warn(f"{quoted(channel.forced)} was not at zero, and no method reads that name. {advice}")


def _compliance(source: Source, sweep: Sweep, channels: Sequence[Channel], names: Mapping[str, str]) -> Array | None:
    """The files keep no status, but a reading at its limit shows that the source gave way."""
    status = np.zeros(len(sweep), np.uint8) if sweep.status is None else sweep.status.copy()
    for channel in channels:
        is_read = names.get(channel.sensed) in sweep.columns
        is_live = (channel.sweeps or channel.level) and channel.forced != "f"
        if is_live and (not channel.sensed or (is_read and not channel.compliance)):
            source.warn(f"the settings do not show the compliance of {quoted(channel.forced)}, so none is flagged.")
        elif channel.compliance and is_read:
            reading = np.abs(sweep.columns[names[channel.sensed]])
            status[np.isclose(reading, abs(channel.compliance), rtol=_AT_LIMIT, atol=0)] |= np.uint8(Status.COMPLIANCE)
    return status if status.any() else None
