"""Each direct equation alone, since the last fit would repair a wrong one while the user still sees its value."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.methods.mosvar.crossings import cross, crossing_step, per_area
from mosprobe.extraction.methods.mosvar.figures import quality
from mosprobe.extraction.methods.mosvar.leakage import split_current
from mosprobe.extraction.methods.mosvar.reading import read
from mosprobe.extraction.methods.mosvar.selection import loss_curves, plainest
from mosprobe.extraction.methods.mosvar.shape import first_guess
from mosprobe.models.mosvar import Size, complete, operating_point
from tests.extraction.methods.mosvar.wafer import CROSS, GEOMETRY, REFERENCE, metadata, numbered

V = np.linspace(-1.5, 1.5, 31)
SHAPE = {"DLQ": -30e-9, "DWQ": 200e-9, "CFRL": 1e-10, "CFRW": 3e-10, "LOV": 1e-8}
# F/m²: a curve that is no model's.
INTRINSIC = 0.007 + 0.005 * np.tanh(6 * V)


def curves_of(columns, sizes=CROSS, **fixed):
    return read(
        numbered([Sweep({"v": V, **columns(size)}, fixed, metadata(size)) for size in sizes]), [], "none"
    ).curves


def capacitance(size):
    l, w, m, _ = size
    return {"c": m * (INTRINSIC * (l - 30e-9) * (w + 200e-9) + 6e-10 * w + 2e-10 * l)}


def crossed(curves):
    return cross(curves, -1, {})


def test_the_lines_cross_at_the_offsets_and_give_the_fringe():
    curves = curves_of(capacitance)
    crossing = crossed(curves)
    assert [crossing.values[name] / SHAPE[name] for name in GEOMETRY] == pytest.approx([1] * 4, rel=1e-6)
    assert per_area(SHAPE, curves[0], curves[0].y) == pytest.approx(INTRINSIC)


def test_eqs_6_and_8_divide_each_crossings_height_by_twice_the_effective_size():
    printed = crossing_step(crossed(curves_of(capacitance))).parameters
    assert printed["CFRW_as_printed"].value * 1e10 == pytest.approx((3 * 3.0 + 1 * 0.03) / 3.2, rel=1e-5)
    assert printed["CFRL_as_printed"].value * 1e10 == pytest.approx((1 * 0.5 - 3 * 0.2) / 0.47, rel=1e-5)


@pytest.mark.parametrize("sizes", [CROSS, [Size(0.13e-6, 1e-6, 20), Size(2e-6, 5e-6, 4)]])
def test_eqs_12_and_13_part_the_channels_current_from_the_overlaps(sizes):
    channel, overlap = 40 * np.sinh(V), 300 * V

    def current(size):
        return {"i": size.m * (size.w + 200e-9) * (channel * (size.l - 30e-9) + 2e-8 * overlap)}

    split = split_current(SHAPE, [curve.without(V == 0, "zero") for curve in curves_of(current, sizes)])
    assert split.channel == pytest.approx(channel[V != 0])
    assert split.overlap == pytest.approx(overlap[V != 0])
    assert split.share_short[-1] == pytest.approx(9e-6 / (9e-6 + 40 * math.sinh(1.5) * 1e-7))


def test_the_overlaps_share_of_the_standard_models_current():
    folder = REFERENCE / "extraction" / "n130"
    card = json.loads((folder / "truth.json").read_text(encoding="utf-8"))["card"]
    table = pd.read_csv(folder / "ig.csv").query("w == 3e-6")
    curves = curves_of(lambda size: {"i": table["i"][np.isclose(table["l"], size.l, atol=0)].to_numpy()}, CROSS[:5:4])
    split = split_current(card, [curve.without(np.abs(V) < 0.5, "weak") for curve in curves])
    point = operating_point(card, split.short.size, split.v)
    assert split.share_short == pytest.approx(point.overlap_current / point.current, abs=2e-3)


def test_the_first_guess_follows_the_depletion_approximation():
    guess = first_guess(crossed(curves_of(capacitance)), complete({}), 300.0)
    # Cmax = 12 mF/m² is 2.88 nm of oxide, and with Cmin = 2 mF/m² the depletion layer alone has 2.4 mF/m².
    assert guess["TOXO"] * 1e9 == pytest.approx(2.88 - 0.5, abs=0.01)
    assert guess["NSUBO"] == pytest.approx(2 * 0.9 * 2.4e-3**2 / (1.602e-19 * 1.045e-10), rel=1e-3)
    # The Debye length of 5.2 nm puts flat band at 7.5 mF/m², which the curve passes between 0 and 0.1 V.
    assert guess["VFBO"] == pytest.approx(0.1)


def test_a_capacitor_behind_a_resistor_gives_its_q_and_its_own_capacitance():
    c, omega = 1e-10 * INTRINSIC, 2 * np.pi * 5e9
    y = 1 / (8.0 + 1 / (1j * omega * c))
    (curve,) = curves_of(lambda size: {"c": y.imag / omega, "g": y.real}, CROSS[:1], f=5e9)
    (loss,), _ = loss_curves([curve], {}, leakage_modelled=False)
    assert quality(loss) == pytest.approx(1 / (omega * c * 8.0))
    assert plainest([curve])[0].y / c == pytest.approx(np.ones(len(V)))


def test_leakage_seen_at_a_low_frequency_comes_off_the_loss():
    (slow,) = curves_of(lambda size: capacitance(size) | {"g": 1e-6 * np.cosh(V)}, CROSS[:1], f=1e6)
    (loss,), _ = loss_curves([slow, replace(slow, f=5e8, other=slow.other + 3e-6)], {}, leakage_modelled=False)
    assert loss.y == pytest.approx(np.full(len(V), 3e-6))
