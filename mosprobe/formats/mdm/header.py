"""The header of an IC-CAP MDM file: its inputs, outputs and values, and the metadata in them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_value
from mosprobe.formats.source import Source, quoted

WRITTEN_BY = "Written by mosprobe"

_SECTIONS = ("ICCAP_INPUTS", "USER_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES")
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


@dataclass
class Header:
    sections: dict[str, list[str]] = field(default_factory=dict)
    inputs: list[Input] = field(default_factory=list)
    outputs: dict[str, str] = field(default_factory=dict)  # name: type letter
    values: dict[str, str] = field(default_factory=dict)

    @property
    def inner(self) -> Input | None:
        return next((item for item in self.inputs if item.order == 1), None)

    @property
    def blocks(self) -> int | None:
        counts = [item.points for item in self.inputs if item.order > 1]
        return None if None in counts else math.prod(count or 1 for count in counts)

    def to_json(self) -> dict[str, Any]:
        return {**self.sections, **({"ICCAP_VALUES": self.values} if self.values else {})}


def parse_header(source: Source, text: str) -> Header:
    """From the text before END_HEADER."""
    header, section = Header(), ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0].upper() == "BEGIN_HEADER":
            continue
        if words[0].startswith("!"):
            header.sections.setdefault("comments", []).append(line.strip()[1:].strip())
        elif words[0].upper() in _SECTIONS:
            section = words[0].upper()
        elif section == "ICCAP_VALUES":
            header.values[words[0]] = line.strip()[len(words[0]) :].strip().removeprefix('"').removesuffix('"').strip()
        elif not section or len(words) < 2:
            raise source.error(f"{quoted(line.strip())} does not belong in an MDM header.", number)
        else:
            header.sections.setdefault(section, []).append(" ".join(words))
            if section == "ICCAP_OUTPUTS":
                header.outputs[words[0]] = words[1].upper()
                continue
            try:
                header.inputs.append(_input(words, user=section == "USER_INPUTS"))
            except (ValueError, IndexError, StopIteration):
                raise source.error(f"the sweep of input {quoted(words[0])} cannot be read.", number) from None
    return header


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


def _value(key: str, text: str, micrometres: bool) -> Any:
    bare = re.fullmatch(r"[-+\d.eE]+", text) is not None
    if key == "polarity":
        text = _POLARITIES.get(re.sub(r"^\+|\.0*$", "", text.lower()), text)
    elif bare and (key == "temperature" or micrometres):
        text += "C" if key == "temperature" else "u"
    return parse_value(key, text)
