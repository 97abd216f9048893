"""Runs a method on the sweeps of a database or in memory, and stores what it finds in the first."""

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import replace
from pathlib import Path
from typing import Any

from mosprobe.core.describe import count, listed
from mosprobe.core.errors import InputError
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.extracting.executors import run_jobs
from mosprobe.pipeline.extracting.holders import Holder
from mosprobe.pipeline.extracting.job_inputs import dies_with_sweeps, plan_jobs
from mosprobe.pipeline.extracting.jobs import Outcome, split_settings

Progress = Callable[[int, int], None]
Notify = Callable[[str], None]


def extract(
    store: Store,
    method: str,
    where: Filter = None,
    settings: Mapping[str, Any] | None = None,
    *,
    run: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
    notify: Notify = lambda text: None,
) -> Iterator[Outcome]:
    """Each group's outcome, once its results are stored. This process is the only writer, whoever does the work."""
    for outcome in run_method(
        store, method, where, settings, run=run, jobs=jobs, scheduler=scheduler, progress=progress, notify=notify
    ):
        if outcome.failure:
            store.results.add(outcome.extraction, outcome.records)
        elif not outcome.error:
            stored = store.results.add(outcome.extraction, outcome.records)
            outcome = replace(outcome, results=stored[: len(outcome.results)])
        yield from outcome.parts


def run_method(
    store: Holder,
    method: str,
    where: Filter = None,
    settings: Mapping[str, Any] | None = None,
    *,
    run: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
    notify: Notify = lambda text: None,
) -> Iterator[Outcome]:
    """Each group's outcome, die by die. `notify` hears of the sweeps that the method passed over."""
    texts = {name: setting_text(value) for name, value in (settings or {}).items()}
    split_settings(method, texts)
    where = Where.parse(where)
    dies = dies_with_sweeps(store, method, where)
    position = {id: number for number, ids in enumerate(dies.values()) for id in ids}
    taken: set[int] = set()
    for outcome in run_jobs(plan_jobs(store, method, dies.values(), texts, run), jobs, scheduler):
        taken.update(outcome.extraction.sweeps)
        progress(position[outcome.extraction.sweeps[0]], len(dies))
        yield outcome
    if not taken:
        raise InputError(_nothing_found(store, method, where, len(position)))
    if (why := get_method(method).passes_over) and (named := _named(store, where, position.keys() - taken)):
        notify(f"{method} passed over {named}. {why}")


def setting_text(value: Any) -> str:
    """A setting as it would be typed after `--set`. `@FILE` gives that file's text, so a replay needs no file."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not text.startswith("@"):
        return text
    try:
        return Path(text[1:]).read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{text[1:]}, given as {text}, cannot be read: {error.strerror}.") from None


def _named(store: Holder, where: Where, ids: Set[int]) -> str:
    """Those of these sweeps that the user did not exclude, by family and structure; empty if there are none."""
    entries = [entry for entry in store.sweeps.entries(where) if entry.id in ids and not entry.excluded] if ids else []
    kinds = {(entry.meta.get("family", "no family"), entry.meta.get("structure")) for entry in entries}
    names = sorted(f"{family} ({structure})" if structure else family for family, structure in kinds)
    return f"{count(len(entries), 'sweep')} of {listed(names, 10)}" if entries else ""


def _nothing_found(store: Holder, name: str, where: Where, candidates: int) -> str:
    method = get_method(name)
    kinds = " or ".join(method.kinds)
    if candidates:
        problem = f"The {candidates} {kinds} sweeps are excluded or not suited to it"
    else:
        problem = f"{store.path} has no {kinds} sweeps{' that match --where' if where.terms else ''}"
    listing = "'mosprobe list'" if isinstance(store, Store) else "sweeps()"
    return f"Nothing to extract with {name} ({method.summary.rstrip('.')}). {problem}; see {listing}."
