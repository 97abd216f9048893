"""Each direct equation alone, with no later fit to repair it. No simulator is needed.

The admittances are written out here from the circuit diagram, and the laws are worked by hand.
"""

import numpy as np
import pytest

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.twoport.gains import oscillation_frequency, transit_frequency
from mosprobe.extraction.methods.rf import direct
from mosprobe.extraction.methods.rf.cold import channel_law, channel_resistance, resistive_parts
from mosprobe.extraction.methods.rf.steps import paper_substrate
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.family_laws import derived
from mosprobe.extraction.methods.rf_scaling.formula import Formula, spice_value
from mosprobe.extraction.methods.rf_scaling.laws import SYMBOLS, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.wrapper import first_settings, library_text
from mosprobe.models.rf_circuit import four_terminal_y
from mosprobe.simulators.benches import admittances
from mosprobe.simulators.card_text import NGSPICE
from mosprobe.simulators.circuit import Instance
from tests.needs import program

F = np.linspace(0.25e9, 50e9, 200)
JW = 2j * np.pi * F
HOT = {"gm": 0.02, "gds": 1.5e-3, "cgs": 30e-15, "cgd": 9e-15, "ri": 8.0, "rgd": 14.0, "tau": 6e-13}
HOT |= {"cds": 5e-15, "cdb": 16e-15, "rdb": 180.0}
SERIES = {"rg": 4.0, "rs": 3.0, "rd": 5.0}


def two_port(gm, gds, cgs, cgd, ri, rgd, tau, cds, cdb, rdb):
    source, drain = 1 / (ri + 1 / (JW * cgs)), 1 / (rgd + 1 / (JW * cgd))
    current = gm * np.exp(-JW * tau) * source / (JW * cgs)
    output = gds + JW * cds + 1 / (rdb + 1 / (JW * cdb))
    y = np.moveaxis([[source + drain, -drain], [current - drain, output + drain]], -1, 0)
    return np.linalg.inv(np.linalg.inv(y) + np.array([[7.0, 3.0], [3.0, 8.0]]))


@pytest.mark.parametrize("name", HOT)
def test_each_element_is_read_at_every_frequency(name):
    curves = direct.element_curves(F, direct.inner(two_port(**HOT), SERIES), HOT)
    np.testing.assert_allclose(curves[name], HOT[name], rtol=1e-6)


def test_the_output_network_is_guessed_without_knowing_any_of_it():
    """Only some values of ω·Rdb·Cdb at the top of the band are tried, and 1 is among them."""
    elements = HOT | {"rdb": 1 / (abs(JW[-1]) * HOT["cdb"])}
    found = direct.output_elements(F, direct.inner(two_port(**elements), SERIES).output)
    assert found == pytest.approx({name: elements[name] for name in ("gds", "cds", "cdb", "rdb")}, rel=1e-6, abs=0)


def test_the_main_elements_are_the_limits_at_zero_frequency():
    values, _ = direct.main_elements(F, two_port(**HOT), SERIES, {})
    expected = {name: HOT[name] for name in direct.MAIN} | {"cout": 21e-15}
    assert values == pytest.approx(expected, rel=2e-3, abs=0)


def test_the_junction_the_substrate_and_the_overlap_with_the_channel_off():
    body = {"cgb": 0.0, "csb": 0.0, "gmb": 0.0, "rsub": 180.0}
    y = four_terminal_y(HOT | SERIES | body | {"gm": 0.0, "gds": 1e-6, "cds": 0.0, "rgd": 0.0}, F)
    found = {name: item.value for name, item in direct.channel_off(F, y, SERIES)[0].items()}
    assert found == pytest.approx({"cj": 16e-15, "rsub": 180.0, "cov": 9e-15}, rel=5e-3, abs=0)


def test_the_papers_eq_6_is_exact_where_what_it_neglects_is_absent():
    assert paper_substrate(F, 1e-3 + JW * 5e-15, 1e-3).parameters["cds"].value / 5e-15 == pytest.approx(1)
    assert paper_substrate(F, 1e-3 + 1 / (180 + 1 / (JW * 16e-15)), 1e-3).parameters["rdb"].value == pytest.approx(180)


@pytest.mark.parametrize("frequency", [transit_frequency, oscillation_frequency])
def test_the_errors_of_ft_and_fmax_match_their_scatter(frequency):
    rng, near = np.random.default_rng(0), slice(30, 50)
    draws = two_port(**HOT)[near] + 1e-6 * rng.normal(size=(200, 20, 2, 2, 2)) @ [1, 1j]
    found = [frequency(F[near], y, 10e9) for y in draws]
    assert np.mean([item.stderr for item in found]) / np.std([item.value for item in found]) == pytest.approx(
        1, abs=0.2
    )


def test_two_errors_of_fmax_reach_the_truth_even_where_u_is_barely_resolved():
    """Noise in the loss is skewed in fMAX, and the error of a value that came out low must still reach up."""
    rng, y = np.random.default_rng(0), two_port(**HOT)[:80]
    true = oscillation_frequency(F[:80], y, 10e9).value
    found = [oscillation_frequency(F[:80], y + 5e-6 * rng.normal(size=(80, 2, 2)), 10e9) for _ in range(200)]
    shown = [item for item in found if item.value]
    assert 100 < len(shown) < 200
    assert np.mean([abs(item.value - true) < 2 * item.stderr for item in shown]) > 0.93


def test_the_real_parts_of_a_tee_are_its_three_resistances():
    assert resistive_parts(np.linalg.inv([[7.0, 3.0], [3.0, 8.0]])) == pytest.approx(SERIES)


def test_the_channel_resistance_and_the_threshold_that_straightens_it():
    drive = np.array([0.6, 0.9, 1.4, 2.4])
    ohms = channel_resistance({"k": 10.0, "vt": 0.4, "theta": 0.3}, drive)
    assert ohms == pytest.approx([53, 23, 13, 8])
    assert channel_law(drive, ohms) == pytest.approx((0.4, 10.0), rel=0.02)


@pytest.mark.parametrize(("ngcon", "ohms"), [(1, 12.5), (2, 5.0)])
def test_the_gate_resistance_falls_as_ngcon_squared_in_the_law_and_on_the_card(ngcon, ohms):
    """Ten fingers of 30 squares at 10 Ω: 100 Ω each from one end and 25 Ω from both, plus a contact of 25 Ω."""
    laws, size = {"rsh_gate": 10.0, "r_contact": 25.0}, Size(1e-7, 3e-6, 10, ngcon)
    assert elements_at(laws, size)["rg"] == pytest.approx(ohms)
    [line] = [
        line for line in library_text("a", "core", CoreModel("core"), laws, size).splitlines() if line.startswith("Rg ")
    ]
    assert eval(line.partition("{")[2].rstrip("}"), laws | size._asdict()) == pytest.approx(ohms)


def test_every_other_law_by_hand_and_as_the_card_states_it():
    laws = {"l_ref": 1e-7, "rs_w": 1e-4, "rd_w": 2e-4, "rg_w": -2e-5, "rsub_w": 4e-3, "c_overlap": 3e-10, "cj_w": 1e-9}
    laws |= {"cgs_w": 1e-9, "c_area": 1e-2, "cgb_finger": 1e-16, "cgd_w": 4e-10, "cgd_area": -1e-4}
    laws |= {"gm_w": 1000.0, "gm_exp": -0.5, "gds_w": 100.0, "gds_exp": -1.0, "tau_w": 1e-13, "tau_exp": 2.0}
    laws |= {"ri_w": 2e-4, "ri_exp": 1.0, "rgd_w": 4e-4, "rdb_w": 2e-3, "cds_w": 2e-10, "cdb_w": 5e-10}
    size = Size(4e-7, 2e-6, 10)
    expected = {"rg": -1, "rs": 5, "rd": 10, "rsub": 200, "cov": 6e-15, "cj": 20e-15, "cgs": 81e-15, "cgd": 7.4e-15}
    expected |= {"gm": 0.01, "gds": 5e-4, "tau": 1.6e-12, "ri": 40, "rgd": 20, "rdb": 100, "cds": 4e-15, "cdb": 1e-14}
    assert elements_at(laws, size) == pytest.approx(expected, rel=1e-9, abs=0)
    written = {name: eval(spice_value(law)[1:-1], size._asdict()) for name, law in elements_at(laws, SYMBOLS).items()}
    assert written == pytest.approx(expected, rel=1e-9, abs=0)


def test_each_element_of_the_subcircuit_has_its_place_and_its_value():
    settings = {"r_contact": 30.0, "rs_w": 1e-4, "rd_w": 2e-4, "rsub_w": 4e-3, "cfb_finger": 1e-16}
    settings |= {"cfs_w": 1e-10, "cfd_w": 2e-10, "cfo_w": 3e-10, "cjx_w": 4e-10}
    size = Size(1e-7, 2e-6, 10)
    lines = [
        line.split(maxsplit=3)
        for line in library_text("a", "core", CoreModel("core"), settings, size).splitlines()
        if line[0] in "RC"
    ]
    found = {f"{name[0]} {a} {b}": eval(value[1:-1], settings | size._asdict()) for name, a, b, value in lines}
    expected = {"R g gi": 3, "R s si": 5, "R d di": 10, "R b bi": 200, "C gi bi": 1e-15, "C gi si": 2e-15}
    expected |= {"C gi di": 4e-15, "C di si": 6e-15, "C di bi": 8e-15, "C si bi": 8e-15}
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_with_no_off_bias_the_substrate_resistance_keeps_the_hot_loss():
    """At low frequency a capacitor C behind a resistor R loses (ωC)²·R."""
    laws = {"rsh_gate": 8, "r_contact": 30, "rs_w": 1e-4, "rd_w": 1e-4, "cds_w": 2e-10, "cdb_w": 6e-10, "rdb_w": 4e-3}
    settings = first_settings(laws, CoreModel("core"))
    assert settings["cjx_w"] ** 2 * settings["rsub_w"] / (6e-10**2 * 4e-3) == pytest.approx(1)


def test_a_formula_keeps_the_brackets_that_it_needs():
    a, b = Formula("a"), Formula("b")
    assert ((a - (b + 1)) / (a * b) * -2 + 3 * b**-1).text == "(a - (b + 1))/(a*b)*(-2) + 3/b"


def test_w_half_is_the_finger_width_at_which_the_gate_bulk_capacitance_halves_ft():
    laws = {"cgs_w": 1.2e-9, "cgd_w": 4e-10, "cgb_finger": 3.2e-16, "c_area": 8e-3}
    found = derived({name: Parameter.fitted(value, 0.0, "") for name, value in laws.items()}, l_ref=1e-7)
    assert found["w_half"].value == pytest.approx(0.2e-6, rel=1e-9, abs=0)
    assert found["cgs_overlap"].value == pytest.approx(4e-10, rel=1e-9, abs=0)
    size = Size(1e-7, found["w_half"].value, 10)
    assert elements_at(laws, size)["cgs"] + elements_at(laws, size)["cgd"] == pytest.approx(
        2 * 1.6e-9 * 2e-6, rel=1e-9, abs=0
    )


def test_the_circuit_with_a_body_node_is_what_ngspice_makes_of_its_netlist():
    program("ngspice")
    values = {"rg": 4, "rd": 6, "rs": 3, "rsub": 90, "gm": 0.02, "gmb": 0.004, "gds": 0.002, "cds": 5e-15}
    values |= {"cgs": 4e-14, "cgd": 1e-14, "cgb": 3e-15, "cdb": 2e-14, "csb": 3e-14}
    nodes = {"rg": "g gi", "rd": "d di", "rs": "si 0", "rsub": "bi 0"}
    nodes |= {"gm": "di si gi si", "gmb": "di si bi si", "gds": "di si di si"}
    lines = [f"{name} {nodes.get(name) or f'{name[1]}i {name[2]}i'} {value}" for name, value in values.items()]
    library, f = NGSPICE.subcircuit("fet", "dg", lines), np.array([1e9, 5e10])
    [theirs] = admittances(library, [(Instance("fet", pins=("d", "g"), letter="X"), {})], f)
    np.testing.assert_allclose(four_terminal_y(values, f), theirs, rtol=1e-6)
