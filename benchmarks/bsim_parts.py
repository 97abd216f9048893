"""The table of charge, junctions and gate current in docs/methods/bsim.md, with the drain current of the same cards.

    python -m benchmarks.bsim_parts [METHOD or FAMILY ...]

Each written card runs in ngspice at every stored point, with the drawn fingers and m, and none of the method's own
screens or equations. It needs the reference data that `benchmarks.bsim` does, and takes about four minutes.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.bsim import BSIM3_ALLOWANCE, METHODS, TARGETS, cell, family, files, fitted, imported, score
from benchmarks.timing import print_table
from mosprobe.core.sweep import Array, Sweep
from mosprobe.db.store import Store
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.fitting import rms
from mosprobe.simulators.benches import QUASI_STATIC, admittances, currents
from mosprobe.simulators.circuit import Instance

FAMILIES = ("ihp_lv_nmos", "ihp_hv_pmos")
GATE_TARGET, JUNCTION_TARGET, GATE_CURRENT_TARGET = 5.5, 1.0, 0.2  # percent, percent and decades
GATE_CURRENT_FLOOR = 1e-11


def with_other_curves(name: str, *parts: str) -> list[Path]:
    """The family's drain currents, and all else that its folder holds."""
    paths = files(name, *parts)
    return [*paths, *sorted(path for path in paths[0].parent.glob("*.mdm") if "~dc_" not in path.name)]


def transistor(method: str, sweep: Sweep) -> dict[str, float]:
    device = sweep.device
    if method == "bsim4":
        return {"l": device.l, "w": device.w, "nf": device.fingers, "m": device.m}
    return {"l": device.l, "w": device.w_finger, "m": device.m * device.fingers}


def capacitance_error(card: str, instance: Instance, sweep: Sweep, driven: str, sensed: str) -> float:
    biases = [(instance, {driven: v}) for v in sweep["v"]]
    y = admittances(card, biases, [QUASI_STATIC], sweep.meta["temperature"], [driven], [sensed])
    return 100 * rms(np.abs(y.imag.ravel()) / (2 * np.pi * QUASI_STATIC) / sweep["c"] - 1)


def gate_current_errors(card: str, model: str, sweeps: Sequence[Sweep]) -> Array:
    """Decades at one transistor's points above the floor, less each sweep's first."""
    vg, vd, vb, measured = (np.concatenate([sweep[name][1:] for sweep in sweeps]) for name in ("vg", "vd", "vb", "ig"))
    on = np.abs(measured) > GATE_CURRENT_FLOOR
    if not on.any():
        return np.zeros(0)
    instance = Instance(model, transistor("bsim4", sweeps[0]))
    (found,) = currents(card, [(instance, {"g": vg[on], "d": vd[on], "b": vb[on]})], sweeps[0].meta["temperature"])
    return np.log10(np.abs(found["g"] / measured[on]))


def errors(card: str, model: str, method: str, db: Path) -> dict[str, float]:
    """The rms over each file, and then over files."""
    with Store.open(db) as store:
        sweeps = list(store.sweeps.find())
    found: dict[str, list[float]] = {"Cgg": [], "Cgc": [], "junction": [], "warm": [], "Ig": []}
    nominal = [sweep for sweep in sweeps if abs(sweep.meta["temperature"] - 300) < 1]
    for sweep in (sweep for sweep in sweeps if sweep.kind == "cv"):
        connection = sweep.meta.get("connection", "gate")
        if connection == "junction":
            shape = {"l": 1e-6, "w": 1e-6, "ad": sweep.meta["area"], "pd": sweep.meta["perimeter"]}
            error = capacitance_error(card, Instance(model, shape), sweep, "b", "d")
            found["junction" if sweep in nominal else "warm"].append(error)
        elif connection != "body":
            instance = Instance(model, transistor(method, sweep), pins=("c", "g", "c", "0"))
            name, sensed = ("Cgg", "g") if connection == "gate" else ("Cgc", "c")
            found[name].append(capacitance_error(card, instance, sweep, "g", sensed))
    if "igcmod" in card:
        transfers = grouped((sweep for sweep in nominal if sweep.kind == "idvg"), lambda sweep: sweep.source)
        each = [gate_current_errors(card, model, own) for own in transfers]
        found["Ig"] = [rms(own) for own in each if len(own)]
    return {name: rms(np.array(own)) for name, own in found.items() if own}


def rows(name: str, methods: Sequence[str], folder: Path) -> Iterator[tuple[object, ...]]:
    for method in methods:
        db = imported(with_other_curves(name), folder / f"{name}.db")
        result, card = fitted(method, db)
        _, blind = fitted(method, imported(with_other_curves(name, "fit"), folder / f"{name}_fit.db"))
        everything = score(card, name, "all")
        drain = [everything["id"], score(blind, name, "left_out")["id"], score(card, name, "temperature")["id"]]
        found = errors(card.read_text(encoding="utf-8"), model_name(result), method, db)
        allowance = BSIM3_ALLOWANCE if method == "bsim3" else 0.0
        met = [
            result.verdict == "good",
            *(error <= target + allowance for error, target in zip(drain, TARGETS[name], strict=True)),
            max(found["Cgg"], found["Cgc"]) <= GATE_TARGET + allowance,
            found["junction"] <= JUNCTION_TARGET,
        ]
        if method == "bsim4":
            met += [everything[key] < error for key, error in family(name)["best_foundry"]["all"].items()]
            met.append(name != "ihp_lv_nmos" or found.get("Ig", np.inf) <= GATE_CURRENT_TARGET)
        gate, junction = "{Cgg:.1f} / {Cgc:.1f}".format(**found), "{junction:.2f} / {warm:.1f}".format(**found)
        leak, others = f"{found['Ig']:.2f}" if "Ig" in found else "", (f"{error:.1f}" for error in drain[1:])
        yield name, method, gate, junction, leak, cell(everything), *others, all(met)


def main() -> int:
    names = [name for name in FAMILIES if name in sys.argv] or FAMILIES
    methods = [method for method in METHODS if method in sys.argv] or METHODS
    headings = ("Family", "Card", "Cgg / Cgc", "Junctions", "Ig", "All sizes", "Sizes left out", "Other temperatures")
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        return 0 if print_table(headings, (row for name in names for row in rows(name, methods, Path(scratch)))) else 1


if __name__ == "__main__":
    sys.exit(main())
