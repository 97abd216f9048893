"""Do the error bars of `mosvar` and `varactor` mean what they say, on curves that are not our own?

The curves are the standard MOSVAR model's, run in ngspice: C, the loss and Ig of nine devices for each of two cards.
Seeded noise is added, and each draw is extracted in full. Run as `python -m benchmarks.mosvar_coverage [METHOD
[DRAWS]]`. It fails if the 95 % intervals of a group of parameters cover the truth less than 85 % of the time.
"""

import json
import sys
from collections import defaultdict

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.methods.mosvar.table import ELECTROSTATICS, GEOMETRY, RESISTANCES
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from tests.extraction.methods.mosvar.wafer import noisy, numbered
from tests.needs import shared_folder

GROUPS = {"geometry": GEOMETRY, "electrostatics": ELECTROSTATICS, "resistance": RESISTANCES}
# For each column, the relative noise of a point and each device's own gain error.
CASES = {
    "noise": {"c": (0.005, 0.0), "g": (0.02, 0.0), "i": (0.02, 0.0)},
    "noise and device scatter": {"c": (0.005, 0.005), "g": (0.02, 0.02), "i": (0.02, 0.03)},
}
LEAST_COVERAGE = 0.85


def reference(name: str) -> tuple[list[Sweep], dict[str, float]]:
    folder, sweeps = shared_folder() / "data-mosvar" / "extraction" / name, []
    for file, keys, columns in (("cv.csv", ["f"], ["v", "c", "g"]), ("ig.csv", [], ["v", "i"])):
        for (device, l, w, m, *f), own in pd.read_csv(folder / file).groupby(["device", "l", "w", "m", *keys]):
            meta = {"device": device, "l": l, "w": w, "m": int(m), "temperature": 300.15}
            held = dict(zip(keys, f, strict=True))
            sweeps.append(Sweep({column: own[column].to_numpy() for column in columns}, held, meta))
    return sweeps, json.loads((folder / "truth.json").read_text(encoding="utf-8"))["card"]


def draw(method_name: str, sweeps: list[Sweep], case: dict[str, tuple[float, float]], seed: int) -> Result:
    method, rng = get_method(method_name), np.random.default_rng(seed)
    for column, (per_point, per_device) in case.items():
        sweeps = noisy(sweeps, rng, column, per_point, per_device)
    (result,) = method.run(numbered(sweeps), [], parse_options(method.options, {}))
    return result


def main() -> int:
    method, draws = sys.argv[1] if len(sys.argv) > 1 else "mosvar", int(sys.argv[2]) if len(sys.argv) > 2 else 25
    references, passed = [reference(name) for name in ("n130", "p65")], True
    for title, case in CASES.items():
        covered, good = defaultdict(lambda: defaultdict(list)), 0
        for index, (sweeps, truth) in enumerate(references):
            for seed in range(index * draws, (index + 1) * draws):
                with threadpool_limits(1):
                    result = draw(method, sweeps, case, seed)
                good += result.verdict == "good"
                for name, found in result.parameters.items():
                    if found.status == "fitted" and name in truth:
                        group = next((group for group, names in GROUPS.items() if name in names), "gate current")
                        covered[group][name].append(abs(found.value - truth[name]) <= 1.96 * (found.stderr or 0.0))
        print(f"{method}, {title}: {good} of {2 * draws} draws are good")
        for group, by_name in covered.items():
            hits = np.concatenate(list(by_name.values()))
            each = ", ".join(f"{name} {sum(own)}/{len(own)}" for name, own in by_name.items())
            print(f"  {group:15}{100 * hits.mean():5.1f} % of {len(hits)}  ({each})", flush=True)
            passed &= bool(hits.mean() >= LEAST_COVERAGE)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
