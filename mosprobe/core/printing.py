"""The one way to the terminal. No work waits for a reader, or ends because the reader has gone."""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, TextIO

TERMINAL = "CONOUT$" if sys.platform == "win32" else "/dev/tty"
# A closed pipe, the same on Windows, and a terminal that was hung up.
_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO)
_MOST_WAITING = 64  # pieces of streamed data that may wait in memory for a slow reader
_SLICE_SECONDS = 0.1  # Windows delivers no Ctrl-C during a wait


class Outlet:
    """Stands in for a standard stream, and leaves the writing to the printer's thread."""

    def __init__(self, stream: TextIO | None, printer: "Printer") -> None:
        self.stream = stream
        self.printer = printer
        self.failure: Exception | None = None

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() takes text, not {type(text).__name__}")
        if self.printer.retired:  # somebody, such as a log handler, has kept this object
            self.deliver(text, flush=True)
        else:
            self.printer.queue.put((self, text))
        return len(text)

    def writelines(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.write(text)

    def flush(self) -> None:
        """The printer flushes by itself."""

    def isatty(self) -> bool:
        return bool(self.stream and self.stream.isatty())

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def deliver(self, text: str, flush: bool) -> None:
        if self.failure or self.stream is None:
            return
        try:
            try:
                self.stream.write(text)
            except UnicodeEncodeError:
                self.stream.write(text.encode("ascii", "backslashreplace").decode())
            if flush:
                self.stream.flush()
        except Exception as error:
            self.failure = error
            # Or Python would fail on the same stream again as it exits, and change the exit status.
            with suppress(OSError, ValueError), os.fdopen(os.open(os.devnull, os.O_WRONLY), "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())


class Printer:
    """One thread for both streams, so that their lines keep their order on one screen."""

    def __init__(self) -> None:
        self.queue: SimpleQueue[tuple[Outlet, str] | threading.Event | None] = SimpleQueue()
        self.out, self.err = Outlet(sys.stdout, self), Outlet(sys.stderr, self)
        self.alarms: list[threading.Thread] = []
        self.users = 0
        self.retired = False
        threading.Thread(target=self._serve, name="printer", daemon=True).start()

    def drain(self, patience: float = float("inf")) -> bool:
        """Waits for all that was printed to be taken, and says whether it was."""
        deadline, reached = time.monotonic() + patience, threading.Event()
        self.queue.put(reached)
        while not reached.wait(_SLICE_SECONDS):
            if time.monotonic() > deadline:
                return False
        for thread in self.alarms:
            while thread.is_alive() and time.monotonic() < deadline:
                thread.join(_SLICE_SECONDS)
        return True

    def lost_output(self) -> Exception | None:
        """Why standard output could not be written, unless it is just that its reader had seen enough."""
        return None if getattr(self.out.failure, "errno", None) in _READER_GONE else self.out.failure

    def _serve(self) -> None:
        while (item := self.queue.get()) is not None:
            if isinstance(item, threading.Event):
                self.out.deliver("", flush=True)
                item.set()
                continue
            outlet, text = item
            if outlet is self.err:
                self.out.deliver("", flush=True)
            outlet.deliver(text, flush=outlet is self.err or self.queue.empty())


_active: list[Printer] = []
_changing = threading.Lock()


@contextmanager
def unblocked() -> Iterator[Printer]:
    """Within it, printing returns at once. Blocks nest, and only the end of the outermost waits for the reader."""
    with _changing:
        if not _active:
            _active.append(Printer())
            sys.stdout, sys.stderr = _active[0].out, _active[0].err
        printer = _active[0]
        printer.users += 1
    try:
        yield printer
    finally:
        with _changing:
            printer.users -= 1
            if last := not printer.users:
                _active.clear()
                sys.stdout, sys.stderr = printer.out.stream, printer.err.stream
        if last:
            try:
                printer.drain()
            finally:
                printer.retired = True
                printer.queue.put(None)


def tell(message: str, end: str = "\n") -> None:
    """A message on standard error."""
    with unblocked():
        print(message, end=end, file=sys.stderr)


def stream(texts: Iterable[str]) -> None:
    """Data for standard output that may be larger than memory. It is made only as fast, and as long, as it is read."""
    with unblocked() as printer:
        for text in texts:
            sys.stdout.write(text)
            if printer.queue.qsize() > _MOST_WAITING:
                printer.drain()
            if printer.out.failure:
                break
        printer.drain()
        if failure := printer.lost_output():
            raise failure


def reach_terminal(message: str) -> None:
    """Shows a message on the terminal itself if standard error leads elsewhere, as to a `tee` that Ctrl-C has ended."""

    def show() -> None:
        with suppress(OSError), os.fdopen(os.open(TERMINAL, os.O_WRONLY), "w", errors="replace") as terminal:
            terminal.write(f"\a\n{message}\n")

    with unblocked() as printer:
        if not printer.err.isatty():
            thread = threading.Thread(target=show, name="alarm", daemon=True)
            thread.start()
            printer.alarms.append(thread)
