"""The Keysight PNA."""

from collections.abc import Iterable, Mapping

import numpy as np

from mosprobe.mocks.instrument import Refusal
from mosprobe.mocks.scpi import Handler, illegal_value, number, string, switch, word
from mosprobe.mocks.vna import CALIBRATED, Trace, Vna, s_parameter

CAL_SET = "CalSet_1"
_INDICATORS = {"full": "MAST", "one-port": "MAST", "interpolated": "INT", "changed": "DELT", "invalid": "INV"}


class Pna(Vna):
    identity = "Keysight Technologies,N5227B,MY00000001,A.17.20.07"
    no_error = '+0,"No error"'
    whole_number, real_number = "{:+d}", "{:+.11E}"
    first_trace = "CH1_S11_1"
    swapped_by_default = False

    def reset(self) -> None:
        super().reset()
        self.selected, self.source, self.snp_format = self.first_trace, "IMM", "MA"
        self._mode, self._armed = "HOLD", 0

    def commands(self) -> Mapping[str, Handler]:
        by_number: dict[str, Handler] = {
            "CALCulate#:MEASure<n>:PARameter?": lambda n: f'"{self._numbered(n).parameter}"',
            "CALCulate#:MEASure<n>:X[:VALues]?": lambda n: self._numbered(n) and self.block(self.frequencies),
            "CALCulate#:MEASure<n>:DATA:SDATA?": lambda n: self.trace_data(self._numbered(n), "SDATA"),
            "CALCulate#:MEASure<n>:DATA:FDATA?": lambda n: self.trace_data(self._numbered(n), "FDATA"),
        }
        return {
            **super().commands(),
            **({} if self.has("no-meas") else by_number),
            "*OPT?": lambda: '"201"',
            "SYSTem:FPReset": self._bare_preset,
            "SYSTem:CHANnels:CATalog?": lambda: '"1"',
            "SYSTem:MEASurement:CATalog?": lambda channel="1": _quoted(trace.number for trace in self.traces.values()),
            "FORMat[:DATA]?": self._format,
            "CALCulate#:PARameter:CATalog[:EXTended]?": self._catalogue,
            "CALCulate#:PARameter[:DEFine]:EXTended": self._define,
            "CALCulate#:PARameter:SELect?": lambda: f'"{self.selected or ""}"',
            "CALCulate#:PARameter:MNUMber[:SELect]": self._select_number,
            "CALCulate#:PARameter:MNUMber[:SELect]?": lambda: f"{self.trace.number:+d}",
            "CALCulate#:PARameter:MODify:EXTended": self._modify,
            "CALCulate#:X[:VALues]?": lambda: self.trace and self.block(self.frequencies),
            "CALCulate#:DATA:SNP:PORTs?": self._touchstone,
            "MMEMory:STORe:TRACe:FORMat:SNP": lambda form: setattr(self, "snp_format", word(form, "RI", "MA")),
            "CALCulate#:CORRection:INDicator?": self._indicator,
            "CALCulate#:CORRection:TYPE?": self._correction_type,
            "SENSe#:CORRection:CSET:ACTivate?": self._cal_set,
            "SENSe#:CORRection:CSET:ACTivate": self._apply_cal_set,
            "TRIGger[:SEQuence]:SOURce": self._set_source,
            "TRIGger[:SEQuence]:SOURce?": lambda: self.source,
            "SENSe#:SWEep:MODE": self._set_mode,
            "SENSe#:SWEep:MODE?": self._get_mode,
            "SENSe#:SWEep:GROups:COUNt": lambda count: setattr(self, "sweep_count", int(number(count, 1, 1000))),
            "SENSe#:SWEep:GROups:COUNt?": lambda: f"{self.sweep_count:+d}",
            "INITiate#[:IMMediate]": self._initiate,
            "ABORt": lambda: self.set_continuous(self.continuous),
        }

    def trace_data(self, trace: Trace, kind: str) -> str:
        """Unlike the ZNB, it has no short forms of these words."""
        return super().trace_data(trace, word(kind, "SDATA", "FDATA"))

    def _bare_preset(self) -> None:
        self.reset()
        self.traces.clear()

    def _format(self) -> str:
        return f"{'REAL' if self.bits else 'ASC'},{'+' if self.has('form-plus') else ''}{self.bits}"

    def _catalogue(self, names: str = "") -> str:
        """Unless it is asked for the defined names, it gives a trace's title where there is one."""
        if names and self.has("plain-catalogue"):
            raise Refusal(-108, "Parameter not allowed")
        titled = self.has("trace-titles") and word(names or "NORM", "NORMal", "DISPlay", "DEFine") != "DEF"
        titles = {self.first_trace: "Input match"} if titled else {}
        entries = [f"{titles.get(name, name)},{trace.parameter}" for name, trace in self.traces.items()]
        return _quoted(entries or ["NO CATALOG"])

    def _select_number(self, index: str) -> None:
        chosen = self._numbered(str(int(number(index, 1))))
        self.selected = next(name for name, trace in self.traces.items() if trace is chosen)

    def _modify(self, parameter: str) -> None:
        self.trace.parameter, self.trace.data = s_parameter(parameter), None

    def _define(self, name: str, parameter: str) -> None:
        if string(name) in self.traces:
            raise Refusal(-221, "Settings conflict; duplicate measurement name")
        self.add_trace(string(name), parameter)

    def _numbered(self, index: str) -> Trace:
        for trace in self.traces.values():
            if trace.number == int(index or 1):
                return trace
        raise Refusal(-114, "Header suffix out of range")

    def _touchstone(self, ports: str) -> str:
        """Nine runs: frequency, then two for each of S11, S21, S12 and S22."""
        if not self.trace or string(ports).replace(" ", "") != "1,2":
            raise illegal_value()
        defined = {trace.parameter: trace for trace in self.traces.values()}
        s = self.values(*(defined.get(name, Trace(0, name)) for name in ("S11", "S21", "S12", "S22")))
        pairs = (s.real, s.imag) if self.snp_format == "RI" else (np.abs(s), np.angle(s, deg=True))
        return self.block(np.concatenate([self.frequencies, np.stack(pairs, axis=1).ravel()]))

    def _indicator(self) -> str:
        return _INDICATORS[self.calibration] if self.corrects(self.trace.parameter) else "NONE"

    def _correction_type(self) -> str:
        kind = "Full 1 Port(1)" if self.calibration == "one-port" else "Full 2 Port(1,2)"
        return f'"{kind if self.corrects(self.trace.parameter) else "None"}"'

    def _cal_set(self, form: str = "NAME") -> str:
        word(form, "NAME")
        return '"No Calset Selected"' if self.calibration == "none" else f'"{CAL_SET}"'

    def _apply_cal_set(self, name: str, adopt_stimulus: str) -> None:
        if string(name) != CAL_SET:
            raise illegal_value()
        for setting, value in CALIBRATED.items() if switch(adopt_stimulus) else ():
            self._set_stimulus(setting, str(value))
        self.calibration = self.fit_of_calibration()

    def _set_source(self, source: str) -> None:
        self.source = word(source, "IMMediate", "MANual", "EXTernal")

    def _set_mode(self, mode: str) -> None:
        self._mode = word(mode, "HOLD", "CONTinuous", "GROups", "SINGle")
        self.set_continuous(self._mode == "CONT")
        self._armed = {"SING": 1, "GRO": self.sweep_count}.get(self._mode, 0)
        if self._armed and self.source == "IMM":
            self._initiate()

    def _get_mode(self) -> str:
        """A sweep is seen under way once, and is over by the next poll."""
        mode = "CONT" if self.continuous else self._mode if self.sweeping or self._armed else "HOLD"
        self.complete()
        return mode

    def _initiate(self) -> None:
        if self.continuous and self.source != "MAN":
            raise Refusal(-213, "Init ignored")
        self.trigger(self._armed or 1)
        self._armed = 0


def _quoted(items: Iterable[object]) -> str:
    return f'"{",".join(map(str, items))}"'
