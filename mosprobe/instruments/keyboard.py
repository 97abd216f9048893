"""Asks the operator at the terminal, and waits for Enter."""

import sys
import time

from mosprobe.core.errors import InstrumentError
from mosprobe.core.printing import tell

# Seconds. A manual lamp's prompt comes with the presoak bias on, so nobody may be waited for without end.
PATIENCE = 3600.0


def wait_for_enter(instruction: str) -> None:
    at_terminal = bool(sys.stdin and sys.stdin.isatty())
    if at_terminal:
        _forget_typed_keys()
    tell(f"{instruction} Then press Enter. ", end="")
    if not sys.stdin or (at_terminal and not _key_within(PATIENCE)) or not sys.stdin.readline():
        tell("")
        raise InstrumentError(f"Nobody is at the terminal to do this: {instruction}")


def _forget_typed_keys() -> None:
    """An Enter pressed twice would answer the next prompt, and file this device's sweeps under the next one's name."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _key_within(seconds: float) -> bool:
    if sys.platform == "win32":
        import msvcrt

        deadline = time.monotonic() + seconds
        while not msvcrt.kbhit() and time.monotonic() < deadline:
            time.sleep(0.05)
        return bool(msvcrt.kbhit())
    else:
        import select

        return bool(select.select([sys.stdin], [], [], seconds)[0])
