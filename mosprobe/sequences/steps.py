"""Turns one `[[measure]]` table and one device into steps. A step gives one sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, Ramp, Setup, SmuSweep, Speed, Standard, VnaSweep
from mosprobe.sequences.measures import (
    AnyMeasure,
    CfMeasure,
    CvMeasure,
    Direction,
    LeakageMeasure,
    SmuMeasure,
    SparamMeasure,
    TransistorMeasure,
)
from mosprobe.sequences.recipe import DeviceTable

GATE_COMPLIANCE = 1e-4
PRESOAK_SECONDS = 2.0
# Setting a sweep up, reading it back and storing it.
_OVERHEAD_SECONDS = 0.5
_ANY_SMU_GIVES = 0.105  # A
# A gate is surely past threshold beyond this voltage, and this share of its device's max_voltage.
_ON_VOLTS, _ON_SHARE = 0.5, 1 / 3
_SETUPS: dict[str, Setup] = {"cv": "cv", "cf": "cv", "iv": "iv", "idvg": "iv", "idvd": "iv", "sparam": "rf"}


@dataclass(frozen=True)
class BiasedVnaSweep:
    """The biases rise in the order given and fall in reverse, so a drain is never live under an undriven gate."""

    biases: Mapping[str, Bias]
    hold: float
    vna: VnaSweep
    speed: Speed = "normal"

    @property
    def seconds(self) -> float:
        return self.hold + self.vna.seconds


@dataclass(frozen=True)
class Step:
    """`kind` and `fixed` are the stored sweep's. It is curve `number` of the recipe's table `measure`, both from 1.

    `conducts` marks a bias at which a working transistor must carry current.
    """

    kind: str
    request: CvSweep | CfSweep | SmuSweep | BiasedVnaSweep
    fixed: Mapping[str, float] = field(default_factory=dict)
    light: str = "dark"
    role: str | None = None
    presoak: float = 0.0
    conducts: bool = False
    measure: int = 0
    number: int = 0

    @property
    def setup(self) -> Setup:
        return _SETUPS[self.kind]

    @property
    def compliances(self) -> Mapping[str, float]:
        if isinstance(self.request, BiasedVnaSweep):
            return {terminal: bias.compliance for terminal, bias in self.request.biases.items()}
        return self.request.compliances if isinstance(self.request, SmuSweep) else {}

    @property
    def seconds(self) -> float:
        return _OVERHEAD_SECONDS + self.presoak + self.request.seconds


def count_steps(measure: AnyMeasure) -> int:
    """How many sweeps `device_steps` would give, without making them."""
    match measure:
        case CvMeasure():
            curves = len(measure.f)
        case CfMeasure():
            return len(measure.v)
        case LeakageMeasure():
            curves = 1
        case TransistorMeasure():
            curves = len(measure.vb) * len(measure.vd if measure.kind == "idvg" else measure.vg)
        case SparamMeasure():
            return len(measure.v) if measure.v else len(measure.vg or ()) * len(measure.vd or ())
    return curves * len(_passes((), measure.direction))


def device_steps(index: int, measure: AnyMeasure, device: DeviceTable, compensation: Sequence[Standard]) -> list[Step]:
    match measure:
        case CvMeasure():
            steps = _cv(measure, device, tuple(compensation))
        case CfMeasure():
            steps = _cf(measure, tuple(compensation))
        case LeakageMeasure():
            steps = _leakage(measure, device)
        case TransistorMeasure():
            steps = _transistor(measure, device)
        case SparamMeasure():
            steps = _varactor_rf(measure, device) if measure.v else _transistor_rf(measure, device)
    return [replace(step, measure=index, number=number) for number, step in enumerate(steps, 1)]


def dummy_step(step: Step, role: str) -> Step | None:
    """What a dummy needs for the sake of a device's step: the same measurement, dark and unbiased, or none."""
    request = step.request
    if isinstance(request, BiasedVnaSweep):
        return Step("sparam", BiasedVnaSweep({}, 0.0, request.vna))
    if isinstance(request, SmuSweep) or role == "short":  # a short would only overload the CVU
        return None
    quiet = replace(request, soak=None, soak_seconds=0.0, delay=0.0)
    if isinstance(quiet, CfSweep):
        return Step("cf", replace(quiet, volts=0.0), {"v": 0.0})
    return Step("cv", replace(quiet, volts=tuple(sorted(quiet.volts))), step.fixed)


def _passes(volts: tuple[float, ...], direction: Direction) -> list[tuple[float, ...]]:
    return {"forward": [volts], "reverse": [volts[::-1]], "both": [volts, volts[::-1]]}[direction]


def _cv(measure: CvMeasure, device: DeviceTable, compensation: tuple[Standard, ...]) -> Iterator[Step]:
    presoaked = measure.light == "presoak"
    seconds = PRESOAK_SECONDS if measure.presoak is None else measure.presoak
    for frequency, volts in product(measure.f, _passes(measure.v, measure.direction)):
        request = CvSweep(
            volts,
            frequency,
            ac_volts=measure.ac,
            speed=measure.speed,
            delay=measure.delay,
            soak=_presoak_voltage(measure, device, volts) if presoaked else None,
            soak_seconds=measure.hold,
            compensation=compensation,
        )
        yield Step("cv", request, {"f": frequency}, measure.light, presoak=seconds if presoaked else 0.0)


def _presoak_voltage(measure: CvMeasure, device: DeviceTable, volts: tuple[float, ...]) -> float:
    """By default the sweep's inversion end, or its start where the device does not say which end that is."""
    if measure.presoak_voltage is not None:
        return measure.presoak_voltage
    body = device.well or {"n": "p", "p": "n"}.get(device.polarity or "")
    return {"n": min(volts), "p": max(volts)}.get(body or "", volts[0])


def _cf(measure: CfMeasure, compensation: tuple[Standard, ...]) -> Iterator[Step]:
    for volts in measure.v:
        request = CfSweep(
            volts,
            measure.f.start,
            measure.f.stop,
            ac_volts=measure.ac,
            speed=measure.speed,
            delay=measure.delay,
            soak_seconds=measure.hold,
            compensation=compensation,
        )
        yield Step("cf", request, {"v": volts}, measure.light)


def _gate_compliance(given: float | None, device: DeviceTable) -> float:
    return given or min(GATE_COMPLIANCE, device.max_current or GATE_COMPLIANCE)


def _drain_compliance(given: float | None, device: DeviceTable) -> float:
    return given or device.max_current or GATE_COMPLIANCE


def _smu_sweep(measure: SmuMeasure, terminal: str, volts: tuple[float, ...], biases: Mapping[str, Bias]) -> SmuSweep:
    return SmuSweep(
        Ramp(terminal, volts, biases[terminal].compliance),
        {other: bias for other, bias in biases.items() if other != terminal},
        speed=measure.speed,
        hold=measure.hold,
        delay=measure.delay,
        lowest_range=measure.lowest_range,
    )


def _leakage(measure: LeakageMeasure, device: DeviceTable) -> Iterator[Step]:
    amps = _gate_compliance(measure.compliance, device)
    returns = Bias(0.0, _return_compliance(amps))
    biases = {"gate": Bias(0.0, amps), "drain": returns, "source": returns, "body": returns}
    for volts in _passes(measure.v, measure.direction):
        yield Step("iv", _smu_sweep(measure, "gate", volts, biases))


def _return_compliance(amps: float) -> float:
    """A terminal that only returns current must not limit it first, or it would leave 0 V."""
    return max(amps, min(2 * amps, _ANY_SMU_GIVES))


def _fully_on(gates: Sequence[float], device: DeviceTable) -> float | None:
    """The gate voltage that turns the channel on hardest, if it is far enough from zero to be sure of a current."""
    strongest = {"n": max(*gates, 0.0), "p": min(*gates, 0.0)}.get(device.polarity or "", max(gates, key=abs))
    return strongest if abs(strongest) >= max(_ON_VOLTS, _ON_SHARE * (device.max_voltage or 0.0)) else None


def _transistor(measure: TransistorMeasure, device: DeviceTable) -> Iterator[Step]:
    gate, drain = _gate_compliance(measure.gate_compliance, device), _drain_compliance(measure.compliance, device)
    transfer = measure.kind == "idvg"
    swept, levels = (measure.vg, measure.vd) if transfer else (measure.vd, measure.vg)
    on = _fully_on(measure.vg, device)
    for vb, level, volts in product(measure.vb, levels, _passes(swept, measure.direction)):
        biases = {
            "gate": Bias(level, gate),
            "drain": Bias(level, drain),
            "source": Bias(0.0, _return_compliance(drain)),
            "body": Bias(vb, drain),
        }
        request = _smu_sweep(measure, "gate" if transfer else "drain", volts, biases)
        driven = (on is not None and level != 0) if transfer else (level == on and any(volts))
        fixed = {"vd" if transfer else "vg": level, "vb": vb}
        yield Step(measure.kind, request, fixed, conducts=driven and vb == 0)


def _biased(measure: SparamMeasure, gate: Bias, drain: Bias) -> BiasedVnaSweep:
    vna = VnaSweep(measure.averages, measure.allow_interpolated, measure.allow_uncorrected)
    return BiasedVnaSweep({"gate": gate, "drain": drain}, measure.hold, vna, measure.speed)


def _varactor_rf(measure: SparamMeasure, device: DeviceTable) -> Iterator[Step]:
    amps = _gate_compliance(measure.compliance, device)
    for volts in measure.v or ():
        request = _biased(measure, Bias(volts, amps), Bias(0.0, _return_compliance(amps)))
        yield Step("sparam", request, {"v": volts}, measure.light)


def _transistor_rf(measure: SparamMeasure, device: DeviceTable) -> Iterator[Step]:
    gate, drain = _gate_compliance(measure.gate_compliance, device), _drain_compliance(measure.compliance, device)
    gates = measure.vg or ()
    for vd, vg in product(measure.vd or (), gates):
        role = measure.role or ("hot" if vd else "cold" if vg else "off")
        conducts = role == "hot" and vd != 0 and vg == _fully_on(gates, device)
        request = _biased(measure, Bias(vg, gate), Bias(vd, drain))
        yield Step("sparam", request, {"vg": vg, "vd": vd}, measure.light, role, conducts=conducts)
