"""MPI probers under SENTIO, in its native command set."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Context, Driver, boolean, brief, matching, number
from mosprobe.instruments.errors import LightError, ProberError, TransientError
from mosprobe.instruments.probers.base import SafeProber
from mosprobe.instruments.station import ProberConfig

T = TypeVar("T")
_ERROR_BITS = 1023  # the higher ones flag the last die and the last subsite, which are not errors
_ERRORS = {
    3: "no handler for the command",
    4: "invalid command",
    6: "bad parameter",
    7: "wrong number of parameters",
    8: "outside the wafer map",
    11: "end of the route",
    14: "the subsite is not routable",
    15: "no project is loaded",
    18: "the home position is not set",
    19: "time-out",
    23: "the contact height is not set",
    30: "another command is pending",
    38: "stepping at a wrong height",
}
_NOT_KNOWN = (3, 4, 7)


class UnknownCommandError(ProberError):
    """This release of SENTIO may not have the command, or not with these parameters."""


class Sentio(SafeProber, Driver):
    def __init__(self, config: ProberConfig, context: Context) -> None:
        Driver.__init__(self, context.link("prober", config), "SENTIO prober")
        self.context = context

    def shake_hands(self) -> None:
        self.send("*RCS 1")
        version = self.call("status:get_version", matching(r".*Version:.*", "a version"))
        self.identity = f"MPI SENTIO, {version}"
        # In its other modes a step lands the probes again.
        self.call("set_stepping_contact_mode StepToSeparation", matching(r"(?!.*Version:).*", "an acknowledgement"))

    def call(self, command: str, parse: Callable[[str], T]) -> T:
        """The message of a `code,id,message` reply, as `parse` reads it."""
        with self.exchange(command):
            reply = self.ask(command)
            match = re.fullmatch(r"(\d+)\s*,\s*\d+\s*,\s*(.*)", reply)
            if match is None:
                raise ValueError(f"'{brief(reply)}' is not of the form code,id,message")
            code = int(match[1]) & _ERROR_BITS
            if code == 0:
                return parse(match[2])
        meaning = f", {_ERRORS[code]}" if code in _ERRORS else ""
        error = UnknownCommandError if code in _NOT_KNOWN else ProberError
        raise error(f"{self.name} refused '{command}' with error {code}{meaning}: {match[2]}")

    def call_either(self, command: str, other: str, parse: Callable[[str], T]) -> T:
        """For what releases spell differently."""
        with suppress(UnknownCommandError):
            return self.call(command, parse)
        return self.call(other, parse)

    def call_if_known(self, command: str, parse: Callable[[str], T]) -> T | None:
        """For what old releases lack. One refusal may be a damaged message, so it takes two."""
        with suppress(UnknownCommandError):
            return self.call_either(command, command, parse)
        return None

    def hand_over(self) -> None:
        self.close()  # so that the next command first shakes hands, in case the operator changed the stepping mode

    def close(self) -> None:
        if self._in_step:
            with suppress(TransientError):
                self.send("*LOCAL")  # any remote command locks SENTIO's screen until this
        super().close()

    def move_chuck(self, to_contact: bool) -> None:
        height = "Contact" if to_contact else "Separation"
        # The first is deprecated since SENTIO 25.2, which brought the second.
        self.call_either(f"move_chuck_{height.lower()}", f"chuck:move_z {height},0", _first_number)

    def step(self, column: int, row: int, site: int) -> tuple[int, ...]:
        return self.call(f"map:step_die {column},{row},{site}", _position)

    def scope_light(self, on: bool) -> None:
        self.call_if_known(f"setup:remote:light_off_at_contact {int(not on)}", str)
        self.call_if_known(f"setup:remote:light_on_at_separation {int(on)}", str)
        self.call(f"vis:switch_light scope,{int(on)}", str)
        if self.call_if_known("vis:get_light_status scope", boolean) not in (on, None):
            raise LightError(f"{self.name} did not switch the microscope light {'on' if on else 'off'}.")

    def chuck_celsius(self) -> float:
        return self.call("status:get_chuck_temp", _first_number)

    def set_chuck_celsius(self, celsius: float) -> None:
        command = f"status:set_chuck_temp {celsius:.2f}"
        self.call_either(f"{command}, True", command, str)  # True lets it lift the chuck, as some changes need

    def check_thermal_state(self) -> None:
        state = self.call("status:get_chuck_thermo_state", str)
        if state.lower() in ("error", "uncontrolled"):
            raise InstrumentError(f"{self.name}: the thermal chuck's state is '{state}'. Check its controller.")


def _first_number(message: str) -> float:
    return number(message.partition(",")[0])


def _position(message: str) -> tuple[int, ...]:
    return tuple(map(int, matching(r"-?\d+(\s*,\s*-?\d+){2}", "a column, row and site")(message).split(",")))
