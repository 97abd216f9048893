"""Turns Ctrl-C and its relatives into one exception, raised only where stopping is safe."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

# A closed terminal sends SIGHUP, and Ctrl-Break on Windows SIGBREAK. Ctrl-Z, SIGTSTP, would freeze a run under bias.
_NAMES = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGHUP", "SIGBREAK", "SIGTSTP")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """A signal ended the run. As it is no Exception, no retry or driver swallows it."""

    def __init__(self, number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(number).name}.")
        self.exit_status = 128 + number


class SignalGuard:
    """Holds signals back, except inside `interruptible`. So a clean-up runs to its end however often Ctrl-C comes.

    Only the main thread gets signals; in any other, the guard does nothing.
    """

    def __init__(self) -> None:
        self._received: int | None = None
        self._interruptible = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not under_nohup:
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        with self._allowing(True):
            self.check()
            yield

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """A stretch that must not be cut in half. A signal that comes meanwhile takes effect at its end."""
        with self._allowing(False):
            yield
        if self._interruptible:
            self.check()

    @property
    def signalled(self) -> bool:
        return self._received is not None

    def check(self) -> None:
        """Raises if a signal has come."""
        if self._received is not None:
            self._interruptible = False
            raise Stopped(self._received)

    @contextmanager
    def _allowing(self, allowed: bool) -> Iterator[None]:
        before, self._interruptible = self._interruptible, allowed
        try:
            yield
        finally:
            self._interruptible = before

    def _receive(self, number: int, _frame: object) -> None:
        self._received = self._received or number
        if self._interruptible:
            self.check()
