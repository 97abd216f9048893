"""The campaign's disturbances. Each runs one process, strikes at a message, checks the ending, and says if it hit."""

import os
import re
import select
import signal
import sqlite3
import time
from collections.abc import Callable, Collection
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.campaign_site import Site
from mosprobe.core.errors import OUTPUT_MAY_BE_ON
from mosprobe.mocks.faults import LASTING, TRANSIENT, Fault

Strike = Callable[[Site, int], bool]
# The outputs that nobody can switch off while this instrument is dead.
SOURCES_OF = {"analyzer": ("SMU", "CVU"), "meter": ("LCR",), "light": ("LED",)}


def _instrument_fault(kind: str, site: Site, at: int) -> bool:
    """One transient fault is retried, and a lasting one stops the run."""
    before = len(site.sim.struck)
    site.sim.inject(Fault(kind, at=at))
    site.start()
    _check_ending(site, kind, {0, 1, OUTPUT_MAY_BE_ON} if kind in LASTING else {0})
    return len(site.sim.struck) > before


def _signal(name: str, site: Site, at: int) -> bool:
    """It may come when all is done."""
    number = getattr(signal, name)
    if site.start_and_reach(at):
        site.send(name)
    if name == "SIGKILL":
        return site.finish() == -number
    return _check_ending(site, name, {128 + number, 0, -number}) == 128 + number


def _paused_terminal(site: Site, at: int) -> bool:
    """Ctrl-S, and then a fault that has to be reported. The whole run must end before anything is read."""
    import termios

    screen, terminal = os.openpty()
    try:
        termios.tcflow(terminal, termios.TCOOFF)
        site.sim.inject(Fault("drop", at=at))
        site.start(os.ttyname(terminal))
        if not site.wait_for(lambda: _is_completed(site.db)):
            site.problems.append("the run waited for a paused terminal")
        site.problems += [f"{source} is on behind a paused terminal" for source in site.sim.outputs_on()]
        termios.tcflow(terminal, termios.TCOON)
        shown = b""
        while (ready := select.select([screen], [], [], 0.05)[0]) or site.alive():
            shown += os.read(screen, 65536) if ready else b""
        if b"is complete" not in shown:
            site.problems.append(f"the released terminal showed only {shown[-300:]!r}")
        _check_ending(site, "a paused terminal", {0})
    finally:
        os.close(screen)
        os.close(terminal)
    return True


def _is_completed(db: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{db.as_uri()}?mode=ro", uri=True)) as connection:
            return connection.execute("SELECT outcome FROM run").fetchall() == [("completed",)]
    except sqlite3.Error:
        return False


def _lock(interrupt: bool, site: Site, at: int) -> bool:
    """Another program holds the write lock until the run says that it waits, or until Ctrl-C has ended the run."""
    # Only the light stays on while a sweep is stored, and the recipe's lit sweeps are in its first third.
    if not (site.start_and_reach(1 + at // 3, under_light=True) if interrupt else site.start_and_reach(at)):
        _check_ending(site, "a lock", {0})
        return False
    with closing(sqlite3.connect(site.db, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        if interrupt:
            time.sleep(0.3)  # for the run to come up against it
            site.send("SIGINT")
            sent = time.monotonic()
            site.wait_for(lambda: not site.sim.outputs_on())
            site.seconds_to_off = max(site.seconds_to_off, time.monotonic() - sent)
            return _check_ending(site, "Ctrl-C under a lock", {130, 0, -signal.SIGINT}) == 130
        waited = site.wait_for(lambda: "to unlock" in site.output())
        if not waited and site.alive():
            site.problems.append("the run did not say that it waits for a lock")
        site.problems += [f"{source} is on while the database is locked" for source in site.sim.outputs_on()]
    _check_ending(site, "a lock", {0})
    return waited


def _vanished_database(deleted: bool, site: Site, at: int) -> bool:
    """The next process goes on from the rescued copy of a deleted file, and from a renamed file itself."""
    renamed = site.folder / "renamed.db"
    site.at_message(at, site.db.unlink if deleted else partial(site.db.rename, renamed))
    site.start()
    status = _check_ending(site, "a vanished database", {0, 1})
    if site.db.exists():
        return False
    copy = re.search(r"saved in (\S+\.db)", site.output())
    if status != 1 or not copy:
        site.problems.append(f"a vanished database went unnoticed: {site.output()}")
    else:
        (Path(copy[1]) if deleted else renamed).rename(site.db)
    return True


def _check_ending(site: Site, cause: str, expected: Collection[int]) -> int | None:
    status, sim = site.finish(), site.sim
    if status not in expected:
        site.problems.append(f"{cause} ended the run with {status}: {site.output()}")
    dead = [role for role, instrument in sim.instruments.items() if instrument.dead]
    beyond_reach = tuple(name for role in dead for name in SOURCES_OF.get(role, ()))
    live = sim.outputs_on()
    site.problems += [f"{source} is on after {cause}" for source in live if not source.startswith(beyond_reach)]
    if live and (status != OUTPUT_MAY_BE_ON or "MAY STILL BE ON" not in site.output()):
        site.problems.append(f"{live} stayed on, and the run ended with {status}: {site.output()}")
    return status


FAULTS: dict[str, Strike] = {kind: partial(_instrument_fault, kind) for kind in (*TRANSIENT, *LASTING)}
SIGNALS: dict[str, Strike] = {name: partial(_signal, name) for name in ("SIGINT", "SIGTERM", "SIGKILL", "SIGTSTP")}
MISHAPS: dict[str, Strike] = {
    "paused terminal": _paused_terminal,
    "lock": partial(_lock, False),
    "lock and SIGINT": partial(_lock, True),
    "renamed database": partial(_vanished_database, False),
    "deleted database": partial(_vanished_database, True),
}
STRIKES = FAULTS | SIGNALS | MISHAPS
