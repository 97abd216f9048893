"""A run on the terminal: a progress bar with the time left, messages above it, and prompts."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
from rich.progress import Progress as Bar

from mosprobe.cli.terminal import console, say, tell
from mosprobe.core.describe import count, duration, first_lines
from mosprobe.core.printing import reach_terminal, unblocked
from mosprobe.sequences.observer import Observer, Progress

if TYPE_CHECKING:
    from mosprobe.pipeline.running.run import RunSummary

_LOG_LINE_SECONDS = 30.0
_MOST_LINES = 20


class Display(Observer):
    """Writes to standard error. In a file or pipe the bar becomes a line now and then."""

    def __init__(self) -> None:
        self._screen = console(stderr=True)
        columns = MofNCompleteColumn(), BarColumn(), TextColumn("{task.description}", markup=False)
        hidden = not self._screen.is_terminal
        self.bar = Bar(
            *columns, console=self._screen, transient=True, disable=hidden, redirect_stdout=False, refresh_per_second=4
        )
        self._task = self.bar.add_task("Connecting", total=None)
        self._last_line = -float("inf")

    def progress(self, progress: Progress) -> None:
        text = f"{duration(progress.seconds_left)} left; die {progress.die}, {progress.device}"
        self.bar.update(self._task, completed=progress.done, total=progress.steps, description=text)
        if self.bar.disable and time.monotonic() - self._last_line >= _LOG_LINE_SECONDS:
            self._last_line = time.monotonic()
            self._show(f"{progress.done}/{progress.steps} sweeps, {text}")

    def note(self, message: str) -> None:
        self._show(message)

    def warn(self, message: str) -> None:
        self._show(f"Warning: {message}", "yellow")

    def alarm(self, message: str) -> None:
        self._show(message, "bold white on red")
        self._screen.bell()
        reach_terminal(message)

    def ask(self, instruction: str) -> None:
        self.bar.stop()
        super().ask(instruction)
        self.bar.start()

    def _show(self, text: str, style: str | None = None) -> None:
        self._screen.print(text, style=style)


@contextmanager
def run_display() -> Iterator[Observer]:
    """The observer to give `run_recipe` for the progress that `mosprobe run` shows."""
    with unblocked():
        display = Display()
        display.bar.start()
        try:
            yield display
        finally:
            display.bar.stop()


def show_summary(summary: "RunSummary") -> None:
    say(f"Run {summary.run} is complete: {count(summary.sweeps, 'sweep')}, {count(summary.results, 'result')}.", "bold")
    if summary.simulated:
        tell("The station was simulated, and its sweeps and results are marked so.", "yellow")
    for heading, lines in (
        ("Flagged devices", summary.flags),
        ("Failed extractions", summary.failures),
        ("Out of limits", summary.out_of_limits),
        ("Notices", summary.notices),
    ):
        if lines:
            say(f"{heading} ({len(lines)}):", "yellow")
            say("\n".join(f"  {line}" for line in first_lines(lines, _MOST_LINES, " in the report")))
