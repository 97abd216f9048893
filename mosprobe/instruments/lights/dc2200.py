"""The Thorlabs DC2200 LED driver, at constant current."""

from mosprobe.core.units import format_quantity
from mosprobe.instruments.driver import Context, boolean, number
from mosprobe.instruments.errors import LightError
from mosprobe.instruments.scpi import ScpiDriver
from mosprobe.instruments.station import LightConfig

_TRIPS = {
    "SOURCE1:CURRENT:LIMIT:TRIPPED?": "Its current limit has tripped.",
    "OUTPUT1:PROTECTION:INTLOCK:TRIPPED?": "Its interlock is open.",
    "OUTPUT1:PROTECTION:TEMPERATURE:DRIVER:TRIPPED?": "The driver is too hot.",
    "OUTPUT1:PROTECTION:TEMPERATURE:HEAD:TRIPPED?": "The LED is too hot.",
}
_SETTLING_READS, _SETTLING_PAUSE = 6, 0.1


class Dc2200(ScpiDriver):
    models = r"Thorlabs,\s*DC2200.*"

    def __init__(self, config: LightConfig, context: Context) -> None:
        super().__init__(context.link("light", config), "Thorlabs DC2200")
        self._amps, self._terminal, self._clock = config.current or 0.0, config.terminal, context.clock
        self._on = False
        self._live = True

    def start(self) -> None:
        super().start()
        if self._terminal:
            self.send(f"OUTPUT1:TERMINAL {self._terminal}")
            self.expect_no_errors("selecting its terminal")
            self.remove_outputs()
        limit = self.query("SOURCE1:CURRENT:LIMIT?", number)
        if self._amps > limit:
            wanted, most = format_quantity(self._amps, "A"), format_quantity(limit, "A")
            raise LightError(f"light.current is {wanted}, above the {self.name}'s limit of {most}.")

    def switch(self, on: bool) -> None:
        if not on:
            self.remove_outputs()
        elif not self._on:
            # CCURENT really has one R.
            self.send("SOURCE1:MODE CC", f"SOURCE1:CCURENT:CURRENT {self._amps:.6g}")
            self.expect_no_errors("setting the LED current")
            self._live = True
            self.send("OUTPUT1:STATE ON")
            self.expect_no_errors("switching on")
            self._on = True
        for _ in range(_SETTLING_READS):
            if not self._complaint():
                return
            self._clock.sleep(_SETTLING_PAUSE)
        self.confirm()

    def confirm(self) -> None:
        if complaint := self._complaint():
            causes = [cause for query, cause in _TRIPS.items() if self.query(query, boolean)]
            raise LightError(f"{self.name}: {complaint}. {' '.join(causes) or 'Check the LED and its cable.'}")

    def remove_outputs(self) -> None:
        self._on = False
        self.send("OUTPUT1:STATE OFF")
        self.expect_no_errors("switching off")
        if self.query("OUTPUT1:STATE?", boolean):
            raise LightError(f"{self.name} is still on after being switched off.")
        self._live = False

    def _complaint(self) -> str | None:
        on, amps = self.query("OUTPUT1:STATE?", boolean), self.query("SENSE3:CURRENT:DATA?", number)
        wanted = self._amps if self._on else 0.0
        # The meter has an offset of a milliamp or so, but lit and dark must never both pass.
        if on == self._on and abs(amps - wanted) <= min(0.1 * self._amps + 2e-3, 0.45 * self._amps):
            return None
        should = f"carry {format_quantity(wanted, 'A')}" if self._on else "be dark"
        return f"the LED should {should}, but the output is {'on' if on else 'off'} at {format_quantity(amps, 'A')}"
