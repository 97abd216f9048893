"""What a page is about: the chosen sweeps, their runs and their results, arranged by die."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mosprobe.core.describe import describe
from mosprobe.core.metadata import ORIGIN, SAMPLE_KEYS
from mosprobe.core.result import Result
from mosprobe.core.where import Where
from mosprobe.db.entry import Entry
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.extraction.registry import METHODS
from mosprobe.pipeline.extracting.results import find_results
from mosprobe.report.statistics import Limit, Track, tracks
from mosprobe.sequences.specs import applies


@dataclass
class Die:
    """`devices` holds each device's sweeps; one with no name stands under its file's."""

    place: dict[str, Any]
    devices: dict[str, list[Entry]] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)

    @property
    def name(self) -> str:
        return describe(self.place)

    @property
    def by_method(self) -> dict[str, list[Result]]:
        names = dict.fromkeys([*METHODS, *(item.method for item in self.results)])
        return {name: found for name in names if (found := [item for item in self.results if item.method == name])}


class Contents:
    def __init__(self, store: Store, where: Filter = None) -> None:
        self.store = store
        where = Where.parse(where)
        self.entries = {entry.id: entry for entry in store.sweeps.entries(where)}
        # A lot has many results, so their steps are loaded only when one is shown.
        self.results = {item.id: replace(item, steps=(), model={}) for item in find_results(store, where=where)}
        used = {entry.run for entry in self.entries.values()}
        self.runs = {run.id: run for run in store.runs.all() if run.id in used or not where.terms}
        self._dies: dict[tuple[Any, ...], Die] = {}
        for entry in self.entries.values():
            self.die_of(entry.meta).devices.setdefault(device_name(entry), []).append(entry)
        for result in self.results.values():
            self.die_of(result.conditions).results.append(result)

    def die_of(self, values: Mapping[str, Any]) -> Die:
        key = tuple(values.get(name) for name in SAMPLE_KEYS)
        if key not in self._dies:
            self._dies[key] = Die({name: values[name] for name in SAMPLE_KEYS if name in values})
        return self._dies[key]

    @cached_property
    def dies(self) -> list[Die]:
        """The die with the most methods' results comes first, since the page opens on it."""
        dies = list(self._dies.values())
        first = max(dies, key=lambda die: len({result.method for result in die.results}), default=None)
        return sorted(dies, key=lambda die: die is not first)

    def siblings(self, entry: Entry) -> list[Entry]:
        """All the sweeps of this sweep's device."""
        return self.die_of(entry.meta).devices[device_name(entry)]

    def dies_of_wafer(self, result: Result) -> list[str]:
        wafer = [result.conditions.get(key) for key in ("lot", "wafer", ORIGIN)]
        return [die for lot, name, die, origin in self._dies if [lot, name, origin] == wafer and die is not None]

    @cached_property
    def tracks(self) -> list[Track]:
        found = tracks(self.results.values(), self.limit_of)
        return sorted(
            (track for track in found if track.spreads), key=lambda track: [*METHODS, track.method].index(track.method)
        )

    def limit_of(self, result: Result, parameter: str) -> Limit | None:
        """The limit in the recipe that measured this result's sweeps."""
        entry = self.entries.get(max(result.sweeps, default=0))
        run = self.runs.get(entry.run or 0) if entry else None
        for limit in run.plan.get("limits", ()) if run else ():
            if limit["parameter"] == parameter and applies(limit, result):
                return Limit(limit.get("low"), limit.get("high"))
        return None

    def verdict(self, result: Result, parameter: str) -> str:
        limit = self.limit_of(result, parameter)
        return "" if limit is None else "pass" if limit.allows(result.parameters[parameter].value) else "fail"

    @cached_property
    def verdicts(self) -> dict[str, bool]:
        """For each die that has limits to meet, whether it meets them all."""
        passed = {}
        for die in self.dies:
            runs = {entry.run for entries in die.devices.values() for entry in entries}
            limits = [limit for run in self.runs.values() if run.id in runs for limit in run.plan.get("limits", ())]
            if limits:
                passed[die.name] = all(self._meets(die, limit) for limit in limits)
        return passed

    def _meets(self, die: Die, limit: Mapping[str, Any]) -> bool:
        """A dead device has no result that could fail, and must not pass for that reason."""
        name = limit["parameter"]
        judged = [result for result in die.results if applies(limit, result) and name in result.parameters]
        entries = [entry for device in limit.get("devices", die.devices) for entry in die.devices.get(device, ())]
        used = {sweep for result in judged for sweep in result.sweeps}
        entries = [entry for entry in entries if entry.meta.get("role") not in ("open", "short")]
        spoilt = {(device_name(entry), entry.meta.get("temperature")) for entry in entries if entry.excluded}
        covered = {(device_name(entry), entry.meta.get("temperature")) for entry in entries if entry.id in used}
        return bool(judged) and spoilt <= covered and all(self.verdict(result, name) != "fail" for result in judged)

    @cached_property
    def warnings(self) -> list[tuple[Result, str, int]]:
        """Each distinct warning, with the first result that has it and how many do."""
        first: dict[tuple[str, str], Result] = {}
        times = Counter[tuple[str, str]]()
        for die in self.dies:
            for result in (item for results in die.by_method.values() for item in results):
                for warning in result.warnings:
                    first.setdefault((result.method, warning), result)
                    times[result.method, warning] += 1
        return [(result, key[1], times[key]) for key, result in first.items()]

    @cached_property
    def extracted(self) -> set[int]:
        return {sweep for result in self.results.values() for sweep in result.sweeps}

    def awaiting_extraction(self, entries: Sequence[Entry]) -> bool:
        dummy = entries[0].meta.get("role") in ("open", "short")
        return not (dummy and self.results) and all(entry.id not in self.extracted for entry in entries)


def device_name(entry: Entry) -> str:
    return entry.meta.get("device") or entry.source or "unnamed"
