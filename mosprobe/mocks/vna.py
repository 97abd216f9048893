"""What the two network analysers share: one channel, its calibration, sweeps, averaging and data transfer."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.instrument import Refusal
from mosprobe.mocks.scpi import Handler, ScpiInstrument, illegal_value, number, string, switch, word
from mosprobe.models.network import matrix, y_to_s

CALIBRATED = {"start": 0.25e9, "stop": 40e9, "points": 160}
_SPANS = {"start": (1e7, 67e9), "stop": (1e7, 67e9), "points": (1, 100001), "bandwidth": (1, 1e6), "power": (-90, 10)}
_HEADERS = {
    "start": "SENSe#:FREQuency:STARt",
    "stop": "SENSe#:FREQuency:STOP",
    "points": "SENSe#:SWEep:POINts",
    "bandwidth": "SENSe#:BANDwidth[:RESolution]",
    "power": "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]",
}

# What FDATA gives for each format of a trace.
_FORMS: dict[str, Callable[[Array], Array]] = {
    "MLOG": lambda s: 20 * np.log10(np.maximum(np.abs(s), 1e-10)),
    "MLIN": np.abs,
    "PHAS": partial(np.angle, deg=True),
    "REAL": np.real,
    "IMAG": np.imag,
    "POL": lambda s: s.view(float),
    "COMP": lambda s: s.view(float),
}


@dataclass
class Trace:
    """`data` is None until a sweep has filled the trace."""

    number: int
    parameter: str
    data: Array | None = None
    form: str = "MLOG"


def s_parameter(text: str) -> str:
    found = re.fullmatch(r"""['"]?S([12])_?([12])['"]?""", text.upper())
    if not found:
        raise illegal_value()
    return f"S{found[1]}{found[2]}"


class Vna(ScpiInstrument):
    """It starts as an operator leaves it after calibrating: sweeping continuously, with one trace."""

    stimulus: dict[str, float]
    first_trace: str
    swapped_by_default: bool
    whole_number, real_number = "{:d}", "{:.12g}"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.hislip = self.options.vna_bus == "hislip"
        self.reset()
        self.stimulus.update(CALIBRATED)
        self.calibration = self.options.calibration

    def reset(self) -> None:
        """A preset, which loses the calibration."""
        self.calibration = "none"
        self.stimulus = {"start": 1e7, "stop": 67e9, "points": 201, "bandwidth": 1e3, "power": -20.0}
        self.traces = {self.first_trace: Trace(1, "S11")}
        self.selected: str | None = None
        self.bits, self.swapped = 0, self.swapped_by_default
        self.continuous, self.rf_on = True, True
        self.averaging, self.average_count, self.sweep_count = False, 1, 1
        self._average, self._averaged = np.zeros(0), 0
        self._pending, self._ready_at = 0, 0.0

    def commands(self) -> Mapping[str, Handler]:
        headers = [*_HEADERS.items(), ("bandwidth", "SENSe#:BWIDth[:RESolution]")]
        return {
            **{header: partial(self._set_stimulus, name) for name, header in headers},
            **{f"{header}?": partial(self._get_stimulus, name) for name, header in headers},
            "SYSTem:PRESet": self.reset,
            "FORMat[:DATA]": self._set_format,
            "FORMat:BORDer": lambda order: setattr(self, "swapped", word(order, "NORMal", "SWAPped") == "SWAP"),
            "FORMat:BORDer?": lambda: "SWAP" if self.swapped else "NORM",
            "OUTPut#[:STATe]": lambda on: setattr(self, "rf_on", switch(on)),
            "OUTPut#[:STATe]?": lambda: int(self.rf_on),
            "SENSe#:SWEep:TIME?": lambda: f"{self.sweep_time:+.11E}",
            "SENSe#:SWEep:TYPE?": lambda: "LIN",
            "SENSe#:AVERage[:STATe]": lambda on: setattr(self, "averaging", switch(on)),
            "SENSe#:AVERage[:STATe]?": lambda: int(self.averaging),
            "SENSe#:AVERage:COUNt": lambda count: setattr(self, "average_count", int(number(count, 1, 1000))),
            "SENSe#:AVERage:COUNt?": lambda: self.whole_number.format(self.average_count),
            "SENSe#:AVERage:CLEar": lambda: setattr(self, "_averaged", 0),
            "SENSe#:CORRection[:STATe]": self._set_correction,
            "SENSe#:CORRection[:STATe]?": lambda: int(self.calibration not in ("off", "none")),
            "INITiate#:CONTinuous": lambda on: self.set_continuous(switch(on)),
            "INITiate#:CONTinuous?": lambda: int(self.continuous),
            "CALCulate#:PARameter:SELect": lambda name: setattr(self, "selected", self._known(name)),
            "CALCulate#:PARameter:DELete[:NAME]": lambda name: self.traces.pop(self._known(name)),
            "CALCulate#:FORMat": self._set_form,
            "CALCulate#:FORMat?": lambda: self.trace.form,
            "CALCulate#:DATA?": lambda kind: self.trace_data(self.trace, kind),
        }

    def answer(self, message: str) -> str | None:
        if self._pending and self.bench.now >= self._ready_at:
            self.complete()
        return super().answer(message)

    # Sweeps

    @property
    def frequencies(self) -> Array:
        return np.linspace(self.stimulus["start"], self.stimulus["stop"], int(self.stimulus["points"]))

    @property
    def sweep_time(self) -> float:
        """In one direction."""
        return 1.1 * self.stimulus["points"] / self.stimulus["bandwidth"]

    @property
    def sweeping(self) -> bool:
        return self._pending > 0

    def set_continuous(self, on: bool) -> None:
        self.continuous, self._pending = on, 0

    def trigger(self, sweeps: int) -> None:
        """Until the sweeps have had their time, the traces keep their old data."""
        self.continuous, self._pending = False, sweeps
        self._ready_at = self.bench.now + 2 * sweeps * self.sweep_time

    def complete(self) -> str | None:
        if self._pending:
            self.bench.advance(max(self._ready_at - self.bench.now, 0.0))
            self._sweep(self._pending)
            self._pending = 0
        return self.whole_number.format(1)

    def _sweep(self, sweeps: int) -> None:
        f = self.frequencies
        ideal = self._as_corrected(y_to_s(self.bench.read_vna(f)), f) * self.rf_on
        bias = sorted((smu, float(drive.level)) for smu, drive in self.bench.smus.items())
        noise = self.bench.noise("VNA", bias, self.stimulus, round(self.bench.light, 3))
        size = 5e-5 * self.options.noise * np.sqrt(self.stimulus["bandwidth"] / 1e3)
        size *= 10 ** (-(self.stimulus["power"] + 20) / 20)
        for _ in range(sweeps):
            s = ideal + size * noise.standard_normal((len(f), 2, 4)).view(complex)
            # Without a restart, an average still holds the previous device.
            self._averaged = min(self._averaged + 1, self.average_count) if self.averaging else 1
            self._average = s if self._averaged == 1 else self._average + (s - self._average) / self._averaged
        for trace in self.traces.values():
            trace.data = self._average[:, int(trace.parameter[1]) - 1, int(trace.parameter[2]) - 1]

    # Calibration

    def corrects(self, parameter: str) -> bool:
        return self.calibration not in ("off", "none") and (self.calibration != "one-port" or parameter == "S11")

    def _as_corrected(self, s: Array, f: Array) -> Array:
        """Raw data have the cables' loss, delay and mismatch; a doubtful calibration leaves a ripple."""
        cable = np.exp(-0.08 * np.sqrt(f / 1e9) - 2j * np.pi * f * 4.7e-9)[:, None, None]
        raw = s * cable + 0.03 * np.eye(2)
        if self.calibration in ("interpolated", "changed", "invalid"):
            s = s + 0.01 * cable
        return np.where(matrix(*(self.corrects(name) for name in ("S11", "S12", "S21", "S22"))).real > 0, s, raw)

    def _set_correction(self, on: str) -> None:
        if switch(on) and self.calibration == "none":
            raise Refusal(-221, "Settings conflict")
        if self.calibration != "none":
            self.calibration = self.fit_of_calibration() if switch(on) else "off"

    def fit_of_calibration(self) -> str:
        """What the stored calibration is worth at the present stimulus."""
        if self.stimulus["start"] < CALIBRATED["start"] or self.stimulus["stop"] > CALIBRATED["stop"]:
            return "off"
        return "full" if CALIBRATED.items() <= self.stimulus.items() else "interpolated"

    def _set_stimulus(self, name: str, text: str) -> None:
        value = number(text, *_SPANS[name])
        if value == self.stimulus[name]:
            return
        self.stimulus[name], self._averaged = int(value) if name == "points" else value, 0
        for trace in self.traces.values():
            trace.data = None
        if self.calibration not in ("off", "none"):
            self.calibration = self.fit_of_calibration() if name in CALIBRATED else "changed"

    def _get_stimulus(self, name: str) -> str:
        value = self.stimulus[name]
        return self.whole_number.format(int(value)) if name == "points" else self.real_number.format(value)

    # Traces and data

    @property
    def trace(self) -> Trace:
        if self.selected not in self.traces:
            raise Refusal(-221, "Settings conflict; no trace is selected")
        return self.traces[self.selected]

    def add_trace(self, name: str, parameter: str) -> None:
        unused = min(set(range(1, len(self.traces) + 2)) - {trace.number for trace in self.traces.values()})
        self.traces[name] = Trace(unused, s_parameter(parameter))

    def _known(self, quoted: str) -> str:
        if string(quoted) not in self.traces:
            raise illegal_value()
        return string(quoted)

    def values(self, *traces: Trace) -> Array:
        """One complex row for each trace. A trace that has not been swept holds zeros."""
        if self.continuous:
            self._sweep(1)
        return np.array([0j * self.frequencies if trace.data is None else trace.data for trace in traces])

    def trace_data(self, trace: Trace, kind: str) -> str:
        if word(kind, "SDATa", "FDATa") == "SDAT":
            return self.block(self.values(trace).view(float))
        return self.block(_FORMS[trace.form](self.values(trace)))

    def block(self, numbers: Array) -> str:
        if not self.bits:
            return ",".join(f"{value:+.11E}" for value in numbers.ravel().tolist())
        data = numbers.astype(f"{'<' if self.swapped else '>'}f{self.bits // 8}").tobytes()
        return f"#{len(str(len(data)))}{len(data)}{data.decode('latin-1')}"

    def _set_form(self, form: str) -> None:
        self.trace.form = word(form, "MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar", "COMPlex")

    def _set_format(self, kind: str, bits: str = "32") -> None:
        self.bits = int(word(bits.lstrip("+"), "32", "64")) if word(kind, "ASCii", "REAL") == "REAL" else 0
