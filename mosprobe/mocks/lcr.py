"""The Keysight E4980A and HP 4284A LCR meters, on cables of 1 m."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from mosprobe.mocks.bench import Bench
from mosprobe.mocks.bridge import PAIRS, Bridge
from mosprobe.mocks.instrument import Refusal
from mosprobe.mocks.scpi import Handler, ScpiInstrument, illegal_value, number, switch, word

CABLE_LENGTH = 1
PLAIN_BIASES = (0.0, 1.5, 2.0)  # all that a meter without option 001 gives
MOST_BIAS = 40.0
OVERLOAD = 9.9e37
_NO_DATA, _OVERLOADED = -1, 1


class LcrMeter(ScpiInstrument):
    """Its bias stays on until it is switched off, whatever becomes of the client."""

    no_error = '+0,"No error"'
    highest_frequency: float
    apertures: Mapping[str, float]
    spots: int

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.bridge = Bridge(bench)
        # Corrections and the cable length outlast a reset.
        self.corrections: set[str] = set()
        self.length = 0
        self.reset()
        if self.has("left-running"):
            self.bias, self.bias_on = 1.5, True
            self._drive()

    def reset(self) -> None:
        self.bridge.pair, self.bridge.ac_volts, self.bridge.fixed_range = "CPD", 1.0, 0.0
        self.frequency, self.speed, self.averages = 1e3, "MED", 1
        self.bias, self.bias_on, self.high_power = 0.0, False, False
        self.source, self.continuous, self.delay = "INT", False, 0.0
        self.latest = _reading(OVERLOAD, OVERLOAD, _NO_DATA)
        self._drive()

    def commands(self) -> Mapping[str, Handler]:
        def accepts(*choices: str) -> Handler:
            return lambda choice: word(choice, *choices)

        corrections: dict[str, Handler] = {}
        for header, kind in (("OPEN", "open"), ("SHORt", "short"), ("LOAD", "load")):
            corrections[f"CORRection:{header}:STATe"] = partial(self._correct, kind)
            corrections[f"CORRection:{header}:STATe?"] = lambda kind=kind: int(kind in self.corrections)
        return {
            **corrections,
            "*OPT?": lambda: f"{'0' if self.has('no-bias-option') else '001'},0,0,0,0",
            "*TRG": self._bus_trigger,
            "FREQuency[:CW]": lambda hertz: setattr(self, "frequency", self._nearest(hertz)),
            "FREQuency[:CW]?": lambda: f"{self.frequency:+.5E}",
            "VOLTage[:LEVel]": lambda volts: setattr(self.bridge, "ac_volts", number(volts, 0.005, 20)),
            "VOLTage[:LEVel]?": lambda: f"{self.bridge.ac_volts:+.5E}",
            "FUNCtion:IMPedance[:TYPE]": lambda pair: setattr(self.bridge, "pair", word(pair, *PAIRS)),
            "FUNCtion:IMPedance[:TYPE]?": lambda: self.bridge.pair,
            "FUNCtion:IMPedance:RANGe:AUTO": lambda on: setattr(self.bridge, "fixed_range", 0 if switch(on) else 1e-3),
            "FUNCtion:IMPedance:RANGe:AUTO?": lambda: int(not self.bridge.fixed_range),
            "APERture": self._aperture,
            "APERture?": lambda: f"{self.speed},{self.averages:+d}",
            "FUNCtion:DEV<n>:MODE": lambda which, mode: word(mode, "OFF"),
            "AMPLitude:ALC": switch,
            "BIAS:STATe": self._switch_bias,
            "BIAS:STATe?": lambda: int(self.bias_on),
            "BIAS:VOLTage[:LEVel]": self._set_bias,
            "BIAS:VOLTage[:LEVel]?": lambda: f"{self.bias:+.5E}",
            "OUTPut:HPOWer": lambda on: setattr(self, "high_power", switch(on)),
            "OUTPut:HPOWer?": lambda: int(self._any_bias),
            "TRIGger:SOURce": lambda source: setattr(
                self, "source", word(source, "INTernal", "EXTernal", "BUS", "HOLD")
            ),
            "TRIGger:SOURce?": lambda: self.source,
            "TRIGger:DELay": lambda seconds: setattr(self, "delay", number(seconds, 0, 60)),
            "TRIGger[:IMMediate]": self._measure,
            "INITiate:CONTinuous": lambda on: setattr(self, "continuous", switch(on)),
            "FETCh[:IMPedance][:FORMatted]?": lambda: self._measure() if self.source == "INT" else self.latest,
            "FORMat[:DATA]": accepts("ASCii"),
            "DISPlay:PAGE": accepts("MEASurement"),
            "CORRection:LENGth": lambda metres: setattr(self, "length", int(word(metres, "0", "1", "2", "4"))),
            "CORRection:LENGth?": lambda: f"{self.length:+d}",
            "CORRection:OPEN[:EXECute]": partial(self._compensate, "open"),
            "CORRection:SHORt[:EXECute]": partial(self._compensate, "short"),
            "CORRection:SPOT<n>:STATe": self._spot_correction,
        }

    def rounded(self, hertz: float) -> float:
        raise NotImplementedError

    @property
    def _any_bias(self) -> bool:
        return not self.has("no-bias-option")

    def _nearest(self, hertz: str) -> float:
        return self.rounded(number(hertz, 20, self.highest_frequency))

    def _aperture(self, speed: str, averages: str = "1") -> None:
        self.speed, self.averages = word(speed, "SHORt", "MEDium", "LONG"), int(number(averages, 1, 128))

    def _set_bias(self, text: str) -> None:
        volts = round(number(text, -MOST_BIAS, MOST_BIAS), 3)
        if not (self._any_bias or volts in PLAIN_BIASES):
            raise Refusal(-222, "Data out of range")
        self.bias = volts
        self._drive()

    def _switch_bias(self, on: str) -> None:
        self.bias_on = switch(on)
        self._drive()

    def _drive(self) -> None:
        self.bench.cvu_bias = self.bias if self.bias_on else None

    def _correct(self, kind: str, on: str) -> None:
        (self.corrections.add if switch(on) else self.corrections.discard)(kind)

    def _spot_correction(self, spot: str, on: str) -> None:
        if not 1 <= int(spot or 1) <= self.spots:
            raise Refusal(-114, "Header suffix out of range")
        if switch(on):
            raise illegal_value()  # corrections at single frequencies are not simulated

    def _compensate(self, kind: str) -> None:
        self.bridge.standards |= self.bridge.measure_standard(kind)

    def _bus_trigger(self) -> str:
        if self.source != "BUS" or not self.continuous:
            raise Refusal(-211, "Trigger ignored")
        return self._measure()

    def _measure(self) -> str:
        bridge = self.bridge
        bridge.aperture = self.apertures[self.speed] * self.averages
        bridge.corrections, bridge.unexplained_metres = self.corrections, CABLE_LENGTH - self.length
        self.bench.advance(self.delay)
        (first,), (second,), _ = bridge.spot(self.bench.cvu_bias or 0.0, self.frequency)
        self.latest = _reading(OVERLOAD, OVERLOAD, _OVERLOADED) if np.isnan(first) else _reading(first, second, 0)
        return self.latest


class E4980a(LcrMeter):
    identity = "Keysight Technologies,E4980A,MY00000001,A.02.20"
    highest_frequency, spots = 2e6, 201
    apertures: Mapping[str, float] = {"SHOR": 0.006, "MED": 0.09, "LONG": 0.22}

    def rounded(self, hertz: float) -> float:
        return float(f"{hertz:.4g}")


class Hp4284a(LcrMeter):
    identity = "HEWLETT-PACKARD,4284A,0000001,REV01.20"
    highest_frequency, spots = 1e6, 3
    apertures: Mapping[str, float] = {"SHOR": 0.03, "MED": 0.18, "LONG": 0.82}

    @property
    def _any_bias(self) -> bool:
        """Its option 001 has to be switched in."""
        return self.high_power and super()._any_bias

    def rounded(self, hertz: float) -> float:
        """It divides a few clocks by whole numbers, so its frequencies lie far apart at the top."""
        reachable = [clock / max(round(clock / hertz), 2) for clock in (1.92e6, 2.4e6, 3e6)]
        return min(reachable, key=lambda frequency: abs(frequency - hertz))


def _reading(first: float, second: float, status: int) -> str:
    return f"{first:+.5E},{second:+.5E},{status:+d}"
