"""One transistor's Rg, Rs and Rd: from the user, from the cold fit, or else undetermined, with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, LeftOut, Parameter
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.methods.rf.circuit_fit import CLEAR_OF_ZERO, CircuitFit, Constraints
from mosprobe.extraction.methods.rf.cold import FEWEST_BIASES, ColdData, bias_count, prepare
from mosprobe.extraction.methods.rf.cold_fit import LEADS, TYPICAL_THETA, fit_cold, refit_cold
from mosprobe.extraction.methods.rf.transistors import Fet
from mosprobe.extraction.methods.rf.two_lengths import Degradation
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
        """Whether the cold sweeps show a body that is not tied to the inner source, as the paper's is."""
        return self.fit is not None and "rsub" in self.fit.values


def given_resistances(constraints: Constraints) -> dict[str, float]:
    return {name: own.value for name, own in constraints.items() if name in SERIES and own.value is not None}


def find_resistances(fet: Fet, constraints: Constraints, degradation: Degradation) -> Resistances:
    """A device that cannot give them is no error: the user's values stand, and a concern says what is missing."""
    given = given_resistances(constraints)
    try:
        if len(given) < len(SERIES):
            return _from_cold_fit(fet, {name: own for name, own in constraints.items() if name in SERIES}, degradation)
        concerns = []
    except ExtractionError as error:
        unknown = ", ".join(name for name in SERIES if name not in given)
        concerns = [Concern("doubtful", f"{error} Undetermined: {unknown}.")]
    remedy = "Measure four or more gate voltages in strong inversion at Vd ≈ 0, or give it with --set"
    parameters = {name: Parameter.undetermined("ohm", f"{remedy} {name}=.") for name in SERIES}
    parameters |= {name: Parameter.fixed(value, "ohm") for name, value in given.items()}
    return Resistances(parameters, given, concerns=concerns)


def _from_cold_fit(fet: Fet, constraints: Constraints, degradation: Degradation) -> Resistances:
    if (count := bias_count(fet.cold)) < FEWEST_BIASES:
        have = ("There is no cold bias", "There is one cold bias", "There are two cold biases")[count]
        raise ExtractionError(f"{have}, so the series resistances cannot be told from the channel.")
    data, theta = prepare(fet.cold), degradation.theta.value
    fit, of_held = fit_cold(data, theta, constraints), {"theta": degradation.error}
    # An unknown θ is fitted if Rs and Rd are given, since those two settle it.
    if theta is None and {"rs", "rd"} <= given_resistances(constraints).keys():
        fit, of_held = refit_cold(data, fit, None, constraints), {}
    inductance = max(fit.values[name] for name in LEADS)
    if fet.deembedding.kind in ("raw", "open") and inductance > LEAD_INDUCTANCE:
        raise ExtractionError(f"The cold sweeps show {rounded(inductance, 'H', 2)}: the leads are still in them.")
    if not (fit.within_noise or fit.s_rms < COLD_FIT.poor):
        cause = "check the dummies, or narrow the band"
        raise ExtractionError(f"The cold sweeps miss the circuit by {fit.s_rms:.1%} rms in S; {cause}.")
    errors = _errors(fit, of_held)
    parameters = {name: fit.found.parameter(name) for name in SERIES}
    parameters |= {
        name: _judged(fit.values[name], errors[name].stderr) for name in errors if name not in fit.found.at_bound
    }
    doubts = list(_doubts(data, parameters))
    if theta is None and of_held:
        source = "fitted to one length" if "theta" in fit.found.names else f"taken as a typical {TYPICAL_THETA} /V"
        effect = "so rg, rs and rd may be a third off"
        doubts.append(f"Mobility degradation is {source}, {effect}. theta: {degradation.theta.note}")
    if theta is None and "theta" not in fit.found.names:
        errors = _errors(fit, {"theta": UNKNOWN_THETA})
        for name in (name for name in errors if parameters[name].value):
            parameters[name] = replace(parameters[name], stderr=errors[name].stderr).biased(_WITHOUT_THETA)
    values = {name: max(fit.values[name], 0.0) for name in SERIES}
    weak = [LeftOut(own.sweep.id, "cold, but too near threshold") for own in fet.cold if own not in data.networks]
    return Resistances(parameters, values, errors, data, fit, weak, [Concern("doubtful", text) for text in doubts])


def _errors(fit: CircuitFit, of_held: Mapping[str, ErrorBudget]) -> dict[str, ErrorBudget]:
    """Unless the device is the paper's very circuit, they allow for what a fit absorbs without trace."""
    of_held = {} if "theta" in fit.found.names else of_held
    if fit.within_noise and "rsub" not in fit.values:
        return fit.errors(SERIES, of_held)
    errors = fit.errors(SERIES, {name: error + CHANNEL_LAW for name, error in of_held.items()})
    if {"rs", "rd"} <= errors.keys():
        moved = ErrorBudget({"split": UNSURE_SPLIT * (fit.values["rs"] + fit.values["rd"])})
        errors |= {"rs": errors["rs"] + moved, "rd": errors["rd"] - moved}
    return errors


def _judged(value: float, stderr: float) -> Parameter:
    found = Parameter.fitted(value, stderr, "ohm")
    needs = f"The cold fit gives {found}, not clearly above zero. Measure more cold biases, or a second length."
    return found if value > CLEAR_OF_ZERO * stderr else Parameter.undetermined("ohm", needs)


def _doubts(data: ColdData, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    if bias_count(data.networks) == FEWEST_BIASES:
        yield "Three cold biases leave nothing to check the channel's law with; measure four or more."
    if vague := [name for name, own in parameters.items() if (own.stderr or 0.0) > VAGUE * (own.value or 0.0) > 0]:
        yield f"The cold sweeps hardly determine {', '.join(vague)}. Measure to a higher frequency, or average more."
    if unclear := [name for name, parameter in parameters.items() if parameter.value is None]:
        yield f"Not clearly above zero: {', '.join(unclear)}. The circuit uses the fitted value, or else zero."
