"""The 4200A-CVIV switch, whose channel n carries SMU n."""

from mosprobe.core.errors import InputError
from mosprobe.instruments.capacitance import COMPENSATION_SECONDS
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.kxci.session import Session
from mosprobe.instruments.requests import Setup, Standard
from mosprobe.instruments.station import AnalyzerConfig

_OPEN, _SMU, _CV_HIGH, _CV_LOW = range(4)
# The CVU's codes for the 1.5 m cables to a CVIV, by how the CVIV is cabled to the probes.
TWO_WIRE_CODE, FOUR_WIRE_CODES = 5.0, (6.0, 7.0)
_SWITCHING_SECONDS = 0.5


def cable_code(config: AnalyzerConfig) -> float:
    """What the CVU is told about its cables. The code for 1.5 m alone would leave the CVIV uncorrected."""
    return max(config.cable_length, TWO_WIRE_CODE) if config.cviv else config.cable_length


class Cviv:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._two_wire = int(session.config.cable_length not in FOUR_WIRE_CODES)
        terminals = {number: terminal for terminal, number in session.config.smus.items()}
        self._names = [terminals.get(number, "none") for number in range(1, 5)]

    def route(self, setup: Setup) -> None:
        if setup == "rf":
            raise InputError("The CVIV switches between C-V and I-V only; RF has to be cabled.")
        self._session.expect_no_bias("The CVIV was")
        arguments = ["CVIV1", self._two_wire, *self._modes(setup), *map(str.capitalize, self._names), setup.upper()]
        self._run("cviv_configure", arguments, self._session.config.timeout)

    def compensate(self, standard: Standard) -> None:
        """The CVU keeps constants for each configuration of the CVIV, and only this module collects them."""
        config = self._session.config
        chosen = [int(standard == kind) for kind in ("open", "short", "load")]
        ohms = wire.text(config.load or 0.0) if standard == "load" else 0
        path = [*self._modes("cv"), self._two_wire, *map(str.capitalize, self._names), "CV"]
        arguments = ["CVU1", "CVIV1", f"{cable_code(config):.1f}", *chosen, ohms, *path]
        self._run("cvu_cviv_comp_collect", arguments, COMPENSATION_SECONDS)

    def _run(self, module: str, arguments: list[object], allowance: float) -> None:
        self._session.run_module("cvivulib", module, arguments, _SWITCHING_SECONDS, allowance)

    def _modes(self, setup: Setup) -> list[int]:
        gate, others = (_SMU, _SMU) if setup == "iv" else (_CV_HIGH, _CV_LOW)
        return [{"none": _OPEN, "gate": gate}.get(name, others) for name in self._names]
