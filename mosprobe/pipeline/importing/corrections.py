"""Mends stored sweeps after the fact. The raw data stay as they are: a correction is an added row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.metadata import KEYS, doubts
from mosprobe.core.sweep import QUANTITIES
from mosprobe.core.where import Where
from mosprobe.db.entry import Entry
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.formats.metadata.settings import outdated_sizes, parse_settings
from mosprobe.formats.table.headings import parse_heading


@dataclass(frozen=True)
class Corrected:
    """`changes` gives, for each key, the distinct old values (None for none) and the new one."""

    ids: Sequence[int]
    changes: Mapping[str, tuple[list[Any], Any]]
    warnings: Sequence[str] = ()


def correct(
    store: Store, where: Filter, settings: Mapping[str, Any] | None = None, columns: Mapping[str, str] | None = None
) -> Corrected:
    """Sets metadata or a held bias (an empty value removes it) and renames columns, for all the sweeps or none."""
    values = {key: None if value == "" else value for key, value in parse_settings(settings or {}).items()}
    if not values and not columns:
        raise InputError("Say what to change, with --set KEY=VALUE or --map OLD=NEW.")
    with store.database.writing():
        entries = _picked(store, where)
        renamed = _renamed(entries, columns or {})
        groups: dict[str, tuple[list[int], tuple[dict[str, Any], ...]]] = {}
        for entry in entries:
            change = _change(entry, values, renamed)
            groups.setdefault(repr(change), ([], change))[0].append(entry.id)
        for ids, change in groups.values():
            store.sweeps.correct(ids, *change)
    changes = {
        key: (list(dict.fromkeys(entry.facts().get(key) for entry in entries)), new) for key, new in values.items()
    }
    return Corrected([entry.id for entry in entries], changes, doubts(values))


def exclude(store: Store, where: Filter, reason: str | None) -> list[int]:
    """Keeps the matching sweeps out of later extractions, or with no reason lets them back in. Gives those changed."""
    if reason is not None and not reason.strip():
        raise InputError("The reason cannot be empty.")
    with store.database.writing():
        ids = [entry.id for entry in _picked(store, where) if entry.excluded != reason]
        store.sweeps.exclude(ids, reason)
    return ids


def _picked(store: Store, where: Filter) -> list[Entry]:
    parsed = Where.parse(where)
    if not parsed.terms:
        raise InputError("Pick the sweeps with --where, as in --where sweep=12. For all of them, --where 'sweep>0'.")
    if entries := list(store.sweeps.entries(parsed)):
        return entries
    raise InputError(f"{store.path} has no sweeps that match. 'mosprobe list' shows what it holds.")


def _renamed(entries: Sequence[Entry], columns: Mapping[str, str]) -> dict[str, str]:
    present = dict.fromkeys(name for entry in entries for name in (*entry.columns, *entry.fixed))
    renamed: dict[str, str] = {}
    for old, new in columns.items():
        names = [old] if old in present else [name for name in present if name.casefold() == old.casefold()]
        if not names:
            raise unknown_name("column", old, present)
        heading = parse_heading(new)
        if heading.shift or heading.per_area or heading.misfit:
            raise InputError(
                f"Stored numbers cannot be rescaled to '{new}'. Import into a new database with that --map."
            )
        if not new or (heading.known and heading.name not in QUANTITIES):
            raise InputError(f"'{new}' cannot name a column. Metadata is changed with --set.")
        renamed |= dict.fromkeys(names, new if heading.part else heading.name)
    return renamed


def _change(entry: Entry, values: Mapping[str, Any], renamed: Mapping[str, str]) -> tuple[dict[str, Any], ...]:
    """One sweep's new metadata, held values and column names."""
    meta = dict.fromkeys(outdated_sizes(entry.meta, values)) | {key: values[key] for key in values if key in KEYS}
    columns = {old: new for old, new in renamed.items() if old in entry.columns}
    moved = [old for old in renamed if old in entry.fixed]
    fixed: dict[str, Any] = dict.fromkeys(moved) | {renamed[old]: entry.fixed[old] for old in moved}
    if clash := [renamed[old] for old in moved if renamed[old] in entry.fixed.keys() - moved]:
        raise InputError(f"Sweep {entry.id} already has a {clash[0]}.")
    for name in (name for name in values if name not in KEYS):
        if name in (columns.get(column, column) for column in entry.columns):
            raise InputError(
                f"Sweep {entry.id} has {name} as a column, which one value cannot replace. Narrow --where."
            )
        fixed[name] = values[name]
    return meta, fixed, columns
