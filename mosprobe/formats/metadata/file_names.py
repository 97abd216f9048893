"""What a file's name says about the device, by the conventions that labs and foundries share."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_value
from mosprobe.core.units import parse_quantity


def _word(pattern: str) -> re.Pattern[str]:
    """A pattern that stands between separators."""
    return re.compile(rf"(?<![A-Za-z0-9])(?:{pattern})(?![A-Za-z0-9])", re.IGNORECASE)


_DECIMAL = r"\d+(?:[.p]\d+)?"
_SIZE = rf"\d+u\d+|{_DECIMAL}(?:[uµμn]m?|mm)?"
_WIDTH, _LENGTH, _FINGER = (_word(rf"{key}[=_]?({_SIZE})") for key in ("w", "lg?", "wf"))
_JOINED = _word(rf"w({_SIZE})x?l({_SIZE})|({_SIZE})_by_({_SIZE})")
_OUTLINE = _word(rf"area({_DECIMAL})_[a-z]*perim(?:eter)?({_DECIMAL})")
_METAL = _word(r"mim\d?|cap\d?m")
_COUNTS = {"m": _word(r"m=?(\d+)"), "fingers": _word(r"nf=?(\d+)")}
_SMALL_K = r"(?:(?<=\D77)|(?<=\D300)|(?<=\D[234]\d[1-9]))k"  # 100k is likelier a frequency
_TEMPERATURE = _word(
    rf"(?:t(?:emp)?[=_]?)?((?:(?<![A-Za-z0-9]-)(?<=[_ =(~t])-|m)?{_DECIMAL})(?-i:(K|C|degC|°C|{_SMALL_K}))"
)
_PLACES = {key: _word(rf"(?:{words})[=_ -]?([A-Z]{{0,3}}\d+(?:[,.]-?\d+|y-?\d+)?)") for key, words in
           (("lot", "lot"), ("wafer", "wafer"), ("die", "die|chip"))}  # fmt: skip
_TRANSISTOR = _word(r"(?:[lh]v)?([np])(?:mos(?:fet)?|fet|ch)(?:[lh]vt?|\d+)?")
_VARACTOR = _word(r"\w?varactors?\d*|\w?varicap\d*|cap_var|mosvar\d*")
_CAPACITOR = _word(r"[np]?moscap\d*|capacitor\d*")
_LIGHT = {"dark": _word("dark|light[_ -]?off|no[_ -]?light"), "presoak": _word("presoak(?:ed)?"),
          "lit": _word("lit|light(?:[_ -]?on)?|illum(?:inated)?")}  # fmt: skip
_CONNECTIONS = {"gate": _word("c?_?g_?dsb|cgg"), "gate-channel": _word("c?_?g_?ds|cgc"), "drain-gate": _word("c_d_g")}
_DUMMY = {role: _word(rf"(?:dummy|pad)?{role}\d*") for role in ("open", "short")}
_DEEMBEDDED = re.compile(r"(?i)de[_-]?emb")
_NOT_DEEMBEDDED = re.compile(r"(?i)(non?|not|un)[_-]?de[_-]?emb|^de[_-]?emb[a-z]*[_ -](open|short)\d*$")
_BIAS_VALUE = rf"(?:-|m(?=\d))?{_DECIMAL}"
_BIAS = _word(rf"v([gdb])s?[=_ ]?({_BIAS_VALUE})(m?V)")
_FREQUENCY = _word(rf"(?:f=?)?({_DECIMAL})([kMG]?Hz)")
# Words for what was measured, which differ between the files of one device.
_MEASUREMENT = _word(
    r"(?:i[dg]s?[_-]?v[gd]s?|v[gd]s?[_-]?i[dg]s?)(?:#\d+)?(?:@\d*)?|[ci]-?v|c-?f|ig|dc|transfer|output|leakage"
    r"|s_?par(?:am(?:eter)?s?)?|ftfmax|data|meas|sweep|fwd|rev|forward|reverse|run\d+"
    rf"|v(?:[gdsbce]{{1,2}}|[ad]c)[=_ ]?{_BIAS_VALUE}(?:_{_BIAS_VALUE}(?=m?V))?(?:m?V)?|v[gdb]s?"
)
_RF_STATE = _word(r"(cold|hot|off)((?:_[gd]m?\d+)*)")
_DEFAULT_SHEET = re.compile(r"(?i)(data|run|append|sheet) ?\d*")
_MODULE = re.compile(r"\((\d+)_")
_COUNTER = _word(r"(?:dev(?:ice)?|d|dut|sample|no|t|site|pad|test)?\d+")


def from_name(path: Path, kind: str, warn: Callable[[str], None], sheet: str = "") -> dict[str, Any]:
    """Metadata and bias for a sweep of this kind. Sizes without a unit are in µm, with p or u as the point."""
    stem = f"{_stem(path)}_{sheet}" if sheet and not _DEFAULT_SHEET.fullmatch(sheet) else _stem(path)
    found: dict[str, Any] = _sizes(stem, warn) | _what_it_is(stem) | _conditions(stem, kind)
    for key, pattern in _PLACES.items():
        if match := pattern.search(stem):
            found[key] = match[1]
    found["device"] = _device(stem, kind) or path.resolve().parent.name or stem
    if family := _family(stem, found):
        found["family"] = family
    return found


def dummy_role(path: Path) -> str | None:
    """`open` or `short`; a name with both, or with `deembedded`, is that of a corrected device."""
    roles = [role for role, pattern in _DUMMY.items() if pattern.search(_stem(path))]
    return roles[0] if len(roles) == 1 and not is_deembedded(path) else None


def dummy_device(path: Path) -> str:
    """`T1` for `T1_open`, so that a device's own dummies carry its name."""
    stem = _stem(path)
    for pattern in (*_DUMMY.values(), _word("dummy")):
        stem = pattern.sub("\0", stem)
    return _device(stem, "sparam") or _stem(path)


def is_deembedded(path: Path) -> bool:
    return _DEEMBEDDED.search(path.stem) is not None and not _NOT_DEEMBEDDED.search(path.stem)


def _stem(path: Path) -> str:
    return path.stem if re.fullmatch(r"\.[A-Za-z]\w{1,4}", path.suffix) else path.name


def _number(text: str) -> str:
    """`m0p5` is -0.5."""
    return re.sub(r"(?i)(?<=\d)p(?=\d)", ".", re.sub(r"(?i)^m(?=\d)", "-", text))


def _metres(text: str) -> float:
    text = _number(re.sub(r"(?i)^(\d+)u(\d+)$", r"\1.\2u", text)).lower()
    return parse_quantity(text + ("u" if text[-1].isdigit() else ""), "m")


def _sizes(stem: str, warn: Callable[[str], None]) -> dict[str, Any]:
    written = {key: match[1] for key, pattern in (("w", _WIDTH), ("l", _LENGTH), ("w_finger", _FINGER))
               if (match := pattern.search(stem))}  # fmt: skip
    if joined := _JOINED.search(stem):
        written |= {"w": joined[1] or joined[3], "l": joined[2] or joined[4]}
    whole = {key: int(text) for key, text in written.items() if text.isdigit()}
    if written.keys() == whole.keys() == {"w"}:
        return {}  # W3 is as likely a wafer
    if whole.get("l", 0) >= 14 and max(whole.values()) >= 100:
        warn(
            "the sizes in the name have no unit and could be nm or µm, so they were not used. Give --pattern or --set."
        )
        return {}
    sizes: dict[str, Any] = {key: _metres(text) for key, text in written.items()}
    if sizes:
        after = min(match.start() for pattern in (_WIDTH, _LENGTH, _FINGER, _JOINED) if (match := pattern.search(stem)))
        sizes |= {key: int(match[1]) for key, pattern in _COUNTS.items() if (match := pattern.search(stem, after))}
    if outline := _OUTLINE.search(stem):
        sizes |= {"area": float(_number(outline[1]) + "e-12"), "perimeter": _metres(outline[2])}
    return {key: value for key, value in sizes.items() if value > 0}


def _what_it_is(stem: str) -> dict[str, Any]:
    if _VARACTOR.search(stem):
        return {"structure": "varactor"}
    if _CAPACITOR.search(stem):
        return {"structure": "capacitor"}
    match = _TRANSISTOR.search(stem)
    return {"structure": "transistor", "polarity": match[1].lower()} if match else {}


def _conditions(stem: str, kind: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if match := _TEMPERATURE.search(stem):
        with suppress(InputError):
            found["temperature"] = parse_value("temperature", _number(match[1]) + match[2])
    if light := next((name for name, pattern in _LIGHT.items() if pattern.search(stem)), None):
        found["light"] = light
    for match in _BIAS.finditer(stem):
        found[f"v{match[1].lower()}"] = float(_number(match[2]) + ("e-3" if len(match[3]) == 2 else ""))
    if kind == "cv" and (match := _FREQUENCY.search(stem)):
        found["f"] = parse_quantity(_number(match[1]) + match[2], "Hz")
    if kind == "cv" and (connection := next((n for n, pattern in _CONNECTIONS.items() if pattern.search(stem)), None)):
        found["connection"] = connection
    if kind == "sparam" and (match := _RF_STATE.search(stem)) and "light" not in found:
        found["role"] = match[1].lower()
    return found


def _device(stem: str, kind: str) -> str:
    """The name without the words for the measurement and its conditions."""
    fields = stem.split("~")
    if len(fields) >= 3:  # IC-CAP's process~device~setup~temperature
        return "~".join(fields[:2])
    patterns = [_MEASUREMENT, _TEMPERATURE, _FREQUENCY, *_LIGHT.values(), *_CONNECTIONS.values()]
    for pattern in [_RF_STATE, *patterns] if kind == "sparam" else patterns:
        stem = pattern.sub("\0", stem)
    stem = re.sub(r"[_ ,-]*\0[\0_ ,-]*?(?=[_ ,-]?[^\0_ ,-]|$)", "", stem)
    return re.sub(r"\([_ ,-]*\)", "", stem).strip("_ ,-")


def _family(stem: str, found: dict[str, Any]) -> str | None:
    """Varactors of one test module are of one kind. Transistors are, across modules, if their names start alike."""
    if stem.count("~") >= 2:
        return stem.partition("~")[0]
    if found.get("structure") == "varactor" and (module := _MODULE.search(stem)):
        return module[1]
    if metals := _METAL.findall(stem):
        return "_".join(metals)
    starts = [match.start() for pattern in (_WIDTH, _LENGTH, _JOINED, _OUTLINE) if (match := pattern.search(stem))]
    prefix = stem[: min(starts, default=0)]
    kind = _TRANSISTOR.search(prefix)
    if kind is None or kind[0][-1].isdigit():
        return None
    for pattern in (*_PLACES.values(), _COUNTER):
        prefix = pattern.sub("\0", prefix)
    return _device(prefix, "") or None
