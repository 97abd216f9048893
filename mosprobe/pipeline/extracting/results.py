"""Picks stored results, and knows when their sweeps have changed under them."""

from collections.abc import Iterator

from mosprobe.core.errors import unknown_name
from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Concern, Result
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
    wanted = _matching(store, where)
    corrected = store.sweeps.last_correction() > 0
    for result in store.results.load(store.results.ids(method, latest=latest), figures=figures):
        if wanted is None or not wanted.isdisjoint(result.sweeps):
            stale = corrected and is_stale(store, store.results.extraction_of(result.id))
            yield result.with_concerns(Concern("doubtful", STALE)) if stale else result


def find_failures(store: Store, method: str | None = None, where: Filter = None) -> list[Result]:
    """The groups that gave nothing, unless the method has run on one of their sweeps since."""
    ids = store.results.ids(method, failures=True)
    if not ids:
        return []
    last_run = {(item.method, sweep): item.id for item in store.results.extractions() for sweep in item.sweeps}
    wanted = _matching(store, where)

    def current(failure: Result) -> bool:
        own = store.results.extraction_of(failure.id).id
        return all(last_run[failure.method, sweep] == own for sweep in failure.sweeps)

    picked = (item for item in store.results.load(ids) if wanted is None or not wanted.isdisjoint(item.sweeps))
    return [failure for failure in picked if current(failure)]


def _matching(store: Store, where: Filter) -> set[int] | None:
    """The ids of the sweeps that match; None if there is no filter."""
    where = Where.parse(where)
    return {entry.id for entry in store.sweeps.entries(where)} if where.terms else None
