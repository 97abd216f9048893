"""A test that an instrument runs by itself: timed steps, measured as the station's clock passes them."""

from abc import ABC, abstractmethod

import numpy as np

from mosprobe.core.sweep import Array


class Timeline(ABC):
    def __init__(self, durations: Array) -> None:
        self.ends = np.cumsum(durations)
        self.elapsed = 0.0
        self.done = 0

    @property
    def time_to_go(self) -> float:
        return float(self.ends[-1]) - self.elapsed

    @property
    def over(self) -> bool:
        return self.done == len(self.ends)

    def run(self, seconds: float) -> float:
        """Measures the steps that end within this time, and gives the time that is left after the last of them."""
        start, until = self.done, self.elapsed + seconds
        stop = int(np.searchsorted(self.ends, until + 1e-9, "right"))
        if stop > start:
            self.done = stop
            self.measure(slice(start, stop), np.diff(self.ends[start:stop], prepend=self.elapsed))
            seconds = max(until - float(self.ends[stop - 1]), 0.0)
            self.hold(min(self.done, len(self.ends) - 1))
        self.elapsed = until
        return seconds

    @abstractmethod
    def hold(self, step: int) -> None:
        """Sets the outputs to those of a step."""

    @abstractmethod
    def measure(self, steps: slice, seconds: Array) -> None:
        """Takes the readings of steps that each last so much longer."""

    @abstractmethod
    def finish(self) -> None:
        """Leaves the outputs as the end of a test, or an abort, does."""
