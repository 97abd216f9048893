"""Settles each sweep's metadata and bias from all who have a say, and records where every value came from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mosprobe.core.describe import describe_value
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS, doubts, parse_metadata
from mosprobe.core.sweep import QUANTITIES, Sweep
from mosprobe.formats.file_names import dummy_role, from_name, is_deembedded
from mosprobe.formats.name_pattern import NamePattern
from mosprobe.formats.source import Source
from mosprobe.formats.status import flag_overflows
from mosprobe.pipeline.import_plan import Planned, dummy_set

# origin: key: the distinct values
Origins = dict[str, dict[str, list[Any]]]

NO_DUMMIES = "none"
_GIVEN = ("manifest", "--set")
_SIZES = ("l", "w", "m", "fingers", "w_finger", "area")
# A size from a higher source voids those of lower ones that would otherwise outrank it.
_VOIDS = {"w": ("w_finger", "area"), "w_finger": ("w", "area"), "l": ("area",)}


class Describer:
    """For one file. In rising rank: the data, the file name, the user's pattern, the file, its manifest, `--set`."""

    def __init__(self, source: Source, item: Planned, settings: Mapping[str, Any], pattern: NamePattern | None) -> None:
        self._source, self._item, self._settings = source, item, settings
        self._pattern = self._match(pattern) if pattern else {}
        self._names: dict[str, dict[str, Any]] = {}
        self._stepped: set[str] = set()
        self._origins: dict[str, dict[str, dict[Any, None]]] = {}

    @property
    def origins(self) -> Origins:
        return {origin: {key: list(found) for key, found in keys.items()} for origin, keys in self._origins.items()}

    def describe(self, sweeps: Sequence[Sweep]) -> list[Sweep]:
        given = {*self._item.values, *self._settings}
        self._stepped = {key for key in given if len({(sweep.meta | sweep.fixed).get(key) for sweep in sweeps}) > 1}  # type: ignore[operator]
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
            layers = {"data": _from_data(sweep), "name": self._from_name(sweep, stated)} | layers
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
        path = self._source.path
        if sweep.kind not in self._names:
            warn = (lambda _: None) if "l" in stated or "area" in stated else self._source.warn
            self._names[sweep.kind] = from_name(path, warn, sweep.kind)
        found = dict(self._names[sweep.kind])
        role = dummy_role(path)
        if role and _could_be(role, sweep):
            found["role"] = role
        if sweep.kind == "sparam" and is_deembedded(path):
            found["dummies"] = NO_DUMMIES
        if "device" not in stated and (own := _own_name(sweep)):
            found["device"] += f" {own}" if own not in found["device"] else ""
        return found

    def _apply(self, settled: dict[str, tuple[Any, str]], origin: str, values: Mapping[str, Any], sweep: Sweep) -> None:
        for key in values:
            for void in _VOIDS.get(key, ()):
                if void not in values and settled.get(void, (1, ""))[0] != 1:
                    del settled[void]
        for key, value in values.items():
            if key not in KEYS and origin != "file" and not self._takes_bias(sweep, key, origin):
                continue
            if key in self._stepped and origin in _GIVEN and key in KEYS:
                self._source.warn(f"{origin} gives one {key} to curves that differ in it.")
            old, old_origin = settled.get(key, (value, ""))
            if origin == "file" and key in (*_SIZES, "temperature") and not math.isclose(old, value, rel_tol=0.005):
                said = f"{describe_value(key, value)} in the file but {describe_value(key, old)} in its {old_origin}"
                self._source.warn(f"{key} is {said}; the file's is used. --set overrides both.")
            settled[key] = (value, origin)

    def _takes_bias(self, sweep: Sweep, name: str, origin: str) -> bool:
        """One value cannot stand in for a bias that the file sweeps, steps or reads back."""
        if name in sweep.columns or (name in self._stepped and name in sweep.fixed):
            if origin in _GIVEN and sweep.kind != "sparam":
                self._source.warn(f"{name} from {origin} was not used where the file has its own values of {name}.")
            return False
        return name != "f" or sweep.kind not in ("iv", "idvg", "idvd")

    def _link_dummies(self, settled: dict[str, tuple[Any, str]], sweep: Sweep) -> None:
        dummy = settled.get("role", ("", ""))[0] in ("open", "short")
        if dummy and settled.get("device", ("", ""))[1] in ("name", "file") and "role" not in sweep.meta:
            # A dummy's header is often a copy of its device's.
            for key in (*_SIZES, "structure", "polarity", "family"):
                if key in settled and settled[key][1] not in _GIVEN:
                    del settled[key]
            settled["device"] = (self._source.path.stem, "name")
        if sweep.kind == "sparam" and "dummies" not in settled and (dummy or self._item.dummies):
            settled["dummies"] = (self._item.dummies or dummy_set(self._source.path.parent), "folder")


def _from_data(sweep: Sweep) -> dict[str, Any]:
    return {"structure": "transistor"} if sweep.kind in ("idvg", "idvd") else {}


def _own_name(sweep: Sweep) -> str:
    """What tells this device from others in the same table, which names none: its sizes, or its sheet."""
    sizes = [f"{key}={sweep.meta[key]:g}" for key in _SIZES if key in sweep.meta] if sweep.header.get("several") else []
    return " ".join(sizes)


def _could_be(role: str, sweep: Sweep) -> bool:
    """A `short` may as well be a short channel, so the data must agree with the name."""
    if sweep.kind != "sparam":
        return role == "open" and sweep.kind in ("cv", "cf")
    reflection = float(np.nan_to_num(sweep["s11"][0].real))
    gain = float(np.nan_to_num(abs(sweep["s21"][0]))) if "s21" in sweep else 0.0
    return reflection < 0 if role == "short" else reflection > 0 and gain < 0.5


def measures_nothing_known(sweeps: Sequence[Sweep]) -> list[str]:
    """The unknown columns of a file in which no method would find a curve."""
    if any(sweep.kind != "other" for sweep in sweeps):
        return []
    return list(dict.fromkeys(name for sweep in sweeps for name in sweep.columns if name not in QUANTITIES))
