"""Extracts each transistor of a family, at the one hot bias at which they are compared."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.twoport.deembedding import Network
from mosprobe.extraction.curves.twoport.naming import bias_of, device_name
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.hot import HotFit, fit_hot
from mosprobe.extraction.methods.rf.resistances import Resistances, find_resistances
from mosprobe.extraction.methods.rf.substrate import channel_off, quietest
from mosprobe.extraction.methods.rf.transistors import Transistor, devices, load_transistor
from mosprobe.extraction.methods.rf.two_lengths import Degradation
from mosprobe.extraction.methods.rf_scaling.laws import Size
from mosprobe.extraction.methods.twoport.method import spot_frequency, transit_frequency
from mosprobe.models.rf_circuit import SERIES

Bias = tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class Member:
    """`found` gathers every element that this device gave, under the names of the laws."""

    transistor: Transistor
    resistances: Resistances
    found: Mapping[str, Parameter] = field(default_factory=dict)
    hot: HotFit | None = None

    @property
    def size(self) -> Size:
        return Size.of(self.transistor)


def is_sized(sweep: Sweep) -> bool:
    return bool(sweep.device.l and sweep.device.w_finger)


def load_family(
    sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options
) -> tuple[list[Transistor], list[LeftOut]]:
    """One device's trouble leaves out that device alone."""
    loaded, left_out = [], []
    for group in devices(sweeps):
        try:
            if not is_sized(group[0]):
                raise ExtractionError("its l and w_finger (or w) are not recorded.")
            loaded.append(load_transistor(group, support, options["deembed"], options["band"]))
        except ExtractionError as error:
            left_out += [LeftOut(sweep.id, f"{device_name(sweep)} was left out: {error}") for sweep in group]
    return loaded, left_out


def cold_member(transistor: Transistor, degradation: Degradation) -> Member:
    resistances = find_resistances(transistor, {}, degradation)
    return Member(transistor, resistances, resistances.parameters)


def completed(member: Member, by_law: Mapping[str, float], preferred: Sequence[str], bias: Bias) -> Member:
    """Adds the off and hot elements. `by_law` stands in for resistances that are missing or `preferred`."""
    series = {**by_law, **{name: value for name, value in member.resistances.values.items() if name not in preferred}}
    spreads = {name: spread for name, spread in member.resistances.spreads.items() if name not in preferred}
    found = dict(member.found)
    if member.transistor.off:
        found |= channel_off(quietest(member.transistor.off), series)
        if len(series) < len(SERIES):
            del found["rsub"]
    at_bias = [network for network in member.transistor.hot if rounded_bias(network) == bias]
    hot = fit_hot(at_bias[-1], series, spreads) if at_bias else None
    return replace(member, found=found | dict(hot.parameters if hot else {}), hot=hot)


def rounded_bias(network: Network) -> Bias:
    return tuple(sorted((name, round(level, 2) + 0.0) for name, level in bias_of(network.sweep).items()))


def measured_ft(network: Network) -> tuple[float, Parameter]:
    """The spot frequency, and fT there."""
    spot, _ = spot_frequency(network.f, None)
    return spot, transit_frequency(network.f, network.y, spot)


def reference_bias(transistors: Sequence[Transistor]) -> Bias:
    """The hot bias that most devices share, and among those the one with the highest fT."""
    counts = Counter(bias for item in transistors for bias in dict.fromkeys(map(rounded_bias, item.hot)))
    speeds: dict[Bias, list[float]] = {}
    for network in (network for item in transistors for network in item.hot):
        speeds.setdefault(rounded_bias(network), []).append(measured_ft(network)[1].value or 0.0)
    return max(counts, key=lambda bias: (counts[bias], np.mean(speeds[bias])))
