"""The whole 4200: its cards, and switching all of them off."""

import re

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Context, retry
from mosprobe.instruments.kxci.cviv import Cviv
from mosprobe.instruments.kxci.cvu import CvuCard
from mosprobe.instruments.kxci.session import Session
from mosprobe.instruments.kxci.smu import SmuChannel, Smus
from mosprobe.instruments.station import AnalyzerConfig


class Keithley4200(Session):
    """PyMeasure's class of this name covers only spot readings over Ethernet, and drops their status."""

    def __init__(self, config: AnalyzerConfig, context: Context) -> None:
        self._smu_channels: dict[int, SmuChannel] = {}
        super().__init__(config, context)
        # What may be on: SMU numbers, "CVU", and until the first switch-off, whatever was left on before us.
        self.outputs: set[int | str] = {"unknown"}
        self.smus, self.cvu, self.cviv = Smus(self), CvuCard(self), Cviv(self)

    @property
    def live(self) -> bool:
        return bool(self.outputs)

    @property
    def smu_channels(self) -> dict[int, SmuChannel]:
        """The SMUs that are fitted, by number."""
        if not self._smu_channels:
            cards = [card for card in self.cards if re.fullmatch(r"(HP)?SMU(PA)?\d", card)]
            self._smu_channels = {int(card[-1]): SmuChannel(self, int(card[-1]), card) for card in cards}
        return self._smu_channels

    @property
    def has_cvu(self) -> bool:
        return any(card.startswith("CVU") for card in self.cards)

    def channel(self, number: int) -> SmuChannel:
        if number not in self.smu_channels:
            raise InstrumentError(
                f"The station file names SMU{number}, but the {self.name} has only {', '.join(self.cards)}."
            )
        return self.smu_channels[number]

    def start(self) -> None:
        self.resynchronise()
        self._remove_outputs()
        self.smus.restore_defaults()
        for number in self.config.smus.values():
            self.channel(number)
        for number in self.config.high_power:
            if not self.channel(number).high_power:
                raise InstrumentError(f"analyzer.high_power names SMU{number}, which is not a high-power SMU.")

    def switch_off(self) -> None:
        retry(self._remove_outputs)

    def _remove_outputs(self) -> None:
        """KXCI cannot be asked what is on. The proof is that it was idle, and then took every command without error."""
        self.abort()
        self.forget_errors()
        self.command("US")
        # The drain goes before the gate, and the body last; cards that the station file does not name go too.
        named = [self.config.smus.get(terminal) for terminal in ("drain", "gate", "source", "body")]
        for number in dict.fromkeys([*named, *self.smu_channels]):
            if number in self.smu_channels:
                self.command(f"DV{number}")
        # A spare SMU may be forcing a current through an LED, and DV is not known to end that.
        self.command(*(f"DI{number}" for number in self.smu_channels if number not in named))
        if self.has_cvu:
            self.command(*self.cvu.OFF)
        self.expect_no_errors("switching off")
        self.smus.forget_outputs()
        self.outputs.clear()
