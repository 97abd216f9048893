"""What two-port sweeps have in common. The operator calibrates: no preset is sent, and the stimulus is left alone."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.instruments.driver import Context, boolean, brief, matching, number
from mosprobe.instruments.errors import BadReplyError, CalibrationError
from mosprobe.instruments.requests import SParameters, VnaSweep
from mosprobe.instruments.scpi import OPERATION_COMPLETE, ScpiDriver
from mosprobe.instruments.station import VnaConfig

_PARAMETERS = ("S11", "S12", "S21", "S22")
_WORD = matching(r"[+\w.]+", "a setting")


class Correction(IntEnum):
    GOOD = 0
    INTERPOLATED = 1
    BAD = 2


def unquoted(reply: str) -> str:
    if len(reply) < 2 or reply[0] not in "'\"" or reply[-1] != reply[0]:
        raise ValueError(f"'{brief(reply)}' is not a quoted string")
    return reply[1:-1]


class TwoPortVna(ScpiDriver):
    """Channel 1, ports 1 and 2. A subclass gives its family's spellings, its trigger and its calibration labels."""

    title: ClassVar[str]
    define_trace: ClassVar[str]
    frequency_query: ClassVar[str]
    data_query: ClassVar[str]

    def __init__(self, config: VnaConfig, context: Context) -> None:
        super().__init__(context.link("vna", config), self.title)
        # The operator's value of each setting that a sweep has changed. It outlives a failed sweep.
        self._borrowed: dict[str, str] = {}

    def catalogue(self) -> str:
        """Each trace's name and parameter, all parted by commas."""
        raise NotImplementedError

    def sweep_seconds(self) -> float:
        return self.query("SENS1:SWE:TIME?", number)

    def trigger(self, sweeps: int) -> None:
        """Starts this many sweeps, after which the channel holds."""
        raise NotImplementedError

    def correction(self) -> tuple[Correction, str]:
        """The state of the selected trace, and the instrument's words for it."""
        raise NotImplementedError

    def describe_calibration(self) -> dict[str, str]:
        raise NotImplementedError

    def calibration(self, request: VnaSweep) -> dict[str, Any]:
        self.send("*CLS")
        states = {}
        for parameter, trace in self._traces().items():
            self.send(f"CALC1:PAR:SEL '{trace}'")
            states[parameter] = self.correction()
        self.expect_no_errors("checking its calibration")
        return self._judge(states, request)

    def measure(self, request: VnaSweep) -> SParameters:
        self.send("*CLS", "FORM REAL,64", "FORM:BORD SWAP")
        traces = self._traces()
        sweeps = self._sweep(request.averages)
        states, columns = {}, []
        for parameter, trace in traces.items():
            self.send(f"CALC1:PAR:SEL '{trace}'")
            states[parameter] = self.correction()  # after the sweep, so that a calibration lost during it shows
            columns.append(self._doubles(self.data_query))
        frequency = self._doubles(self.frequency_query)
        self.expect_no_errors("reading a sweep")
        self._give_back()
        settings = self._judge(states, request) | {"averages": sweeps}
        return SParameters(frequency, self._matrix(frequency, columns), settings)

    def remove_outputs(self) -> None:
        """The RF source is the operator's; only the trigger state is put back."""
        self._give_back()

    def borrow(self, setting: str, value: str | int) -> None:
        """Changes a setting until the sweep has been read."""
        if setting not in self._borrowed:
            self._borrowed[setting] = self.query(f"{setting}?", _WORD)
        self.send(f"{setting} {value}")

    def _give_back(self) -> None:
        if self._borrowed:
            self.send("*CLS", *(f"{setting} {value}" for setting, value in reversed(self._borrowed.items())))
            self.expect_no_errors("restoring its trigger state")
            self._borrowed = {}

    def _traces(self) -> dict[str, str]:
        """A trace for each S-parameter, added if need be. A trace's name does not tell what it measures."""
        listed = self.catalogue().split(",")
        names = {what.strip().upper(): name.strip() for name, what in zip(listed[::2], listed[1::2], strict=False)}
        for parameter in _PARAMETERS:
            if parameter not in names:
                names[parameter] = f"mosprobe_{parameter}"
                self.send(self.define_trace.format(name=names[parameter], parameter=parameter))
        return {parameter: names[parameter] for parameter in _PARAMETERS}

    def _sweep(self, averages: int) -> int:
        if averages > 1:
            self.borrow("SENS1:AVER:COUN", averages)
            self.borrow("SENS1:AVER", "ON")
        elif self.query("SENS1:AVER?", boolean):
            averages = round(self.query("SENS1:AVER:COUN?", number))
        # A corrected sweep runs in both directions, and the time that is reported leaves out band changes.
        patience = self.adapter.timeout + 4 * averages * self.sweep_seconds()
        self.trigger(averages)
        self.query("*OPC?", OPERATION_COMPLETE, patience)
        self.expect_no_errors("sweeping")  # a refused trigger would leave the last bias's data in the traces
        return averages

    def _doubles(self, command: str) -> Array:
        """Any bytes make a number, so damage to a block shows only when it is read a second time."""
        with self.exchange(command):
            blocks = set()
            for _ in range(2):
                self.write(command)
                blocks.add(self.adapter.read_block())
            if len(blocks) > 1:
                raise ValueError("two readings of the same trace differ")
            return np.frombuffer(blocks.pop(), "<f8").astype(float)

    def _matrix(self, frequency: Array, columns: list[Array]) -> Array:
        if not len(frequency) or any(len(column) != 2 * len(frequency) for column in columns):
            raise BadReplyError(f"{self.name} gave traces whose lengths do not match its {len(frequency)} frequencies.")
        if not (np.all(np.abs(columns) < 1e6) and np.all((frequency >= 1e3) & (frequency < 1e13))):
            raise BadReplyError(f"{self.name} gave numbers that are not S-parameters over frequency.")
        if np.any(np.diff(frequency) <= 0):
            raise CalibrationError(f"{self.name}: channel 1 must sweep upwards in frequency, with no point twice.")
        return np.array(columns).view(complex).T.reshape(-1, 2, 2)

    def _judge(self, states: Mapping[str, tuple[Correction, str]], request: VnaSweep) -> dict[str, Any]:
        parameter = max(states, key=lambda name: states[name][0])
        state, words = states[parameter]
        if state is Correction.BAD and not request.allow_uncorrected:
            raise CalibrationError(
                f"{self.name}: {parameter} has no valid two-port correction ({words}). "
                "Calibrate ports 1 and 2 on channel 1, or allow uncorrected data in the recipe."
            )
        if state is Correction.INTERPOLATED and not (request.allow_interpolated or request.allow_uncorrected):
            raise CalibrationError(
                f"{self.name}: the correction of {parameter} is interpolated ({words}). "
                "Go back to the calibrated frequencies, or allow interpolation in the recipe."
            )
        label = ("corrected", "interpolated", "uncorrected")[state]
        return {"correction": label, "correction_state": words, **self.describe_calibration()}
