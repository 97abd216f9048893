"""The station file: which instruments there are, where they listen, and how they are cabled."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, field_validator, model_validator

from mosprobe.core.errors import unknown_name
from mosprobe.instruments.registry import DRIVERS, driver_class
from mosprobe.instruments.toml_model import Table, in_unit, parse_toml

TERMINALS = ("gate", "drain", "source", "body")
_RESOURCE = re.compile(r"(?i)(TCPIP|GPIB|USB|VICP)\d*::\S+|ASRL\S+")
_SOCKET = re.compile(r"(?i)TCPIP\d*::(?P<host>[^:\s]+)::(?P<port>\d+)::SOCKET")


def socket_address(resource: str) -> tuple[str, int] | None:
    """Host and port, if the resource is a raw socket."""
    match = _SOCKET.fullmatch(resource)
    return (match["host"], int(match["port"])) if match else None


def _resource(text: str) -> str:
    text = text.strip()
    if placeholder := re.search(r"<[^>]*>|[<>]", text):
        raise ValueError(f"{placeholder[0]} is a placeholder. Put the instrument's own address in its place.")
    address = socket_address(text)
    bad_socket = text.upper().endswith("SOCKET") and not (address and 0 < address[1] < 65536)
    if bad_socket or not _RESOURCE.fullmatch(text):
        raise ValueError(
            f"'{text}' is not a VISA resource such as TCPIP0::<host>::<port>::SOCKET or GPIB0::<address>::INSTR."
        )
    return text


def _driver(role: str) -> AfterValidator:
    def known(name: str) -> str:
        if name.lower() not in DRIVERS[role]:
            raise ValueError(str(unknown_name("driver", name, DRIVERS[role])))
        return name.lower()

    return AfterValidator(known)


def _metres(length: Any) -> Any:
    """A cable of "1.5m" is not 1.5 mm long."""
    return length.removesuffix("m") if isinstance(length, str) and re.fullmatch(r"[\d.]+m", length) else length


Metres = Annotated[float, in_unit("m"), BeforeValidator(_metres)]
LoadOhms = Annotated[float, in_unit("ohm"), Field(ge=1, le=1e6)]
Resource = Annotated[str, AfterValidator(_resource)]
Timeout = Annotated[float, in_unit("s"), Field(gt=0, le=3600)]
SmuNumber = Annotated[int, Field(strict=True, ge=1, le=8)]


class AnalyzerConfig(Table):
    driver: Annotated[str, BeforeValidator(str), _driver("analyzer")] = "4200"
    resource: Resource
    smus: dict[str, SmuNumber] = Field(default_factory=dict)
    bus: Literal["ethernet", "gpib"] | None = None
    cable_length: Metres = 1.5
    load: LoadOhms | None = None
    cviv: StrictBool = False
    rpm: StrictBool = False
    interlock: StrictBool = False
    high_power: tuple[SmuNumber, ...] = ()
    timeout: Timeout = 10.0

    @property
    def gpib(self) -> bool:
        return self.bus == "gpib" if self.bus else self.resource.upper().startswith("GPIB")

    @field_validator("smus")
    @classmethod
    def _one_smu_a_terminal(cls, smus: dict[str, int]) -> dict[str, int]:
        for terminal in smus:
            if terminal not in TERMINALS:
                raise ValueError(str(unknown_name("terminal", terminal, TERMINALS)))
        if len(set(smus.values())) < len(smus):
            raise ValueError("two terminals share one SMU.")
        return smus

    @model_validator(mode="after")
    def _fits_the_driver(self) -> Self:
        driver_class("analyzer", self.driver).check_config(self)
        return self


class MeterConfig(Table):
    """A C meter of its own, which takes the place of the analyzer's capacitance unit."""

    driver: Annotated[str, _driver("meter")]
    resource: Resource
    cable_length: Metres = 1.0
    load: LoadOhms | None = None
    timeout: Timeout = 10.0

    @model_validator(mode="after")
    def _fits_the_driver(self) -> Self:
        driver_class("meter", self.driver).check_config(self)
        return self


class VnaConfig(Table):
    driver: Annotated[str, _driver("vna")]
    resource: Resource
    timeout: Timeout = 10.0


class LightConfig(Table):
    driver: Annotated[str, _driver("light")]
    resource: Resource | None = None
    current: Annotated[float, in_unit("A"), Field(gt=0, le=10)] | None = None
    smu: SmuNumber | None = None
    compliance: Annotated[float, in_unit("V"), Field(gt=0, le=20)] = 5.0
    terminal: Literal[1, 2] | None = None
    timeout: Timeout = 10.0

    @model_validator(mode="after")
    def _keys_of_the_driver(self) -> Self:
        needed, optional = {
            "manual": ((), ()),
            "smu": (("smu", "current"), ("compliance",)),
        }.get(self.driver, (("resource", "current"), ("terminal", "timeout")))
        if absent := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"driver '{self.driver}' needs {' and '.join(f'light.{key}' for key in absent)}.")
        given = [key for key in sorted(self.model_fields_set) if getattr(self, key) is not None]
        if unused := [key for key in given if key not in ("driver", *needed, *optional)]:
            raise ValueError(f"driver '{self.driver}' has no use for light.{unused[0]}.")
        return self


class ProberConfig(Table):
    driver: Annotated[str, _driver("prober")]
    resource: Resource
    timeout: Timeout = 60.0
    # Neither prober's protocol tells the chuck's range; these are the widest usual ones, -65 and 300 °C.
    min_temperature: Annotated[float, in_unit("K"), Field(gt=0)] = 208.15
    max_temperature: Annotated[float, in_unit("K"), Field(gt=0)] = 573.15


class OperatorConfig(Table):
    resource: Resource
    timeout: Annotated[float, in_unit("s"), Field(gt=0, le=86400)] = 3600.0


class Station(Table):
    analyzer: AnalyzerConfig | None = None
    meter: MeterConfig | None = None
    vna: VnaConfig | None = None
    light: LightConfig | None = None
    prober: ProberConfig | None = None
    operator: OperatorConfig | None = None

    @property
    def resources(self) -> dict[str, str]:
        """The address of each part that has one."""
        return {role: part.resource for role, part in self if part and part.resource}

    @property
    def switched(self) -> bool:
        """Whether the analyzer changes between C-V and I-V with nobody recabling."""
        return bool(self.analyzer and (self.analyzer.cviv or self.analyzer.rpm) and not self.meter)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        first_user: dict[str, str] = {}
        for role, resource in self.resources.items():
            if first_user.setdefault(resource.upper(), role) != role:
                raise ValueError(f"{role}.resource is the same as {first_user[resource.upper()]}.resource.")
        if self.meter and self.analyzer and self.analyzer.cviv:
            raise ValueError("a CVIV switches the 4200's own CVU, so analyzer.cviv does not go with a [meter].")
        if self.light and self.light.smu and self.light.current:
            if self.analyzer is None:
                raise ValueError("light.smu needs an [analyzer] table.")
            if self.light.smu in self.analyzer.smus.values():
                raise ValueError(f"light.smu: SMU{self.light.smu} is already on a terminal in analyzer.smus.")
            limits = driver_class("analyzer", self.analyzer.driver).smu_limits
            if self.light.current > (most := limits.most_amps(self.light.smu, self.analyzer)):
                raise ValueError(f"light.current: SMU{self.light.smu} gives at most {most:g} A.")
        return self


def parse_station(text: str, source: str = "station file") -> Station:
    return parse_toml(Station, text, source)
