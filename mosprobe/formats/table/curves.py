"""Cuts the rows of a table into curves: finds what was swept, and what was held meanwhile."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array

FORCED = ("v", "vg", "vd", "vs", "vb", "f", "z0")
_SHORTEST_SWEEP = 6  # fewer values than this in the fastest column are taken for steps
_SHORTEST_PASS = 3
_STEP_TOLERANCE, _EVEN_SHARE = 0.05, 0.6  # a source's steps are mostly alike, though a sweep may change its step once
# As volts and a share of the value: how far a held voltage wanders when it is read back, and what no noise explains.
_WANDER, _WIDEST_LEVEL = (1.5e-3, 5e-4), (0.01, 5e-3)
_ROUNDING = 1e-6  # a held frequency or impedance differs only in its last written digit
_COUNTER = re.compile(r"(?i)#|n|no\.?|nr\.?|num(ber)?|index|idx|points?|pt|sample|step|count|rep(eat)?|.*time.*")


def curve_edges(
    columns: Mapping[str, Array], swept: str, sources: Collection[str], most: int
) -> tuple[Array, list[int]]:
    """The rows in the order of their curves, and where each curve starts among them, with the end.

    A sweep there and back, or a repeat, is a curve each pass. `sources` are the voltages that have no shared name.
    Beyond the `most` curves that a file may hold, passes are not looked for.
    """
    x = columns[swept].real
    steps = [_levels(name, columns[name]) for name in (*FORCED, *sources) if name in columns and name != swept]
    order, starts = group_rows([levels for levels in steps if _is_stepped(levels, x)], len(x))
    if len(starts) - 1 > most:
        return order, starts
    edges, x = [0], x[order]
    for start, stop in pairwise(starts):
        edges += [stop] if stop - start < 2 * _SHORTEST_PASS else [start + k for k in pass_edges(x[start:stop])[1:]]
    return order, edges


def find_swept(columns: Mapping[str, Array], sources: Collection[str] = ()) -> str:
    if "s11" in columns and "f" in columns and varies(columns["f"]):
        return "f"
    levels = {name: _levels(name, values) for name, values in columns.items() if name in FORCED}
    counts = {name: int(found.max()) + 1 for name, found in levels.items()}
    changes = {name: np.count_nonzero(np.diff(found)) for name, found in levels.items() if counts[name] > 1}
    unknown = [name for name in columns if name not in QUANTITIES and columns[name].dtype.kind == "f"]
    others = sorted((n for n in unknown if not is_counter(n, columns[n], sources)), key=lambda n: n not in sources)
    if not changes:
        # The column with the evenest steps is the one that a source drove.
        others.sort(key=lambda name: -round(_evenness(columns[name]), 1))
        ramps = [name for name in others[:1] if name in sources and is_ramp(columns[name])]
        varying = [name for name in (*levels, "t", *others, *unknown) if name in columns and varies(columns[name])]
        return next(iter([*ramps, *varying, *levels, *columns]))
    fastest = max(changes, key=lambda name: changes[name])
    for name in others if _SHORTEST_PASS * changes[fastest] < len(levels[fastest]) else ():
        counts_from_one = name not in sources and np.array_equal(columns[name][:3], (1, 2, 3))
        if not counts_from_one and _sweeps_within(columns[name], levels[fastest]):
            return name
    return fastest if counts[fastest] >= _SHORTEST_SWEEP else max(changes, key=lambda name: counts[name])


def is_counter(name: str, values: Array, sources: Collection[str] = ()) -> bool:
    """A column that numbers or times the points."""
    if name in sources:
        return False
    return is_counter_name(name) or (values[0] in (0, 1) and bool((np.diff(values) == 1).all()))


def is_counter_name(name: str) -> bool:
    return _COUNTER.fullmatch(name) is not None


def is_ramp(values: Array) -> bool:
    """Whether most steps are of one size, as those of a source are and those of a reading are not."""
    return _evenness(values) > _EVEN_SHARE


def _evenness(values: Array) -> float:
    """The share of the steps that are of the usual size."""
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values.real))
        usual = np.median(steps) if len(steps) > 1 else 0.0
        return float(np.mean(np.abs(steps - usual) <= _STEP_TOLERANCE * usual)) if usual > 0 else 0.0


def _sweeps_within(values: Array, levels: Array) -> bool:
    """Whether a column runs through its range anew at each of the levels of another."""
    first, last = values[levels == levels[0]], values[levels == levels[-1]]
    if len(np.unique(first)) < _SHORTEST_PASS or not np.isfinite(values).all():
        return False
    is_repeated = len(first) == len(last) and np.allclose(np.sort(first), np.sort(last), rtol=1e-3, atol=0)
    return is_ramp(first) or (is_repeated and levels[0] != levels[-1] and len(np.unique(np.sign(np.diff(first)))) == 1)


def group_rows(keys: Sequence[Array], count: int) -> tuple[Array, list[int]]:
    """The rows, with those together that agree in every integer key, and where each group starts, with the end.

    The groups keep the order in which they first appear.
    """
    firsts = np.zeros(count, np.int64)
    for key in keys:
        _, starts, labels = np.unique(firsts * (int(key.max()) + 1) + key, return_index=True, return_inverse=True)
        firsts = starts[labels]
    order = np.argsort(firsts, kind="stable")
    return order, [0, *(np.flatnonzero(np.diff(firsts[order])) + 1).tolist(), count]


def pass_edges(x: Array) -> list[int]:
    """Where each one-way pass starts, and the end. Points in no order at all stay one curve."""
    steps = np.sign(np.diff(x))
    moves = np.flatnonzero(np.abs(steps) == 1)
    turning = np.diff(steps[moves]) != 0
    befores, turns = moves[:-1][turning], moves[1:][turning]
    repeated = (turns - befores > 1) & (x[turns] == x[turns - 1])
    edges = [0]
    for before, edge in zip(befores.tolist(), (turns + ~repeated).tolist(), strict=True):
        if before >= edges[-1]:  # or else the step before was the jump to this pass's start
            edges.append(edge)
    edges.append(len(x))
    return edges if np.diff(edges).min() >= _SHORTEST_PASS else [0, len(x)]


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


def varies(values: Array) -> bool:
    return bool(values.real.max() > values.real.min())


def _levels(name: str, values: Array) -> Array:
    """A number for each distinct setting. A voltage that was read back wanders by a millivolt or so."""
    distinct, index = np.unique(np.nan_to_num(values.real, nan=1e300, posinf=1e300, neginf=-1e300), return_inverse=True)
    offset, share = _WANDER if QUANTITIES.get(name, "V") == "V" else (0.0, _ROUNDING)
    margin = offset + share * np.abs(distinct[1:])
    level = np.concatenate([[0], np.cumsum(np.diff(distinct) > margin)])
    firsts = np.flatnonzero(np.diff(level, prepend=-1))
    widths = np.maximum.reduceat(distinct, firsts) - distinct[firsts]
    # Fine steps chain into one wide level, which no noise would explain.
    is_chain = (widths > _WIDEST_LEVEL[0] + _WIDEST_LEVEL[1] * np.abs(distinct[firsts])).any()
    return index if is_chain else level[index]


def _is_stepped(levels: Array, x: Array) -> bool:
    """False for a voltage that follows the swept one or was only measured: it would cut the curve into points."""
    pairs = np.sort(levels * len(x) + np.unique(x, return_inverse=True)[1])
    return bool(np.count_nonzero(np.diff(pairs)) + 1 >= 2 * (int(levels.max()) + 1))
