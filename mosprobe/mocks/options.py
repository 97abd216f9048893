"""Which instruments the simulated station has, and which of their known habits they show."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from mosprobe.core.errors import InputError, unknown_name

CHOICES = {
    "analyzer": ("4200", "b1500"),
    "meter": ("none", "e4980a", "4284a"),
    "vna": ("pna", "znb", "none"),
    "light": ("dc2200", "smu", "manual", "none"),
    "prober": ("sentio", "velox", "none"),
    "bus": ("ethernet", "gpib", "hislip"),
    "vna_bus": ("socket", "hislip"),
    "firmware": ("1.13", "1.12", "9.1", "8.2"),
    "cvu": ("4210", "4215", "none"),
    "calibration": ("full", "interpolated", "changed", "invalid", "one-port", "off", "none"),
    "cabling": ("iv", "cv", "rf"),
}
QUIRKS = {
    "crlf": "KXCI ends data with CR LF before the NUL.",
    "line-lists": "KXCI separates list items by CR LF instead of commas.",
    "0e-lists": "KXCI separates the items of a DO list by the byte 0x0E.",
    "bare-ack": "KXCI acknowledges with a NUL alone.",
    "empty-slots": "*OPT? has empty fields for empty slots.",
    "other-cards": "*OPT? also lists a pulse unit and its remote modules.",
    "no-idn": "*IDN? is an unknown command, as it may be on a 4200-SCS.",
    "short-idn": "*IDN? leaves out the maker.",
    "no-error-text": ":ERROR:LAST:GET says 'No error. (0)' instead of nothing.",
    "silent-argument-error": "No bad argument sets a status bit.",
    "sticky-status": "SP does not clear the status byte; BC and :ERROR:LAST:CLEAR do.",
    "silent-refusal": "A refused query gets no reply on Ethernet.",
    "name-endings": "DO and RD always read a final T or S as time stamps or status.",
    "smu-drops": "A CVU test switches off the SMUs that user mode left on.",
    "cvu-drops": "The CVU's user-mode bias goes off for a moment as a test starts.",
    "no-data-ready": "The end of a test shows as status 0, without the data-ready bit.",
    "cvu-stays-off": "After :CVU:OUTPUT 0, neither a reset nor a test switches the CVU's output on again.",
    "no-cvu-output": ":CVU:OUTPUT is an unknown command, as it may be on old firmware.",
    "no-list-hold": "A list sweep of the CVU ignores the presoak time.",
    "one-cvu-status": ":CVU:DATA:STATUS? gives one word for the whole sweep.",
    "no-cvu-status": ":CVU:DATA:STATUS? is an unknown command.",
    "long-compensation": "KXCI takes no message for 0.7 s of real time while it compensates.",
    "cviv-fails": "The CVIV's user modules do nothing, and return -1.",
    "pmu-commands": "The RPMs obey :PMU:RPM:CONFIGURE and not RP, as after a pulse test.",
    "lossy-cables": "The C meter's cables lose 3 %, which only a load compensation removes.",
    "no-bias-option": "The LCR meter lacks option 001, so its bias is 0, 1.5 or 2 V.",
    "4145": "KXCI starts in 4145 emulation.",
    "left-running": "An earlier client left a test running, without standby, and the LED on.",
    "form-plus": "The PNA answers FORM? with REAL,+64.",
    "no-meas": "The PNA has no CALC:MEAS commands.",
    "trace-titles": "The PNA's first trace has a title, which its default catalogue gives instead of the name.",
    "plain-catalogue": "The PNA's catalogue query takes no argument.",
    "segmented": "The ZNB sweeps in segments, and refuses SWE:TIME?.",
    "led-words": "The DC2200 answers ON and OFF instead of 1 and 0.",
    "led-clamps": "The DC2200 clamps too high a current instead of refusing it.",
    "back-to-contact": "SENTIO starts in the mode that lands the probes after every step.",
    "soaking": "SENTIO reports Soaking for a minute after the chuck reaches its temperature.",
    "old-sentio": "SENTIO can only switch its light, and takes a temperature with no further argument.",
    "new-sentio": "SENTIO has chuck:move_z in place of the two deprecated chuck moves.",
    "needs-lift": "SENTIO refuses a new temperature unless it may lift the chuck.",
    "velox-short": "Velox leaves the last colon off a reply that has no values.",
    "velox-no-lf": "Velox leaves the LF off its Rsp= replies.",
}
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Options:
    """`noise` scales all noise. `timeout`, in seconds, is written into the station file."""

    analyzer: str = "4200"
    meter: str = "none"
    vna: str = "pna"
    light: str = "dc2200"
    prober: str = "sentio"
    bus: str = "ethernet"
    vna_bus: str = "socket"
    firmware: str = "1.13"
    cvu: str = "4210"
    cviv: bool = False
    rpm: bool = False
    preamps: bool = True
    interlock: bool = False
    calibration: str = "full"
    cabling: str = "iv"
    noise: float = 1.0
    defects: bool = True
    timeout: float | None = None
    quirks: Collection[str] = ()

    def __post_init__(self) -> None:
        if self.analyzer != "4200" and (self.cviv or self.rpm):
            raise InputError("cviv and rpm are parts of the 4200, so they need analyzer=4200.")
        if self.cviv and self.meter != "none":
            raise InputError("A CVIV switches the 4200's own CVU, so cviv=true needs meter=none.")

    @property
    def has_cvu(self) -> bool:
        """Whether the analyzer has a capacitance unit. A separate meter takes its place."""
        return self.cvu != "none" and self.meter == "none"

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """From Python values or the text of `--set`."""
        return cls(**{key: _value(key, value) for key, value in given.items()})


def _value(key: str, value: Any) -> Any:
    defaults = {field.name: field.default for field in fields(Options)}
    if key not in defaults:
        raise unknown_name("simulator option", key, defaults)
    text = str(value).strip().lower()
    if key in CHOICES:
        if text not in CHOICES[key]:
            raise InputError(f"{key}={value} is not one of {', '.join(CHOICES[key])}.")
        return text
    if key == "quirks":
        return _quirks(text.replace(",", " ").split() if isinstance(value, str) else value)
    if isinstance(defaults[key], bool):
        if text not in _BOOLEANS:
            raise InputError(f"{key}={value} must be true or false.")
        return _BOOLEANS[text]
    return defaults[key] if value is None else _amount(key, text)


def _quirks(names: Iterable[str]) -> frozenset[str]:
    chosen = frozenset(names)
    if unknown := sorted(chosen - QUIRKS.keys()):
        raise unknown_name("quirk", unknown[0], QUIRKS)
    return chosen


def _amount(key: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (0 < number < math.inf or (number == 0 and key == "noise")):
        raise InputError(f"{key}={text} must be a positive number.")
    return number
