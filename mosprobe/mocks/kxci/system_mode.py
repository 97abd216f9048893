"""System mode: sweeps defined on the DE, SS and SM pages, run from MD, and read from the buffer."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.kxci.smus import MOST, Smus
from mosprobe.mocks.kxci.syntax import WRONG_PAGE, Command, Obey, number, quoted, refusal, require, sweep_points, whole
from mosprobe.mocks.metering import CHANNELS
from mosprobe.mocks.sourcing import Drive
from mosprobe.mocks.timeline import Timeline

VAR1, VAR2, CONSTANT, FOLLOWER = 1, 2, 3, 4
BUFFER_LENGTH = 4096
_MODES = {1: "V", 2: "I", 3: "common"}


@dataclass(frozen=True)
class Channel:
    names: dict[str, str]
    forces: str
    function: int


@dataclass
class Buffer:
    """Readings by name, each a status letter and a value, and their times."""

    readings: dict[str, list[tuple[str, float]]] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)


class SystemMode:
    def __init__(self, smus: Smus) -> None:
        self.smus, self.bench = smus, smus.bench
        self.page = ""
        self.reset()

    def reset(self) -> None:
        self.channels: dict[int, Channel] = {}
        self.sweep: Drive | None = None
        self.lists: dict[int, Drive] = {}
        self.steps: dict[int, Drive] = {}
        self.constants: dict[int, Drive] = {}
        self.ratios: dict[int, float] = {}
        self.offsets: dict[int, float] = {}
        self.standby: dict[int, int] = {}
        self.times = {"HT": 0.0, "DT": 0.0, "WT": 0.0, "IN": 0.01}
        self.samples, self.display = 1, 1
        self.listed: list[str] = []
        self.plotted: dict[str, str] = {}
        self.buffer = Buffer()

    def commands(self) -> dict[str, Command]:
        sources: dict[str, Obey] = {"R": self._sweep, "L": self._list, "P": self._step, "C": self._constant}
        times = {"HT": ("SS", 0, 655.3), "DT": ("SS", 0, 6.553), "WT": ("SM", 0, 100), "IN": ("SM", 0.01, 10)}
        return {
            "CH": Command(self._channel, "DE"),
            **{unit + kind: Command(partial(obey, unit), "SS") for unit in "VI" for kind, obey in sources.items()},
            **{name: Command(partial(self._time, name, low, high), page) for name, (page, low, high) in times.items()},
            "RT": Command(partial(self._follow, "ratios", 10), "SS"),
            "FS": Command(partial(self._follow, "offsets", MOST["V"]), "SS"),
            "ST": Command(lambda smu, on: self.standby.update({whole(smu, CHANNELS): whole(on, (0, 1))}), "SS"),
            "DM": Command(lambda mode: setattr(self, "display", whole(mode, (1, 2))), "SM"),
            "LI": Command(self._list_names, "SM"),
            **{axis: Command(partial(self._plot, axis), "SM") for axis in ("XN", "YA", "YB")},
            "NR": Command(self._samples, "SM"),
            "ME": Command(self._measure),
            "DO": Command(self._all_points),
            "RD": Command(self._one_point),
        }

    # Defining a test

    def _channel(self, channel: str, *definition: str) -> None:
        smu = whole(channel, CHANNELS)
        if definition:
            require(len(definition) == 4)
            names = {"V": quoted(definition[0]), "I": quoted(definition[1])}
            forces, function = _MODES[whole(definition[2], _MODES)], whole(definition[3], range(1, 5))
            require(max(map(len, names.values())) <= 6 and (forces != "common" or function == CONSTANT))
            self.channels[smu] = Channel(names, forces, function)
        else:
            self.channels.pop(smu, None)
        self.lists.pop(smu, None)

    def _sweep(self, forces: str, kind: str, start: str, stop: str, *rest: str) -> None:
        spacing = whole(kind, range(1, 5))
        require(len(rest) == (2 if spacing == 1 else 1))
        first, last = _coarse(forces, start), number(stop)
        if spacing == 1:
            levels = np.array(sweep_points(first, last, _coarse(forces, rest[0]), 1024))
        else:
            require(first * last > 0)
            decades = sweep_points(0, math.log10(last / first), 1 / {2: 10, 3: 25, 4: 50}[spacing], 1024)
            levels = first * 10 ** np.array(decades)
        self.sweep, self.lists = self.smus.drive(forces, levels, rest[-1]), {}

    def _list(self, forces: str, channel: str, master: str, compliance: str, *levels: str) -> None:
        smu = self._defined(channel, forces, VAR1)
        whole(master, (0, 1))
        require(0 < len(levels) <= BUFFER_LENGTH)
        self.lists[smu] = self.smus.drive(forces, np.array([number(level) for level in levels]), compliance)

    def _step(self, forces: str, start: str, step: str, count: str, compliance: str, index: str = "1") -> None:
        levels = _coarse(forces, start) + _coarse(forces, step) * np.arange(whole(count, range(1, 33)))
        self.steps[whole(index, range(1, 5))] = self.smus.drive(forces, levels.round(15), compliance)

    def _constant(self, forces: str, channel: str, level: str, compliance: str) -> None:
        drive = self.smus.drive(forces, number(level), compliance)
        self.constants[self._defined(channel, forces, CONSTANT)] = drive

    def _defined(self, channel: str, forces: str, function: int) -> int:
        smu = whole(channel, self.channels)
        defined = self.channels[smu]
        require(defined.forces.replace("common", "V") == forces and defined.function == function)
        return smu

    def _time(self, name: str, low: float, high: float, seconds: str) -> None:
        self.times[name] = number(seconds, low, high)

    def _follow(self, table: str, most: float, value: str, channel: str | None = None) -> None:
        smus = CHANNELS if channel is None else [whole(channel, CHANNELS)]
        getattr(self, table).update(dict.fromkeys(smus, number(value, -most, most)))

    def _list_names(self, *names: str) -> None:
        require(0 < len(names) <= 6)
        self.listed = [self._name(name) for name in names]

    def _plot(self, axis: str, name: str, scale: str, low: str, high: str) -> None:
        require(whole(scale, (1, 2)) and number(low) != number(high))
        self.plotted[axis] = self._name(name)

    def _name(self, text: str) -> str:
        require(any(quoted(text) in channel.names.values() for channel in self.channels.values()))
        return quoted(text)

    def _samples(self, count: str) -> None:
        self.samples = whole(count, range(1, 1 + (1024 if self.smus.emulating else BUFFER_LENGTH)))

    # Running it

    def _measure(self, action: str) -> None:
        choice = whole(action, range(1, 5))
        if choice == 4:
            self.bench.abort()
            return
        if self.page != "MD":
            raise refusal(WRONG_PAGE)
        drives, durations = self._plan()
        kept = self.buffer if choice == 3 else Buffer()
        require(len(kept.times) + len(durations) <= BUFFER_LENGTH)
        self.buffer = kept
        self.bench.start(SmuTest(self, drives, durations))

    def _plan(self) -> tuple[dict[int, Drive], Array]:
        """Each SMU's level at every point, VAR1 varying fastest, and each point's duration."""
        require(self.channels)
        swept = {smu: self.lists.get(smu, self.sweep) for smu in self._with(VAR1)}
        stepped = {smu: self.steps.get(index + 1) for index, smu in enumerate(self._with(VAR2))}
        inner, outer = self._length(swept, self.samples), self._length(stepped, 1)
        drives = {smu: drive._replace(level=np.tile(drive.level, outer)) for smu, drive in swept.items() if drive}
        require(drives or not self._with(FOLLOWER))
        for smu in self._with(FOLLOWER):
            leader = drives[min(swept)]
            levels = leader.level * self.ratios.get(smu, 1.0) + self.offsets.get(smu, 0.0)
            drives[smu] = self.smus.drive(leader.forces, levels, f"{leader.compliance:g}")
        drives |= {smu: drive._replace(level=np.repeat(drive.level, inner)) for smu, drive in stepped.items() if drive}
        drives |= {smu: self._held(smu, inner * outer) for smu in self._with(CONSTANT)}
        readings = self.smus.reading_time * max(len(self.measured), 1)
        durations = np.full(inner, self.times["DT"] + readings if swept else max(self.times["IN"], readings))
        durations[0] += self.times["HT" if swept else "WT"]
        return drives, np.tile(durations, outer)

    def _held(self, smu: int, points: int) -> Drive:
        forces = self.channels[smu].forces
        if forces == "common":
            return Drive("V", np.zeros(points), MOST["I"])
        require(smu in self.constants and self.constants[smu].forces == forces)
        return self.constants[smu]._replace(level=np.full(points, self.constants[smu].level))

    def _with(self, function: int) -> list[int]:
        return sorted(smu for smu, channel in self.channels.items() if channel.function == function)

    def _length(self, drives: dict[int, Drive | None], default: int) -> int:
        """The one length that these channels' settings must share."""
        require(all(drive and drive.forces == self.channels[smu].forces for smu, drive in drives.items()))
        lengths = {len(drive.level) for drive in drives.values() if drive} or {default}
        require(len(lengths) == 1)
        return lengths.pop()

    @property
    def measured(self) -> list[str]:
        return self.listed if self.display == 2 else list(self.plotted.values())

    # Reading the buffer

    def _all_points(self, text: str) -> str:
        quirks = self.bench.options.quirks
        separator = "\x0e" if "0e-lists" in quirks else "\r\n" if "line-lists" in quirks else ","
        name, ending = self._column(quoted(text))
        points = self._points(name, ending)
        if ending == "S":
            return separator.join(status for status, _ in points)
        return separator.join(f"{status}{value: .{self.smus.digits - 1}E}" for status, value in points)

    def _one_point(self, text: str, position: str) -> str:
        name, ending = self._column(quoted(text))
        points, index = self._points(name, ending), whole(position, range(1, BUFFER_LENGTH + 1))
        if index > len(points):
            return "0"
        status, value = points[index - 1]
        return status if ending == "S" else f"{value:.{self.smus.digits - 1}E}"

    def _column(self, name: str) -> tuple[str, str]:
        """The name, and the T or S at its end that asks for times or status instead of values."""
        known = {name for channel in self.channels.values() for name in channel.names.values()}
        known |= self.buffer.readings.keys()
        if name[-1] in "TS" and (name not in known or "name-endings" in self.bench.options.quirks):
            require(name[:-1] in known or name in {f"CH{smu}T" for smu in self.channels})
            return name[:-1], name[-1]
        require(name in known)
        return name, ""

    def _points(self, name: str, ending: str) -> list[tuple[str, float]]:
        return [("", time) for time in self.buffer.times] if ending == "T" else self.buffer.readings.get(name, [])


def _coarse(forces: str, text: str) -> float:
    """A start or step under 1 mV silently becomes zero."""
    value = number(text)
    return 0.0 if forces == "V" and abs(value) < 1e-3 else value


class SmuTest(Timeline):
    """Takes over the SMUs: whatever user mode had left on goes off."""

    def __init__(self, mode: SystemMode, drives: dict[int, Drive], durations: Array) -> None:
        super().__init__(durations)
        self.mode, self.drives = mode, drives
        self.scatter = mode.smus.scatter(drives, len(durations))

    def hold(self, step: int) -> None:
        self.mode.bench.smus = {smu: each._replace(level=float(each.level[step])) for smu, each in self.drives.items()}

    def measure(self, steps: slice, seconds: Array) -> None:
        mode, kept = self.mode, len(seconds)
        drives = {smu: drive._replace(level=drive.level[steps]) for smu, drive in self.drives.items()}
        readings = mode.smus.read(drives, seconds, {smu: draws[:, steps] for smu, draws in self.scatter.items()})
        limited = np.any([each.status == "C" for each in readings.values()], axis=0)
        if mode.smus.exit_on_compliance and limited.any():
            kept, self.done = int(limited.argmax()) + 1, len(self.ends)
        mode.buffer.times += self.ends[steps][:kept].tolist()
        for smu, (values, status) in readings.items():
            for quantity, name in mode.channels[smu].names.items():
                if name in mode.measured:
                    points = list(zip(status.tolist(), values[quantity].tolist(), strict=True))
                else:
                    # Unmeasured names raise no error: a source reads as its setting, and the rest as zero.
                    points = [("N", level) for level in drives[smu].level * (quantity == drives[smu].forces) + 0.0]
                mode.buffer.readings.setdefault(name, []).extend(points[:kept])

    def finish(self) -> None:
        bench = self.mode.bench
        bench.smus = {smu: drive for smu, drive in bench.smus.items() if not self.mode.standby.get(smu)}
