"""The SMUs: spot bias and readings in user mode, and sweeps that the instrument runs by itself."""

import re
from functools import partial

from mosprobe.instruments.errors import LightError
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.kxci.channel import KxciChannel
from mosprobe.instruments.kxci.program import INTEGRATION, LED_CURRENT, Program, programs
from mosprobe.instruments.kxci.rpm import Rpms
from mosprobe.instruments.kxci.session import SMU_ABORT, Session
from mosprobe.instruments.requests import SmuCurve, SmuSweep, Speed
from mosprobe.instruments.smus import SmuBank


class Smus(SmuBank[KxciChannel]):
    def __init__(self, session: Session, rpms: Rpms) -> None:
        super().__init__(session)
        self._session, self._rpms = session, rpms
        self._ranges_changed = False

    def find_channels(self) -> None:
        if not self.channels:
            cards = [card for card in self._session.cards if re.fullmatch(r"(HP)?SMU(PA)?\d", card)]
            self.channels = {int(card[-1]): KxciChannel(self._session, card) for card in cards}

    def restore_defaults(self) -> None:
        """KXCI keeps a fixed range until it is reset."""
        self._rpms.forget()
        self._session.command("*RST", "EM 1,0", "RS 7", "EC 0")
        if self._session.config.gpib:
            self._session.command("DR1")
        self._session.expect_no_errors("restoring its defaults")
        self._rpms.route("iv")
        self._ranges_changed = False

    def enter_spot_mode(self, speed: Speed | None = None) -> None:
        if speed is None:
            return self._session.command("US")
        if self._ranges_changed:
            self.restore_defaults()
            self.light_led()
        self._rpms.route("iv")
        self._session.command("US", INTEGRATION[speed])

    def sweep(self, request: SmuSweep) -> list[SmuCurve]:
        curves = []
        for program in self._prepare(request):
            self._start(program)
            curves += self._finish(program)
        self.light_led()  # standby at the end of the test has put it out
        return curves

    def launch(self, request: SmuSweep) -> None:
        self._start(self._prepare(request)[0])

    def _prepare(self, request: SmuSweep) -> list[Program]:
        self.check_sweep(request)
        tests = programs(request, self._session.config.smus, self.channels, self.led)
        self.release()
        if self._ranges_changed:
            self.restore_defaults()
        self._rpms.route("iv")
        self._ranges_changed = bool(request.ranges or request.lowest_range)
        return tests

    def _start(self, program: Program) -> None:
        self._session.command(*program.commands())
        self._session.outputs.update(program.wiring.values())
        self._session.start_test("ME1", SMU_ABORT)

    def _finish(self, program: Program) -> list[SmuCurve]:
        session, seconds = self._session, program.request.seconds
        # On its lowest ranges an SMU takes seconds to settle at every point.
        session.finish_test(seconds, 60 + 10 * seconds + 5 * program.points)
        parse = partial(wire.points, count=program.points)
        data = {name: session.query(f"DO '{name}'", parse) for name in program.measured}
        session.outputs.difference_update(program.wiring.values())  # the data prove that it ran to its standby
        if self.led and not all(map(self.led.carries, data[LED_CURRENT][0])):
            raise LightError(f"The LED on SMU{self.led.smu} lost its current during the sweep. Check its leads.")
        return program.curves(data, self.settings(program.request))
