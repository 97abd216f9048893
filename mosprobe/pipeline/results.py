"""Picks stored results, and knows when their sweeps have changed under them."""

from collections.abc import Iterator
from dataclasses import replace

from mosprobe.core.errors import unknown_name
from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Result
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.extraction.registry import METHODS

STALE = "Its sweeps were corrected or excluded after it was extracted. Extract again to take that in."


def is_stale(store: Store, extraction: Extraction) -> bool:
    inputs = [*extraction.sweeps, *extraction.support, *extraction.excluded]
    return store.sweeps.last_correction(inputs) > extraction.corrections


def find_results(
    store: Store, method: str | None = None, where: Filter = None, *, latest: bool = True, figures: bool = False
) -> Iterator[Result]:
    """The results that used a sweep matching `where`, streamed. Stale ones carry a warning that says so."""
    if method is not None and method not in METHODS:
        raise unknown_name("method", method, METHODS)
    where = Where.parse(where)
    wanted = {entry.id for entry in store.sweeps.entries(where)} if where.terms else None
    corrected = store.sweeps.last_correction() > 0
    for result in store.results.load(store.results.ids(method, latest=latest), figures=figures):
        if wanted is None or not wanted.isdisjoint(result.sweeps):
            stale = corrected and is_stale(store, store.results.extraction_of(result.id))
            yield replace(result, warnings=[STALE, *result.warnings]) if stale else result
