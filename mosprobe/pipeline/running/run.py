"""Runs a recipe: checks it, takes the station, measures, stores, and triggers its extractions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.db.runs import Outcome, Run
from mosprobe.db.store import Store
from mosprobe.instruments.station import Station, parse_station
from mosprobe.pipeline.running.extractions import Extractions
from mosprobe.pipeline.running.resume import run_to_resume, same_recipe
from mosprobe.pipeline.running.setup import Prepared, prepare
from mosprobe.pipeline.running.station import StationSource, station_file
from mosprobe.sequences.checks import check_fitted_smus, work_by_hand
from mosprobe.sequences.journal import Journal
from mosprobe.sequences.lock import exclusive, station_lock
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.runner import Runner
from mosprobe.sequences.safe_state import connected
from mosprobe.sequences.signals import SignalGuard


@dataclass(frozen=True)
class RunSummary:
    """A completed run, resumes included. `sweeps` counts the good ones; `failures` are those of extractions."""

    run: int
    sweeps: int
    results: int
    flags: list[str]
    notices: list[str]
    failures: list[str]
    out_of_limits: list[str]


def run_recipe(
    recipe: str | Path,
    station: StationSource,
    db: str | Path,
    *,
    resume: bool = False,
    yes: bool = False,
    observer: Observer | None = None,
) -> RunSummary:
    """Measures a recipe on a station file, on "sim", or on a running SimulatedStation, and waits for its extractions.

    However it ends, the outputs are switched off and the outcome is recorded first. A stop raises MosprobeError, and
    a signal raises `Stopped`, a KeyboardInterrupt. `resume` goes on from there.
    """
    with SignalGuard() as guard, ExitStack() as held:
        with guard.interruptible():
            text, source = held.enter_context(station_file(station))
            hardware = parse_station(text, source)
            prepared = prepare(Path(recipe), hardware)
        held.enter_context(station_lock(hardware))
        held.enter_context(_recipe_lock(prepared, Path(db)))
        store = held.enter_context(Store.open(db, "create"))
        session = _Session(prepared, hardware, text, store, observer or Observer(), guard)
        return session.run(resume, yes)


def _recipe_lock(prepared: Prepared, db: Path) -> AbstractContextManager[None]:
    """Two stations may share a database, but not a run."""
    refusal = f"Another mosprobe is already running this recipe into {db}. Wait for it, or stop it."
    return exclusive(f"{db.resolve()}|{prepared.plan.recipe.model_dump_json()}", refusal)


@dataclass
class _Session:
    """One process's share of a run. `journal` is None until the run has its row."""

    prepared: Prepared
    station: Station
    station_text: str
    store: Store
    observer: Observer
    guard: SignalGuard
    journal: Journal | None = None

    def run(self, resume: bool, yes: bool) -> RunSummary:
        earlier = self._earlier_run(resume)
        self.journal = Journal(self.store, earlier.id, self.guard) if earlier else None
        ask = self._confirm_unasked() if yes else self.observer.ask
        with ExitStack() as held:
            if earlier and earlier.outcome == "completed":
                self.observer.note(f"Run {earlier.id} is already complete.")
                journal, extractions = self._begin_extractions(held)
                for visit in self.prepared.plan.visits:
                    extractions.after(visit)
            else:
                held.enter_context(self._recording_outcome())
                journal, extractions = self._measure(earlier, ask, held)
            with self.guard.interruptible():
                extractions.wait()
            summary = _summary(journal, extractions.lost)
            if all(entry.excluded for entry in self.store.sweeps.entries([f"run={journal.run}", "role!=open,short"])):
                raise MosprobeError("Every device was flagged as bad. Check the probes and cables, and run again.")
        return summary

    def _earlier_run(self, resume: bool) -> Run | None:
        runs = self.store.runs.all()
        if resume:
            if not (earlier := run_to_resume(runs, self.prepared)):
                self.observer.note("There is no run to resume, so this one starts from the beginning.")
            return earlier
        if (last := same_recipe(runs, self.prepared)) and self.store.runs.stored_steps(last.id):
            advice = "" if last.outcome == "completed" else " To finish that one instead, stop this and add --resume."
            self.observer.warn(f"Run {last.id} already has sweeps of this recipe, and this run adds its own.{advice}")
        return None

    def _confirm_unasked(self) -> Callable[[str], None]:
        """With `yes` the station is taken to be ready. Nothing changes just because a prompt was answered."""
        plan, journal = self.prepared.plan, self.journal
        remaining = [visit for visit in plan.visits if journal is None or journal.remaining(visit)]
        if work := work_by_hand(plan, self.station, remaining):
            raise InputError(
                f"--yes cannot {' or '.join(work)}, and the data would be stored as if it had. "
                "Run without --yes, and answer the prompts."
            )
        return lambda instruction: self.observer.note(f"Taken as done: {instruction}")

    def _measure(self, earlier: Run | None, ask: Callable[[str], None], held: ExitStack) -> tuple[Journal, Extractions]:
        plan = self.prepared.plan
        with connected(self.station, ask, self._warn, self._alarm) as bench:
            if bench.smu:
                check_fitted_smus(plan, bench.smu)
            self._open_record(earlier, bench.identities)
            journal, extractions = self._begin_extractions(held)
            with self.guard.interruptible():
                Runner(bench, plan, journal, self.observer, self.guard).run(extractions.after)
        return journal, extractions

    def _open_record(self, earlier: Run | None, identities: Mapping[str, str]) -> None:
        runs, prepared = self.store.runs, self.prepared
        if earlier is None:
            id = runs.start(prepared.name, prepared.text, self.station_text, identities, prepared.plan_record())
            self.journal = Journal(self.store, id, self.guard)
            return
        message = f"Resuming run {earlier.id}, which has {len(runs.stored_steps(earlier.id))} sweeps."
        runs.set_outcome(earlier.id, "running")
        runs.log(earlier.id, "resume", message=message, station=self.station_text, instruments=identities)
        self.observer.note(message)
        for role, identity in identities.items():
            if earlier.instruments.get(role, identity) != identity:
                self._warn(f"The {role} was '{earlier.instruments[role]}' and is now '{identity}'.")

    def _begin_extractions(self, held: ExitStack) -> tuple[Journal, Extractions]:
        assert self.journal
        return self.journal, held.enter_context(Extractions(self.prepared.triggers, self.journal, self.observer))

    @contextmanager
    def _recording_outcome(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.journal:
                outcome: Outcome = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
                with suppress(MosprobeError):  # a full disk has been reported already
                    self.store.runs.set_outcome(self.journal.run, outcome, str(error))
                if any(map(self.journal.remaining, self.prepared.plan.visits)):
                    self.observer.note(f"Run {self.journal.run} is unfinished. Its sweeps are safe; --resume goes on.")
            raise
        assert self.journal
        self.store.runs.set_outcome(self.journal.run, "completed")

    def _warn(self, message: str) -> None:
        self.observer.warn(message)
        self._log_warning(message)

    def _alarm(self, message: str) -> None:
        try:
            self.observer.alarm(message)
        finally:
            self._log_warning(message)

    def _log_warning(self, message: str) -> None:
        if self.journal:
            self.journal.log("warning", message=message)


def _summary(journal: Journal, lost: list[str]) -> RunSummary:
    store, run = journal.store, journal.run
    # An extraction that ran again replaces its earlier report.
    events = store.runs.events(run, "extraction")
    reports = {event.details["trigger"].rpartition("|")[0]: event.details for event in events}.values()

    def lines(key: str) -> list[str]:
        return list(dict.fromkeys(line for report in reports for line in report[key]))

    return RunSummary(
        run,
        sweeps=sum(not entry.excluded for entry in store.sweeps.entries({"run": run})),
        results=sum(report["results"] for report in reports),
        flags=[event.details["message"] for event in store.runs.events(run, "flag")],
        notices=lines("notices"),
        failures=lines("failures") + lost,
        out_of_limits=lines("out_of_limits"),
    )
