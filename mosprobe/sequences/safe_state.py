"""Connects to a station, and leaves it safe however the work ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mosprobe.core.errors import OUTPUT_MAY_BE_ON, InstrumentError
from mosprobe.instruments.driver import retry
from mosprobe.instruments.rack import Rack, connect
from mosprobe.instruments.station import Station

Say = Callable[[str], None]


@contextmanager
def connected(station: Station, ask: Say, warn: Say, alarm: Say) -> Iterator[Rack]:
    """The rack with every output off, before and after. Enter it under a SignalGuard, so that neither is cut short.

    An output that cannot be confirmed off goes to `alarm`, fails work that had otherwise succeeded, and gives
    whatever is raised the exit status OUTPUT_MAY_BE_ON.
    """
    with connect(station, ask=ask) as rack:
        try:
            yield rack
        except BaseException as error:
            if _leave_safe(rack, warn, alarm):
                mark_unsafe(error)
            raise
        if live := _leave_safe(rack, warn, alarm):
            raise mark_unsafe(
                InstrumentError(f"Everything is measured, but the {' and the '.join(live)} did not switch off.")
            )


def mark_unsafe(error: BaseException) -> BaseException:
    """The error keeps its type, so that a script's `except` clauses see Ctrl-C as Ctrl-C."""
    vars(error)["exit_status"] = OUTPUT_MAY_BE_ON
    return error


def _leave_safe(rack: Rack, warn: Say, alarm: Say) -> list[str]:
    """Outputs off, and then probes up. Returns the roles that may still be live."""
    failures = rack.switch_off()
    live = rack.live()
    for role in live:
        _say(alarm, f"DANGER: THE {role.upper()} MAY STILL BE ON. Switch it off by hand. {failures.get(role, '')}")
    for role in failures.keys() - live:
        _say(warn, f"The {role} had no output on, but did not answer at the end. {failures[role]}")
    if rack.prober:
        try:
            retry(rack.prober.separate)  # it refuses while a source may be live
        except InstrumentError as error:
            _say(warn, f"The probes may still be down. {error}")
    return live


def _say(say: Say, message: str) -> None:
    with suppress(Exception):  # a closed terminal or a full disk must not keep the clean-up from its next step
        say(message)
