"""Gate capacitance, gate current and the junctions against ngspice's."""

import numpy as np
import pytest

from mosprobe.models.bsim import BSIM3, BSIM4, at_size
from mosprobe.models.bsim.charge import gate_capacitances
from mosprobe.models.bsim.junction import junction_capacitance, junction_current, spelt
from mosprobe.models.bsim.tunnelling import gate_currents
from mosprobe.simulators.benches import QUASI_STATIC, admittances, currents
from mosprobe.simulators.card_text import NGSPICE
from mosprobe.simulators.circuit import EXACT, Instance
from tests.models.bsim.test_current import BUSY, HEADS, OWN
from tests.needs import program

CHARGE = {"CF": 1.3e-10, "LCF": 2e-18, "CGSL": 2.4e-10, "CGDL": 2.4e-10, "NOFF": 1.7, "LNOFF": 4e-8, "VOFFCV": -0.06}
CHARGE |= {"ACDE": 0.7, "MOIN": 11, "DLC": 2.2e-8, "DWC": 1e-8, "CGSO": 0, "CGDO": 0, "CGBO": 0}
OWN_CHARGE = {
    BSIM4: {"CAPMOD": 2, "CKAPPAS": 1.4, "CKAPPAD": 1.4, "LPHIN": -1e-8},
    BSIM3: {"CAPMOD": 3, "CKAPPA": 1.4},
}
TUNNELLING = {"IGCMOD": 2, "TOXE": 2.2e-9, "TOXREF": 2.2e-9, "NIGC": 1.6, "PIGCD": 2.5, "VFBSDOFF": -0.2}
TUNNELLING |= {"AIGC": 0.009, "BIGC": 1.2e-3, "CIGC": 0.06, "DLCIG": 1.5e-8, "DLCIGD": 1.5e-8}
TUNNELLING |= {f"{name}{side}": x for name, x in (("AIG", 0.008), ("BIG", 9e-4), ("CIG", 0.1)) for side in "SD"}
JUNCTION = {"CJS": 9e-4, "MJS": 0.35, "PBS": 0.65, "CJSWS": 7e-11, "MJSWS": 0.2, "PBSWS": 0.5}
JUNCTION |= {"JSS": 3e-7, "JSWS": 5e-13, "NJS": 1.08, "XTIS": 2.2}
WARMING = {"TNOM": 21, "TCJ": 9e-4, "TPB": 1.4e-3, "TCJSW": 5e-4, "TPBSW": 8e-4}
TRAPS = {"JTSS": 2e-4, "JTSSWS": 3e-10, "NJTS": 70, "NJTSSW": 45, "XTSS": 0.3, "XTSSWS": 0.6}

both_versions = pytest.mark.parametrize("version", [BSIM4, BSIM3], ids=lambda version: version.name)
both_channels = pytest.mark.parametrize(("sign", "temperature"), [(1, 398.15), (-1, 233.15)])


def busy(version, sign, *extras):
    card = BUSY | OWN[version]
    for extra in extras:
        card |= extra
    card |= {name: sign * value for name, value in card.items() if name.endswith("VTH0")}
    program("ngspice")
    settings = {key.lower(): value for key, value in {**version.switches, **card}.items()}
    return card, NGSPICE.model("m", "nmos" if sign > 0 else "pmos", HEADS[version] | settings)


@both_versions
@both_channels
def test_cgg_and_cgc_are_ngspices(version, sign, temperature):
    card, text = busy(version, sign, CHARGE, OWN_CHARGE[version])
    vgs, vbs = (v.ravel() for v in np.meshgrid(np.linspace(-1.8, 1.8, 16), [0.2, 0.0, -1.0]))
    instance = Instance("m", {"l": 2e-7, "w": 2e-6}, ("c", "g", "c", "b"))
    biases = [(instance, {"g": g, "b": b}) for g, b in zip(sign * vgs, sign * vbs, strict=True)]
    y = admittances(text, biases, [QUASI_STATIC], temperature, ["g"], ["g", "c"])
    ours = gate_capacitances(version, at_size(version, card, 2e-7, 2e-6, temperature, sign), vgs, vbs)
    np.testing.assert_allclose(ours, np.abs(y.imag[:, 0, :, 0].T) / (2 * np.pi * QUASI_STATIC), rtol=1e-5)


@both_channels
def test_the_gate_current_is_ngspices(sign, temperature):
    card, text = busy(BSIM4, sign, TUNNELLING)
    vgs, vds, vbs = (v.ravel() for v in np.meshgrid(np.linspace(-1.2, 1.5, 10), [0.05, 0.6, 1.3], [0.0, -1.0]))
    bench = [(Instance("m", {"l": 3e-7, "w": 5e-6}), {"g": sign * vgs, "d": sign * vds, "b": sign * vbs})]
    ours = gate_currents(at_size(BSIM4, card, 3e-7, 5e-6, temperature, sign), vgs, vds, vbs, sign)
    np.testing.assert_allclose(sum(ours), sign * currents(text, bench, temperature, EXACT)[0]["g"], rtol=1e-6)


@both_versions
@both_channels
def test_a_junction_is_ngspices(version, sign, temperature):
    junction = {spelt(version, name): value for name, value in JUNCTION.items()}
    card, text = busy(version, sign, junction, WARMING, TRAPS if version is BSIM4 else {})
    # The source, with the drain's junction shorted to the body.
    instance = Instance("m", {"l": 1e-6, "w": 3e-7, "as": 1e-8, "ps": 2e-2}, ("0", "0", "s", "0"))
    v = np.array([-3.0, -1.0, -0.2, 0.1, 0.25])
    y = admittances(text, [(instance, {"s": -sign * x}) for x in v], [QUASI_STATIC], temperature, ["s"])
    ours = junction_capacitance(version, card, 1e-8, 2e-2, v, temperature)
    np.testing.assert_allclose(ours, y.imag.ravel() / (2 * np.pi * QUASI_STATIC), rtol=1e-4)
    # BSIM3v3 gives a drain of no size a leak of its own, so it gets a small one.
    tied = Instance("m", {**instance.parameters, "ad": 1e-20, "pd": 1e-12}, ("s", "0", "s", "b"))
    theirs = sign * currents(text, [(tied, {"b": sign * v})], temperature, EXACT)[0]["b"]
    np.testing.assert_allclose(junction_current(version, card, 1e-8, 2e-2, v, temperature), theirs, 1e-4, 1e-22)
