"""The parameters of a MOSVAR 1.3 card: units, defaults, and the bounds outside which a simulator refuses them."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from mosprobe.core.errors import unknown_name
from mosprobe.core.units import ZERO_CELSIUS

# Values are numbers or arrays; the types and the two switches are always plain numbers.
Card = Mapping[str, Any]

METAL_GATE = 1e27


class Spec(NamedTuple):
    unit: str
    default: float
    low: float = -inf
    high: float = inf


PARAMETERS = {
    "TYPE": Spec("", -1, -1, 1),
    "TYPEP": Spec("", -1, -1, 1),
    "TR": Spec("degC", 21.0, -250, 1000),
    # Size and fringe
    "DLQ": Spec("m", 0.0),
    "DWQ": Spec("m", 0.0),
    "CFRL": Spec("F/m", 0.0, 0),
    "CFRW": Spec("F/m", 0.0, 0),
    # Electrostatics
    "TOXO": Spec("m", 2e-9, 5e-10, 2e-6),
    "EPSROXO": Spec("", 3.9, 1),
    "VFBO": Spec("V", 0.0),
    "NSUBO": Spec("m^-3", 3e23, 1e18, 1e25),
    "MNSUBO": Spec("", 1.0, 1, 10),
    "DNSUBO": Spec("1/V", 0.0, 0, 100),
    "VNSUBO": Spec("V", 0.0, -5, 5),
    "NSLPO": Spec("V^2", 0.1, 0.1, 1),
    "NPO": Spec("m^-3", METAL_GATE, 1e24, METAL_GATE),
    "QMC": Spec("", 1.0, 0),
    "FETA": Spec("", 1.0, 0),
    "TAU": Spec("s", 0.1, 0, 10),
    # Resistance
    "SWRES": Spec("", 1, 0, 1),
    "RSHG": Spec("ohm/sq", 1.0, 0),
    "RPV": Spec("ohm*m^2", 0.0, 0),
    "REND": Spec("ohm*m", 1e-4, 0),
    "RSHS": Spec("ohm/sq", 1000.0, 0, 1e4),
    "UAC": Spec("m^2/(V*s)", 0.05, 0),
    "UACRED": Spec("1/V", 0.0, 0),
    "DWR": Spec("m", 0.0),
    # Tunnelling: electrons, then holes
    "SWIGATE": Spec("", 0, 0, 1),
    "LOV": Spec("m", 0.0, 0),
    "NOVO": Spec("m^-3", 5e25, 1e22, 1e26),
    "IGINVLW": Spec("A", 0.0, 0),
    "IGOVW": Spec("A", 0.0, 0),
    "CHIBO": Spec("V", 3.1, 1),
    "GCOO": Spec("", 0.0, -10, 10),
    "GC2O": Spec("", 0.375, 0, 10),
    "GC3O": Spec("", 0.063, -10, 10),
    "IGCHVLW": Spec("A", 0.0, 0),
    "IGOVHVW": Spec("A", 0.0, 0),
    "CHIBPO": Spec("V", 4.5, 1),
    "GCOHVO": Spec("", 0.0, -10, 10),
    "GC2HVO": Spec("", 0.375, 0, 10),
    "GC3HVO": Spec("", 0.063, -10, 10),
    # Temperature
    "STVFB": Spec("V/K", 0.0),
    "STRSHG": Spec("", 0.0),
    "STRPV": Spec("", 0.0),
    "STREND": Spec("", 0.0),
    "STRSHS": Spec("", 0.0),
    "STUAC": Spec("", 0.0),
    "STIG": Spec("", 2.0),
}
DEFAULTS = {name: spec.default for name, spec in PARAMETERS.items()}
# Legal on a card, but they only label it, set warning thresholds or choose a noise model.
WITHOUT_EFFECT = frozenset(
    {"LEVEL", "VERSION", "SUBVERSION", "REVISION", "RACNOISE"}
    | {"TMIN", "TMAX", "VMAX", "LMIN", "LMAX", "WMIN", "WMAX", "IGMAX"}
)


def complete(card: Card) -> dict[str, Any]:
    """The card with the model's defaults filled in. A misspelt name is an error, not a silent default."""
    for name in card.keys() - PARAMETERS.keys() - WITHOUT_EFFECT:
        raise unknown_name("MOSVAR parameter", name, PARAMETERS)
    return {**DEFAULTS, **card}


def reference_temperature(card: Card) -> Any:
    """The temperature at which the card's values hold, in kelvin."""
    return card["TR"] + ZERO_CELSIUS
