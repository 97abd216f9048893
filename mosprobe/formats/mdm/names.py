"""Gives an MDM file's inputs and outputs their shared names. Names are trusted, node letters are not."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.mdm.header import WRITTEN_BY, Setup, header_metadata
from mosprobe.formats.mdm.structures import is_whole_gate
from mosprobe.formats.metadata.terminals import connection_of
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.curves import separate_held
from mosprobe.formats.table.headings import mapped_heading

_METADATA = {"TEMP", "TEMPERATURE", "W", "L", "MAIN.W", "MAIN.L"}


def names_for(source: Source, setup: Setup, written: Sequence[str]) -> "Names":
    names = _names(setup, tuple(written), tuple(source.columns.items()))
    source.mapped |= names.mapped
    source.renamed |= names.renamed
    if names.scaled:
        raise source.error(f"MDM values are in SI units, so map {quoted(names.scaled[0])} without a unit.")
    return names


@lru_cache(maxsize=256)
def _names(setup: Setup, written: tuple[str, ...], columns: tuple[tuple[str, str], ...]) -> "Names":
    return Names(setup, written, dict(columns))


class Names:
    """For the files of one setup. `columns` is the user's map."""

    def __init__(self, setup: Setup, written: Sequence[str], columns: Mapping[str, str]) -> None:
        self._setup = setup
        self._columns = columns
        self.layouts: dict[tuple[str, ...], dict[str, tuple[int, ...]]] = {}  # for the reader to keep
        self.mapped: set[str] = set()
        self.scaled: list[str] = []  # those that the user mapped with a unit
        written = list(dict.fromkeys([*written, *(item.name for item in setup.inputs)]))
        self._ours = any(comment.startswith(WRITTEN_BY) for comment in setup.sections.get("comments", ()))
        self._frequencies = {item.name for item in setup.inputs if item.mode == "F"}
        self._shared = {name: self._usual(name) for name in written}
        self.metadata: dict[str, Any] = {}
        self._part_rivals()
        if not self._ours:
            self._name_capacitance()
        self.renamed = {old: new for old, new in self._shared.items() if old.lower() != new.lower()}
        raw = [name for name, kind in setup.outputs.items() if kind == "S" and not re.search("(?i)de_?emb", name)]
        self._raw_s = next((name for name in written if self._shared[name] == "s"), raw[0] if raw else None)

    def shared(self, written: str) -> str:
        return self._shared.get(written, written)

    def element(self, written: str, ports: str, matrix: bool) -> str:
        """`s21` for the measured S-parameters, `S_deemb21` for another matrix, `ft` for a lone complex value."""
        if written == self._raw_s:
            return f"s{ports}"
        return self.shared(written) + (ports if matrix or self._setup.outputs.get(written) == "S" else "")

    def sweep(
        self,
        source: Source,
        columns: dict[str, Array],
        variables: Mapping[str, str],
        meta: dict[str, Any],
        header: Any,
        line: int,
    ) -> Sweep:
        fixed = {}
        for written, text in variables.items():
            name = self._shared.get(written, written)
            if written.upper() in _METADATA:
                meta = meta | header_metadata(source, {written: text})
            elif name not in columns:
                try:
                    fixed[name] = value = float(text)
                except ValueError:
                    value = math.nan
                if not math.isfinite(value):
                    raise source.error(
                        f"{quoted(written)} is {quoted(text)} in this block, which is not a number.", line
                    )
        if "s11" in columns and not self._ours:
            currents = [self.shared(name) for name, kind in self._setup.outputs.items() if kind == "I"]
            columns, constant = separate_held(columns, next(iter(columns)), currents)
            fixed |= constant
        if meta.get("connection") == "drain-gate" and is_whole_gate(columns):
            meta = meta | {"connection": "body"}
        return Sweep(columns, fixed, meta, header=header)

    def _usual(self, written: str) -> str:
        heading = mapped_heading(written, self._columns, self.mapped)
        if heading.shift and heading.name in QUANTITIES and self._mapped(written):
            self.scaled.append(written)
        if self._mapped(written):
            return heading.name
        if written.lower() == "s":
            return "s"
        if written in self._frequencies:
            return "f"
        plain = heading.name in QUANTITIES and not heading.shift and not heading.part
        return heading.name if plain and not self._ours else written

    def _mapped(self, written: str) -> bool:
        return any(old.casefold() == written.casefold() for old in self._columns)

    def _part_rivals(self) -> None:
        """Two candidates for one quantity keep their own names, until the user picks one with --map."""
        claims = Counter(self._shared.values())
        for written, name in self._shared.items():
            if claims[name] > 1 and written.lower() != name and not self._mapped(written):
                self._shared[written] = written

    def _name_capacitance(self) -> None:
        """A lone capacitance is `c`, and the voltage swept for it is `v`, whatever the setup calls them."""
        outputs = {
            kind: [n for n, k in self._setup.outputs.items() if k == kind and n in self._shared] for kind in "CG"
        }
        for kind, found in outputs.items():
            if len(found) == 1 and not self._mapped(found[0]) and kind.lower() not in self._shared.values():
                self._shared[found[0]] = kind.lower()
        capacitance = next((name for name in outputs["C"] if self._shared[name] == "c"), None)
        if capacitance is None:
            return
        voltages = [item for item in self._setup.inputs if item.mode == "V"]
        across = voltages[0] if len(voltages) == 1 else self._setup.inner
        if across and across.mode == "V" and not self._mapped(across.name) and "v" not in self._shared.values():
            self._shared[across.name] = "v"
        line = next(line for line in self._setup.sections["ICCAP_OUTPUTS"] if line.split()[0] == capacitance)
        if [node.upper() for node in line.split()[2:4]] == ["B", "G"]:
            self.metadata |= {"connection": "body", "structure": "capacitor"}
        elif connection := connection_of(capacitance):
            self.metadata["connection"] = connection
