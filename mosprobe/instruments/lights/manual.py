"""A lamp that the operator switches."""

from mosprobe.instruments.driver import Context
from mosprobe.instruments.station import LightConfig


class ManualLamp:
    """The operator's word is the only read-back, so the state is unknown (None) until it has been given."""

    identity = "manual lamp"

    def __init__(self, config: LightConfig, context: Context) -> None:
        self._operator = context.operator
        self._on: bool | None = None
        self.live = False

    def start(self) -> None:
        self.live = True  # a run that was killed may have left it on
        self.switch_off()

    def switch(self, on: bool) -> None:
        if on != self._on:
            self._on, self.live = None, True
            self._operator.lamp(on)
            self._on = self.live = on

    def switch_off(self) -> None:
        """Tells the operator but does not wait: clean-up must end even when nobody is there."""
        if self.live:
            self._on = None
            self._operator.lamp(False, wait=False)
            self.live = False

    def confirm(self) -> None: ...

    def close(self) -> None: ...
