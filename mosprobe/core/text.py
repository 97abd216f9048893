"""Keeps users' text from acting as anything but text."""

import hashlib
import re

_WINDOWS_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def file_name(text: str) -> str:
    """A name that is one ordinary file on every system."""
    name = re.sub(r"[^A-Za-z0-9._+-]+", "_", text).strip("._")[:120].lstrip("-") or "unnamed"
    return f"_{name}" if _WINDOWS_DEVICES.fullmatch(name) else name


def identifier(text: str) -> str:
    """A model or subcircuit name that every simulator accepts."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:60]
    return name if name[:1].isalpha() else f"m_{name}"


def card_name(method: str, family: str, tell_apart: bool = False) -> str:
    """`mosvar_nvar`. To tell `nvar+` from `nvar-`, it ends in six digits that follow from the family's spelling."""
    name = identifier(f"{method}_{family or 'model'}").lower()  # a bare "mosvar" is a simulator's own primitive
    if not tell_apart:
        return name
    return f"{name[:53].rstrip('_')}_{hashlib.sha256(family.encode(errors='replace')).hexdigest()[:6]}"


def one_line(text: str) -> str:
    """Text for a comment: no line breaks or control characters, and no backslash to continue the line."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split()).rstrip("\\ ")


def shorten(text: str, length: int = 80) -> str:
    """One line of at most this length, for a value that may be a whole file."""
    line = one_line(text)
    return line if len(line) <= length else f"{line[: length - 3]}..."
