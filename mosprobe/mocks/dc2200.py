"""The Thorlabs DC2200 LED driver, with its LED on terminal 2."""

from collections.abc import Mapping

from mosprobe.mocks.bench import Bench
from mosprobe.mocks.scpi import Handler, ScpiInstrument, number, switch, word

LED_TERMINAL = "2"
LIMIT = 0.7


class Dc2200(ScpiInstrument):
    identity = "Thorlabs,DC2200,M00000001,1.0"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.reset()
        if self.has("left-running"):
            self._set_current("0.05")
            self._set_output("ON")

    def commands(self) -> Mapping[str, Handler]:
        protection = "OUTPut#:PROTection:"
        return {
            "SOURce#:MODE": self._set_mode,
            "SOURce#:MODE?": lambda: self.mode,
            # The instrument really does spell it with one R.
            "SOURce#:CCURent:CURRent": self._set_current,
            "SOURce#:CCURent:CURRent?": lambda: f"{self.setpoints[self.terminal]:.6E}",
            "SOURce#:CURRent:LIMit?": lambda: f"{LIMIT:.6E}",
            "SOURce#:CURRent:LIMit:TRIPped?": lambda: 0,
            "OUTPut#[:STATe]": self._set_output,
            "OUTPut#[:STATe]?": lambda: ("OFF", "ON")[self.on] if self.has("led-words") else int(self.on),
            "OUTPut#:TERMinal": self._set_terminal,
            "OUTPut#:TERMinal?": lambda: self.terminal,
            protection + "INTLock:TRIPped?": lambda: 0,
            protection + "TEMPerature:DRIVer:TRIPped?": lambda: 0,
            protection + "TEMPerature:HEAD:TRIPped?": lambda: 0,
            "SENSe3:CURRent:DATA?": lambda: f"{self.bench.led_current * 0.9994 + 2e-6:.6E}",
        }

    def reset(self) -> None:
        # The previous user's mode: a client that does not ask for constant current gets no steady light.
        self.mode, self.terminal, self.on = "PWM", LED_TERMINAL, False
        self.setpoints = {"1": 0.0, "2": 0.0}
        self._drive()

    def _set_mode(self, mode: str) -> None:
        self.mode = word(mode, "CC", "CB", "PWM", "PULSe", "IMOD", "EMOD", "TTL")
        self._drive()

    def _set_current(self, amps: str) -> None:
        self.setpoints[self.terminal] = min(number(amps, 0, 10 if self.has("led-clamps") else LIMIT), LIMIT)
        self._drive()

    def _set_output(self, state: str) -> None:
        self.on = switch(state)
        self._drive()

    def _set_terminal(self, terminal: str) -> None:
        chosen = word(terminal, "1", "2")
        self.on, self.terminal = self.on and chosen == self.terminal, chosen
        self._drive()

    def _drive(self) -> None:
        steady = self.mode == "CC" and self.terminal == LED_TERMINAL
        self.bench.led_driver = (self.setpoints[self.terminal] if steady else 0.0) if self.on else None
