"""What every simulated instrument offers the server."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from inspect import signature

from mosprobe.mocks.bench import Bench


class Refusal(Exception):
    """A command that the instrument does not obey, with its own code and wording."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code, self.text = code, text


@lru_cache(maxsize=256)
def argument_counts(handler: Callable[..., object]) -> range:
    """How many arguments a command takes, going by the function that obeys it."""
    parameters = signature(handler).parameters.values()
    named = [each for each in parameters if each.kind is not each.VAR_POSITIONAL]
    fewest = sum(each.default is each.empty for each in named)
    return range(fewest, len(named) + 1 if len(named) == len(parameters) else sys.maxsize)


class Instrument(ABC):
    """Messages and replies are text without terminators; a binary block is carried as Latin-1."""

    message_end = b"\n"
    # Whether an unread reply waits for the next connection, as it does in a GPIB instrument's output queue.
    keeps_replies = False
    hislip = False

    def __init__(self, bench: Bench) -> None:
        self.bench, self.options = bench, bench.options
        self.dead = False
        self.deaf_until = 0.0  # on the monotonic wall clock; messages queue until then

    @abstractmethod
    def answer(self, message: str) -> str | None:
        """Obeys a message. None is no reply at all."""

    @abstractmethod
    def refuse(self, message: str) -> str | None:
        """Reports a message as rejected, whatever it says."""

    def reply_end(self, reply: str) -> bytes:
        return b"\n"

    def waiting_data(self) -> str | None:
        """Takes the data that a client gets by reading, without asking for them."""
        return None

    def clears_output(self, message: str) -> bool:
        """Whether this message discards the replies that have not been sent yet."""
        return False

    def has(self, quirk: str) -> bool:
        return quirk in self.options.quirks
