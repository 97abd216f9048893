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
# docs/simulator.md says what each does.
QUIRKS = (
    # KXCI's replies, and then its status and errors
    *("crlf", "line-lists", "0e-lists", "bare-ack", "empty-slots", "other-cards", "no-idn", "short-idn"),
    *("no-error-text", "silent-argument-error", "sticky-status", "silent-refusal", "name-endings", "no-data-ready"),
    # The CVU, its switches and the other C meters
    *("smu-drops", "cvu-drops", "cvu-stays-off", "no-cvu-output", "no-list-hold", "one-cvu-status", "no-cvu-status"),
    *("long-compensation", "cviv-fails", "pmu-commands", "lossy-cables", "no-bias-option"),
    # The state at the start
    *("4145", "left-running"),
    # VNAs and the LED driver
    *("form-plus", "no-meas", "trace-titles", "plain-catalogue", "segmented", "led-words", "led-clamps"),
    # Probers
    *("back-to-contact", "soaking", "old-sentio", "new-sentio", "needs-lift", "velox-short", "velox-no-lf"),
)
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
    if unknown := sorted(chosen.difference(QUIRKS)):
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
