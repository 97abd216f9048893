"""The 4210 and 4215 capacitance-voltage units, at the far end of their cables."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.instrument import Instrument
from mosprobe.mocks.kxci.syntax import (
    LINE_CYCLE,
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
from mosprobe.mocks.timeline import Timeline

MOST_BIAS, MOST_POINTS = 30.0, 4096
FREQUENCIES = np.array([digit * 10.0**decade for decade in range(3, 7) for digit in range(1, 10)] + [1e7])
RANGES = np.array([1e-6, 30e-6, 1e-3])
CABLE_LENGTH = 1.5
COMPENSATION_TIME = 20.0
COMPENSATION_SILENCE = 0.1  # s of wall time
_LENGTHS = (0.0, 1.5, 3.0, 4.0, 5.0, 6.0, 7.0)
_OVERFLOW_FLAG = 1 << 28
# The pair of readings of each MODEL, from the admittance y and ω.
_MODELS: dict[int, Callable[[Array, Array], tuple[Array, Array]]] = {
    0: lambda y, w: (1 / np.abs(y), -np.angle(y, deg=True)),
    1: lambda y, w: ((1 / y).real, (1 / y).imag),
    2: lambda y, w: (y.imag / w, y.real),
    3: lambda y, w: (-1 / (w * (1 / y).imag), (1 / y).real),
    4: lambda y, w: (y.imag / w, y.real / y.imag),
    5: lambda y, w: (-1 / (w * (1 / y).imag), y.real / y.imag),
    7: lambda y, w: (np.abs(y), np.angle(y, deg=True)),
}


def _through_cables(y: Array, f: Array) -> Array:
    """The probe holders add 6 fF across the tips, and the cables 0.3 Ω and 150 nH in series."""
    jw = 2j * np.pi * f
    return 1 / (0.3 + jw * 1.5e-7 + 1 / (y + jw * 6e-15))


class Cvu:
    def __init__(self, mainframe: Instrument) -> None:
        self.mainframe, self.bench, self.options = mainframe, mainframe.bench, mainframe.options
        # What was across the tips at the last compensation, at each of FREQUENCIES. It starts out done properly.
        self.standards = {"OPEN": np.zeros(len(FREQUENCIES), complex), "SHORT": np.full(len(FREQUENCIES), 1e6 + 0j)}
        self.custom_measured = False
        self.reset()

    def reset(self) -> None:
        self.bench.cvu_bias = None
        self.mode, self.model, self.standby = 0, 1, 0
        self.output: int | None = None
        self.values = {"ACV": 0.03, "DCV": 0.0, "DCV:OFFSET": 0.0, "SOAK:DCV": 0.0, "DELAY:STEP": 0, "DELAY:SWEEP": 0}
        self.frequency, self.range, self.aperture, self.length = 1e5, 1e-3, 0.05, CABLE_LENGTH
        self.corrections = [0, 0, 0]
        self.biases: list[float] | None = None
        self.frequencies: Array | None = None
        self.clear()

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
            "CABLE:COMP:OPEN": partial(self._compensate, "OPEN"),
            "CABLE:COMP:SHORT": partial(self._compensate, "SHORT"),
            "CABLE:COMP:LOAD": self._compensate_load,
            "SWEEP:DCV": self._sweep_bias,
            "SWEEP:LISTDCV": lambda *biases: self._use_biases([number(bias) for bias in biases]),
            "BIAS:DCV:SAMPLE": lambda v, count: self._use_biases([number(v)] * whole(count, range(MOST_POINTS + 1))),
            "SWEEP:FREQ": self._sweep_frequency,
            "TEST:RUN": self._run,
            "TEST:ABORT": self.bench.abort,
            "MEASZ?": self._spot,
            **{f"DATA:{name}?": partial(self._data, name) for name in self.buffer},
        }
        return {f":CVU:{name}": Command(handler) for name, handler in handlers.items()}

    def read(self, v: Array, f: Array, seconds: Array, scatter: Array) -> tuple[Array, Array, Array]:
        """The model's two readings and the status word. `scatter` is four normal deviates a point."""
        y = _through_cables(self.bench.read_cvu(v - self.values["DCV:OFFSET"], f, seconds), f)
        current = self.values["ACV"] / np.abs(100 + 1 / y)
        wanted = np.full(len(v), self.range) if self.range else current
        code = np.minimum(np.searchsorted(RANGES, wanted), len(RANGES) - 1)
        gain, offset = (scatter[:2] + 1j * scatter[2:]) * self.options.noise * np.sqrt(0.05 / self.aperture)
        y = self._corrected(y * (1 + 5e-5 * gain) + 1e-5 * RANGES[code] / self.values["ACV"] * offset, f)
        overflow = current > 1.05 * RANGES[code]
        with np.errstate(all="ignore"):
            pair = np.array(_MODELS[self.model](y, 2 * np.pi * f))
        first, second = np.where(overflow | ~np.isfinite(pair), OVERFLOW, pair)
        return first, second, code + overflow * _OVERFLOW_FLAG

    def scatter(self, v: Array, f: Array) -> Array:
        settings = v.tolist(), f.tolist(), self.values["ACV"], self.aperture, round(self.bench.light, 3)
        return self.bench.noise("CVU", settings).standard_normal((4, len(v)))

    def _corrected(self, y: Array, f: Array) -> Array:
        def stored(kind: str) -> Array:
            return _through_cables(np.interp(f, FREQUENCIES, self.standards[kind]), f)

        series = 1 / stored("SHORT") if self.corrections[1] else 0.0
        with np.errstate(all="ignore"):
            y = 1 / (1 / y - series) - (1 / (1 / stored("OPEN") - series) if self.corrections[0] else 0.0)
        # The wrong length leaves some of the cables' delay in the phase. Codes from 4 up are measured or CVIV cables.
        unexplained = CABLE_LENGTH - self.length if self.length < 4 else 0.0
        return y * np.exp(-2j * np.pi * f * 5e-9 * unexplained)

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
        asked = [whole(flag, (0, 1)) for flag in (open_, short, load)]
        self.corrections = [max(pair) for pair in zip(self.corrections, asked, strict=True)]

    def _compensate(self, kind: str, length: str) -> None:
        require(_one_of(length, _LENGTHS) != 4.0 or self.custom_measured)
        self.standards[kind] = self.bench.read_cvu(0 * FREQUENCIES, FREQUENCIES, 0 * FREQUENCIES)
        self.bench.advance(COMPENSATION_TIME)
        self.mainframe.deaf_until = time.monotonic() + COMPENSATION_SILENCE

    def _compensate_load(self, length: str, ohms: str) -> None:
        """It takes its time but changes no reading, since these cables have no gain error."""
        number(ohms, 1)
        self._compensate("LOAD", length)

    def _sweep_bias(self, start: str, stop: str, step: str) -> None:
        first, last, stride = number(start), number(stop), number(step)
        require((last - first) * stride >= 0)
        self._use_biases(sweep_points(first, last, stride, MOST_POINTS))

    def _use_biases(self, biases: list[float]) -> None:
        require(0 < len(biases) <= MOST_POINTS and max(map(abs, biases)) <= MOST_BIAS)
        self.biases, self.frequencies = biases, None

    def _sweep_frequency(self, start: str, stop: str) -> None:
        first, last = self._rounded(start), self._rounded(stop)
        rising = np.unique(np.clip(FREQUENCIES, min(first, last), max(first, last)))
        self.biases, self.frequencies = None, rising if first <= last else rising[::-1]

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
        self.bench.advance(self.aperture)
        v, f = np.array([self.bench.cvu_bias or 0.0]), np.array([self.frequency])
        first, second, _ = self.read(v, f, np.zeros(1), self.scatter(v, f))
        return f"{first[0]:.6E},{second[0]:.6E}"

    def _data(self, name: str) -> str:
        items = self.buffer[name]
        return "\r\n".join(items) if "line-lists" in self.options.quirks else "".join(f"{item}," for item in items)


def _one_of(text: str, allowed: tuple[float, ...]) -> float:
    require(number(text) in allowed)
    return number(text)


class CvuTest(Timeline):
    """Step 0 is the presoak, which may take no time and gives no reading."""

    def __init__(self, cvu: Cvu, v: Array, f: Array) -> None:
        soak, values = cvu.values["DELAY:STEP"], cvu.values
        super().__init__(np.array([soak, *[values["DELAY:SWEEP"] + cvu.aperture] * len(v)]))
        self.cvu, self.bench = cvu, cvu.bench
        self.v, self.f = np.array([values["SOAK:DCV"] if soak else v[0], *v]), np.array([f[0], *f])
        self.scatter = cvu.scatter(self.v, self.f)
        self.done = 0 if soak else 1

    def hold(self, step: int) -> None:
        self.bench.cvu_bias = float(self.v[step])

    def measure(self, steps: slice, seconds: Array) -> None:
        first, second, status = self.cvu.read(self.v[steps], self.f[steps], seconds, self.scatter[:, steps])
        numbers = {"VOLT": self.v, "FREQ": self.f, "TSTAMP": self.ends}
        columns = {name: [f"{value:.6E}" for value in values[steps].tolist()] for name, values in numbers.items()}
        columns["Z"] = [f"{a:.6E};{b:.6E}" for a, b in zip(first.tolist(), second.tolist(), strict=True)]
        columns["STATUS"] = [f"{word:08X}" for word in status.tolist()]
        for name, items in columns.items():
            self.cvu.buffer[name] += items[steps.start == 0 :]

    def finish(self) -> None:
        if self.cvu.standby:
            self.bench.cvu_bias = None
