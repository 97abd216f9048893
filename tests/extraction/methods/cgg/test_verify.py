from dataclasses import replace

import numpy as np
import pytest

from mosprobe.extraction.cards import model_name
from mosprobe.extraction.methods.cgg.record import CggRecord
from mosprobe.extraction.methods.cgg.verify import verify
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.simulators.benches import capacitances
from mosprobe.simulators.circuit import Circuit, Instance, pulse
from tests.extraction.cv_sweeps import off, run, sweep_of
from tests.models.tcad import tcad_case
from tests.needs import program


@pytest.fixture(scope="module")
def pmos():
    """The result for a device simulator's curve with a stray added, and that sweep."""
    program("ngspice")
    _, v, c = tcad_case("pmos_3nm")
    sweep = sweep_of(v[::3], c[::3] + 3e-4, temperature=300.0)
    return replace(run("cgg", sweep, cstray="3p"), method="cgg"), sweep


def test_the_cards_are_the_model_and_only_another_device_fails(pmos):
    result, sweep = pmos
    other = replace(sweep, columns={"v": sweep["v"], "c": 1.15 * sweep["c"]})
    checks = verify(result, [other], [])
    assert [check.what for check in checks if not check.passed] == ["Cgg against the measurement, rms"]
    assert sorted(check.error for check in checks)[-2] < 1e-4


@pytest.mark.parametrize("name", ["nmos_2nm", "nmos_7nm_qox"])
def test_one_calibration_predicts_a_device_simulator_on_other_stacks(name):
    program("ngspice")
    _, v, c = tcad_case("nmos_4nm")
    result = replace(run("cgg", sweep_of(v[::4], c[::4], temperature=300.0)), method="cgg")
    stack, v, c = tcad_case(name)
    physical = {"area": 1e-10, "tox": stack.tox, "nch": stack.nbody, "ngate": stack.ngate, "vfb": stack.vfb}
    instance = Instance(model_name(result), physical, ("g", "0", "0"), "X")
    (farads,) = capacitances(card_text(result), [instance], v[::15], 300.0)
    assert np.sqrt(np.mean((farads / 1e-10 / c[::15] - 1) ** 2)) < 0.025


def test_the_channel_gives_back_its_charge_under_hard_switching_at_default_tolerances(pmos):
    result, _ = pmos
    circuit = Circuit(card_text(result), options={})
    circuit.source("in", wave=pulse(2, -2.5, 1e-10, 1e-7, 1e-9))
    circuit.add("R", "in", "g", 10.0)
    circuit.place(Instance(model_name(result), letter="X"), "g", "sum", "0")
    circuit.add("C", "sum", "0", 1e-7)
    circuit.add("R", "sum", "0", 1e9)
    plot = circuit.transient(5e-10, 5e-7)
    on, back = np.interp([450e-9, 500e-9], plot["time"], plot["v(sum)"]) * 1e-7
    record = CggRecord.of(result)
    assert off(-on, record.area * record.regional.charges(np.array(-2.5)).channel) < 5e-3
    assert abs(back) < 2e-3 * abs(on)
