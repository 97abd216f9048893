"""Extracts each transistor of a family, at the one hot bias at which they are compared."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import bias_of, by_device
from mosprobe.extraction.curves.twoport.gains import transit_frequency, usual_spot
from mosprobe.extraction.curves.twoport.naming import device_name
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import skips
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.laws import Size
from mosprobe.models.rf_circuit import SERIES

Bias = tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class FamilyMember:
    """`found` gathers every element that this device gave, under the names of the laws, and `errors` their budgets."""

    fet: rf.Fet
    resistances: rf.Resistances
    found: Mapping[str, Parameter]
    errors: Mapping[str, ErrorBudget]
    hot: rf.HotFit | None = None

    @property
    def size(self) -> Size:
        return Size.of(self.fet)

    def error(self, element: str) -> ErrorBudget:
        """An apparent value has no budget. Its error is a bias, which all devices share."""
        return self.errors.get(element) or ErrorBudget({"apparent": self.found[element].stderr or 0.0})


def sizes_of(members: Sequence[FamilyMember]) -> Size:
    return Size.stacked([member.size for member in members])


def temperature_of(fet: rf.Fet) -> float:
    return fet.sweep.temperature


def is_sized(sweep: Sweep) -> bool:
    return bool(sweep.device.l and sweep.device.w_finger)


def load_family(
    sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str, band: tuple[float, float] | None
) -> tuple[list[rf.Fet], list[LeftOut]]:
    """One device's trouble leaves out that device alone."""
    loaded, left_out = [], []
    for group in by_device(sweeps, ()):
        try:
            if not is_sized(group[0]):
                raise ExtractionError("its l and w_finger (or w) are not recorded.")
            loaded.append(rf.load_fet(group, support, mode, band))
        except ExtractionError as error:
            left_out += [LeftOut(sweep.id, f"{device_name(sweep)} was left out: {error}") for sweep in group]
    return loaded, left_out


def cold_member(fet: rf.Fet, degradation: rf.Degradation, options: Options) -> FamilyMember:
    """The device with its series resistances alone."""
    resistances = rf.find_resistances(fet, degradation, options)
    return FamilyMember(fet, resistances, resistances.parameters, resistances.errors)


def with_off_and_hot(
    member: FamilyMember, by_law: Mapping[str, float], given: Collection[str], bias: Bias, options: Options
) -> FamilyMember:
    """Adds the off and hot elements. `by_law` stands in for resistances that are missing, or whose law was `given`."""
    fet, cold = member.fet, member.resistances
    series = {**by_law, **{name: value for name, value in cold.values.items() if name not in given}}
    if fet.off and not skips(options, "off"):
        found, errors = rf.channel_off(fet.off.f, fet.off.y, series)
        if len(series) < len(SERIES):
            del found["rsub"]
        member = FamilyMember(fet, cold, {**member.found, **found}, {**member.errors, **errors})
    at_bias = [network for network in fet.hot if rounded_bias(network) == bias]
    if at_bias and not skips(options, "hot"):
        series_errors = {name: error for name, error in cold.errors.items() if name not in given}
        hot = rf.fit_hot(at_bias[-1], series, series_errors, options, cold.has_body)
        member = FamilyMember(fet, cold, {**member.found, **hot.parameters}, {**member.errors, **hot.errors}, hot)
    return member


def rounded_bias(network: TwoPort) -> Bias:
    """Its voltages to 10 mV."""
    return tuple(sorted((name, round(level, 2) + 0.0) for name, level in bias_of(network.sweep).items()))


def spot_frequencies(networks: Sequence[TwoPort]) -> Array:
    return np.array([usual_spot(network.f) for network in networks])


def measured_ft(networks: Sequence[TwoPort]) -> Array:
    """Each one's fT at its spot frequency, in Hz; NaN if it has no gain."""
    return np.array([transit_frequency(own.f, own.y, usual_spot(own.f)).value for own in networks], float)


def reference_bias(fets: Sequence[rf.Fet]) -> Bias:
    """The hot bias that most devices share, and among those the one with the highest fT."""
    counts = Counter(bias for fet in fets for bias in dict.fromkeys(map(rounded_bias, fet.hot)))

    def speed(bias: Bias) -> float:
        networks = [network for fet in fets for network in fet.hot if rounded_bias(network) == bias]
        return float(np.nan_to_num(measured_ft(networks)).mean())

    return max(counts, key=lambda bias: (counts[bias], speed(bias)), default=())
