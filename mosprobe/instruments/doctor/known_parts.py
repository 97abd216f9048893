"""The checks that need somebody's hands: compensation, and parts of known value, which prove the whole path."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mosprobe.core.errors import InputError, InstrumentError
from mosprobe.instruments.doctor.checks import PROBE_HERTZ, shown
from mosprobe.instruments.limits import check_request
from mosprobe.instruments.protocols import Cvu, Smu
from mosprobe.instruments.rack import Rack
from mosprobe.instruments.requests import Bias, CvSweep, Ramp, Setup, SmuSweep, Standard
from mosprobe.instruments.station import Station
from mosprobe.instruments.trials import AMPS, EVEN, VOLTS, Doubt, Trial

# Outside these, leads and strays count for more than the tolerance.
OHMS, FARADS = (100.0, 1e9), (1e-12, 1e-9)
TOLERANCE = 0.05  # that of an everyday part
# A C0G or air capacitor loses a tenth of this, and half a metre of unexplained cable shows as more, at 1 MHz.
MOST_LOSS_ANGLE = 0.01  # rad


@dataclass(frozen=True)
class KnownParts:
    """Ohms, farads, and the standards to compensate with."""

    resistor: float | None = None
    capacitor: float | None = None
    compensation: tuple[Standard, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.resistor or self.needs_a_c_meter)

    @property
    def needs_a_c_meter(self) -> bool:
        return bool(self.capacitor or self.compensation)

    @property
    def cv_sweep(self) -> CvSweep:
        return CvSweep(EVEN, PROBE_HERTZ, compensation=self.compensation)

    def check(self, station: Station) -> None:
        for name, value, (low, high), unit in (
            ("resistor", self.resistor, OHMS, "ohm"),
            ("capacitor", self.capacitor, FARADS, "F"),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"The {name} has to be from {shown(low, unit)} to {shown(high, unit)}.")
        if self.resistor and not (station.analyzer and "gate" in station.analyzer.smus):
            raise InputError("A resistor is measured from the gate's SMU, and the station file names none.")
        if self.needs_a_c_meter:
            try:
                check_request(self.cv_sweep, station)
            except InputError as error:
                raise InputError(f"The C meter cannot be checked: {error}") from None


def capacitance_checks(rack: Rack, cvu: Cvu, parts: KnownParts) -> Iterator[Trial]:
    yield "cabling for C-V", partial(_cable, rack, "cv")
    for standard in parts.compensation:
        yield f"{standard} compensation", partial(_compensate, rack, cvu, standard)
    if parts.capacitor:
        yield "known capacitor", partial(_capacitor, rack, cvu, parts.capacitor, parts.cv_sweep)


def resistance_checks(rack: Rack, smu: Smu, ohms: float) -> Iterator[Trial]:
    yield "cabling for I-V", partial(_cable, rack, "iv")
    for terminal in _other_terminals(rack.station):
        yield f"resistor to {terminal}", partial(_resistor, rack, smu, ohms, terminal)


def _other_terminals(station: Station) -> list[str]:
    terminals = station.analyzer.smus if station.analyzer else ()
    return [terminal for terminal in terminals if terminal != "gate"] or ["ground"]


def _cable(rack: Rack, setup: Setup) -> str:
    if rack.switch:
        rack.switch.route(setup)
        return "switched"
    rack.operator.cable(setup)
    return "done"


def _compensate(rack: Rack, cvu: Cvu, standard: Standard) -> str:
    rack.operator.standard(standard)
    cvu.compensate(standard)
    return "measured and stored"


def _capacitor(rack: Rack, cvu: Cvu, farads: float, request: CvSweep) -> str:
    rack.operator.part("capacitor", farads, _other_terminals(rack.station)[0])
    curve = cvu.sweep(request)
    read = float(np.median(curve.capacitance))
    advice = "Check the cables, the probes and any switch" + ("." if request.compensation else ", or compensate.")
    seen = _compare(read, farads, "F", advice)
    angle = float(np.median(curve.conductance / (2 * np.pi * curve.frequency * curve.capacitance)))
    if abs(angle) > MOST_LOSS_ANGLE:
        raise Doubt(f"{seen}, but with a loss of {angle:.3f}. Unless the part is that lossy, check cable_length.")
    return seen


def _resistor(rack: Rack, smu: Smu, ohms: float, terminal: str) -> str:
    """The current has to leave by the other terminal's own SMU, which a probe on the wrong cable would not give."""
    rack.operator.part("resistor", ohms, terminal)
    amps = max(2 * VOLTS / ohms, AMPS)
    held = {} if terminal == "ground" else {terminal: Bias(0.0, 2 * amps)}
    (curve,) = smu.sweep(SmuSweep(Ramp("gate", EVEN, amps), held))
    span, seen = curve.volts[-1] - curve.volts[0], {}
    for end, current in curve.currents.items():
        with np.errstate(all="ignore"):
            read = float(span / (current[-1] - current[0])) * (1 if end == "gate" else -1)
        seen[end] = _compare(
            read, ohms, "ohm", f"That is at the {end}'s SMU: check its cable, its probe and any switch."
        )
    return seen["gate"]


def _compare(read: float, wanted: float, unit: str, advice: str) -> str:
    seen = f"{shown(read, unit)} for {shown(wanted, unit)}"
    if not abs(read / wanted - 1) <= TOLERANCE:
        raise InstrumentError(f"It reads {seen}. {advice}")
    return seen
