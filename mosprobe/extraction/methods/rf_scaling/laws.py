"""How each element of the small-signal circuit follows the gate's length l, finger width wf and finger count nf."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mosprobe.extraction.methods.rf.transistors import Transistor

# Coefficients by name, `l_ref` among them. An absent one is zero.
Coefficients = Mapping[str, float]


class Size(NamedTuple):
    """Each may be an array. `nf` counts the fingers of all units, and `ngcon` the gate's contacted ends."""

    l: Any
    wf: Any
    nf: Any
    ngcon: Any = 1

    @classmethod
    def of(cls, transistor: Transistor) -> "Size":
        device = transistor.device
        return cls(device.l, device.w_finger, device.fingers * device.m, min(transistor.meta.get("ngcon", 1), 2))

    @property
    def width(self) -> Any:
        return self.wf * self.nf


# Elements that follow `name_w`·W^power·(l/l_ref)^`name_exp`, with the power and the unit of `name_w`.
POWER_LAWS = {
    "gm": (1, "S/m"),
    "gds": (1, "S/m"),
    "ri": (-1, "ohm*m"),
    "rgd": (-1, "ohm*m"),
    "tau": (0, "s"),
    "cds": (1, "F/m"),
    "cdb": (1, "F/m"),
    "rdb": (-1, "ohm*m"),
}
UNITS = {
    "rsh_gate": "ohm/sq",
    "r_contact": "ohm",
    "rg_w": "ohm*m",
    "rs_w": "ohm*m",
    "rd_w": "ohm*m",
    "cgs_w": "F/m",
    "cgb_finger": "F",
    "c_area": "F/m^2",
    "cgd_w": "F/m",
    "cgd_area": "F/m^2",
    "c_overlap": "F/m",
    "cj_w": "F/m",
    "rsub_w": "ohm*m",
}


def linear_terms(size: Size, l_ref: float) -> dict[str, dict[str, Any]]:
    """For each element that is a sum of terms, what multiplies each coefficient. The first terms matter most."""
    width, extra_area = size.width, size.width * (size.l - l_ref)
    sheet = size.wf / (3 * size.ngcon**2 * size.l * size.nf)
    return {
        "rg": {"rsh_gate": sheet, "r_contact": 1 / size.nf, "rg_w": 1 / width},
        "rs": {"rs_w": 1 / width},
        "rd": {"rd_w": 1 / width},
        "cgs": {"cgs_w": width, "c_area": extra_area, "cgb_finger": size.nf},
        "cgd": {"cgd_w": width, "cgd_area": extra_area},
        "cov": {"c_overlap": width},
        "cj": {"cj_w": width},
        "rsub": {"rsub_w": 1 / width},
    }


def elements_at(laws: Coefficients, size: Size) -> dict[str, Any]:
    sums = {
        element: sum(laws.get(name, 0.0) * term for name, term in terms.items())
        for element, terms in linear_terms(size, laws["l_ref"]).items()
    }
    powers = {
        name: laws.get(f"{name}_w", 0.0) * size.width**power * (size.l / laws["l_ref"]) ** laws.get(f"{name}_exp", 0.0)
        for name, (power, _) in POWER_LAWS.items()
    }
    return sums | powers
