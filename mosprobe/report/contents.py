"""What a page is about: the chosen sweeps, their runs and their results, arranged by die and by family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mosprobe.core.describe import describe_sample
from mosprobe.core.device import Device
from mosprobe.core.metadata import DUMMY_ROLES, ORIGIN, SAMPLE_KEYS, parse_metadata
from mosprobe.core.result import Result
from mosprobe.core.where import Where
from mosprobe.db.entry import Entry
from mosprobe.db.runs import Event
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.extraction.registry import METHODS
from mosprobe.pipeline.extracting.results import find_failures, find_results
from mosprobe.report.families import Family, family_name, gather, own_entries
from mosprobe.report.statistics import Limit, Track, tracks
from mosprobe.report.trends import Trend
from mosprobe.sequences.specs import applies

_SIZE_KEYS = ("w", "l", "m", "fingers", "w_finger")


@dataclass
class Die:
    """`devices` holds each device's sweeps; one with no name stands under its file's."""

    place: dict[str, Any]
    devices: dict[str, list[Entry]] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    failures: list[Result] = field(default_factory=list)

    @property
    def name(self) -> str:
        return describe_sample(self.place)


class Contents:
    def __init__(self, store: Store, where: Filter = None) -> None:
        self.store = store
        where = Where.parse(where)
        self.entries = {entry.id: entry for entry in store.sweeps.entries(where)}
        # A lot has many results, so their steps are loaded only when one is shown.
        self.results = {item.id: light(item) for item in find_results(store, where=where)}
        self.failures = {item.id: item for item in find_failures(store, where=where)}
        self.judged = [*self.results.values(), *self.failures.values()]
        self._facts: dict[int, dict[str, Any]] = {}
        used = {entry.run for entry in self.entries.values()}
        self.runs = {run.id: run for run in store.runs.all() if run.id in used or not where.terms}
        self._dies: dict[tuple[Any, ...], Die] = {}
        for entry in self.entries.values():
            self.die_of(entry.meta).devices.setdefault(device_name(entry), []).append(entry)
        for result in self.results.values():
            self.die_of(result.conditions).results.append(result)
        for failure in self.failures.values():
            self.die_of(failure.conditions).failures.append(failure)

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

    def results_of(self, entries: Sequence[Entry]) -> list[Result]:
        """The results and failures that rest on any of these sweeps."""
        return list(dict.fromkeys(result for entry in entries for result in self._users.get(entry.id, ())))

    @cached_property
    def _users(self) -> dict[int, list[Result]]:
        users: dict[int, list[Result]] = {}
        for result in self.judged:
            for sweep in result.sweeps:
                users.setdefault(sweep, []).append(result)
        return users

    def facts(self, result: Result) -> dict[str, Any]:
        """What a result is about: its conditions, its family and, if it is of one device, that device's size."""
        if result.id not in self._facts:
            size = {}
            if len(result.devices) == 1 and (entries := own_entries(result, self.entries)):
                given = parse_metadata({key: result.options[key] for key in _SIZE_KEYS if key in result.options})
                device = Device.from_metadata(entries[0].meta | given)
                size = {"w": device.w, "l": device.l} | {key: getattr(device, key) for key in ("fingers", "m")}
                size = {key: value for key, value in size.items() if value not in (None, 1)}
            family = family_name(result, self.entries)
            self._facts[result.id] = ({"family": family} if family else {}) | size | dict(result.conditions)
        return self._facts[result.id]

    @cached_property
    def families(self) -> list[Family]:
        devices = [entries for die in self.dies for entries in die.devices.values()]
        return gather(devices, [item for die in self.dies for item in [*die.results, *die.failures]], self.entries)

    @cached_property
    def trends(self) -> list[tuple[Family, Trend]]:
        """Those with the most results first."""
        found = [
            (family, Trend(results, self.facts))
            for family in self.families
            for own in family.by_method.values()
            if (results := [result for result in own if not result.failure])
        ]
        drawn = [(family, trend) for family, trend in found if trend.across and trend.parameters]
        return sorted(drawn, key=lambda pair: -len(pair[1].results))

    @cached_property
    def events(self) -> dict[int, list[Event]]:
        return {id: self.store.runs.events(id) for id in self.runs}

    @cached_property
    def wafers(self) -> dict[str, list[Die]]:
        """The dies of each wafer that has several."""
        found: dict[str, list[Die]] = {}
        for die in self.dies:
            if "die" in die.place:
                found.setdefault(describe_sample(die.place | {"die": None}), []).append(die)
        return {name: dies for name, dies in found.items() if len(dies) > 1}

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
        entries = [entry for entry in entries if entry.meta.get("role") not in DUMMY_ROLES]
        spoilt = {(device_name(entry), entry.meta.get("temperature")) for entry in entries if entry.excluded}
        covered = {(device_name(entry), entry.meta.get("temperature")) for entry in entries if entry.id in used}
        lost = any(applies(limit, failure) for failure in die.failures)
        within = all(result.verdict != "poor" and self.verdict(result, name) != "fail" for result in judged)
        return bool(judged) and spoilt <= covered and within and not lost


def light(result: Result) -> Result:
    """Without its steps and its card's data, of which only whether there is any is kept."""
    return replace(result, steps=(), model={"card": True} if result.model else {})


def device_name(entry: Entry) -> str:
    return entry.meta.get("device") or entry.source or "unnamed"
