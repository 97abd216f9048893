"""How a run shows what it is doing, and asks for a hand."""

from dataclasses import dataclass

from mosprobe.core.printing import reach_terminal, tell
from mosprobe.instruments.keyboard import wait_for_enter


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
        tell(message)
        reach_terminal(message)

    def ask(self, instruction: str) -> None:
        """Returns once the operator has done it."""
        wait_for_enter(instruction)
