"""Do the MOSVAR error bars mean what they say? Seeded draws of noisy C(V) on nine devices, each extracted in full.

Run as `python -m benchmarks.mosvar_coverage [DRAWS]`. It fails if a 95 % interval covers under 90 % or over 99 %.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

from mosprobe.core.units import format_quantity
from mosprobe.models.mosvar import PARAMETERS, Size
from tests.extraction.methods.mosvar.wafer import CROSS, GEOMETRY, N_WELL, P_WELL, cv, extract, noisy

NAMES = (*GEOMETRY, "TOXO")
BIASES = np.linspace(-1.5, 1.5, 121)
SHORT = [Size(l * 1e-6, 3e-6, 45) for l in (0.1, 0.15, 0.2, 0.35, 0.5)] + [
    Size(2e-7, w * 1e-6, 45) for w in (1, 2, 5, 8)
]
# The card, its sizes, and each device's own gain error. Every case has 0.5 % noise on each point.
CASES = {
    "N-well": (N_WELL, CROSS, 0.0),
    "P-well, short devices": (P_WELL, SHORT, 0.0),
    "N-well, 0.5 % device scatter": (N_WELL, CROSS, 0.005),
}


def study(card: dict[str, float], sizes: list[Size], per_device: float, draws: int) -> dict[str, tuple[float, ...]]:
    """For each parameter: the share of intervals that cover the truth, the rms error, and the worst."""
    exact = [cv(card, size, v=BIASES) for size in sizes]
    errors, stderrs = np.zeros((2, draws, len(NAMES)))
    for seed in range(draws):
        found = extract(noisy(exact, np.random.default_rng(seed), "c", 0.005, per_device)).parameters
        # An undetermined parameter counts as a miss, with the card's 0 for its value.
        errors[seed] = [(found[name].value or 0.0) - card[name] for name in NAMES]
        stderrs[seed] = [found[name].stderr or 0.0 for name in NAMES]
    covered = np.mean(np.abs(errors) <= 1.96 * stderrs, axis=0)
    rows = zip(covered, np.sqrt(np.mean(errors**2, axis=0)), np.abs(errors).max(axis=0), strict=True)
    return dict(zip(NAMES, rows, strict=True))


def main() -> int:
    draws, passed = int(sys.argv[1]) if len(sys.argv) > 1 else 200, True
    for title, (card, sizes, per_device) in CASES.items():
        print(f"{title}, {draws} draws\n  {'':6}{'covered':>9}{'rms error':>18}{'worst':>18}")
        with threadpool_limits(1):
            rows = study(card, sizes, per_device, draws)
        for name, (covered, *sizes_of_error) in rows.items():
            shown = "".join(
                f"{format_quantity(float(f'{size:.2g}'), PARAMETERS[name].unit):>18}" for size in sizes_of_error
            )
            print(f"  {name:6}{100 * covered:7.1f} %{shown}", flush=True)
            passed &= bool(0.90 <= covered <= 0.99)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
