"""The devices that share one model, with their results: what the report opens on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mosprobe.core.describe import describe_devices
from mosprobe.core.metadata import DUMMY_ROLES, ORIGIN
from mosprobe.core.result import Result
from mosprobe.db.entry import Entry
from mosprobe.report.tables import by_method

_LONG_NAME = 24  # characters; a longer device name loses the family's name at its start where that stands beside it


@dataclass
class Family:
    """Results with no family recorded are gathered by `method`. `devices` holds each device's sweeps."""

    name: str
    simulated: bool
    method: str = ""
    results: list[Result] = field(default_factory=list)
    devices: list[list[Entry]] = field(default_factory=list)

    @property
    def key(self) -> str:
        """Its address, which a later extraction does not change."""
        return f"family-{self.devices[0][0].id}" if self.devices else f"method-{self.results[0].id}"

    @property
    def title(self) -> str:
        return self.name or ", ".join(filter(None, [self.method, "no family given"]))

    @property
    def device_count(self) -> int:
        named = {entries[0].meta.get("device") for entries in self.devices}
        return len(named or {name for result in self.results for name in result.devices})

    @property
    def by_method(self) -> dict[str, list[Result]]:
        return by_method(self.results)

    @property
    def lead(self) -> Result | None:
        return typical(self.results) if self.results else None


def typical(results: Sequence[Result]) -> Result:
    """The one to show for them all.

    That is a usable one, and a model of as many devices as possible. Among single devices it has the commonest verdict.
    """
    verdicts = Counter(result.verdict for result in results)

    def merit(result: Result) -> tuple[int, ...]:
        fitted = sum(parameter.status == "fitted" for parameter in result.parameters.values())
        usable = (not result.failure, result.verdict != "poor")
        if len(result.devices) > 1:
            return *usable, True, bool(result.model), len(result.devices), result.verdict == "good", fitted
        return *usable, False, verdicts[result.verdict], bool(result.fit), fitted

    return max(results, key=merit)


def gather(devices: Sequence[list[Entry]], results: Sequence[Result], entries: Mapping[int, Entry]) -> list[Family]:
    """Those with results first, and the largest first. Dummies belong to none."""
    found: dict[tuple[str, bool, str], Family] = {}

    def family(name: str, values: Mapping[str, Any], method: str = "") -> Family:
        key = (name, ORIGIN in values, "" if name else method)
        return found.setdefault(key, Family(*key))

    used = {sweep for result in results for sweep in result.sweeps}
    for own in devices:
        meta = own[0].meta
        waiting = used.isdisjoint(entry.id for entry in own)
        if meta.get("role") not in DUMMY_ROLES and (meta.get("family") or waiting):
            family(meta.get("family", ""), meta).devices.append(own)
    for result in results:
        family(family_name(result, entries), result.conditions, result.method).results.append(result)
    return sorted(found.values(), key=lambda own: (not own.results, -own.device_count))


def family_name(result: Result, entries: Mapping[int, Entry]) -> str:
    """From its conditions or, if its method leaves the family out of them, from its devices."""
    if "family" in result.conditions:
        return str(result.conditions["family"] or "")
    names = {entry.meta.get("family", "") for entry in own_entries(result, entries)}
    return names.pop() if len(names) == 1 else ""


def own_entries(result: Result, entries: Mapping[int, Entry]) -> list[Entry]:
    """The sweeps of its own devices, without the dummies and capacitors that it leant on."""
    used = (entries[sweep] for sweep in result.sweeps if sweep in entries)
    return [entry for entry in used if entry.meta.get("device", "") in result.devices]


def short_subject(result: Result) -> str:
    """Its devices, for a place where the family is named already."""
    name, family = describe_devices(result), str(result.conditions.get("family") or "")
    rest = name.removeprefix(family).lstrip("_~-. ") if family and len(result.devices) == 1 else name
    return (rest if len(name) > _LONG_NAME else name) or name or "unnamed"
