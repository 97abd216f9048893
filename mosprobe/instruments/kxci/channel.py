"""One SMU in user mode."""

from functools import partial

from pymeasure.instruments import Channel

from mosprobe.instruments.kxci import wire
from mosprobe.instruments.kxci.session import Session
from mosprobe.instruments.requests import Reading

_PREAMPLIFIER_RANGE = 1e-9  # KXCI's own floor of autoranging


class KxciChannel(Channel):
    parent: Session

    def __init__(self, session: Session, card: str) -> None:
        super().__init__(session, int(card[-1]))
        self.number, self.sensitive, self.high_power = int(card[-1]), "PA" in card, card.startswith("HP")
        self._source = "DV"

    def force_voltage(self, volts: float, compliance: float) -> None:
        self._force("DV", volts, compliance)

    def force_current(self, amps: float, compliance: float) -> None:
        self._force("DI", amps, compliance)

    def _force(self, source: str, level: float, compliance: float) -> None:
        self._source = source
        self.parent.outputs.add(self.number)
        self.parent.command(f"{source}{self.number},0,{wire.join(level, compliance)}")

    def switch_off(self) -> None:
        self.parent.command(f"{self._source}{self.number}")

    def current(self) -> Reading:
        return self.parent.query(f"TI{self.number}", partial(wire.reading, channel=self.number, quantity="I"))

    def voltage(self) -> Reading:
        meter = self.number if self.number <= 4 else self.number + 2  # TV5 and TV6 are the two voltmeters
        return self.parent.query(f"TV{meter}", partial(wire.reading, channel=meter, quantity="V"))

    def lowest_range(self, wanted: float | None) -> float:
        if not self.sensitive:
            return max(wanted or 0.0, self.parent.smu_limits.plain_floor)
        return wanted or _PREAMPLIFIER_RANGE
