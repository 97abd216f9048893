"""Runs a recipe: checks it, takes the station, measures, stores, and triggers its extractions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from mosprobe.core.errors import OUTPUT_MAY_BE_ON, InputError, MosprobeError, StoreError
from mosprobe.core.metadata import ORIGIN
from mosprobe.core.printing import unblocked
from mosprobe.db.database import LONG_WAIT
from mosprobe.db.runs import Outcome, Run
from mosprobe.db.store import Store
from mosprobe.instruments.station import Station, parse_station
from mosprobe.pipeline.running.extractions import Extractions
from mosprobe.pipeline.running.left_on import addresses_of, note_outputs, run_lock, unsafe_runs, warning_of_outputs
from mosprobe.pipeline.running.resume import run_to_resume, same_recipe, station_changes
from mosprobe.pipeline.running.setup import Prepared, prepare
from mosprobe.pipeline.running.station import StationSource, station_file
from mosprobe.sequences.checks import check_fitted_smus, work_by_hand
from mosprobe.sequences.journal import Journal
from mosprobe.sequences.lock import addresses, station_lock
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.runner import Runner
from mosprobe.sequences.safe_state import connected, mark_unsafe
from mosprobe.sequences.signals import SignalGuard, Stopped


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
    simulated: bool = False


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
    observer = observer or Observer()
    hardware = session = None
    with unblocked(), SignalGuard() as guard:
        try:
            with ExitStack() as held:
                with guard.interruptible():
                    text, source = held.enter_context(station_file(station))
                    hardware = parse_station(text, source)
                    prepared = prepare(Path(recipe), hardware, observer.warn)
                held.enter_context(station_lock(hardware))
                held.enter_context(run_lock(prepared.plan.recipe, Path(db)))
                with guard.interruptible():  # it may have to wait for a lock
                    store = held.enter_context(Store.open(db, "create"))
                session = _Session(prepared, hardware, text, store, observer, guard)
                return session.run(resume, yes)
        except BaseException as error:
            took_over = session is not None and session.took_over
            if not took_over and (danger := warning_of_outputs(Path(db), hardware, resume)):
                observer.alarm(danger)
                if not isinstance(error, InputError):  # a refusal has tried nothing, and keeps its own status
                    mark_unsafe(error)
            raise


@dataclass
class _Session:
    """One process's share of a run. `journal` is None until the run has its row.

    `took_over` is whether it has switched off the station of the run that it records to.
    """

    prepared: Prepared
    station: Station
    station_text: str
    store: Store
    observer: Observer
    guard: SignalGuard
    journal: Journal | None = None
    took_over: bool = False
    _runner: Runner | None = None
    _unlogged: list[str] = field(default_factory=list)

    def run(self, resume: bool, yes: bool) -> RunSummary:
        self.store.database.while_locked = self._while_locked
        self.store.database.announce = self.observer.warn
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
        with connected(self.station, ask, self._warn, self._alarm) as rack:
            self._note_switched_off()
            if rack.smu:
                check_fitted_smus(plan, rack.smu)
            if earlier:
                self._reopen_record(earlier, rack.identities, ask)
            else:
                self._open_record(rack.identities)
            self.took_over = True
            self._log_warnings()
            journal, extractions = self._begin_extractions(held)
            self._runner = Runner(rack, plan, journal, self.observer, self.guard)
            try:
                with self.guard.interruptible():
                    self._runner.run(extractions.after)
            finally:
                self._runner = None
        self._log_warnings()
        note_outputs(self.store.runs, journal.run, live=False)  # the extractions may take long, and be killed
        return journal, extractions

    def _while_locked(self, seconds: float) -> None:
        """The light does not wait for the database, and a signal waits only as long as our own writers may take."""
        if self._runner and (self.guard.signalled or seconds > LONG_WAIT):
            self._runner.stand_by()
        if seconds > LONG_WAIT:
            self.guard.check()

    def _note_switched_off(self) -> None:
        """Connecting has switched off whatever an earlier run left on at these addresses."""
        runs = self.store.runs
        for run in unsafe_runs(runs):
            if (theirs := addresses_of(runs, run)) and theirs <= addresses(self.station):
                note_outputs(runs, run.id, live=False)

    def _open_record(self, identities: Mapping[str, str]) -> None:
        prepared = self.prepared
        id = self.store.runs.start(prepared.name, prepared.text, self.station_text, identities, prepared.plan_record())
        self.journal = Journal(self.store, id, self.guard)

    def _reopen_record(self, earlier: Run, identities: Mapping[str, str], ask: Callable[[str], None]) -> None:
        runs = self.store.runs
        if changes := station_changes(runs, earlier, self.station_text, identities):
            self._warn("\n  ".join([f"The station file has changed since run {earlier.id} last measured:", *changes]))
            with self.guard.interruptible():
                ask("Check that the station is cabled as the new file says, or stop with Ctrl-C.")
        before = runs.last_setup(earlier)[1]
        message = f"Resuming run {earlier.id}, which has {len(runs.stored_steps(earlier.id))} sweeps."
        with self.store.database.writing():
            runs.set_outcome(earlier.id, "running")
            runs.log(earlier.id, "resume", message=message, station=self.station_text, instruments=identities)
        self.observer.note(message)
        for role, identity in identities.items():
            if before.get(role, identity) != identity:
                self._warn(f"The {role} was '{before[role]}' and is now '{identity}'.")

    def _begin_extractions(self, held: ExitStack) -> tuple[Journal, Extractions]:
        assert self.journal
        return self.journal, held.enter_context(Extractions(self.prepared.triggers, self.journal, self.observer))

    @contextmanager
    def _recording_outcome(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.journal and self.took_over:  # a resume that never began leaves the record as it was
                self._record_stop(self.journal, error)
            raise
        assert self.journal
        self.store.runs.set_outcome(self.journal.run, "completed")

    def _record_stop(self, journal: Journal, error: BaseException) -> None:
        outcome: Outcome = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        if isinstance(error, StoreError):
            self.store.database.patience = LONG_WAIT
        with suppress(MosprobeError, Stopped), self.store.database.writing():  # a full disk has been reported already
            self._log_warnings()
            if getattr(error, "exit_status", None) == OUTPUT_MAY_BE_ON:
                note_outputs(self.store.runs, journal.run, live=True)
            self.store.runs.set_outcome(journal.run, outcome, str(error))
        if any(map(journal.remaining, self.prepared.plan.visits)) and not self.store.database.vanished():
            self.observer.note(f"Run {journal.run} is unfinished. Its sweeps are safe; --resume goes on.")

    def _warn(self, message: str) -> None:
        self._unlogged.append(message)
        self.observer.warn(message)

    def _alarm(self, message: str) -> None:
        self._unlogged.append(message)
        self.observer.alarm(message)

    def _log_warnings(self) -> None:
        """Logging may wait for a lock, so it is put off until the clean-up is over."""
        while self.journal and self._unlogged:
            self.journal.log("warning", message=self._unlogged.pop(0))


def _summary(journal: Journal, lost: list[str]) -> RunSummary:
    store, run = journal.store, journal.run
    # An extraction that ran again replaces its earlier report.
    events = store.runs.events(run, "extraction")
    reports = {event.details["trigger"].rpartition("|")[0]: event.details for event in events}.values()

    entries = list(store.sweeps.entries({"run": run}))

    def lines(key: str) -> list[str]:
        return list(dict.fromkeys(line for report in reports for line in report[key]))

    return RunSummary(
        run,
        sweeps=sum(not entry.excluded for entry in entries),
        results=sum(report["results"] for report in reports),
        flags=[event.details["message"] for event in store.runs.events(run, "flag")],
        notices=lines("notices"),
        failures=lines("failures") + lost,
        out_of_limits=lines("out_of_limits"),
        simulated=any(ORIGIN in entry.meta for entry in entries),
    )
