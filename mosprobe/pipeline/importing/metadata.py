"""Settles each sweep's metadata and bias from all who have a say, and records where every value came from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mosprobe.core.describe import describe, describe_value
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS, doubts, parse_metadata
from mosprobe.core.sweep import Sweep
from mosprobe.formats.metadata.file_names import dummy_device, dummy_role, from_name, is_deembedded
from mosprobe.formats.metadata.name_pattern import NamePattern
from mosprobe.formats.metadata.settings import outdated_sizes
from mosprobe.formats.source import Source
from mosprobe.formats.table.status import flag_overflows
from mosprobe.pipeline.importing.dummies import NO_DUMMIES, set_name
from mosprobe.pipeline.importing.plan import DUMMY_ROLES, Planned

# origin: key: the distinct values
Origins = dict[str, dict[str, list[Any]]]

_GIVEN = ("manifest", "--set")
_SIZES = ("l", "w", "m", "fingers", "w_finger", "area")


class Describer:
    """For one file. In rising rank: its name, its data, the user's pattern, the file, its manifest, `--set`."""

    def __init__(self, source: Source, item: Planned, settings: Mapping[str, Any], pattern: NamePattern | None) -> None:
        self._source, self._item, self._settings = source, item, settings
        self._pattern = self._match(pattern) if pattern else {}
        self._names: dict[tuple[str, str], dict[str, Any]] = {}
        self._dummies: str | None = None
        self._varying: set[str] = set()
        self._origins: dict[str, dict[str, dict[Any, None]]] = {}

    @property
    def origins(self) -> Origins:
        return {origin: {key: list(found) for key, found in keys.items()} for origin, keys in self._origins.items()}

    def describe(self, sweeps: Sequence[Sweep], dummies: str | None) -> list[Sweep]:
        """`dummies` is the set that S-parameters are linked to, unless they name their own."""
        self._dummies = dummies
        facts = [{**sweep.meta, **sweep.fixed, "sheet": str(sweep.header.get("sheet"))} for sweep in sweeps]
        self._varying = {
            key for other in facts for key in other.keys() | facts[0] if other.get(key) != facts[0].get(key)
        }
        described = [self._describe(sweep) for sweep in sweeps]
        for question in dict.fromkeys(doubt for sweep in described for doubt in doubts(sweep.meta)):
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

    def _describe(self, sweep: Sweep) -> Sweep:
        layers = {"pattern": self._pattern, "file": {**sweep.fixed, **sweep.meta}}
        layers |= {"manifest": self._item.values, "--set": dict(self._settings)}
        if not sweep.header.get("exported"):  # our own exports say all that was known
            stated = {key for values in layers.values() for key in values}
            layers = {"name": self._from_name(sweep, stated), "data": _from_data(sweep)} | layers
        settled: dict[str, tuple[Any, str]] = {}
        for origin, values in layers.items():
            self._apply(settled, origin, values, sweep)
        if not sweep.header.get("exported"):
            self._link_dummies(settled, sweep)
        for key, (value, origin) in settled.items():
            if value != "" and (key in KEYS or origin != "file"):
                self._origins.setdefault(origin, {}).setdefault(key, {})[value] = None
        meta = parse_metadata({key: value for key, (value, _) in settled.items() if key in KEYS})
        fixed = {key: value for key, (value, _) in settled.items() if key not in KEYS and value != ""}
        header = {**sweep.header, "manifest": self._item.notes} if self._item.notes else sweep.header
        return replace(sweep, meta=meta, fixed=fixed, header=header, status=flag_overflows(sweep.columns, sweep.status))

    def _from_name(self, sweep: Sweep, stated: set[str]) -> dict[str, Any]:
        """Sheets that the user named, and sizes that differ within a table, tell its devices apart."""
        path = self._source.path
        sheet = str(sweep.header.get("sheet", "")) if "sheet" in self._varying else ""
        if (sweep.kind, sheet) not in self._names:
            warn = (lambda _: None) if "l" in stated or "area" in stated else self._source.warn
            self._names[sweep.kind, sheet] = from_name(path, sweep.kind, warn, sheet)
        found = dict(self._names[sweep.kind, sheet])
        role = dummy_role(path)
        if role and _could_be(role, sweep):
            found["role"] = role
        if sweep.kind == "sparam" and is_deembedded(path):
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
            if origin == "file" and key in (*_SIZES, "temperature") and not math.isclose(old, value, rel_tol=0.005):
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

    def _link_dummies(self, settled: dict[str, tuple[Any, str]], sweep: Sweep) -> None:
        dummy = settled.get("role", ("", ""))[0] in DUMMY_ROLES
        if dummy and settled.get("device", ("", ""))[1] in ("name", "file") and "role" not in sweep.meta:
            # A dummy's header is often a copy of its device's.
            for key in (*_SIZES, "structure", "polarity", "family"):
                if key in settled and settled[key][1] not in _GIVEN:
                    del settled[key]
            settled["device"] = (dummy_device(self._source.path), "name")
        if sweep.kind == "sparam" and "dummies" not in settled and (dummy or self._dummies):
            settled["dummies"] = (set_name(self._item.folders[0]) if dummy else self._dummies, "folder")


def _from_data(sweep: Sweep) -> dict[str, Any]:
    return {"structure": "transistor"} if sweep.kind in ("idvg", "idvd") else {}


def _could_be(role: str, sweep: Sweep) -> bool:
    """A `short` may as well be a short channel, so the data must agree with the name."""
    if sweep.kind != "sparam":
        return role == "open" and sweep.kind in ("cv", "cf")
    reflection = float(np.nan_to_num(sweep["s11"][0].real))
    gain = float(np.nan_to_num(abs(sweep["s21"][0]))) if "s21" in sweep else 0.0
    return reflection < 0 if role == "short" else reflection > 0 and gain < 0.5
