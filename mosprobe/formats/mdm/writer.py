"""Writes IC-CAP MDM files: one for each family of curves that share a device, columns and swept values."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, product, zip_longest
from typing import Any

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.core.text import identifier, one_line
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.core.version import VERSION
from mosprobe.formats.mdm.header import WRITTEN_BY, metadata_key
from mosprobe.formats.metadata.annotation import annotate
from mosprobe.formats.registry import Document, Writer

_MOST_BLOCKS = 2000  # bounds the memory of one file
_RESERVED = ("s", "freq", "temp", "temperature", "w", "l")
_NODES = {"g": "G", "d": "D", "s": "S", "b": "B", "c": "C", "e": "E"}
_VALUES = {"lot": "LOT", "wafer": "WAFER", "die": "CHIP", "device": "DEV_NAME"}
_SIZES = {"l": "MAIN.L", "m": "MAIN.M", "fingers": "MAIN.NF", "w": "MAIN.W"}


def documents(sweeps: Iterable[Sweep]) -> Iterator[Document]:
    for _, alike in groupby(sweeps, _likeness):
        family: dict[tuple[float, ...], Sweep] = {}
        for sweep in alike:
            # A repeat of a bias is no step of the same measurement.
            bias = tuple(sweep.fixed[name] for name in _held(sweep))
            if bias in family or len(family) == _MOST_BLOCKS:
                yield _document(list(family.values()))
                family = {}
            family[bias] = sweep
        yield _document(list(family.values()))


def _likeness(sweep: Sweep) -> Any:
    layout = [(name, values.dtype.kind) for name, values in sweep.columns.items()]
    return sweep.meta, sweep.source, layout, list(sweep.fixed), sweep[sweep.swept].tobytes()


def _held(sweep: Sweep) -> list[str]:
    """The held inputs. Beside S-parameters a held current is a reading, which IC-CAP repeats in every row."""
    held = [name for name in sweep.fixed if name not in sweep.columns]
    return [name for name in held if not (sweep.kind == "sparam" and _mode(name) == "I")]


def _document(family: Sequence[Sweep]) -> Document:
    first = family[0]
    written = _written_names([*first.columns, *first.fixed])
    readings = [name for name in first.fixed if name not in first.columns and name not in _held(first)]
    header = [
        "! VERSION = 6.00",
        f"! {WRITTEN_BY} {VERSION}, from sweep {first.id} on",
        "BEGIN_HEADER",
        " ICCAP_INPUTS",
        *(f"  {line}" for line in _inputs(family, written)),
        " ICCAP_OUTPUTS",
        *(f"  {line}" for line in _outputs(first, readings, written)),
        " ICCAP_VALUES",
        *(f'  {name} "{value}"' for name, value in _values(first).items()),
        "END_HEADER\n",
    ]
    return Document(first, ".mdm", ["\n".join(header), *(_block(sweep, readings, written) for sweep in family)])


def _written_names(names: Iterable[str]) -> dict[str, str]:
    """Names that IC-CAP accepts, and that differ in more than letter case."""
    written: dict[str, str] = {}
    taken = set(_RESERVED)
    for name in dict.fromkeys(names):
        safe = re.sub(r"(?i)(begin|end|iccap|user)_", r"\1", identifier(name))
        while safe.lower() in taken:
            safe += "_"
        taken.add(safe.lower())
        written[name] = "freq" if name == "f" else safe
    return written


def _mode(name: str) -> str:
    if name in QUANTITIES:
        return {"V": "V", "A": "I", "F": "C", "S": "G", "Hz": "F", "s": "T"}.get(QUANTITIES[name], "")
    return name[0].upper() if re.fullmatch(r"[vi](base|substrate|[ce]|be|ce)", name) else ""


def _terminals(name: str) -> str:
    return f"{_NODES.get(name[1:2], 'G')} GROUND DEFAULT"


def _input(name: str, written: str, sweep: str) -> str:
    mode = _mode(name)
    if mode in ("V", "I"):
        return f"{written} {mode} {_terminals(name)} 0 {sweep}"
    return f"{written} {mode} {sweep}" if mode in ("F", "T") else f"{written} P {written} DEFAULT {sweep}"


def _numbers(values: Iterable[float]) -> str:
    return " ".join(repr(float(value)) for value in values)


def _inputs(family: Sequence[Sweep], written: Mapping[str, str]) -> Iterator[str]:
    first = family[0]
    yield _input(first.swept, written[first.swept], f"LIST 1 {len(first)} {_numbers(first[first.swept].real)}")
    values = {name: [sweep.fixed[name] for sweep in family] for name in _held(first)}
    levels = {name: list(dict.fromkeys(found)) for name, found in values.items()}
    varying = [name for name in values if len(levels[name]) > 1]
    varying.sort(key=lambda name: values[name].index(levels[name][1]))  # the fastest first
    grid = product(*(levels[name] for name in reversed(varying)))
    biases = zip(*(values[name] for name in reversed(varying)), strict=True)
    is_grid = all(due == held for due, held in zip_longest(grid, biases))
    for name in values:
        if name not in varying:
            sweep = f"CON {_numbers(levels[name])}"
        elif is_grid:
            sweep = f"LIST {2 + varying.index(name)} {len(levels[name])} {_numbers(levels[name])}"
        elif name == varying[0]:
            sweep = f"LIST 2 {len(family)} {_numbers(values[name])}"
        else:
            sweep = f"LSYNC {written[varying[0]]} {_numbers(values[name])}"
        yield _input(name, written[name], sweep)


def _is_element(name: str, sweep: Sweep) -> bool:
    return QUANTITIES.get(name) == "" and sweep.columns[name].dtype.kind == "c"


def _outputs(sweep: Sweep, readings: Sequence[str], written: Mapping[str, str]) -> list[str]:
    lines = []
    for name in [*list(sweep.columns)[1:], *readings]:
        if name in sweep.columns and _is_element(name, sweep):
            lines.append("S S G D GROUND DEFAULT M")
        elif _mode(name) in ("V", "I", "C", "G") and sweep[name].dtype.kind != "c":
            lines.append(f"{written[name]} {_mode(name)} {_terminals(name)} M")
        else:
            lines.append(f"{written[name]} U")
    return list(dict.fromkeys(lines))


def _values(sweep: Sweep) -> dict[str, str]:
    """The values of the file that the sweep came from, with today's metadata in place of theirs."""
    meta = sweep.meta
    values = {name: text for name, text in sweep.header.get("ICCAP_VALUES", {}).items() if not metadata_key(name)}
    values |= {name: meta[key] for key, name in (_VALUES | _SIZES).items() if key in meta}
    if "temperature" in meta:
        values["TEMP"] = round(meta["temperature"] - ZERO_CELSIUS, 9)
    if "polarity" in meta:
        values["TYPE"] = 1 if meta["polarity"] == "n" else -1
    return {name: re.sub(r'(?i)"|_(?=db|header)', " ", one_line(str(value))) for name, value in values.items()}


def _block(sweep: Sweep, readings: Sequence[str], written: Mapping[str, str]) -> str:
    columns: dict[str, Array] = {}
    for name in [*sweep.columns, *readings]:
        values = sweep[name]
        if values.dtype.kind == "c":
            place = f"S({name[1]},{name[2]})" if _is_element(name, sweep) else f"{written[name]}(1,1)"
            columns |= {f"R:{place}": values.real, f"I:{place}": values.imag}
        else:
            columns[written[name]] = values
    lines = [
        "",
        *annotate(sweep, {new: name for name, new in written.items() if name != "f"}),
        "BEGIN_DB",
        *(f" ICCAP_VAR {written[name]} {_numbers([sweep.fixed[name]])}" for name in _held(sweep)),
        "",
        f" #{' '.join(columns)}",
        *("  " + " ".join(map(repr, row)) for row in np.column_stack(list(columns.values())).tolist()),
        "END_DB\n",
    ]
    return "\n".join(lines)


WRITER = Writer(documents, r"\.mdm")
