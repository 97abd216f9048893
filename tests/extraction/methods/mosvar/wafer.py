"""Sweeps of made-up varactor families, with the faults of real ones."""

from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.methods.mosvar import METHOD
from mosprobe.extraction.options import parse_options
from mosprobe.models.mosvar import Size, operating_point
from mosprobe.models.network import Pads, pi, to_columns, y_to_s
from tests.needs import ROOT

REFERENCE = ROOT / "tests" / "data" / "mosvar"
GEOMETRY = ("DLQ", "DWQ", "CFRL", "CFRW")
N_WELL = {
    **{"TYPE": -1, "TYPEP": -1, "TR": 27.0, "TOXO": 2.6e-9, "VFBO": -0.12, "NSUBO": 3.3e23, "NPO": 1.4e26},
    **{"DLQ": -22e-9, "DWQ": 38e-9, "CFRL": 0.13e-9, "CFRW": 0.31e-9},
    **{"RSHG": 8.0, "RPV": 1.5e-11, "REND": 1.5e-4, "RSHS": 700.0, "UAC": 0.03, "UACRED": 0.2},
    **{"SWIGATE": 1, "LOV": 1e-8, "NOVO": 2.5e25, "IGINVLW": 4e4, "IGOVW": 7e4, "GCOO": 0.4, "GC2O": 0.7, "GC3O": 0.02},
}
P_WELL = N_WELL | {
    **{"TYPE": 1, "TYPEP": 1, "TOXO": 1.9e-9, "VFBO": 0.14, "NSUBO": 7e23, "IGINVLW": 0.0, "IGOVW": 0.0},
    **{"IGCHVLW": 5e5, "IGOVHVW": 9e5, "GCOHVO": 0.7, "GC2HVO": 0.85, "GC3HVO": -0.2},
}
LENGTHS = [Size(l * 1e-6, 3e-6, 20) for l in (0.13, 0.25, 0.5, 1, 2)]
WIDTHS = [Size(0.5e-6, w * 1e-6, 20) for w in (1, 2, 3, 5, 8)]
CROSS = [*LENGTHS, *(size for size in WIDTHS if size not in LENGTHS)]
BIASES = np.linspace(-1.5, 1.5, 61)
PADS = Pads(c1=18e-15, c2=22e-15, c12=2e-15, r1=1.2, l1=35e-12, r2=1.0, l2=30e-12, r3=0.2, l3=6e-12)


def name_of(size):
    return f"L{size.l * 1e6:.3g}_W{size.w * 1e6:.3g}"


def metadata(size, **more):
    return {"device": name_of(size), "l": size.l, "w": size.w, "m": size.m, "temperature": 300.15} | more


def cv(card, size, f=1e6, v=BIASES, inversion=None, **meta):
    meta = metadata(size, **({"light": "lit"} | meta))
    y = operating_point(card, size, v, meta["temperature"], inversion).admittance(f)
    return Sweep({"v": v, "c": y.imag / (2 * np.pi * f), "g": y.real}, {"f": f}, meta)


def iv(card, size, v=BIASES, **meta):
    meta = metadata(size, **meta)
    return Sweep({"v": v, "i": operating_point(card, size, v, meta["temperature"]).current}, meta=meta)


def s_parameters(card, sizes, biases, f, rng=None, noise=0.0):
    """The devices' sweeps inside PADS, with a capacitance from the well to the substrate; and the two dummies."""

    def sweep(y, fixed, meta):
        s = y_to_s(y)
        s = s + noise * (rng.normal(size=s.shape) + 1j * rng.normal(size=s.shape)) if noise else s
        return Sweep({"f": f, **to_columns(s)}, fixed, meta)

    sweeps = []
    for size in sizes:
        across = operating_point(card, size, biases[:, None]).admittance(f)
        for v, y in zip(biases, across, strict=True):
            embedded = PADS.embed(pi(0 * f, 2j * np.pi * f * 12e-15, y), f)
            sweeps.append(sweep(embedded, {"v": float(v)}, metadata(size, light="lit")))
    return sweeps, [sweep(PADS.y_open(f), {}, {"role": "open"}), sweep(PADS.y_short(f), {}, {"role": "short"})]


def changed(sweep, **columns):
    return replace(sweep, columns={**sweep.columns, **columns})


def noisy(sweeps, rng, column, per_point=0.0, per_device=0.0, floor=0.0):
    gains = {sweep.device: 1 + per_device * rng.normal() for sweep in sweeps}

    def disturbed(sweep):
        relative, absolute = rng.normal(size=(2, len(sweep)))
        return sweep[column] * gains[sweep.device] * (1 + per_point * relative) + floor * absolute

    return [changed(sweep, **{column: disturbed(sweep)}) if column in sweep else sweep for sweep in sweeps]


def numbered(sweeps, first=1):
    return [replace(sweep, id=number) for number, sweep in enumerate(sweeps, first)]


def extract(sweeps, support=(), **settings):
    options = parse_options(METHOD.options, {name: str(value) for name, value in settings.items()})
    (group,) = METHOD.split(numbered(sweeps), options)
    (result,) = METHOD.run(group, numbered(support, 1000), options)
    return result


def random_card(rng):
    """Either well, oxides from 1.4 to 12 nm; a third graded, and leaky if thinner than 3 nm."""
    well = int(rng.choice([-1, 1]))

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    card = {"TYPE": well, "TYPEP": well, "TR": 27.0, "TOXO": between(1.4e-9, rng.choice([3e-9, 12e-9]))}
    card |= {"VFBO": well * rng.uniform(-0.1, 0.3), "NSUBO": between(5e22, 2e24), "NPO": between(5e25, 4e26)}
    card |= {"DLQ": rng.uniform(-40e-9, 15e-9), "DWQ": rng.uniform(-80e-9, 80e-9)}
    card |= {"CFRL": between(4e-11, 2e-10), "CFRW": between(1.5e-10, 4.5e-10)}
    card |= {"RSHG": between(4, 15), "RPV": between(4e-12, 3e-11), "REND": between(8e-5, 3e-4)}
    card |= {"RSHS": between(400, 2000), "UAC": between(0.01, 0.05), "UACRED": rng.uniform(0.05, 0.4)}
    if rng.random() < 1 / 3:
        card |= {"MNSUBO": rng.uniform(1.5, 4), "DNSUBO": between(0.5, 3), "NSLPO": rng.uniform(0.1, 0.2)}
        card |= {"VNSUBO": well * rng.uniform(0, 0.6)}
    if card["TOXO"] < 3e-9:
        names = (
            ("IGINVLW", "IGOVW", "GCOO", "GC2O", "GC3O")
            if well < 0
            else ("IGCHVLW", "IGOVHVW", "GCOHVO", "GC2HVO", "GC3HVO")
        )
        channel = between(5e3, 1e5) * (1 if well < 0 else 20)
        values = channel, channel * between(0.5, 4), rng.uniform(-1, 1.5), rng.uniform(0.4, 1), rng.uniform(-0.3, 0.15)
        card |= {"SWIGATE": 1, "LOV": 1e-8, "NOVO": between(8e24, 8e25), **dict(zip(names, values, strict=True))}
    return card


def random_sizes(rng):
    """Two series that share a device, a full matrix, or sizes that share neither length nor width."""
    shortest, m = rng.uniform(0.1, 0.35), int(rng.integers(5, 60))
    lengths, widths = np.geomspace(shortest, shortest * rng.uniform(6, 16), 5), np.geomspace(1, rng.uniform(5, 10), 5)
    layout = rng.choice(["cross", "matrix", "scattered"])
    if layout == "cross":
        pairs = [(l, widths[2]) for l in lengths] + [(lengths[2], w) for w in np.delete(widths, 2)]
    elif layout == "matrix":
        pairs = [(l, w) for l in lengths[::2] for w in widths[::2]]
    else:
        pairs = zip(np.geomspace(lengths[0], lengths[-1], 8), rng.permutation(np.geomspace(1, 8, 8)), strict=True)
    return [Size(round(l, 3) * 1e-6, round(w, 2) * 1e-6, m) for l, w in pairs]


def assert_recovered(result, card, names, rel):
    for name in names:
        assert abs(result.parameters[name].value / card[name] - 1) < rel, f"{name} = {result.parameters[name]}"


def assert_covered(result, card, names, sigmas=3):
    for name in names:
        found = result.parameters[name]
        assert abs(found.value - card[name]) < sigmas * found.stderr, f"{name} = {found}"


def undetermined(result, names=GEOMETRY):
    return [name for name in names if result.parameters[name].status == "undetermined"]


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def reasons(result, sweep):
    return " ".join(item.reason for item in result.left_out if item.sweep == sweep)
