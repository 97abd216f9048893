"""What is no varactor, what the curves do not determine, and C at one frequency."""

import numpy as np
import pandas as pd
import pytest

import mosprobe
from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.methods.mosvar.probe_resistance import without_probe_resistance
from mosprobe.extraction.methods.mosvar.reading import read
from mosprobe.models.mosvar import Size, operating_point
from tests.extraction.methods.mosvar.wafer import (
    BIASES,
    GEOMETRY,
    LENGTHS,
    N_WELL,
    changed,
    cv,
    extract,
    numbered,
    s_parameters,
    warned,
)


def test_a_metal_capacitor_does_not_crowd_out_a_mos_capacitor():
    metal = Sweep({"v": BIASES, "c": 2e-12 + 1e-16 * BIASES}, meta={"family": "mim", "area": 1e-9})
    result = extract([metal, cv(N_WELL, LENGTHS[-1], structure="capacitor")], DNSUBO=0, TAU=0.1)
    assert result.sweeps == [2]
    with pytest.raises(ExtractionError, match="no MOS capacitor"):
        extract([metal])


def test_ihp_capacitors_give_no_doping_that_they_do_not_show(shared):
    db = mosprobe.read(sorted((shared / "data-foundry" / "ihp-sg13g2").glob("*/*c_oxide*")))
    with pytest.warns(UserWarning, match="every reading is zero"):
        (result,) = db.extract("mosvar", set={"TAU": 0.1})
    assert (result.verdict, result.parameters["TYPEP"].value) == ("doubtful", -1)
    assert not any("CFRW=free" in warning for warning in result.warnings)
    (result,) = db.extract("mosvar", {"polarity": "n"}, set={"gate": "p", "TAU": 0.1})
    assert (result.verdict, result.parameters["NSUBO"].status) == ("doubtful", "undetermined")
    assert "NSUBO is undetermined. The card has one of many" in mosprobe.card(result)


def test_c_is_taken_at_one_frequency_on_request():
    f, v = np.array([1e8, 4.8e8, 5e8, 5.2e8, 2e9, 2e10]), BIASES[::6]
    sweeps, dummies = s_parameters(N_WELL, LENGTHS[:1], v, f)
    sweeps, dummies = numbered([*sweeps, cv(N_WELL, LENGTHS[0])]), numbered(dummies, 1000)
    reading = read(sweeps, dummies, "open-short", 5e8)
    (curve,) = reading.curves
    true = operating_point(N_WELL, LENGTHS[0], v).admittance(5e8).imag / (2 * np.pi * 5e8)
    np.testing.assert_allclose(curve.y, true, rtol=1e-6)
    assert [item.reason for item in reading.left_out] == ["not measured at 500 MHz"]
    with pytest.raises(ExtractionError, match="nearest is 20 GHz"):
        read(sweeps, dummies, "open-short", 4e10)


def test_the_probes_resistance_is_taken_out_of_a_meters_curve():
    def behind_probes(sweep):
        y = 1 / (1 / (sweep["g"] + 2j * np.pi * 1e6 * sweep["c"]) + 400.0)
        return changed(sweep, c=y.imag / (2 * np.pi * 1e6), g=y.real)

    card = N_WELL | {"SWIGATE": 0}
    sweeps = [behind_probes(cv(card, Size(5e-6, 1e-5, 400)))]
    given = {name: card[name] for name in GEOMETRY} | {"DNSUBO": 0, "TAU": 0.1}
    result = extract(sweeps, **given)
    assert result.parameters["TOXO"].value == pytest.approx(card["TOXO"], rel=0.002)
    assert warned(result, "400 Ω from")
    assert extract(sweeps, rs=0, **given).parameters["TOXO"].value > 1.1 * card["TOXO"]


def test_tunnelling_is_not_taken_for_the_probes_resistance(shared):
    table = pd.read_csv(shared / "data-mosvar" / "extraction" / "p65" / "cv.csv").query("f == 1e6")
    columns = [{name: own[name].to_numpy() for name in "vcg"} for _, own in table.groupby("device")]
    sweeps = [Sweep(own, {"f": 1e6}, {"area": 1e-11, "device": f"d{k}"}) for k, own in enumerate(columns)]
    for curve in read(numbered(sweeps), [], "none").curves:
        assert without_probe_resistance([curve], None, leaks=True) == ([curve], [], [])


@pytest.mark.parametrize(("taken", "other"), [("varactor", "capacitor"), ("capacitor", "transistor")])
def test_a_die_gives_one_structure_and_the_user_is_told_of_the_rest(taken, other):
    """One result means that `--card FILE` writes that very file, which scripts rely on."""
    sweeps = [cv(N_WELL, LENGTHS[-1], v=BIASES[::3], family=name, structure=name) for name in (other, taken)]
    with pytest.warns(UserWarning, match=rf"passed over 1 sweep of {other} \({other}\)"):
        (result,) = mosprobe.Measurements(sweeps).extract("varactor")
    assert result.conditions["family"] == taken


def test_curves_without_quantum_confinement_name_qmc_and_the_oxide_s_error_covers_it(shared):
    data = mosprobe.read(shared / "data-moscap" / "b_series.csv", set={"area": 1e-7, "temperature": "300K"})
    (result,) = data.extract("mosvar", set={"TAU": 0.1})
    oxide = result.parameters["TOXO"]
    assert warned(result, "QMC=0") and abs(oxide.value - 10e-9) < 2 * oxide.stderr
