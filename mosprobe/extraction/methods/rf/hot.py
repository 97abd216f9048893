"""The inner elements at one bias in saturation: read from Y, then refined together against the S-parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Unknown, starting_from
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit, fit_circuit, holding
from mosprobe.extraction.methods.rf.cold_circuits import BODY_EFFECT
from mosprobe.extraction.methods.rf.direct import (
    MAIN,
    if_above_zero,
    inner,
    main_elements,
    misread,
    read_elements,
    shows_dc_conductance,
)
from mosprobe.extraction.methods.rf.options import constraints_on, steering
from mosprobe.models.rf_circuit import ELEMENTS, INNER, SERIES

OUTPUT_NETWORK = ("cds", "cdb", "rdb")
# With a larger relative error in Rdb, the band does not reach the corner that parts Cds from Cdb.
VAGUE_RDB = 0.25
# An element whose whole error exceeds this multiple of it is not shown, however small the noise.
UNSEEN_SHARE = 2.0
# The share by which unknown series resistances typically move gm, gds, Cgs and Cgd.
APPARENT_ERROR = 0.1
APPARENT = "apparent: series resistances left in"
# Where the circuit misses by more than the noise, its high-frequency elements also stand for what it lacks.
EFFECTIVE = "effective value"
# gmb/gm is 0.1 to 0.3 in a bulk MOSFET. It cannot be measured here, so gm and gds are corrected for the least only.
LEAST_BODY_EFFECT = 0.1
BODY_CORRECTED = "corrected for gmb = 0.1·gm; typically 1 % low"


@dataclass(frozen=True, eq=False)
class HotFit:
    """`fit.values` is a whole circuit that can be simulated; `parameters` says which of its inner values to trust.

    `one_fit` says that a single fit gave every element.
    """

    network: TwoPort
    fit: CircuitFit
    parameters: Mapping[str, Parameter]
    errors: Mapping[str, ErrorBudget] = field(default_factory=dict)
    one_fit: bool = False


def fit_hot(
    network: TwoPort,
    series: Mapping[str, float],
    series_errors: Mapping[str, ErrorBudget],
    options: Options,
    has_body: bool,
) -> HotFit:
    """`series` holds those of Rg, Rs and Rd that are known, and `series_errors` the errors of the measured ones.

    A transistor that `has_body` is known not to be the paper's circuit.
    """
    given, options = constraints_on(options, INNER), steering(options, INNER)
    read = read_elements(network.f, inner(network.y, series))
    table = _first_guess(network, read, series)
    if len(series) < len(SERIES):
        fit = _fit_positive(network, holding(table, {name: read[name].value or 0.0 for name in MAIN}), options)
        read |= {name: fit.found.parameter(name) for name in given}
        return HotFit(network, fit, {name: _unresolved(name, read[name], network) for name in INNER})

    if not has_body and (exact := _exact_fit(network, table, options)):
        errors = {**series_errors, **exact.errors(INNER, series_errors)}
        return HotFit(network, exact, _reported(exact, errors, given, {}), errors, one_fit=True)

    # A fit would bend the main four to make up for what the circuit lacks, so they are taken at ω = 0 instead.
    limits, limit_errors = main_elements(network.f, network.y, series, series_errors)
    fit = _fit_positive(network, holding(table, limits), options)
    errors = {**series_errors, **{name: limit_errors[name] for name in MAIN if name not in given}}
    errors |= fit.errors(INNER, errors)
    found = _reported(fit, errors, given, {name: EFFECTIVE for name in INNER if name not in MAIN})
    # The voltage across Rs also drives the body, whose gmb no common-source measurement shows.
    share = BODY_EFFECT * fit.values["gm"] * series["rs"]
    for name in errors.keys() & {"gm", "gds"}:
        errors[name] += ErrorBudget({"body effect": share * fit.values[name]})
        if found[name].stderr:
            found[name] = replace(found[name], stderr=errors[name].stderr, bias="low by gmb·rs, typically 2 %")
    return HotFit(network, fit, found, errors)


def _reported(
    fit: CircuitFit, errors: Mapping[str, ErrorBudget], given: Iterable[str], biases: Mapping[str, str]
) -> dict[str, Parameter]:
    """The inner elements, each with its whole error. The user has `given` a value or bounds for some."""
    found = {name: _judged(name, fit.values[name], errors.get(name)) for name in INNER}
    found |= {name: fit.found.parameter(name) for name in given if name not in errors or name in fit.found.at_bound}
    found |= _unsplit_output(found, fit)
    return {
        name: replace(own, stderr=errors[name].stderr, bias=biases.get(name, "")) if own.stderr else own
        for name, own in found.items()
    }


def body_corrected(hot: HotFit, options: Options) -> HotFit:
    """With the transistor's own gm and gds. The circuit has no body, so its values are those over 1 + gmb·Rs."""
    factor, found = 1 + LEAST_BODY_EFFECT * hot.fit.values["gm"] * hot.fit.values["rs"], dict(hot.parameters)
    for name in ("gm", "gds"):
        if found[name].stderr and not options[name]:
            found[name] = replace(found[name], value=factor * hot.fit.values[name], bias=BODY_CORRECTED)
    return replace(hot, parameters=found)


def _exact_fit(network: TwoPort, table: Sequence[Unknown], options: Options) -> CircuitFit | None:
    """All ten elements from one fit, if that is within the noise."""
    fit = fit_circuit([network], table, options)
    if fit.within_noise and any(fit.values[name] <= 0 for name in fit.found.names if name not in MAIN):
        # Noise alone can take an element that the band hardly shows below zero. The fit is still the surer reading.
        fit = _fit_positive(network, fit.table, options)
    return fit if fit.within_noise else None


def _first_guess(network: TwoPort, read: Mapping[str, Parameter], series: Mapping[str, float]) -> list[Unknown]:
    """The table of elements, each scaled by the gate's admittance at the top of the band."""
    start = {name: parameter.value or 0.0 for name, parameter in read.items()}
    omega, farads = 2 * np.pi * network.f[-1], max(abs(start["cgs"]) + abs(start["cgd"]), 1e-16)
    scales = {"F": farads, "S": omega * farads, "ohm": 1 / (omega * farads), "s": 1 / omega}
    if min(start[name] for name in OUTPUT_NETWORK) <= 0:
        half = abs(start["cds"] + start["cdb"]) / 2
        start |= {"cds": half, "cdb": half, "rdb": scales["ohm"]}
    table = [Unknown(name, start.get(name, 0.0), scale=scales[unit], unit=unit) for name, unit in ELEMENTS.items()]
    return holding(table, dict.fromkeys(SERIES, 0.0) | dict(series))


def _fit_positive(network: TwoPort, table: Sequence[Unknown], options: Options) -> CircuitFit:
    """Holds at zero, the worst first, the elements that come out negative because the device does not have them."""
    while True:
        fit = fit_circuit([network], table, options)
        scaled = {name: fit.found.table[name].inward(fit.values[name]) for name in fit.found.names}
        if min(scaled.values(), default=0.0) >= 0:
            return fit
        worst = min(scaled, key=scaled.__getitem__)
        # Cdb and Rdb go together. Whichever of Cds and Cdb stays inherits the other's capacitance.
        gone = ("cdb", "rdb") if worst in ("cdb", "rdb") else (worst,)
        heir = "cds" if "cdb" in gone else "cdb" if worst == "cds" and "cdb" in scaled else None
        total = abs(fit.values["cds"] + fit.values["cdb"])
        table = holding(starting_from(table, fit.values), dict.fromkeys(gone, 0.0))
        table = [row.at(total, fixed=False) if row.name == heir else row for row in table]


def _judged(name: str, value: float, error: ErrorBudget | None) -> Parameter:
    """Whether the device shows an element is judged by the noise alone."""
    if error is None:
        needs = "It came out negative, so the circuit holds it at zero: the device does not show it in this band."
        return Parameter.undetermined(INNER[name], needs)
    noise = error.stderr if error.stderr > UNSEEN_SHARE * abs(value) else error.noise.stderr
    remedy = "Measure a wider device" if name in MAIN else "Measure to a higher frequency"
    needs = f"The fit gives {{}}, not clearly above zero. {remedy}, or average more."
    return if_above_zero(Parameter.fitted(value, noise, INNER[name]), noise, needs)


def _unsplit_output(found: Mapping[str, Parameter], fit: CircuitFit) -> dict[str, Parameter]:
    """Cds, Cdb and Rdb stand or fall together: a band that hides one leaves only the sum of the capacitances."""
    fitted = [name for name in OUTPUT_NETWORK if found[name].status != "fixed"]
    if all(found[name].value for name in fitted) and (found["rdb"].stderr or 0.0) <= VAGUE_RDB * fit.values["rdb"]:
        return {}
    total = rounded(fit.values["cds"] + fit.values["cdb"], "F")
    needs = f"This band shows only cds + cdb, {total}. Measure to a higher frequency."
    return {name: Parameter.undetermined(INNER[name], needs) for name in fitted}


def _unresolved(name: str, read: Parameter, network: TwoPort) -> Parameter:
    """An element of a device whose series resistances are not all known."""
    if read.status == "fixed":
        return read
    if name not in MAIN:
        return Parameter.undetermined(read.unit, "It cannot be told from rg, rs and rd; find those first.")
    note = "apparent"
    if name == "gds" and not shows_dc_conductance(network.f):
        note += ", and not the DC value: the band does not reach below 1 GHz"
    read = if_above_zero(read, read.stderr or 0.0, "Y gives {}, not clearly above zero.")
    return read if read.value is None else replace(misread(read, APPARENT_ERROR, APPARENT), note=note)
