"""One transistor's Rg, Rs and Rd: from the user, from the cold fit, or else undetermined, with the reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import FEWEST_BIASES, ColdData, bias_count, fit_cold, prepare
from mosprobe.extraction.methods.rf.imperfect import reconciled
from mosprobe.extraction.methods.rf.spread import Spread
from mosprobe.extraction.methods.rf.transistors import Transistor
from mosprobe.extraction.methods.rf.two_lengths import Degradation
from mosprobe.models.rf_circuit import SERIES

# Beyond these relative rms errors in S, the fitted resistances can be several times off.
_POOR_COLD_FIT = 0.04
_POOR_WITH_LEADS = 0.005


@dataclass(frozen=True, eq=False)
class Resistances:
    """`values` holds those that can be removed from the device, and `spreads` the errors of the measured ones."""

    parameters: Mapping[str, Parameter]
    values: Mapping[str, float]
    spreads: Mapping[str, Spread] = field(default_factory=dict)
    data: ColdData | None = None
    fit: CircuitFit | None = None
    warnings: Sequence[str] = ()
    left_out: Sequence[LeftOut] = ()

    @property
    def complete(self) -> bool:
        return len(self.values) == len(SERIES)


def find_resistances(transistor: Transistor, given: Mapping[str, float], degradation: Degradation) -> Resistances:
    fixed = {name: Parameter.fixed(value, "ohm") for name, value in given.items()}
    if len(given) == len(SERIES):
        return Resistances({name: fixed[name] for name in SERIES}, given)
    count = bias_count(transistor.cold)
    if count < FEWEST_BIASES:
        have = ("There is no cold bias", "There is one cold bias", "There are two cold biases")[count]
        return _undetermined(given, f"{have}, so the series resistances cannot be told from the channel.")
    try:
        data = prepare(transistor.cold)
        theta = degradation.theta.value
        # Rs and Rd together settle θ.
        start = None if theta is None and {"rs", "rd"} <= given.keys() else theta or 0.0
        fit = fit_cold(data, start, given, assumed=start is not None and theta is None)
    except ExtractionError as error:
        return _undetermined(given, str(error))
    leads_remain = transistor.deembedding.kind in ("raw", "open")
    if not (fit.within_noise or fit.s_rms < (_POOR_WITH_LEADS if leads_remain else _POOR_COLD_FIT)):
        cause = "the leads are still in them" if leads_remain else "check the dummies, or narrow the band"
        return _undetermined(given, f"The cold sweeps miss the circuit by {fit.s_rms:.1%} rms in S; {cause}.")
    of_theta = {"theta": degradation.spread} if start is not None else {}
    spreads = {name: fit.spread(name, of_theta) for name in SERIES if name not in given}
    found = {name: fit.values[name] for name in spreads}
    if not fit.within_noise:
        found, spreads = reconciled(data, fit, spreads)
    parameters = {name: fixed.get(name) or _judged(found[name], spreads[name].stderr) for name in SERIES}
    values = {**given, **{name: max(value, 0.0) for name, value in found.items()}}
    weak = [
        LeftOut(item.sweep.id, "cold, but too near threshold") for item in transistor.cold if item not in data.networks
    ]
    return Resistances(
        parameters, values, spreads, data, fit, _cautions(data, fit, start, degradation, parameters), weak
    )


def _judged(value: float, stderr: float) -> Parameter:
    found = Parameter.fitted(value, stderr, "ohm")
    if value > 2 * stderr:
        return found
    return Parameter.undetermined(
        "ohm", f"The cold fit gives {found}, not clearly above zero. Measure more cold biases, or a second length."
    )


def _undetermined(given: Mapping[str, float], reason: str) -> Resistances:
    missing = [name for name in SERIES if name not in given]
    remedy = "Measure four or more gate voltages in strong inversion at Vd ≈ 0, or give it with --set"
    parameters = {
        name: Parameter.undetermined("ohm", f"{remedy} {name}=.")
        if name in missing
        else Parameter.fixed(given[name], "ohm")
        for name in SERIES
    }
    return Resistances(parameters, given, warnings=[f"{reason} Undetermined: {', '.join(missing)}."])


def _cautions(
    data: ColdData, fit: CircuitFit, theta: float | None, degradation: Degradation, parameters: Mapping[str, Parameter]
) -> list[str]:
    found = []
    if bias_count(data.networks) == FEWEST_BIASES:
        found.append("Three cold biases leave nothing to check the channel's law with; measure four or more.")
    if theta is not None and degradation.theta.value is None:
        found.append(
            "Mobility degradation is taken as zero. If the device has any, rs and rd are too high and rg too low, "
            f"by far more than their standard errors. theta: {degradation.theta.note}"
        )
    elif not fit.within_noise:
        found.append(
            "The cold circuit misses by more than the noise, so the errors of rg, rs and rd allow for a picohenry or "
            "two left by the short dummy. Their sum rs + rd is surer than its split."
        )
    if unclear := [name for name, parameter in parameters.items() if parameter.value is None]:
        found.append(f"Not clearly above zero: {', '.join(unclear)}. The circuit uses the fitted value, or else zero.")
    return found
