"""The simulated capacitor with traps, against a finite-volume solution and against the closed form without traps."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.mocks import trap_capacitor
from mosprobe.mocks.devices import Ambient
from mosprobe.mocks.layout import SITE_NAMED
from mosprobe.mocks.process import Process
from mosprobe.models.mos_capacitor import MosCapacitor

DARK = Ambient(300.0, 0.0, 1.0)


@pytest.fixture
def capacitor(monkeypatch):
    """`capacitor(side, **constants)` is the device with other values."""

    def build(side, **constants):
        for name, value in constants.items():
            monkeypatch.setattr(trap_capacitor, name, value)
        monkeypatch.setattr(trap_capacitor, "silicon", trap_capacitor.Silicon)
        site = SITE_NAMED["mos_cap"]
        return trap_capacitor.TrapCapacitor(replace(site, meta=site.meta | {"l": side, "w": side}), Process())

    return build


def admittance(device, v, f, inversion):
    return device.admittance(v, 0 * v, f, inversion, DARK)[:, 0, 0]


def test_its_traps_and_resistance_give_an_independent_solvers_c_and_g(shared, capacitor):
    device = capacitor(1e-7**0.5, TOX=12e-9, DOPING=3e22, FIXED_CHARGE=1.5e-4, SERIES_OHMS=12.0, DIT=3e15, SCATTER=2.0)
    v, f, c, g = np.loadtxt(shared / "data-moscap" / "c_traps.csv", delimiter=",", skiprows=1, unpack=True)
    y = admittance(device, v, f, device.equilibrium(v, 300.0))
    assert np.sqrt(np.mean(np.abs(y / (g + 2j * np.pi * f * c) - 1) ** 2)) < 1.5e-3


def test_without_traps_it_is_the_ideal_capacitor_settled_or_in_deep_depletion(capacitor):
    device, v = capacitor(1.0, DIT=0.0, SERIES_OHMS=0.0), np.linspace(-4, 4, 81)
    stack = MosCapacitor(10e-9, 5e22, 1e34, trap_capacitor.silicon(Process(), 300.0).gate_voltage(0), temperature=300.0)
    for response, inversion in (("high-frequency", device.equilibrium(v, 300.0)), ("deep-depletion", 0 * v)):
        c = admittance(device, v, np.array(1.0), inversion).imag / (2 * np.pi)
        np.testing.assert_allclose(c, stack.capacitance(v, response), rtol=1e-4)


def test_its_tunnelling_is_an_independent_solvers(shared, capacitor):
    device = capacitor(1e-4, TOX=8e-9, DOPING=1e23, FIXED_CHARGE=0.0, DIT=0.0, GATE_BARRIER=3.15)
    v, i = np.loadtxt(shared / "data-moscap" / "h_leakage.csv", delimiter=",", skiprows=1, unpack=True)
    v, i = (column[(v < -7.2) & (v > -10.6)] for column in (v, i))
    ratio = device.currents(np.array([v, 0 * v, 0 * v, 0 * v]), DARK)[0] / i
    assert abs(ratio.mean() - 1) < 0.005
