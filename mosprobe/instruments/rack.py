"""A connected station."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Context, PortMaker, retry
from mosprobe.instruments.keyboard import wait_for_enter
from mosprobe.instruments.operators import Console, TerminalOperator, WallClock
from mosprobe.instruments.ports import make_port
from mosprobe.instruments.protocols import Clock, Cvu, Device, Light, Operator, Prober, Smu, Switch, Vna
from mosprobe.instruments.registry import DRIVERS, driver_class
from mosprobe.instruments.station import Station


@dataclass
class Rack:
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

    def start(self) -> None:
        """Connects to everything. One that fails does not keep the others from being switched off."""
        failures = self._on_each(lambda device: retry(device.start))
        if failures:
            first = next(iter(failures.values()))
            lines = [*dict.fromkeys(map(str, failures.values())), "'mosprobe doctor' explains the usual causes."]
            raise type(first)("\n".join(lines)) from first

    def switch_off(self) -> dict[str, InstrumentError]:
        """Switches everything off, the analyzer first. It returns the failures by role, and raises none."""
        return self._on_each(lambda device: device.switch_off())

    def _on_each(self, action: Callable[[Device], None]) -> dict[str, InstrumentError]:
        failures = {}
        for role, device in self.devices.items():
            try:
                action(device)
            except InstrumentError as error:
                failures[role] = error
            except Exception as error:  # not even a fault in one driver may leave the next instrument on
                failures[role] = InstrumentError(f"The {role}'s driver failed with {type(error).__name__}: {error}")
                failures[role].__cause__ = error
        return failures

    def close(self) -> None:
        """Drops the connections. It switches nothing off: that is for the caller, who reports failures."""
        self._on_each(lambda device: device.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def assemble(
    station: Station,
    ask: Callable[[str], None] | None = None,
    ports: PortMaker = make_port,
    clock: Clock | None = None,
) -> Rack:
    """The station's drivers, before anything has been sent."""
    console = Console(station.operator, ports) if station.operator else None
    operator = console or TerminalOperator(ask or wait_for_enter)
    rack = Rack(station, console or clock or WallClock(), operator)
    context = Context(ports, rack.clock, operator, rack.live, station.light.smu if station.light else None)
    parts: dict[str, Any] = {}
    for role in DRIVERS:
        if config := getattr(station, role):
            parts[role] = driver_class(role, config.driver)(config, context)
            context.analyzer = parts.get("analyzer")
    if analyzer := context.analyzer:
        rack.smu, rack.cvu, rack.switch = analyzer.smus, analyzer.cvu, analyzer.switch if station.switched else None
    rack.cvu = parts.get("meter", rack.cvu)
    rack.vna, rack.light, rack.prober = parts.get("vna"), parts.get("light"), parts.get("prober")
    rack.devices = parts | ({"operator": console} if console else {})
    return rack


def connect(station: Station, *, ask: Callable[[str], None] | None = None) -> Rack:
    """Opens every instrument, aborts any running test and switches all outputs off.

    `ask` shows an instruction and returns when it is done; by default it waits for Enter at the terminal.
    """
    rack = assemble(station, ask)
    try:
        rack.start()
    except BaseException as error:
        if not isinstance(error, Exception):  # interrupted, perhaps before the last run's bias was removed
            rack.switch_off()
        rack.close()
        raise
    return rack
