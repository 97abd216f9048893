"""How close can any MOSVAR card come to the sky130 module 3320 varactors, from Cmin through accumulation?

Run as `python -m benchmarks.mosvar_sky130`. Each row is the best of several seeded starts, with none of the
restraints of `extract mosvar`: the doping may meet its ceiling anywhere, and inversion is not looked at.
"""

import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import mosprobe
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Unknown, Values, fit
from mosprobe.models.mosvar import Size, operating_point
from tests.needs import shared_folder

STARTS = 6
CROSSINGS = {"DLQ": -27e-9, "CFRW": 0.265e-9}
GEOMETRY = [
    Unknown("DLQ", -2e-8),
    Unknown("DWQ", 2e-8),
    Unknown("CFRL", 1e-11, 0, scale=1e-10),
    Unknown("CFRW", 2.6e-10, 0),
]
QUANTUM = [Unknown("QMC", 0.5, 0)]
CASES = {
    "geometry from the crossings": [],
    "geometry free": GEOMETRY,
    "geometry and QMC free": [*GEOMETRY, *QUANTUM],
    "geometry from the crossings, temperature free": [Unknown("kelvin", 200, 30, 400)],
}


def measured() -> tuple[Size, Array, Array]:
    """Sizes (devices, 1), every third bias from −0.22 V up, and C (devices, biases)."""
    files = sorted((shared_folder() / "data" / "sky130" / "unsorted" / "cap_var" / "CV").glob("*3320*"))
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        db = mosprobe.Database(Path(scratch) / "sky130.db")
        db.import_files(files)
        table = db.points().query("v > -0.225").pivot(index=["l", "w", "m"], columns="v", values="c").iloc[:, ::3]
    return Size(*table.index.to_frame().to_numpy(float).T[:, :, None]), table.columns.to_numpy(float), table.to_numpy()


def electrostatics(rng: np.random.Generator) -> list[Unknown]:
    return [
        Unknown("TOXO", 3.6e-9, log=True),
        Unknown("VFBO", rng.uniform(0, 0.25), scale=0.1),
        Unknown("NSUBO", 10 ** rng.uniform(20.5, 22.5), 1e18, 1e25, log=True),
        Unknown("NPO", 2e26, 1e24, 0.999e27, log=True),
        Unknown("MNSUBO", rng.uniform(3, 10), 1, 10),
        Unknown("DNSUBO", 10 ** rng.uniform(0, 1.7), 0.01, 100, log=True),
        Unknown("VNSUBO", rng.uniform(-0.4, 0.3), -5, 5, scale=0.1),
        Unknown("NSLPO", 0.11, 0.1, 1),
    ]


def main() -> None:
    size, v, c = measured()

    def residuals(values: Values) -> Array:
        card = {name: value for name, value in values.items() if name != "kelvin"}
        return (operating_point(card, size, v, values.get("kelvin", 300.15)).c_hf / c - 1).ravel()

    for title, more in CASES.items():
        rng = np.random.default_rng(0)
        with threadpool_limits(1):
            starts = ([*electrostatics(rng), *more] for _ in range(STARTS))
            fits = [fit(residuals, free, CROSSINGS, step=1e-5, tolerance=1e-4, max_evaluations=40) for free in starts]
        best = min(fits, key=lambda found: found.rms)
        names = [name for name in ("TOXO", "CFRW", "QMC", "kelvin") if name in best.values]
        shown = ", ".join(f"{name} {best.values[name]:.3g}" for name in names)
        print(f"{100 * best.rms:4.1f} % rms  {title} ({shown})", flush=True)


if __name__ == "__main__":
    main()
