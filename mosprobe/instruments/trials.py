"""What `doctor` tries: each trial returns what it saw, or raises. A driver adds its own with a `trials` method."""

from collections.abc import Callable, Sequence

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Driver
from mosprobe.instruments.errors import RejectedError
from mosprobe.instruments.requests import Bias, Ramp, SmuSweep

Trial = tuple[str, Callable[[], str]]
# Harmless to any device, should the probes be down after all.
VOLTS, AMPS = 0.1, 1e-6
EVEN, UNEVEN = (0.0, VOLTS / 2, VOLTS), (0.0, VOLTS, VOLTS / 4)
ABORTED_HOLD = 5.0


class Doubt(Exception):
    """The commands work, but what they show deserves a look."""


def gentle_sweep(terminals: Sequence[str], hold: float = 0.0) -> SmuSweep:
    return SmuSweep(Ramp(terminals[0], EVEN, AMPS), dict.fromkeys(terminals[1:], Bias(0.0, AMPS)), hold=hold)


def try_refusal(driver: Driver, send: Callable[[str], None], where: str = "the error queue") -> str:
    send("XX9")
    try:
        driver.expect_no_errors("being tested")
    except RejectedError:
        driver.expect_no_errors("clearing an error")
        return f"a wrong command shows in {where}"
    raise InstrumentError("A wrong command left no error, so a refused setting would go unnoticed.")
