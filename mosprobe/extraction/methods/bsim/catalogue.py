"""The parameters that are fitted: where each starts, its bounds, and what must have been measured to see it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mosprobe.models.bsim import BSIM4, Version

# Each need by its key: whether the curves meet it, and the measurement that would.
Needs = Mapping[str, tuple[bool | np.bool_, str]]

# The start and bounds of these are shares of another parameter, which they then cannot drive below zero at any size:
# VSAT − AT·(T/TNOM − 1) stays positive up to 225 °C.
_SHARES = {"AT": "VSAT", "PRT": "RDSW"}


@dataclass(frozen=True)
class Scales:
    """What starts and bounds are scaled by: lengths in metres, biases in volts, and first guesses from the curves."""

    l: float = 1e-7
    w: float = 1e-7
    gate: float = 1.0
    body: float = 1.0
    tox: float = 2e-9
    sign: float = 1.0
    vth0: float = 0.4
    k1: float = 0.5
    u0: float = 0.03


@dataclass(frozen=True)
class Entry:
    """One parameter, in the card's own unit. A `sized` one may get L, W and P terms, and a `log` one spans decades.

    Without all that it `needs` (keys of `Needs`), it stays at `idle`, which switches its effect off where that is safe.
    `terms` are the size terms that it may get, and `size_weight` holds them if the drain current's weight is not to.
    `twins` are the parameters that the card sets to the same value.
    """

    name: str
    unit: str
    start: float
    low: float
    high: float
    needs: Collection[str] = ()
    log: bool = False
    sized: bool = False
    idle: float = 0.0
    relative_to: str = ""
    terms: str = "LWP"
    size_weight: float | None = None
    twins: tuple[str, ...] = ()

    @property
    def of_temperature(self) -> bool:
        return "T" in self.needs


def unmet(needs: Needs) -> dict[str, str]:
    """The measurement that each need lacks, of those that are not met."""
    return {need: measurement for need, (met, measurement) in needs.items() if not met}


def _entry(name: str, unit: str, start: float, low: float, high: float, traits: str = "") -> Entry:
    """`traits` holds what it needs, and any of `log`, `sized` and `off`, which makes it idle at zero."""
    words = traits.split()
    needs = [word for word in words if word not in ("log", "sized", "off")]
    idle = 0.0 if "off" in words else start
    return Entry(name, unit, start, low, high, needs, "log" in words, "sized" in words, idle, _SHARES.get(name, ""))


def catalogue(version: Version, s: Scales) -> list[Entry]:
    """The bounds keep every parameter where ngspice's own checks accept it, and none clips it."""
    l, w, v, b, t = s.l, s.w, s.gate, s.body, s.tox
    reach, bsim4 = max(0.8, 0.2 * v), version is BSIM4
    rows = [
        # Name, unit, start, lower bound, upper bound, traits.
        # Threshold and subthreshold slope
        ("VTH0", "V", s.vth0, s.vth0 - reach, s.vth0 + reach, "sized"),
        ("K1", "V^0.5", s.k1, 0.02, max(2.0, 2 * s.k1), "sized body"),
        ("K2", "", 0.0, -0.3, 0.3, "sized body"),
        (version.doping, "cm^-3", 3e17, 2e16, 4e18, "log sized"),
        ("NGATE", "cm^-3", 3e20, 1e19, 1e22, "log"),
        ("VOFF", "V", -0.1, -0.4, 0.15, "sized weak"),
        ("NFACTOR", "", 1.2, 0.05, 6.0, "sized weak"),
        ("CIT", "F/m^2", 0.0, -1e-3, 3e-3, "sized weak"),
        ("MINV", "", 0.0, -3.0, 5.0, "sized"),
        # Mobility and series resistance
        ("U0", "m^2/(V*s)", s.u0, s.u0 / 6, min(6 * s.u0, 0.99), "log sized"),
        ("UA", "m/V", 3e-10, -2e-9, 5e-9, "sized"),
        ("UB", "m^2/V^2", 1e-18, -2e-18, 1e-17, "sized"),
        ("UC", "m/V^2", 0.0, -5e-10, 5e-10, "sized body"),
        ("UD", "1/m^2", 0.1 / t**2, -1 / t**2, 20 / t**2, "sized"),
        ("RDSW", "ohm*um", (154 if s.sign > 0 else 462) * v, 10.0, max(2e4, 5e3 * v), "log sized"),
        ("PRWG", "1/V", *((0.3 / v, 0.0, 8 / v) if bsim4 else (0.0, -0.8 / v, 2 / v)), "sized"),
        ("PRWB", "1/V^0.5", 0.0, -0.6, 0.6, "sized body"),
        # Saturation
        ("VSAT", "m/s", 9e4, 2e4, 6e5, "log sized drain"),
        ("A0", "", 1.0, 0.01, 4.0, "sized drain"),
        ("AGS", "1/V", 0.2 / v, -2 / v, 4 / v, "sized drain"),
        ("KETA", "1/V", 0.0, -0.6 / b, 0.6 / b, "sized drain body"),
        ("A2", "", 0.9, 0.3, 1.0, "sized drain"),
        ("DELTA", "V", 0.015, 0.002, max(0.2, 0.05 * v), "log sized drain"),
        ("XJ", "m", 1.2e-7, 2e-8, 4e-7, "log drain"),
        # The drain's hold on the threshold, and the output resistance
        ("ETA0", "", 0.05, 1e-4, 4.0, "log sized drain"),
        ("ETAB", "1/V", -0.02 / b, -0.5 / b, 0.2 / b, "sized drain body"),
        ("DSUB", "", 0.5, 0.03, 3.0, "log drain"),
        ("DVTP0", "m", 0.3 * l, 1e-3 * l, 200 * l, "log drain off"),
        ("DVTP1", "1/V", 0.5 / v, 0.0, 8 / v, "drain"),
        ("DVTP4", "1/V", 2 / v, 0.2 / v, 20 / v, "log drain"),
        ("DVTP5", "V", 0.003, 0.0, 0.08, "sized drain off"),
        ("PCLM", "", 0.6, 0.01, 10.0, "log sized drain"),
        ("PDIBLC1", "", 0.1, 1e-4, 3.0, "log drain L off"),
        ("PDIBLC2", "", 0.002, 1e-6, 0.1, "log sized drain"),
        ("PDIBLCB", "1/V", 0.0, -0.8 / b, 0.8 / b, "sized drain body"),
        ("DROUT", "", 0.5, 0.02, 3.0, "log drain L"),
        ("PVAG", "", 0.1, -1.0, 10.0, "sized drain"),
        ("FPROUT", "V/m^0.5", 30.0, 0.1, 1e4, "log drain"),
        ("PDITS", "1/V", 0.02, 1e-5, 5.0, "log sized drain"),
        ("PDITSD", "1/V", 0.3 / v, 0.0, 4 / v, "sized drain"),
        ("PDITSL", "1/m", 1e5, 1e3, 1e8, "log drain L off"),
        ("PSCBE1", "V/m", 5e8, 3e7, 3e9, "log sized drain"),
        ("PSCBE2", "m/V", 1e-6, 1e-9, 1e-3, "log sized drain"),
        # Short channels. At 0.75·l, Leff is at least 0.25·l, which the pocket lengths cannot undercut.
        ("LINT", "m", 0.0, -0.3 * l, 0.25 * l, "L"),
        ("DVT0", "", 1.0, 0.0, 12.0, "L off"),
        ("DVT1", "", 0.5, 0.05, 4.0, "log L"),
        ("DVT2", "1/V", -0.03 / b, -0.45 / b, 0.45 / b, "L body"),
        (version.pocket, "m", 0.5 * l, -0.2 * l, 20 * l, "L off"),
        ("LPEB", "m", 0.0, -0.2 * l, 6 * l, "L body"),
        ("VOFFL", "V*m", 0.0, -0.15 * l, 0.15 * l, "L weak"),
        ("CDSC", "F/m^2", 3e-4, 0.0, 0.02, "L weak off"),
        ("CDSCD", "F/(V*m^2)", 3e-4, 0.0, 0.01, "weak drain off"),
        ("CDSCB", "F/(V*m^2)", 0.0, -3e-3, 3e-3, "L weak body"),
        ("UP", "", 0.0, -1.5, 0.9, "L"),
        ("LP", "m", 3 * l, 0.3 * l, 60 * l, "log L"),
        # Narrow channels
        ("WINT", "m", 0.0, -0.4 * w, 0.3 * w, "W"),
        ("K3", "", 0.0, -40.0, 40.0, "W"),
        ("K3B", "1/V", 0.0, -15.0, 15.0, "W body"),
        ("W0", "m", 1e-6, 1e-8, 1e-5, "log W"),
        ("DWG", "m/V", 0.0, -0.2 * w / v, 0.2 * w / v, "sized W"),
        ("DWB", "m/V^0.5", 0.0, -0.2 * w, 0.2 * w, "sized W body"),
        ("B0", "m", 0.0, -2 * w, 4 * w, "W drain"),
        ("B1", "m", w, w / 30, 30 * w, "log W drain"),
        ("WR", "", 1.0, 0.5, 1.3, "W"),
        ("DVT0W", "", 0.0, -2.0, 2.0, "L W"),
        ("DVT1W", "1/m", 0.5 / w, 0.02 / w, 10 / w, "log L W"),
        # Temperature
        ("KT1", "V", -0.2, -reach, 0.2, "sized T"),
        ("KT2", "", -0.02, -0.2, 0.2, "sized T body"),
        ("UTE", "", -1.3, -3.0, 0.5, "sized T"),
        ("UA1", "m/V", 0.0, -4e-9, 6e-9, "sized T"),
        ("UB1", "m^2/V^2", 0.0, -8e-18, 6e-18, "sized T"),
        ("UC1", "m/V^2", 0.0, -4e-10, 4e-10, "sized T body"),
        ("AT", "m/s", 0.1, -1.0, 1.5, "sized T drain off"),
        ("PRT", "ohm*um", 0.1, -1.0, 2.0, "sized T off"),
        ("UD1", "1/m^2", 0.0, -10 / t**2, 10 / t**2, "T"),
        ("TVOFF", "1/K", 0.0, -0.01, 0.01, "sized T weak"),
        ("TNFACTOR", "", 0.0, -3.0, 3.0, "T weak"),
    ]
    return [_entry(*row) for row in rows if row[0] in version.names]
