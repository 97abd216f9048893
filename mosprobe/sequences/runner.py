"""Measures what is left of a plan, with bounded retries and the recipe's answer to a bad device."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from mosprobe.core.errors import InstrumentError, MosprobeError
from mosprobe.instruments.errors import CalibrationError, TransientError
from mosprobe.instruments.rack import Rack
from mosprobe.sequences.flaws import Flaw, find_flaw
from mosprobe.sequences.journal import Journal
from mosprobe.sequences.measuring import Measured, measure, need
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.pace import Pace
from mosprobe.sequences.plan import Plan, Visit
from mosprobe.sequences.signals import SignalGuard
from mosprobe.sequences.stage import Stage
from mosprobe.sequences.steps import BiasedVnaSweep, Step

Value = TypeVar("Value")


class Runner:
    """Switching off at the end, however that comes, is for `safe_state.connected`, which gives the rack."""

    def __init__(self, rack: Rack, plan: Plan, journal: Journal, observer: Observer, guard: SignalGuard) -> None:
        self._rack = rack
        self._plan = plan
        self._faults = plan.recipe.faults
        self._journal = journal
        self._observer = observer
        self._guard = guard
        self._stage = Stage(rack, plan, journal, observer)
        self._pace = Pace(plan, journal, observer)
        self._skipped_in_a_row: list[Visit] = []

    def run(self, finished: Callable[[Visit], None]) -> None:
        """`finished` hears of every visit in order once nothing is left of it, also of those done before a resume."""
        self._look_ahead()
        for visit in self._plan.visits:
            self._visit(visit)
            finished(visit)
        self._retrying("Switching the light off", partial(self._stage.light, False))

    def stand_by(self) -> None:
        """Switches off what is on between two sweeps, for a wait of unknown length. The next sweep relights."""
        if self._rack.live():
            self._switch_off()  # if it fails, the next sweep meets the same fault and deals with it

    def _look_ahead(self) -> None:
        """Finds now what would otherwise stop the run hours from now."""
        steps = [step for visit in self._plan.visits for step in self._journal.remaining(visit)]
        rf = next((step.request for step in steps if isinstance(step.request, BiasedVnaSweep)), None)
        if rf and steps[0].setup != "rf":
            try:
                self._retrying("Checking the VNA", partial(need(self._rack.vna, "VNA").calibration, rf.vna))
            except CalibrationError as error:
                self._warn(f"{error} The run stops at the S-parameters unless that is mended by then.")

    def _visit(self, visit: Visit) -> None:
        remaining = self._journal.remaining(visit)
        while remaining:
            self._guard.check()
            self._pace.report(visit, remaining)
            step = remaining[0]
            measured = self._retrying(visit.label, partial(self._measure, visit, step))
            flaw = find_flaw(step, measured, self._journal)
            action = self._store(visit, step, measured, flaw)
            if measured.warning and not flaw:
                self._warn(f"{visit.label}: {measured.warning}")
            if action == "recontact":
                self._retrying(visit.label, self._stage.lift)
            remaining = self._journal.remaining(visit)
            # An open dummy passes with the probes in the air too, so it proves nothing about them.
            if not remaining and action != "skip" and visit.device.role != "open":
                self._skipped_in_a_row.clear()
        self._pace.report(visit, remaining)

    def _measure(self, visit: Visit, step: Step) -> Measured:
        self._stage.prepare(visit)
        with self._pace.timing(step.seconds + visit.approach * (step is visit.steps[0])):
            self._stage.land(visit)
            return measure(self._rack, step, visit.step_meta(step), self._stage.light)

    def _store(self, visit: Visit, step: Step, measured: Measured, flaw: Flaw | None) -> str | None:
        """Stores the sweep, and says what is to be done about its flaw."""
        if flaw is None:
            self._journal.add(visit, step, measured.sweep)
            return None
        action, again = self._action(visit, flaw), []
        # So many in a row point to a probe or a cable and not to the devices, so they all get another chance.
        systematic = action == "skip" and len(self._skipped_in_a_row) + 1 >= self._faults.stop_after
        if systematic and not self._journal.stopped_at(visit):
            action, again = "stop", self._skipped_in_a_row
        message = self._journal.add_flawed(visit, step, measured.sweep, flaw, action, again)
        if action == "stop":
            cause = f" That makes {len(again) + 1} bad devices in a row: check probes and cables." if again else ""
            raise MosprobeError(message + cause)
        self._observer.warn(message)
        if action == "skip":
            self._skipped_in_a_row.append(visit)
        return action

    def _action(self, visit: Visit, flaw: Flaw) -> str:
        action: str = getattr(self._faults, flaw.kind)
        tried_enough = action == "recontact" and self._journal.contact(visit) > self._faults.recontacts
        # A device that stopped the run and is still bad after the resume must not stop it for ever.
        return "skip" if tried_enough or (action == "stop" and self._journal.stopped_at(visit)) else action

    def _retrying(self, what: str, work: Callable[[], Value]) -> Value:
        retries, failures = self._faults.retries, 0
        stuck: InstrumentError | None = None
        while True:
            try:
                if stuck:
                    raise TransientError(str(stuck)) from stuck
                return work()
            except TransientError as error:
                failures += 1
                if failures > retries:
                    tries = f" Gave up after {failures} tries." if retries else ""
                    raise InstrumentError(f"{what}: {error}{tries}") from error
                stuck = self._switch_off()
                self._warn(f"{what}: {error} Trying again ({failures} of {retries}).")

    def _switch_off(self) -> InstrumentError | None:
        """Gives the first failure. It also brings links back in step, so that no late reply answers a new question."""
        failures = self._rack.switch_off()
        self._stage.switched_off()
        return next(iter(failures.values()), None)

    def _warn(self, message: str) -> None:
        self._journal.log("warning", message=message)
        self._observer.warn(message)
