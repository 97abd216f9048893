"""Rohde & Schwarz ZNB, ZNBT and ZNA."""

from mosprobe.instruments.driver import matching, number
from mosprobe.instruments.vna.base import Correction, TwoPortVna, unquoted

_STATES = {"CAL": Correction.GOOD, "CAI": Correction.INTERPOLATED, "CAL INT": Correction.INTERPOLATED}


class Znb(TwoPortVna):
    """The traces are read one by one, because the correction label belongs to a trace and not to the channel."""

    title = "Rohde & Schwarz VNA"
    models = r"Rohde.*"
    define_trace = "CALC1:PAR:SDEF '{name}','{parameter}'"
    frequency_query = "CALC1:DATA:STIM?"
    data_query = "CALC1:DATA? SDAT"

    def catalogue(self) -> str:
        return self.query("CALC1:PAR:CAT?", unquoted)

    def sweep_seconds(self) -> float:
        segmented = self.query("SENS1:SWE:TYPE?", matching("[a-z]+", "a kind of sweep")).upper().startswith("SEGM")
        return self.query("SENS1:SEGM:SWE:TIME:SUM?", number) if segmented else super().sweep_seconds()

    def trigger(self, sweeps: int) -> None:
        self.borrow("INIT1:CONT", "OFF")
        self.borrow("SENS1:SWE:COUN", sweeps)
        self.send("SENS1:AVER:CLE", "INIT1:IMM")

    def correction(self) -> tuple[Correction, str]:
        label = self.query("SENS1:CORR:SST?", unquoted)
        return _STATES.get(label.upper(), Correction.BAD), label or "no calibration"

    def describe_calibration(self) -> dict[str, str]:
        if self.correction()[0] is Correction.BAD:  # there may be no date to ask for
            return {}
        return {"cal_date": self.query("SENS1:CORR:DATE?", unquoted)}
