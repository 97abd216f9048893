"""How close `rf` and `rf-scaling` come to known circuits, and whether their standard errors are honest.

Run from a checkout, with ngspice installed: python -m benchmarks.rf_accuracy [DRAWS]
"""

import sys

import numpy as np

from tests.extraction.methods.rf.wafer import CARD, Wafer, card_text, errors, noisy, run

CASES = {
    "to 40 GHz": Wafer(theta=0.4),
    "to 20 GHz": Wafer(theta=0.4, sweep="lin 40 0.5G 20G"),
    "to 6 GHz": Wafer(theta=0.4, sweep="lin 30 0.2G 6G"),
    "12 points": Wafer(theta=0.4, sweep="lin 12 1G 45G"),
}


def noise_study(name: str, wafer: Wafer, draws: int) -> None:
    """The rms relative error of each element, and the rms of error over standard error, which should be near 1."""
    sweeps, found = wafer.measure(), {}
    for seed in range(draws):
        for result in run("rf", noisy(sweeps, 1e-3, seed)):
            truth = wafer.truth(result)
            for element, error in errors(result, truth).items():
                score = error * truth[element] / result.parameters[element].stderr
                found.setdefault(element, []).append((error, score))
    print(f"The paper's circuit, S noise 1e-3, {name}, {draws} draws")
    for element, rows in found.items():
        error, score = np.sqrt(np.mean(np.square(rows), axis=0))
        print(f"  {element:4} {100 * error:7.2f} % rms   error/stderr {score:.2f}   {len(rows)} values")


def bsim3_study(name: str, wafer: Wafer) -> None:
    sweeps, worst = wafer.measure(), {}
    for result in run("rf", sweeps):
        truth = {element: wafer.truth(result)[element] for element in ("rg", "rs", "rd")}
        for element, error in errors(result, truth).items():
            worst[element] = max(worst.get(element, 0.0), error, key=abs)
    core = card_text(wafer.card | {"vth0": wafer.vt * (1 if wafer.polarity == "n" else -1)}, polarity=wafer.polarity)
    [scaling] = run("rf-scaling", sweeps, core=core)
    laws = {law: value for law, value in wafer.laws.items() if law != "cgb_finger"}
    print(f"BSIM3v3, no noise, {name}")
    print("  worst", "  ".join(f"{element} {100 * error:+.1f} %" for element, error in worst.items()))
    print("  laws ", "  ".join(f"{law} {100 * error:+.1f} %" for law, error in errors(scaling, laws).items()))
    print("  fit  ", "  ".join(f"{what} {100 * error:.2f} %" for what, error in scaling.fit.items()))


def main() -> None:
    for name, wafer in CASES.items():
        noise_study(name, wafer, int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    bsim3_study("n channel", Wafer(lumped=False))
    bsim3_study("p channel", Wafer(lumped=False, polarity="p", card=CARD | {"u0": 110}))


if __name__ == "__main__":
    main()
