"""How a run shows what it is doing, and asks for a hand."""

import sys
from dataclasses import dataclass

from mosprobe.instruments.operators import wait_for_enter


@dataclass(frozen=True)
class Progress:
    """`done` of `steps` sweeps are stored or skipped; `die` and `device` are where the probes are going."""

    done: int
    steps: int
    seconds_left: float
    die: str
    device: str


class Observer:
    """This one shows only alarms and prompts. Override what you want to see; every call comes on the run's thread."""

    def progress(self, progress: Progress) -> None:
        """Called before every sweep, and at the end."""

    def note(self, message: str) -> None:
        """Something went as planned."""

    def warn(self, message: str) -> None:
        """Something went wrong, and the run goes on."""

    def alarm(self, message: str) -> None:
        """An output may still be on."""
        print(message, file=sys.stderr)

    def ask(self, instruction: str) -> None:
        """Returns once the operator has done it."""
        if sys.stdin and sys.stdin.isatty():
            _forget_typed_keys()
        wait_for_enter(instruction)


def _forget_typed_keys() -> None:
    """An Enter pressed twice would answer the next prompt, and file this device's sweeps under the next one's name."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
