"""What a file's name says about the device, by the conventions that labs and foundries share."""

import os
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from mosprobe.core.metadata import DUMMY_ROLES
from mosprobe.core.units import parse_quantity
from mosprobe.formats.metadata.deembedded import is_named_deembedded
from mosprobe.formats.metadata.name_evidence import SIZE_WORDS, Name, neighbours, sizes, temperature
from mosprobe.formats.metadata.name_words import (
    BIAS_VALUE,
    CONNECTION,
    FREQUENCY,
    LIGHT,
    RF_STATE,
    TIME_STAMP,
    identity,
    number,
    stem_of,
    word,
)

_PLACE = word(r"(lot|wafer|die|chip)[=_ -]?([A-Z]{0,3}\d+(?:[,.]-?\d+|y-?\d+)?)")
_TRANSISTOR = word(r"(?:[lh]v)?([np])(?:mos(?:fet)?|fet|ch)(?:[lh]vt?|\d+)?")
_VARACTOR = word(r"\w?varactors?\d*|\w?varicap\d*|cap_var|mosvar\d*")
_CAPACITOR = word(r"[np]?moscap\d*|capacitor\d*")
_METAL = word(r"mim\d?|cap\d?m")
_DUMMY = {role: word(rf"(?:dummy|pad)?{role}\d*") for role in DUMMY_ROLES}
_BIAS = word(rf"v([gdb])s?[=_ ]?({BIAS_VALUE})(m?V)")
_DEFAULT_SHEET = re.compile(r"(?i)(data|run|append|sheet) ?\d*")
_MODULE = re.compile(r"\((\d+)_")
_COUNTER = word(r"(?:dev(?:ice)?|d|dut|sample|no|t|site|pad|test)?\d+")
_FOLDERS_ABOVE = 3


def from_name(
    path: Path,
    kind: str,
    warn: Callable[[str], None],
    sheet: str = "",
    stated: Mapping[str, Any] | None = None,
    has_namesake: bool = False,
) -> dict[str, Any]:
    """Metadata and bias for a sweep of this kind. With `has_namesake`, the folder is part of the device's name."""
    stem = f"{stem_of(path)}_{sheet}" if sheet and not _DEFAULT_SHEET.fullmatch(sheet) else stem_of(path)
    name = Name(stem, path, warn, stated or {})
    conditions, rest = _conditions(name, kind)
    folder, from_folders = _folders(str(path.absolute()).removesuffix(path.name), kind)
    found = from_folders | _about_device(name) | conditions
    device = _device(rest, kind)
    if not device and TIME_STAMP.search(stem) and _differs_only_in_time(path):
        device = identity(rest, ())  # nothing says whether they are of one device
    elif not device or device[0] == "@" or (has_namesake and not _PLACE.fullmatch(folder)):
        device = "_".join(filter(None, [folder, device]))
        if "l" not in found and {"l", "w"} <= (drawn := sizes(Name(folder, path.parent, _ignore))).keys():
            found |= drawn
    found["device"] = device or stem
    if family := _family(stem, found):
        found["family"] = family
    return found


def unnumbered_name(path: Path) -> str:
    """What is left of a name such as `nmos_idvg` or `mytest#1@1`, if it has no number that could tell devices apart."""
    stem = stem_of(path)
    if "~" in stem or any(pattern.search(stem) for pattern in SIZE_WORDS):
        return ""
    device = _device(temperature(Name(stem, path, _ignore), "")[1], "")
    return "" if re.search(r"\d", device) else device


def dummy_role(path: Path) -> str | None:
    """`open` or `short`; a name with both, or with `deembedded`, is that of a corrected device."""
    lower = path.name.lower()
    roles = [role for role, pattern in _DUMMY.items() if role in lower and pattern.search(stem_of(path))]
    return roles[0] if len(roles) == 1 and not is_named_deembedded(path) else None


def dummy_device(path: Path) -> str:
    """`T1` for `T1_open`, so that a device's own dummies carry its name."""
    stem = temperature(Name(stem_of(path), path, _ignore), "sparam")[1]
    for pattern in (*_DUMMY.values(), word("dummy")):
        stem = pattern.sub("\0", stem)
    return _device(stem, "sparam") or stem_of(path)


def _ignore(_: str) -> None:
    pass


def _about_device(name: Name) -> dict[str, Any]:
    """The many files of one IC-CAP device share these words, so they are read once unless they leave a doubt."""
    if name.stem.count("~") >= 2 and (found := _beyond_doubt(_device(name.stem, ""))):
        return found | _places(name)
    return sizes(name) | _what_it_is(name) | _places(name)


@lru_cache(maxsize=256)
def _beyond_doubt(device: str) -> dict[str, Any]:
    doubts: list[str] = []
    found = _about_device(Name(device, Path(os.devnull), doubts.append))
    return found if not doubts and {"l", "w"} <= found.keys() else {}


def _what_it_is(name: Name) -> dict[str, Any]:
    if "var" in name.stem.lower() and _VARACTOR.search(name.stem):
        return {"structure": "varactor"}
    if "cap" in name.stem.lower() and _CAPACITOR.search(name.stem):
        return {"structure": "capacitor"}
    matches = list(_TRANSISTOR.finditer(name.stem))
    return {"structure": "transistor"} | name.only("polarity", matches, lambda m: m[1].lower()) if matches else {}


def _places(name: Name) -> dict[str, Any]:
    found: dict[str, list[re.Match[str]]] = {}
    for match in _PLACE.finditer(name.stem):
        found.setdefault(match[1].lower().replace("chip", "die"), []).append(match)
    return {key: value for key in found for value in name.only(key, found[key], lambda match: match[2]).values()}


def _conditions(name: Name, kind: str) -> tuple[dict[str, Any], str]:
    """Also gives the name without its temperature."""
    stem = name.stem
    found, rest = temperature(name, kind)
    found |= name.only("light", list(LIGHT.finditer(stem)), lambda match: match.lastgroup)
    biases = list(_BIAS.finditer(stem))
    for terminal in dict.fromkeys(match[1].lower() for match in biases):
        own = [match for match in biases if match[1].lower() == terminal]
        found |= name.only(f"v{terminal}", own, lambda m: float(number(m[2]) + ("e-3" if len(m[3]) == 2 else "")))
    if kind == "cv":
        found |= name.only("f", list(FREQUENCY.finditer(stem)), lambda m: parse_quantity(number(m[1]) + m[2], "Hz"))
        found |= name.only("connection", list(CONNECTION.finditer(stem)), lambda m: str(m.lastgroup).replace("_", "-"))
    if kind == "sparam" and "light" not in found:
        found |= name.only("role", list(RF_STATE.finditer(stem)), lambda match: match[1].lower())
    return found, rest


@lru_cache(maxsize=256)
def _folders(parent: str, kind: str) -> tuple[str, dict[str, Any]]:
    """The nearest folder that can name a device, and what folders such as `dark`, `85C` or `die3` say."""
    device: str = ""
    found: dict[str, Any] = {}
    nearest = Path(parent).resolve()
    for folder in (nearest, *nearest.parents)[:_FOLDERS_ABOVE]:
        name = Name(folder.name, folder, _ignore)
        conditions, rest = _conditions(name, kind)
        is_place = _PLACE.fullmatch(folder.name) is not None
        if not identity(rest, ()):
            found = conditions | found
            continue
        device = device or folder.name
        if not is_place:
            break
        found = _places(name) | found
    return device or nearest.name, found


def _differs_only_in_time(path: Path) -> bool:
    pattern = ".*".join(map(re.escape, TIME_STAMP.sub("\0", path.name).split("\0")))
    return "[" not in path.name and len(re.findall(rf"(?m)^{pattern}$", neighbours(path))) > 1


def _device(stem: str, kind: str) -> str:
    fields = stem.split("~")
    if len(fields) >= 3:  # IC-CAP's process~device~setup~temperature
        return "~".join(fields[:2]).replace("\0", "")
    return identity(stem, (TIME_STAMP, RF_STATE) if kind == "sparam" else (TIME_STAMP,))


def _family(stem: str, found: dict[str, Any]) -> str | None:
    """Varactors of one test module are of one kind. Transistors are, across modules, if their names start alike."""
    if stem.count("~") >= 2:
        return stem.partition("~")[0]
    if found.get("structure") == "varactor" and (module := _MODULE.search(stem)):
        return module[1]
    if found.get("structure") != "transistor":
        return "_".join(_METAL.findall(stem)) or None
    starts = [match.start() for pattern in SIZE_WORDS if (match := pattern.search(stem))]
    return _transistor_family(stem[: min(starts, default=0)])


@lru_cache(maxsize=256)
def _transistor_family(prefix: str) -> str | None:
    kind = _TRANSISTOR.search(prefix)
    if kind is None or kind[0][-1].isdigit():
        return None
    prefix = TIME_STAMP.sub("\0", temperature(Name(prefix, Path(), _ignore), "")[1])
    for pattern in (_PLACE, _COUNTER):
        prefix = pattern.sub("\0", prefix)
    return _device(prefix, "") or None
