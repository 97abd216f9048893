"""How often the truth lies within two standard errors, for `cgg`, `accumulation` and `leakage`.

The C-V curves are DEVSIM's, thinned to 40 mV steps, with noise added. The leakage ramps are those of the simulated
wafer's capacitor on random dies, whose equations are not the method's; its oxide is given, and its charge is not.
Run it as `python -m benchmarks.cv_coverage [DRAWS]`.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.mocks.devices import Ambient
from mosprobe.mocks.layout import DIES, SITE_NAMED
from mosprobe.mocks.process import Process
from mosprobe.mocks.trap_capacitor import WORK_FUNCTION, TrapCapacitor, true_values
from mosprobe.models.accumulation import distortion
from tests.models.tcad import ACCUMULATION_CASES, CGG_CASES, tcad_case

CV_NOISE, CURRENT_NOISE, CURRENT_FLOOR, AREA = 0.002, 0.01, 3e-14, 1e-8
Trial = tuple[str, Result, dict[str, float]]


def extract(name: str, sweep: Sweep, settings: Mapping[str, str]) -> Result:
    method = get_method(name)
    (result,) = method.run([sweep], [], parse_options(method.options, settings))
    return result


def cv_trial(case: str, rng: np.random.Generator) -> Trial:
    stack, v, c = tcad_case(case)
    first = rng.integers(4)
    columns = {"v": v[first::4], "c": AREA * c[first::4] * rng.normal(1, CV_NOISE, len(v[first::4]))}
    sweep, truth = (
        Sweep(columns, meta={"area": AREA, "temperature": stack.temperature}),
        {"tox": stack.tox, "vfb": stack.vfb},
    )
    if case in CGG_CASES:
        truth |= {"nch": stack.nbody, "ngate": stack.ngate}
        return "cgg", extract("cgg", sweep, {}), truth | {f"{name}_regional": true for name, true in truth.items()}
    result = extract("accumulation", sweep, {})
    drive = (result.parameters[name].value or 0.0 for name in ("bias", "amplitude"))
    hd2, hd3 = map(float, distortion(lambda volts: np.interp(volts, v, c), *drive))
    return "accumulation", result, truth | {"nwell": stack.nbody, "npoly": stack.ngate, "hd2": hd2, "hd3": hd3}


def leakage_trials(rng: np.random.Generator) -> Iterator[Trial]:
    site, process = SITE_NAMED["mos_cap"], Process.of(str(rng.choice(DIES)), 0)
    device, truth = TrapCapacitor(site, process), true_values(process)
    v = -np.arange(rng.uniform(0, 0.05), 13, 0.05)
    current = device.currents(np.array([v, 0 * v, 0 * v, 0 * v]), Ambient(ROOM_TEMPERATURE, 0.0, 1.0))[0]
    current = current * rng.normal(1, CURRENT_NOISE, len(v)) + rng.normal(0, CURRENT_FLOOR, len(v))
    sweep = Sweep({"v": v, "i": np.where(v < -device.breakdown, -1e-3, current)}, meta=site.meta)
    oxide = {name: repr(truth["moscap"][name]) for name in ("tox", "vfb", "nch")}
    yield "leakage", extract("leakage", sweep, oxide), truth["leakage"]
    known_gate = extract("leakage", sweep, oxide | {"gate_work_function": repr(WORK_FUNCTION)})
    yield "leakage, gate known", known_gate, truth["leakage"]


def main(draws: int = 6) -> None:
    rng = np.random.default_rng(0)
    trials = [cv_trial(case, rng) for case in (*CGG_CASES, *ACCUMULATION_CASES) for _ in range(draws)]
    trials += [trial for _ in range(5 * draws) for trial in leakage_trials(rng)]
    rows: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for label, result, truth in trials:
        for name, true in truth.items():
            if (found := result.parameters[name]).value is not None:
                miss = abs(found.value - true)
                rows[label, name].append(
                    (miss if found.unit in ("V", "dB") else miss / abs(true), miss / (found.stderr or np.nan))
                )
    print(f"{sum(result.verdict == 'good' for _, result, _ in trials)} of {len(trials)} results are good")
    print(f"{'method':21}{'value':16}{'given':>6}{'median error':>14}{'within 2σ':>11}{'worst, σ':>10}")
    for (label, name), row in rows.items():
        miss, pull = np.transpose(row)
        print(
            f"{label:21}{name:16}{len(row):6}{np.median(miss):14.2g}{100 * np.mean(pull < 2):9.0f} %{pull.max():10.1f}"
        )
    print("Errors are relative, but in volts for flat band and in decibels for distortion.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
