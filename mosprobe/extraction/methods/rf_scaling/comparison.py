"""A subcircuit in ngspice beside the measured transistors, in every quantity that a designer relies on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.fixture import resample
from mosprobe.extraction.curves.twoport.gains import oscillation_frequency
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.laws import Size
from mosprobe.extraction.methods.rf_scaling.members import measured_ft, spot_frequencies
from mosprobe.extraction.methods.rf_scaling.wrapper import BiasPoint, Simulation
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.network import S_NAMES, current_gain, to_columns, unilateral_gain, y_to_s

LIMITS = {
    "ft": FitLimits("fT", 0.05, 0.15),
    # U is a small difference of losses, so it magnifies every error.
    "fmax": FitLimits("fMAX", 0.15, 0.4),
    # Each holds the errors of gm, gds and the capacitances together.
    **{name: FitLimits(name.upper(), 0.1, 0.2) for name in S_NAMES},
    "gm": FitLimits("gm", 0.05, 0.15),
    # Even a good BSIM card misses gds by a fifth. Beyond half, fMAX and any gain into a high impedance are well off.
    "gds": FitLimits("gds", 0.5, 1.5),
    "cgs": FitLimits("Cgs", 0.05, 0.15),
    "cgd": FitLimits("Cgd", 0.08, 0.2),
}
# A bias below this share of a device's best fT tests the core's threshold, not anything that the subcircuit adds.
LEAST_SHARE_OF_FT = 0.2
# S is compared at these shares of the highest frequency, and fMAX at the second, where losses are well above noise.
SHARES_OF_BAND = np.array([0.2, 0.5, 1.0])
# An fMAX with a larger relative error, or more times fT than this, comes from a U near its pole and says nothing.
VAGUE_FMAX, MOST_FMAX_OVER_FT = 0.05, 8.0
# Hz. Where a simulated subcircuit stands for ω = 0.
QUASI_STATIC = np.array([1e7])

Quantities = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class SubcircuitComparison:
    """The quantities of `LIMITS` with a row for each point; NaN where the measurement does not show one.

    gm, gds, Cgs and Cgd are those at the terminals, as ω → 0.
    """

    points: Sequence[BiasPoint]
    measured: Quantities
    simulated: Quantities

    @property
    def errors(self) -> dict[str, float]:
        """Relative rms errors. That of an S-parameter is taken against its largest size at the same bias."""
        errors = {}
        for name, measured in self.measured.items():
            size = np.abs(measured).max(axis=1, keepdims=True) if name in S_NAMES else measured
            shown = np.isfinite(measured)
            if shown.any():
                # A simulated U that is negative gives no fMAX, and counts as a whole miss.
                errors[name] = rms(np.nan_to_num((self.simulated[name] - measured) / size, nan=1.0)[shown])
        return errors


def active_points(fets: Sequence[rf.Fet]) -> list[BiasPoint]:
    """The hot sweeps with a recorded bias at which the channel is well on."""
    points = []
    for fet in fets:
        speeds = dict(zip(fet.hot, np.nan_to_num(measured_ft(fet.hot)), strict=True))
        active = [network for network, ft in speeds.items() if ft > LEAST_SHARE_OF_FT * max(speeds.values())]
        points += [(Size.of(fet), network) for network in active if "vg" in network.sweep and "vd" in network.sweep]
    return points


def high_frequencies(points: Sequence[BiasPoint]) -> Array:
    """A row of frequencies for each point."""
    return np.array([np.maximum(SHARES_OF_BAND * network.f[-1], network.f[0]) for _, network in points])


def measured_y(points: Sequence[BiasPoint], f: Array) -> Array:
    return np.array([resample(network.y, network.f, row) for (_, network), row in zip(points, f, strict=True)])


def measured_elements(
    points: Sequence[BiasPoint], resistances: Callable[[Size], Mapping[str, float]]
) -> dict[str, Array]:
    """gm, gds, Cgs, Cgd and the output capacitance at each point as ω → 0, behind the resistances of its size."""
    rows = [rf.main_elements(own.f, own.y, resistances(size), {})[0] for size, own in points]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _measured(points: Sequence[BiasPoint]) -> Quantities:
    f, networks = high_frequencies(points), [network for _, network in points]
    ft = measured_ft(networks)
    fmax = np.array([_fmax(*own) for own in zip(networks, f[:, 1], ft, strict=True)])
    low = {name: own for name, own in measured_elements(points, lambda size: {}).items() if name in LIMITS}
    return {"ft": ft, "fmax": fmax, **to_columns(y_to_s(measured_y(points, f))), **low}


@np.errstate(invalid="ignore")
def compare(simulation: Simulation, points: Sequence[BiasPoint]) -> SubcircuitComparison:
    """In one run of ngspice."""
    f, spots = high_frequencies(points), spot_frequencies([network for _, network in points])
    y = simulation.y_as_measured(points, np.column_stack([f, spots, np.broadcast_to(QUASI_STATIC, len(f))]))
    gains = {"ft": spots * current_gain(y[:, -2]), "fmax": f[:, 1] * np.sqrt(unilateral_gain(y[:, 1]))}
    simulated = gains | to_columns(y_to_s(y[:, :-2])) | rf.low_frequency_curves(QUASI_STATIC, y[:, -1], {})
    return SubcircuitComparison(points, _measured(points), simulated)


def _fmax(network: TwoPort, spot: float, ft: float) -> float:
    found = oscillation_frequency(network.f, network.y, spot)
    value = found.value or np.nan
    return value if (found.stderr or 0.0) < VAGUE_FMAX * value < VAGUE_FMAX * MOST_FMAX_OVER_FT * ft else np.nan
