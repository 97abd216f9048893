"""The inner elements at one bias in saturation: read from Y, then refined together against the S-parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.twoport.deembedding import Network
from mosprobe.extraction.display import rounded
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit, Problem, fit_circuit
from mosprobe.extraction.methods.rf.direct import LOW_BAND, inner, read_elements
from mosprobe.extraction.methods.rf.limits import main_elements
from mosprobe.extraction.methods.rf.spread import Spread
from mosprobe.models.rf_circuit import INNER, SERIES

MAIN = ("gm", "gds", "cgs", "cgd")
# These show only at high frequency, and come out negative where the device does not have them.
HIGH_FREQUENCY = ("ri", "rgd", "tau", "cds", "cdb", "rdb")


@dataclass(frozen=True, eq=False)
class HotFit:
    """`fit.values` is a whole circuit that can be simulated; `parameters` says which of its inner values to trust.

    `apparent` is what Y shows with the series resistances left in. `whole` says that one fit gave every element, and
    `within_noise` that the circuit describes the device as far as the noise lets one tell.
    """

    network: Network
    fit: CircuitFit
    parameters: Mapping[str, Parameter]
    apparent: Mapping[str, Parameter]
    whole: bool = False
    within_noise: bool = False


def fit_hot(network: Network, series: Mapping[str, float], spreads: Mapping[str, Spread]) -> HotFit:
    """`series` holds those of Rg, Rs and Rd that are known, and `spreads` the errors of the measured ones."""
    apparent = read_elements(network.f, inner(network.y, {}))
    read = read_elements(network.f, inner(network.y, series))
    problem = _first_guess(network, read, dict.fromkeys(SERIES, 0.0) | dict(series))
    if len(series) < len(SERIES):
        fit = _fit_positive(_holding(problem, {name: problem.start[name] for name in MAIN}))
        return HotFit(network, fit, {name: _unresolved(name, read[name], network) for name in INNER}, apparent)
    fit = fit_circuit(problem)
    within_noise = fit.within_noise
    whole = within_noise and min(fit.values[name] for name in HIGH_FREQUENCY) > 0
    if whole:
        errors = {name: fit.spread(name, spreads) for name in INNER}
    else:
        # A fit would bend the main four to make up for what the circuit lacks, so they are taken at ω = 0 instead.
        kept = ~fit.spikes[0]
        values, errors = main_elements(network.f[kept], network.y[kept], series, spreads)
        fit = _fit_positive(_holding(problem, {name: values[name] for name in MAIN}))
        known = {**spreads, **{name: errors[name] for name in MAIN}}
        errors |= {name: fit.spread(name, known) for name in fit.spreads}
    parameters = {name: _judged(name, fit.values[name], errors.get(name)) for name in INNER}
    return HotFit(network, fit, parameters | _unsplit_output(parameters, fit), apparent, whole, within_noise)


def _first_guess(network: Network, read: Mapping[str, Parameter], series: Mapping[str, float]) -> Problem:
    start = {name: parameter.value or 0.0 for name, parameter in read.items()}
    scales = _scales(start, network)
    if min(start["cds"], start["cdb"], start["rdb"]) <= 0:
        half = abs(start["cds"] + start["cdb"]) / 2
        start |= {"cds": half, "cdb": half, "rdb": scales["rdb"]}
    return Problem([network], start, series, scales)


def _holding(problem: Problem, values: Mapping[str, float]) -> Problem:
    start = {name: value for name, value in problem.start.items() if name not in values}
    return replace(problem, start=start, held={**problem.held, **values})


def _fit_positive(problem: Problem) -> CircuitFit:
    """Holds at zero, one after another, the elements that come out negative."""
    fit = fit_circuit(problem)
    while negative := [name for name in problem.start if fit.values[name] < 0]:
        problem = _without(problem, fit, min(negative, key=lambda name: fit.values[name] / problem.scales[name]))
        fit = fit_circuit(problem)
    return fit


def _scales(start: Mapping[str, float], network: Network) -> dict[str, float]:
    omega = 2 * np.pi * network.f[-1]
    capacitance = max(abs(start["cgs"]) + abs(start["cgd"]), 1e-16)
    admittance = omega * capacitance
    by_unit = {"F": capacitance, "S": admittance, "ohm": 1 / admittance, "s": 1 / omega}
    return {name: by_unit[unit] for name, unit in INNER.items()} | dict.fromkeys(("rg", "rs", "rd"), 1 / admittance)


def _without(problem: Problem, fit: CircuitFit, name: str) -> Problem:
    """The problem with an element held at zero. Cdb and Rdb go together, and Cds takes their place."""
    gone = ("cdb", "rdb") if name in ("cdb", "rdb") else (name,)
    start = {other: fit.values[other] for other in problem.start}
    held = dict(problem.held)
    if "cdb" in gone or (name == "cds" and "cdb" in start):
        heir = "cdb" if name == "cds" else "cds"
        held.pop(heir, None)
        start[heir] = abs(fit.values["cds"] + fit.values["cdb"])
    start = {other: value for other, value in start.items() if other not in gone}
    return replace(problem, start=start, held=held | dict.fromkeys(gone, 0.0))


def _judged(name: str, value: float, spread: Spread | None) -> Parameter:
    unit = INNER[name]
    if spread is None:
        return Parameter.undetermined(
            unit, "It came out negative, so the circuit holds it at zero: the device does not show it in this band."
        )
    stderr = spread.stderr
    if not value > 2 * stderr:
        remedy = "Measure to a higher frequency" if name in HIGH_FREQUENCY else "Measure a wider device"
        found = Parameter.fitted(value, stderr, unit)
        return Parameter.undetermined(
            unit, f"The fit gives {found}, not clearly above zero. {remedy}, or average more."
        )
    return Parameter.fitted(value, stderr, unit)


def _unsplit_output(found: Mapping[str, Parameter], fit: CircuitFit) -> dict[str, Parameter]:
    """Cds, Cdb and Rdb stand or fall together: a band that hides one leaves only the sum of the capacitances."""
    names = ("cds", "cdb", "rdb")
    if all(found[name].value for name in names) and (found["rdb"].stderr or 0.0) < 0.25 * fit.values["rdb"]:
        return {}
    total = rounded(fit.values["cds"] + fit.values["cdb"], "F")
    needs = f"This band shows only cds + cdb, {total}. Measure to a higher frequency."
    return {name: Parameter.undetermined(INNER[name], needs) for name in names}


def _unresolved(name: str, read: Parameter, network: Network) -> Parameter:
    """An element of a device whose series resistances are not all known."""
    if name in HIGH_FREQUENCY:
        return Parameter.undetermined(read.unit, "It cannot be told from rg, rs and rd; find those first.")
    if not (read.value or 0.0) > 2 * (read.stderr or 0.0):
        return Parameter.undetermined(read.unit, f"Y gives {read}, not clearly above zero.")
    if name == "gds" and network.f[2] > LOW_BAND[0]:
        return replace(read, note="apparent, and not the DC value: the band does not reach below 1 GHz")
    return replace(read, note="apparent")
