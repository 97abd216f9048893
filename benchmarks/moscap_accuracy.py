"""How `moscap` fares on capacitors whose truth is known, and whether its standard errors are honest.

`python -m benchmarks.moscap_accuracy FOLDER` takes the curves of an independent Poisson solver, described by the
folder's truth.json, as they are and made harder. `python -m benchmarks.moscap_accuracy DRAWS` draws random capacitors
from mosprobe's own model, which tests the extraction and not the physics.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.series import behind_resistance
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.models.interface_traps import log_time_constant, trap_response, with_traps
from mosprobe.models.mos_capacitor import CHARGE, MosCapacitor
from mosprobe.pipeline.importing.files import Importer

Truth = dict[str, float]
Trial = tuple[str, list[Sweep], Truth, Truth]
Variant = Callable[[list[Sweep], Truth], tuple[list[Sweep], Truth]]
AREA, ADDED_OHMS = 1e-7, 300.0


def analyse(sweeps: list[Sweep], **settings: str) -> Result:
    method = get_method("moscap")
    options = parse_options(method.options, {"gate_work_function": "4.1"} | settings)
    (group,) = method.split([replace(sweep, id=id) for id, sweep in enumerate(sweeps, 1)], options)
    return method.run(group, [], options)[0]


def changed(sweep: Sweep, change: Callable[[np.ndarray], np.ndarray]) -> Sweep:
    """The sweep with its complex capacitance changed."""
    omega = 2 * np.pi * sweep.fixed["f"]
    c = change(sweep["c"] - 1j * sweep["g"] / omega)
    return replace(sweep, columns={"v": sweep["v"], "c": c.real, "g": -omega * c.imag})


def with_noise(sweeps: list[Sweep], share: float, seed: int = 0) -> list[Sweep]:
    rng = np.random.default_rng(seed)
    return [changed(s, lambda c: c + share * np.abs(c) * (rng.standard_normal((len(c), 2)) @ [1, 1j])) for s in sweeps]


def mirrored(sweeps: list[Sweep], truth: Truth) -> tuple[list[Sweep], Truth]:
    flipped = {name: -truth[name] for name in ("vfb", "vth", "hysteresis") if name in truth}
    kept = {name: value for name, value in truth.items() if name not in ("phi_ms", "qeff")}
    return [replace(sweep, columns={**sweep.columns, "v": -sweep["v"]}) for sweep in sweeps], kept | flipped


def resistive(sweeps: list[Sweep], truth: Truth) -> tuple[list[Sweep], Truth]:
    behind = [changed(s, lambda c, s=s: behind_resistance(c, s.fixed["f"], ADDED_OHMS)) for s in sweeps]
    return behind, truth | ({"rs": truth["rs"] + ADDED_OHMS} if "rs" in truth else {})


def columns_of(sweeps: list[Sweep], names: str, step: int) -> list[Sweep]:
    return [replace(sweep, columns={name: sweep[name][::step] for name in names}, status=None) for sweep in sweeps]


VARIANTS: dict[str, Variant] = {
    "as they are": lambda sweeps, truth: (sweeps, truth),
    "the other body type": mirrored,
    "the top frequency alone": lambda sweeps, truth: (
        [sweep for sweep in sweeps if sweep.fixed["f"] == sweeps[-1].fixed["f"]],
        truth,
    ),
    "a third of the points": lambda sweeps, truth: (
        columns_of(sweeps[::-5] if sweeps[6:] else sweeps, "vcg", 3),
        truth,
    ),
    "0.3 % more noise": lambda sweeps, truth: (with_noise(sweeps, 0.003), truth),
    "300 Ω more in series": resistive,
}


def solved_cases(folder: Path) -> Iterator[Trial]:
    """Each case's name, sweeps, true values and tolerances. Values that the case holds no tool to are left out."""
    for name, case in json.loads((folder / "truth.json").read_text(encoding="utf-8"))["cases"].items():
        if case["response"] != "leakage":
            meta = {key: case["given"][key] for key in ("area", "temperature")}
            sweeps = [sweep for item in Importer([folder / case["file"]], meta).read() for sweep in item.sweeps]
            yield name, sweeps, {key: case["true"][key] for key in case["tolerance"]}, case["tolerance"]


def metered(
    stack: MosCapacitor,
    v: np.ndarray,
    f: float,
    dit: float = 0.0,
    sigma_s: float = 0.0,
    capture: float = 1e-20,
    ohms: float = 0.0,
    pads: float = 0.0,
) -> Sweep:
    """A dark sweep of a capacitor with traps, behind a resistance and beside pads."""
    state = stack.solve(v, "high-frequency", CHARGE * dit)
    log_tau = log_time_constant(stack.body_layer, state.phi_body, capture)
    own = AREA * with_traps(state, CHARGE * dit * trap_response(np.log(2 * np.pi * f) + log_tau, sigma_s**2))
    c, meta = behind_resistance(own, f, ohms) + pads, {"area": AREA, "temperature": stack.temperature}
    return Sweep({"v": v, "c": c.real, "g": -2 * np.pi * f * c.imag}, {"f": f}, meta)


def random_case(seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    tox, body = 10 ** rng.uniform(-8.5, -7), str(rng.choice(["n", "p"]))
    nch, vfb = 10 ** rng.uniform(21.5, 23.5) * min(1.0, 1e-8 / tox), rng.uniform(-1.5, 0.5)
    stack = MosCapacitor(tox, nch, 1e30, vfb, body, body, rng.uniform(250, 375))
    dit, ohms, pads = (
        10 ** rng.uniform(*span) * (rng.random() < 0.6) for span in ((14.5, 16.3), (1, 2.7), (-12.5, -11))
    )
    threshold = stack.threshold_with_traps(CHARGE * dit)
    v = vfb + stack.sign * np.linspace(-2 - 1e8 * tox, threshold + 1.5, rng.choice([81, 161]))
    flaws = dit, rng.uniform(0, 3), 10 ** rng.uniform(-21, -19), ohms, pads
    sweeps = [metered(stack, v, f, *flaws) for f in np.geomspace(1e6, 1e3, rng.choice([1, 2, 4, 7]))]
    truth = {"tox": tox, "nch": nch, "vfb": vfb, "vth": vfb + stack.sign * threshold, "dit": dit, "rs": ohms}
    tolerance = {
        "tox": 0.003 * tox,
        "nch": 0.01 * nch,
        "vfb": 0.003,
        "vth": 0.005,
        "dit": 0.03 * dit,
        "rs": 0.005 * ohms,
    }
    return f"draw {seed}", with_noise(sweeps, 10 ** rng.uniform(-3.7, -2.7), seed), truth, tolerance


def report(title: str, trials: Iterable[Trial]) -> None:
    """Counts the values that are not zero in truth; a zero that is given a value counts too."""
    asked, misses, pulls, worst = 0, [], [], []
    for name, sweeps, truth, tolerance in trials:
        result = analyse(sweeps)
        for key, value in truth.items():
            found = result.parameters.get(key)
            if found is None or found.value is None:
                asked += bool(value)
                worst += [f"{name} {key} undetermined"] if value else []
                continue
            asked += 1
            misses.append(abs(found.value - value) / (tolerance[key] or np.inf))
            pulls.append(abs(found.value - value) / (found.stderr or np.nan))
            worst += [f"{name} {key} {pulls[-1]:.0f}σ"] if pulls[-1] > 4 else []
    shares = (100 * np.mean(np.array(errors) < 2) for errors in (misses, pulls))
    print(f"{title:26}{asked:7}{len(pulls):7}", *(f"{share:12.0f} %" for share in shares), "  " + "; ".join(worst))


def main(source: str) -> None:
    print(f"{'':26}{'asked':>7}{'given':>7}{'in 2 × tol.':>15}{'within 2σ':>15}")
    if source.isdigit():
        return report("random capacitors", map(random_case, range(int(source))))
    cases = list(solved_cases(Path(source)))
    for title, variant in VARIANTS.items():
        report(title, ((name, *variant(sweeps, truth), tolerance) for name, sweeps, truth, tolerance in cases))


if __name__ == "__main__":
    main(*sys.argv[1:])
