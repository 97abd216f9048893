"""What is drawn on the simulated wafer: its dies, the sites on each die, and the defects."""

from dataclasses import dataclass
from typing import Any

RADIUS = 6
DIES = tuple(
    f"{column},{row}"
    for row in range(-RADIUS, RADIUS + 1)
    for column in range(-RADIUS, RADIUS + 1)
    if column**2 + row**2 <= RADIUS**2
)
NOMINAL_DIE = "0,0"


@dataclass(frozen=True)
class Site:
    """A test structure: its name, its subsite index on the prober, and the metadata that describes it."""

    name: str
    index: int
    meta: dict[str, Any]


_Entry = tuple[str, dict[str, Any]]


def _dummies(name: str) -> list[_Entry]:
    return [(f"{name}_{role}", {"role": role, "dummies": name}) for role in ("open", "short")]


def _varactor(l_nm: int, w_um: int) -> _Entry:
    kind = {"structure": "varactor", "family": "nvar", "well": "n", "gate": "n", "dummies": "var"}
    return f"var_l{l_nm}_w{w_um}", {**kind, "l": l_nm / 1e9, "w": w_um / 1e6, "m": 24, "ngcon": 1}


def _transistor(polarity: str, l_um: int, w_um: int) -> _Entry:
    kind = {"structure": "transistor", "family": f"{polarity}mos", "polarity": polarity}
    return f"{polarity}mos_l{l_um}_w{w_um}", {**kind, "l": l_um / 1e6, "w": w_um / 1e6}


def _rf_transistor(l_nm: int, finger_um: int, fingers: int) -> _Entry:
    kind = {"structure": "transistor", "family": "rfn", "polarity": "n", "dummies": "rf"}
    size = {"l": l_nm / 1e9, "w_finger": finger_um / 1e6, "fingers": fingers, "ngcon": 1}
    return f"rf_l{l_nm}_w{finger_um}x{fingers}", {**kind, **size}


_ENTRIES = [
    *_dummies("var"),
    *(_varactor(l, 4) for l in (160, 300, 600, 1200, 2400)),
    *(_varactor(600, w) for w in (1, 2, 6, 10)),
    *(_transistor("n", l, 20) for l in (2, 3, 5, 10, 20)),
    *(_transistor("n", 5, w) for w in (5, 10, 40)),
    ("nmos_cgg", _transistor("n", 100, 100)[1]),
    ("acc_cap", {"structure": "capacitor", "family": "acc", "well": "n", "gate": "n", "l": 100e-6, "w": 100e-6}),
    *_dummies("rf"),
    *(_rf_transistor(130, finger, 16) for finger in (1, 2, 4, 8)),
    _rf_transistor(130, 2, 32),
    _rf_transistor(250, 2, 16),
    *(_transistor("p", l, 20) for l in (2, 5, 10, 20)),
    ("pmos_cgg", _transistor("p", 100, 100)[1]),
    ("mos_cap", {"structure": "capacitor", "family": "mos", "well": "p", "l": 200e-6, "w": 200e-6}),
    _rf_transistor(180, 2, 16),
    ("rf_cgg", _rf_transistor(10000, 10, 20)[1]),
]
SITES = tuple(Site(name, index, meta) for index, (name, meta) in enumerate(_ENTRIES))
SITE_NAMED = {site.name: site for site in SITES}

# open: never makes contact. short: the gate is shorted. weak: breaks down at 1 V. dirty: needs a second landing.
DEFECTS = {
    ("2,0", "var_l600_w4"): "open",
    ("-4,3", "nmos_l5_w20"): "open",
    ("0,-5", "rf_l130_w2x16"): "open",
    ("5,-2", "var_l160_w4"): "open",
    ("3,0", "var_l600_w4"): "short",
    ("-2,-4", "nmos_l10_w20"): "short",
    ("4,4", "acc_cap"): "short",
    ("-5,1", "var_l2400_w4"): "short",
    ("4,0", "var_l600_w4"): "weak",
    ("1,5", "nmos_l3_w20"): "weak",
    ("-3,-3", "var_l1200_w4"): "weak",
    ("5,0", "var_l600_w4"): "dirty",
    ("-2,2", "nmos_l2_w20"): "dirty",
}
