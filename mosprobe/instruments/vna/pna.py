"""Keysight PNA, PNA-L and PNA-X."""

import re

from mosprobe.instruments.driver import matching
from mosprobe.instruments.errors import NoReplyError
from mosprobe.instruments.scpi import error_code
from mosprobe.instruments.vna.base import Correction, TwoPortVna, unquoted

_STATES = {"MAST": Correction.GOOD, "INT": Correction.INTERPOLATED}
_INDICATOR = matching(r"\"?(NONE|MAST|INT|DELT|INV)[a-z]*\"?", "a correction state")
_FULL = re.compile(r"(?i)Full \d+ Port.*\(\s*1\s*,\s*2\s*[,)]")
_PARAMETER_NOT_ALLOWED = -108


class Pna(TwoPortVna):
    title = "Keysight PNA"
    models = r"(Keysight|Agilent).*"
    define_trace = "CALC1:PAR:EXT '{name}',{parameter}"
    frequency_query = "CALC1:X?"
    data_query = "CALC1:DATA? SDATA"
    # Without DEF, a trace that has a title is listed by that, and cannot be selected by it.
    _catalogue_query = "CALC1:PAR:CAT:EXT? DEF"

    def catalogue(self) -> str:
        try:
            return self.query(self._catalogue_query, unquoted)
        except NoReplyError:
            self.resynchronise()
            if _PARAMETER_NOT_ALLOWED not in map(error_code, self.earlier_errors):
                raise
        self._catalogue_query = "CALC1:PAR:CAT:EXT?"  # old firmware
        return self.query(self._catalogue_query, unquoted)

    def trigger(self, sweeps: int) -> None:
        self.borrow("SENS1:SWE:MODE", "HOLD")
        self.borrow("TRIG:SOUR", "IMM")
        self.send("SENS1:AVER:CLE")  # or the last bias would be averaged in
        if sweeps > 1:
            self.borrow("SENS1:SWE:GRO:COUN", sweeps)
        self.send(f"SENS1:SWE:MODE {'GRO' if sweeps > 1 else 'SING'}")

    def correction(self) -> tuple[Correction, str]:
        indicator = self.query("CALC1:CORR:IND?", _INDICATOR).strip('"').upper()
        if indicator not in _STATES:
            return Correction.BAD, indicator
        kind = self.query("CALC1:CORR:TYPE?", unquoted)
        return _STATES[indicator] if _FULL.match(kind) else Correction.BAD, f"{indicator}, {kind}"

    def describe_calibration(self) -> dict[str, str]:
        return {"cal_set": self.query("SENS1:CORR:CSET:ACT? NAME", unquoted)}
