"""The B1520A multi-frequency capacitance unit."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pymeasure.instruments.agilent.agilentB1500 import CMU, MFCMUMeasurementMode

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.b1500 import wire
from mosprobe.instruments.b1500.session import Session
from mosprobe.instruments.b1500.smu import Smus
from mosprobe.instruments.capacitance import (
    COMPENSATION_SECONDS,
    HeldBiasMeter,
    Points,
    compensation_record,
    joined,
    off_bias,
)
from mosprobe.instruments.driver import matching
from mosprobe.instruments.errors import RejectedError
from mosprobe.instruments.limits import CapacitanceLimits
from mosprobe.instruments.mainframe import CAPACITANCE_UNIT
from mosprobe.instruments.requests import CfSweep, CvSweep, Standard

LIMITS = CapacitanceLimits(
    role="analyzer", name="CMU", volts=25, frequencies=(1e3, 5e6), ac_volts=(0.01, 0.25), delay=65.535
)
_AVERAGING = {"fast": "0,2", "normal": "2,2", "quiet": "2,10"}  # 0 counts samples, and 2 line cycles
_STANDARDS: dict[Standard, int] = {"open": 1, "short": 2, "load": 3}
_OUTCOME = matching(r"\+?[012]", "a compensation's outcome")  # done, failed or aborted
_CP_G, _LS_RS = 100, 400
_COMPENSATION_DRIVE = 0.03  # V


class Cmu(HeldBiasMeter):
    capacitance_limits = LIMITS

    def __init__(self, session: Session, smus: Smus) -> None:
        self._session, self._smus, self.clock = session, smus, session.clock
        self._standards_defined = False

    @property
    def slot(self) -> int | None:
        return next((slot for slot, model in self._session.modules.items() if model.startswith("B1520A")), None)

    @cached_property
    def _card(self) -> CMU:
        if self.slot is None:
            raise InstrumentError(f"The {self._session.name} has no B1520A: it lists {', '.join(self._session.cards)}.")
        return CMU(self._session, self.slot)

    def set_up(self, request: CvSweep | CfSweep) -> Mapping[str, Any]:
        session, card = self._session, self._card
        LIMITS.check(request, session.config.load)
        self._switch_on(request.ac_volts)
        with session.setting("setting up the CMU"):
            card.set_measurement_mode(MFCMUMeasurementMode.CP_G)
            card.frequency_ac = request.frequencies[0]
            session.meas_mode("CV_SWEEP", card)
            # Autoranging, the monitors of drive and bias, no automatic abort, and the bias left at a run's end.
            for command in (f"RC {card.id},0", "LMN 1", "WMDCV 1,2", f"ACT {_AVERAGING[request.speed]}"):
                session.write(command)
            # PyMeasure's call for this sends a channel first, which neither QCoDeS nor the guide has.
            session.write(f"WTDCV 0,{round(request.delay, 4):g}")
            for standard, code in _STANDARDS.items():
                session.write(f"CORRST {card.id},{code},{int(standard in request.compensation)}")
        with session.setting("applying the CMU's bias"):
            card.force_dc_bias(wire.rounded(request.soak_volts))
        return {}

    def spot_capacitance(self) -> float:
        slot = self._card.id
        return self._session.query(f"TC {slot},0", lambda reply: wire.reading(reply.split(",")[0], (slot, "C")).value)

    def measure(self, request: CvSweep | CfSweep, frequency: float, last: bool) -> Points:
        runs = wire.staircases(request.biases)
        parts = [self._run(request, frequency, run, last and number == len(runs)) for number, run in enumerate(runs, 1)]
        if last:
            self._confirm_off()
        return joined(parts)

    def _run(self, request: CvSweep | CfSweep, frequency: float, volts: Sequence[float], then_off: bool) -> Points:
        session, card = self._session, self._card
        with session.setting("setting up a sweep"):
            if isinstance(request, CfSweep):
                card.frequency_ac = frequency
            card.set_cv_parameters("LINEAR_SINGLE", wire.rounded(volts[0]), wire.rounded(volts[-1]), len(volts))
        session.start_sweep([card.id] if then_off else [])
        # C, G, the drive and the bias as monitored, and the bias as set.
        columns = [(card.id, kind) for kind in ("C", "", "", "", "V")]
        seconds = request.seconds_for(len(volts)) - request.soak_seconds
        (c, g, _, monitored, source), flags = session.finish_sweep(columns, len(volts), seconds)
        status = flags[0] | flags[1] | off_bias(monitored, source)
        return Points(source, np.full(len(volts), frequency), c, g, status)

    def compensate(self, standard: Standard) -> dict[str, Any]:
        session, slot = self._session, self._card.id
        self._switch_on(_COMPENSATION_DRIVE)
        if not self._standards_defined:  # all at once, since a definition may void the data of the others
            load = [f"DCORR {slot},3,{_LS_RS},0,{session.config.load:g}"] if session.config.load else []
            session.send(f"CLCORR {slot},2", f"DCORR {slot},1,{_CP_G},0,0", f"DCORR {slot},2,{_LS_RS},0,0", *load)
            session.expect_no_errors("defining the standards")
            self._standards_defined = True
        query = f"CORR? {slot},{_STANDARDS[standard]}"
        if int(session.query_patiently(query, _OUTCOME, COMPENSATION_SECONDS, self.clock)):
            raise RejectedError(f"{session.name} could not measure the {standard}. Check that it is what is connected.")
        session.send(f"DZ {slot}", f"CL {slot}")
        session.expect_no_errors(f"measuring the {standard} compensation")
        self._confirm_off()
        return compensation_record(standard, session.config.load)

    def _switch_on(self, ac_volts: float) -> None:
        """At 0 V."""
        self._smus.release()
        self._session.outputs.add(CAPACITANCE_UNIT)
        with self._session.setting("switching the CMU on"):
            self._card.enabled = True
            self._card.voltage_ac = ac_volts

    def _confirm_off(self) -> None:
        self._session.expect_off([self._card.id])
        self._session.outputs.discard(CAPACITANCE_UNIT)
