"""The 4200A-CVIV switch, whose channel n carries SMU n."""

from typing import TYPE_CHECKING

from mosprobe.core.errors import InputError
from mosprobe.instruments.errors import UnsafeError
from mosprobe.instruments.requests import Setup

if TYPE_CHECKING:
    from mosprobe.instruments.kxci.analyzer import Keithley4200

_OPEN, _SMU, _CV_HIGH, _CV_LOW = range(4)
_TWO_WIRE = 1


class Cviv:
    def __init__(self, analyzer: "Keithley4200") -> None:
        self._analyzer = analyzer

    def route(self, setup: Setup) -> None:
        analyzer = self._analyzer
        if setup == "rf":
            raise InputError("The CVIV switches between C-V and I-V only; RF has to be cabled.")
        led = analyzer.smus.led
        if analyzer.outputs - {led.smu if led else None}:
            raise UnsafeError("The CVIV was asked to switch while a bias is on.")
        terminals = {number: terminal for terminal, number in analyzer.config.smus.items()}
        names = [terminals.get(number, "none") for number in range(1, 5)]
        modes = [str(_mode(name, setup)) for name in names]
        arguments = ", ".join(["CVIV1", str(_TWO_WIRE), *modes, *map(str.capitalize, names), setup.upper()])
        analyzer.command("UL", f"EX cvivulib cviv_configure ({arguments}, )")
        analyzer.wait_until_idle(0.5, 60.0)
        analyzer.expect_no_errors("switching the CVIV")
        analyzer.resynchronise()  # a user module may leave its return value waiting to be read


def _mode(terminal: str, setup: Setup) -> int:
    if terminal == "none":
        return _OPEN
    if setup == "iv":
        return _SMU
    return _CV_HIGH if terminal == "gate" else _CV_LOW
