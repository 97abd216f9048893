"""Where a trial of the campaign takes place: a simulated station, a folder, and `mosprobe run` in forked processes."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mosprobe.cli.main import main as mosprobe
from mosprobe.instruments.registry import DRIVERS
from mosprobe.mocks.station import SimulatedStation

DEADLINE_SECONDS = 120.0
# All that a run imports, so that no forked process has to.
_WARM = (
    *("benchmarks.campaign_strikes", "mosprobe.db.maintenance"),
    *("mosprobe.cli.run", "mosprobe.pipeline.running.run", "typer", "pyvisa_py", "numpy.ma"),
    *("mosprobe.extraction.methods.dc", "alembic.command", "alembic.config", "sqlalchemy.dialects.sqlite"),
)


class WatchedStation(SimulatedStation):
    """Counts the instruments' messages, and calls `action` before it answers number `due`.

    With `under_light`, that is put off until the light is on.
    """

    heard = 0
    due = 0
    under_light = False
    action: Callable[[], object] = staticmethod(lambda: None)

    def _record(self, name: str, *rest: Any) -> None:
        super()._record(name, *rest)
        if name != "operator":
            self.heard += 1
            dark = self.under_light and {"LED", "lamp"}.isdisjoint(self.bench.outputs_on())
            if 0 < self.due <= self.heard and not dark:
                self.due = 0
                self.action()


class Site:
    """One process at a time. `problems` gathers what went wrong."""

    def __init__(self, sim: WatchedStation, folder: Path) -> None:
        self.sim, self.folder = sim, folder
        self.db = folder / "wafer.db"
        self.problems: list[str] = []
        self.seconds_to_off = 0.0
        self._process: Any = None
        self._resume = False

    def start(self, terminal: str | None = None) -> None:
        """Every process but the first is a resume."""
        self._process = _context().Process(target=_command, args=(self.folder, self._resume, terminal))
        self._process.start()
        self._resume = True

    def at_message(self, number: int, action: Callable[[], object], under_light: bool = False) -> None:
        self.sim.due, self.sim.action, self.sim.under_light = self.sim.heard + number, action, under_light

    def start_and_reach(self, number: int, under_light: bool = False) -> bool:
        """Returns a moment after that message, with the process anywhere in its work; False if it ended before."""
        reached = threading.Event()
        self.at_message(number, reached.set, under_light)
        self.start()
        while not reached.wait(0.1):
            if not self.alive():
                return False
        time.sleep(0.001 * (number % 8))
        return True

    def alive(self) -> bool:
        return bool(self._process.is_alive())

    def wait_for(self, condition: Callable[[], object]) -> bool:
        """False if the process ends, or the deadline passes, without it."""
        deadline = time.monotonic() + DEADLINE_SECONDS
        while not condition() and self.alive() and time.monotonic() < deadline:
            time.sleep(0.05)
        return bool(condition())

    def send(self, name: str) -> None:
        """Ctrl-C comes twice, as it does from someone in a hurry."""
        for _ in range(2 if name == "SIGINT" else 1):
            if self.alive():
                with suppress(ProcessLookupError):
                    os.kill(self._process.pid, getattr(signal, name))
                time.sleep(0.003)

    def finish(self) -> int | None:
        """The exit status, or None if it hung."""
        self._process.join(DEADLINE_SECONDS)
        status = self._process.exitcode
        self._process.kill()
        self._process.join()
        self.sim.due = 0
        return status

    def output(self) -> str:
        return (self.folder / "output.txt").read_text(encoding="utf-8")


@cache
def _context() -> Any:
    context = multiprocessing.get_context("forkserver")
    drivers = [path.partition(":")[0] for table in DRIVERS.values() for path in table.values()]
    context.set_forkserver_preload([*_WARM, *drivers])
    return context


def _command(folder: Path, resume: bool, terminal: str | None) -> None:
    gc.freeze()  # or its first collection would copy every page that it shares with its parent
    os.setsid()  # an alarm must not reach the terminal of the campaign
    os.chdir(folder)
    with Path("output.txt").open("w", encoding="utf-8") as output:
        descriptor = os.open(terminal, os.O_WRONLY | os.O_NOCTTY) if terminal else output.fileno()
        for stream in (1, 2):
            os.dup2(descriptor, stream)
    sys.stdout, sys.stderr = (os.fdopen(stream, "w", encoding="utf-8", closefd=False) for stream in (1, 2))
    arguments = ["run", "recipe.toml", "--station", "station.toml", "--db", "wafer.db"]
    sys.exit(mosprobe([*arguments, "--resume"] if resume else arguments))
