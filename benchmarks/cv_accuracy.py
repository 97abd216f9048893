"""How `cgg` and `accumulation` fare on random stacks: wrong readings, errors, and whether standard errors are honest.

The curves come from mosprobe's own exact model, with noise and no stated types, so this tests the extraction and not
the physics. Run it as `python -m benchmarks.cv_accuracy [DRAWS]`.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import MosprobeError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.models.mos_capacitor import MosCapacitor, Response

NOISE = 0.003
AREA = 1e-8
# Method, response, and the sweep's ends as distances from flat band, given the threshold's and a scale for the oxide.
Span = Callable[[float, float], tuple[float, float]]
SCENES: dict[str, tuple[str, Response, Span]] = {
    "Cgg, full sweep": ("cgg", "quasi-static", lambda threshold, reach: (-reach, threshold + reach)),
    "Cgg, short sweep": ("cgg", "quasi-static", lambda threshold, reach: (-0.35, threshold + 0.6 * reach)),
    "high frequency": ("cgg", "high-frequency", lambda threshold, reach: (-reach, threshold + reach)),
    "deep depletion": ("cgg", "deep-depletion", lambda threshold, reach: (-reach, threshold + reach)),
    "accumulation capacitor": ("accumulation", "high-frequency", lambda threshold, reach: (-1.5 * reach, reach)),
    "accumulation alone": ("accumulation", "high-frequency", lambda threshold, reach: (-1.5 * reach, -0.3)),
}
NAMES = {"cgg": ("tox", "nch", "ngate", "vfb"), "accumulation": ("tox", "nwell", "npoly", "vfb")}


def random_stack(rng: np.random.Generator, method: str) -> MosCapacitor:
    tox = 10 ** rng.uniform(-8.8, -7.3)
    nbody = 10 ** rng.uniform(22, 24.3) * min(1.0, 5e-9 / tox)
    body, other = rng.permutation(["n", "p"])
    gate = str(other if method == "cgg" else body)
    stack = MosCapacitor(tox, nbody, 10 ** rng.uniform(25.3, 26.3), 0.0, str(body), gate, rng.uniform(230, 400))
    return replace(stack, vfb=stack.phi_ms + rng.uniform(-0.1, 0.1))


def draw(scene: str, seed: int) -> tuple[MosCapacitor, Sweep]:
    method, response, span = SCENES[scene]
    rng = np.random.default_rng(seed)
    stack = random_stack(rng, method)
    x = np.linspace(*span(stack.threshold_offset, 1.0 + stack.tox * 1.5e8), rng.choice([61, 121, 301]))
    v = stack.vfb + stack.sign * x
    c = AREA * stack.capacitance(v, response) * (1 + NOISE * rng.standard_normal(len(v)))
    return stack, Sweep({"v": v, "c": c}, meta={"area": AREA, "temperature": stack.temperature})


def errors(scene: str, seed: int) -> list[tuple[float, float]]:
    """For each value, its error (relative, or volts for flat band) and that over its standard error; NaN if unknown."""
    name = SCENES[scene][0]
    method, (stack, sweep) = get_method(name), draw(scene, seed)
    try:
        (result,) = method.extract([sweep], [], parse_options(method.options, {}))
    except MosprobeError:
        return [(np.nan, np.nan)] * 4
    rows = []
    for key, truth in zip(NAMES[name], (stack.tox, stack.nbody, stack.ngate, stack.vfb), strict=True):
        found = result.parameters[key]
        miss = np.nan if found.value is None else found.value - truth
        rows.append((miss if key == "vfb" else miss / truth, miss / (found.stderr or np.nan)))
    return rows


def main(draws: int = 40) -> None:
    print(f"{draws} stacks a row, {100 * NOISE:g} % noise")
    print(f"{'sweep':24}{'value':7}{'given':>7}{'median error':>14}{'within 2σ':>11}{'beyond 5σ':>11}")
    for scene, (method, _, _) in SCENES.items():
        table = np.abs([errors(scene, seed) for seed in range(draws)])
        for key, column in zip(NAMES[method], table.transpose(1, 0, 2), strict=True):
            miss, pull = column[np.isfinite(column[:, 0])].T
            if not len(miss):
                print(f"{scene:24}{key:7}{0:7}")
                continue
            median = f"{1e3 * np.median(miss):.2g} mV" if key == "vfb" else f"{100 * np.median(miss):.2g} %"
            print(f"{scene:24}{key:7}{len(miss):7}{median:>14}{100 * np.mean(pull < 2):9.0f} %{np.sum(pull > 5):11}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
