"""Made-up C-V sweeps, and a short way to run a method on one."""

import json

import numpy as np

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.models.mos_capacitor import MosCapacitor

AREA = 1e-8
NMOS = MosCapacitor(tox=4e-9, nbody=3e23, ngate=5e25, vfb=-1.02)
VARACTOR = MosCapacitor(tox=8.5e-9, nbody=1e23, ngate=5e25, vfb=-0.16, body="n", gate="n")
WIDE = np.linspace(-3, 3, 121)


def sweep_of(v, c, id=1, **meta):
    """`c` is per area. The device has AREA unless another is given; a key given as None is left out."""
    meta = {key: value for key, value in ({"area": AREA, "temperature": 300.15} | meta).items() if value is not None}
    return Sweep({"v": v, "c": c * meta.get("area", AREA)}, meta=meta, id=id)


def noisy(c, seed=0, level=0.002):
    return c * (1 + level * np.random.default_rng(seed).standard_normal(len(c)))


def run(name, sweep, **settings):
    method = get_method(name)
    (result,) = method.run([sweep], [], parse_options(method.options, settings))
    return result


def values(parameters):
    return {name: parameter.value for name, parameter in parameters.items()}


def step_values(result, *starts):
    """The values of the steps whose names begin with any of these."""
    steps = [step for step in result.steps if step.name.startswith(starts)]
    return {name: value for step in steps for name, value in values(step.parameters).items()}


def off(value, truth):
    return abs(value / truth - 1)


def reference_entries(shared, kind):
    entries = json.loads((shared / "data" / "expected.json").read_text(encoding="utf-8"))["entries"]
    return [entry for entry in entries if entry["kind"] == kind]


def extract_file(cli, folder, path, method, *flags):
    """Imports one file into a new database and extracts from it, as a user would."""
    db = folder / f"{len(list(folder.glob('*.db')))}.db"
    assert cli("import", path, "--db", db).status == 0
    return cli("extract", method, "--db", db, "--json", *flags)


def assert_meets(done, entry, names):
    """`names` maps each reference value to our parameter and the reference's unit in SI."""
    (result,) = json.loads(done.out)["results"]
    for key, expected in entry["expected"].items():
        if key in names:
            name, unit = names[key]
            found, target = result["parameters"][name]["value"] / unit, expected["value"]
            assert abs(found - target) <= expected.get("tol_abs", np.inf), key
            assert off(found, target) <= expected.get("tol_rel", np.inf), key
            assert max(found / target, target / found) <= expected.get("tol_factor", np.inf), key
