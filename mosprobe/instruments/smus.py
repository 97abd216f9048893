"""What the SMUs of every analyzer share: spot bias by terminal, an LED on a spare SMU, and the checks of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from mosprobe.core.errors import InputError, InstrumentError
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.instruments.errors import BadReplyError
from mosprobe.instruments.mainframe import Mainframe
from mosprobe.instruments.requests import Bias, Reading, SmuCurve, SmuSweep, Speed

# A source is set to within a millivolt or two, and read back to 0.1 %.
_READ_BACK_VOLTS, _READ_BACK_SHARE = 5e-3, 2e-3


class SmuChannel(Protocol):
    """One SMU. Forcing adds its number to the mainframe's `outputs`. No call reads the error queue."""

    number: int
    sensitive: bool
    high_power: bool

    def force_voltage(self, volts: float, compliance: float) -> None: ...

    def force_current(self, amps: float, compliance: float) -> None: ...

    def current(self) -> Reading: ...

    def voltage(self) -> Reading: ...

    def switch_off(self) -> None: ...

    def lowest_range(self, wanted: float | None) -> float:
        """The floor of autoranging that is nearest to the one wanted."""


Channel = TypeVar("Channel", bound=SmuChannel)


@dataclass(frozen=True)
class Led:
    smu: int
    amps: float
    compliance: float

    def carries(self, amps: float) -> bool:
        return abs(amps - self.amps) <= 0.1 * self.amps


class SmuBank(Generic[Channel]):
    """A subclass fills `channels` as it connects, and supplies spot mode and sweeps."""

    def __init__(self, mainframe: Mainframe) -> None:
        self.mainframe = mainframe
        self.channels: dict[int, Channel] = {}
        # An LED that is lit on a spare SMU, which has to outlast every sweep.
        self.led: Led | None = None
        self._forced: list[int] = []

    def enter_spot_mode(self, speed: Speed | None = None) -> None:
        """Readies the channels for single values. A speed is given when a device is about to be biased."""
        raise NotImplementedError

    def sweep(self, request: SmuSweep) -> list[SmuCurve]:
        raise NotImplementedError

    def launch(self, request: SmuSweep) -> None:
        """Starts a sweep and does not wait for it, so that aborting can be tried."""
        raise NotImplementedError

    def channel(self, number: int) -> Channel:
        if number not in self.channels:
            name, cards = self.mainframe.name, ", ".join(self.mainframe.cards)
            raise InstrumentError(f"The station file names SMU{number}, but the {name} has only {cards}.")
        return self.channels[number]

    def on_terminal(self, terminal: str) -> Channel:
        if terminal not in self.mainframe.config.smus:
            raise InputError(f"The {terminal} has no SMU in the station file's analyzer.smus.")
        return self.channel(self.mainframe.config.smus[terminal])

    def check_fitted(self) -> None:
        """That the SMUs of the station file are there."""
        for number in self.mainframe.config.smus.values():
            self.channel(number)
        for number in self.mainframe.config.high_power:
            if not self.channel(number).high_power:
                raise InstrumentError(f"analyzer.high_power names SMU{number}, which is not a high-power SMU.")

    def check_compliances(self, compliances: Mapping[str, float]) -> None:
        limits = self.mainframe.smu_limits
        for terminal, amps in self._wired(compliances).items():
            if amps < limits.plain_floor and not (channel := self.on_terminal(terminal)).sensitive:
                asked, floor = (format_quantity(value, "A") for value in (amps, limits.plain_floor))
                raise InputError(
                    f"SMU{channel.number} has no {limits.sensitive}, so it cannot limit to {asked}, only to {floor}."
                )

    def check_sweep(self, request: SmuSweep) -> None:
        self.mainframe.smu_limits.check_sweep(request, self.mainframe.config)
        self.check_compliances(request.compliances)

    def forget_outputs(self) -> None:
        self._forced, self.led = [], None

    def force(self, biases: Mapping[str, Bias], speed: Speed = "normal") -> None:
        self.mainframe.smu_limits.check_biases(biases, self.mainframe.config)
        self.check_compliances({terminal: bias.compliance for terminal, bias in biases.items()})
        self.enter_spot_mode(speed)
        for terminal, bias in self._wired(biases).items():
            channel = self.on_terminal(terminal)
            if channel.number not in self._forced:
                self._forced.append(channel.number)
            channel.force_voltage(bias.volts, bias.compliance)
        self.mainframe.expect_no_errors("applying a bias")

    def current(self, terminal: str) -> Reading:
        channel = self.on_terminal(terminal)
        if channel.number not in self._forced:
            raise InputError(f"The {terminal} current cannot be read while its SMU is off.")
        return channel.current()

    def release(self) -> None:
        if self._forced:
            self.enter_spot_mode()
            for number in reversed(self._forced):
                self.channels[number].switch_off()
            self.mainframe.expect_no_errors("removing a bias")
            self.forget_bias()

    def forget_bias(self) -> None:
        """For when the forced terminals are known to be off."""
        self.mainframe.outputs.difference_update(self._forced)
        self._forced = []

    def light_led(self) -> None:
        if self.led:
            self.enter_spot_mode()
            self.channel(self.led.smu).force_current(self.led.amps, self.led.compliance)
            self.mainframe.expect_no_errors("lighting the LED")

    def settings(self, request: SmuSweep) -> dict[str, Any]:
        """What is stored with each curve of a sweep."""
        compliances = self._wired(request.compliances)
        ranging = [terminal for terminal in compliances if terminal not in request.ranges]
        return {
            "smus": {terminal: self.on_terminal(terminal).number for terminal in compliances},
            "compliance": compliances,
            "speed": request.speed,
            "hold": request.hold,
            "delay": request.delay,
            "lowest_range": {end: self.on_terminal(end).lowest_range(request.lowest_range) for end in ranging},
            "ranges": dict(request.ranges),
        }

    def _wired(self, by_terminal: Mapping[str, Any]) -> dict[str, Any]:
        return {terminal: value for terminal, value in by_terminal.items() if terminal in self.mainframe.config.smus}


def expect_read_back(terminal: str, wanted: Array, read: Array, status: Array) -> None:
    """An instrument can miss a command without a sign, and then runs the previous sweep."""
    if np.any((np.abs(read - wanted) > _READ_BACK_VOLTS + _READ_BACK_SHARE * np.abs(wanted)) & (status == 0)):
        raise BadReplyError(f"The analyzer swept other {terminal} voltages than it was asked to.")
