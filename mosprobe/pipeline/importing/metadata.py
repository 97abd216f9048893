"""Settles each sweep's metadata and bias from all who have a say, and records where every value came from."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mosprobe.core.describe import describe, describe_value
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import DUMMY_ROLES, KEYS, NO_DUMMIES, doubts, parse_metadata
from mosprobe.core.sweep import Sweep
from mosprobe.formats.metadata.deembedded import is_named_deembedded, is_said_deembedded
from mosprobe.formats.metadata.file_names import dummy_device, dummy_role, from_name
from mosprobe.formats.metadata.name_pattern import NamePattern
from mosprobe.formats.metadata.settings import outdated_sizes
from mosprobe.formats.source import Source
from mosprobe.formats.table.impedance import is_impedance, with_parallel_model
from mosprobe.formats.table.status import flag_overflows, may_overflow
from mosprobe.pipeline.importing.dummies import set_name
from mosprobe.pipeline.importing.plan import Planned

# origin: key: the distinct values
Origins = dict[str, dict[str, list[Any]]]

_GIVEN = ("manifest", "--set")
_NAME_ROUNDING = 0.005  # a name says 300K for 27 °C, which is no disagreement
_MOST_OPEN_GAIN = 0.5  # |S21| of an open is near zero, and that of a working transistor above this
_SIZES = ("l", "w", "m", "fingers", "w_finger", "area")


class Describer:
    """For one file. In rising rank: its name, its data, the user's pattern, the file, its manifest, `--set`."""

    def __init__(self, source: Source, item: Planned, settings: Mapping[str, Any], pattern: NamePattern | None) -> None:
        self._source, self._item, self._settings = source, item, settings
        self._pattern = self._match(pattern) if pattern else {}
        self._role = dummy_role(source.path)
        self._names: dict[tuple[str, str], dict[str, Any]] = {}
        self._alike: dict[Hashable, tuple[dict[str, Any], dict[str, float | None]]] = {}
        self._varying: set[str] = set()
        self._origins: dict[str, dict[str, dict[Any, None]]] = {}

    @property
    def origins(self) -> Origins:
        return {origin: {key: list(found) for key, found in keys.items()} for origin, keys in self._origins.items()}

    def describe(self, sweeps: Sequence[Sweep]) -> list[Sweep]:
        first = sweeps[0]
        for sweep in sweeps[1:]:
            for own, other in ((sweep.meta, first.meta), (sweep.fixed, first.fixed)):
                if own is not other:
                    self._varying.update(dict(own.items() ^ other.items()))
            if sweep.header.get("sheet") != first.header.get("sheet"):
                self._varying.add("sheet")
        overflows = may_overflow(sweeps)
        described = [self._describe(sweep, overflows) for sweep in sweeps]
        for question in dict.fromkeys(doubt for meta, _ in self._alike.values() for doubt in doubts(meta)):
            self._source.warn(question)
        return described

    def _match(self, pattern: NamePattern) -> dict[str, Any]:
        try:
            values = pattern.match(self._source.path)
        except InputError as error:
            raise self._source.error(f"from the pattern, {error}") from None
        if values is None:
            self._source.warn(f"the name does not follow the pattern '{pattern.text}'.")
        return values or {}

    def _describe(self, sweep: Sweep, overflows: bool) -> Sweep:
        """The curves of a family differ only in their own held values, so all the rest is settled once."""
        role = self._role if self._role and _could_be(self._role, sweep) else None
        exported = bool(sweep.header.get("exported"))
        names = tuple(sweep.fixed), tuple(sweep.columns), str(sweep.header.get("sheet"))
        likeness = tuple(sweep.meta.items()), names, role, exported
        if (settled := self._alike.get(likeness)) is None:
            settled = self._alike[likeness] = self._settle(sweep, role, exported)
        meta, given = settled
        fixed = {key: sweep.fixed[key] if value is None else value for key, value in given.items()}
        header = {**sweep.header, "manifest": self._item.notes} if self._item.notes else sweep.header
        status = flag_overflows(sweep.columns, sweep.status) if overflows else sweep.status
        sweep = Sweep(sweep.columns, fixed, meta, status, header, excluded=sweep.excluded)
        return sweep if exported else with_parallel_model(self._source, sweep)

    def _settle(self, sweep: Sweep, role: str | None, exported: bool) -> tuple[dict[str, Any], dict[str, float | None]]:
        """The metadata, and the held values: None where the sweep's own stands."""
        layers = {"pattern": self._pattern, "file": {**sweep.fixed, **sweep.meta}}
        layers |= {"manifest": self._item.values, "--set": dict(self._settings)}
        if not exported:  # our own exports say all that was known
            stated = dict.fromkeys(sweep.columns) | {k: v for values in layers.values() for k, v in values.items()}
            layers = {"name": self._from_name(sweep, role, stated), "data": _from_data(sweep, role, stated)} | layers
        settled: dict[str, tuple[Any, str]] = {}
        for origin, values in layers.items():
            if values:
                self._apply(settled, origin, values, sweep)
        if not exported and settled.get("role", ("", ""))[0] in DUMMY_ROLES:
            self._name_dummy(settled, sweep)
        for key, (value, origin) in settled.items():
            if value != "" and (key in KEYS or origin != "file"):
                self._origins.setdefault(origin, {}).setdefault(key, {})[value] = None
        meta = {key: parsed for key, (value, _) in settled.items() if key in KEYS for parsed in _stored(key, value)}
        held = {key: found for key, found in settled.items() if key not in KEYS and found[0] != ""}
        return meta, {key: None if origin == "file" else value for key, (value, origin) in held.items()}

    def _from_name(self, sweep: Sweep, role: str | None, stated: Mapping[str, Any]) -> dict[str, Any]:
        """Sheets that the user named, and sizes that differ within a table, tell its devices apart."""
        path = self._source.path
        sheet = str(sweep.header.get("sheet", "")) if "sheet" in self._varying else ""
        becomes_cv = sweep.kind == "other" and sweep.swept != "f" and any(map(is_impedance, sweep.columns))
        kind = "cv" if becomes_cv else sweep.kind
        if (kind, sheet) not in self._names:
            self._names[kind, sheet] = from_name(path, kind, self._source.warn, sheet, stated, self._item.has_namesake)
        found = dict(self._names[kind, sheet])
        if role:
            found["role"] = role
        elif kind == "sparam" and (is_named_deembedded(path) or is_said_deembedded([path.absolute().parent.name])):
            found["dummies"] = NO_DUMMIES
        if self._varying.intersection(_SIZES):
            found["device"] += " " + describe({key: sweep.meta.get(key) for key in _SIZES}).replace(",", "")
        return found

    def _apply(self, settled: dict[str, tuple[Any, str]], origin: str, values: Mapping[str, Any], sweep: Sweep) -> None:
        for key in outdated_sizes({key: value for key, (value, _) in settled.items()}, values):
            del settled[key]
        for key, value in values.items():
            if key not in KEYS and origin != "file" and not self._takes_bias(sweep, key, origin):
                continue
            if key in self._varying and origin in _GIVEN and key in KEYS:
                self._source.warn(f"{origin} gives one {key} to curves that differ in it.")
            old, old_origin = settled.get(key, (value, ""))
            is_compared = origin == "file" and key in (*_SIZES, "temperature")
            if is_compared and not math.isclose(old, value, rel_tol=_NAME_ROUNDING):
                said = f"{describe_value(key, value)} in the file but {describe_value(key, old)} in its {old_origin}"
                self._source.warn(f"{key} is {said}; the file's is used. --set overrides both.")
            settled[key] = (value, origin)

    def _takes_bias(self, sweep: Sweep, name: str, origin: str) -> bool:
        """One value cannot stand in for a bias that the file sweeps, steps or reads back."""
        if name in sweep.columns or (name in self._varying and name in sweep.fixed):
            if origin in _GIVEN and sweep.kind != "sparam":
                self._source.warn(f"{name} from {origin} was not used where the file has its own values of {name}.")
            return False
        return name != "f" or sweep.kind not in ("iv", "idvg", "idvd")

    def _name_dummy(self, settled: dict[str, tuple[Any, str]], sweep: Sweep) -> None:
        if settled.get("device", ("", ""))[1] in ("name", "file") and "role" not in sweep.meta:
            # A dummy's header is often a copy of its device's.
            for key in (*_SIZES, "structure", "polarity", "family"):
                if key in settled and settled[key][1] not in _GIVEN:
                    del settled[key]
            settled["device"] = (dummy_device(self._source.path), "name")
        if sweep.kind == "sparam" and settled.get("dummies", ("", "name"))[1] in ("name", "data"):
            settled["dummies"] = (set_name(self._item.folders[0]), "folder")


@lru_cache(maxsize=4096)
def _stored(key: str, value: Any) -> tuple[Any, ...]:
    """The value as it is stored, or nothing for an empty or default one."""
    return tuple(parse_metadata({key: value}).values())


def _from_data(sweep: Sweep, role: str | None, stated: Mapping[str, Any]) -> dict[str, Any]:
    if sweep.kind in ("idvg", "idvd"):
        return {"structure": "transistor"}
    if sweep.kind == "cv" and stated.get("structure") == "junction":
        return {"connection": "junction"}
    # An MDM file may hold the raw matrix beside the de-embedded one, and then the raw one is `s11` to `s22`.
    if sweep.kind == "sparam" and not role and not any("emb" in name.lower() for name in sweep.columns):
        remarks = [*sweep.header.get("comments", ()), *sweep.header.get("remarks", ())]
        return {"dummies": NO_DUMMIES} if is_said_deembedded(remarks) else {}
    return {}


def _could_be(role: str, sweep: Sweep) -> bool:
    """A `short` may as well be a short channel, so the data must agree with the name."""
    if sweep.kind != "sparam":
        return role == "open" and sweep.kind in ("cv", "cf")
    reflection = float(np.nan_to_num(sweep["s11"][0].real))
    gain = float(np.nan_to_num(abs(sweep["s21"][0]))) if "s21" in sweep else 0.0
    return reflection < 0 if role == "short" else reflection > 0 and gain < _MOST_OPEN_GAIN
