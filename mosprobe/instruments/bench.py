"""A connected station."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.protocols import Clock, Cvu, Device, Light, Operator, Prober, Smu, Switch, Vna
from mosprobe.instruments.station import Station


@dataclass
class Bench:
    """The instruments of one station by what they do; None where the station has none."""

    station: Station
    clock: Clock
    operator: Operator
    smu: Smu | None = None
    cvu: Cvu | None = None
    switch: Switch | None = None
    vna: Vna | None = None
    light: Light | None = None
    prober: Prober | None = None
    devices: dict[str, Device] = field(default_factory=dict)

    @property
    def identities(self) -> dict[str, str]:
        return {role: device.identity for role, device in self.devices.items()}

    def live(self) -> list[str]:
        """The roles whose outputs may be on."""
        return [role for role, device in self.devices.items() if device.live]

    def resynchronise(self) -> None:
        """Brings every link back in step after a TransientError. Follow it with `switch_off`."""
        for device in self.devices.values():
            device.resynchronise()

    def switch_off(self) -> dict[str, InstrumentError]:
        """Switches everything off, the analyzer first. Never raises: it returns the failures by role."""
        raise NotImplementedError

    def close(self) -> None:
        """Drops the connections. It switches nothing off: that is for the caller, who reports failures."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def connect(station: Station, *, ask: Callable[[str], None] | None = None) -> Bench:
    """Opens every instrument, aborts any running test and switches all outputs off.

    `ask` shows an instruction and returns when it is done; by default it waits for Enter at the terminal.
    """
    raise NotImplementedError
