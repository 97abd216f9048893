"""What every parameter analyzer has: one link for all its cards, and a record of which of them may be on."""

from typing import ClassVar

from mosprobe.instruments.driver import Context, Driver
from mosprobe.instruments.limits import CapacitanceLimits, SmuLimits
from mosprobe.instruments.link import Link
from mosprobe.instruments.station import AnalyzerConfig

# A drain is never live under an undriven gate, nor a junction without its body.
OFF_ORDER = ("drain", "gate", "source", "body")
CAPACITANCE_UNIT, LEFT_ON = "CVU", "unknown"


class Mainframe(Driver):
    """`cards` names what is fitted, once connected."""

    smu_limits: ClassVar[SmuLimits]
    capacitance_limits: ClassVar[CapacitanceLimits | None] = None

    def __init__(self, link: Link, name: str, config: AnalyzerConfig, context: Context) -> None:
        super().__init__(link, name)
        self.config, self.clock = config, context.clock
        self.cards: tuple[str, ...] = ()
        # What may be on: SMU numbers, the capacitance unit, and until the first switch-off, whatever was left on.
        self.outputs: set[int | str] = {LEFT_ON}

    @classmethod
    def check_config(cls, config: AnalyzerConfig) -> None:
        """Raises ValueError at a key of the station file that does not fit this analyzer."""
        if unused := sorted(config.model_fields_set & {"cable_length", "cviv", "rpm"}):
            raise ValueError(f"driver '{config.driver}' has no use for analyzer.{unused[0]}.")

    @property
    def live(self) -> bool:
        return bool(self.outputs)

    def remove_outputs(self) -> None:
        """Ends any test, switches every card off, makes sure of that, and then empties `outputs`."""
        raise NotImplementedError
