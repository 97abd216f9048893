"""The recipe file: what to measure, on which devices, and what to extract from it."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.metadata import KEYS, doubts, parse_metadata, parse_value
from mosprobe.instruments.requests import Standard
from mosprobe.instruments.toml_model import Table, parse_toml, quantity
from mosprobe.sequences.measures import Amps, AnyMeasure, OneOrMore, Seconds, Volts

MOST_TABLES = 1000  # each may expand to thousands of voltages
HOTTEST_CHUCK = 900.0  # K


def _kelvin(value: Any) -> float:
    # A bare 27 would send the chuck towards 27 K.
    if not (isinstance(value, str) and value.strip()[-1:] in ("C", "c", "K", "k", "℃")):
        raise ValueError(f'{value!r} needs its unit, as in "27C" or "300K".')
    kelvin = quantity(value, "K")
    if not 0 < kelvin <= HOTTEST_CHUCK:
        raise ValueError(f"no chuck reaches {value}.")
    return kelvin


def _name(value: Any) -> Any:
    """A wafer may be called 7 as well as "7"."""
    return str(value).strip() if type(value) in (int, str) else value


Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]


class Family(Table):
    """Metadata and limits. A device takes those of its family, except where it has its own."""

    max_voltage: Annotated[Volts, Field(gt=0)] | None = None
    max_current: Amps | None = None
    structure: str | None = None
    polarity: str | None = None
    well: str | None = None
    gate: str | None = None
    l: float | None = None
    w: float | None = None
    m: int | None = None
    fingers: int | None = None
    w_finger: float | None = None
    area: float | None = None
    ngcon: int | None = None
    dummies: str | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _metadata(cls, value: Any, info: ValidationInfo) -> Any:
        key = info.field_name or ""
        if key not in KEYS:
            return value
        if isinstance(value, list | dict):
            raise ValueError("takes one value.")
        try:
            parsed = parse_value(key, value) or None
        except InputError as error:
            raise ValueError(str(error).removeprefix(f"{key}: ")) from None
        if questions := doubts({key: parsed}):
            raise ValueError(questions[0])
        return parsed


class DeviceTable(Family):
    family: str | None = None
    site: Annotated[int, Field(strict=True, ge=0)] | None = None
    role: Literal["open", "short"] | None = None

    def metadata(self) -> dict[str, Any]:
        return parse_metadata({key: value for key, value in self if key in KEYS})


class Faults(Table):
    """What to do when an exchange fails, or a device reads as open, shorted or broken down."""

    retries: Annotated[int, Field(strict=True, ge=0, le=20)] = 2
    open: Literal["recontact", "skip", "stop", "keep"] = "recontact"
    short: Literal["recontact", "skip", "stop", "keep"] = "skip"
    breakdown: Literal["skip", "stop", "keep"] = "skip"
    recontacts: Annotated[int, Field(strict=True, ge=1, le=10)] = 1
    stop_after: Annotated[int, Field(strict=True, ge=1)] = 10


class Bounds(Table):
    low: float | str | None = None
    high: float | str | None = None


class Extract(Table):
    method: str
    where: dict[str, Any] | tuple[str, ...] = ()
    set: dict[str, Any] = Field(default_factory=dict)
    limits: dict[str, Bounds] = Field(default_factory=dict)


class Recipe(Table):
    name: Name | None = None
    lot: Name | None = None
    wafer: Name | None = None
    dies: Annotated[tuple[Name, ...], OneOrMore]
    temperatures: Annotated[tuple[Annotated[float, BeforeValidator(_kelvin)], ...], OneOrMore] = ()
    soak: Seconds = 0.0
    compensation: tuple[Standard, ...] = ()
    faults: Faults = Faults()
    families: dict[str, Family] = Field(default_factory=dict)
    devices: dict[Name, DeviceTable]
    measure: Annotated[tuple[AnyMeasure, ...], OneOrMore]
    extract: Annotated[tuple[Extract, ...], OneOrMore] = ()

    def device(self, name: str) -> DeviceTable:
        """A device with what it takes from its family."""
        own = self.devices[name]
        shared = self.families.get(own.family or "", Family())
        return own.model_copy(update={key: value for key, value in shared if getattr(own, key) is None})

    @field_validator("measure", "extract", mode="before")
    @classmethod
    def _not_too_many(cls, tables: Any) -> Any:
        if isinstance(tables, list) and len(tables) > MOST_TABLES:
            raise ValueError(f"{len(tables):,} tables are over the limit of {MOST_TABLES:,}. Split the recipe.")
        return tables

    @field_validator("dies", "temperatures", "compensation")
    @classmethod
    def _each_once(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        first: dict[Any, int] = {}
        for position, value in enumerate(values, 1):
            if first.setdefault(value, position) != position:
                raise ValueError(f"items {first[value]} and {position} are the same, {value}.")
        return values

    @model_validator(mode="after")
    def _devices_agree(self) -> Self:
        if self.soak and not self.temperatures:
            raise ValueError("soak: it is the wait after the chuck reaches a temperature, so it needs temperatures.")
        devices = {name: self.device(name) for name in self.devices}
        sets = [device.dummies for device in devices.values() if device.role and device.dummies]
        sites: dict[int, str] = {}
        for name, device in devices.items():
            key = f"devices.{name}"
            if device.family and device.family not in self.families:
                advice = unknown_name("family", device.family, self.families) if self.families else "It is not defined."
                raise ValueError(f"{key}.family: {advice} Each family needs a [families.NAME] table.")
            if device.site is not None and sites.setdefault(device.site, name) != name:
                raise ValueError(f"{key}.site: {sites[device.site]} is at site {device.site} too.")
            if device.role and not device.dummies:
                raise ValueError(f"{key}.dummies is missing: it names the set that links this dummy to its devices.")
            if device.dummies and device.dummies not in sets:
                raise ValueError(f"{key}.dummies: no device with role open or short is in the set '{device.dummies}'.")
            for limit in () if device.role else ("max_voltage", "max_current"):
                if getattr(device, limit) is None:
                    raise ValueError(f"{key}.{limit} is missing. Give it there or in the device's family.")
        return self


def parse_recipe(text: str, source: str = "recipe") -> Recipe:
    return parse_toml(Recipe, text, source)


def differences(before: str, after: str, model: type[Table] = Recipe) -> list[str]:
    """How two recipes or station files differ in meaning, key by key. Comments, layout and spelling do not count."""
    meant = [parse_toml(model, text, model.__name__.lower()).model_dump() for text in (before, after)]
    written = [tomllib.loads(text) for text in (before, after)]
    return list(_differences("", meant[0], meant[1], written[0], written[1]))


def _differences(key: str, old: Any, new: Any, old_text: Any, new_text: Any) -> Iterator[str]:
    if old == new:
        return
    if key == "dies" and set(old) != set(new):
        yield from (f"dies: {die} is {'new' if die in new else 'gone'}" for die in sorted(set(old) ^ set(new)))
        return
    if not (_has_parts(old) and _has_parts(new)):
        yield f"{key}: was {_shown(old, old_text)}, is now {_shown(new, new_text)}"
        return
    sides = [_parts(side) for side in (old, new, old_text, new_text)]
    for part in {**sides[0], **sides[1]}:
        inner = f"{key}[{part}]" if isinstance(part, int) else f"{key}.{part}".lstrip(".")
        yield from _differences(inner, *(side.get(part) for side in sides))


def _has_parts(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, tuple) and all(isinstance(item, dict) for item in value))


def _parts(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, list | tuple):
        return dict(enumerate(value, 1))
    return value if isinstance(value, dict) else {}


def _shown(meant: Any, written: Any) -> str:
    return "absent" if meant in (None, ()) else str(meant if written is None else written)
