"""The 4210 and 4215 capacitance-voltage units, at the far end of their cables."""

import time
from functools import partial

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.bridge import FREQUENCIES, RANGES, Bridge, BridgeReadings
from mosprobe.mocks.instrument import Instrument
from mosprobe.mocks.kxci.syntax import (
    OVERFLOW,
    WRONG_PAGE,
    Command,
    Obey,
    number,
    refusal,
    require,
    sweep_points,
    whole,
)
from mosprobe.mocks.metering import LINE_CYCLE
from mosprobe.mocks.timeline import Timeline

MOST_BIAS, MOST_POINTS = 30.0, 4096
CABLE_LENGTH = 1.5
# Seconds of wall time for which a compensation leaves KXCI deaf, and the same with the quirk `long-compensation`.
COMPENSATION_SILENCE, LONG_SILENCE = 0.1, 0.7
_LENGTHS = (0.0, 1.5, 3.0, 4.0, 5.0, 6.0, 7.0)
_CUSTOM, _CVIV_TWO_WIRE, _CVIV_FOUR_WIRE = 4.0, (5.0,), (6.0, 7.0)
_CVIV_METRES = 0.75  # what a code that is not the CVIV's leaves unexplained
_OVERFLOW_FLAG = 1 << 28
_MODELS = {0: "ZTD", 1: "RX", 2: "CPG", 3: "CSRS", 4: "CPD", 5: "CSD", 7: "YTD"}


class Cvu:
    def __init__(self, mainframe: Instrument) -> None:
        self.mainframe, self.bench, self.options = mainframe, mainframe.bench, mainframe.options
        self.bridge = Bridge(self.bench)
        # The compensation of the plain cables, under None, and that of each configuration of a CVIV.
        self.constants: dict[object, dict[str, Array]] = {None: self.bridge.standards}
        self.custom_measured, self.two_wire = False, True
        self.output: int | None = None
        self.reset()

    def reset(self) -> None:
        if self.options.has_cvu:
            self.bench.cvu_bias = None
        self.mode, self.model, self.standby = 0, 1, 0
        if self.output or not self.mainframe.has("cvu-stays-off"):
            self.output = None
        self.values = {"ACV": 0.03, "DCV": 0.0, "DCV:OFFSET": 0.0, "SOAK:DCV": 0.0, "DELAY:STEP": 0, "DELAY:SWEEP": 0}
        self.frequency, self.range, self.aperture, self.length = 1e5, 1e-3, 0.05, CABLE_LENGTH
        self.corrections: set[str] = set()
        self.biases: list[float] | None = None
        self.frequencies: Array | None = None
        self.listed = False
        self.clear()

    @property
    def cviv_path(self) -> object:
        return (self.bench.cviv_modes, self.two_wire) if self.options.cviv else None

    def clear(self) -> None:
        self.buffer: dict[str, list[str]] = {name: [] for name in ("Z", "VOLT", "FREQ", "TSTAMP", "STATUS")}

    def commands(self) -> dict[str, Command]:
        spans = dict.fromkeys(("DCV", "DCV:OFFSET", "SOAK:DCV"), (-MOST_BIAS, MOST_BIAS))
        spans |= dict.fromkeys(("DELAY:STEP", "DELAY:SWEEP"), (0, 999))
        spans["ACV"] = (0.01, 1 if self.options.cvu == "4215" else 0.1)
        handlers: dict[str, Obey] = {
            "RESET": self.reset,
            "MODE": lambda mode: setattr(self, "mode", whole(mode, (0, 1))),
            "MODEL": lambda model: setattr(self, "model", whole(model, _MODELS)),
            "STANDBY": lambda on: setattr(self, "standby", whole(on, (0, 1))),
            "FREQ": lambda hertz: setattr(self, "frequency", self._rounded(hertz)),
            "LENGTH": lambda metres: setattr(self, "length", _one_of(metres, _LENGTHS)),
            "ACZ:RANGE": lambda amps: setattr(self, "range", _one_of(amps, (0.0, *RANGES))),
            **{name: partial(self._set, name, *span) for name, span in spans.items()},
            "SPEED": self._speed,
            "OUTPUT": self._output,
            "CORRECT": self._correct,
            "CABLE:COMP:MEASCUSTOM": lambda: setattr(self, "custom_measured", True),
            "CABLE:COMP:OPEN": lambda length: self._compensate("open", length),
            "CABLE:COMP:SHORT": lambda length: self._compensate("short", length),
            "CABLE:COMP:LOAD": lambda length, ohms: self._compensate("load", length, number(ohms, 1)),
            "SWEEP:DCV": self._sweep_bias,
            "SWEEP:LISTDCV": lambda *biases: self._use_biases([number(bias) for bias in biases], listed=True),
            "BIAS:DCV:SAMPLE": lambda v, count: self._use_biases([number(v)] * whole(count, range(MOST_POINTS + 1))),
            "SWEEP:FREQ": self._sweep_frequency,
            "TEST:RUN": self._run,
            "TEST:ABORT": self.bench.abort,
            "MEASZ?": self._spot,
            **{f"DATA:{name}?": partial(self._data, name) for name in self.buffer},
        }
        if self.mainframe.has("no-cvu-output"):
            del handlers["OUTPUT"]
        if self.mainframe.has("no-cvu-status"):
            del handlers["DATA:STATUS?"]
        return {f":CVU:{name}": Command(handler) for name, handler in handlers.items()}

    def set_up_bridge(self) -> Bridge:
        bridge = self.bridge
        bridge.pair, bridge.ac_volts, bridge.aperture = _MODELS[self.model], self.values["ACV"], self.aperture
        bridge.fixed_range, bridge.corrections = self.range, self.corrections
        bridge.standards = self.constants.get(self.cviv_path, {})
        if self.options.cviv:
            fits = self.length in (_CVIV_TWO_WIRE if self.two_wire else _CVIV_FOUR_WIRE)
            bridge.unexplained_metres = 0.0 if fits else _CVIV_METRES
        else:
            bridge.unexplained_metres = CABLE_LENGTH - self.length if self.length < _CUSTOM else 0.0
        return bridge

    def collect(self, kind: str, ohms: float, path: object) -> None:
        self.constants.setdefault(path, {}).update(self.bridge.measure_standard(kind, ohms))

    def _set(self, name: str, low: float, high: float, text: str) -> None:
        self.values[name] = number(text, low, high)
        if name == "DCV" and self.mode == 0:
            self._apply_bias()

    def _output(self, on: str) -> None:
        self.output = whole(on, (0, 1))
        if self.mode == 0 or not self.output:
            self._apply_bias()

    def _apply_bias(self) -> None:
        """Until OUTPUT has been sent, any bias but zero switches the output on."""
        on = bool(self.values["DCV"]) if self.output is None else self.output
        self.bench.cvu_bias = self.values["DCV"] if on else None

    def _rounded(self, hertz: str) -> float:
        wanted = number(hertz, 1e3, 1e7)
        if self.options.cvu == "4215":
            return round(wanted, -3)
        return float(FREQUENCIES[np.abs(FREQUENCIES - wanted).argmin()])

    def _speed(self, speed: str, *custom: str) -> None:
        choice = whole(speed, range(4))
        require(len(custom) == (3 if choice == 3 else 0))
        for factor, most in zip(custom, (100, 707), strict=False):
            number(factor, 0, most)
        self.aperture = number(custom[2], 0.006, 10.002) * LINE_CYCLE if custom else (0.01, 0.05, 0.2)[choice]

    def _correct(self, open_: str, short: str, load: str) -> None:
        """Only RESET switches a correction off again."""
        flags = {"open": open_, "short": short, "load": load}
        self.corrections |= {kind for kind, flag in flags.items() if whole(flag, (0, 1))}

    def _compensate(self, kind: str, length: str, ohms: float = 0.0) -> None:
        """It stores the constants of the plain cables, which a path through a CVIV never uses."""
        require(_one_of(length, _LENGTHS) != _CUSTOM or self.custom_measured)
        self.collect(kind, ohms, None)
        silence = LONG_SILENCE if self.mainframe.has("long-compensation") else COMPENSATION_SILENCE
        self.mainframe.deaf_until = time.monotonic() + silence

    def _sweep_bias(self, start: str, stop: str, step: str) -> None:
        first, last, stride = number(start), number(stop), number(step)
        require((last - first) * stride >= 0)
        self._use_biases(sweep_points(first, last, stride, MOST_POINTS))

    def _use_biases(self, biases: list[float], listed: bool = False) -> None:
        require(0 < len(biases) <= MOST_POINTS and max(map(abs, biases)) <= MOST_BIAS)
        self.biases, self.frequencies, self.listed = biases, None, listed

    def _sweep_frequency(self, start: str, stop: str) -> None:
        first, last = self._rounded(start), self._rounded(stop)
        rising = np.unique(np.clip(FREQUENCIES, min(first, last), max(first, last)))
        self.biases, self.frequencies, self.listed = None, rising if first <= last else rising[::-1], False

    def _run(self) -> None:
        if self.mode != 1:
            raise refusal(WRONG_PAGE)
        require(self.biases or self.frequencies is not None)
        v, f = np.broadcast_arrays(
            self.biases or self.values["DCV"], self.frequency if self.frequencies is None else self.frequencies
        )
        if "smu-drops" in self.options.quirks:
            self.bench.smus = {}
        if "cvu-drops" in self.options.quirks:
            self.bench.cvu_bias = None
            self.bench.advance(LINE_CYCLE)
        self.clear()
        self.bench.start(CvuTest(self, v, f))

    def _spot(self) -> str:
        if self.mode != 0:
            raise refusal(WRONG_PAGE)
        volts = (self.bench.cvu_bias or 0.0) - self.values["DCV:OFFSET"]
        first, second, _ = _as_reported(self.set_up_bridge().spot(volts, self.frequency))
        return f"{first[0]:.6E},{second[0]:.6E}"

    def _data(self, name: str) -> str:
        items = self.buffer[name][: 1 if name == "STATUS" and self.mainframe.has("one-cvu-status") else None]
        return "\r\n".join(items) if "line-lists" in self.options.quirks else "".join(f"{item}," for item in items)


def _as_reported(readings: BridgeReadings) -> tuple[Array, Array, Array]:
    """The pair of readings and the status word."""
    first, second, code = readings
    return (
        np.nan_to_num(first, nan=OVERFLOW),
        np.nan_to_num(second, nan=OVERFLOW),
        code + np.isnan(first) * _OVERFLOW_FLAG,
    )


def _one_of(text: str, allowed: tuple[float, ...]) -> float:
    require(number(text) in allowed)
    return number(text)


class CvuTest(Timeline):
    """Step 0 is the presoak, which may take no time and gives no reading."""

    def __init__(self, cvu: Cvu, v: Array, f: Array) -> None:
        values = cvu.values
        soak = 0.0 if cvu.listed and cvu.mainframe.has("no-list-hold") else values["DELAY:STEP"]
        super().__init__(np.array([soak, *[values["DELAY:SWEEP"] + cvu.aperture] * len(v)]))
        self.cvu, self.bench = cvu, cvu.bench
        self.v, self.f = np.array([values["SOAK:DCV"] if soak else v[0], *v]), np.array([f[0], *f])
        self.scatter = cvu.set_up_bridge().scatter(self.v, self.f)
        # With its output switched off a test still runs and reports its voltages, but the device sees none of them.
        self.applied = (self.v - values["DCV:OFFSET"]) * (cvu.output != 0)
        self.done = 0 if soak else 1

    def hold(self, step: int) -> None:
        self.bench.cvu_bias = None if self.cvu.output == 0 else float(self.v[step])

    def measure(self, steps: slice, seconds: Array) -> None:
        readings = self.cvu.bridge.read(self.applied[steps], self.f[steps], seconds, self.scatter[:, steps])
        first, second, status = _as_reported(readings)
        numbers = {"VOLT": self.v, "FREQ": self.f, "TSTAMP": self.ends}
        columns = {name: [f"{value:.6E}" for value in values[steps].tolist()] for name, values in numbers.items()}
        columns["Z"] = [f"{a:.6E};{b:.6E}" for a, b in zip(first.tolist(), second.tolist(), strict=True)]
        columns["STATUS"] = [f"{word:08X}" for word in status.tolist()]
        for name, items in columns.items():
            self.cvu.buffer[name] += items[steps.start == 0 :]

    def finish(self) -> None:
        if self.cvu.standby:
            self.bench.cvu_bias = None
