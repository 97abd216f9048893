"""One circuit fitted to the S-parameters of all cold biases at once.

How Rs + Rd divides depends on small reactances, so the circuit must be right in those. Both of `cold_circuits` are
tried, and the data choose.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mosprobe.extraction.curves.twoport.bands import near_band
from mosprobe.extraction.display import shown_points
from mosprobe.extraction.fitting import Prior, Unknown
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.circuit_fit import LEAST_NOISE, CircuitFit, fit_circuit, holding
from mosprobe.extraction.methods.rf.cold import ColdData, drain_voltages
from mosprobe.extraction.methods.rf.cold_circuits import papers_y, with_body_y
from mosprobe.extraction.methods.rf.direct import LOW_BAND, inner, low_frequency_curves, output_elements
from mosprobe.extraction.methods.rf.options import LEADS, fixed_values
from mosprobe.models.rf_circuit import SERIES

# 1/V. Most processes have 0.1 to 0.6.
TYPICAL_THETA = 0.3
# H. What a good short dummy may still leave in each lead.
LEFTOVER_INDUCTANCE = {"lg": 2e-12, "ls": 1e-12, "ld": 2e-12}
# Leftover inductance within so many standard errors of zero is none.
CLEAR_INDUCTANCE = 3.0
# The share of Cgg by which Cgs − Cgd may depart from its law at Vd = 0: twice what simulated transistors show.
SKEW_TOLERANCE = 1e-3
# To save time each circuit is first fitted at so many frequencies, and dropped if it misses so many times more.
SKETCH_POINTS, CLEARLY_WORSE = 12, 1.3
# The χ² by which the circuit with a body must beat the paper's: five standard deviations. In a band too narrow to show
# that much, its extra freedom follows the noise, even on a device that has a body.
BODY_EVIDENCE = 25.0
# In scales. A longer first step can throw Cdb below zero, into a false minimum that the fit never leaves.
LONGEST_STEP = 1.0
# Hz. The substrate's corner is first taken to lie at the top of the band, but no lower than this.
LOWEST_CORNER = 50e9


def fit_cold(data: ColdData, theta: float | None, options: Options) -> CircuitFit:
    """The better circuit, with θ held. If that is None, the paper's circuit may fit it, but only if exact."""
    few = [network.take(shown_points(network.curve.used, SKETCH_POINTS)) for network in data.networks]
    held = {"theta": TYPICAL_THETA if theta is None else theta}
    table = holding(_first_guess(data, held["theta"], options), {} if theta is None else held)
    sketches = [fit_circuit(few, table, options, partial(papers_y, data.vg), LONGEST_STEP, rough=True)]
    if sketches[0].found.rms > LEAST_NOISE:
        table = holding(_body_guess(data, sketches[0]), held)
        sketches.append(fit_circuit(few, table, options, partial(with_body_y, data.vg), LONGEST_STEP, rough=True))
    rivals = [own for own in sketches if own.s_rms <= CLEARLY_WORSE * min(other.s_rms for other in sketches)]
    best = _better([refit_cold(data, own, options) for own in rivals])
    if "theta" in best.found.names and not best.within_noise:
        best = refit_cold(data, best, options, held)
    if best.within_noise:
        leads = best.errors(LEADS)
        if all(abs(best.values[name]) < CLEAR_INDUCTANCE * error.stderr for name, error in leads.items()):
            best = refit_cold(data, best, options, dict.fromkeys(leads, 0.0))
    return best


def refit_cold(
    data: ColdData, fit: CircuitFit, options: Options, held: Mapping[str, float] | None = None, freed: str = ""
) -> CircuitFit:
    """The same circuit from where it stands, at all frequencies, with more values `held` or with one `freed`.

    A global search is left to the sketches, which show the same minima at a tenth of the cost.
    """
    options = {**options, "search": None, "goal": None}
    table = [replace(row, fixed=False) if row.name == freed else row for row in holding(fit.table, held or {})]
    return replace(fit_circuit(data.networks, table, options, fit.circuit, LONGEST_STEP), rival_errors=fit.rival_errors)


def has_body(fit: CircuitFit) -> bool:
    """Whether the body is a node of its own, and not tied to the inner source as the paper's is."""
    return "rsub" in fit.values


def _better(fits: Sequence[CircuitFit]) -> CircuitFit:
    """The likelier circuit, with errors that reach towards the other as far as the data allow that one too."""
    variance = min(fit.found.rms for fit in fits) ** 2 + LEAST_NOISE**2

    def chi_squared(fit: CircuitFit) -> float:
        return fit.found.cost / variance + (BODY_EVIDENCE if has_body(fit) else 0.0)

    best, *others = sorted(fits, key=chi_squared)
    if not others:
        return best
    # The likelihood is exp(−χ²/2) for independent points. The dummies' noise is in every bias, which about halves χ².
    reach = np.sqrt(np.exp((chi_squared(best) - chi_squared(others[0])) / 4))
    gaps = {name: others[0].values[name] - best.values[name] for name in SERIES}
    return replace(best, rival_errors={name: ErrorBudget({"circuit": reach * gap}) for name, gap in gaps.items()})


def _first_guess(data: ColdData, theta: float, options: Options) -> list[Unknown]:
    """The table of the paper's circuit. Its scales are the best channel's resistance and half of Cgg."""
    series = {name: max(value, 0.0) for name, value in data.extrapolated(theta).items()} | fixed_values(options, SERIES)
    gate = [(low_frequency_curves(own.f, own.y, series), near_band(own.f, LOW_BAND)) for own in data.networks]
    cgs, cgd = (np.array([np.median(curves[name][low]) for curves, low in gate]) for name in ("cgs", "cgd"))
    # Cds and Cdb show best behind the weakest channel, and are of Cgd's order.
    output = output_elements(data.networks[0].f, inner(data.networks[0].y, series).output)
    cout = float(np.clip(output["cds"] + output["cdb"], 0.1 * abs(cgd[0]), 5 * abs(cgd[0])))
    ohms, farads = float(np.min(data.lines["rs"] + data.lines["rd"])), abs(float(np.mean(cgs + cgd))) / 2
    zeros = np.zeros(len(data.networks))
    # The user's word on a lead replaces what is usual.
    usual = {name: Prior(0.0, width) for name, width in LEFTOVER_INDUCTANCE.items() if name not in options}
    return [
        *(Unknown(name, series[name], scale=ohms, unit="ohm") for name in SERIES),
        *(Unknown(name, scale=ohms**2 * farads, unit="H", prior=usual.get(name)) for name in LEADS),
        Unknown("k", data.k, scale=ohms, unit="ohm*V"),
        Unknown("vt", data.vt, scale=1.0, unit="V"),
        Unknown("theta", theta, scale=1.0, unit="1/V"),
        Unknown("share", 1 / 6, scale=1.0),  # as in an RC line
        Unknown("gm", zeros, scale=1 / ohms),
        Unknown("cm", zeros, scale=farads),
        Unknown("cgg", cgs + cgd, scale=farads),
        Unknown("skew", float(np.mean(cgs - cgd)), scale=farads),
        Unknown("skew_drive", scale=farads),
        Unknown("skew_left", zeros, scale=farads, prior=Prior(0.0, 2 * farads * _skew_tolerance(data))),
        Unknown("cds", 0.3 * cout, scale=farads),
        Unknown("cdb", 0.7 * cout, scale=farads),
        Unknown("rdb", 1 / (_corner(data) * cout)),
    ]


def _skew_tolerance(data: ColdData) -> float:
    """With x = Vds/(Vgs − Vt), a channel has (Cgs − Cgd)/Cgg = x/3 + x²/6 + …. The law has x/3, at one Vds."""
    x = drain_voltages(data.networks) / abs(data.vg[0] - data.vt)
    return float(SKEW_TOLERANCE + np.ptp(x) / 3 + np.max(x**2) / 6)


def _body_guess(data: ColdData, papers: CircuitFit) -> list[Unknown]:
    """The table of the circuit with a body. Each junction is first taken to be a quarter of Cgg."""
    farads = abs(float(np.mean(papers.values["cgg"]))) / 2
    table = [row.at(0.0) if row.name in LEADS else row for row in papers.table if row.name not in ("cdb", "rdb")]
    body = [Unknown("rsub", 1 / (_corner(data) * farads)), Unknown("cdb", farads / 2), Unknown("cgb", scale=farads)]
    return [*table, *body, Unknown("cds_drive", scale=farads)]


def _corner(data: ColdData) -> float:
    """In rad/s."""
    return 2 * np.pi * max(float(data.networks[0].f[-1]), LOWEST_CORNER)
