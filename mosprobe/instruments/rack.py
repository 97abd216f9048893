"""A connected station."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Context, PortMaker, retry
from mosprobe.instruments.keyboard import wait_for_enter
from mosprobe.instruments.operators import Console, TerminalOperator, WallClock
from mosprobe.instruments.ports import make_port
from mosprobe.instruments.protocols import Clock, Cvu, Device, Light, Operator, Prober, Smu, Switch, Vna
from mosprobe.instruments.registry import DRIVERS, driver_class
from mosprobe.instruments.station import Station

# Seconds. An instrument that answers is off well within this, so the next waits no longer for one that does not.
HEAD_START = 0.5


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
        """Switches everything off, the analyzer first. A silent instrument keeps the next waiting only a moment.

        It returns the failures by role, and raises none.
        """
        return self._on_each(lambda device: device.switch_off())

    def _on_each(self, action: Callable[[Device], None]) -> dict[str, InstrumentError]:
        raised: dict[str, BaseException] = {}

        def in_turn(roles: Sequence[str]) -> None:
            for role in roles:
                try:
                    action(self.devices[role])
                except BaseException as error:  # not even a fault in one driver may leave the next instrument on
                    raised[role] = error

        _staggered([partial(in_turn, roles) for roles in self._by_link()])
        return {role: _failure(role, raised[role]) for role in self.devices if role in raised}

    def _by_link(self) -> list[list[str]]:
        """The roles in order, with those together that talk over one connection."""
        light, links = self.station.light, dict[str, list[str]]()
        borrowed = {"light": "analyzer" if light.smu else "operator"} if light and not light.resource else {}
        for role in self.devices:
            links.setdefault(borrowed.get(role, role), []).append(role)
        return list(links.values())

    def close(self) -> None:
        """Drops the connections. It switches nothing off: that is for the caller, who reports failures."""
        self._on_each(lambda device: device.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _staggered(tasks: Iterable[Callable[[], None]]) -> None:
    """Each task begins when the one before has ended, or has had its head start. It returns when all have ended."""
    threads = []
    with _ctrl_c_held_back():  # or the caller's clean-up would talk over a link that a thread is still using
        for task in tasks:
            thread = threading.Thread(target=task, name="instrument")
            try:
                thread.start()
            except RuntimeError:  # the computer has no thread to spare, or Python is exiting
                task()
            else:
                threads.append(thread)
                thread.join(HEAD_START)
        for thread in threads:
            thread.join()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def _failure(role: str, error: BaseException) -> InstrumentError:
    if isinstance(error, InstrumentError):
        return error
    if not isinstance(error, Exception):
        raise error
    failure = InstrumentError(f"The {role}'s driver failed with {type(error).__name__}: {error}")
    failure.__cause__ = error
    return failure


def assemble(
    station: Station,
    ask: Callable[[str], None] | None = None,
    ports: PortMaker = make_port,
    clock: Clock | None = None,
) -> Rack:
    """The station's drivers, before anything has been sent."""
    console = Console(station.operator, ports) if station.operator else None
    operator = console or TerminalOperator(ask or wait_for_enter, station.switched)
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
