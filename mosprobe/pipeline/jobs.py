"""Picks the stored sweeps for a method, and runs it on them. A first extraction and its replay both come here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mosprobe.core.errors import ExtractionError, InputError, MosprobeError, SimulatorError
from mosprobe.core.metadata import KEYS, PLACE_KEYS, doubts, parse_metadata
from mosprobe.core.result import LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.core.where import Where
from mosprobe.db.results import Extraction
from mosprobe.db.store import Store
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method

Place = tuple[str | None, ...]
_NOT_DUMMIES = Where.parse(["role!=open,short"])


@dataclass(frozen=True)
class Job:
    """One group's extraction with its sweeps loaded, so that a worker needs no database."""

    extraction: Extraction
    sweeps: Sequence[Sweep]
    support: Sequence[Sweep]
    excluded: Sequence[Sweep]

    @property
    def label(self) -> str:
        devices = list(dict.fromkeys(sweep.meta.get("device") or sweep.label for sweep in self.sweeps))
        named = ", ".join(devices[:3]) + (f" and {len(devices) - 3} more" if len(devices) > 3 else "")
        place = "".join(f", {key} {value}" for key, value in _place(self.sweeps[0].meta).items())
        return f"{self.extraction.method} on {named}{place}"


@dataclass(frozen=True)
class Outcome:
    """A job's results, or why it has none."""

    extraction: Extraction
    label: str
    results: Sequence[Result] = field(default_factory=list)
    error: MosprobeError | None = None


def split_settings(method: str, settings: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A method's parsed options, and the metadata that the other settings override for this extraction alone."""
    declared = get_method(method).options
    names = {option.name for option in declared}
    overrides = {key: value for key, value in settings.items() if key in KEYS and key not in names}
    if moved := overrides.keys() & {*PLACE_KEYS, "device", "role"}:
        raise InputError(f"{moved.pop()} cannot be set for one extraction. Pick sweeps with --where, or use 'correct'.")
    options = parse_options(declared, {key: value for key, value in settings.items() if key not in overrides})
    return options, parse_metadata(overrides)


def dies_with_sweeps(store: Store, method: str, where: Where) -> dict[Place, list[int]]:
    """The ids of the sweeps that the method might use, die by die."""
    dies: dict[Place, list[int]] = {}
    for entry in store.sweeps.entries(where & _NOT_DUMMIES & Where.parse({"kind": get_method(method).kinds})):
        dies.setdefault(tuple(entry.meta.get(key) for key in PLACE_KEYS), []).append(entry.id)
    return dies


def plan_jobs(
    store: Store, name: str, ids: Sequence[int], settings: Mapping[str, str], run: int | None
) -> Iterator[Job]:
    """The jobs for one die's sweeps."""
    method = get_method(name)
    options, overrides = split_settings(name, settings)
    corrections = store.sweeps.last_correction()
    sweeps = _overridden(store.sweeps.load(ids, corrections), overrides)
    groups = [group for group in method.split([sweep for sweep in sweeps if not sweep.excluded], options) if group]
    if not groups:
        return
    found = {id for need in method.needs for id in nearest_sweeps(store, sweeps[0].meta, Where.parse(need))}
    support = store.sweeps.load(sorted(found), corrections)
    # An excluded sweep is named in the results of the group that it would have joined.
    whole = method.split(sweeps, options) if any(sweep.excluded for sweep in sweeps) else []
    for group in groups:
        members = {sweep.id for sweep in group}
        related = [other for other in whole if any(sweep.id in members for sweep in other)]
        excluded = [sweep for other in related for sweep in other if sweep.excluded]
        own, supporting, left_out = ([sweep.id for sweep in part] for part in (group, support, excluded))
        extraction = Extraction(name, method.version, dict(settings), own, supporting, left_out, corrections, run)
        yield Job(extraction, group, support, excluded)


def nearest_sweeps(store: Store, meta: Mapping[str, Any], where: Where) -> list[int]:
    """The matching sweeps of this die; or else of its wafer; or else those stored with no wafer."""
    lot, wafer, die = (meta.get(key) for key in PLACE_KEYS)
    scopes = [
        {"lot": lot, "wafer": wafer, "die": die},
        {"lot": lot, "wafer": wafer},
        {"lot": lot, "wafer": None, "die": None},
        {"lot": None, "wafer": None, "die": None},
    ]
    for scope in scopes:
        if ids := [entry.id for entry in store.sweeps.entries(where & Where.exactly(scope)) if not entry.excluded]:
            return ids
    return []


def load_job(store: Store, extraction: Extraction) -> Job:
    """A stored extraction's input exactly as it was, whatever was corrected or measured since."""
    _, overrides = split_settings(extraction.method, extraction.options)
    sweeps, support, excluded = (
        store.sweeps.load(ids, extraction.corrections)
        for ids in (extraction.sweeps, extraction.support, extraction.excluded)
    )
    return Job(extraction, _overridden(sweeps, overrides), support, excluded)


def run_job(job: Job) -> Outcome:
    """Never raises for one group's trouble, so that the other groups go on."""
    extraction = job.extraction
    try:
        options, _ = split_settings(extraction.method, extraction.options)
        results = get_method(extraction.method).extract(job.sweeps, job.support, options)
        return Outcome(extraction, job.label, [_completed(result, job) for result in results])
    except (ExtractionError, InputError, SimulatorError) as error:
        return Outcome(extraction, job.label, error=error)
    except Exception as error:
        failure = ExtractionError(f"the method broke on these sweeps ({type(error).__name__}: {error}).")
        failure.__cause__ = error
        return Outcome(extraction, job.label, error=failure)


def _completed(result: Result, job: Job) -> Result:
    used = set(result.sweeps)
    questions = [f"{sweep.label}: {doubt}" for sweep in job.sweeps if sweep.id in used for doubt in doubts(sweep.meta)]
    return replace(
        result,
        method=job.extraction.method,
        version=get_method(job.extraction.method).version,
        options=job.extraction.options,
        conditions=_place(job.sweeps[0].meta) | dict(result.conditions),
        warnings=[*questions[:3], *result.warnings],
        left_out=[*(LeftOut(sweep.id, f"excluded: {sweep.excluded}") for sweep in job.excluded), *result.left_out],
    )


def _place(meta: Mapping[str, Any]) -> dict[str, Any]:
    return {key: meta[key] for key in PLACE_KEYS if key in meta}


def _overridden(sweeps: list[Sweep], overrides: Mapping[str, Any]) -> list[Sweep]:
    return [replace(sweep, meta={**sweep.meta, **overrides}) for sweep in sweeps] if overrides else sweeps
