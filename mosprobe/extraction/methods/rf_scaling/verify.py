"""Runs both scalable subcircuits in ngspice, on the fitted devices and on any of the family that were left out."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.twoport.naming import identity
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.transistors import Transistor, relatives
from mosprobe.extraction.methods.rf_scaling.card import SMALL_SIGNAL, SYNTAXES
from mosprobe.extraction.methods.rf_scaling.laws import Size, elements_at
from mosprobe.extraction.methods.rf_scaling.members import load_family, measured_ft, rounded_bias
from mosprobe.extraction.methods.rf_scaling.subcircuit import POOR_FT, active_points
from mosprobe.extraction.methods.rf_scaling.wrapper import Point, instances, spot_ft
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import ELEMENTS, circuit_y
from mosprobe.simulators.admittance import Instance, simulate_y

_FREQUENCIES = np.array([1e8, 1e9, 1e10, 5e10])


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    options = {"deembed": result.model["deembed"], "band": result.model["band"]}
    fitted = {identity(sweep) for sweep in sweeps}
    others = [sweep for sweep in relatives(sweeps, support) if identity(sweep) not in fitted]
    checks = [_laws_check(result)]
    for label, group, limit in (("the measurement", sweeps, POOR_FT), ("devices left out of the fit", others, None)):
        checks += _ft_checks(result, load_family(group, support, options)[0], label, limit)
    if not result.model["core"]["bins"]:
        checks.append(_stand_in_check(result))
    return checks


def _library(result: Result) -> str:
    """The card, with ngspice's default BSIM3v3 standing in for a core that is known by name only."""
    core = result.model["core"]
    stand_in = f".model {core['name']} {core['polarity']}mos level=8 version=3.3.0"
    return SYNTAXES["spice"].text(result) + ("" if core["bins"] else stand_in)


def _laws_check(result: Result) -> Check:
    sizes = [Size(*size) for size in result.model["sizes"]]
    placed = [Instance(model_name(result) + SMALL_SIGNAL, size._asdict()) for size in sizes]
    simulated = y_to_s(simulate_y(_library(result), placed, _FREQUENCIES))
    ours = []
    for size in sizes:
        elements = elements_at(result.model["laws"], size)
        floored = {name: max(elements[name], 0.0) for name, unit in ELEMENTS.items() if unit == "ohm"}
        ours.append(y_to_s(circuit_y(elements | floored, _FREQUENCIES)))
    return Check("small-signal S against our laws", "ngspice", rms(simulated - ours) / rms(np.array(ours)), 1e-3)


def _ft_checks(result: Result, transistors: Sequence[Transistor], label: str, limit: float | None) -> list[Check]:
    name, checks = model_name(result), []
    points = [point for _, point in active_points(transistors)]
    # Outside the fitted lengths only the core model can say anything.
    lengths = [size[0] for size in result.model["sizes"]]
    spanned = [point for point in points if min(lengths) <= point[0].l <= max(lengths)]
    if at_bias := [point for point in spanned if dict(rounded_bias(point[1])) == result.model["bias"]]:
        placed = [Instance(name + SMALL_SIGNAL, size._asdict()) for size, _ in at_bias]
        checks.append(Check(f"small-signal fT against {label}", "ngspice", _ft_error(result, placed, at_bias), limit))
    if points and result.model["core"]["bins"]:
        error = _ft_error(result, instances(name, points), points)
        checks.append(Check(f"subcircuit's fT against {label}", "ngspice", error, limit))
    return checks


def _ft_error(result: Result, placed: Sequence[Instance], points: Sequence[Point]) -> float:
    spots, measured = np.array([(spot, ft.value) for spot, ft in (measured_ft(network) for _, network in points)]).T
    y = simulate_y(_library(result), placed, np.unique(spots), result.model["temperature"])
    return rms(spot_ft(y, spots) / measured - 1)


def _stand_in_check(result: Result) -> Check:
    """With no core there is no fT to compare, but the subcircuit must run, and add the gate resistance it should."""
    size, name = Size(*result.model["sizes"][0]), model_name(result)
    settings = size._asdict()
    placed = [Instance(name, settings | extra, body=True) for extra in ({}, {"rsh_gate": 0.0, "r_contact": 0.0})]
    with_gate, without = np.linalg.inv(simulate_y(_library(result), placed, _FREQUENCIES[-1:])[:, 0])[:, 0, 0].real
    expected = max(elements_at({**result.model["wrapper"], "l_ref": size.l}, size)["rg"], 1e-3)
    error = abs((with_gate - without + 1e-3) / expected - 1)
    return Check("subcircuit's Rg around a stand-in core (no core was given)", "ngspice", error, 1e-3)
