"""The SMUs: spot bias and readings in user mode, and sweeps that the instrument runs by itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from pymeasure.instruments import Channel

from mosprobe.core.errors import InputError
from mosprobe.core.units import format_quantity
from mosprobe.instruments.errors import LightError
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.kxci.program import INTEGRATION, LED_CURRENT, Program, programs
from mosprobe.instruments.kxci.session import SMU_ABORT
from mosprobe.instruments.limits import PLAIN_SMU_FLOOR, check_biases, check_request
from mosprobe.instruments.requests import Bias, Reading, SmuCurve, SmuSweep, Speed

if TYPE_CHECKING:
    from mosprobe.instruments.kxci.analyzer import Keithley4200


class SmuChannel(Channel):
    """One SMU in user mode."""

    parent: "Keithley4200"

    def __init__(self, parent: "Keithley4200", number: int, card: str) -> None:
        super().__init__(parent, number)
        self.preamplifier, self.high_power = "PA" in card, card.startswith("HP")

    def force_voltage(self, volts: float, compliance: float) -> None:
        self.parent.outputs.add(self.id)
        self.parent.command(f"DV{self.id},0,{wire.join(volts, compliance)}")

    def force_current(self, amps: float, compliance: float) -> None:
        self.parent.outputs.add(self.id)
        self.parent.command(f"DI{self.id},0,{wire.join(amps, compliance)}")

    def current(self) -> Reading:
        return self.parent.query(f"TI{self.id}", partial(wire.reading, channel=self.id, quantity="I"))

    def voltage(self) -> Reading:
        meter = self.id if self.id <= 4 else self.id + 2  # TV5 and TV6 are the two voltmeters
        return self.parent.query(f"TV{meter}", partial(wire.reading, channel=meter, quantity="V"))

    def lowest_range(self, wanted: float | None) -> float:
        """The floor of autoranging that is nearest to the one wanted."""
        if not self.preamplifier:
            return max(wanted or 0.0, PLAIN_SMU_FLOOR)
        return wanted or 1e-9

    def check_compliance(self, amps: float) -> None:
        if amps < PLAIN_SMU_FLOOR and not self.preamplifier:
            raise InputError(
                f"SMU{self.id} has no preamplifier, and would silently raise a compliance of "
                f"{format_quantity(amps, 'A')} to 100 nA."
            )


@dataclass(frozen=True)
class Led:
    smu: int
    amps: float
    compliance: float

    def carries(self, amps: float) -> bool:
        return abs(amps - self.amps) <= 0.1 * self.amps


class Smus:
    def __init__(self, analyzer: "Keithley4200") -> None:
        self._analyzer = analyzer
        self._forced: list[int] = []
        self._ranges_changed = False
        # An LED that is lit on a spare SMU, which every sweep has to carry along.
        self.led: Led | None = None

    def restore_defaults(self) -> None:
        """KXCI keeps a fixed range until it is reset."""
        self._analyzer.command("*RST", "EM 1,0", "RS 7", "EC 0")
        if self._analyzer.config.gpib:
            self._analyzer.command("DR1")
        self._analyzer.expect_no_errors("restoring its defaults")
        self._ranges_changed = False

    def forget_outputs(self) -> None:
        self._forced, self.led = [], None

    def check_compliances(self, compliances: Mapping[str, float]) -> None:
        for terminal, amps in compliances.items():
            if terminal in self._analyzer.config.smus:
                self._channel(terminal).check_compliance(amps)

    def force(self, biases: Mapping[str, Bias], speed: Speed = "normal") -> None:
        analyzer = self._analyzer
        check_biases(biases, analyzer.config)
        self.check_compliances({terminal: bias.compliance for terminal, bias in biases.items()})
        wired = [(self._channel(name), bias) for name, bias in biases.items() if name in analyzer.config.smus]
        if self._ranges_changed:
            self.restore_defaults()
            self.light_led()
        analyzer.command("US", INTEGRATION[speed])
        for channel, bias in wired:
            if channel.id not in self._forced:
                self._forced.append(channel.id)
            channel.force_voltage(bias.volts, bias.compliance)
        analyzer.expect_no_errors("applying a bias")

    def current(self, terminal: str) -> Reading:
        channel = self._channel(terminal)
        if channel.id not in self._forced:
            raise InputError(f"The {terminal} current cannot be read while its SMU is off.")
        return channel.current()

    def release(self) -> None:
        if self._forced:
            self._analyzer.command("US", *(f"DV{number}" for number in reversed(self._forced)))
            self._analyzer.expect_no_errors("removing a bias")
            self._analyzer.outputs.difference_update(self._forced)
            self._forced = []

    def light_led(self) -> None:
        if self.led:
            self._analyzer.command("US")
            self._analyzer.channel(self.led.smu).force_current(self.led.amps, self.led.compliance)
            self._analyzer.expect_no_errors("lighting the LED")

    def sweep(self, request: SmuSweep) -> list[SmuCurve]:
        curves = []
        for program in self._prepare(request):
            self._start(program)
            curves += self._finish(program)
        self.light_led()  # standby at the end of the test has put it out
        return curves

    def launch(self, request: SmuSweep) -> None:
        """Starts a sweep and does not wait for it, so that aborting can be tried."""
        self._start(self._prepare(request)[0])

    def _prepare(self, request: SmuSweep) -> list[Program]:
        analyzer = self._analyzer
        check_request(request, analyzer.config)
        self.check_compliances(request.compliances)
        tests = programs(request, analyzer.config.smus, analyzer.smu_channels, self.led)
        self.release()
        if self._ranges_changed:
            self.restore_defaults()
        self._ranges_changed = bool(request.ranges or request.lowest_range)
        return tests

    def _start(self, program: Program) -> None:
        self._analyzer.command(*program.commands())
        self._analyzer.outputs.update(program.wiring.values())
        self._analyzer.start_test("ME1", SMU_ABORT)

    def _finish(self, program: Program) -> list[SmuCurve]:
        analyzer, seconds = self._analyzer, program.request.seconds
        # On its lowest ranges an SMU takes seconds to settle at every point.
        analyzer.finish_test(seconds, 60 + 10 * seconds + 5 * program.points)
        analyzer.outputs.difference_update(program.wiring.values())
        parse = partial(wire.points, count=program.points)
        data = {name: analyzer.query(f"DO '{name}'", parse) for name in program.measured}
        if self.led and not all(map(self.led.carries, data[LED_CURRENT][0])):
            raise LightError(f"The LED on SMU{self.led.smu} lost its current during the sweep. Check its leads.")
        return program.curves(data)

    def _channel(self, terminal: str) -> SmuChannel:
        if terminal not in self._analyzer.config.smus:
            raise InputError(f"The {terminal} has no SMU in the station file's analyzer.smus.")
        return self._analyzer.channel(self._analyzer.config.smus[terminal])
