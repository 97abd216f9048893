"""The two models' defaults, as ngspice has them. A parameter left off a card is not zero: K3 is 80, and DVT0 is 2.2.

Units are SI, except doping in cm⁻³, RDSW in Ω·µm and TNOM in °C. VTH0, K1, K2 and U0 have no default here, because a
simulator would derive them from the doping and the polarity: a card must give them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

# The models' own constants, which differ from today's in the sixth digit.
CHARGE = 1.60219e-19
BOLTZMANN_OVER_CHARGE = 8.617087e-5
EPS_SI = 1.03594e-10


@dataclass(frozen=True, eq=False)
class Version:
    """`oxide`, `doping` and `pocket` are its names for these parameters. The equations assume its `switches`.

    They also assume the defaults of every other switch, and no series resistor, impact ionisation or GIDL.
    """

    name: str
    oxide: str
    doping: str
    pocket: str
    eps_ox: float
    switches: Mapping[str, float]
    defaults: Mapping[str, float]

    @property
    def names(self) -> list[str]:
        """All parameters of the drain current."""
        return [*self.defaults, "VTH0", "K1", "K2", "U0", "DSUB"]

    def __reduce__(self) -> str:
        """The equations tell the two apart by identity, so another process must get its own and not a copy."""
        return "BSIM4" if self is BSIM4 else "BSIM3"


_COMMON = {
    **dict.fromkeys(("LINT", "LL", "LW", "LWL", "WINT", "WL", "WW", "WWL", "DWG", "DWB"), 0.0),
    **dict.fromkeys(("K3B", "DVT0W", "CIT", "CDSCB", "CDSCD", "NGATE", "AGS", "B0", "B1", "PRWB"), 0.0),
    **dict.fromkeys(("PDIBLCB", "PVAG", "KT1L", "PRT"), 0.0),
    **{"K3": 80.0, "W0": 2.5e-6, "DVT0": 2.2, "DVT1": 0.53, "DVT2": -0.032, "DVT1W": 5.3e6, "DVT2W": -0.032},
    **{"ETA0": 0.08, "ETAB": -0.07, "VOFF": -0.08, "NFACTOR": 1.0, "CDSC": 2.4e-4, "XJ": 1.5e-7},
    **{"UC": -4.65e-11, "A0": 1.0, "KETA": -0.047, "VSAT": 8e4, "A2": 1.0, "DELTA": 0.01, "WR": 1.0},
    **{"PCLM": 1.3, "PDIBLC1": 0.39, "PDIBLC2": 0.0086, "DROUT": 0.56, "PSCBE1": 4.24e8, "PSCBE2": 1e-5},
    **{"TNOM": 27.0, "KT1": -0.11, "KT2": 0.022, "UTE": -1.5, "UC1": -5.6e-11, "AT": 3.3e4},
}

BSIM4 = Version(
    name="BSIM4",
    oxide="TOXE",
    doping="NDEP",
    pocket="LPE0",
    eps_ox=3.9 * 8.85418e-12,
    switches={"MOBMOD": 0, "BINUNIT": 2},
    defaults={
        **_COMMON,
        **dict.fromkeys(("PHIN", "LPEB", "DVTP0", "DVTP1", "DVTP4", "DVTP5", "VOFFL", "MINV", "UD", "UP"), 0.0),
        **dict.fromkeys(("RDSWMIN", "FPROUT", "PDITS", "PDITSD", "PDITSL", "UD1", "TVOFF", "TNFACTOR", "TETA0"), 0.0),
        **{"TOXE": 3e-9, "NDEP": 1.7e17, "NSD": 1e20, "LPE0": 1.74e-7, "UA": 1e-9, "UB": 1e-19, "LP": 1e-8},
        **{"RDSW": 200.0, "PRWG": 1.0, "UA1": 1e-9, "UB1": -1e-18},
    },
)

BSIM3 = Version(
    name="BSIM3v3",
    oxide="TOX",
    doping="NCH",
    pocket="NLX",
    eps_ox=3.453133e-11,
    switches={"MOBMOD": 1, "BINUNIT": 2},
    defaults={
        **_COMMON,
        **{"TOX": 1.5e-8, "NCH": 1.7e17, "NLX": 1.74e-7, "UA": 2.25e-9, "UB": 5.87e-19},
        **{"RDSW": 0.0, "PRWG": 0.0, "UA1": 4.31e-9, "UB1": -7.61e-18},
    },
)
