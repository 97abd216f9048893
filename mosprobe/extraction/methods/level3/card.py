"""The level 3 card, as a SPICE `.model`."""

from mosprobe.core.result import Result
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import Syntax, provenance

_ORDER = ("TOX", "NSUB", "VTO", "U0", "THETA", "GAMMA", "PHI", "LD", "RS", "RD", "XJ", "NFS", "VMAX", "ETA", "KAPPA")
# Not every SPICE knows WD, so these two are written only when they act.
_WIDTH_TERMS = ("WD", "DELTA")


def write_spice(result: Result, name: str) -> str:
    """KP is left out, since a simulator would let it override U0 in some of the equations only."""
    model, card = result.model, result.model["card"]
    names = [*_ORDER, *(term for term in _WIDTH_TERMS if card[term])]
    (l_low, l_high), (w_low, w_high) = model["l"], model["w"]
    lines = [
        f"* Fitted to DC currents at L = {l_low:g} to {l_high:g} m and W = {w_low:g} to {w_high:g} m.",
        "* Junctions, overlap capacitance, noise and the change with temperature are the simulator's defaults.",
    ]
    if unknown := [key for key in names if result.parameters[key].value is None]:
        lines.append(f"* Not determined by the data, so their values below are only stand-ins: {', '.join(unknown)}.")
    lines.append(f".model {name} {model['polarity']}mos level=3 tnom={model['temperature'] - ZERO_CELSIUS:.6g}")
    lines += [f"+ {key}={card[key]:.8g}" for key in names]
    return provenance(result, "*") + "\n".join(lines) + "\n"


SYNTAXES = {"spice": Syntax(".lib", write_spice)}
