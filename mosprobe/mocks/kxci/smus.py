"""The SMUs' ranges, the settings that hold on every page, and user mode."""

from functools import partial

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.instrument import Refusal
from mosprobe.mocks.kxci.syntax import OVERFLOW, Command, engineering, number, refusal, require, whole
from mosprobe.mocks.metering import CHANNELS, SmuMeters
from mosprobe.mocks.sourcing import Drive

MOST = {"V": 210.0, "I": 0.105}
WITHOUT_INTERLOCK = 20.0
_RANGES = {
    "V": {0: 210.0, 1: 21.0, 2: 210.0, 3: 210.0},
    "I": {0: 0.105, **{code: 1.05 * 10.0 ** (code - 10) for code in range(3, 10)}},
}
_PREAMP_RANGES = {"V": {4: 0.21, 5: 2.1}, "I": {1: 1.05e-9, 2: 1.05e-8, 11: 1.05e-12, 12: 1.05e-11, 13: 1.05e-10}}
# TV5 and TV6 belong to the two voltmeters, so the fifth SMU is TV7.
_VOLTMETER_CHANNELS = {1: 1, 2: 2, 3: 3, 4: 4, 7: 5}


class QuietRefusal(Refusal):
    """A bad argument for which Clarius 1.13 sets no status bit."""


class Smus(SmuMeters):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, OVERFLOW)
        self.emulating = "4145" in self.options.quirks
        self.reset()

    def reset(self) -> None:
        self.bench.smus = {}
        self.cycles, self.digits, self.exit_on_compliance = 1.0, 5 if self.emulating else 7, False
        self.lowest_range = dict.fromkeys(CHANNELS, 1e-9 if self.options.preamps else 1e-7)
        self.fixed_range = {}

    def commands(self) -> dict[str, Command]:
        return {
            "DV": Command(partial(self._force, "V"), "US"),
            "DI": Command(partial(self._force, "I"), "US"),
            "TV": Command(partial(self._trigger, "V"), "US"),
            "TI": Command(partial(self._trigger, "I"), "US"),
            "IT": Command(self._integration),
            "RG": Command(self._lowest_range),
            "RI": Command(self._fixed_range),
            "RS": Command(self._resolution),
            "EC": Command(lambda on: setattr(self, "exit_on_compliance", bool(whole(on, (0, 1))))),
            "EM": Command(self._command_set),
        }

    def drive(self, forces: str, level: float | Array, compliance: str) -> Drive:
        """What an SMU makes of a request. It keeps quiet about the interlock and about too small a compliance."""
        require(np.max(np.abs(level)) <= MOST[forces])
        volts = MOST["V"] if self.options.interlock else WITHOUT_INTERLOCK
        if forces == "I":
            return Drive("I", level, min(abs(number(compliance, -MOST["V"], MOST["V"])), volts))
        amps = max(abs(number(compliance, -MOST["I"], MOST["I"])), 1e-10 if self.options.preamps else 1e-7)
        return Drive("V", np.clip(level, -volts, volts), amps)

    def _force(self, forces: str, channel: str, *settings: str) -> None:
        smu = whole(channel, CHANNELS)
        if not settings:
            self.bench.smus.pop(smu, None)
            return
        require(len(settings) == 3)
        ranges = _RANGES[forces] | (_PREAMP_RANGES[forces] if self.options.preamps else {})
        span = ranges[whole(settings[0], ranges)]
        self.bench.smus[smu] = self.drive(forces, number(settings[1], -span, span), settings[2])

    def _trigger(self, quantity: str, channel: str) -> str:
        index = whole(channel, _VOLTMETER_CHANNELS if quantity == "V" else CHANNELS)
        smu = _VOLTMETER_CHANNELS[index] if quantity == "V" else index
        # An SMU that is off carries no current.
        reading = self.spot({smu: Drive("V", 0.0, MOST["I"]), **self.bench.smus})[smu]
        value = reading.values[quantity][0] if smu in self.bench.smus else 0.0
        return f"{reading.status[0]}{chr(ord('A') + index - 1)}{quantity}{engineering(value, self.digits)}"

    def _integration(self, speed: str, *custom: str) -> None:
        choice = whole(speed, range(1, 4 if self.emulating else 5))
        require(len(custom) == (3 if choice == 4 else 0))
        for factor in custom[:2]:
            number(factor, 0, 100)
        self.cycles = number(custom[2], 0.01, 10) if custom else 10.0 ** (choice - 2)

    def _range(self, amps: str) -> float:
        value = number(amps, 0, MOST["I"])
        if value < (1e-12 if self.options.preamps else 1e-7):
            raise QuietRefusal(refusal().code, refusal().text)
        return value

    def _lowest_range(self, channel: str, amps: str) -> None:
        smu = whole(channel, CHANNELS)
        self.lowest_range[smu] = self._range(amps)
        self.fixed_range.pop(smu, None)

    def _fixed_range(self, channel: str, amps: str, compliance: str) -> None:
        smu, span = whole(channel, CHANNELS), self._range(amps)
        number(compliance, -span, span)
        self.fixed_range[smu] = span

    def _resolution(self, digits: str) -> None:
        self.digits = whole(digits, range(3, 6 if self.emulating else 8))

    def _command_set(self, native: str, save: str) -> None:
        emulating = not whole(native, (0, 1))
        if whole(save, (0, 1)):
            self.bench.hazards.append("EM overwrote the command set saved in KCon.")
        self.emulating = emulating
        self.digits = min(self.digits, 5) if emulating else self.digits
