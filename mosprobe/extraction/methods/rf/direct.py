"""Elements read straight from Y: at each frequency, as in the paper's eqs. 1 to 6, and in the limit ω = 0."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.bands import FEWEST_FOR_LIMIT, FEWEST_IN_BAND, plateau, zero_frequency
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum
from mosprobe.models.network import add_series
from mosprobe.models.rf_circuit import INNER, Branches, series_z

# The elements that show at low frequency. The others show only at high.
MAIN = ("gm", "gds", "cgs", "cgd")
# A value counts as measured if it lies this many standard errors above zero.
CLEAR_OF_ZERO = 2.0
# Hz. Where capacitances and gains are read: above the noise, and below most of what the circuit leaves out.
LOW_BAND = (1e9, 10e9)
# Hz. Below this the leakage of a channel that is off swamps the substrate's loss.
SUBSTRATE_LOSS_FROM = 2e9
# A band that ends lower keeps all above this share of its top.
SUBSTRATE_LOSS_SHARE = 0.25
# The leakage is subtracted if it is this many standard errors above zero.
CLEAR_LEAKAGE = 3.0
# The share of the output capacitance that typically runs straight from drain to source, and not through the substrate.
TYPICAL_CDS = 0.12
_NUDGE = 1e-4  # Ω


def inner(y: Array, series: Mapping[str, float]) -> Branches:
    """The branches that remain once the series resistances are removed."""
    return Branches.of(add_series(y, -series_z(series)))


@np.errstate(all="ignore")
def element_curves(f: Array, branches: Branches, known: Mapping[str, float]) -> dict[str, Array]:
    """Each inner element at every frequency, in SI units.

    1/Ygs = Ri + 1/(jωCgs), and likewise for the drain; gm·exp(−jωτ) = Ym·(1 + jωRiCgs). The output branch has four
    elements and gives two numbers a frequency, so each of its pairs is read with the other at its `known` value.
    """
    omega = 2 * np.pi * f
    source, drain = 1 / branches.gate_source, 1 / branches.gate_drain
    gain = branches.transfer * source / (1j * source.imag)
    direct = branches.output - 1j * omega * known["cdb"] / (1 + 1j * omega * known["rdb"] * known["cdb"])
    body = 1 / (branches.output - known["gds"] - 1j * omega * known["cds"])
    return {
        "gm": np.abs(gain),
        "gds": direct.real,
        "cgs": -1 / (omega * source.imag),
        "cgd": -1 / (omega * drain.imag),
        "ri": source.real,
        "rgd": drain.real,
        "tau": -np.unwrap(np.angle(gain)) / omega,
        "cds": direct.imag / omega,
        "cdb": -1 / (omega * body.imag),
        "rdb": body.real,
    }


def read_elements(f: Array, branches: Branches) -> dict[str, Parameter]:
    """Each curve's median: low in the band for the main four, and in its upper half for the rest.

    gds is read below 1 GHz if the band reaches there, and otherwise includes some of the substrate's loss.
    """
    found = element_curves(f, branches, output_elements(f, branches.output)) | {"gds": branches.output.real}
    low, high = (max(LOW_BAND[0], f[0]), max(LOW_BAND[1], 2 * f[0])), (f[-1] / 2, f[-1])
    bands = dict.fromkeys(INNER, high) | dict.fromkeys(MAIN, low)
    if shows_dc_conductance(f):
        bands["gds"] = (f[0], LOW_BAND[0])
    return {name: plateau(f, np.nan_to_num(found[name]), unit, bands[name]) for name, unit in INNER.items()}


def shows_dc_conductance(f: Array) -> bool:
    return bool(np.sum(f <= LOW_BAND[0]) >= FEWEST_IN_BAND)


def output_elements(f: Array, output: Array) -> dict[str, float]:
    """A first guess at gds, Cds, Cdb and Rdb. Given ω·Rdb·Cdb the branch is linear in the rest, so that is scanned."""
    ju = 1j * f / f[-1]
    products = np.geomspace(0.1, 10, 25)
    terms = np.stack(np.broadcast_arrays(1.0, ju, ju / (1 + ju * products[:, None])), axis=-1)
    design, target = np.concatenate([terms.real, terms.imag], axis=1), np.concatenate([output.real, output.imag])
    transposed = design.swapaxes(1, 2)
    solutions = np.linalg.pinv(transposed @ design) @ (transposed @ target)[..., None]
    best = np.argmin(np.sum(((design @ solutions)[..., 0] - target) ** 2, axis=1))
    gds, bds, bdb = map(float, solutions[best, :, 0])
    top = 2 * np.pi * f[-1]
    return {"gds": gds, "cds": bds / top, "cdb": bdb / top, "rdb": products[best] / bdb if bdb else 0.0}


def low_frequency_curves(f: Array, y: Array, series: Mapping[str, float]) -> dict[str, Array]:
    """What tends to gm, gds, Cgs, Cgd and the whole output capacitance as ω → 0, behind the series resistances."""
    branches, omega = inner(y, series), 2 * np.pi * f
    return {
        "gm": np.abs(branches.transfer),
        "gds": branches.output.real,
        "cgs": branches.gate_source.imag / omega,
        "cgd": branches.gate_drain.imag / omega,
        "cout": branches.output.imag / omega,
    }


def main_elements(
    f: Array, y: Array, series: Mapping[str, float], series_errors: Mapping[str, ErrorBudget]
) -> tuple[dict[str, float], dict[str, ErrorBudget]]:
    """The limits of `low_frequency_curves`, and their errors with those of the series resistances carried in."""
    nudged = [low_frequency_curves(f, y, {**series, held: series[held] + _NUDGE}) for held in series_errors]
    values, errors = {}, {}
    for name, curve in low_frequency_curves(f, y, series).items():
        # Noise is even in Y, so in a capacitance it falls as 1/ω.
        limit = zero_frequency(f, curve, np.ones(len(f)) if name in ("gm", "gds") else f)
        slopes = [limit.gain @ (curves[name] - curve) / _NUDGE for curves in nudged]
        values[name], errors[name] = limit.value, weighted_sum([limit.error, *series_errors.values()], [1, *slopes])
    return values, errors


def channel_off(f: Array, y: Array, series: Mapping[str, float]) -> tuple[dict[str, Parameter], dict[str, ErrorBudget]]:
    """The drain junction, the substrate resistance and the gate-drain overlap, where no body effect can mimic them.

    They are the ω = 0 limits of Im Yo/ω (`cj`, F), Re Y22/(ω·cj)² (`rsub`, Ω) and Im Ygd/ω (`cov`, F).
    Their error budgets come second.
    """
    branches, omega = inner(y, series), 2 * np.pi * f
    junction, overlap = (zero_frequency(f, own.imag / omega, f) for own in (branches.output, branches.gate_drain))
    # Y22, since Yo also holds the gate's coupling to the body.
    loss = (branches.output + branches.gate_drain).real
    # From the lowest quarter of the band, since higher up the substrate's loss is a thousand times larger.
    low = slice(max(FEWEST_FOR_LIMIT, len(f) // 4))
    leakage = zero_frequency(f[low], loss[low], np.ones(len(f[low])))
    if leakage.value > CLEAR_LEAKAGE * leakage.error.stderr:
        loss = loss - leakage.value
    high = f >= min(SUBSTRATE_LOSS_FROM, SUBSTRATE_LOSS_SHARE * f[-1])
    # The smooth ω·cj in place of Im Yo keeps noise out of the divisor.
    substrate = zero_frequency(f[high], (loss / (omega * junction.value) ** 2)[high], f[high] ** 2)
    # The body's current does not pass through Rs, which was taken off all the same.
    substrate = replace(substrate, value=substrate.value + series.get("rs", 0.0))
    found, errors = {}, {}
    for name, unit, limit, bias, share in (
        ("cj", "F", junction, "includes any Cds", TYPICAL_CDS),
        ("rsub", "ohm", substrate, "low if there is any Cds", 2 * TYPICAL_CDS),
        ("cov", "F", overlap, "", 0.0),
    ):
        errors[name] = limit.error + ErrorBudget({"cds": share * limit.value})
        read = Parameter.fitted(limit.value, errors[name].stderr, unit).biased(bias)
        found[name] = if_above_zero(read, limit.error.stderr, "It is lost in the noise. Measure a wider device.")
    return found, errors


def if_above_zero(found: Parameter, noise: float, needs: str) -> Parameter:
    """The value if it stands clear of this noise. Otherwise it is undetermined, and fills any {} in `needs`."""
    return (
        found
        if (found.value or 0.0) > CLEAR_OF_ZERO * noise
        else Parameter.undetermined(found.unit, needs.format(found))
    )


def misread(found: Parameter, share: float, bias: str) -> Parameter:
    """The value with a known bias beside it, and an error that covers a bias of this share."""
    if found.value is None:
        return found
    return replace(found, stderr=float(np.hypot(found.stderr or 0.0, share * found.value))).biased(bias)
