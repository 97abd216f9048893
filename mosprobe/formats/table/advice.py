"""The `--map` that would make a usable curve of columns that nothing explains, judged by the curve's shape."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.table.curves import is_counter, varies
from mosprobe.formats.table.roles import is_voltage, likely, twin

CURVES = {"vg": "a transfer curve", "vd": "output curves", "v": "a two-terminal curve"}
OTHER_NAMES = "a transistor has vg, vd and id; two terminals have v with i or c"

_SMALL_CAPACITANCE = 1e-7  # farads; a positive reading below it that spans few decades is taken for a capacitance
_FEW_DECADES = 100


def suggest_map(sweeps: Sequence[Sweep]) -> tuple[str, dict[str, str]] | None:
    """What the curves of one test look like, in words, and the names to give to their columns."""
    sweep = sweeps[-1]
    x = sweep.swept
    if (
        len(sweep) < 2
        or QUANTITIES.get(x, "V") != "V"
        or (x not in QUANTITIES and is_counter(x, sweep[x]) and not is_voltage(x))
    ):
        return None
    held = {name: value for name, value in sweep.fixed.items() if name not in QUANTITIES and is_voltage(name)}
    held |= {n: float(v[0]) for n, v in sweep.columns.items() if n != x and is_voltage(n) and not varies(v)}
    held = {name: value for name, value in held.items() if name not in QUANTITIES}
    reading = _reading(sweep, held)
    if reading is None:
        return None
    if _is_capacitance(reading, sweep[reading].real):
        return "a C-V curve", _unnamed({x: "v", reading: "c"})
    live = [name for name in held if any(other.level(name) for other in sweeps)]
    swept = x if x in CURVES else _terminal(sweep, reading, has_third=bool(live))
    names = {x: swept, reading: "i" if swept == "v" else "id"}
    if swept == "vg" != x and "vg" in sweep:
        names["vg"] = "vb"  # a back gate that is held while a top gate sweeps
    free = [name for name in ("vg", "vd") if name != swept and name not in sweep] if swept != "v" else []
    names |= dict(zip(live, free, strict=False))
    if swept != "v" and "vs" not in sweep:
        names |= dict(zip((name for name in held if name not in live), ["vs"], strict=False))
    return (CURVES[swept], renamed) if (renamed := _unnamed(names)) else None


def _unnamed(names: dict[str, str]) -> dict[str, str]:
    return {old: new for old, new in names.items() if old != new}


def _reading(sweep: Sweep, held: dict[str, float]) -> str | None:
    """The drain current if there is one; or else the largest of the currents, or the first that is no counter."""
    if known := [name for name in ("c", "id", "i") if name in sweep.columns]:
        return known[0]
    others = [name for name in list(sweep.columns)[1:] if name not in QUANTITIES and name not in held]
    others = [name for name in others if not is_counter(name, sweep[name]) and not is_voltage(name)]
    if currents := [name for name in others if (guess := likely(name)) and guess.name[0] == "i"]:
        sizes = {name: float(np.abs(np.nan_to_num(sweep[name])).max()) for name in currents}
        return max(currents, key=lambda name: sizes[name] * (2 if name == twin(sweep.swept) else 1))
    return next(iter(others), None)


def _is_capacitance(name: str, y: Array) -> bool:
    if name in QUANTITIES or (guess := likely(name)):
        return (name if name in QUANTITIES else guess and guess.name) == "c"
    y = y[np.isfinite(y)]
    return bool(len(y) and y.min() > 0 and y.max() < min(_SMALL_CAPACITANCE, _FEW_DECADES * float(y.min())))


def _terminal(sweep: Sweep, reading: str, has_third: bool) -> str:
    """A current that starts from zero with its voltage is an output curve, and one that turns on a transfer curve."""
    if "vd" in sweep:
        return "vg"
    order = np.argsort(np.abs(sweep[sweep.swept].real))
    size = np.abs(np.nan_to_num(sweep[reading].real[order])).clip(max=1e30)
    top = size.max()
    starts_at_once = size[0] < 0.02 * top and size[min(len(size) - 1, max(len(size) // 10, 1))] > 0.04 * top
    has_third = has_third or reading == "id" or "vg" in sweep
    if starts_at_once:
        return "vd" if has_third else "v"
    is_exponential = size[3 * len(size) // 4 :].max() > _FEW_DECADES * size[: 3 * len(size) // 4 + 1].max()
    return "vg" if has_third or not is_exponential else "v"
