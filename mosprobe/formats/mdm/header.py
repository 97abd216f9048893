"""The header of an IC-CAP MDM file: its inputs, outputs and values, and the metadata in them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_value
from mosprobe.formats.source import Source, quoted

WRITTEN_BY = "Written by mosprobe"

_SECTIONS = ("ICCAP_INPUTS", "USER_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES")
_VALUES = re.compile(r"(?i)\n[ \t]*ICCAP_VALUES.*((?:\n(?![ \t]*(?:ICCAP_(?:IN|OUT)|USER_IN)PUTS\b).*)*)")
_SWEEPS = {"LIN", "LOG", "LIST", "CON", "SYNC", "LSYNC", "SEG", "AC", "HB", "EXP", "PULSE", "PWL", "SFFM", "SIN", "TDR"}
_KEYS = {
    **{"W": "w", "L": "l", "M": "m", "NF": "fingers", "DEV_GEOM_W": "w", "DEV_GEOM_L": "l", "NUM_OF_TRANS_RF": "m"},
    **{"TEMP": "temperature", "TEMPERATURE": "temperature", "TYPE": "polarity", "POLARITY": "polarity"},
    **{"LOT": "lot", "WAFER": "wafer", "CHIP": "die", "DIE": "die", "DEV_NAME": "device", "DEVICE": "device"},
}
_POLARITIES = {"1": "n", "-1": "p", "n": "n", "p": "p", "nmos": "n", "pmos": "p"}


@dataclass(frozen=True)
class Input:
    """`order` 1 is the innermost sweep and 0 is none. `points` and `value` are None where the header gives none."""

    name: str
    mode: str
    order: int = 0
    points: int | None = None
    value: float | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """What was forced and what was measured. The files of one setup share one such object."""

    sections: Mapping[str, Sequence[str]]
    inputs: Sequence[Input]
    outputs: Mapping[str, str]  # name: type letter

    @cached_property
    def inner(self) -> Input | None:
        return next((item for item in self.inputs if item.order == 1), None)

    @cached_property
    def blocks(self) -> int | None:
        counts = [item.points for item in self.inputs if item.order > 1]
        return None if None in counts else math.prod(count or 1 for count in counts)


@dataclass(frozen=True)
class Header:
    setup: Setup
    values: Mapping[str, str]

    def to_json(self) -> dict[str, Any]:
        sections = {name: list(lines) for name, lines in self.setup.sections.items()}
        return {**sections, **({"ICCAP_VALUES": self.values} if self.values else {})}


class Fault(Exception):
    """Its arguments are the message and the line."""


def parse_header(source: Source, text: str) -> Header:
    """From the text before END_HEADER."""
    values: dict[str, str] = {}
    if section := _VALUES.search(text):
        lines = section[1].split("\n")
        values = dict(filter(None, map(_named_value, lines)))
        # Comments among the values stay, and every line keeps its number.
        rest = [line if line.lstrip()[:1] == "!" else "" for line in lines] if "!" in section[1] else [""] * len(lines)
        text = text[: section.start(1)] + "\n".join(rest) + text[section.end(1) :]
    try:
        return Header(_setup(text.rstrip()), values)
    except Fault as fault:
        raise source.error(*fault.args) from None


@lru_cache(maxsize=4096)
def _named_value(line: str) -> tuple[str, str] | None:
    name, *value = line.split(None, 1) or ["!"]
    return (
        None
        if name[0] == "!" or name.upper() == "ICCAP_VALUES"
        else (name, "".join(value).strip().removeprefix('"').removesuffix('"').strip())
    )


@lru_cache(maxsize=256)
def _setup(text: str) -> Setup:
    sections: dict[str, list[str]] = {}
    inputs, outputs, section = [], {}, ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0].upper() == "BEGIN_HEADER":
            continue
        if words[0].startswith("!"):
            sections.setdefault("comments", []).append(line.strip()[1:].strip())
        elif words[0].upper() in _SECTIONS:
            section = words[0].upper()
        elif section in ("", "ICCAP_VALUES") or len(words) < 2:
            raise Fault(f"{quoted(line.strip())} does not belong in an MDM header.", number)
        else:
            sections.setdefault(section, []).append(" ".join(words))
            if section == "ICCAP_OUTPUTS":
                outputs[words[0]] = words[1].upper()
                continue
            try:
                inputs.append(_input(words, user=section == "USER_INPUTS"))
            except (ValueError, IndexError, StopIteration):
                raise Fault(f"the sweep of input {quoted(words[0])} cannot be read.", number) from None
    return Setup(sections, inputs, outputs)


def _input(words: list[str], user: bool) -> Input:
    name, mode = words[0], "P" if user else words[1].upper()
    # Nodes and the unit come first, and may have any name.
    first = 4 if mode in ("V", "I") else 3 if mode == "P" and not user else 1
    at = next(index for index in range(first, len(words)) if words[index].upper() in _SWEEPS)
    sweep, rest = words[at].upper(), words[at + 1 :]
    if sweep == "CON":
        return Input(name, mode, value=float(rest[0]))
    if sweep not in ("LIN", "LOG", "LIST", "SEG"):
        return Input(name, mode)
    # A user's inputs are numbered apart, and all lie outside the instrument's. LOG counts vary between versions.
    order = int(rest[0]) + (100 if user else 0)
    return Input(name, mode, order, int(rest[3]) if sweep == "LIN" else int(rest[1]) if sweep == "LIST" else None)


@lru_cache(maxsize=1024)
def metadata_key(name: str) -> str | None:
    return _KEYS.get(name.upper().removeprefix("MAIN."))


def header_metadata(source: Source, values: Mapping[str, str]) -> dict[str, Any]:
    """What IC-CAP's usual variables say. Temperatures are in Celsius, and `MAIN.W` is `W`."""
    meta: dict[str, Any] = {}
    for name, text in values.items():
        if text and (key := metadata_key(name)):
            try:
                meta[key] = _value(key, text, micrometres=name.upper().startswith("DEV_GEOM"))
            except InputError:
                source.warn(f"{name} {quoted(text)} in the header is no usable {key}, and was passed over.")
    if "device" in meta and values.get("MODULE"):
        meta["device"] = f"{values['MODULE']}_{meta['device']}"
    return meta


@lru_cache(maxsize=1024)
def _value(key: str, text: str, micrometres: bool) -> Any:
    bare = re.fullmatch(r"[-+\d.eE]+", text) is not None
    if key == "polarity":
        text = _POLARITIES.get(re.sub(r"^\+|\.0*$", "", text.lower()), text)
    elif bare and (key == "temperature" or micrometres):
        text += "C" if key == "temperature" else "u"
    return parse_value(key, text)
