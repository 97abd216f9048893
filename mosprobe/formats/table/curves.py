"""Cuts the rows of a table into curves: finds what was swept, and what was held meanwhile."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array

FORCED = ("v", "vg", "vd", "vs", "vb", "f", "z0")
_SHORTEST_SWEEP = 6  # fewer values than this in the fastest column are taken for steps
_SHORTEST_PASS = 3


def split_curves(columns: Mapping[str, Array], swept: str) -> Iterator[Array]:
    """The rows of each curve. A sweep there and back, or a repeat, is a curve each pass."""
    x = columns[swept].real
    steps = [_levels(name, columns[name]) for name in FORCED if name in columns and name != swept]
    for rows in group_rows([levels for levels in steps if _is_stepped(levels, x)], len(x)):
        for start, stop in pairwise(pass_edges(x[rows])):
            yield rows[start:stop]


def find_swept(columns: Mapping[str, Array]) -> str:
    if "s11" in columns and "f" in columns and _varies(columns["f"]):
        return "f"
    levels = {name: _levels(name, values) for name, values in columns.items() if name in FORCED}
    counts = {name: int(found.max()) + 1 for name, found in levels.items()}
    moving = [name for name in levels if counts[name] > 1]
    if not moving:
        unknown = [name for name in columns if name not in QUANTITIES and columns[name].dtype.kind == "f"]
        varying = [name for name in (*levels, "t", *unknown) if name in columns and _varies(columns[name])]
        return next(iter([*varying, *levels, *columns]))
    fastest = max(moving, key=lambda name: np.count_nonzero(np.diff(levels[name])))
    return fastest if counts[fastest] >= _SHORTEST_SWEEP else max(moving, key=lambda name: counts[name])


def group_rows(keys: Sequence[Array], count: int) -> list[Array]:
    """The rows that agree in every integer key, in the order in which each group first appears."""
    labels = np.zeros(count, np.int64)
    for key in keys:
        labels = np.unique(labels * (int(key.max()) + 1) + key, return_inverse=True)[1]
    order = np.argsort(labels, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1), key=lambda rows: rows[0])


def pass_edges(x: Array) -> list[int]:
    """Where each one-way pass starts, and the end. Points in no order at all stay one curve."""
    steps = np.sign(np.diff(x))
    moves = np.flatnonzero(np.abs(steps) == 1)
    edges = [0]
    for before, turn in zip(moves[:-1][np.diff(steps[moves]) != 0], moves[1:][np.diff(steps[moves]) != 0], strict=True):
        if before >= edges[-1]:  # or else the step before was the jump to this pass's start
            repeated = turn - before > 1 and x[turn] == x[turn - 1]
            edges.append(int(turn if repeated else turn + 1))
    edges.append(len(x))
    return edges if min(np.diff(edges)) >= _SHORTEST_PASS else [0, len(x)]


def separate_held(
    columns: Mapping[str, Array], swept: str, held: Collection[str] | None = None
) -> tuple[dict[str, Array], dict[str, float]]:
    """One curve's columns, the swept one first, and the values of those `held` that are constant.

    By default these are the biases, and beside S-parameters the DC currents too.
    """
    if held is None:
        held = [name for name in columns if name in FORCED or ("s11" in columns and QUANTITIES.get(name) == "A")]
    fixed = {
        name: float(values[0])
        for name, values in columns.items()
        if name in held and name != swept and values.dtype.kind == "f"
        if np.isfinite(values[0]) and (values == values[0]).all()
    }
    return {name: columns[name] for name in (swept, *columns) if name not in fixed}, fixed


def _varies(values: Array) -> bool:
    return bool(values.real.max() > values.real.min())


def _levels(name: str, values: Array) -> Array:
    """A number for each distinct setting. A voltage that was read back wanders by a millivolt or so."""
    distinct, index = np.unique(np.nan_to_num(values.real, nan=1e300, posinf=1e300, neginf=-1e300), return_inverse=True)
    margin = 1e-6 * np.abs(distinct[1:]) if QUANTITIES[name] != "V" else 1.5e-3 + 5e-4 * np.abs(distinct[1:])
    level = np.concatenate([[0], np.cumsum(np.diff(distinct) > margin)])
    firsts = np.flatnonzero(np.diff(level, prepend=-1))
    widths = np.maximum.reduceat(distinct, firsts) - distinct[firsts]
    # Fine steps chain into one wide level, which no noise would explain.
    return index if (widths > 0.01 + 5e-3 * np.abs(distinct[firsts])).any() else level[index]


def _is_stepped(levels: Array, x: Array) -> bool:
    """False for a voltage that follows the swept one or was only measured: it would cut the curve into points."""
    pairs = np.unique(levels * len(x) + np.unique(x, return_inverse=True)[1])
    return len(pairs) >= 2 * (int(levels.max()) + 1)
