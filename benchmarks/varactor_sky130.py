"""How well does the `varactor` card fit the sky130 varactors in ngspice, and predict a size that it has not seen?

Run as `python -m benchmarks.varactor_sky130 [FOLDER]`. Each left-out size gets an extraction of its own, from nothing.
It fails if a module misses by over 1.5 % rms from −3 to 4 V, or a left-out inner size by over 2.5 %.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import mosprobe
from mosprobe.core.sweep import Array
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.fitting import rms
from mosprobe.simulators.benches import capacitances
from mosprobe.simulators.circuit import Instance
from tests.needs import shared_folder

FIT, PREDICTION = 0.015, 0.025
# Of the 10 mV steps.
EVERY = 4


def errors(db: mosprobe.Database, result: mosprobe.Result, where: list[str]) -> Array:
    found = []
    for _, own in db.points(where).query("-3 <= v <= 4").groupby("sweep"):
        device = Instance(model_name(result), own.iloc[0][["w", "l", "m"]].to_dict(), ("g", "0"), "X")
        (c,) = capacitances(mosprobe.card(result), [device], own["v"].to_numpy()[::EVERY])
        found.append(c / own["c"].to_numpy()[::EVERY] - 1)
    return np.concatenate(found)


def study(db: mosprobe.Database, module: str, lengths: list[float]) -> bool:
    family = f"family={module}"
    (result,) = db.extract("varactor", [family])
    whole = rms(errors(db, result, [family]))
    print(f"module {module}: {100 * whole:.2f} % rms, {result.verdict}", flush=True)
    passed = whole <= FIT
    for l in lengths if len(lengths) > 2 else ():
        (blind,) = db.extract("varactor", [family, f"l!={l:g}"])
        missed, inner = rms(errors(db, blind, [family, f"l={l:g}"])), lengths[0] < l < lengths[-1]
        print(f"  L = {l * 1e6:g} µm left out: {100 * missed:.2f} %{'' if inner else ', extrapolated'}", flush=True)
        passed &= missed <= PREDICTION or not inner
    return passed


def main() -> int:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else shared_folder() / "data" / "sky130" / "unsorted" / "cap_var"
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch, threadpool_limits(1):
        db = mosprobe.Database(Path(scratch) / "sky130.db")
        db.import_files(folder)
        passed = [study(db, module, sorted(set(own["l"]))) for module, own in db.sweeps().groupby("family")]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
