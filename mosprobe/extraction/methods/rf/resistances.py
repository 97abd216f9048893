"""One transistor's Rg, Rs and Rd: from the user, from the cold fit, or else undetermined, with the reason."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, LeftOut, Parameter
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import not_run, skips
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import FEWEST_BIASES, ColdData, bias_count, drain_voltages, read_cold
from mosprobe.extraction.methods.rf.cold_fit import TYPICAL_THETA, fit_cold, has_body, refit_cold
from mosprobe.extraction.methods.rf.direct import if_above_zero
from mosprobe.extraction.methods.rf.options import LEADS, fixed_values, steering
from mosprobe.extraction.methods.rf.transistors import Fet
from mosprobe.extraction.methods.rf.two_lengths import Degradation
from mosprobe.extraction.options import Constraint
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.rf_circuit import SERIES

# Beyond the poor limit the resistances can be several times off.
COLD_FIT = FitLimits("the cold S-parameters", doubtful=0.02, poor=0.04)
# A resistance with a larger relative error is little more than a guess.
VAGUE = 0.25
# H. More than this is a whole lead, whose resistance would pass for the transistor's.
LEAD_INDUCTANCE = 5e-12
# 1/V. The error of a θ that could not be measured, and is only a typical one.
UNKNOWN_THETA = ErrorBudget({"unknown theta": 0.25})
# No real channel follows its law exactly, or has one θ at two lengths; and no real source and drain are quite alike.
# On BSIM3v3 and charge-sheet transistors that acts like this error in θ (1/V), and moves this share of Rs + Rd.
CHANNEL_LAW, UNSURE_SPLIT = ErrorBudget({"channel law": 0.03}), 0.025
# 1/V². A cold drain voltage bends that law, the more so the shorter the gate, like this error in θ for each volt.
COLD_DRAIN_EFFECT = 1.2
_WITHOUT_THETA = "rests on an assumed theta"


@dataclass(frozen=True, eq=False)
class Resistances:
    """`values` holds those that can be removed from the device, in Ω, and `errors` those of the measured ones."""

    parameters: Mapping[str, Parameter]
    values: Mapping[str, float]
    errors: Mapping[str, ErrorBudget] = field(default_factory=dict)
    data: ColdData | None = None
    fit: CircuitFit | None = None
    left_out: Sequence[LeftOut] = ()
    concerns: Sequence[Concern] = ()

    @property
    def complete(self) -> bool:
        return len(self.values) == len(SERIES)

    @property
    def has_body(self) -> bool:
        return self.fit is not None and has_body(self.fit)


def find_resistances(fet: Fet, degradation: Degradation, options: Options) -> Resistances:
    """A device that cannot give them is no error: the user's values stand, and a concern says what is missing."""
    given, concerns = fixed_values(options, SERIES), []
    if unknown := [name for name in SERIES if name not in given]:
        try:
            return _from_cold_fit(fet, degradation, options)
        except ExtractionError as error:
            concerns = [Concern("doubtful", f"{error} Undetermined: {', '.join(unknown)}.")]
    remedy = "Measure four or more gate voltages in strong inversion at Vd ≈ 0, or give it with --set"
    needs = {name: not_run("cold") if skips(options, "cold") else f"{remedy} {name}=." for name in SERIES}
    parameters = {name: Parameter.undetermined("ohm", needs[name]) for name in SERIES}
    parameters |= {name: Parameter.fixed(value, "ohm") for name, value in given.items()}
    return Resistances(parameters, given, concerns=concerns)


def _from_cold_fit(fet: Fet, degradation: Degradation, options: Options) -> Resistances:
    if skips(options, "cold"):
        raise ExtractionError(not_run("cold"))
    if (count := bias_count(fet.cold)) < FEWEST_BIASES:
        have = ("There is no cold bias", "There is one cold bias", "There are two cold biases")[count]
        raise ExtractionError(f"{have}, so the series resistances cannot be told from the channel.")
    data, theta = read_cold(fet.cold), degradation.theta.value
    # What the user says of θ concerns this fit only if two lengths have not settled it.
    own = steering(options, [*SERIES, *LEADS, "vt", "k", *(["theta"] if theta is None else [])])
    if _has_leads(fet):
        own = dict.fromkeys(LEADS, Constraint(None, -math.inf, math.inf)) | own
    fit = fit_cold(data, theta, own)
    # Rs and Rd together settle θ.
    settled = theta is not None or {"rs", "rd"} <= fixed_values(options, SERIES).keys()
    if theta is None and settled:
        fit = refit_cold(data, fit, own, freed="theta")
    _check_fit(fit, fet)
    errors = _errors(fit, data, degradation.error)
    parameters = {name: _reported(name, fit, errors) for name in SERIES}
    reasons = list(_reasons_for_concern(data, parameters))
    if not settled:
        assumed = "theta" not in fit.found.names
        source = f"taken as a typical {TYPICAL_THETA} /V" if assumed else "fitted to one length"
        effect = "so rg, rs and rd may be a third off"
        reasons.append(f"Mobility degradation is {source}, {effect}. theta: {degradation.theta.note}")
        if assumed:
            errors = _errors(fit, data, UNKNOWN_THETA)
            for name in (name for name in errors if parameters[name].value):
                parameters[name] = replace(parameters[name], stderr=errors[name].stderr).biased(_WITHOUT_THETA)
    values = {name: max(fit.values[name], 0.0) for name in SERIES}
    weak = [LeftOut(own.sweep.id, "cold, but too near threshold") for own in fet.cold if own not in data.networks]
    return Resistances(parameters, values, errors, data, fit, weak, [Concern("doubtful", text) for text in reasons])


def _has_leads(fet: Fet) -> bool:
    """Without a short, their inductance may be of any size."""
    return fet.deembedding.kind in ("raw", "open")


def _check_fit(fit: CircuitFit, fet: Fet) -> None:
    inductance = max(fit.values[name] for name in LEADS)
    if _has_leads(fet) and inductance > LEAD_INDUCTANCE:
        raise ExtractionError(f"The cold sweeps show {rounded(inductance, 'H', 2)}: the leads are still in them.")
    if not (fit.within_noise or fit.s_rms < COLD_FIT.poor):
        remedy = "check the dummies, or narrow the band"
        raise ExtractionError(f"The cold sweeps miss the circuit by {fit.s_rms:.1%} rms in S; {remedy}.")


def _errors(fit: CircuitFit, data: ColdData, theta_error: ErrorBudget) -> dict[str, ErrorBudget]:
    """Unless the device is the paper's very circuit, they allow for what a fit absorbs without trace."""
    exact = fit.within_noise and not has_body(fit)
    if not exact:
        vd = np.abs(drain_voltages(data.networks)).max()
        theta_error += CHANNEL_LAW + ErrorBudget({"cold drain": COLD_DRAIN_EFFECT * vd})
    errors = fit.errors(SERIES, {} if "theta" in fit.found.names else {"theta": theta_error})
    if not exact and {"rs", "rd"} <= errors.keys():
        moved = ErrorBudget({"split": UNSURE_SPLIT * (fit.values["rs"] + fit.values["rd"])})
        errors |= {"rs": errors["rs"] + moved, "rd": errors["rd"] - moved}
    return errors


def _reported(name: str, fit: CircuitFit, errors: Mapping[str, ErrorBudget]) -> Parameter:
    if name not in errors or name in fit.found.at_bound:
        return fit.parameter(name, errors)
    needs = "The cold fit gives {}, not clearly above zero. Measure more cold biases, or a second length."
    return if_above_zero(Parameter.fitted(fit.values[name], errors[name].stderr, "ohm"), errors[name].stderr, needs)


def _reasons_for_concern(data: ColdData, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    if bias_count(data.networks) == FEWEST_BIASES:
        yield "Three cold biases leave nothing to check the channel's law with; measure four or more."
    if vague := [name for name, own in parameters.items() if (own.stderr or 0.0) > VAGUE * (own.value or 0.0) > 0]:
        yield f"The cold sweeps hardly determine {', '.join(vague)}. Measure to a higher frequency, or average more."
    if unclear := [name for name, parameter in parameters.items() if parameter.value is None]:
        yield f"Not clearly above zero: {', '.join(unclear)}. The circuit uses the fitted value, or else zero."
