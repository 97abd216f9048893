"""One circuit fitted to the S-parameters of all cold biases at once.

How Rs + Rd divides depends on small reactances, so the circuit must be right in those. Two are tried, and the data
choose: the paper's, and one with a body node and a distributed channel. Each allows for inductance in its three leads,
since a picohenry that the short dummy left behind would move a third of Rs into Rd.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.bands import near_band
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.display import shown_points
from mosprobe.extraction.fitting import Unknown
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.methods.rf.circuit_fit import LEAST_NOISE, CircuitFit, Constraints, fit_circuit, holding
from mosprobe.extraction.methods.rf.cold import ColdData, channel_resistance
from mosprobe.extraction.methods.rf.direct import LOW_BAND, inner, low_frequency_curves, output_elements
from mosprobe.models.rf_circuit import SERIES, circuit_y, four_terminal_y

LEADS = ("lg", "ls", "ld")
# 1/V. Most processes have 0.1 to 0.6.
TYPICAL_THETA = 0.3
# To save time each circuit is first fitted at so many frequencies, and dropped if it misses so many times more.
SKETCH_POINTS, CLEARLY_WORSE = 12, 1.3
# Ri/Rch is 1/6 for an RC line, and less with overlaps. Each such excess counts as one standard deviation.
SURPLUS_SHARE = 0.01
# The χ² by which the circuit with a body must beat the paper's: five standard deviations. In a band too narrow to show
# that much, its extra freedom follows the noise and can put all of Rd into Rs, even on a device that has a body.
BODY_EVIDENCE = 25.0
# Leftover inductance within so many standard errors of zero is none.
CLEAR_INDUCTANCE = 3.0
# In scales. A longer first step can throw Cdb below zero, into a false minimum that the fit never leaves.
LONGEST_STEP = 1.0
# The body's capacitance and transconductance as a share of the gate's. It is typical, and enters small terms only.
BODY_EFFECT = 0.2
# The channel's share of a cold gate's capacitance, which is likewise typical.
CHANNEL_SHARE = 0.75


def fit_cold(data: ColdData, theta: float | None, constraints: Constraints) -> CircuitFit:
    """The better circuit, with θ held. If that is None, only the paper's circuit may fit it, and only if it is exact.

    The biases share Rg, Rs, Rd, the output network, K, Vt and Ri/Rch = Rgd/Rch (`share`). Each has its own Cgs, Cgd and
    gm, and a transcapacitance `cm`, which even 10 mV on the drain brings and which would otherwise pass for Rg.
    With a body, the drain voltage acts on that too, and gives Cds a term `cds_drive`/(Vgs − Vt).
    """

    def common(values: Mapping[str, Any], bias: Array, f: Array) -> dict[str, Any]:
        jw = 2j * np.pi * f
        leads = {f"r{terminal}": values[f"r{terminal}"] + jw * values[f"l{terminal}"] for terminal in "gsd"}
        channel = {"gds": 1 / channel_resistance(values, data.drive[bias]), "gm": values["gm"] - jw * values["cm"]}
        return {**values, **leads, **channel}

    def papers(values: Mapping[str, Any], bias: Array, f: Array) -> Array:
        elements = common(values, bias, f)
        return circuit_y(elements | dict.fromkeys(("ri", "rgd"), values["share"] / elements["gds"]), f)

    def with_body(values: Mapping[str, Any], bias: Array, f: Array) -> Array:
        elements, tilt = common(values, bias, f), BODY_EFFECT * values["cm"]
        # Behind a slow channel, a hundredth of Cds that is not allowed to follow the bias would pass for a tenth of Rs.
        cds = values["cds"] + values["cds_drive"] / (data.drive[bias] - values["vt"])
        body = {"cdb": values["cdb"] - tilt, "csb": values["cdb"] + tilt, "gmb": BODY_EFFECT * elements["gm"]}
        return four_terminal_y(_distributed(elements | body | {"cds": cds}, f), f)

    few = [network.take(shown_points(network.curve.used, SKETCH_POINTS)) for network in data.networks]
    held = {"theta": TYPICAL_THETA if theta is None else theta}
    table = [*_first_guess(data, held["theta"], constraints), Unknown("theta", held["theta"], scale=1.0)]
    sketches = [fit_circuit(few, holding(table, {} if theta is None else held), constraints, papers, LONGEST_STEP)]
    if sketches[0].found.rms > LEAST_NOISE:
        table = holding(_body_guess(data, sketches[0]), held)
        sketches.append(fit_circuit(few, table, constraints, with_body, LONGEST_STEP))
    rivals = [own for own in sketches if own.s_rms <= CLEARLY_WORSE * min(other.s_rms for other in sketches)]
    fits = [fit_circuit(data.networks, own.table, constraints, own.circuit, LONGEST_STEP) for own in rivals]
    best, rival_errors = _better(fits)
    if "theta" in best.found.names and not best.within_noise:
        best = refit_cold(data, best, held["theta"], constraints)
    errors = best.errors(LEADS)
    if best.within_noise and all(abs(best.values[name]) < CLEAR_INDUCTANCE * errors[name].stderr for name in LEADS):
        table = holding(best.table, dict.fromkeys(LEADS, 0.0))
        best = fit_circuit(data.networks, table, constraints, best.circuit, LONGEST_STEP)
    return replace(best, rival_errors=rival_errors)


def _better(fits: Sequence[CircuitFit]) -> tuple[CircuitFit, dict[str, ErrorBudget]]:
    """The likelier circuit, and errors that reach towards the other as far as the data allow that one too.

    In a narrow band one circuit can mimic the other, but only with a channel that lags more than an RC line can.
    """
    variance = min(fit.found.rms for fit in fits) ** 2 + LEAST_NOISE**2

    def chi_squared(fit: CircuitFit) -> float:
        surplus = max(fit.values["share"] - 1 / 6, 0.0) / SURPLUS_SHARE
        return float(fit.found.cost / variance + surplus**2 + (BODY_EVIDENCE if "rsub" in fit.values else 0.0))

    best, *others = sorted(fits, key=chi_squared)
    if not others:
        return best, {}
    # The likelihood is exp(−χ²/2) for independent points. The dummies' noise is in every bias, which about halves χ².
    reach = np.sqrt(np.exp((chi_squared(best) - chi_squared(others[0])) / 4))
    return best, {
        name: ErrorBudget({"circuit": reach * (others[0].values[name] - best.values[name])}) for name in SERIES
    }


def refit_cold(data: ColdData, fit: CircuitFit, theta: float | None, constraints: Constraints) -> CircuitFit:
    """The same circuit at another θ, or with θ fitted if it is None."""
    start = fit.values["theta"] if theta is None else theta
    table = [row.at(start, fixed=theta is not None) if row.name == "theta" else row for row in fit.table]
    moved = fit_circuit(data.networks, table, constraints, fit.circuit, LONGEST_STEP)
    return replace(moved, rival_errors=fit.rival_errors)


def _distributed(elements: Mapping[str, Any], f: Array) -> dict[str, Any]:
    """The channel as an RC line, beyond its quasi-static terms. A `share` of zero leaves it quasi-static.

    With x = jωRC, the line joins each end to the gate by jωC/2·(1 − x/12 + …), and to the other end by
    (1 − x/6 + 7x²/360 − …)/R. Its first pole, near x = −10, stands for the higher terms.
    """
    jw, half = 2j * np.pi * f, (elements["cgs"] + elements["cgd"]) / 2
    x = jw * 2 * half * CHANNEL_SHARE * (1 + BODY_EFFECT) / elements["gds"]
    lag = jw * elements["share"] * half**2 / (elements["gds"] * (1 + x / 10))
    ends = {name: elements[name] - lag for name in ("cgs", "cgd")}
    across = {"cds": elements["cds"] + 7 / 15 * (1 + BODY_EFFECT) * lag, "cdb": elements["cdb"] - BODY_EFFECT * lag}
    return {**elements, **ends, **across}


def _first_guess(data: ColdData, theta: float, constraints: Constraints) -> list[Unknown]:
    series = {name: max(value, 0.0) for name, value in data.extrapolated(theta).items()}
    series |= {name: own.value for name, own in constraints.items() if own.value is not None}
    capacitances, zeros = _first_capacitances(data.networks, series), np.zeros(len(data.networks))
    ohms, farads = float(np.min(data.line("rs") + data.line("rd"))), abs(float(np.mean(capacitances["cgs"])))
    return [
        *(Unknown(name, series[name], scale=ohms, unit="ohm") for name in SERIES),
        *(Unknown(name, start, scale=farads) for name, start in capacitances.items()),
        *(Unknown(name, 0.0, scale=ohms**2 * farads, unit="H") for name in LEADS),
        Unknown("rdb", 0.7 / (_corner(data) * capacitances["cdb"])),
        Unknown("k", data.k, scale=ohms),
        Unknown("vt", data.vt, scale=1.0),
        Unknown("share", 1 / 6, scale=1.0),
        Unknown("gm", zeros, scale=1 / ohms),
        Unknown("cm", zeros, scale=farads),
    ]


def _body_guess(data: ColdData, papers: CircuitFit) -> list[Unknown]:
    """Each junction is first taken to be half of Cgs."""
    farads = abs(float(np.mean(papers.values["cgs"])))
    table = [row.at(0.0) if row.name in LEADS else row for row in papers.table if row.name not in ("cdb", "rdb")]
    body = [Unknown("rsub", 1 / (_corner(data) * farads)), Unknown("cdb", farads / 2), Unknown("cgb", scale=farads)]
    return [*table, *body, Unknown("cds_drive", scale=farads)]


def _corner(data: ColdData) -> float:
    """The substrate's corner is first taken to lie at the top of the band, or at 50 GHz if that is higher (rad/s)."""
    return 2 * np.pi * max(float(data.networks[0].f[-1]), 50e9)


def _first_capacitances(networks: Sequence[TwoPort], series: Mapping[str, float]) -> dict[str, Any]:
    """Cgs and Cgd at each bias; and Cds and Cdb, which show best behind the weakest channel and are of Cgd's order."""
    gate = [(low_frequency_curves(own.f, own.y, series), near_band(own.f, LOW_BAND)) for own in networks]
    cgs, cgd = (np.array([np.median(curves[name][low]) for curves, low in gate]) for name in ("cgs", "cgd"))
    output = output_elements(networks[0].f, inner(networks[0].y, series).output)
    total = float(np.clip(output["cds"] + output["cdb"], 0.1 * abs(cgd[0]), 5 * abs(cgd[0])))
    return {"cds": 0.3 * total, "cdb": 0.7 * total, "cgs": cgs, "cgd": cgd}
