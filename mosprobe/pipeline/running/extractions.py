"""Hands a run's extractions to the worker process as they fall due. The measuring thread only ever touches a queue."""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

from mosprobe.core.describe import count
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.running.triggers import Trigger, finished_triggers
from mosprobe.sequences.journal import Journal
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.plan import Visit

DEADLINE_SECONDS = 3600.0
# Once the measuring is over, extractions go side by side. Both limits keep their memory within a lab computer's.
MOST_PROCESSES, MOST_IN_A_BATCH = 4, 16
Message = dict[str, Any]


class Extractions:
    """`lost` says which ones the worker never finished. They stay owed, as do all that a stopped run had not begun."""

    def __init__(self, triggers: Sequence[Trigger], journal: Journal, observer: Observer) -> None:
        self.lost: list[str] = []
        self._journal = journal
        self._observer = observer
        self._due: dict[Visit, list[Trigger]] = {}
        for trigger in triggers:
            self._due.setdefault(trigger.visits[-1], []).append(trigger)
        self._done = finished_triggers(journal.store, journal.run)
        to_come = (trigger.table.method for trigger in triggers if journal.remaining(trigger.visits[-1]))
        self._worker = Worker(journal.store.path.resolve(), to_come)
        self._pending = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._worker.close()

    def after(self, visit: Visit) -> None:
        """Starts whatever waited for this visit, and shows what has come back. It never waits."""
        for trigger in self._due.pop(visit, ()):
            # A device that is measured again after all makes its extraction due again.
            key = f"{trigger.index}|{trigger.die}|{sum(map(self._journal.sweeps_taken, trigger.visits))}"
            if key not in self._done:
                self._worker.submit(self._request(trigger, key))
                self._pending += 1
        while self._show_one(0.0):
            pass

    def wait(self) -> None:
        self._worker.processes = min(os.cpu_count() or 1, MOST_PROCESSES)
        if self._pending:
            self._observer.note(f"Waiting for {count(self._pending, 'extraction')}.")
        while self._pending:
            self._show_one(0.2)  # short waits, since Windows delivers no Ctrl-C during one

    def _request(self, trigger: Trigger, key: str) -> Message:
        what = {"method": trigger.table.method, "where": trigger.table.where, "settings": trigger.settings}
        return what | {"trigger": key, "run": self._journal.run, "die": trigger.die, "limits": trigger.limits}

    def _show_one(self, timeout: float) -> bool:
        try:
            request, reply = self._worker.replies.get(timeout=timeout)
        except Empty:
            return False
        self._pending -= 1
        if "lost" in reply:
            self.lost.append(f"{request['method']} on die {request['die']} did not finish: {reply['lost']}")
            self._journal.log("warning", message=self.lost[-1])
            self._observer.warn(self.lost[-1])
            return True
        self._observer.note(reply["message"])
        for line in reply["failures"]:
            self._observer.warn(line)
        for line in reply["out_of_limits"]:
            self._observer.warn(f"Out of limits: {line}")
        return True


class Worker:
    """Feeds one process from a thread, and replaces the process if it dies. Replies come in the order of requests.

    It is a plain subprocess because multiprocessing would import the user's script again, and so repeat its run.
    If `methods` are named, it starts at once and loads them while their sweeps are being measured.
    """

    def __init__(self, database: Path, methods: Iterable[str]) -> None:
        self.replies: SimpleQueue[tuple[Message, Message]] = SimpleQueue()
        self.processes = 1
        self._database, self._methods = database, list(dict.fromkeys(methods))
        self._unanswered: deque[Message] = deque()
        self._wake: SimpleQueue[None] = SimpleQueue()
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        self._changing = threading.Lock()
        self._thread = threading.Thread(target=self._feed, name="extractions", daemon=True)
        self._thread.start()

    def submit(self, *requests: Message) -> None:
        self._unanswered.extend(requests)
        self._wake.put(None)

    def close(self) -> None:
        with self._changing:
            self._closed = True
            if self._process:
                self._process.kill()
        self._wake.put(None)
        self._thread.join(10)

    def _feed(self) -> None:
        if self._methods:
            with suppress(OSError):  # the first request will report it
                self._running()
        while not self._closed:
            if not self._unanswered:
                self._wake.get()
                continue
            batch = self._next_batch()
            try:
                loss = self._exchange(batch)
            except (OSError, ValueError):
                self._discard()
                loss = {"lost": "its process died, or ran out of time."}
            if loss and len(batch) > 1:
                self.processes = 1  # one at a time, only the culprit is lost again
            elif loss:
                self.replies.put((self._unanswered.popleft(), loss))
        self._discard()

    def _next_batch(self) -> list[Message]:
        """It ends before a method that borrows a card from one of the batch, since that card must be stored first."""
        batch: list[Message] = []
        for request in list(self._unanswered)[: MOST_IN_A_BATCH if self.processes > 1 else 1]:
            if any(earlier["method"] in get_method(request["method"]).borrows.values() for earlier in batch):
                break
            batch.append(request)
        return batch

    def _exchange(self, batch: Sequence[Message]) -> Message | None:
        """Passes each reply on as it comes, up to one that says that the rest are lost. That one is returned."""
        process = self._running()
        assert process.stdin and process.stdout
        print(json.dumps([batch, self.processes], default=str), file=process.stdin, flush=True)
        for _ in batch:
            deadline = threading.Timer(DEADLINE_SECONDS, process.kill)
            deadline.daemon = True
            deadline.start()
            try:
                reply = json.loads(process.stdout.readline())
            finally:
                deadline.cancel()
            if "lost" in reply:
                return reply
            self.replies.put((self._unanswered.popleft(), reply))
        return None

    def _running(self) -> subprocess.Popen[str]:
        with self._changing:
            if self._closed:
                raise BrokenPipeError
            self._process = self._process or self._start()
            return self._process

    def _start(self) -> subprocess.Popen[str]:
        # In a group of its own it gets no Ctrl-C: the run decides what that means.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "mosprobe.pipeline.running.worker", str(self._database), *self._methods],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _discard(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()
