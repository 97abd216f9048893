"""The drain current against ngspice's, and its taped derivatives against differences."""

import numpy as np
import pytest

from mosprobe.models.bsim import BSIM3, BSIM4, Sized, at_size, drain_current
from mosprobe.models.bsim.current import operating_point
from mosprobe.models.tape import with_derivatives
from mosprobe.simulators.benches import currents
from mosprobe.simulators.card_text import NGSPICE
from mosprobe.simulators.circuit import EXACT, Instance
from tests.needs import program

NEEDED = {"VTH0": 0.45, "K1": 0.5, "K2": -0.02, "U0": 0.035}
# Every term acts, and has a value that no other shares.
BUSY = {
    **NEEDED,
    **{"TNOM": 21, "LINT": 1e-8, "LL": 1e-15, "LW": -2e-15, "LWL": 1e-22, "WINT": -2e-8, "WL": 2e-15, "WW": 1e-15},
    **{"WWL": -2e-22, "LVTH0": 4e-9, "WVTH0": -3e-9, "PVTH0": 2e-16, "LU0": -5e-10, "WVSAT": 2e-3, "PRDSW": 1e-12},
    **{"DWG": 4e-9, "DWB": 6e-9, "K3": 3, "K3B": -1.5, "W0": 4e-7, "DVT0": 1.3, "DVT1": 0.4, "DVT2": -0.05},
    **{"DVT0W": 0.3, "DVT1W": 2e6, "DVT2W": 0.04, "ETA0": 0.05, "ETAB": -0.02, "DSUB": 0.45, "VOFF": -0.11},
    **{"NFACTOR": 1.4, "CIT": 2e-4, "CDSC": 1e-3, "CDSCB": 3e-4, "CDSCD": 6e-4, "NGATE": 8e19, "XJ": 1.1e-7},
    **{"UA": 4e-10, "UB": 1.2e-18, "UC": 5e-11, "A0": 1.2, "AGS": 0.3, "KETA": 0.03, "B0": 8e-8, "B1": 2e-7},
    **{"VSAT": 1.1e5, "A2": 0.8, "DELTA": 0.02, "RDSW": 240, "PRWG": 0.2, "PRWB": 0.1, "WR": 0.9, "PCLM": 0.7},
    **{"PDIBLC1": 0.2, "PDIBLC2": 0.003, "PDIBLCB": 0.12, "DROUT": 0.6, "PVAG": 0.5, "PSCBE1": 1e8, "PSCBE2": 2e-7},
    **{"KT1": -0.25, "KT1L": 3e-9, "KT2": -0.03, "UTE": -1.2, "UA1": 8e-10, "UB1": -9e-19, "UC1": 2e-11, "AT": 2e4},
    **{"PRT": 30, "TOXM": 3.2e-9},
}
OWN = {
    BSIM3: {"TOX": 3.5e-9, "NCH": 4e17, "LNCH": 2e10, "NLX": 9e-8},
    BSIM4: {
        **{"TOXE": 3.5e-9, "TOXP": 2.9e-9, "NDEP": 4e17, "LNDEP": 2e10, "LPE0": 9e-8, "LPEB": 2e-8, "PHIN": 0.03},
        **{"DVTP0": 7e-8, "DVTP1": 0.6, "DVTP4": 1.7, "DVTP5": 0.01, "VOFFL": -2e-9, "MINV": 0.4, "UD": 3e16},
        **{"UP": 0.25, "LP": 4e-7, "RDSWMIN": 20, "FPROUT": 60, "PDITS": 0.06, "PDITSD": 0.35, "PDITSL": 2e5},
        **{"UD1": 1e16, "TVOFF": 2e-3, "TNFACTOR": 0.5, "TETA0": 0.015, "NSD": 2e20, "DWJ": 5e-9},
    },
}
INTO_THE_LIMITERS = {"DVT2": 0.5, "KETA": 0.7, "ETAB": 0.1, "PDIBLCB": 0.8, "PVAG": -4, "UA": -3e-9, "UB": 1e-19}
INTO_THE_LIMITERS |= {"AGS": 8, "DWG": 1.5e-7, "PRWB": -2.5, "K2": -0.2, "NFACTOR": 0.05, "CIT": -9e-3}
HEADS = {BSIM4: {"level": 54, "version": "4.8.1", "jss": 1e-20}, BSIM3: {"level": 8, "version": "3.3.0", "js": 1e-20}}
GRID = np.meshgrid(np.linspace(-0.2, 1.8, 9), [-0.1, 0.05, 0.3, 0.9, 1.8], [0.2, 0.0, -0.7, -1.8])
VGS, VDS, VBS = (v.ravel() for v in GRID)


@pytest.mark.parametrize("version", [BSIM4, BSIM3], ids=lambda version: version.name)
@pytest.mark.parametrize(
    ("kind", "sign", "l", "w", "temperature"),
    [
        ("defaults", 1, 1e-6, 5e-6, 300.15),
        ("busy", 1, 1.5e-7, 3e-7, 398.15),
        ("busy", -1, 1.3e-7, 1e-5, 233.15),
        ("busy", 1, 1e-5, 1e-6, 294.15),
        ("limited", 1, 4e-7, 3e-7, 350.0),
    ],
)
def test_agrees_with_ngspice(version, kind, sign, l, w, temperature):
    program("ngspice")
    card = NEEDED if kind == "defaults" else BUSY | OWN[version] | (INTO_THE_LIMITERS if kind == "limited" else {})
    card = {name: sign * value if name.endswith("VTH0") else value for name, value in card.items()}
    text = NGSPICE.model("dut", "nmos" if sign > 0 else "pmos", HEADS[version] | version.switches | card)
    instance = Instance("dut", {"l": l, "w": w, "ad": 1e-12, "as": 1e-12})
    bias = {"g": sign * VGS, "d": sign * VDS, "b": sign * VBS}
    (theirs,) = currents(text, [(instance, bias)], temperature, EXACT)
    ours = drain_current(version, card, l, w, bias["g"], bias["d"], bias["b"], temperature, sign)
    assert np.abs(ours).max() > 1e-6
    np.testing.assert_allclose(ours, theirs["d"], rtol=1e-6, atol=1e-16)  # ngspice rounds off at 1e-17 A


@pytest.mark.parametrize("version", [BSIM4, BSIM3], ids=lambda version: version.name)
@pytest.mark.parametrize("extra", [{}, INTO_THE_LIMITERS], ids=["busy", "limited"])
def test_taped_derivatives_match_differences(version, extra):
    values = vars(at_size(version, BUSY | OWN[version] | extra, 2e-7, 4e-7, 350.0))
    forward = (VDS > 0) & (VBS != 0)  # BSIM3v3 has a kink at Vbs = 0

    def current(values):
        return operating_point(version, Sized(**values), VGS[forward], VDS[forward], VBS[forward]).current

    amperes, derivatives = with_derivatives(current, values)
    assert len(derivatives) > 40
    for name, value in values.items():
        up, down = (current(values | {name: value * (1 + step)}) for step in (1e-6, -1e-6))
        taped = derivatives.get(name, 0.0) * value / amperes
        np.testing.assert_allclose(taped, (up - down) / 2e-6 / amperes, rtol=1e-4, atol=1e-4, err_msg=name)


def test_a_large_batch_gives_what_its_cards_give_alone():
    card, thresholds = BUSY | OWN[BSIM4], np.linspace(0.2, 0.7, 400)
    batch = drain_current(BSIM4, card | {"VTH0": thresholds[:, None]}, 2e-7, 1e-6, VGS, VDS, VBS, 300.0)
    for row in (0, 200, 399):
        alone = drain_current(BSIM4, card | {"VTH0": thresholds[row]}, 2e-7, 1e-6, VGS, VDS, VBS, 300.0)
        np.testing.assert_allclose(batch[row], alone, rtol=1e-9)
