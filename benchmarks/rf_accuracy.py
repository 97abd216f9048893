"""How close the RF methods come to known circuits, and whether their standard errors are honest.

Run from a checkout, with ngspice installed: python -m benchmarks.rf_accuracy [DRAWS [FOLDER...]]
"""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import mosprobe
from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.db.store import Store
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf_scaling.verify import verify
from tests.extraction.methods.rf.wafer import CARD, Wafer, card_text, errors, noisy, run

Values = dict[str, float]
NOISE = 1e-3
CASES = {
    "to 40 GHz": Wafer(theta=0.4),
    "to 20 GHz": Wafer(theta=0.4, sweep="lin 40 0.5G 20G"),
    "to 6 GHz": Wafer(theta=0.4, sweep="lin 30 0.2G 6G"),
    "12 points": Wafer(theta=0.4, sweep="lin 12 1G 45G"),
}


def score(title: str, results: list[Result], truth_of: Callable[[Result], Values]) -> None:
    """Each element's worst and rms relative error, and its rms of error over standard error, which should be near 1."""
    found: dict[str, list[tuple[float, float]]] = {}
    for result in results:
        truth = truth_of(result)
        for name, error in errors(result, truth).items():
            found.setdefault(name, []).append((100 * error, error * truth[name] / result.parameters[name].stderr))
    sizes = {name: np.abs(rows).T for name, rows in found.items()}
    covered = np.mean(np.hstack(list(sizes.values()))[1] < 2)
    good = sum(result.verdict == "good" for result in results)
    print(f"{title}: {good} of {len(results)} good, {covered:.0%} within two standard errors")
    print("  worst %     ", "  ".join(f"{name} {percent.max():.2g}" for name, (percent, _) in sizes.items()))
    print("  rms %       ", "  ".join(f"{name} {rms(percent):.2g}" for name, (percent, _) in sizes.items()))
    print("  error/stderr", "  ".join(f"{name} {rms(sigmas):.1f}" for name, (_, sigmas) in sizes.items()))
    if missing := [f"{name} {len(results) - len(rows)}" for name, rows in found.items() if len(rows) < len(results)]:
        print("  undetermined", "  ".join(missing))


def with_noise(sweeps: list[Sweep], draws: int, method: str = "rf", **settings: str) -> list[Result]:
    return [result for seed in range(draws) for result in run(method, noisy(sweeps, NOISE, seed), **settings)]


def reference_study(folder: Path, draws: int) -> None:
    """A folder of Touchstone files with a manifest.csv, and a truth.json that has each file's elements."""
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    with TemporaryDirectory() as scratch:
        mosprobe.Database(Path(scratch) / "a.db").import_files(folder / "manifest.csv")
        with Store.open(Path(scratch) / "a.db") as store:
            sweeps = list(store.sweeps.find())

    def truth_of(result: Result) -> Values:
        vg, vd = (round(1e3 * result.conditions[name]) for name in ("vg", "vd"))
        own = truth["files"][f"{result.devices[0]}_hot_g{vg}_d{vd}.s2p"]
        return own | own.get("bare", {})

    score(f"{folder.name}, no noise", run("rf", sweeps), truth_of)
    score(f"{folder.name}, {draws} draws of noise", with_noise(sweeps, draws), truth_of)
    twoport_study(sweeps, draws)
    # The set's gm_w and cdb_w multiply functions of the bias, while ours are the values at one bias.
    laws = {name: value for name, value in truth["laws"].items() if name not in ("gm_w", "cdb_w")}
    score("  rf-scaling, no noise", run("rf-scaling", sweeps), lambda _: laws)
    score(f"  rf-scaling, {draws} draws of noise", with_noise(sweeps, draws, "rf-scaling"), lambda _: laws)
    if "card" in truth:
        shortest = [sweep for sweep in sweeps if sweep.meta.get("l", 0.0) < 2e-7]
        score(f"{folder.name}, one length", run("rf", shortest), truth_of)
        low = {"band": "..6GHz", "stages": "lengths,cold"}
        score(f"{folder.name}, to 6 GHz", run("rf", sweeps, **low), truth_of)
        score(f"{folder.name}, to 6 GHz, {draws} draws of noise", with_noise(sweeps, draws, **low), truth_of)
        core = card_text({"level": 8} | truth["card"])
        scaling_study(sweeps, core, truth["laws"])
        left_out_study(sweeps, core)


def twoport_study(sweeps: list[Sweep], draws: int) -> None:
    """These are readings and no model, so the truth is what the same files give without noise."""
    sweeps = [sweep for sweep in sweeps if sweep.meta.get("role") not in ("cold", "off")]
    clean = {tuple(result.sweeps): result.parameters for result in run("twoport", sweeps)}
    covered: dict[str, list[bool]] = {"ft": [], "fmax": [], "c11": [], "c12": []}
    for seed in range(draws):
        for result in run("twoport", noisy(sweeps, NOISE, seed)):
            for name, hits in covered.items():
                found, true = result.parameters[name], clean[tuple(result.sweeps)][name]
                if found.stderr and true.value is not None:
                    hits.append(abs(found.value - true.value) < 2 * found.stderr)
    shares = ", ".join(f"{name} {sum(hits)} of {len(hits)}" for name, hits in covered.items())
    print(f"  twoport, within two standard errors: {shares}")


def scaling_study(sweeps: list[Sweep], core: str, laws: Values) -> None:
    [scaling] = run("rf-scaling", sweeps, core=core)
    score("  rf-scaling", [scaling], lambda _: laws)
    print("  fit %       ", "  ".join(f"{what} {100 * error:.2g}" for what, error in scaling.fit.items()))


def left_out_study(sweeps: list[Sweep], core: str) -> None:
    """The subcircuit's error in fT on the devices of each finger width, when it was fitted without them."""
    devices = [sweep for sweep in sweeps if "w_finger" in sweep.meta]
    for width in sorted({sweep.meta["w_finger"] for sweep in devices}):
        others = [sweep for sweep in devices if sweep.meta["w_finger"] != width]
        [result] = run("rf-scaling", sweeps, others.__contains__, core=core)
        checks = {check.what: check.error for check in verify(replace(result, method="rf-scaling"), others, sweeps)}
        error = checks["subcircuit's fT against devices left out of the fit"]
        print(f"  without fingers of {1e6 * width:g} um, their fT is {100 * error:.2g} % off")


def bsim3_study(name: str, wafer: Wafer) -> None:
    sweeps = wafer.measure()
    score(name, run("rf", sweeps), lambda result: {key: wafer.truth(result)[key] for key in ("rg", "rs", "rd")})
    core = card_text(wafer.card | {"vth0": wafer.vt * (1 if wafer.polarity == "n" else -1)}, polarity=wafer.polarity)
    scaling_study(sweeps, core, {law: value for law, value in wafer.laws.items() if law != "cgb_finger"})


def main() -> None:
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    for folder in sys.argv[2:]:
        reference_study(Path(folder), draws)
    if not sys.argv[2:]:
        for name, wafer in CASES.items():
            score(f"The paper's circuit, {name}, {draws} draws", with_noise(wafer.measure(), draws), wafer.truth)
        bsim3_study("BSIM3v3, n channel", Wafer(lumped=False))
        bsim3_study("BSIM3v3, p channel", Wafer(lumped=False, polarity="p", card=CARD | {"u0": 110}))


if __name__ == "__main__":
    main()
