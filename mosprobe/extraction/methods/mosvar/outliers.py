"""Finds the devices that do not scale with the rest, before any model is fitted.

At one bias, the capacitance and the current of a finger are both linear in L·W, L, W and 1, and its series resistance
is linear in W/L, 1/(L·W), 1/W and L/W. A device is an outlier if the others, taken together, predict something else.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.display import evenly
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, common_biases

# Smaller deviations are scatter, however well the others agree.
TOLERANCE = {"capacitance": 0.03, "gate current": 0.5, "series resistance": 0.3}
# An outlier must hold this many times the squared error of a typical device. Process scatter has long tails.
LEAST_F_RATIO = 30
# With a single spare device to judge by, it must be this many tolerances off.
FAR_IF_UNCHECKED = 5
# With fewer devices, any one can be called the outlier.
FEWEST_DEVICES = 4
# An outlier pulls the law towards itself, but still misses it by this share of the tolerance.
HIDDEN_SHARE = 0.05
# Enough to compare by; more would only take time.
MOST_BIASES, MOST_SUSPECTS = 24, 12


def outliers(curves: Sequence[BiasCurve], quantity: str) -> dict[str, str]:
    """The outlying devices, at most a third, each with the reason. For a resistance the curves' values are R·m²."""
    if len(curves) < FEWEST_DEVICES:
        return {}
    v, table = common_biases(curves)
    if not len(v):
        return {}
    table = table[:, evenly(len(v), MOST_BIASES)]
    l, w, _, ngcon = np.array([curve.size for curve in curves]).T
    l, w = l / np.median(l), w / np.median(w)
    resistors, areas = [w / (l * ngcon**2), 1 / (l * w), 1 / w, l / w], [l * w, l, w, np.ones(len(l))]
    design = np.column_stack(resistors if quantity == "series resistance" else areas)
    kept, found = np.ones(len(curves), bool), {}
    while (~kept).sum() < len(curves) // 3 and (worst := _worst(design, table, kept, TOLERANCE[quantity])):
        kept[list(worst)] = False
        for index, deviation in worst.items():
            far = f"{100 * deviation:.0f} %" if deviation < 1 else f"a factor of {1 + deviation:.2g}"
            found[curves[index].device] = f"an outlier, its {quantity} is {far} from what the other sizes predict"
    return found


def _worst(design: Array, table: Array, kept: Array, tolerance: float) -> dict[int, float]:
    """The one device, or the two that hide each other, without which the rest agree far better."""
    before, rank, deviation = _scaling(design, table, kept)
    if deviation[kept].max() < HIDDEN_SHARE * tolerance:
        return {}
    suspects = sorted(np.flatnonzero(kept).tolist(), key=lambda index: -deviation[index])[:MOST_SUSPECTS]
    for count in (1, 2):
        spare = int(kept.sum()) - count - rank
        if spare < 2 * count - 1:
            break
        trials = {group: _scaling(design, table, _except(kept, group)) for group in combinations(suspects, count)}
        judged = {group: trial for group, trial in trials.items() if trial[1] == rank}
        if not judged:
            break
        group = min(judged, key=lambda group: judged[group][0])
        after, _, deviation = judged[group]
        # The fewer devices remain to agree, the more easily they do so by chance.
        needed = LEAST_F_RATIO * count * max(1, 8 / spare**2)
        far = deviation[list(group)].min() > tolerance * (FAR_IF_UNCHECKED if spare == 1 else 1)
        if far and (before - after) / count > needed * after / spare:
            return {index: float(deviation[index]) for index in group}
    return {}


def _except(kept: Array, group: Sequence[int]) -> Array:
    return kept & ~np.isin(np.arange(len(kept)), group)


def _scaling(design: Array, table: Array, kept: Array) -> tuple[float, int, Array]:
    """The law through the kept devices: its sum of squares, its rank, and every device's rms deviation from it."""
    weighted = design[kept] / np.abs(table[kept].T[:, :, None])
    coefficients = np.linalg.pinv(weighted, rcond=1e-9) @ np.sign(table[kept].T[:, :, None])
    predicted = design @ coefficients[:, :, 0].T
    deviation = np.abs(table - predicted) / np.maximum(np.minimum(np.abs(table), np.abs(predicted)), 1e-300)
    squares = float(np.sum((predicted[kept] / table[kept] - 1) ** 2))
    rank = int(np.linalg.matrix_rank(design[kept], rtol=1e-9))
    return squares, rank, np.sqrt(np.mean(np.minimum(deviation, 1e6) ** 2, axis=1))
