import pytest

from mosprobe.core.errors import SimulatorError
from mosprobe.extraction.fitting import NO_STAGE
from mosprobe.simulators.ngspice import SETTING
from tests.extraction.cv_sweeps import NMOS, WIDE, off, run, sweep_of
from tests.models.tcad import tcad_case
from tests.needs import program


@pytest.mark.parametrize("name", ["nmos_4nm", "nmos_7nm_qox", "pmos_3nm"])
def test_fits_a_device_simulators_curve(name):
    program("ngspice")
    stack, v, c = tcad_case(name)
    result = run("bsim3-cv", sweep_of(v, c, area=1.0))
    assert result.fit["c_rms"] < 0.02
    assert result.model["channel"] == name[0]
    assert off(result.parameters["TOX"].value, stack.tox) < 0.1


def test_a_high_frequency_curve_is_fitted_up_to_threshold():
    program("ngspice")
    result = run("bsim3-cv", sweep_of(WIDE, NMOS.capacitance(WIDE, "high-frequency")), ACDE="0.5")
    assert result.fit["c_rms"] < 0.02
    assert "beyond threshold" in result.left_out[0].reason
    assert [result.parameters[name].status for name in ("NGATE", "ACDE")] == ["undetermined", "fixed"]
    assert "NGATE" not in result.model["values"]


def test_only_the_chosen_stages_are_fitted():
    program("ngspice")
    found = run(
        "bsim3-cv", sweep_of(WIDE[::4], NMOS.capacitance(WIDE[::4])), stages="TOX,NCH+VTH0", TOX="4.3n.."
    ).parameters
    assert [name for name, item in found.items() if item.status == "fitted"] == ["TOX", "NCH", "VTH0"]
    assert (found["TOX"].value, found["NOFF"].note) == (4.3e-9, NO_STAGE)


def test_a_short_gate_s_card_is_doubted_however_well_it_fits():
    program("ngspice")
    result = run("bsim3-cv", sweep_of(WIDE, NMOS.capacitance(WIDE) + 1.5e-3, l=0.5e-6))
    assert result.fit["c_rms"] < 0.03 and result.verdict == "doubtful" and "edges" in result.reasons[0]
    assert "not the physical one" in result.parameters["TOX"].bias


def test_without_ngspice_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setenv(SETTING, "no-such-program")
    with pytest.raises(SimulatorError, match="Install"):
        run("bsim3-cv", sweep_of(WIDE, NMOS.capacitance(WIDE)))
