"""One transistor's Rg, Rs and Rd: from the user, from the cold fit, or else undetermined, with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.methods.rf.circuit_fit import CLEAR_OF_ZERO, CircuitFit, Constraints
from mosprobe.extraction.methods.rf.cold import FEWEST_BIASES, ColdData, bias_count, fit_cold, prepare
from mosprobe.extraction.methods.rf.lead_inductance import LEAD_ERRORS, merge_splits
from mosprobe.extraction.methods.rf.transistors import Fet
from mosprobe.extraction.methods.rf.two_lengths import Degradation
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.rf_circuit import SERIES

# Beyond the poor limit, or beyond the second one if no short was removed, the resistances can be several times off.
COLD_FIT = FitLimits("the cold S-parameters", doubtful=0.02, poor=0.04)
POOR_WITH_LEADS = 0.005


@dataclass(frozen=True, eq=False)
class Resistances:
    """`values` holds those that can be removed from the device, in Ω, and `errors` those of the measured ones."""

    parameters: Mapping[str, Parameter]
    values: Mapping[str, float]
    errors: Mapping[str, ErrorBudget] = field(default_factory=dict)
    data: ColdData | None = None
    fit: CircuitFit | None = None
    warnings: Sequence[str] = ()
    left_out: Sequence[LeftOut] = ()

    @property
    def complete(self) -> bool:
        return len(self.values) == len(SERIES)


def given_resistances(constraints: Constraints) -> dict[str, float]:
    return {name: own.value for name, own in constraints.items() if name in SERIES and own.value is not None}


def find_resistances(fet: Fet, constraints: Constraints, degradation: Degradation) -> Resistances:
    """A device that cannot give them is no error: the user's values stand, and a warning says what is missing."""
    given = given_resistances(constraints)
    try:
        if len(given) < len(SERIES):
            return _from_cold_fit(fet, {name: own for name, own in constraints.items() if name in SERIES}, degradation)
        warnings = []
    except ExtractionError as error:
        warnings = [f"{error} Undetermined: {', '.join(name for name in SERIES if name not in given)}."]
    remedy = "Measure four or more gate voltages in strong inversion at Vd ≈ 0, or give it with --set"
    parameters = {name: Parameter.undetermined("ohm", f"{remedy} {name}=.") for name in SERIES}
    parameters |= {name: Parameter.fixed(value, "ohm") for name, value in given.items()}
    return Resistances(parameters, given, warnings=warnings)


def _from_cold_fit(fet: Fet, constraints: Constraints, degradation: Degradation) -> Resistances:
    if (count := bias_count(fet.cold)) < FEWEST_BIASES:
        have = ("There is no cold bias", "There is one cold bias", "There are two cold biases")[count]
        raise ExtractionError(f"{have}, so the series resistances cannot be told from the channel.")
    data, theta = prepare(fet.cold), degradation.theta.value
    # An unknown θ is fitted if Rs and Rd are given, since those two settle it. Otherwise it is taken as zero.
    assumed = theta is None and not {"rs", "rd"} <= given_resistances(constraints).keys()
    fit = fit_cold(data, 0.0 if assumed else theta, constraints, assumed)
    leads_remain = fet.deembedding.kind in ("raw", "open")
    if not (fit.within_noise or fit.s_rms < (POOR_WITH_LEADS if leads_remain else COLD_FIT.poor)):
        cause = "the leads are still in them" if leads_remain else "check the dummies, or narrow the band"
        raise ExtractionError(f"The cold sweeps miss the circuit by {fit.s_rms:.1%} rms in S; {cause}.")
    of_held = ({} if theta is None else {"theta": degradation.error}) | ({} if fit.within_noise else LEAD_ERRORS)
    values = {name: fit.values[name] for name in SERIES}
    errors = fit.errors(SERIES, of_held)
    if not fit.within_noise and not constraints.keys() & {"rs", "rd"}:
        split, split_errors = merge_splits(data, fit.values, errors)
        values, errors = values | split, errors | split_errors
    parameters = {name: fit.found.parameter(name) for name in SERIES}
    parameters |= {
        name: _judged(values[name], errors[name].stderr) for name in errors if name not in fit.found.at_bound
    }
    warnings = list(_cautions(data, fit, degradation.theta if assumed else None, parameters))
    weak = [LeftOut(own.sweep.id, "cold, but too near threshold") for own in fet.cold if own not in data.networks]
    return Resistances(parameters, {name: max(values[name], 0.0) for name in SERIES}, errors, data, fit, warnings, weak)


def _judged(value: float, stderr: float) -> Parameter:
    found = Parameter.fitted(value, stderr, "ohm")
    needs = f"The cold fit gives {found}, not clearly above zero. Measure more cold biases, or a second length."
    return found if value > CLEAR_OF_ZERO * stderr else Parameter.undetermined("ohm", needs)


def _cautions(
    data: ColdData, fit: CircuitFit, assumed_theta: Parameter | None, parameters: Mapping[str, Parameter]
) -> Iterator[str]:
    if bias_count(data.networks) == FEWEST_BIASES:
        yield "Three cold biases leave nothing to check the channel's law with; measure four or more."
    if assumed_theta:
        yield (
            "Mobility degradation is taken as zero. If the device has any, rs and rd are too high and rg too low, "
            f"by far more than their standard errors. theta: {assumed_theta.note}"
        )
    elif not fit.within_noise:
        yield (
            "The cold circuit misses by more than the noise, so the errors of rg, rs and rd allow for a picohenry or "
            "two left by the short dummy. Their sum rs + rd is surer than its split."
        )
    if unclear := [name for name, parameter in parameters.items() if parameter.value is None]:
        yield f"Not clearly above zero: {', '.join(unclear)}. The circuit uses the fitted value, or else zero."
