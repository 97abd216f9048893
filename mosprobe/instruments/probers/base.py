"""The rules that every prober keeps: no move under bias, no step in contact, and a check of where it arrived."""

from mosprobe.core.errors import InstrumentError
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.instruments.driver import Context
from mosprobe.instruments.errors import ProberError, UnsafeError

_THERMAL_POLL_SECONDS = 5.0


class SafeProber:
    """A subclass supplies the commands. Every move is absolute, so one that failed can be repeated."""

    name: str
    context: Context

    def move_chuck(self, to_contact: bool) -> None:
        raise NotImplementedError

    def step(self, column: int, row: int, site: int) -> tuple[int, ...]:
        """Returns the column, row and site that the prober reports."""
        raise NotImplementedError

    def chuck_celsius(self) -> float:
        raise NotImplementedError

    def set_chuck_celsius(self, celsius: float) -> None:
        raise NotImplementedError

    def check_thermal_state(self) -> None:
        """Raises if the prober can tell that the chuck will never get there."""

    def hand_over(self) -> None:
        """Gives the prober's own screen back to the operator, if remote commands lock it."""

    def move_to(self, column: int, row: int, site: int) -> None:
        self._move(to_contact=False)
        reached = self.step(column, row, site)
        if reached != (column, row, site):
            raise ProberError(
                f"{self.name} was sent to die {column},{row} site {site}, but reports "
                f"die {reached[0]},{reached[1]} site {reached[2]}. Check its wafer map."
            )

    def contact(self) -> None:
        self._move(to_contact=True)

    def separate(self) -> None:
        """What follows is done by hand, or the run is over."""
        self._move(to_contact=False)
        self.hand_over()

    def temperature(self) -> float:
        return self.chuck_celsius() + ZERO_CELSIUS

    def reach_temperature(self, kelvin: float, tolerance: float = 0.5, deadline: float = 3600.0) -> float:
        self._move(to_contact=False)  # the wafer and the chuck grow as they warm
        self.set_chuck_celsius(kelvin - ZERO_CELSIUS)
        waited, was_there = 0.0, False
        while True:
            reading = self.temperature()
            there = abs(reading - kelvin) <= tolerance
            if there and was_there:  # once could be on the way to an overshoot
                return reading
            if not there and waited >= deadline:
                raise InstrumentError(
                    f"{self.name}: after {waited:.0f} s the chuck is at {reading - ZERO_CELSIUS:.1f} °C, "
                    f"not {kelvin - ZERO_CELSIUS:.1f} °C. Check the thermal controller and its chiller."
                )
            self.context.clock.sleep(_THERMAL_POLL_SECONDS)
            self.check_thermal_state()
            waited, was_there = waited + _THERMAL_POLL_SECONDS, there

    def _move(self, to_contact: bool) -> None:
        if live := self.context.live_sources():
            raise UnsafeError(f"{self.name} will not move while a source may be on: {', '.join(live)}.")
        self.move_chuck(to_contact)
