"""Runs a method on one group of sweeps. First extractions and replays both come here, and need no database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mosprobe.core.errors import ExtractionError, InputError, MosprobeError, SimulatorError
from mosprobe.core.extraction import Extraction
from mosprobe.core.metadata import KEYS, PLACE_KEYS, doubts, parse_metadata
from mosprobe.core.result import LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method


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
