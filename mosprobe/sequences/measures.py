"""The `[[measure]]` tables of a recipe, one class for each kind."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from mosprobe.core.errors import unknown_name
from mosprobe.instruments.limits import BUFFER_POINTS
from mosprobe.instruments.requests import Speed
from mosprobe.instruments.toml_model import Table, in_unit, quantity


def _listed(value: Any) -> Any:
    if value == []:
        raise ValueError("needs at least one value.")
    return value if isinstance(value, list) else [value]


def _voltages(value: Any) -> Any:
    """One value, a list, or `{ start, stop, step }`."""
    if not isinstance(value, dict):
        return _listed(value)
    if set(value) != {"start", "stop", "step"}:
        raise ValueError(f"a range takes start, stop and step, not {', '.join(value) or 'nothing'}.")
    start, stop, step = (quantity(value[key], "V") for key in ("start", "stop", "step"))
    if step == 0 or (step < 0 and stop > start):
        raise ValueError(f"a step of {step:g} V never gets from {start:g} to {stop:g} V.")
    intervals = abs((stop - start) / step)
    if intervals >= BUFFER_POINTS:
        raise ValueError(f"a step of {step:g} V gives more than the {BUFFER_POINTS} points that the analyzer holds.")
    count = round(intervals)
    if abs(intervals - count) > 1e-6:
        raise ValueError(f"steps of {step:g} V from {start:g} V do not land on {stop:g} V.")
    return [round(start + (stop - start) * k / max(count, 1), 9) + 0.0 for k in range(count + 1)]


OneOrMore = BeforeValidator(_listed)
Volts = Annotated[float, in_unit("V")]
Voltages = Annotated[tuple[Volts, ...], BeforeValidator(_voltages)]
Amps = Annotated[float, in_unit("A"), Field(gt=0)]
Hertz = Annotated[float, in_unit("Hz"), Field(gt=0)]
Seconds = Annotated[float, in_unit("s"), Field(ge=0, le=86400)]
Direction = Literal["forward", "reverse", "both"]


class Measure(Table):
    """`devices` holds device names, family names and `*` patterns. `hold` is the wait at the first bias."""

    devices: Annotated[tuple[str, ...], OneOrMore]
    speed: Speed = "normal"
    hold: Seconds = 0.0


class CvMeasure(Measure):
    """On a transistor this is Cgg: the CVU sees the gate against all other terminals."""

    kind: Literal["cv", "cgg"]
    v: Voltages
    f: Annotated[tuple[Hertz, ...], OneOrMore]
    ac: Volts = 0.03
    direction: Direction = "forward"
    delay: Seconds = 0.0
    light: Literal["dark", "lit", "presoak"] = "dark"
    presoak: Seconds | None = None
    presoak_voltage: Volts | None = None

    @model_validator(mode="after")
    def _presoak_is_asked_for(self) -> Self:
        if self.light != "presoak" and (self.presoak, self.presoak_voltage) != (None, None):
            raise ValueError('presoak and presoak_voltage need light = "presoak".')
        return self


class Band(Table):
    start: Hertz
    stop: Hertz


class CfMeasure(Measure):
    kind: Literal["cf"]
    f: Band
    v: Voltages
    ac: Volts = 0.03
    delay: Seconds = 0.0
    light: Literal["dark", "lit"] = "dark"


class SmuMeasure(Measure):
    compliance: Amps | None = None
    direction: Direction = "forward"
    delay: Seconds = 0.0
    lowest_range: Amps | None = None


class LeakageMeasure(SmuMeasure):
    """Always in the dark, since a photocurrent would pass for leakage."""

    kind: Literal["leakage"]
    v: Voltages


class TransistorMeasure(SmuMeasure):
    kind: Literal["idvg", "idvd"]
    vg: Voltages
    vd: Voltages
    vb: Voltages = (0.0,)
    gate_compliance: Amps | None = None


class SparamMeasure(Measure):
    """Over `v` for a varactor, or over every pair of `vg` and `vd` for a transistor."""

    kind: Literal["sparam"]
    v: Voltages | None = None
    vg: Voltages | None = None
    vd: Voltages | None = None
    role: Literal["off", "cold", "hot"] | None = None
    compliance: Amps | None = None
    gate_compliance: Amps | None = None
    light: Literal["dark", "lit"] = "dark"
    averages: Annotated[int, Field(strict=True, ge=1, le=1000)] = 1
    allow_interpolated: StrictBool = False
    allow_uncorrected: StrictBool = False

    @model_validator(mode="after")
    def _one_kind_of_bias(self) -> Self:
        if (bool(self.v), bool(self.vg), bool(self.vd)) not in ((True, False, False), (False, True, True)):
            raise ValueError("give either v, for a varactor, or both vg and vd, for a transistor.")
        if self.v and (self.role or self.gate_compliance):
            raise ValueError("role and gate_compliance go with vg and vd, not with v.")
        if self.role == "cold" and any(self.vd or ()):
            raise ValueError("a cold transistor has vd = 0.")
        return self


def _known_kind(table: Any) -> Any:
    if isinstance(table, dict) and "kind" not in table:
        raise ValueError(f"kind is missing. Choose from: {', '.join(KINDS)}.")
    if isinstance(table, dict) and table["kind"] not in KINDS:
        raise ValueError(str(unknown_name("kind", str(table["kind"]), KINDS)))
    return table


_Measures = CvMeasure | CfMeasure | LeakageMeasure | TransistorMeasure | SparamMeasure
KINDS = [kind for table in get_args(_Measures) for kind in get_args(table.model_fields["kind"].annotation)]
AnyMeasure = Annotated[_Measures, Field(discriminator="kind"), BeforeValidator(_known_kind)]
