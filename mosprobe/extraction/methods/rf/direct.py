"""The inner elements read straight from Y, frequency by frequency, as in the paper's eqs. 1 to 6."""

from collections.abc import Mapping

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.pads import plateau, within
from mosprobe.models.network import add_series
from mosprobe.models.rf_circuit import INNER, Branches, series_z

# Where capacitances and gains are read: above the noise, and below most of what the circuit leaves out.
LOW_BAND = (1e9, 10e9)


def inner(y: Array, series: Mapping[str, float]) -> Branches:
    """The branches that remain once the series resistances are removed."""
    return Branches.of(add_series(y, -series_z(series)))


@np.errstate(all="ignore")
def curves(f: Array, branches: Branches, known: Mapping[str, float]) -> dict[str, Array]:
    """Each element at every frequency.

    The output branch has four elements and gives two numbers a frequency, so each of its pairs is read with the
    other pair at its `known` value.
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
    """Each curve's median: low in the band for gains and gate capacitances, high for what is noise down there.

    gds is read below 1 GHz if the band reaches there, and otherwise includes some of the substrate's loss.
    """
    found = curves(f, branches, output_elements(f, branches.output)) | {"gds": branches.output.real}
    low, high = (max(LOW_BAND[0], f[0]), max(LOW_BAND[1], 2 * f[0])), (f[-1] / 2, f[-1])
    bands = dict.fromkeys(INNER, high) | dict.fromkeys(("gm", "gds", "cgs", "cgd"), low)
    if np.sum(f <= LOW_BAND[0]) >= 3:
        bands["gds"] = (f[0], LOW_BAND[0])
    return {name: plateau(f, np.nan_to_num(found[name]), unit, bands[name]) for name, unit in INNER.items()}


def output_elements(f: Array, output: Array) -> dict[str, float]:
    """gds, Cds, Cdb and Rdb. For a given product Rdb·Cdb the branch is linear in the rest, so that is searched."""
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


@np.errstate(all="ignore")
def paper_substrate(f: Array, output: Array, gds: float) -> dict[str, Parameter]:
    """The paper's eq. 6, on the top fifth of the band. It neglects Cds in Rdb, and Cdb in Cds."""
    top = (0.8 * f[-1], f[-1])
    inside = within(f, top)
    slope = np.polyfit(f[inside] / f[-1], output[inside].imag, 1)[0] / (2 * np.pi * f[-1])
    rdb = plateau(f, np.nan_to_num((1 / (output - gds)).real), "ohm", top)
    return {"rdb": rdb, "cds": Parameter.fitted(slope, None, "F")}
