"""The HP 4284A and the Keysight E4980A, which took over its commands. Both need option 001 for their bias."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pymeasure.instruments.agilent.agilent4284A import Agilent4284A

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Array, Status
from mosprobe.instruments.capacitance import COMPENSATION_SECONDS, HeldBiasMeter, Points, compensation_record
from mosprobe.instruments.driver import Context, boolean, brief, matching, number
from mosprobe.instruments.errors import RejectedError
from mosprobe.instruments.limits import CapacitanceLimits
from mosprobe.instruments.requests import CfSweep, CvSweep, Standard
from mosprobe.instruments.scpi import OPERATION_COMPLETE, ScpiDriver
from mosprobe.instruments.station import MeterConfig
from mosprobe.instruments.trials import Trial, try_refusal

_LIMITS = CapacitanceLimits(
    role="meter", name="LCR meter", volts=40, frequencies=(20, 1e6), ac_volts=(0.005, 2), delay=60
)
_CABLES = (0, 1, 2, 4)
_APERTURES = {"fast": "SHOR,1", "normal": "MED,1", "quiet": "LONG,1"}
_IDLE_DRIVE = 0.03  # V; the test signal has no switch
# Text, one reading at a time, no levelling, and values instead of their deviations from a reference.
_PLAIN_READINGS = ("FORM ASC", "DISP:PAGE MEAS", "AMPL:ALC 0", "FUNC:DEV1:MODE OFF", "FUNC:DEV2:MODE OFF")
_SLOWEST_POINT = 2.0  # s; a 4284A's long aperture takes 0.8 s, and more at low frequencies
_VALUE = r"([+-]?\d+\.\d+E[+-]\d\d)"
# C, G and a status, and then a bin number if the comparator is on.
_READING = re.compile(rf"{_VALUE},{_VALUE},([+-]?\d)(?:,[+-]?\d+)?")
# 1 is an overloaded bridge. 2 to 4 are faults of the converter, the source and its levelling; -1 is no reading at all.
_STATUS = {0: Status.OK, 1: Status.OVERFLOW, 2: Status.INVALID, 3: Status.INVALID, 4: Status.INVALID}
_SPOTS_A_MESSAGE = 10
# A load that reads further than this from its stated value is some other part, or has no contact.
_MOST_LOAD_ERROR = 0.2


class LcrMeter(HeldBiasMeter, ScpiDriver, Agilent4284A):
    """It measures point by point. PyMeasure's class for the E4980A has no bias, so both use that of the 4284A."""

    title: ClassVar[str]
    # How many corrections at single frequencies it has, and what switches its option 001 in.
    spot_corrections: ClassVar[int]
    bias_option_commands: ClassVar[tuple[str, ...]] = ()

    def __init__(self, config: MeterConfig, context: Context) -> None:
        super().__init__(context.link("meter", config), self.title)
        self.frequency_values = self.capacitance_limits.frequencies
        self.config, self.clock = config, context.clock
        self._live, self._point_seconds = True, _SLOWEST_POINT
        # Frequencies, and at each the load's true admittance over the measured one.
        self._load_gain: tuple[Array, Array] | None = None

    @classmethod
    def check_config(cls, config: MeterConfig) -> None:
        if config.cable_length not in _CABLES:
            raise ValueError("meter.cable_length: the meter knows 0, 1, 2 and 4 m.")

    def start(self) -> None:
        super().start()
        if "001" not in self.query("*OPT?", matching(r"[\w, ]+", "a list of options")):
            raise InstrumentError(f"The {self.name} lacks option 001, without which its bias is only 0, 1.5 or 2 V.")
        # There is no reset, which would put 1 V of drive on a device that may be under the probes.
        self.send(f"VOLT {_IDLE_DRIVE}", *self.bias_option_commands, *_PLAIN_READINGS)
        with self.exchange("setting it up"):
            self.impedance_mode, self.auto_range_enabled, self.trigger_source = "CPG", True, "BUS"
            self.correction.cable_length = round(self.config.cable_length)
            self.correction.load_enabled = False
        self.send("INIT:CONT ON")
        self.expect_no_errors("being set up")

    def trials(self) -> Iterator[Trial]:
        yield "error reporting", partial(try_refusal, self, self.send)

    def set_up(self, request: CvSweep | CfSweep) -> Mapping[str, Any]:
        self.capacitance_limits.check(request, self.config.load)
        if "load" in request.compensation and self._load_gain is None:
            raise InstrumentError(f"The {self.name} has not measured the load yet.")
        with self.exchange("setting up a sweep"):
            self.frequency, self.ac_voltage = request.frequencies[0], request.ac_volts
            self.trigger_delay = request.delay
            self.correction.open_enabled = "open" in request.compensation
            self.correction.short_enabled = "short" in request.compensation
        self.send(f"APER {_APERTURES[request.speed]}", _bias_command(request.soak_volts))
        self.expect_no_errors("setting up a sweep")
        self._live, self._point_seconds = True, request.delay + _SLOWEST_POINT
        self.send("BIAS:STAT 1")
        self.expect_no_errors("applying the bias")
        return {"cable_length": self.config.cable_length}

    def spot_capacitance(self) -> float:
        return self._trigger()[0]

    def measure(self, request: CvSweep | CfSweep, frequency: float, last: bool) -> Points:
        used = self.query(f"FREQ {frequency:.7g};:FREQ?", number)  # it rounds the frequency and the bias
        rows = [(self.query(f"{_bias_command(v)};:BIAS:VOLT?", number), *self._trigger()) for v in request.biases]
        self.expect_no_errors("sweeping")
        if last:
            if not self.query("BIAS:STAT?", boolean):
                raise RejectedError(f"The {self.name}'s bias went off during the sweep.")
            self.remove_outputs()
        volts, c, g, status = map(np.array, zip(*rows, strict=True))
        if self._load_gain and "load" in request.compensation:
            y = (g + 2j * np.pi * used * c) * np.interp(used, *self._load_gain)
            c, g = y.imag / (2 * np.pi * used), y.real
        return Points(volts, np.full(len(volts), used), c, g, status)

    def compensate(self, standard: Standard) -> dict[str, Any]:
        self.remove_outputs()
        if standard == "load":
            self._measure_load()
        else:
            self._disable_spot_corrections()
            with self.exchange(f"starting the {standard} compensation"):
                (self.correction.measure_open if standard == "open" else self.correction.measure_short)()
            self.query_patiently("*OPC?", OPERATION_COMPLETE, COMPENSATION_SECONDS, self.clock)
            self.expect_no_errors(f"measuring the {standard} compensation")
        return compensation_record(standard, self.config.load, cable_length=self.config.cable_length)

    def _disable_spot_corrections(self) -> None:
        """One that somebody left on would replace our open and short at its frequency."""
        spots = [f":CORR:SPOT{spot}:STAT 0" for spot in range(1, self.spot_corrections + 1)]
        self.send(*(";".join(spots[at : at + _SPOTS_A_MESSAGE]) for at in range(0, len(spots), _SPOTS_A_MESSAGE)))
        self.expect_no_errors("switching its spot corrections off")

    def _measure_load(self) -> None:
        """The meter keeps a load for single frequencies only, so the same complex factor is kept here for all."""
        request = CfSweep(0.0, *self.capacitance_limits.frequencies, compensation=("open", "short"))
        curve = self.sweep(request)
        gain = 1 / (self.config.load or 0.0) / (curve.conductance + 2j * np.pi * curve.frequency * curve.capacitance)
        if not np.all(np.abs(gain - 1) < _MOST_LOAD_ERROR):
            raise RejectedError(f"The {self.name} does not read the load as {self.config.load:g} Ω. Check its contact.")
        self._load_gain = curve.frequency, gain

    def _trigger(self) -> tuple[float, float, int]:
        return self.query("*TRG", _reading, self.adapter.timeout + self._point_seconds)

    def remove_outputs(self) -> None:
        self.send("BIAS:STAT 0")
        self.expect_no_errors("switching off")
        if self.query("BIAS:STAT?", boolean):
            raise RejectedError(f"The {self.name}'s bias is still on after being switched off.")
        self._live = False


class Hp4284a(LcrMeter):
    title, models = "HP 4284A", r"[^,]*,\s*4284A.*"
    capacitance_limits, spot_corrections, bias_option_commands = _LIMITS, 3, ("OUTP:HPOW 1",)


class E4980a(LcrMeter):
    title, models = "Keysight E4980A", r"[^,]*,\s*E4980A.*"
    capacitance_limits, spot_corrections = replace(_LIMITS, frequencies=(20, 2e6)), 201


def _bias_command(volts: float) -> str:
    """PyMeasure's setting refuses a negative bias."""
    return f"BIAS:VOLT {round(volts, 6) + 0.0:g}"


def _reading(reply: str) -> tuple[float, float, int]:
    match = _READING.fullmatch(reply)
    if not (match and int(match[3]) in _STATUS):
        raise ValueError(f"'{brief(reply)}' is not a reading")
    status = _STATUS[int(match[3])]
    if status is Status.OVERFLOW:
        return np.nan, np.nan, int(status)
    return float(match[1]), float(match[2]), int(status)
