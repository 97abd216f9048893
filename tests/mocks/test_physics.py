"""What the instruments see of the wafer."""

import numpy as np
import pytest

from mosprobe.mocks.devices import Ambient
from mosprobe.mocks.layout import DEFECTS, DIES, SITE_NAMED, SITES
from mosprobe.mocks.process import Process
from mosprobe.mocks.rf_channel import Channel
from mosprobe.mocks.specimen import Specimen
from mosprobe.models.mosvar import Size, operating_point
from mosprobe.models.network import open_short, y_to_s
from tests.mocks.wire import cv

LED_ON = ("SOURCE1:MODE CC", "SOURCE1:CCURENT:CURRENT 0.05", "OUTPUT1:STATE ON")
VARACTOR = "var_l2400_w4"
ROOM = Ambient(300.15, 0.0, 1.0)


def classical(v):
    """The high-frequency curve of VARACTOR, with its pads and the probe holders."""
    return operating_point(Process().varactor_card(), Size(2.4e-6, 4e-6, 24), v).c_hf + 27.6e-15


def c_min(wires, start=1.5, delay=0.0, *settings):
    """The capacitance at -1.5 V over the classical one."""
    v, c = cv(wires.analyzer, start, -start, -start / 15, f":CVU:DELAY:SWEEP {delay}", *settings)
    return c[v.argmin()] / classical(-1.5)


def amps(wires, vg, vd=0.0, smu=1):
    return float(wires.analyzer.ask("US", f"DV1,0,{vg},1e-3", f"DV2,0,{vd},0.1", f"TI{smu}")[3:])


@pytest.mark.parametrize("source", ["dc2200", "smu", "manual", "microscope"])
def test_any_light_gives_the_classical_curve(station, source):
    wires = station(VARACTOR, "cv", light="none" if source == "microscope" else source)
    {
        "dc2200": lambda: wires.light.send(*LED_ON),
        "smu": lambda: wires.analyzer.ask("US", "DI5,0,0.05,5"),
        "manual": lambda: wires.operator.do("lamp", on=True),
        "microscope": lambda: wires.prober.send("*RCS 1") or wires.prober.ask("vis:switch_light scope,1"),
    }[source]()
    v, c = cv(wires.analyzer, 1.5, -1.5, -0.05, ":CVU:DELAY:SWEEP 0.1")
    assert c / classical(v) == pytest.approx(np.ones(61), rel=1e-3)


def test_in_the_dark_cmin_depends_on_rate_direction_and_device(station):
    fast, slow, crawling = (c_min(station(VARACTOR, "cv"), 1.5, delay) for delay in (0, 5, 900))
    assert fast < 0.93 and fast + 0.02 < slow < 0.99
    assert crawling == pytest.approx(1, abs=1e-3)
    assert c_min(station(VARACTOR, "cv"), -1.5, 5) < slow - 0.01
    assert abs(c_min(station(VARACTOR, "cv", seed=1), 1.5, 5) - slow) > 0.003


def test_heat_shortens_the_lag(station):
    wires = station(cabling="cv", prober="none")
    wires.operator.do("temperature", kelvin=398.15)
    wires.operator.do("contact", die="0,0", device=VARACTOR)
    assert c_min(wires, 1.5, 0.1) == pytest.approx(c_min(wires, 1.5, 900), rel=1e-3)


@pytest.mark.parametrize(("between", "kept"), [(":CVU:MODE 1", True), (":CVU:OUTPUT 0", False)])
def test_a_presoak_leaves_its_charge_while_the_bias_holds(station, between, kept):
    wires = station(VARACTOR, "cv")
    wires.analyzer.ask(":CVU:MODE 0", ":CVU:DCV -1.5")
    wires.light.send(*LED_ON)
    wires.operator.do("wait", seconds=1)
    wires.light.send("OUTPUT1:STATE OFF")
    assert (c_min(wires, -1.5, 0, between) == pytest.approx(1, abs=1e-3)) == kept


def test_the_light_may_go_off_during_the_cvus_own_presoak(station):
    wires = station(VARACTOR, "cv")
    wires.light.send(*LED_ON)
    wires.analyzer.ask(":CVU:MODE 1", ":CVU:MODEL 2", ":CVU:ACZ:RANGE 0", ":CVU:SOAK:DCV -1.5", ":CVU:DELAY:STEP 10")
    wires.analyzer.ask(":CVU:FREQ 1E6", ":CVU:SWEEP:LISTDCV -1.5,1,-1.5", ":CVU:TEST:RUN")
    wires.operator.do("wait", seconds=5)
    wires.light.send("OUTPUT1:STATE OFF")
    wires.operator.do("wait", seconds=6)
    first, _, last = (float(pair.split(";")[0]) for pair in wires.analyzer.ask(":CVU:DATA:Z?").split(",")[:3])
    assert first / classical(-1.5) == pytest.approx(1, abs=1e-3)
    assert last < 0.93 * first


def test_the_capacitor_depletes_deeply_but_the_transistor_inverts(station):
    dark, lit = station("acc_cap", "cv"), station("acc_cap", "cv")
    lit.light.send(*LED_ON)
    assert cv(dark.analyzer, 0, -3, -1)[1][-1] < 0.8 * cv(lit.analyzer, 0, -3, -1)[1][-1]
    accumulated, depleted, inverted = cv(station("nmos_cgg", "cv").analyzer, -3, 3, 3)[1]
    oxide = 3.9 * 8.854e-12 / 7.2e-9 * 1e-8
    assert 0.8 * oxide < inverted < accumulated < oxide and depleted < 0.4 * oxide


def test_light_adds_to_a_transistors_off_current(station):
    wires = station("nmos_l5_w20")
    dark = amps(wires, -0.5, 1, smu=2)
    wires.light.send(*LED_ON)
    assert abs(dark) < 1e-12 < 1e-9 < amps(wires, -0.5, 1, smu=2)


def test_the_wrong_cabling_reads_as_an_open(station):
    assert abs(amps(station(VARACTOR, "cv"), 1.5)) < 1e-12 < 1e-8 < amps(station(VARACTOR, "iv"), 1.5)
    assert cv(station(VARACTOR, "iv").analyzer, 1, 1, 0)[1][0] < 1e-14


def test_defects(station):
    def leakage(die, *biases):
        wires = station("var_l600_w4", die=die)
        return [amps(wires, v) for v in biases][-1]

    healthy = leakage("0,0", 1.5, 0.5)
    assert 1e-10 < healthy < 1e-6
    assert abs(leakage("2,0", 0.5)) < 1e-12
    assert leakage("3,0", 0.5) == pytest.approx(1e-3, rel=1e-3)
    assert leakage("4,0", 0.5) < 1e-6 < 1e-4 < leakage("4,0", 1.5, 0.5)
    assert leakage("0,0", 5, 0.5) > 1e-4
    dirty = station("var_l600_w4", die="5,0")
    assert abs(amps(dirty, 0.5)) < 1e-12
    dirty.operator.do("contact", die="5,0", device="var_l600_w4")
    assert amps(dirty, 0.5) > healthy / 5


def test_the_wafer_map():
    assert len(DIES) == 113 and all(die in DIES and device in SITE_NAMED for die, device in DEFECTS)
    oxide = np.array([Process.of(die, 0).oxide for die in DIES])
    assert 0.004 < oxide.std() < 0.01
    assert Process.of("0,0", 5) == Process() and Process.of("1,0", 0) != Process.of("1,0", 1)


def test_noise_follows_the_seed_and_not_the_order_of_messages(station):
    first, second, other = (station("nmos_cgg", "cv", seed=seed).analyzer for seed in (3, 3, 4))
    cv(second, 0, 1, 0.1)
    curves = [cv(analyzer, -1, 1, 0.1)[1] for analyzer in (first, second, other)]
    assert np.array_equal(curves[0], curves[1]) and not np.array_equal(curves[0], curves[2])


@pytest.mark.parametrize("temperature", [233.15, 473.15])
def test_every_device_conserves_current_and_stays_finite_under_abuse(temperature):
    v = np.random.default_rng(0).uniform(-1, 1, (4, 60)) * np.repeat([0.5, 3, 210], 20)
    for site in SITES:
        specimen, ambient = Specimen("1,2", site, 0, None), ROOM._replace(temperature=temperature, light=1.0)
        currents = specimen.currents(v, np.zeros(60), ambient)
        assert np.all(np.abs(currents.sum(axis=0)) <= 1e-12 * np.abs(currents).max(axis=0)), site.name
        y = specimen.admittance(v[0], v[1], np.array(1e6), np.zeros(60), np.zeros(60), ambient)
        assert np.isfinite(y).all(), site.name


def test_rf_gain_at_low_frequency_is_the_slope_of_the_dc_current():
    f = np.array([1e7])

    def s(name):
        specimen = Specimen("0,0", SITE_NAMED[name], 0, None)
        return y_to_s(specimen.admittance(np.array(0.8), np.array(1.2), f, np.zeros(1), np.zeros(1), ROOM))

    y = open_short(s("rf_l130_w2x16"), s("rf_open"), s("rf_short"))[0]
    v = np.array([[0.799, 0.801, 0.8, 0.8], [1.2, 1.2, 1.199, 1.201], [0] * 4, [0] * 4])
    drain = Specimen("0,0", SITE_NAMED["rf_l130_w2x16"], 0, None).currents(v, np.zeros(4), ROOM)[1]
    assert y[1].real == pytest.approx(np.diff(drain)[::2] / 0.002, rel=1e-3)


def test_the_rf_channel_is_a_reciprocal_rc_line_that_holds_the_oxides_charge():
    """At Vds = 0 the gate sees C·tanh(γ/2)/(γ/2), with γ² = jωR·n·C, behind which the body's share waits as well."""
    laws, l, w = Process().rf_laws(300.15), 0.5e-6, 10e-6
    f = np.array([1e6, 3e9, 3e10])
    y = Channel(laws, l, w).admittance(np.array([[1.2], [0], [0], [0]]) * np.ones(3), f)
    np.testing.assert_allclose(y, y.swapaxes(0, 1), atol=1e-9)
    assert np.abs(y.sum(axis=0)).max() < 1e-12
    capacitance = -2 * y[0, 1] / (2j * np.pi * f)
    assert capacitance[0].real / (laws.cox * l * w) == pytest.approx(0.95, abs=0.02)
    half = np.sqrt(2j * np.pi * f * laws.slope_factor * capacitance[0] / y[1, 1, 0].real) / 2
    np.testing.assert_allclose(capacitance / capacitance[0], np.tanh(half) / half, rtol=0.03)
