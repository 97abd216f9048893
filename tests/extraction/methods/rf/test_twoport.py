from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Sweep
from mosprobe.models.network import matrix, pi, to_columns, y_to_s
from tests.extraction.methods.rf.wafer import edited, run, says

F = np.linspace(1e9, 40e9, 40)
JW = 2j * np.pi * F


def sweep_of(y, **fixed):
    return Sweep({"f": F, **to_columns(y_to_s(y))}, fixed, {"device": "a"}, id=1)


def unilateral(g_in=1.0):
    """20 mS, 50 fF behind 5 Ω, and 1 mS out: fT is gm/(2πC), and fMAX is fT/(2√(R·gds))."""
    charge = JW * 50e-15 / (1 + JW * 50e-15 * 5 * g_in)
    return matrix(charge, 0.0, 20e-3 * charge / (JW * 50e-15), 1e-3)


@pytest.mark.parametrize("settings", [{}, {"f": "23.4GHz"}])
def test_ft_and_fmax_of_a_textbook_transistor(settings):
    [result] = run("twoport", [sweep_of(unilateral())], **settings)
    ft = 20e-3 / (2 * np.pi * 50e-15)
    assert result.parameters["ft"].value == pytest.approx(ft)
    assert result.parameters["fmax"].value == pytest.approx(ft / (2 * np.sqrt(5e-3)))
    assert result.conditions["f"] == (23.4e9 if settings else 10e9)
    assert says(result, "raw")


def test_fmax_is_undetermined_where_u_is_negative():
    [result] = run("twoport", [sweep_of(unilateral(-1.0))])
    assert result.parameters["ft"].status == "fitted"
    assert "negative" in result.parameters["fmax"].note
    assert result.parameters["fmax"].value is None


def test_a_passive_device_has_capacitances_and_no_ft():
    y = pi(JW * 10e-15, JW * 30e-15, JW * 100e-15)
    [two], [one] = run("twoport", [sweep_of(y, v=1.0)]), run("twoport", [sweep_of(y[:, :1, :1], v=1.0)])
    found = [two.parameters[name].value * 1e15 for name in ("c11", "c12", "c22", "c1", "c2")]
    assert found == pytest.approx([110, 100, 130, 10, 30])
    assert one.parameters["c11"].value * 1e15 == pytest.approx(110)
    assert [result.parameters[name].value for result in (one, two) for name in ("ft", "fmax")] == [None] * 4


def test_the_spot_frequency_is_never_moved_silently():
    low = edited(sweep_of(unilateral()), slice(6))
    assert says(run("twoport", [low])[0], "taken at 6 GHz")
    with pytest.raises(InputError, match="outside the de-embedded band"):
        run("twoport", [low], f="30GHz")


def test_every_bias_has_its_own_result_and_the_first_has_the_plots_over_bias(measured):
    results = run("twoport", [*measured[:9], replace(measured[8], id=99)])
    assert len({tuple(result.conditions.items()) for result in results}) == 8
    assert [any(step.name == "Over bias" for step in result.steps) for result in results] == [True] + [False] * 7


def test_two_imported_sets_with_the_same_device_names_have_their_own_conditions(measured):
    sweeps = [
        replace(edited(sweep, dummies=name, family=None), id=sweep.id + offset, source=f"{name}/{sweep.id}.s2p")
        for name, offset in (("one", 0), ("two", 100))
        for sweep in measured[:3]
    ]
    assert [result.conditions["dummies"] for result in run("twoport", sweeps)] == ["one", "two"]
