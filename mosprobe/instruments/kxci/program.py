"""An SMU sweep as a system-mode test: the commands that define it, and its data cut into curves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.limits import BUFFER_POINTS
from mosprobe.instruments.requests import SmuCurve, SmuSweep
from mosprobe.instruments.smus import Led, SmuChannel, expect_read_back

INTEGRATION = {"fast": "IT1", "normal": "IT2", "quiet": "IT3"}
LED_CURRENT = "ILED"
# No name may end in S or T, which DO takes for "status" and "timestamps".
_SUFFIX = {"gate": "G", "drain": "D", "source": "SRC", "body": "B"}
_MOST_NAMES = 6


@dataclass(frozen=True)
class Program:
    """One test. `step` is the stepped terminal's voltage when a family had to be split into a test for each curve."""

    request: SmuSweep
    smus: Mapping[str, int]
    channels: Mapping[int, SmuChannel]
    led: Led | None
    step: float | None = None

    @property
    def compliances(self) -> dict[str, float]:
        return {terminal: amps for terminal, amps in self.request.compliances.items() if terminal in self.smus}

    @property
    def wiring(self) -> dict[str, int]:
        """The SMU of each terminal that this test drives."""
        return {terminal: self.smus[terminal] for terminal in self.compliances}

    @property
    def points(self) -> int:
        return int(np.prod([len(ramp.volts) for ramp in self.request.ramps]))

    @property
    def measured(self) -> list[str]:
        """A name that is not listed reads as zero, with no error. The stepped voltage is the one that can be spared."""
        swept, *stepped = (f"V{_SUFFIX[ramp.terminal]}" for ramp in self.request.ramps)
        currents = [f"I{_SUFFIX[terminal]}" for terminal in self.wiring] + ([LED_CURRENT] if self.led else [])
        return [swept, *currents, *stepped][:_MOST_NAMES]

    def commands(self) -> list[str]:
        names = ",".join(f"'{name}'" for name in self.measured)
        pages = ["DE", *self._definitions(), "SS", *self._sources(), *self._measuring()]
        return [*pages, "SM", "DM2", f"LI {names}", "MD"]

    def _definitions(self) -> Iterator[str]:
        # Every channel goes first, so that no name or function is ever claimed twice.
        yield from (f"CH{number}" for number in self.channels)
        functions = {ramp.terminal: function for function, ramp in enumerate(self.request.ramps, 1)}
        for terminal, number in self.wiring.items():
            suffix = _SUFFIX[terminal]
            yield f"CH{number},'V{suffix}','I{suffix}',1,{functions.get(terminal, 3)}"
        if self.led:
            yield f"CH{self.led.smu},'VLED','{LED_CURRENT}',2,3"

    def _sources(self) -> Iterator[str]:
        swept, stepped = self.request.swept, self.request.stepped
        if step := wire.linear_step(swept.volts, 1024):
            yield f"VR1,{wire.join(swept.volts[0], swept.volts[-1], step, swept.compliance)}"
        else:
            yield f"VL{self.smus[swept.terminal]},1,{wire.join(swept.compliance, *swept.volts)}"
        if stepped:
            first, second = stepped.volts[:2]
            yield f"VP {wire.join(first, second - first, len(stepped.volts), stepped.compliance)}"
        for terminal, bias in self.request.held.items():
            if terminal in self.smus:
                yield f"VC{self.smus[terminal]},{wire.join(bias.volts, bias.compliance)}"
        if self.led:
            yield f"IC{self.led.smu},{wire.join(self.led.amps, self.led.compliance)}"
        yield f"HT {wire.text(self.request.hold)}"
        yield f"DT {wire.text(self.request.delay)}"
        # The instrument itself removes the bias at the end, even if this computer has died by then.
        yield from (f"ST {number},1" for number in [*self.wiring.values(), *([self.led.smu] if self.led else [])])

    def _measuring(self) -> Iterator[str]:
        yield INTEGRATION[self.request.speed]
        for terminal, number in self.wiring.items():
            if terminal in self.request.ranges:
                yield f"RI {number},{wire.join(self.request.ranges[terminal], self.compliances[terminal])}"
            elif self.request.lowest_range:
                yield f"RG {number},{wire.text(self.channels[number].lowest_range(self.request.lowest_range))}"

    def curves(self, data: Mapping[str, tuple[Array, Array]], settings: Mapping[str, Any]) -> list[SmuCurve]:
        """The data come flat, with the swept terminal varying fastest."""
        swept, stepped = self.request.swept, self.request.stepped
        shape = (-1, len(swept.volts))
        values = {name: column.reshape(shape) for name, (column, _) in data.items()}
        flags = {name: status.reshape(shape) for name, (_, status) in data.items()}
        currents = {terminal: f"I{_SUFFIX[terminal]}" for terminal in self.wiring}
        overall = np.bitwise_or.reduce([flags[name] for name in flags if name != LED_CURRENT])
        expect_read_back(swept.terminal, np.array(swept.volts), values[self.measured[0]], overall)
        if stepped and (read := values.get(f"V{_SUFFIX[stepped.terminal]}")) is not None:
            expect_read_back(stepped.terminal, np.array(stepped.volts)[:, None], read, overall)
        return [
            SmuCurve(
                volts=values[self.measured[0]][row],
                currents={terminal: values[name][row] for terminal, name in currents.items()},
                status=overall[row],
                statuses={terminal: flags[name][row] for terminal, name in currents.items()},
                step=step,
                settings=settings,
            )
            for row, step in enumerate(stepped.volts if stepped else [self.step])
        ]


def programs(
    request: SmuSweep, smus: Mapping[str, int], channels: Mapping[int, SmuChannel], led: Led | None
) -> list[Program]:
    """One test if the instrument can do the stepping and hold all the points, or else one for each step."""
    whole = Program(request, smus, channels, led)
    stepped = request.stepped
    if stepped is None or (wire.linear_step(stepped.volts, 32) and whole.points <= BUFFER_POINTS):
        return [whole]
    return [Program(single, smus, channels, led, step) for step, single in request.single_curves()]
