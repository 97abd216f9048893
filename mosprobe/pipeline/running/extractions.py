"""Hands a run's extractions to the worker process as they fall due. The measuring thread only ever touches a queue."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

from mosprobe.core.describe import count
from mosprobe.pipeline.running.triggers import Trigger, finished_triggers
from mosprobe.sequences.journal import Journal
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.plan import Visit

DEADLINE_SECONDS = 3600.0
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
        self._worker = Worker(journal.store.path.resolve())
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
    """Feeds one process from a thread, a request at a time, and replaces the process if it dies.

    It is a plain subprocess because multiprocessing would import the user's script again, and so repeat its run.
    """

    def __init__(self, database: Path) -> None:
        self.replies: SimpleQueue[tuple[Message, Message]] = SimpleQueue()
        self._database = database
        self._requests: SimpleQueue[Message | None] = SimpleQueue()
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        self._changing = threading.Lock()
        self._thread = threading.Thread(target=self._feed, name="extractions", daemon=True)
        self._thread.start()

    def submit(self, request: Message) -> None:
        self._requests.put(request)

    def close(self) -> None:
        with self._changing:
            self._closed = True
            if self._process:
                self._process.kill()
        self._requests.put(None)
        self._thread.join(10)

    def _feed(self) -> None:
        while (request := self._requests.get()) is not None:
            try:
                reply = self._exchange(request)
            except (OSError, ValueError):
                self._discard()
                reply = {"lost": "its process died, or ran out of time."}
            self.replies.put((request, reply))
        self._discard()

    def _exchange(self, request: Message) -> Message:
        with self._changing:
            if self._closed:
                return {"lost": "the run has ended."}
            process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        deadline = threading.Timer(DEADLINE_SECONDS, process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            print(json.dumps(request, default=str), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())
        finally:
            deadline.cancel()

    def _start(self) -> subprocess.Popen[str]:
        # In a group of its own it gets no Ctrl-C: the run decides what that means.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "mosprobe.pipeline.running.worker", str(self._database)],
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
