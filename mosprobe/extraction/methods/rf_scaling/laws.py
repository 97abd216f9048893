"""How each element of the small-signal circuit follows the gate's length l, finger width wf and finger count nf.

The laws stand here alone. Given `SYMBOLS` for a size, they come out as the formulas that the cards hold.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mosprobe.extraction.methods.rf import Fet
from mosprobe.extraction.methods.rf_scaling.formula import Formula

# Coefficients by name in SI units, `l_ref` among them. An absent one is zero.
Coefficients = Mapping[str, Any]


class Size(NamedTuple):
    """Each may be an array. `nf` counts the fingers of all units, and `ngcon` the gate's contacted ends."""

    l: Any
    wf: Any
    nf: Any
    ngcon: Any = 1

    @classmethod
    def of(cls, fet: Fet) -> "Size":
        device = fet.device
        return cls(device.l, device.w_finger, device.fingers * device.m, min(fet.sweep.meta.get("ngcon", 1), 2))

    @classmethod
    def stacked(cls, sizes: Sequence["Size"]) -> "Size":
        """One size of arrays, with an entry for each of these."""
        return cls(*np.array(sizes, float).reshape(-1, len(cls._fields)).T)

    @property
    def width(self) -> Any:
        return self.wf * self.nf


SYMBOLS = Size(*map(Formula, Size._fields))
# Elements that follow `name_w`·W^power·(l/l_ref)^`name_exp`, with the power and the unit of `name_w`.
POWER_LAWS = {
    **dict.fromkeys(("gm", "gds"), (1, "S/m")),
    **dict.fromkeys(("cds", "cdb"), (1, "F/m")),
    **dict.fromkeys(("ri", "rgd", "rdb"), (-1, "ohm*m")),
    "tau": (0, "s"),
}
# Of all the coefficients.
UNITS = {
    **{"rsh_gate": "ohm/sq", "r_contact": "ohm", "cgb_finger": "F"},
    **dict.fromkeys(("rg_w", "rs_w", "rd_w", "rsub_w"), "ohm*m"),
    **dict.fromkeys(("cgs_w", "cgd_w", "c_overlap", "cj_w"), "F/m"),
    **dict.fromkeys(("c_area", "cgd_area"), "F/m^2"),
    **{f"{name}_w": unit for name, (_, unit) in POWER_LAWS.items()},
    **{f"{name}_exp": "" for name in POWER_LAWS},
}


def linear_terms(size: Size, l_ref: float) -> dict[str, dict[str, Any]]:
    """For each element that is a sum of terms, what multiplies each coefficient. The first terms matter most.

    A finger is a distributed line of wf/l squares, and shows a third of their resistance. Contacting both ends makes
    two lines of half the length in parallel, hence ngcon².
    """
    width, extra_area = size.width, size.width * (size.l - l_ref)
    squares = size.wf / (3 * size.ngcon**2 * size.l * size.nf)
    return {
        "rg": {"rsh_gate": squares, "r_contact": 1 / size.nf, "rg_w": 1 / width},
        "rs": {"rs_w": 1 / width},
        "rd": {"rd_w": 1 / width},
        "cgs": {"cgs_w": width, "c_area": extra_area, "cgb_finger": size.nf},
        "cgd": {"cgd_w": width, "cgd_area": extra_area},
        "cov": {"c_overlap": width},
        "cj": {"cj_w": width},
        "rsub": {"rsub_w": 1 / width},
    }


def elements_at(laws: Coefficients, size: Size) -> dict[str, Any]:
    """Every element of a device of this size, in SI units. Laws with no `l_ref` hold at any length."""
    l_ref = laws.get("l_ref", size.l)
    sums = {
        element: sum((laws[name] * term for name, term in terms.items() if name in laws), 0.0)
        for element, terms in linear_terms(size, l_ref).items()
    }
    powers = {
        name: laws.get(f"{name}_w", 0.0) * size.width**power * (size.l / l_ref) ** laws.get(f"{name}_exp", 0.0)
        for name, (power, _) in POWER_LAWS.items()
    }
    return sums | powers
