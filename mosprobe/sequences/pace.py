"""Progress and time left."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from mosprobe.sequences.journal import Journal
from mosprobe.sequences.observer import Observer, Progress
from mosprobe.sequences.plan import Plan, Visit
from mosprobe.sequences.steps import Step

_LOG_EVERY_SECONDS = 2.0
# The plan's estimate counts as much as this much measuring, so the first sweep does not swing the forecast.
_TRUST_SECONDS = 2.0


class Pace:
    """The plan's estimates, scaled by how long the work so far really took. Waits for the chuck are not scaled."""

    def __init__(self, plan: Plan, journal: Journal, observer: Observer) -> None:
        self._journal = journal
        self._observer = observer
        self._steps = plan.steps
        self._owed: dict[Visit, tuple[int, float]] = {}
        self._steps_left, self._work_left = 0, 0.0
        self._waits = {visit: visit.wait for visit in plan.visits if visit.wait and journal.remaining(visit)}
        self._spent = self._estimated = _TRUST_SECONDS
        self._logged = -float("inf")
        for visit in plan.visits:
            self._update(visit, journal.remaining(visit))

    @contextmanager
    def timing(self, estimate: float) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._spent += time.monotonic() - started
        self._estimated += estimate

    def report(self, visit: Visit, remaining: Sequence[Step]) -> None:
        """`remaining` are this visit's steps still to do."""
        if not remaining and not self._owed[visit][0]:  # done before a resume, so the probes are not going there
            return
        self._update(visit, remaining)
        if len(remaining) < len(visit.steps):
            self._waits.pop(visit, None)
        seconds = self._work_left * self._spent / self._estimated + sum(self._waits.values())
        done = self._steps - self._steps_left
        progress = Progress(done, self._steps, round(max(seconds, 0.0), 1), visit.die, visit.name)
        self._observer.progress(progress)
        if not self._steps_left or time.monotonic() - self._logged >= _LOG_EVERY_SECONDS:
            self._journal.log("progress", **asdict(progress))
            self._logged = time.monotonic()

    def _update(self, visit: Visit, remaining: Sequence[Step]) -> None:
        steps, work = self._owed.get(visit, (0, 0.0))
        now = len(remaining), sum(step.seconds for step in remaining) + visit.approach * bool(remaining)
        self._steps_left += now[0] - steps
        self._work_left += now[1] - work
        self._owed[visit] = now
