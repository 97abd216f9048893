"""Where a job's sweeps come from: a database, or memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from mosprobe.core.sweep import Sweep
from mosprobe.core.where import Where
from mosprobe.db.codec import layout_of
from mosprobe.db.entry import Entry
from mosprobe.db.sweeps import Filter, Sweeps


class SweepsInMemory:
    """Answers what a store's `sweeps` does. They are numbered from 1, as in a new database, and never corrected."""

    def __init__(self, sweeps: Iterable[Sweep]) -> None:
        self._sweeps = [replace(sweep, id=id) for id, sweep in enumerate(sweeps, 1)]
        self._entries = [_entry(sweep) for sweep in self._sweeps]
        self._facts = [entry.facts() for entry in self._entries]

    def entries(self, where: Filter = None) -> Iterator[Entry]:
        matches = Where.parse(where).matches
        return (entry for entry, facts in zip(self._entries, self._facts, strict=True) if matches(facts))

    def find(self, where: Filter = None) -> Iterator[Sweep]:
        return (self._sweeps[entry.id - 1] for entry in self.entries(where))

    def load(self, ids: Sequence[int], corrections: int | None = None) -> list[Sweep]:
        return [self._sweeps[id - 1] for id in ids]

    def last_correction(self) -> int:
        return 0


def _entry(sweep: Sweep) -> Entry:
    meta, fixed, layout = dict(sweep.meta), dict(sweep.fixed), layout_of(sweep.columns)
    return Entry(sweep.id, meta, fixed, layout, len(sweep), sweep.run, sweep.source, 0.0, sweep.excluded)


class Holder(Protocol):
    """A `Store`, or `Memory`. Messages name it by its `path`."""

    @property
    def sweeps(self) -> Sweeps | SweepsInMemory: ...

    @property
    def path(self) -> object: ...


@dataclass(frozen=True)
class Memory:
    sweeps: SweepsInMemory
    path: str = "What was read"
