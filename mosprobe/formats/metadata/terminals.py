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


def with_drain_current(source: Source, sweep: Sweep) -> Sweep:
    """With both gate and drain biased, the one current that a script records is the drain's."""
    if "i" not in sweep.columns or sweep.kind != "other" or sweep.header.get("exported"):
        return sweep
    if not ("vg" in sweep and "vd" in sweep) or "id" in sweep or "i" in source.columns.values():
        return sweep
    written = next((old for old, new in source.renamed.items() if new in ("i", "id")), "i")
    source.renamed[written] = "id"
    return replace(sweep, columns={"id" if name == "i" else name: values for name, values in sweep.columns.items()})


def with_bipolar_names(source: Source, sweep: Sweep) -> Sweep:
    """Keeps a bipolar's base and substrate from passing for a MOSFET's body and source."""
    if not sweep.columns.keys().isdisjoint(_MOS):
        return sweep
    names = {name.lower() for name in (*sweep.columns, *sweep.fixed)}
    if names.isdisjoint(_BIPOLAR) or not names.isdisjoint(_MOS) or sweep.header.get("exported"):
        return sweep
    renamed = {name: name.lower() for name in (*sweep.columns, *sweep.fixed) if name.lower() in _BIPOLAR}
    renamed |= {old: new for old, new in _BASE.items() if old in sweep and old not in source.columns.values()}
    if len({renamed.get(name, name) for name in sweep.columns}) < len(sweep.columns):
        return sweep
    source.renamed |= {old: new for old, new in renamed.items() if old.lower() != new}
    columns = {renamed.get(name, name): values for name, values in sweep.columns.items()}
    fixed = {renamed.get(name, name): value for name, value in sweep.fixed.items()}
    return replace(sweep, columns=columns, fixed=fixed, meta={"structure": "transistor", **sweep.meta})
