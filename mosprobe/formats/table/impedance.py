"""Turns the other pairs that an LCR meter shows into the parallel capacitance `c` and conductance `g`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import si_factor
from mosprobe.formats.source import Source
from mosprobe.formats.table.headings import map_flags, split_unit

_SPELLINGS = {
    "cs": "cs cser cseries seriescapacitance",
    "rs": "rs rser rseries esr seriesresistance",
    "rp": "rp rpar parallelresistance",
    "d": "d df dispersion dissipation dissipationfactor tand tandelta losstangent",
    "q": "q qualityfactor",
    "z": "z |z| impedance",
    "theta": "theta phase θ",
}
_PARTS = {spelling: part for part, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_TERMINAL_PAIR = re.compile(r"_[A-Z]{2}$")
_LEAST_Q = 1e-3  # below this, a column Q is a charge


@lru_cache(maxsize=4096)
def _part(text: str) -> str:
    return _PARTS.get(re.sub(r"[\s_.-]", "", _TERMINAL_PAIR.sub("", split_unit(text)[0])).lower(), "")


def is_impedance(text: str) -> bool:
    """Whether a column is one from which a capacitance follows."""
    return _part(text) in ("cs", "z")


def with_parallel_model(source: Source, sweep: Sweep) -> Sweep:
    """Adds `c` and `g` from Cp-D, Cp-Q, Cp-Rp, Cs-Rs, Cs-D, Cs-Q or Z-θ, by Y = g + jωc. The file's columns stay."""
    if "id" in sweep.columns or "g" in sweep or not ("c" in sweep or any(map(is_impedance, sweep.columns))):
        return sweep
    texts = {_part(text): text for text, values in sweep.columns.items() if _part(text) and values.dtype.kind == "f"}
    if not texts:
        return sweep
    parts = {part: sweep[text] * _factor(part, split_unit(text)[1]) for part, text in texts.items()}
    with np.errstate(all="ignore"):
        added = _parallel(parts, sweep.columns.get("c"), 2 * np.pi * sweep["f"] if "f" in sweep else None)
    pairs = ({"cs", "rs"}, {"z", "theta"}, {"d"})
    if "g" not in added and "f" not in sweep and any(pair <= texts.keys() for pair in pairs):
        lacking = "conductance" if "c" in sweep or added else "parallel capacitance"
        source.warn(
            f"the frequency is unknown, so {' and '.join(texts.values())} gave no {lacking}. Give --set f=1MHz."
        )
    elif not added and "c" not in sweep and "cs" in texts:
        flag = map_flags({split_unit(texts["cs"])[0]: "c"})
        source.warn(f"a series capacitance needs Rs or D beside it. If the losses are small, give {flag}.")
    if added:
        source.renamed[" with ".join(texts.values())] = " and ".join(added)
    return replace(sweep, columns={**sweep.columns, **added})


def _factor(part: str, unit: str) -> float:
    if part == "theta":
        return 1.0 if unit.lower().startswith("rad") else np.pi / 180
    return si_factor(unit)


def _parallel(parts: Mapping[str, Array], c: Array | None, omega: Array | None) -> dict[str, Array]:
    d = parts.get("d")
    if d is None and "q" in parts and (np.abs(parts["q"]) > _LEAST_Q).any():
        d = 1 / parts["q"]
    if c is not None:
        if "rp" in parts:
            return {"g": 1 / parts["rp"]}
        return {} if d is None or omega is None else {"g": omega * c * d}
    if omega is not None and "z" in parts and "theta" in parts:
        y = np.exp(-1j * parts["theta"]) / parts["z"]
        return {"c": y.imag / omega, "g": y.real}
    if d is None and omega is not None and "cs" in parts and "rs" in parts:
        d = omega * parts["cs"] * parts["rs"]
    if d is None or "cs" not in parts:
        return {}
    c = parts["cs"] / (1 + d**2)
    return {"c": c} if omega is None else {"c": c, "g": omega * c * d}
