"""The capacitance-voltage unit, a 4210-CVU or 4215-CVU."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Array
from mosprobe.instruments.capacitance import COMPENSATION_SECONDS, Points, compensation_record, make_curve
from mosprobe.instruments.errors import BadReplyError, TransientError
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.kxci.cviv import Cviv, cable_code
from mosprobe.instruments.kxci.rpm import Rpms
from mosprobe.instruments.kxci.session import CVU_ABORT, Session
from mosprobe.instruments.kxci.smu import Smus
from mosprobe.instruments.limits import BUFFER_POINTS, CapacitanceLimits
from mosprobe.instruments.mainframe import CAPACITANCE_UNIT
from mosprobe.instruments.requests import CfSweep, CvSweep, CvuCurve, Standard

# A 4215-CVU drives up to 1 V, but KXCI does not tell it from a 4210, and a MOS C(V) is smeared long before that.
LIMITS = CapacitanceLimits(
    role="analyzer", name="CVU", volts=30, frequencies=(1e3, 1e7), ac_volts=(0.01, 0.1), delay=999
)
_SPEED = {"fast": 0, "normal": 1, "quiet": 2}
_CUSTOM_CABLE = 4
_STATUS_ATTEMPTS = 2  # one failure may be a damaged message


class CvuCard:
    def __init__(self, session: Session, smus: Smus, rpms: Rpms, cviv: Cviv) -> None:
        self._session, self._smus, self._rpms, self._cviv = session, smus, rpms, cviv
        self._cable = cable_code(session.config)
        # Old firmware may lack the output switch and the status query. The first switch-off finds out about one.
        self.has_output_switch: bool | None = None
        self._status_failures = 0

    @property
    def fitted(self) -> bool:
        return any(card.startswith("CVU") for card in self._session.cards)

    def switch_off(self) -> None:
        # The reset comes first so that entering user mode, where settings act at once, finds them at 0 V.
        self._set("RESET", "MODE 0", *self._output(0))
        self._session.expect_no_errors("switching off")
        if self.has_output_switch is None:
            self.has_output_switch = self._session.accepts(":CVU:OUTPUT 0")
        self._session.outputs.discard(CAPACITANCE_UNIT)

    def sweep(self, request: CvSweep | CfSweep, while_soaking: Callable[[], None] | None = None) -> CvuCurve:
        session = self._session
        LIMITS.check(request, session.config.load)
        self._prepare()
        sweep = _sweep_commands(request)
        # The instrument's own presoak time is documented for linear and frequency sweeps only.
        own_hold = request.soak_seconds if "LISTDCV" in sweep[0] else 0.0
        self._set("RESET", "MODE 0")
        session.outputs.add(CAPACITANCE_UNIT)
        soaked = None
        if while_soaking or own_hold:
            soaked = self._soak(request, while_soaking, own_hold)
        else:
            self._set(*self._output(1))  # at 0 V; a reset is not known to undo the last switch-off
        self._set(
            "MODE 1",
            *self._measuring(request),
            f"SOAK:DCV {wire.text(request.soak_volts)}",
            f"DELAY:STEP {wire.text(request.soak_seconds - own_hold)}",  # despite its name, how long the presoak lasts
            f"DELAY:SWEEP {wire.text(request.delay)}",
            *sweep,
            "STANDBY 1",
        )
        session.start_test(":CVU:TEST:RUN", CVU_ABORT)
        session.finish_test(request.seconds - own_hold, 120 + 20 * request.seconds)
        curve = self._read(request)
        self.switch_off()  # standby is not known to end what was switched on in user mode
        return replace(curve, soaked=soaked)

    def _soak(
        self, request: CvSweep | CfSweep, meanwhile: Callable[[], None] | None, seconds: float
    ) -> tuple[float, float] | None:
        """In user mode, since a running test would refuse to switch an LED on an SMU. Gives C before and after."""
        session, soaked = self._session, None
        self._set(*self._measuring(request))
        session.expect_no_errors("setting up the CVU")
        self._set(f"DCV {wire.text(request.soak_volts)}", *self._output(1))
        session.expect_no_errors("applying the presoak voltage")
        if meanwhile:
            before = session.query(":CVU:MEASZ?", wire.spot_capacitance)
            meanwhile()
            soaked = before, session.query(":CVU:MEASZ?", wire.spot_capacitance)
        session.clock.sleep(seconds)
        return soaked

    def compensate(self, standard: Standard) -> dict[str, Any]:
        session, config = self._session, self._session.config
        self._prepare()
        if config.cviv:
            self._cviv.route("cv")  # now, so that its module does not switch it with the output on
        self._set("RESET", "MODE 0")
        session.outputs.add(CAPACITANCE_UNIT)
        self._set(*self._output(1))  # at 0 V
        session.expect_no_errors("setting up the CVU")
        if config.cviv:
            self._cviv.compensate(standard)
        else:
            ohms = f",{wire.text(config.load or 0.0)}" if standard == "load" else ""
            # A custom cable is measured with the probes up, as the open is.
            steps = ["MEASCUSTOM"] if self._cable == _CUSTOM_CABLE and standard == "open" else []
            for step in [*steps, f"{standard.upper()} {self._cable:.1f}{ohms}"]:
                session.command_through_silence(f":CVU:CABLE:COMP:{step}", COMPENSATION_SECONDS)
                session.wait_until_idle(0.0, COMPENSATION_SECONDS)
                session.expect_no_errors(f"measuring the {standard} compensation")
        self.switch_off()
        return compensation_record(standard, config.load, cable_length=self._cable)

    def _prepare(self) -> None:
        if not self.fitted:
            raise InstrumentError(f"The {self._session.name} has no CVU: it lists {', '.join(self._session.cards)}.")
        self._smus.release()
        self._rpms.route("cv")

    def _set(self, *commands: str) -> None:
        self._session.command(*(f":CVU:{command}" for command in commands))

    def _output(self, state: int) -> list[str]:
        return [f"OUTPUT {state}"] if self.has_output_switch else []

    def _measuring(self, request: CvSweep | CfSweep) -> list[str]:
        corrections = (str(int(kind in request.compensation)) for kind in ("open", "short", "load"))
        return [
            "MODEL 2",  # Cp and Gp
            f"SPEED {_SPEED[request.speed]}",
            f"ACV {wire.text(request.ac_volts)}",
            f"FREQ {request.frequencies[0]:.0f}",
            "ACZ:RANGE 0",  # the reset leaves the 1 mA range fixed, on which a picofarad is noise
            f"LENGTH {self._cable:.1f}",
            f"CORRECT {','.join(corrections)}",
        ]

    def _read(self, request: CvSweep | CfSweep) -> CvuCurve:
        query = self._session.query
        expected = len(request.volts) if isinstance(request, CvSweep) else None
        c, g = query(":CVU:DATA:Z?", partial(wire.pairs, count=expected))
        volts = query(":CVU:DATA:VOLT?", partial(wire.numbers, count=len(c)))
        frequency = query(":CVU:DATA:FREQ?", partial(wire.numbers, count=len(c)))
        _check_frequencies(request, frequency)
        settings = {"cable_length": self._cable, "status_words": self._status_words()}
        return make_curve(request, Points(volts, frequency, c, g, np.zeros(len(c), int)), settings)

    def _status_words(self) -> str:
        """Their form is not public, so they are kept as they came, once if all are alike, and never cost a sweep."""
        if self._status_failures >= _STATUS_ATTEMPTS:
            return ""
        try:
            words = self._session.query(":CVU:DATA:STATUS?", wire.items)
        except TransientError:  # the next exchange shakes hands, which also clears the refusal
            self._status_failures += 1
            return ""
        self._status_failures = 0
        return words[0] if len(set(words)) == 1 else ",".join(words)


def _sweep_commands(request: CvSweep | CfSweep) -> list[str]:
    if isinstance(request, CfSweep):
        return [f"DCV {wire.text(request.volts)}", f"SWEEP:FREQ {request.start:.0f},{request.stop:.0f}"]
    if step := wire.linear_step(request.volts, BUFFER_POINTS):
        return [f"SWEEP:DCV {wire.join(request.volts[0], request.volts[-1], step)}"]
    return [f"SWEEP:LISTDCV {wire.join(*request.volts)}"]


def _check_frequencies(request: CvSweep | CfSweep, frequency: Array) -> None:
    """The CVU silently rounds to its own table, whose steps are at most a factor of two."""
    low, high = min(request.frequencies), max(request.frequencies)
    if not (0.5 < frequency.min() / low < 2 and 0.5 < frequency.max() / high < 2):
        raise BadReplyError(
            f"The CVU measured at {frequency.min():g} to {frequency.max():g} Hz, not {low:g} to {high:g} Hz."
        )
