"""Hands and time: at this terminal by the wall clock, or through a remote operator console."""

import json
import time
from collections.abc import Callable
from typing import Any

from mosprobe.core.errors import InstrumentError
from mosprobe.core.printing import tell
from mosprobe.core.units import ZERO_CELSIUS, format_quantity
from mosprobe.instruments.driver import Driver, PortMaker, brief, retry
from mosprobe.instruments.keyboard import wait_for_enter
from mosprobe.instruments.link import Link
from mosprobe.instruments.requests import Part, Setup, Standard
from mosprobe.instruments.station import OperatorConfig

_CABLING = {
    "cv": "Cable the CVU or C meter: high to the gate, low to all other terminals.",
    "iv": "Cable the SMUs straight to the probes.",
    "rf": "Cable the VNA: port 1 to the gate, port 2 to the drain or well, with their SMUs on the bias tees.",
}
_THROUGH_A_SWITCH = "Cable the probes to the CVIV or the RPMs, which switch between the SMUs and the CVU."
_STANDARDS = {
    "open": "Lift the probes, keeping their spacing, for the open compensation.",
    "short": "Land the probes on one piece of metal for the short compensation.",
    "load": "Land the probes on the load resistor, whose value the station file gives, for the load compensation.",
}
_PROMPT_SECONDS = 10.0  # for what a console answers without anybody's help


class WallClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))


class TerminalOperator:
    def __init__(self, ask: Callable[[str], None] = wait_for_enter, switched: bool = False) -> None:
        self._ask, self._switched = ask, switched

    def contact(self, die: str, device: str) -> None:
        self._ask(f"Land the probes on {device} of die {die}, and switch the microscope light off.")

    def lift(self) -> None:
        self._ask("Lift the probes.")

    def cable(self, setup: Setup) -> None:
        self._ask(_THROUGH_A_SWITCH if self._switched and setup != "rf" else _CABLING[setup])

    def lamp(self, on: bool, wait: bool = True) -> None:
        instruction = f"Switch the lamp {'on' if on else 'off'}."
        if wait:
            self._ask(instruction)
        else:
            tell(instruction)

    def temperature(self, kelvin: float) -> None:
        self._ask(f"Bring the chuck to {kelvin - ZERO_CELSIUS:.1f} °C.")

    def standard(self, kind: Standard) -> None:
        self._ask(_STANDARDS[kind])

    def part(self, kind: Part, value: float, terminal: str) -> None:
        shown = format_quantity(value, "ohm" if kind == "resistor" else "F")
        self._ask(f"Put the {kind} of {shown} between the gate's probe and the {terminal}'s.")


class Console(Driver):
    """An Operator and a Clock at the far end of a socket: one JSON line out, one back when the thing is done."""

    identity = "operator console"

    def __init__(self, config: OperatorConfig, make_port: PortMaker) -> None:
        port = make_port("operator", config.resource, False)
        super().__init__(Link(port, config.resource, min(config.timeout, _PROMPT_SECONDS)), "Operator console")
        self._patience = config.timeout

    def shake_hands(self) -> None:
        self.query('{"do": "time"}', _answer)

    def now(self) -> float:
        return self._do(None, do="time")

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._do(seconds + _PROMPT_SECONDS, do="wait", seconds=round(seconds, 6))

    def contact(self, die: str, device: str) -> None:
        self._do(self._patience, do="contact", die=die, device=device)

    def lift(self) -> None:
        self._do(self._patience, do="lift")

    def cable(self, setup: Setup) -> None:
        self._do(self._patience, do="cable", setup=setup)

    def lamp(self, on: bool, wait: bool = True) -> None:
        if wait:
            self._do(self._patience, do="lamp", on=on)
        else:
            retry(lambda: self._do(None, do="lamp", on=on))

    def temperature(self, kelvin: float) -> None:
        self._do(self._patience, do="temperature", kelvin=kelvin)

    def standard(self, kind: Standard) -> None:
        self._do(self._patience, do="standard", kind=kind)

    def part(self, kind: Part, value: float, terminal: str) -> None:
        self._do(self._patience, do="part", kind=kind, value=value, to=terminal)

    def _do(self, timeout: float | None, **request: Any) -> float:
        answer = self.query(json.dumps(request), _answer, timeout)
        if not answer["ok"]:
            raise InstrumentError(f"The operator console refused {json.dumps(request)}: {answer.get('error')}")
        return float(answer["time"])


def _answer(reply: str) -> dict[str, Any]:
    match answer := json.loads(reply):
        case {"ok": True, "time": int() | float()} | {"ok": False}:
            return answer
    raise ValueError(f"'{brief(reply)}' is not a console's answer")
