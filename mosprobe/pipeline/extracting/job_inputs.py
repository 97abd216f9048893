"""Picks the stored sweeps for a method's jobs, or finds again those of a stored one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from mosprobe.core.extraction import Extraction
from mosprobe.core.metadata import NO_DUMMIES, ORIGIN, PLACE_KEYS, SAMPLE_KEYS
from mosprobe.core.sweep import Sweep
from mosprobe.core.where import Where
from mosprobe.db.entry import Entry
from mosprobe.extraction.method import DUMMIES
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.extracting.borrowing import borrowed_settings
from mosprobe.pipeline.extracting.holders import Holder
from mosprobe.pipeline.extracting.jobs import Job, split_settings

_REMEMBERED = 64  # searches; more than one die makes
Place = tuple[str | None, ...]
_NOT_DUMMIES = Where.parse(["role!=open,short"])


def dies_with_sweeps(store: Holder, method: str, where: Where) -> dict[Place, list[int]]:
    """The ids of the sweeps that the method might use, die by die, and the simulated apart from the measured."""
    dies: dict[Place, list[int]] = {}
    for entry in store.sweeps.entries(where & _NOT_DUMMIES & Where.parse({"kind": get_method(method).kinds})):
        dies.setdefault(tuple(entry.meta.get(key) for key in SAMPLE_KEYS), []).append(entry.id)
    return dies


def plan_jobs(
    store: Holder, name: str, dies: Iterable[Sequence[int]], settings: Mapping[str, str], run: int | None
) -> Iterator[Job]:
    """The jobs for the sweeps of each die, loaded one die at a time."""
    nearest = NearestSweeps(store)
    for ids in dies:
        yield from _jobs_of_die(store, nearest, name, ids, settings, run)


def _jobs_of_die(
    store: Holder, nearest: "NearestSweeps", name: str, ids: Sequence[int], settings: Mapping[str, str], run: int | None
) -> Iterator[Job]:
    method = get_method(name)
    options, overrides = split_settings(name, settings)
    corrections = store.sweeps.last_correction()
    loaded = {sweep.id: sweep for sweep in _load(store, ids, corrections)}
    sweeps = _overridden(list(loaded.values()), overrides)
    groups = [group for group in method.split([sweep for sweep in sweeps if not sweep.excluded], options) if group]
    if not groups:
        return
    links = {sweep.meta.get("dummies") for sweep in sweeps}
    found = {
        id
        for need in method.needs
        for id in nearest.find(sweeps[0].meta, Where.parse(need), links if need in DUMMIES else ())
    }
    loaded |= {sweep.id: sweep for sweep in _load(store, sorted(found - loaded.keys()), corrections)}
    support = [loaded[id] for id in sorted(found)]
    # An excluded sweep is named in the results of the group that it would have joined.
    whole = method.split(sweeps, options) if any(sweep.excluded for sweep in sweeps) else []
    for group in groups:
        members = {sweep.id for sweep in group}
        related = [other for other in whole if any(sweep.id in members for sweep in other)]
        excluded = [sweep for other in related for sweep in other if sweep.excluded]
        relevant = method.narrow(group, support)
        own, supporting, left_out = ([sweep.id for sweep in part] for part in (group, relevant, excluded))
        used = {**settings, **borrowed_settings(store, method, group, settings)}
        extraction = Extraction(name, method.version, used, own, supporting, left_out, corrections, run)
        yield Job(extraction, group, relevant, excluded)


class NearestSweeps:
    """Finds supporting sweeps. What lies beyond a die is the same for all of them, so it remembers what it has seen."""

    def __init__(self, store: Holder) -> None:
        self._included = lru_cache(_REMEMBERED)(
            lambda where: [e for e in store.sweeps.entries(where) if not e.excluded]
        )

    def find(self, meta: Mapping[str, Any], where: Where, links: Iterable[str | None] = ()) -> list[int]:
        """The matching sweeps of this die; or else of its wafer; or else those stored with no wafer.

        The nearest of each set of dummies in `links` are added, however far away they are stored.
        """
        lot, wafer, die = (meta.get(key) for key in PLACE_KEYS)
        scopes: list[dict[str, Any]] = [
            {"lot": lot, "wafer": wafer, "die": die},
            {"lot": lot, "wafer": wafer},
            {"lot": lot, "wafer": None, "die": None},
            {"lot": None, "wafer": None, "die": None},
        ]
        where &= Where.exactly({ORIGIN: meta.get(ORIGIN) or "measured"})

        def first(tried: Iterable[Mapping[str, Any]]) -> list[Entry]:
            return next(filter(None, (self._included(where & Where.exactly(scope)) for scope in tried)), [])

        found = list(first(scopes))
        for link in set(links) - {None, NO_DUMMIES, *(entry.meta.get("dummies") for entry in found)}:
            found += first(scope | {"dummies": link} for scope in [*scopes, {"lot": lot}, {}])
        return sorted(entry.id for entry in found)


def load_job(store: Holder, extraction: Extraction) -> Job:
    """A stored extraction's input exactly as it was, whatever was corrected or measured since."""
    _, overrides = split_settings(extraction.method, extraction.options)
    sweeps, support, excluded = (
        _load(store, ids, extraction.corrections)
        for ids in (extraction.sweeps, extraction.support, extraction.excluded)
    )
    return Job(extraction, _overridden(sweeps, overrides), support, excluded)


def _load(store: Holder, ids: Sequence[int], corrections: int) -> list[Sweep]:
    return [sweep.in_order() for sweep in store.sweeps.load(ids, corrections)]


def _overridden(sweeps: list[Sweep], overrides: Mapping[str, Any]) -> list[Sweep]:
    return [replace(sweep, meta={**sweep.meta, **overrides}) for sweep in sweeps] if overrides else sweeps
