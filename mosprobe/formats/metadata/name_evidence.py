"""Sizes and temperatures from a name, where there is evidence for them: `6C`, `W2` and `m3` may as well be labels."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_value
from mosprobe.core.units import parse_quantity
from mosprobe.formats.metadata.name_words import DECIMAL, number, word

Match = re.Match[str]

_SIZE = rf"\d+u\d+|{DECIMAL}(?:[uµμn]m?|mm)?"
_SIZES = {key: word(rf"{letters}[=_]?({_SIZE})") for key, letters in (("w", "w"), ("l", "lg?"), ("w_finger", "wf"))}
_JOINED = word(rf"w({_SIZE})x?l({_SIZE})|({_SIZE})_by_({_SIZE})")
_OUTLINE = word(rf"area({DECIMAL})_[a-z]*perim(?:eter)?({DECIMAL})")
SIZE_WORDS = (_SIZES["w"], _SIZES["l"], _JOINED, _OUTLINE)
_UNITS, _FINGERS = word(r"m=?(\d+)"), word(r"nf=?(\d+)")
_BETWEEN_SIZES = re.compile(r"(?i)[-_, x]*(?:(?:nf|m)=?\d+[-_, ]*)*")
_LEAST_NM_LENGTH, _LEAST_NM_SIZE = 14, 100  # from l14_w100 up, bare sizes suit a modern process in nm as well
_WAFERS_IN_A_LOT = 25  # so W26 is no wafer
_LAST_LABEL = 9  # metal layers and such labels as L3 and M3 seldom run to two digits

_SMALL_K = r"(?:(?<=\D77)|(?<=\D300)|(?<=\D[234]\d[1-9]))k"  # 100k is likelier a frequency
_TEMPERATURE = word(
    rf"(?:t(?:emp)?[=_]?)?((?:(?<![A-Za-z0-9]-)(?<=[_ =(~t])-|m)?{DECIMAL})(?-i:(K|C|degC|°C|{_SMALL_K}))"
)
_DURATION = r"\d+[_ ]?(?:min(?:ute)?s?|s|secs?|h|hrs?|hours?)"
_TIMED_BEFORE, _TIMED_AFTER = word(rf"{_DURATION}[-_ ,]+$"), re.compile(rf"(?i)[-_ ,]+{_DURATION}(?![A-Za-z])")
_PROCESS = re.compile(r"(?i)anneal|sinter|(?<![a-z])(?:rt[ap]|p[dm]a|fga|baked?|ald|grow(?:n|th)|dep)(?![a-z])")
_HOTTEST_CHUCK, _COOLEST_ANNEAL, _WARMEST_ROOM = 300, 100, 30  # °C
_KILOHERTZ = (1, 10, 20, 50, 100, 500)  # what 100K means in the name of a C-V


@dataclass
class Name:
    """A name being read. `stated` holds what the file or the user says, which settles a doubt without a word."""

    stem: str
    path: Path
    warn: Callable[[str], None]
    stated: Mapping[str, Any] = field(default_factory=dict)

    def doubt(self, key: str, matches: Sequence[Match], example: str = "VALUE") -> None:
        if key in self.stated or (key in ("l", "w", "m") and "area" in self.stated):
            return
        tokens = " and ".join(dict.fromkeys(f"'{match[0]}'" for match in matches))
        why = "may each be" if len(matches) > 1 else "may be a label or a process step, and not"
        self.warn(
            f"{tokens} in the name {why} the {key}, so it has none. Give --set {key}={example} or a --pattern, or "
            "set it later with 'mosprobe correct'."
        )

    def only(self, key: str, matches: Sequence[Match], value: Callable[[Match], Any]) -> dict[str, Any]:
        """The value on which all the matches agree."""
        if len(matches) < 2:
            return {key: value(matches[0])} if matches else {}
        values = set(map(value, matches))
        if len(values) > 1:
            self.doubt(key, matches)
        return {key: values.pop()} if len(values) == 1 else {}

    def others(self, match: Match) -> list[str]:
        """What stands in this token's place in the folder's other names, where the rest is the same."""
        before, after = re.escape(self.stem[: match.start()]), re.escape(self.stem[match.end() :])
        found = re.findall(rf"(?m)^{before}([^_\s]+?){after}(?:\.[A-Za-z]\w{{1,4}})?$", neighbours(self.path))
        return [token for token in found if token != match[0]]


def neighbours(path: Path) -> str:
    """The names in a file's folder, one to a line. They count also when the file is imported alone."""
    try:
        return _listing(path.absolute().parent, path.parent.stat().st_mtime_ns)
    except OSError:
        return ""


@lru_cache(maxsize=16)
def _listing(folder: Path, _modified: int) -> str:
    return "\n".join(path.name for path in folder.iterdir())


@lru_cache(maxsize=1024)
def _metres(text: str) -> float:
    text = number(text).lower()
    return parse_quantity(text + ("u" if text[-1].isdigit() else ""), "m")


def sizes(name: Name) -> dict[str, Any]:
    """Sizes without a unit are in µm, with p or u as the point."""
    if outline := _OUTLINE.search(name.stem):
        return {"area": float(number(outline[1]) + "e-12"), "perimeter": _metres(outline[2])}
    if joined := _JOINED.search(name.stem):
        tokens, written = [joined], {"w": joined[1] or joined[3], "l": joined[2] or joined[4]}
    else:
        chosen = _size_tokens(name)
        tokens, written = list(chosen.values()), {key: match[1] for key, match in chosen.items()}
    whole = {key: int(text) for key, text in written.items() if text.isdigit()}
    if whole.get("l", 0) >= _LEAST_NM_LENGTH and max(whole.values()) >= _LEAST_NM_SIZE:
        if "l" not in name.stated and "area" not in name.stated:
            name.warn(
                "the sizes in the name have no unit and could be nm or µm, so they were not used. "
                "Give --pattern or --set."
            )
        return {}
    found: dict[str, Any] = {key: _metres(text) for key, text in written.items()}
    if found:
        found |= name.only("fingers", list(_FINGERS.finditer(name.stem)), lambda match: int(match[1]))
        found |= name.only("m", _unit_counts(name, tokens), lambda match: int(match[1]))
    return {key: value for key, value in found.items() if value > 0}


def _is_bare(match: Match) -> bool:
    return match[1].isdigit() and "=" not in match[0]


def _follows(first: Match, second: Match) -> bool:
    return first.end() <= second.start() and bool(_BETWEEN_SIZES.fullmatch(first.string, first.end(), second.start()))


def _size_tokens(name: Name) -> dict[str, Match]:
    """A width and a length vouch for each other where they stand side by side."""
    found = {key: list(pattern.finditer(name.stem)) for key, pattern in _SIZES.items()}
    chosen = {}
    for key, matches in found.items():
        partners = [match for other in found if other != key for match in found[other]]
        paired = [m for m in matches if any(_follows(m, other) or _follows(other, m) for other in partners)]
        firm = [match for match in matches if not _is_bare(match)]
        if len(matches) == 1 and not paired and not firm and not _is_plausible(name, key, matches[0], partners):
            name.doubt(key, matches, f"{matches[0][1]}u")
            continue
        best = [match for match in paired if match in firm] or firm or paired or matches
        if name.only(key, best, lambda match: _metres(match[1])):
            chosen[key] = best[0]
    return chosen


def _is_plausible(name: Name, key: str, match: Match, partners: Sequence[Match]) -> bool:
    """For a bare whole number that stands apart. Labels count up in ones, and sizes do not."""
    if key == "w_finger" or (key == "l" and (int(match[1]) > _LAST_LABEL or any(not _is_bare(m) for m in partners))):
        return True
    if key == "w" and (not partners or int(match[1]) > _WAFERS_IN_A_LOT):
        return bool(partners)
    others = [found for token in name.others(match) if (found := _SIZES[key].fullmatch(token))]
    if not all(map(_is_bare, others)):
        return True
    values = {int(found[1]) for found in (match, *others)}
    return max(values) > _WAFERS_IN_A_LOT if key == "w" else max(values) - min(values) >= len(values)


def _unit_counts(name: Name, size_tokens: Sequence[Match]) -> list[Match]:
    """`m` follows the sizes. Elsewhere it may be a metal layer, or a transistor's label."""
    matches = list(_UNITS.finditer(name.stem))
    if following := [match for match in matches if any(_follows(size, match) for size in size_tokens)]:
        return following
    after = min(size.start() for size in size_tokens)
    firm = [m for m in matches if not _is_bare(m) or int(m[1]) > _LAST_LABEL or (m.start() > after and m[0][0] == "m")]
    if not firm and any(int(match[1]) > 1 for match in matches):
        name.doubt("m", matches, matches[0][1])
    return firm


def temperature(name: Name, kind: str) -> tuple[dict[str, Any], str]:
    """The temperature, and the name with a NUL in its place. A token that is no temperature stays in the name."""
    kelvins = {}
    for match in _TEMPERATURE.finditer(name.stem):
        with suppress(InputError):
            kelvins[match] = _kelvin(match[1], match[2])
    if not kelvins:
        return {}, name.stem
    stated = name.stated.get("temperature")
    confirmed = [match for match, kelvin in kelvins.items() if stated and abs(kelvin - stated) < 1]
    verdicts = {match: match in confirmed or _is_chuck(name, match, kind) for match in kelvins}
    taken = confirmed or [match for match, verdict in verdicts.items() if verdict]
    if not taken and (unsure := [match for match, verdict in verdicts.items() if verdict is None]):
        name.doubt("temperature", unsure, number(unsure[0][1]) + unsure[0][2])
    found = name.only("temperature", taken, kelvins.__getitem__)
    stem = name.stem
    for match in reversed(taken if found else []):
        stem = f"{stem[: match.start()]}\0{stem[match.end() :]}"
    return found, stem


@lru_cache(maxsize=256)
def _kelvin(digits: str, unit: str) -> float:
    return float(parse_value("temperature", number(digits) + unit))


def _is_chuck(name: Name, match: Match, kind: str) -> bool | None:
    """None where nothing decides."""
    value, is_celsius = float(number(match[1])), match[2].endswith("C")
    if value < 0 or match[0][0] in "tT":
        return True
    if not is_celsius and _is_usual(match, kind):
        return True
    is_timed = _TIMED_AFTER.match(name.stem, match.end()) or _TIMED_BEFORE.search(name.stem[: match.start()])
    if is_celsius and value >= _COOLEST_ANNEAL and _PROCESS.search(name.stem):
        return False
    if is_celsius and (value > _HOTTEST_CHUCK or (is_timed and value > _WARMEST_ROOM)):
        return None
    others = name.others(match)
    if any(re.fullmatch(rf"{match[1]}[ABD-J]", token) for token in others):
        return False  # 25C beside 25A and 25B
    series = [found for token in others if (found := _TEMPERATURE.fullmatch(token))]
    if is_celsius and value >= _COOLEST_ANNEAL and any(_is_furnace(found) for found in series):
        return None
    return True if any(_is_usual(found, kind) for found in (match, *series)) else None


def _is_furnace(match: Match) -> bool:
    return match[2].endswith("C") and float(number(match[1])) > _HOTTEST_CHUCK


def _is_usual(match: Match, kind: str) -> bool:
    """A value to which people set a chuck or a cryostat, or one written as only a temperature is."""
    value = float(number(match[1]))
    if not match[1].isdigit() or len(match[2]) > 1:
        return True
    if match[2] == "C":
        return value == 0 or 20 <= value <= _WARMEST_ROOM or (20 <= value <= _HOTTEST_CHUCK and value % 5 == 0)
    return 4 <= value <= 700 and not (kind in ("cv", "cf") and value in _KILOHERTZ)
