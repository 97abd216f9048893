"""What the names of columns say about the terminals of a device."""

import re
from dataclasses import replace

from mosprobe.core.sweep import Sweep
from mosprobe.formats.source import Source

_BIPOLAR = ("vc", "ic", "ve", "ie", "vce", "vbe")
_MOS = ("v", "vg", "vd", "ig", "id")
_BASE = {"vb": "vbase", "ib": "ibase", "vs": "vsubstrate", "is": "isubstrate"}
_CONNECTIONS = {
    "gate": ("cgsdb", "cgdsb", "cgg"),
    "gate-channel": ("cgsd", "cgds", "cgc"),
    "drain-gate": ("cdg",),
}


def connection_of(capacitance: str) -> str | None:
    """The `connection` that a name such as `cg_sd` spells out."""
    letters = re.sub(r"[(\[].*|[\s_]", "", capacitance.lower())
    return next((name for name, spellings in _CONNECTIONS.items() if letters in spellings), None)


def with_bipolar_names(source: Source, sweep: Sweep) -> Sweep:
    """Keeps a bipolar's base and substrate from passing for a MOSFET's body and source."""
    names = {name.lower() for name in (*sweep.columns, *sweep.fixed)}
    if names.isdisjoint(_BIPOLAR) or not names.isdisjoint(_MOS) or sweep.header.get("exported"):
        return sweep
    renamed = {name: name.lower() for name in (*sweep.columns, *sweep.fixed) if name.lower() in _BIPOLAR}
    renamed |= {old: new for old, new in _BASE.items() if old in sweep and old not in source.hints.columns.values()}
    if len({renamed.get(name, name) for name in sweep.columns}) < len(sweep.columns):
        return sweep
    source.renamed |= {old: new for old, new in renamed.items() if old.lower() != new}
    columns = {renamed.get(name, name): values for name, values in sweep.columns.items()}
    fixed = {renamed.get(name, name): value for name, value in sweep.fixed.items()}
    return replace(sweep, columns=columns, fixed=fixed, meta={"structure": "transistor", **sweep.meta})
