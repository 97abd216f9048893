"""Accuracy of the dc, length and level3 methods on ngspice's curves.

With `coverage`, only how often the stated errors hold the truth, which takes about a minute.
"""

import json
import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.fitting import rms
from mosprobe.models.level3 import CHARGE, EPS_OXIDE, EPS_SILICON
from mosprobe.pipeline.importing.files import Importer
from tests.extraction.methods.dc.bench import measure, noisy, numbered, run, with_columns
from tests.extraction.methods.dc.definitions import PROCESSES, fine_devices, misses_in_errors
from tests.needs import shared_folder

CARDS = 60
COVERAGE_DRAWS = 20
STEPS = (0.01, 0.024, 0.05)  # V
NOISES = ((2e-4, 1e-13), (0.002, 1e-12), (0.005, 1e-9))  # a share of the current, and a floor in A
LENGTH_VALUES = ("delta_l", "mobility", "delta_l_y", "mobility_y", "rsd", "theta")
LEVEL3_VALUES = ("VTO", "U0", "LD", "THETA", "GAMMA", "RS", "VMAX")


def random_process(random: np.random.Generator) -> tuple[dict[str, float], dict]:
    """A card, with each optional term off one time in six, and sizes and biases that suit it."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def optional(value: float) -> float:
        return value * (random.random() > 1 / 6)

    tox, sign = between(4e-9, 50e-9), random.choice([1, -1])
    shortest, nsub, cox = tox * between(60, 250), 1e17 * (8e-9 / tox) ** 1.3 * between(0.5, 2), EPS_OXIDE / tox
    card = {"TOX": tox, "NSUB": nsub, "VTO": sign * between(0.45, 0.9), "PHI": between(0.6, 0.95)}
    card |= {"GAMMA": np.sqrt(2 * CHARGE * EPS_SILICON * nsub * 1e6) / cox * between(0.8, 1.3)}
    card |= {"U0": between(300, 650) if sign > 0 else between(100, 250), "THETA": optional(between(0.03, 0.3))}
    card |= {"LD": shortest * random.uniform(-0.03, 0.2), "XJ": optional(shortest * between(0.1, 0.4))}
    card |= {"NFS": optional(between(1e11, 1.5e12)), "VMAX": optional(between(7e4, 3e5)), "KAPPA": between(0.1, 2)}
    card |= {"ETA": optional(between(0.003, 0.03) * cox * (shortest - 2 * card["LD"]) ** 3 / 8.15e-22)}
    card["RS"] = card["RD"] = optional(between(10, 150))
    w, vdd = between(5e-6, 30e-6), 5.0 if tox > 12e-9 else 2.5
    sizes = [(shortest * factor, w) for factor in (1, 1.7, 4, 12)[: random.integers(3, 5)]]
    drains = (random.choice([0.05, 0.1]), vdd)[: random.integers(1, 3)]
    bodies = (0.0, -vdd / 2, -vdd / 4)[: random.integers(2, 4)]
    return card, {"sizes": sizes, "vdd": vdd, "vd": drains, "vb": bodies, "step": random.choice([0.025, 0.05])}


def random_cards(relative: float, floor: float) -> None:
    rows, seconds = [], []
    for seed in range(CARDS):
        card, plan = random_process(np.random.default_rng(seed))
        sweeps = noisy(measure(card, **plan), relative, floor, seed)
        start = time.process_time()
        try:
            (result,) = run("level3", sweeps, TOX=card["TOX"], NSUB=card["NSUB"])
        except ExtractionError as error:
            print(f"  card {seed}: {error}")
            continue
        seconds.append(time.process_time() - start)
        found, shortest = result.model["card"], plan["sizes"][0][0]
        misses = found["VTO"] - card["VTO"], found["U0"] / card["U0"] - 1, (found["LD"] - card["LD"]) / shortest
        rows.append(np.abs([*misses, result.fit["id_rms"]]))
        if result.fit["id_rms"] > 1.5 * relative + 2e-4:
            print(f"  card {seed} stops at {result.fit['id_rms']:.2%} rms")
    print(f"{len(rows)} of {CARDS} random cards at {relative:.1%} noise and a floor of {floor:g} A:")
    for name, column in zip(("VTO (V)", "U0", "LD / shortest L", "id_rms"), np.transpose(rows), strict=True):
        print(f"  {name:16} median {np.median(column):.1e}  worst {column.max():.1e}")
    print(f"  CPU seconds      median {np.median(seconds):.2f}  worst {max(seconds):.2f}")


def coverage(gain: float, threshold: float) -> None:
    """Against the card behind the reference curves, with 0.2 % noise and each device's own gain and threshold."""
    folder = shared_folder() / "data-sim" / "level3"
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))["full"]
    clean = numbered(
        [s for read in Importer([folder / "idvg.csv", folder / "idvd.csv"], {}).read() for s in read.sweeps]
    )
    derived = truth["derived"] | {"mobility": truth["derived"]["mu0"], "theta": truth["card"]["theta"]}
    wanted = {
        "length": {name: derived[name.removesuffix("_y")] for name in LENGTH_VALUES},
        "level3": {name: truth["card"][name.lower()] for name in LEVEL3_VALUES},
    }
    settings = {"length": {"TOX": "7.6n"}, "level3": {"TOX": "7.6n", "NSUB": "1.1e17"}}
    scores, verdicts = defaultdict(list), Counter()
    for seed in range(COVERAGE_DRAWS):
        random = np.random.default_rng(seed)
        own = {name: random.standard_normal(2) for name in sorted({sweep.meta["device"] for sweep in clean})}
        sweeps = noisy([mismatched(s, *own[s.meta["device"]] * [gain, threshold]) for s in clean], 0.002, 1e-12, seed)
        for method, true in wanted.items():
            (result,) = run(method, sweeps, **settings[method])
            verdicts[method, result.verdict] += 1
            for name, value in true.items():
                if (found := result.parameters[name]).stderr:
                    scores[method, name].append((found.value - value) / found.stderr)
    print(f"Devices that scatter by {gain:.0%} in gain and {threshold * 1e3:g} mV in threshold: {dict(verdicts)}")
    for (method, name), own in scores.items():
        print(f"  {method} {name:12} {_within(own)}")


def dc_coverage() -> None:
    """Against the closed form of the reference set's plain card, Id = β·(Vg − VTO − (1 + FB)·Vd/2)·Vd."""
    folder = shared_folder() / "data-sim" / "level3"
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))["plain"]
    card, derived = truth["card"], truth["derived"]
    clean = numbered([sweep for read in Importer([folder / "plain_idvg.csv"], {}).read() for sweep in read.sweeps])
    vd, lengths = clean[0].level("vd"), {sweep.meta["device"]: sweep.meta["l"] for sweep in clean}
    vth = card["vto"] + card["gamma"] / (4 * np.sqrt(card["phi"])) * vd / 2
    scores = defaultdict(list)
    for seed in range(COVERAGE_DRAWS):
        for result in run("dc", noisy(clean, 0.002, 1e-12, seed), TOX=card["tox"], delta_l=derived["delta_l"]):
            l, w = lengths[result.devices[0]], clean[0].meta["w"]
            kp = derived["kp"] * l / (l - derived["delta_l"])
            true = {"vth": vth, "vth_lin": vth, "kp_lin": kp, "gm_max": kp * w / l * vd, "mobility": derived["mu0"]}
            for name, value in (true | {"theta_lin": 0.0}).items():
                if (found := result.parameters[name]).stderr:
                    scores[name].append((found.value - value) / found.stderr)
    for name, own in scores.items():
        print(f"  dc {name:12} {_within(own)}")


def definition_coverage() -> None:
    """Against dc's definitions on noise-free curves in 2 mV steps, for sweeps of each step and each noise."""
    for process in PROCESSES:
        devices = fine_devices(process)
        runs = [misses_in_errors(devices, step, *noise, draws=5) for step in STEPS for noise in NOISES]
        for name in runs[0]:
            own = np.concatenate([found.get(name, []) for found in runs])
            worst = min(np.mean(np.abs(found[name]) < 2) for found in runs if name in found)
            print(f"  dc on {process}: {name:12} {_within(own)}; {worst:.0%} at the worst step and noise")


def _within(misses: Array | list[float]) -> str:
    """Of misses in standard errors."""
    return f"within 2σ {np.sum(np.abs(misses) < 2)} of {len(misses)}, rms {rms(np.array(misses)):.2f}"


def mismatched(sweep: Sweep, gain: float, threshold: float) -> Sweep:
    sweep = with_columns(sweep, id=sweep["id"] * (1 + gain))
    if sweep.swept == "vg":
        return with_columns(sweep, vg=sweep["vg"] + threshold)
    return replace(sweep, fixed={**sweep.fixed, "vg": sweep.fixed["vg"] + threshold})


def main() -> None:
    dc_coverage()
    definition_coverage()
    coverage(0.0, 0.0)
    coverage(0.01, 0.003)
    if sys.argv[1:] == ["coverage"]:
        return
    random_cards(0.0, 0.0)
    random_cards(0.005, 1e-11)


if __name__ == "__main__":
    main()
