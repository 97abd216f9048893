"""Runs a method on one group of sweeps. First extractions and replays both come here, and need no database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mosprobe.core.describe import listed
from mosprobe.core.errors import ExtractionError, InputError, MosprobeError, SimulatorError
from mosprobe.core.extraction import Extraction
from mosprobe.core.metadata import KEYS, SAMPLE_KEYS, doubts, parse_metadata
from mosprobe.core.result import Concern, LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.core.workers import WorkerDied
from mosprobe.extraction.method import refusal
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
        place = "".join(f", {key} {value}" for key, value in _place(self.sweeps[0].meta).items())
        return f"{self.extraction.method} on {listed(devices)}{place}"


@dataclass(frozen=True)
class Outcome:
    """A job's results, or else the `error` that kept it from any, and the `failure` that stands for it in the store.

    `refused` are the failures of single devices in a group that went on.
    """

    extraction: Extraction
    label: str
    results: Sequence[Result] = field(default_factory=list)
    error: MosprobeError | None = None
    failure: Result | None = None
    refused: Sequence["Outcome"] = ()

    @property
    def parts(self) -> list["Outcome"]:
        """Itself, unless all its devices were refused, and then each refusal."""
        return [*([self] if self.results or not self.refused else []), *self.refused]

    @property
    def records(self) -> Sequence[Result]:
        """What is stored of it."""
        return [self.failure] if self.failure else [*self.results, *(r for own in self.refused for r in own.records)]


def split_settings(method: str, settings: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A method's parsed options, and the metadata that the other settings override for this extraction alone."""
    declared = get_method(method).options
    names = {option.name for option in declared}
    overrides = {key: value for key, value in settings.items() if key in KEYS and key not in names}
    if moved := overrides.keys() & {*SAMPLE_KEYS, "device", "role"}:
        raise InputError(f"{moved.pop()} cannot be set for one extraction. Pick sweeps with --where, or use 'correct'.")
    options = parse_options(declared, {key: value for key, value in settings.items() if key not in overrides})
    return options, parse_metadata(overrides)


def run_job(job: Job) -> Outcome:
    """Never raises for one group's trouble, so that the other groups go on."""
    extraction = job.extraction
    try:
        options, _ = split_settings(extraction.method, extraction.options)
        results = get_method(extraction.method).run(job.sweeps, job.support, options)
        named = {name for result in results for name in result.devices}
        sound = [_completed(result, _about(job, result, named)) for result in results if not result.failure]
        refused = [_failed(_about(job, r, named), ExtractionError(r.failure)) for r in results if r.failure]
        return Outcome(extraction, job.label, sound, refused=refused)
    except (ExtractionError, InputError, SimulatorError, WorkerDied) as error:
        return _failed(job, error)
    except Exception as error:
        failure = ExtractionError(f"the method broke on these sweeps ({type(error).__name__}: {error}).")
        failure.__cause__ = error
        return _failed(job, failure)


def _about(job: Job, result: Result, named: set[str]) -> Job:
    """The job less the excluded sweeps of devices with results of their own; for a failure, its sweeps alone."""
    others = named - set(result.devices)
    sweeps = [sweep for sweep in job.sweeps if sweep.id in result.sweeps] if result.failure else job.sweeps
    return replace(job, sweeps=sweeps, excluded=[sweep for sweep in job.excluded if sweep.device.name not in others])


def _failed(job: Job, error: MosprobeError) -> Outcome:
    """A missing or broken simulator or a dead worker says nothing about the sweeps, so it leaves no record."""
    if isinstance(error, SimulatorError | WorkerDied):
        return Outcome(job.extraction, job.label, error=error)
    return Outcome(job.extraction, job.label, error=error, failure=_completed(refusal(job.sweeps, error), job))


def _completed(result: Result, job: Job) -> Result:
    used = set(result.sweeps)
    questions = [f"{sweep.label}: {doubt}" for sweep in job.sweeps if sweep.id in used for doubt in doubts(sweep.meta)]
    return replace(
        result,
        method=job.extraction.method,
        version=get_method(job.extraction.method).version,
        options=job.extraction.options,
        conditions=_place(job.sweeps[0].meta) | dict(result.conditions),
        left_out=[*(LeftOut(sweep.id, f"excluded: {sweep.excluded}") for sweep in job.excluded), *result.left_out],
    ).with_concerns(*(Concern("doubtful", question) for question in questions[:3]))


def _place(meta: Mapping[str, Any]) -> dict[str, Any]:
    return {key: meta[key] for key in SAMPLE_KEYS if key in meta}
