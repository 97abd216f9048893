"""The 4225-RPMs. Each stands between a probe and its SMU, CVU and pulse unit, and starts on the pulse unit."""

import re

from mosprobe.core.errors import InputError, InstrumentError
from mosprobe.instruments.kxci.session import Session
from mosprobe.instruments.requests import Setup

_CVU_TWO_WIRE, _SMU = 1, 2


class Rpms:
    """All that the 4200 lists are switched, since it does not say which probe is behind which."""

    def __init__(self, session: Session, led_smu: int | None) -> None:
        self._session = session
        self._setup: Setup | None = None
        self.obey = True
        self._led_smu = led_smu  # its RPM stays on the SMU

    @property
    def channels(self) -> dict[int, str]:
        """By the number of the SMU that each usually serves. The card PMU1RPM1-2 has PMU1-1 and PMU1-2."""
        cards = filter(None, (re.fullmatch(r"PMU(\d)RPM([12])(?:-(2))?", card) for card in self._session.cards))
        pairs = [(int(card[1]), int(port)) for card in cards for port in card.groups()[1:] if port]
        return {2 * (unit - 1) + port: f"PMU{unit}-{port}" for unit, port in pairs}

    def forget(self) -> None:
        """A reset has put them back."""
        self._setup = None

    def route(self, setup: Setup) -> None:
        session = self._session
        if setup == "rf":
            raise InputError("The RPMs switch between C-V and I-V only; RF has to be cabled.")
        if session.config.rpm and not self.channels:
            raise InstrumentError(f"analyzer.rpm is set, but the {session.name} lists only {', '.join(session.cards)}.")
        if setup == self._setup or not (self.channels and self.obey):
            return
        session.expect_no_bias("The RPMs were")
        self._setup = None
        modes = [
            f"{channel}, {_CVU_TWO_WIRE if setup == 'cv' and smu != self._led_smu else _SMU}"
            for smu, channel in self.channels.items()
        ]
        # The second spelling is that of new firmware, which refuses the first once it has run a pulse test.
        spellings = ["SS", *(f"RP {mode}" for mode in modes)], [f":PMU:RPM:CONFIGURE {mode}" for mode in modes]
        if any(session.accepts(*commands) for commands in spellings):
            self._setup = setup
        elif session.config.rpm:
            raise InstrumentError(f"The {session.name} refuses both commands that switch its RPMs.")
        else:  # nothing says that the probes are behind them
            self.obey = False
