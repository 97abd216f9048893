"""An LED on a spare SMU of the analyzer."""

from mosprobe.core.sweep import Status
from mosprobe.core.units import format_quantity
from mosprobe.instruments.driver import Context
from mosprobe.instruments.errors import LightError
from mosprobe.instruments.smus import Led, SmuBank, SmuChannel
from mosprobe.instruments.station import LightConfig

_LOWEST_FORWARD_VOLTS = 0.5  # even an infrared LED needs twice this


class SmuLed:
    """It shares the analyzer's link, which connects, resynchronises and closes for both."""

    def __init__(self, config: LightConfig, context: Context) -> None:
        self._smus: SmuBank[SmuChannel] = context.analyzer.smus
        self._analyzer = self._smus.mainframe
        self._led = Led(config.smu or 0, config.current or 0.0, config.compliance)
        self.identity = f"LED on SMU{config.smu}"

    @property
    def live(self) -> bool:
        return self._led.smu in self._analyzer.outputs

    def start(self) -> None:
        if self._smus.channels:
            self._smus.channel(self._led.smu)

    def switch(self, on: bool) -> None:
        if on:
            self._light()
        elif self.live:
            self._darken()

    def confirm(self) -> None:
        """An SMU that is off cannot be read, so darkness is read back only as it is switched off."""
        if self._smus.led:
            self._smus.enter_spot_mode()
            self._analyzer.expect_no_errors("reading the LED back")
            reading = self._smus.channel(self._led.smu).current()
            if reading.status & Status.COMPLIANCE or not self._led.carries(reading.value):
                found, wanted = format_quantity(reading.value, "A"), format_quantity(self._led.amps, "A")
                raise LightError(
                    f"The {self.identity} carries {found}, not {wanted}. Check its leads and polarity, "
                    f"and that light.compliance ({self._led.compliance:g} V) is above its forward voltage."
                )

    def _light(self) -> None:
        smus = self._smus
        smus.led = self._led
        smus.light_led()
        volts = self._smus.channel(self._led.smu).voltage().value
        smus.light_led()  # some 4200s want the setpoint again before reading the other quantity
        self.confirm()
        if not volts > _LOWEST_FORWARD_VOLTS:
            raise LightError(f"The {self.identity} drops only {format_quantity(volts, 'V')}: it is shorted, and dark.")

    def _darken(self) -> None:
        analyzer, channel = self._analyzer, self._smus.channel(self._led.smu)
        self._smus.led = None
        self._smus.enter_spot_mode()
        channel.force_current(0.0, self._led.compliance)
        analyzer.expect_no_errors("darkening the LED")
        amps = channel.current().value
        channel.switch_off()
        analyzer.expect_no_errors("switching the LED off")
        if not abs(amps) < 0.01 * self._led.amps:
            raise LightError(f"The {self.identity} still carried {format_quantity(amps, 'A')} when set to zero.")
        analyzer.outputs.discard(channel.number)

    def switch_off(self) -> None:
        if self.live:
            self._analyzer.switch_off()

    def close(self) -> None: ...
