"""BSIM3v3 as a capacitor: the card's text, and its curve from ngspice."""

import math
from collections.abc import Mapping, Sequence

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX, EPS_SI
from mosprobe.simulators import benches
from mosprobe.simulators.card_text import NGSPICE, Settings
from mosprobe.simulators.circuit import Instance

# The defaults of these add overlap and fringe capacitance or make the curve depend on size, and one large gate
# determines none of them.
ZEROED = ("CGSO", "CGDO", "CGBO", "CF", "DLC", "DWC", "K2", "K3", "NLX", "DVT0", "DVT0W", "CDSC")
SIDE = 1e-4  # m, of the square gate that stands for any area


def body_factor(values: Mapping[str, float]) -> float:
    """K1 = √(2·q·εs·NCH)/Cox, which holds for a uniform doping, in √V."""
    return math.sqrt(2 * CHARGE * EPS_SI * 1e6 * values["NCH"]) * values["TOX"] / EPS_OX


def whole_card(values: Mapping[str, float], temperature: float) -> dict[str, float]:
    """The fitted values with those that are tied to them or zeroed."""
    tied = {"K1": body_factor(values), "TOXM": values["TOX"], "TNOM": temperature - ZERO_CELSIUS}
    return {**values, **tied, **dict.fromkeys(ZEROED, 0)}


def model_card(name: str, channel: str, values: Mapping[str, float], temperature: float) -> str:
    """`values` are in the card's own units, and `channel` is n or p."""
    settings: Settings = {"level": 8, "version": "3.3.0", "CAPMOD": 3, **whole_card(values, temperature)}
    return NGSPICE.model(name, f"{channel}mos", settings)


def instance(name: str, l: float, w: float) -> Instance:
    """A transistor with source, drain and body grounded."""
    return Instance(name, {"l": l, "w": w}, ("0", "g", "0", "0"))


def capacitances(variants: Sequence[Mapping[str, float]], channel: str, v: Array, temperature: float) -> Array:
    """F/m², a row for each set of values."""
    cards = "".join(model_card(f"m{row}", channel, values, temperature) for row, values in enumerate(variants))
    instances = [instance(f"m{row}", SIDE, SIDE) for row in range(len(variants))]
    return benches.capacitances(cards, instances, v, temperature) / SIDE**2
