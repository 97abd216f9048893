"""What switches the probes between the SMUs and the CVU: the 4200A-CVIV's user modules, and the 4225-RPMs."""

import re

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.instrument import Instrument
from mosprobe.mocks.kxci.cvu import Cvu
from mosprobe.mocks.kxci.syntax import UNKNOWN, Command, number, refusal, require, whole
from mosprobe.mocks.timeline import Timeline

RPM_CHANNELS = ("PMU1-1", "PMU1-2", "PMU2-1", "PMU2-2")  # in front of SMU1 to SMU4
_FAILED = -1


class Switches:
    def __init__(self, mainframe: Instrument, cvu: Cvu) -> None:
        self.mainframe, self.bench, self.options, self.cvu = mainframe, mainframe.bench, mainframe.options, cvu
        pulse_units = 2 if self.options.rpm else int(mainframe.has("other-cards"))
        self.cards = [f"PMU{unit}RPM1-2" for unit in range(1, pulse_units + 1)]

    def commands(self) -> dict[str, Command]:
        commands = {"EX": Command(self._user_module, "UL")}
        if self.cards and self.mainframe.has("pmu-commands"):
            commands[":PMU:RPM:CONFIGURE"] = Command(self._route_rpm)
        elif self.cards:
            commands["RP"] = Command(self._route_rpm, "SS")
        return commands

    def reset(self) -> None:
        """The RPMs go back to the pulse unit."""
        self.bench.rpm_modes = dict.fromkeys(self.bench.rpm_modes, 0)

    def _route_rpm(self, channel: str, mode: str) -> None:
        require(channel in RPM_CHANNELS[: 2 * len(self.cards)])
        self.bench.switch_rpm(RPM_CHANNELS.index(channel) + 1, whole(mode, range(4)))

    def _user_module(self, *arguments: str) -> str | None:
        """Over GPIB a module is answered with its return value, which may be the only sign that it failed."""
        call = re.fullmatch(r"cvivulib +(cviv_configure|cvu_cviv_comp_collect) *\((.*)\)", ",".join(arguments))
        if not (call and self.options.cviv):
            raise refusal(UNKNOWN) if call is None else refusal()
        inputs = [each.strip() for each in call[2].split(",")]
        failed = self.mainframe.has("cviv-fails")
        if not failed:
            (self._configure if call[1] == "cviv_configure" else self._collect)(inputs)
            self.bench.start(_Relays(np.array([0.3])))
        return f"RETURN VALUE = {_FAILED if failed else 0}" if self.options.bus == "gpib" else None

    def _configure(self, inputs: list[str]) -> None:
        """CVIV1, two-wire, four connection modes, four labels, the test's name, and an output."""
        require(len(inputs) == 12 and inputs[0] == "CVIV1")
        self._switch(inputs[2:6], inputs[1])

    def _collect(self, inputs: list[str]) -> None:
        """CVU1, CVIV1, cable code, open, short, load, its ohms, four modes, two-wire, five labels, and an output."""
        require(len(inputs) == 18 and inputs[:2] == ["CVU1", "CVIV1"])
        whole(inputs[2], (5, 6, 7))
        self._switch(inputs[7:11], inputs[11])
        for kind, chosen in zip(("open", "short", "load"), inputs[3:6], strict=True):
            if whole(chosen, (0, 1)):
                self.cvu.collect(kind, number(inputs[6], 1) if kind == "load" else 0.0, self.cvu.cviv_path)

    def _switch(self, modes: list[str], two_wire: str) -> None:
        first, second, third, fourth = (whole(mode, range(12)) for mode in modes)
        self.cvu.two_wire = bool(whole(two_wire, (0, 1)))
        self.bench.switch_cviv((first, second, third, fourth))


class _Relays(Timeline):
    """The CVIV keeps KXCI busy while it switches."""

    def hold(self, step: int) -> None: ...

    def measure(self, steps: slice, seconds: Array) -> None: ...

    def finish(self) -> None: ...
