"""One harmless trial of each family of commands. Each returns what it saw, or raises."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Status
from mosprobe.core.units import ZERO_CELSIUS, format_quantity
from mosprobe.instruments.errors import CalibrationError, ProberError, RejectedError
from mosprobe.instruments.kxci.analyzer import Keithley4200
from mosprobe.instruments.kxci.session import BUSY
from mosprobe.instruments.protocols import Light, Prober, Vna
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, Ramp, Setup, SmuSweep, VnaSweep

Check = tuple[str, Callable[[], str]]
VOLTS, AMPS = 0.1, 1e-6
_EVEN, _UNEVEN = (0.0, VOLTS / 2, VOLTS), (0.0, VOLTS, VOLTS / 4)
_CV = CvSweep(_EVEN, 1e6)
_LEAK = 1e-8


class Doubt(Exception):
    """The commands work, but what they show deserves a look."""


def analyzer_checks(analyzer: Keithley4200) -> Iterator[Check]:
    yield "error reporting", partial(_refusal, analyzer)
    if analyzer.has_cvu:
        if analyzer.config.cviv:
            yield "CVIV to C-V", partial(_route, analyzer, "cv")
        yield "C-V sweep", partial(_cvu_sweep, analyzer, _CV)
        yield "C-V list sweep", partial(_cvu_sweep, analyzer, replace(_CV, volts=_UNEVEN))
        yield "C-f sweep", partial(_cvu_sweep, analyzer, CfSweep(0.0, 1e5, 1e6))
        yield "C-V presoak", partial(_cvu_sweep, analyzer, replace(_CV, soak=VOLTS, soak_seconds=0.1), lambda: None)
    if analyzer.config.cviv:
        yield "CVIV to I-V", partial(_route, analyzer, "iv")
    terminals = list(analyzer.config.smus)
    for terminal in terminals:
        yield f"spot bias, {terminal}", partial(_spot, analyzer, terminal)
    if terminals:
        linear = _smu_request(terminals)
        ranged = replace(linear, lowest_range=1e-7, ranges={terminals[0]: AMPS})
        yield "linear sweep", partial(_smu_sweep, analyzer, linear)
        yield "list sweep", partial(_smu_sweep, analyzer, replace(linear, swept=Ramp(terminals[0], _UNEVEN, AMPS)))
        yield "current ranges", partial(_smu_sweep, analyzer, ranged)
        if len(terminals) > 1:
            stepped = replace(_smu_request([terminals[0], *terminals[2:]]), stepped=Ramp(terminals[1], _EVEN, AMPS))
            yield "stepped sweep", partial(_smu_sweep, analyzer, stepped)
        yield "abort", partial(_abort, analyzer, replace(linear, hold=5.0))


def light_checks(light: Light, analyzer: Keithley4200 | None) -> Iterator[Check]:
    """`analyzer` is given if it powers the light, which then has to outlast both kinds of test."""
    yield "on and off", partial(_lit, light, lambda: None)
    if analyzer and analyzer.config.smus:
        request = _smu_request(list(analyzer.config.smus))
        yield "on during an SMU sweep", partial(_lit, light, lambda: analyzer.smus.sweep(request))
    if analyzer and analyzer.has_cvu:
        yield "on during a C-V sweep", partial(_lit, light, lambda: analyzer.cvu.sweep(_CV))


def vna_checks(vna: Vna) -> Iterator[Check]:
    yield "calibration", partial(_calibration, vna)
    yield "sweep", partial(_vna_sweep, vna, 1)
    yield "averaging", partial(_vna_sweep, vna, 2)


def prober_checks(prober: Prober, die: tuple[int, int] | None) -> Iterator[Check]:
    yield "microscope light", partial(_scope_light, prober)
    yield "chuck temperature", partial(_chuck, prober)
    if die:
        yield "step", partial(_step, prober, die)


def _smu_request(terminals: list[str]) -> SmuSweep:
    return SmuSweep(Ramp(terminals[0], _EVEN, AMPS), dict.fromkeys(terminals[1:], Bias(0.0, AMPS)))


def _refusal(analyzer: Keithley4200) -> str:
    analyzer.command("XX9")
    try:
        analyzer.expect_no_errors("being tested")
    except RejectedError:
        analyzer.expect_no_errors("clearing an error")
        way = "the error query" if analyzer.has_error_query else "the status byte (this firmware has no error query)"
        return f"a wrong command shows in {way}"
    raise InstrumentError("A wrong command left no error, so a refused setting would go unnoticed.")


def _route(analyzer: Keithley4200, setup: Setup) -> str:
    analyzer.cviv.route(setup)
    return "switched"


def _spot(analyzer: Keithley4200, terminal: str) -> str:
    analyzer.smus.force({terminal: Bias(VOLTS, AMPS)})
    reading = analyzer.smus.current(terminal)
    analyzer.smus.release()
    seen = f"SMU{analyzer.config.smus[terminal]}: {_shown(reading.value, 'A')} at {VOLTS:g} V"
    if reading.status or not abs(reading.value) < _LEAK:
        flag = f" ({Status(reading.status).name})".lower() if reading.status else ""
        raise Doubt(f"{seen}{flag}. With the probes up, that is a short or a leak in the cables or a bias tee.")
    return seen


def _smu_sweep(analyzer: Keithley4200, request: SmuSweep) -> str:
    curves = analyzer.smus.sweep(request)
    currents = np.concatenate([column for curve in curves for column in curve.currents.values()])
    if not currents.any():
        raise Doubt("Every current is exactly zero, which is how KXCI reports a quantity that it did not measure.")
    return f"{sum(len(curve.volts) for curve in curves)} points, at most {_shown(np.abs(currents).max(), 'A')}"


def _abort(analyzer: Keithley4200, request: SmuSweep) -> str:
    analyzer.smus.launch(request)
    was_busy = analyzer.poll() & BUSY
    analyzer.switch_off()
    if not was_busy:
        raise Doubt("The status byte did not show a running test as busy.")
    return "a running test was stopped"


def _cvu_sweep(analyzer: Keithley4200, request: CvSweep | CfSweep, soaking: Callable[[], None] | None = None) -> str:
    curve = analyzer.cvu.sweep(request, soaking)
    seen = f"{len(curve.volts)} points, {_shown(curve.capacitance[-1], 'F')} at {_shown(curve.frequency[-1], 'Hz')}"
    if curve.status.any():
        raise Doubt(f"{seen}, but some overflowed or were not at the bias asked for.")
    return seen


def _lit(light: Light, meanwhile: Callable[[], object]) -> str:
    light.switch(True)
    meanwhile()
    light.confirm()
    light.switch(False)
    return "confirmed on, then off"


def _calibration(vna: Vna) -> str:
    try:
        return ", ".join(map(str, vna.calibration(VnaSweep()).values()))
    except CalibrationError as error:
        raise Doubt(str(error)) from None


def _vna_sweep(vna: Vna, averages: int) -> str:
    data = vna.measure(VnaSweep(averages, allow_uncorrected=True))
    span = f"{_shown(data.frequency[0], 'Hz')} to {_shown(data.frequency[-1], 'Hz')}"
    return f"{len(data.frequency)} points, {span}, |S11| {abs(data.s[0, 0, 0]):.3f} at the first"


def _scope_light(prober: Prober) -> str:
    prober.scope_light(False)
    prober.scope_light(True)
    return "off, then on"


def _chuck(prober: Prober) -> str:
    try:
        return f"{prober.temperature() - ZERO_CELSIUS:.1f} °C"
    except ProberError as error:
        raise Doubt(f"{error} (Without a thermal chuck, that is to be expected.)") from None


def _step(prober: Prober, die: tuple[int, int]) -> str:
    prober.move_to(*die, 0)
    return f"at die {die[0]},{die[1]}, site 0, with the probes up"


def _shown(value: float, unit: str) -> str:
    return format_quantity(float(f"{value:.3g}"), unit)
