"""Remembers, from one process to the next, that a run may have left outputs on."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.db.runs import Run, Runs
from mosprobe.db.store import Store
from mosprobe.instruments.station import Station, parse_station
from mosprobe.sequences.lock import addresses, exclusive
from mosprobe.sequences.recipe import Recipe, parse_recipe


def run_lock(recipe: Recipe, db: Path) -> AbstractContextManager[None]:
    """Two stations may share a database, but not a run."""
    refusal = f"Another mosprobe is already running this recipe into {db}. Wait for it, or stop it."
    return exclusive(f"{db.resolve()}|{recipe.model_dump_json()}", refusal)


def note_outputs(runs: Runs, run: int, live: bool) -> None:
    message = "An output could not be switched off." if live else "Every output is off."
    runs.log(run, "outputs", message=message, live=live)


def unsafe_runs(runs: Runs) -> Iterator[Run]:
    """Those that were killed, could not switch off, or are measuring at this moment."""
    for run in runs.all():
        events = [*runs.events(run.id, "resume", last=1), *runs.events(run.id, "outputs", last=1)]
        last = max(events, key=lambda event: event.id).details if events else {}
        if last.get("live", run.outcome == "running"):
            yield run


def addresses_of(runs: Runs, run: Run) -> set[str]:
    """Where the instruments were when the run last measured."""
    try:
        return addresses(parse_station(runs.last_setup(run)[0]))
    except InputError:
        return set()


def warning_of_outputs(db: Path, station: Station | None, resume: bool) -> str | None:
    """What to say when a run cannot start, if an earlier one on this station, or the one to resume, ended unsafely."""
    with suppress(MosprobeError), Store.open(db) as store:
        latest = max((run.id for run in store.runs.all()), default=None)
        for run in unsafe_runs(store.runs):
            same_station = station is not None and addresses(station) & addresses_of(store.runs, run)
            if (same_station or (resume and run.id == latest)) and not _is_going_on(run, db):
                return (
                    f"DANGER: OUTPUTS MAY STILL BE ON. Run {run.id} ended without confirming that they were off. "
                    "Check the SMUs and the light and switch them off by hand, or with 'mosprobe doctor'."
                )
    return None


def _is_going_on(run: Run, db: Path) -> bool:
    try:
        with run_lock(parse_recipe(run.recipe), db):
            return False
    except MosprobeError as error:
        return not isinstance(error, InputError)
