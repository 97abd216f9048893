"""The thermal chuck."""

import math
from dataclasses import dataclass

from mosprobe.core.metadata import ROOM_TEMPERATURE

COLDEST, HOTTEST = 233.0, 473.2
RAMP = 0.5  # K/s


@dataclass
class Chuck:
    temperature: float = ROOM_TEMPERATURE
    setpoint: float = ROOM_TEMPERATURE
    steady_for: float = math.inf

    @property
    def time_to_go(self) -> float:
        return abs(self.setpoint - self.temperature) / RAMP

    def advance(self, seconds: float) -> None:
        self.steady_for = max(seconds - self.time_to_go, 0.0) if self.time_to_go else self.steady_for + seconds
        if seconds >= self.time_to_go - 1e-6:
            self.temperature = self.setpoint
        else:
            self.temperature += math.copysign(RAMP * seconds, self.setpoint - self.temperature)
