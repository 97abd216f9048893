"""The abilities that sequences ask for, whoever made the instrument.

Every call ends by a deadline. It returns only what it has checked, or raises one of `errors.py`.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from mosprobe.instruments.requests import (
    Bias,
    CfSweep,
    CvSweep,
    CvuCurve,
    Part,
    Reading,
    Setup,
    SmuCurve,
    SmuSweep,
    SParameters,
    Speed,
    Standard,
    VnaSweep,
)


class Clock(Protocol):
    """Time at the station, in seconds. Soaks and settling use it; time-outs and clean-up never do."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class Operator(Protocol):
    """The hands at the station. Each call returns once the thing is done."""

    def contact(self, die: str, device: str) -> None: ...

    def lift(self) -> None: ...

    def cable(self, setup: Setup) -> None: ...

    def lamp(self, on: bool, wait: bool = True) -> None:
        """Without `wait` it only tells the operator, for clean-up when there may be nobody."""

    def temperature(self, kelvin: float) -> None: ...

    def standard(self, kind: Standard) -> None: ...

    def part(self, kind: Part, value: float, terminal: str) -> None:
        """Puts a known part, of so many ohms or farads, between the gate and a terminal or `ground`."""


class Device(Protocol):
    """What every driver has."""

    identity: str

    @property
    def live(self) -> bool:
        """Whether an output may be on: true from just before switching on until switching off is confirmed."""

    def start(self) -> None:
        """Connects, identifies the instrument, ends any test and switches its outputs off."""

    def switch_off(self) -> None:
        """Ends any test and removes every output, from any state of the link. Raises unless that was confirmed."""

    def close(self) -> None: ...


class Smu(Protocol):
    """Source-measure units, addressed by the terminals of the station file."""

    def check_compliances(self, compliances: Mapping[str, float]) -> None:
        """InputError if the SMU that is fitted on a terminal cannot limit that low. Nothing is sent."""

    def force(self, biases: Mapping[str, Bias], speed: Speed = "normal") -> None:
        """Applies the biases in the order given. They stay on until `release`."""

    def current(self, terminal: str) -> Reading: ...

    def release(self) -> None:
        """Removes the forced biases, last first. An LED on a spare SMU is left as it is."""

    def sweep(self, request: SmuSweep) -> list[SmuCurve]:
        """One curve for each step, run on the instrument and ending in standby."""


class Cvu(Protocol):
    def sweep(self, request: CvSweep | CfSweep, while_soaking: Callable[[], None] | None = None) -> CvuCurve:
        """Ends with the bias off.

        `while_soaking` is called with the soak voltage applied, and a presoak switches the light on, waits and
        switches it off there. That the voltage stays on into the sweep is not certain: the curve's `soaked` tells.
        """

    def compensate(self, standard: Standard) -> Mapping[str, Any]:
        """Measures the standard that the operator has connected, and returns what to record with the run."""


class Switch(Protocol):
    def route(self, setup: Setup) -> None:
        """Connects the probes to the CVU (`cv`) or the SMUs (`iv`). `rf` is for the operator to cable."""


class Analyzer(Device, Protocol):
    """`mainframe.Mainframe` and `smus.SmuBank` supply all but the commands, and say what limits it has to state."""

    smus: Smu
    cvu: Cvu | None
    switch: Switch | None

    @property
    def has_cvu(self) -> bool:
        """Whether a capacitance unit is fitted. Known once it has started."""


class Vna(Device, Protocol):
    def measure(self, request: VnaSweep) -> SParameters: ...

    def calibration(self, request: VnaSweep) -> Mapping[str, Any]:
        """The calibration's state, or the CalibrationError that `measure` would raise. Nothing is swept."""


class Light(Device, Protocol):
    def switch(self, on: bool) -> None:
        """Switches and reads back; LightError if the light did not follow."""

    def confirm(self) -> None:
        """Reads back again, as after a sweep; LightError if the light is no longer as it was switched."""


class Prober(Device, Protocol):
    """It refuses to move, with UnsafeError, while any source of the station is live."""

    def move_to(self, column: int, row: int, site: int) -> None:
        """Separates, steps and checks the position. The probes stay up."""

    def contact(self) -> None: ...

    def separate(self) -> None: ...

    def scope_light(self, on: bool) -> None: ...

    def temperature(self) -> float:
        """The chuck's, in kelvin."""

    def reach_temperature(self, kelvin: float, tolerance: float = 0.5, deadline: float = 3600.0) -> float:
        """Separates, sets the chuck and waits until it is there; returns its reading. The soak is the caller's."""
