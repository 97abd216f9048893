"""The Rohde & Schwarz ZNB. Its strings are in single quotes."""

import re
from collections.abc import Mapping

from mosprobe.mocks.instrument import Refusal
from mosprobe.mocks.scpi import Handler, illegal_value, number, string, switch, word
from mosprobe.mocks.vna import Vna

# Row by row, unlike a Touchstone file.
GROUP = {f"Ch1_SG_{name}": name for name in ("S11", "S12", "S21", "S22")}
_LABELS = {"full": "CAL", "one-port": "CAL", "interpolated": "CAI", "changed": "CA?", "invalid": "CAV"}
_CHANNEL = re.compile(r"(?i)((?:^|[:;] ?)(?:CALC|SENS|SOUR|INIT|TRIG|CHAN)[A-Z]*)[2-9](?=:)")


class Znb(Vna):
    identity = "Rohde-Schwarz,ZNB40-2Port,0000000001,3.45"
    first_trace = "Trc1"
    swapped_by_default = True

    def reset(self) -> None:
        super().reset()
        self.selected, self.source = self.first_trace, "IMM"

    def answer(self, message: str) -> str | None:
        """Its other channels are names for the first."""
        return super().answer(_CHANNEL.sub(r"\g<1>1", message))

    def commands(self) -> Mapping[str, Handler]:
        in_segments: dict[str, Handler] = {"SENSe#:SWEep:TYPE?": lambda: "SEGM", "SENSe#:SWEep:TIME?": _conflict}
        return {
            **super().commands(),
            "FORMat[:DATA]?": lambda: f"{'REAL' if self.bits else 'ASC'},{self.bits}",
            "CALCulate#:PARameter:DEFine:SGRoup": self._define_group,
            "CALCulate#:PARameter:DEFine:SGRoup?": lambda: "1,2" if self._has_group else "NONE",
            "CALCulate#:PARameter:DELete:SGRoup": self._delete_group,
            "CALCulate#:PARameter:SDEFine": self._define,
            "CALCulate#:PARameter:SELect?": lambda: f"'{self.selected or ''}'",
            "CALCulate#:PARameter:CATalog?": self._catalogue,
            "CALCulate#:PARameter:MEASure?": lambda name: f"'{self.traces[self._known(name)].parameter}'",
            "CALCulate#:PARameter:DELete:ALL": lambda: self.traces.clear(),
            "CONFigure:TRACe:CATalog?": self._numbered_names,
            "CONFigure:CHANnel#:MEASure[:STATe]": switch,
            "CONFigure:CHANnel#:MEASure[:STATe]?": lambda: 1,
            "INSTrument:PORT:COUNt?": lambda: 2,
            "SYSTem:DISPlay:UPDate": lambda mode: word(mode, "ON", "OFF", "ONCE"),
            "DISPlay:LAYout": lambda layout: word(layout, "GRID"),
            "DISPlay:LAYout:GRID": lambda rows, columns: None,
            "DISPlay:TRACe#:Y:SCALe:AUTO": lambda once, trace="": word(once, "ONCE"),
            "SENSe#:SWEep:TYPE": lambda kind: word(kind, "LINear"),
            "SENSe#:SWEep:TIME:AUTO": switch,
            "SENSe#:SEGMent:SWEep:TIME:SUM?": lambda: self.sweep_time,
            **(in_segments if self.has("segmented") else {}),
            "INITiate:CONTinuous:ALL": lambda on: self.set_continuous(switch(on)),
            "CALCulate#:DATA:STIMulus?": lambda: self.block(self.frequencies),
            "CALCulate#:DATA:SGRoup?": self._group_data,
            "SENSe#:CORRection:SSTate?": self._label,
            "SENSe#:CORRection:DATE?": lambda: "''" if self.calibration == "none" else "'01/15/26,09:30:00'",
            "SENSe#:SWEep:COUNt": lambda count: setattr(self, "sweep_count", int(number(count, 1, 1000))),
            "SENSe#:SWEep:COUNt?": lambda: self.sweep_count,
            "TRIGger#[:SEQuence]:SOURce": lambda source: setattr(self, "source", word(source, "IMMediate", "EXTernal")),
            "TRIGger#[:SEQuence]:SOURce?": lambda: self.source,
            "INITiate#[:IMMediate]": self._initiate,
        }

    @property
    def _has_group(self) -> bool:
        return GROUP.keys() <= self.traces.keys()

    def _define_group(self, first: str, second: str) -> None:
        if (first, second) != ("1", "2"):
            raise illegal_value()
        for name, parameter in GROUP.items():
            self.add_trace(name, parameter)

    def _delete_group(self) -> None:
        self.traces = {name: trace for name, trace in self.traces.items() if name not in GROUP}

    def _define(self, name: str, parameter: str) -> None:
        self.add_trace(string(name), string(parameter))
        self.selected = string(name)

    def _catalogue(self) -> str:
        return "'" + ",".join(f"{name},{trace.parameter}" for name, trace in self.traces.items()) + "'"

    def _numbered_names(self) -> str:
        return "'" + ",".join(f"{trace.number},{name}" for name, trace in self.traces.items()) + "'"

    def _group_data(self, kind: str) -> str:
        word(kind, "SDATa")
        if not self._has_group:
            raise Refusal(-221, "Settings conflict; no S-parameter group is defined")
        return self.block(self.values(*(self.traces[name] for name in GROUP)).view(float))

    def _label(self) -> str:
        """The label belongs to the selected trace."""
        if self.corrects(self.trace.parameter):
            return f"'{_LABELS[self.calibration]}'"
        return "'CAL OFF'" if self.calibration == "off" else "''"

    def _initiate(self) -> None:
        if self.continuous:
            raise Refusal(-213, "Init ignored")
        if self.source == "IMM":
            self.trigger(self.sweep_count)


def _conflict() -> None:
    raise Refusal(-221, "Settings conflict")
