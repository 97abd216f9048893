"""Network parameters under their written names, as a sweep. MDIF and CITI files both come down to these."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.metadata.remarks import stated_value
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.curves import separate_held
from mosprobe.formats.table.headings import read_heading
from mosprobe.models.network import Z0

_ELEMENT = re.compile(r"(?i)([syz])(?:[(\[]?(\d+),(\d+)[)\]]?|(\d)(\d)|)")
_REFERENCE = re.compile(r"(?i)portz(?:\[\d\])?")
_SMALLEST_BARE_SIZE = 5e-3  # a bare W or L above 5 mm is in some other unit than metres


def network_sweep(
    source: Source,
    arrays: Mapping[str, Array],
    variables: Mapping[str, str],
    header: dict[str, Any],
    line: int,
    z0: float = Z0,
) -> Sweep:
    """The first of `arrays` is swept. `variables` are what was held meanwhile, as text."""
    swept = next(iter(arrays))
    matrices: dict[str, dict[tuple[int, int], Array]] = {}
    columns: dict[str, Array] = {}
    references = []
    for text, values in arrays.items():
        if values.dtype.kind == "c" and (element := _ELEMENT.fullmatch(text)):
            place = int(element[2] or element[4] or 1), int(element[3] or element[5] or 1)
            matrices.setdefault(element[1].lower(), {})[place] = values
        elif _REFERENCE.fullmatch(text):
            references.append(values)
        else:
            columns[_column_name(source, text, columns)] = values
    if references:
        z0 = float(references[0][0].real)
    if not 0 < z0 < np.inf or not all(np.allclose(values, z0) for values in references):
        raise source.error("the ports must have one real reference impedance above zero.", line)
    if matrices:
        columns |= _scattering(source, matrices, z0, line)
    if len(columns) < 2:
        raise source.error(f"nothing was measured against {quoted(swept)}.", line)
    columns, fixed = separate_held(columns, next(iter(columns)))
    meta, held, notes = _held(source, variables)
    fixed = {name: value for name, value in held.items() if name not in columns} | fixed
    header = {key: value for key, value in (header | {"variables": notes}).items() if value}
    return Sweep(columns, fixed | ({} if z0 == Z0 else {"z0": z0}), meta, header=header)


def _column_name(source: Source, text: str, taken: Mapping[str, Array]) -> str:
    heading = read_heading(text, source)
    if heading.name not in QUANTITIES or heading.name in taken or heading.shift or not QUANTITIES[heading.name]:
        return text if text not in taken and QUANTITIES.get(text) != "" else f"{text}_column"
    if text.lower() != heading.name:
        source.renamed[text] = heading.name
    return heading.name


def _scattering(
    source: Source, matrices: Mapping[str, Mapping[tuple[int, int], Array]], z0: float, line: int
) -> dict[str, Array]:
    """From S if it is there, or else from Z or Y."""
    kind = next(kind for kind in "szy" if kind in matrices)
    elements = matrices[kind]
    ports = max(map(max, elements))
    places = [(i, j) for i in (1, 2)[:ports] for j in (1, 2)[:ports]]
    if ports > 2 or min(map(min, elements)) < 1:
        raise source.error("only files of one or two ports can be read.", line)
    if len(elements) < len(places):
        source.warn("the matrix is not whole, so its elements keep their own names and no RF method takes them.")
        return {f"{kind.upper()}{i}{j}": values for (i, j), values in elements.items()}
    matrix = np.stack([elements[place] for place in places], axis=-1).reshape(-1, ports, ports)
    if kind != "s":
        from skrf.network import y2s, z2s

        try:
            with warnings.catch_warnings(action="ignore"):
                matrix = (z2s if kind == "z" else y2s)(matrix, z0)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise source.error(f"the data give no S-parameters ({error}).", line) from None
    return {f"s{i}{j}": matrix[:, i - 1, j - 1].copy() for i, j in places}


def _held(source: Source, variables: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, float], dict[str, str]]:
    """The metadata, the held numbers, and the other variables as they are written."""
    meta: dict[str, Any] = {}
    held: dict[str, float] = {}
    notes = {}
    for text, value in variables.items():
        heading = read_heading(text, source)
        name = f"{heading.name} ({heading.unit})" if heading.known and heading.unit else heading.name
        is_bare = re.fullmatch(r"[-+.\deE]+", value) is not None and not heading.unit
        # As in the simulators that write these files, a bare temperature is in Celsius.
        stated = stated_value(name, f"{value}C" if name == "temperature" and is_bare else value)
        if is_bare and any(stated.get(key, 0) > _SMALLEST_BARE_SIZE for key in ("l", "w", "w_finger")):
            source.warn(f"{quoted(text)} has no unit, and was not used. Give one, as in --map '{text}={name} (um)'.")
            stated = {}
        meta |= {key: found for key, found in stated.items() if key in KEYS}
        held |= {key: found for key, found in stated.items() if key not in KEYS}
        if not stated and heading.name in QUANTITIES:
            source.warn(f"{quoted(text)} is {quoted(value)}, which is no value of {heading.name}. Give it with --set.")
        if not stated:
            notes[text] = value
            with suppress(ValueError):
                held |= {text: float(value)} if not heading.known and np.isfinite(float(value)) else {}
    return meta, held, notes
