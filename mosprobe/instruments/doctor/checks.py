"""One harmless trial of each family of commands. Each returns what it saw, or raises."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mosprobe.core.sweep import Status
from mosprobe.core.units import ZERO_CELSIUS, format_quantity
from mosprobe.instruments.errors import CalibrationError, ProberError
from mosprobe.instruments.protocols import Analyzer, Cvu, Device, Light, Prober, Smu, Switch, Vna
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, Ramp, Setup, SmuSweep, VnaSweep
from mosprobe.instruments.station import AnalyzerConfig
from mosprobe.instruments.trials import AMPS, EVEN, UNEVEN, VOLTS, Doubt, Trial, gentle_sweep

PROBE_HERTZ = 1e6
_CV = CvSweep(EVEN, PROBE_HERTZ)
_LEAK = 1e-8  # A; lifted probes on sound cables pass a thousandth of this


def own_checks(device: Device) -> Iterator[Trial]:
    """What only this driver knows how to try."""
    yield from getattr(device, "trials", tuple)()


def analyzer_checks(
    analyzer: Analyzer, config: AnalyzerConfig, cvu: Cvu | None, switch: Switch | None
) -> Iterator[Trial]:
    """`cvu` is its own capacitance unit, if a run would use that."""
    yield from own_checks(analyzer)
    if cvu and switch:
        yield "switch to C-V", partial(_route, switch, "cv")
    if cvu:
        yield from cvu_checks(cvu)
    if switch:
        yield "switch to I-V", partial(_route, switch, "iv")
    smus, terminals = analyzer.smus, list(config.smus)
    for terminal, number in config.smus.items():
        yield f"spot bias, {terminal}", partial(_spot, smus, terminal, number)
    if terminals:
        linear = gentle_sweep(terminals)
        ranged = replace(linear, lowest_range=1e-7, ranges={terminals[0]: AMPS})
        yield "linear sweep", partial(_smu_sweep, smus, linear)
        yield "list sweep", partial(_smu_sweep, smus, replace(linear, swept=Ramp(terminals[0], UNEVEN, AMPS)))
        yield "current ranges", partial(_smu_sweep, smus, ranged)
        if len(terminals) > 1:
            stepped = replace(gentle_sweep([terminals[0], *terminals[2:]]), stepped=Ramp(terminals[1], EVEN, AMPS))
            yield "stepped sweep", partial(_smu_sweep, smus, stepped)


def cvu_checks(cvu: Cvu) -> Iterator[Trial]:
    yield "C-V sweep", partial(_cvu_sweep, cvu, _CV)
    yield "C-V list sweep", partial(_cvu_sweep, cvu, replace(_CV, volts=UNEVEN, soak_seconds=0.1))
    yield "C-f sweep", partial(_cvu_sweep, cvu, CfSweep(0.0, 1e5, PROBE_HERTZ))
    yield "C-V presoak", partial(_cvu_sweep, cvu, replace(_CV, soak=VOLTS, soak_seconds=0.1), lambda: None)


def light_checks(light: Light) -> Iterator[Trial]:
    yield "on and off", partial(_lit, light, lambda: None)


def shared_light_checks(light: Light, smus: Smu, terminals: list[str], cvu: Cvu | None) -> Iterator[Trial]:
    """A light that the analyzer powers has to outlast both kinds of test."""
    if terminals:
        yield "on during an SMU sweep", partial(_lit, light, lambda: smus.sweep(gentle_sweep(terminals)))
    if cvu:
        yield "on during a C-V sweep", partial(_lit, light, lambda: cvu.sweep(_CV))


def vna_checks(vna: Vna) -> Iterator[Trial]:
    yield "calibration", partial(_calibration, vna)
    yield "sweep", partial(_vna_sweep, vna, 1)
    yield "averaging", partial(_vna_sweep, vna, 2)


def prober_checks(prober: Prober, die: tuple[int, int] | None) -> Iterator[Trial]:
    yield "microscope light", partial(_scope_light, prober)
    yield "chuck temperature", partial(_chuck, prober)
    if die:
        yield "step", partial(_step, prober, die)


def _route(switch: Switch, setup: Setup) -> str:
    switch.route(setup)
    return "switched"


def _spot(smus: Smu, terminal: str, number: int) -> str:
    smus.force({terminal: Bias(VOLTS, AMPS)})
    reading = smus.current(terminal)
    smus.release()
    seen = f"SMU{number}: {shown(reading.value, 'A')} at {VOLTS:g} V"
    if reading.status or not abs(reading.value) < _LEAK:
        flag = f" ({Status(reading.status).name})".lower() if reading.status else ""
        raise Doubt(f"{seen}{flag}. With the probes up, that is a short or a leak in the cables or a bias tee.")
    return seen


def _smu_sweep(smus: Smu, request: SmuSweep) -> str:
    curves = smus.sweep(request)
    currents = np.concatenate([column for curve in curves for column in curve.currents.values()])
    if not currents.any():
        raise Doubt("Every current is exactly zero, which is how KXCI reports a quantity that it did not measure.")
    return f"{sum(len(curve.volts) for curve in curves)} points, at most {shown(np.abs(currents).max(), 'A')}"


def _cvu_sweep(cvu: Cvu, request: CvSweep | CfSweep, soaking: Callable[[], None] | None = None) -> str:
    curve = cvu.sweep(request, soaking)
    seen = f"{len(curve.volts)} points, {shown(curve.capacitance[-1], 'F')} at {shown(curve.frequency[-1], 'Hz')}"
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
    span = f"{shown(data.frequency[0], 'Hz')} to {shown(data.frequency[-1], 'Hz')}"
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


def shown(value: float, unit: str) -> str:
    return format_quantity(float(f"{value:.3g}"), unit)
