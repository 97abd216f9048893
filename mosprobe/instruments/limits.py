"""What the analyzer can do, checked without touching it. The drivers run the same checks before they send."""

import math
from collections.abc import Iterable, Mapping

from mosprobe.core.errors import InputError
from mosprobe.core.units import format_quantity
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, SmuSweep
from mosprobe.instruments.station import AnalyzerConfig

BUFFER_POINTS = 4096
# The least range and compliance of an SMU with no preamplifier. Only the instrument knows which have one.
PLAIN_SMU_FLOOR = 1e-7


def check_request(request: SmuSweep | CvSweep | CfSweep, analyzer: AnalyzerConfig) -> None:
    """InputError, naming the value and the limit, unless this analyzer can do it."""
    if isinstance(request, SmuSweep):
        _check_smu_sweep(request, analyzer)
    else:
        _check_cvu_sweep(request)


def check_biases(biases: Mapping[str, Bias], analyzer: AnalyzerConfig) -> None:
    for terminal, bias in biases.items():
        if terminal in analyzer.smus or bias.volts != 0:
            _check_source(terminal, (bias.volts,), bias.compliance, analyzer)


def _check_smu_sweep(request: SmuSweep, analyzer: AnalyzerConfig) -> None:
    ramps, compliances = request.ramps, request.compliances
    terminals = [*(ramp.terminal for ramp in ramps), *request.held]
    if len(set(terminals)) < len(terminals):
        raise InputError(f"A terminal is driven twice in one sweep: {', '.join(terminals)}.")
    for ramp in ramps:
        _within(f"The number of {ramp.terminal} voltages", [len(ramp.volts)], 1, BUFFER_POINTS, "")
        _check_source(ramp.terminal, ramp.volts, ramp.compliance, analyzer)
    check_biases(request.held, analyzer)
    _within("The hold time", [request.hold], 0, 655.3, "s")
    _within("The delay per point", [request.delay], 0, 6.553, "s")
    if request.lowest_range is not None:
        _within("The lowest current range", [request.lowest_range], 1e-12, 0.1, "A")
    for terminal, amps in request.ranges.items():
        if terminal not in compliances or terminal not in analyzer.smus:
            raise InputError(f"A current range is given for the {terminal}, which no SMU drives in this sweep.")
        most = analyzer.most_amps(analyzer.smus[terminal])
        advice = " A fixed range cannot be below the compliance."
        _within(f"The {terminal} current range", [amps], compliances[terminal], most, "A", advice)


def _check_source(terminal: str, volts: Iterable[float], compliance: float, analyzer: AnalyzerConfig) -> None:
    if terminal not in analyzer.smus:
        raise InputError(f"The {terminal} has no SMU in the station file's analyzer.smus, so it can only be at 0 V.")
    most = 210 if analyzer.interlock else 20
    advice = "" if analyzer.interlock else " More needs the interlock closed, and analyzer.interlock = true."
    _within(f"The {terminal} voltage", volts, -most, most, "V", advice)
    _within(f"The {terminal} compliance", [compliance], 1e-10, analyzer.most_amps(analyzer.smus[terminal]), "A")


def _check_cvu_sweep(request: CvSweep | CfSweep) -> None:
    if isinstance(request, CvSweep):
        volts, frequencies = request.volts, [request.frequency]
        _within("The number of C-V points", [len(volts)], 1, BUFFER_POINTS, "")
    else:
        volts, frequencies = (request.volts,), [request.start, request.stop]
    _within("The CVU bias", volts, -30, 30, "V")
    _within("The presoak voltage", [request.soak or 0.0], -30, 30, "V")
    _within("The CVU frequency", frequencies, 1e3, 1e7, "Hz")
    # A 4215-CVU reaches 1 V, but KXCI does not tell it from a 4210, and a MOS C(V) is smeared long before that.
    _within("The CVU's AC drive", [request.ac_volts], 0.01, 0.1, "V")
    _within("The hold time", [request.soak_seconds], 0, 999, "s")
    _within("The delay per point", [request.delay], 0, 999, "s")


def _within(what: str, values: Iterable[float], low: float, high: float, unit: str, advice: str = "") -> None:
    for value in values:
        if not (math.isfinite(value) and low <= value <= high):
            shown, first, last = (format_quantity(number, unit) for number in (value, low, high))
            raise InputError(f"{what}, {shown}, is outside the analyzer's {first} to {last}.{advice}")
