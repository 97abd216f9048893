"""A staircase sweep under way, of an SMU or of the capacitance unit's bias."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.b1500.syntax import DUMMY, Datum, number, require, whole
from mosprobe.mocks.timeline import Timeline

# The data of some steps, given how much longer each of them lasts: a list for each step.
Reader = Callable[[slice, Array], list[list[Datum]]]


@dataclass
class Staircase:
    """What WV, WT and WM set, or WDCV, WTDCV and WMDCV. `arguments` are those of the first, for `*LRN?`."""

    slot: int = 0
    levels: Array | None = None
    arguments: tuple[str, ...] = ()
    times: tuple[float, ...] = (0.0,) * 5
    auto_abort: int = 1
    post: int = 1

    def set_times(self, hold: str, delay: str, *others: str) -> None:
        require(len(others) <= 3)
        rest = [number(text, 0, 65.535) for text in (*others, "0", "0", "0")[:3]]
        self.times = (number(hold, 0, 655.35), number(delay, 0, 65.535), *rest)

    def set_ending(self, auto_abort: str, post: str = "1") -> None:
        self.auto_abort, self.post = whole(auto_abort, (1, 2)), whole(post, (1, 2))

    def learn(self, source: str, suffix: str) -> str:
        settings = [f"WM{suffix}{self.auto_abort},{self.post}", f"WT{suffix}{','.join(map(str, self.times))}"]
        return ";".join([*settings, f"{source}{','.join(self.arguments)}"] if self.arguments else settings)


class Sweep(Timeline):
    """`force` sets the swept source. It stays on afterwards, at the start or the stop value."""

    def __init__(self, staircase: Staircase, reading_time: float, force: Callable[[float], None], read: Reader) -> None:
        assert staircase.levels is not None
        hold, delay, step_delay, *_ = staircase.times
        durations = np.full(len(staircase.levels), delay + max(reading_time, step_delay))
        durations[0] += hold
        super().__init__(durations)
        self.staircase, self.levels, self.force, self.read = staircase, staircase.levels, force, read
        self.points: list[list[Datum]] = []
        self.stopped_itself = False
        self.afterwards: Callable[[], None] = lambda: None

    def hold(self, step: int) -> None:
        self.force(float(self.levels[step]))

    def measure(self, steps: slice, seconds: Array) -> None:
        for point in self.read(steps, seconds):
            self.points.append(point)
            if self.staircase.auto_abort == 2 and any(datum.status != "N" for datum in point):
                dummies = [datum._replace(status="V", value=DUMMY) for datum in point]
                self.points += [dummies] * (len(self.levels) - len(self.points))
                self.done, self.stopped_itself = len(self.levels), True
                return

    def finish(self) -> None:
        self.hold(-1 if self.over and self.staircase.post == 2 and not self.stopped_itself else 0)
        self.afterwards()

    def data(self, with_source: bool) -> list[Datum]:
        data = []
        for step, (point, level) in enumerate(zip(self.points, self.levels.tolist(), strict=False), 1):
            source = Datum("E" if step == len(self.levels) else "W", self.staircase.slot, "V", level)
            data += [*point, source] if with_source else point
        return data
