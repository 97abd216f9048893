"""Each method's model in NumPy against its own card in a circuit simulator, at sizes and biases nobody measured."""

import numpy as np
import pytest

import mosprobe
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.registry import METHODS, get_method
from mosprobe.models.mosvar import Size
from mosprobe.simulators.benches import admittances, capacitances, currents
from mosprobe.simulators.circuit import EXACT, Instance
from mosprobe.simulators.vacask import standard_model
from tests.needs import program

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
V, F = np.array([-0.93, -0.21, 0.37, 0.88]), np.array([2e9, 17e9])


def carded(demo, method):
    program("ngspice")
    result = next(item for item in mosprobe.Database(demo.db).results(method) if item.model)
    return result, mosprobe.card(result), model_name(result)


def same(ours, theirs, share=2e-3):
    np.testing.assert_allclose(ours, np.reshape(theirs, ours.shape), rtol=share)


def test_every_method_with_a_card_can_be_evaluated():
    assert [name for name in METHODS if get_method(name).cards and not get_method(name).evaluate] == []


def test_mosvar(demo):
    program("vacask")
    result, card, name = carded(demo, "mosvar")
    with standard_model() as vacask:
        i, y = vacask.run(card, name, [Size(0.8e-6, 3e-6, 6, 2)], V, F[:1], 330.0)
    found = result.evaluate(v=V, l="0.8u", w="9u", fingers=3, m=2, ngcon=2, f=F[0], temperature=330)
    same(found["g"] + 2j * np.pi * F[0] * found["c"], y)
    same(found["i"], i)


def test_varactor(demo):
    result, card, name = carded(demo, "varactor")
    device = Instance(name, {"l": 0.8e-6, "w": 3e-6, "m": 6}, ("g", "0"), "X")
    found = result.evaluate(v=V, l="0.8u", w="9u", fingers=3, m=2, f=F[0])
    y = admittances(card, [(device, {"g": v}) for v in V], F[:1], driven=["g"])
    same(found["c"], y.imag / (2 * np.pi * F[0]))
    same(found["g"], y.real)


@pytest.mark.parametrize(
    ("method", "more", "units"), [("level3", {}, 2), ("bsim4", {"fingers": 3, "w": 21e-6, "temperature": 350}, 6)]
)
def test_transistors(demo, method, more, units):
    result, card, name = carded(demo, method)
    device = Instance(name, {"l": 1.7e-6, "w": 7e-6, "m": units})
    kelvin = more.get("temperature") or result.model["temperature"]
    (simulated,) = currents(card, [(device, {"g": V + 2.5, "d": 1.3, "b": -0.4})], kelvin, EXACT)
    at = {"vg": V + 2.7, "vd": 1.5, "vs": 0.2, "vb": -0.2, "l": 1.7e-6, "w": 7e-6, "m": 2} | more
    same(result.evaluate(**at)["id"], simulated["d"])


def test_bsim_charge(demo):
    result, card, name = carded(demo, "bsim4")
    device = Instance(name, {"l": 1.7e-6, "w": 7e-6, "m": 2}, ("0", "g", "0", "0"))
    cgg = result.evaluate(vg=V, vd=[[0.0], [0.1]], l=1.7e-6, w=7e-6, m=2, temperature=300)["cgg"]
    same(cgg[0], capacitances(card, [device], V, 300.0))
    assert np.isnan(cgg[1]).all()


@pytest.mark.parametrize("method", ["cgg", "accumulation", "bsim3-cv"])
def test_capacitors(demo, method):
    result, card, name = carded(demo, method)
    device = {
        "cgg": Instance(name, pins=("g", "0", "0"), letter="X"),
        "accumulation": Instance(name, pins=("g", "0"), letter="X"),
        "bsim3-cv": Instance(name, {"l": 30e-6, "w": 50e-6}, ("0", "g", "0", "0")),
    }[method]
    v = np.linspace(*result.model["range"], 7) * (1.5 if method == "bsim3-cv" else 1)  # where ngspice may stop short
    simulated = capacitances(card, [device], v, result.model.get("temperature", 300.15))
    same(result.evaluate(v=v, area=result.model.get("area", 1.5e-9))["c"], simulated)


@pytest.mark.parametrize(
    ("method", "suffix", "instance", "size"),
    [
        ("rf", "", {}, {}),
        ("rf-scaling", "_ss", {"l": 1.5e-7, "wf": 3e-6, "nf": 20}, {"l": 1.5e-7, "w": 30e-6, "fingers": 10, "m": 2}),
    ],
)
def test_small_signal_circuits(demo, method, suffix, instance, size):
    result, card, name = carded(demo, method)
    y = admittances(card, [(Instance(name + suffix, instance, ("d", "g", "0"), "X"), {})], F)
    same(result.evaluate(f=F, **size)["y"], y)
