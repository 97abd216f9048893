"""What the names of columns say about the terminals of a device."""

import re
from collections.abc import Collection

_CONNECTIONS = {
    "gate": ("cgsdb", "cgdsb", "cgg"),
    "gate-channel": ("cgsd", "cgds", "cgc"),
    "drain-gate": ("cdg",),
}


def connection_of(capacitance: str) -> str | None:
    """The `connection` that a name such as `cg_sd` spells out."""
    letters = re.sub(r"[(\[].*|[\s_]", "", capacitance.lower())
    return next((name for name, spellings in _CONNECTIONS.items() if letters in spellings), None)


def bipolar_names(names: Collection[str]) -> dict[str, str]:
    """New names that keep a bipolar's base and substrate from passing for a MOSFET's body and source."""
    bipolar = any(name in names for name in ("vc", "ic", "ve", "ie", "vce", "vbe"))
    if not bipolar or any(name in names for name in ("vg", "vd", "ig", "id", "v")):
        return {}
    return {"vb": "vbase", "ib": "ibase", "vs": "vsubstrate", "is": "isubstrate"}
