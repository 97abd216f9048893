"""What is known about a sweep besides its numbers: the keys of `--set`, `--where` and table columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mosprobe.core.device import PER_AREA
from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.units import parse_quantity

ROOM_TEMPERATURE = 300.15


@dataclass(frozen=True)
class Key:
    """A metadata key: a positive quantity if it has a unit, a count, one of some choices, or else free text."""

    help: str
    unit: str | None = None
    count: bool = False
    choices: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return self.count or self.unit is not None


KEYS = {
    "lot": Key("lot name"),
    "wafer": Key("wafer name"),
    "die": Key("die name; 'column,row' places it on the wafer map"),
    "device": Key("device name"),
    "family": Key("devices that share one scalable model, such as a test module or threshold flavour"),
    "structure": Key("what the device is", choices=("varactor", "capacitor", "transistor", "junction")),
    "l": Key("drawn length", unit="m"),
    "w": Key("drawn width of one of the m units, all its fingers together", unit="m"),
    "m": Key("units in parallel", count=True),
    "fingers": Key("gate fingers in one unit", count=True),
    "w_finger": Key("drawn width of one finger", unit="m"),
    "area": Key("whole gate or junction area, in place of l·w·m; 1 for data given per square metre", unit="m^2"),
    "perimeter": Key("whole perimeter of a junction or capacitor", unit="m"),
    "ngcon": Key("ends at which the gate is contacted", count=True),
    "polarity": Key("channel type", choices=("n", "p")),
    "well": Key("well or body type", choices=("n", "p")),
    "gate": Key("gate type", choices=("n", "p")),
    "dummies": Key("the open and short set that a device uses or a dummy belongs to; none if de-embedded already"),
    "temperature": Key("chuck temperature", unit="K"),
    "light": Key("lighting during the sweep", choices=("lit", "dark", "presoak", "unknown")),
    "role": Key("a dummy, or a transistor's RF bias state", choices=("device", "open", "short", "cold", "hot", "off")),
    "connection": Key(
        "the terminals of a capacitance: gate to all the rest (the default), the same with v as body minus gate, "
        "gate to source and drain, drain to gate, or a junction with v as body minus diffusion",
        choices=("gate", "body", "gate-channel", "drain-gate", "junction"),
    ),
    "data_origin": Key("whether instruments or a simulator gave the sweep", choices=("measured", "simulated")),
}
ORIGIN = "data_origin"
DUMMY_ROLES = ("open", "short")
PLACE_KEYS = ("lot", "wafer", "die")
# Sweeps that differ in one of these never meet in a result, a statistic or a de-embedding.
SAMPLE_KEYS = (*PLACE_KEYS, ORIGIN)
NO_DUMMIES = "none"  # the set of dummies of a sweep that is de-embedded already
CONDITION_KEYS = ("temperature", "light", "role", "connection", ORIGIN)
# What an absent key means. These values are never stored, so that each state has one spelling.
DEFAULTS = {"light": "unknown", "role": "device", "connection": "gate", ORIGIN: "measured"}


def parse_value(key: str, value: Any) -> Any:
    """One metadata value as it is stored: SI, lower-case choices, trimmed text, and "" for none."""
    if key not in KEYS:
        raise unknown_name("metadata key", key, KEYS)
    if value is None or value == "":
        return ""
    spec = KEYS[key]
    if not spec.numeric:
        text = str(value).strip()
        if spec.choices and text.lower() not in spec.choices:
            raise InputError(f"{key}={text} is not one of {', '.join(spec.choices)}.")
        return text.lower() if spec.choices else text
    try:
        number = parse_quantity(value, spec.unit or "")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if number <= 0:
        hint = " A bare temperature is in kelvin; write -40C for Celsius." if key == "temperature" else ""
        raise InputError(f"{key}={value} must be above zero.{hint}")
    if spec.count and number != int(number):
        raise InputError(f"{key}={value} must be a whole number.")
    return int(number) if spec.count else number


def parse_metadata(values: Mapping[str, Any]) -> dict[str, Any]:
    """Validated metadata, without empty and default values."""
    parsed = {key: parse_value(key, value) for key, value in values.items()}
    return {key: value for key, value in parsed.items() if value not in ("", DEFAULTS.get(key))}


def doubts(meta: Mapping[str, Any]) -> list[str]:
    """Questions about values that are valid but look like a forgotten unit."""
    found = []
    for key, largest in (("l", 0.01), ("w", 0.05), ("w_finger", 0.01)):
        size = meta.get(key)
        if size is not None and size >= largest:
            found.append(f"{key}={size:g} is {size:g} metres, which is implausible. Did you mean {key}={size:g}u?")
        elif size is not None and size < 2e-9:
            found.append(f"{key}={size:g} m is under 2 nm, which is implausible. Was the unit applied twice?")
    area = meta.get("area")
    if area is not None and area > 1e-3 and area != PER_AREA:
        found.append(f"area={area:g} is in square metres, which is implausible. Give its unit, as in area=2500um2.")
    kelvin = meta.get("temperature")
    if kelvin is not None and kelvin in (20, 21, 22, 23, 24, 25, 26, 27, 85, 125):
        found.append(f"temperature={kelvin:g} is in kelvin. Did you mean temperature={kelvin:g}C?")
    return found


def die_position(die: str) -> tuple[int, int] | None:
    """Column and row from a name such as `3,-4`, `x3y4` or `(3.3)`."""
    numbers = re.findall(r"-?\d+", die)
    return (int(numbers[0]), int(numbers[1])) if len(numbers) == 2 else None
