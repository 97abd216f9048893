"""What SMUs and C meters can do, checked without touching them. The drivers run the same checks before they send."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mosprobe.core.errors import InputError
from mosprobe.core.units import format_quantity
from mosprobe.instruments.registry import driver_class
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, SmuSweep
from mosprobe.instruments.station import AnalyzerConfig, Station

BUFFER_POINTS = 4096  # a 4200's. It holds on every station, so that a recipe runs on any.
_LEAST_COMPLIANCE, _LEAST_RANGE, _MOST_RANGE = 1e-10, 1e-12, 0.1
_LONGEST_HOLD = 999.0


@dataclass(frozen=True, kw_only=True)
class SmuLimits:
    """In SI units. `volts` holds with the interlock open.

    Only an SMU that has `sensitive` can range or limit below `plain_floor`, and only the instrument knows which do.
    `derating` gives the share of its current that an SMU has left above each voltage.
    """

    volts: float
    interlocked_volts: float
    amps: float
    high_power_amps: float
    hold: float
    delay: float
    plain_floor: float
    sensitive: str
    derating: tuple[tuple[float, float], ...] = ()

    def most_amps(self, smu: int, analyzer: AnalyzerConfig, volts: float = 0.0) -> float:
        share = min((left for above, left in self.derating if abs(volts) > above), default=1.0)
        return share * (self.high_power_amps if smu in analyzer.high_power else self.amps)

    def check_biases(self, biases: Mapping[str, Bias], analyzer: AnalyzerConfig) -> None:
        for terminal, bias in biases.items():
            if terminal in analyzer.smus or bias.volts != 0:
                self._check_source(terminal, (bias.volts,), bias.compliance, analyzer)

    def check_sweep(self, request: SmuSweep, analyzer: AnalyzerConfig) -> None:
        ramps, compliances = request.ramps, request.compliances
        terminals = [*(ramp.terminal for ramp in ramps), *request.held]
        if len(set(terminals)) < len(terminals):
            raise InputError(f"A terminal is driven twice in one sweep: {', '.join(terminals)}.")
        for ramp in ramps:
            _within(f"The number of {ramp.terminal} voltages", [len(ramp.volts)], 1, BUFFER_POINTS, "")
            self._check_source(ramp.terminal, ramp.volts, ramp.compliance, analyzer)
        self.check_biases(request.held, analyzer)
        _within("The hold time", [request.hold], 0, self.hold, "s")
        _within("The delay per point", [request.delay], 0, self.delay, "s")
        if request.lowest_range is not None:
            _within("The lowest current range", [request.lowest_range], _LEAST_RANGE, _MOST_RANGE, "A")
        for terminal, amps in request.ranges.items():
            if terminal not in compliances or terminal not in analyzer.smus:
                raise InputError(f"A current range is given for the {terminal}, which no SMU drives in this sweep.")
            most = self.most_amps(analyzer.smus[terminal], analyzer)
            advice = " A fixed range cannot be below the compliance."
            _within(f"The {terminal} current range", [amps], compliances[terminal], most, "A", advice)

    def _check_source(self, terminal: str, volts: tuple[float, ...], amps: float, analyzer: AnalyzerConfig) -> None:
        if terminal not in analyzer.smus:
            raise InputError(
                f"The {terminal} has no SMU in the station file's analyzer.smus, so it can only be at 0 V."
            )
        most = self.interlocked_volts if analyzer.interlock else self.volts
        advice = "" if analyzer.interlock else " More needs the interlock closed, and analyzer.interlock = true."
        _within(f"The {terminal} voltage", volts, -most, most, "V", advice)
        most_amps = self.most_amps(analyzer.smus[terminal], analyzer, max(map(abs, volts)))
        _within(f"The {terminal} compliance", [amps], _LEAST_COMPLIANCE, most_amps, "A")


@dataclass(frozen=True, kw_only=True)
class CapacitanceLimits:
    """In SI units. `role` is the table of the station file, and `name` what its maker calls the unit."""

    role: str
    name: str
    volts: float
    frequencies: tuple[float, float]
    ac_volts: tuple[float, float]
    delay: float

    def check(self, request: CvSweep | CfSweep, load: float | None) -> None:
        if isinstance(request, CvSweep):
            _within("The number of C-V points", [len(request.volts)], 1, BUFFER_POINTS, "")
        frequencies = [request.frequency] if isinstance(request, CvSweep) else [request.start, request.stop]
        for what, values, (low, high), unit in (
            (f"The {self.name} bias", request.biases, (-self.volts, self.volts), "V"),
            ("The presoak voltage", [request.soak or 0.0], (-self.volts, self.volts), "V"),
            (f"The {self.name} frequency", frequencies, self.frequencies, "Hz"),
            (f"The {self.name}'s AC drive", [request.ac_volts], self.ac_volts, "V"),
            ("The hold time", [request.soak_seconds], (0, _LONGEST_HOLD), "s"),
            ("The delay per point", [request.delay], (0, self.delay), "s"),
        ):
            _within(what, values, low, high, unit, role=self.role)
        if "load" in request.compensation:
            if len(request.compensation) < 3 or request.compensation[-1] != "load":
                raise InputError('A load compensation comes last, after both "open" and "short".')
            if load is None:
                raise InputError(
                    f"A load compensation needs the resistor's value as {self.role}.load in the station file."
                )


def smu_limits(station: Station) -> SmuLimits:
    return driver_class("analyzer", _analyzer(station).driver).smu_limits


def check_biases(biases: Mapping[str, Bias], station: Station) -> None:
    smu_limits(station).check_biases(biases, _analyzer(station))


def check_request(request: SmuSweep | CvSweep | CfSweep, station: Station) -> None:
    """InputError, naming the value and the limit, unless this station can do it."""
    if isinstance(request, SmuSweep):
        return smu_limits(station).check_sweep(request, _analyzer(station))
    config = station.meter or station.analyzer
    limits = config and driver_class("meter" if station.meter else "analyzer", config.driver).capacitance_limits
    if not (config and limits):
        raise InputError("this needs an [analyzer] table with a C meter, or a [meter] table, in the station file.")
    limits.check(request, config.load)


def _analyzer(station: Station) -> AnalyzerConfig:
    if not station.analyzer:
        raise InputError("this needs an [analyzer] table in the station file.")
    return station.analyzer


def _within(
    what: str, values: Iterable[float], low: float, high: float, unit: str, advice: str = "", role: str = "analyzer"
) -> None:
    for value in values:
        if not (math.isfinite(value) and low <= value <= high):
            shown, first, last = (format_quantity(number, unit) for number in (value, low, high))
            raise InputError(f"{what}, {shown}, is outside the {role}'s {first} to {last}.{advice}")
