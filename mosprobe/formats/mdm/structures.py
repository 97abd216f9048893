"""Tells junctions and gate capacitances apart in the setups of IC-CAP's MOS modelling packages."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_value
from mosprobe.core.sweep import Array
from mosprobe.formats.mdm.header import Header

_JUNCTION_SETUP = re.compile(r"(?i)~?(?:c|di)_b([ds])(?:_|~|$)")
_GATE_SIZES = ("l", "w", "fingers")
# Cgg comes back up on both sides of its dip, by at least this share of its range. A true Cgd falls one way only.
_LEAST_RECOVERY = 0.3


def with_junction(header: Header, meta: dict[str, Any]) -> dict[str, Any]:
    """A junction's size is its diffusion's area and perimeter, of all m units. Its W and L are placeholders."""
    setup = _JUNCTION_SETUP.match(header.values.get("MASTER_SETUP_TYPE", ""))
    if setup is None:
        return meta
    found = {key: value for key, value in meta.items() if key not in _GATE_SIZES} | {"structure": "junction"}
    for key, letter in (("area", "A"), ("perimeter", "P")):
        name = letter + setup[1].upper()
        with suppress(InputError):
            # As in SPICE, 37.5n is 37.5e-9 m², which is not 37.5 nm².
            if size := parse_value("perimeter", header.values.get(f"MAIN.{name}") or header.values.get(name)):
                found[key] = size * meta.get("m", 1)
    return found | ({"connection": "junction"} if "C" in header.setup.outputs.values() else {})


def is_whole_gate(columns: Mapping[str, Array]) -> bool:
    """Whether a curve taken from "drain" to gate had source and body tied to the drain, and so is Cgg of -v."""
    c = columns["c"].real if "c" in columns and "v" in columns else np.empty(0)
    c = c[np.isfinite(c)]
    return len(c) > 2 and bool(min(c[0], c[-1]) - c.min() > _LEAST_RECOVERY * np.ptp(c))
