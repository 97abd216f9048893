"""A file being read: its bytes and text, the user's hints, and what the reader has to say about it."""

import codecs
import gc
import hashlib
import io
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.text import shorten

LIMITS = {"bytes": 250_000_000, "lines": 5_000_000, "cells": 25_000_000, "columns": 20_000, "sweeps": 200_000}

_START = 65_536
_LONGEST_LINE = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A typeset minus, no-break spaces, a stray byte-order mark and DOS's end-of-file mark.
_PLAIN = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""}
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class NotMeasured(InputError):
    """A sound file that holds no measurement that we read. In a folder it is skipped, with its `reason`."""

    def __init__(self, path: Path, reason: str = "not a measurement", advice: str = "") -> None:
        super().__init__(f"{path}: this is {reason}. {advice}".rstrip())
        self.reason = reason


@dataclass(frozen=True)
class Hints:
    """What the user says where a file does not. `columns` gives a heading or a position a name like `c (pF)`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not '{self.decimal}'.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(f"Unknown encoding '{self.encoding}'. Try one such as cp1250 or shift_jis.") from None


class Source:
    def __init__(self, path: Path, hints: Hints | None = None, data: bytes | None = None) -> None:
        self.path = path
        self.hints = hints or Hints()
        self.warnings: list[str] = []
        self.renamed: dict[str, str] = {}
        self.columns = dict(self.hints.columns)  # with the headings that stand at the user's positions
        self.mapped: set[str] = set()  # the keys of `columns` that this file has
        self.cache: dict[str, Any] = {}
        self.data = self._load() if data is None else data

    def _load(self) -> bytes:
        try:
            with self.path.open("rb", buffering=0) as file:
                size = os.fstat(file.fileno()).st_size  # a pipe tells none
                self.limit(size, "bytes")
                data = file.readall() if size else io.BufferedReader(file).read(LIMITS["bytes"] + 1)
        except OSError as error:
            raise self.error(f"{error.strerror}.") from None
        self.limit(len(data), "bytes")
        return data

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @cached_property
    def start(self) -> str:
        """The first of the text, to recognise a format by; empty for a binary file."""
        if len(self.data) <= _START and self.data.isascii() and b"\0" not in self.data and self._encoding == "utf-8":
            text = self.text
        else:
            text = plain_text(self.data[:_START].decode(self._encoding, "replace"))
        return "" if len(re.findall(r"[\x00-\x08]", text[:512])) > 4 else text

    @cached_property
    def text(self) -> str:
        """All the text, with plain line ends."""
        try:
            text = self.data.decode(self._encoding)
        except UnicodeDecodeError as error:
            text = self._legacy_text(error)
        text = plain_text(text)
        if len(text) > LIMITS["lines"]:
            self.limit(text.count("\n"), "lines")
        for start in range(0, len(text) - _LONGEST_LINE, _LONGEST_LINE):
            if text.find("\n", start, start + _LONGEST_LINE) < 0:
                raise self.error(f"the line is over the limit of {_LONGEST_LINE:,} characters.", line_at(text, start))
        if "\0" in text:
            raise self.error(
                "zero bytes stand in place of text, so the file is damaged.", line_at(text, text.index("\0"))
            )
        return text

    @cached_property
    def _encoding(self) -> str:
        marked = next((name for mark, name in _MARKS if self.data.startswith(mark)), None)
        if marked or self.hints.encoding:
            return marked or str(self.hints.encoding)
        even, odd = self.data[0:200:2], self.data[1:200:2]
        for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
                return name
        return "utf-8"

    def _legacy_text(self, error: UnicodeDecodeError) -> str:
        line = self.data[: error.start].decode(self._encoding, "replace").count("\n") + 1
        if self._encoding != "utf-8" or self.hints.encoding:
            raise self.error(f"this is not {self._encoding} text. The file is cut short or has another encoding.", line)
        text = self.data.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd"):
            self.warn(f"line {line} has a byte that is not UTF-8, which was replaced.")
            return text
        text = self.data.decode("cp1252", "replace")
        if set(re.findall(r"[^\x00-\x7f]", text)) - set("µ°²³±\xa0"):
            self.warn(f"line {line} is not UTF-8 and was read as Windows-1252. If names look wrong, give --encoding.")
        return text

    def error(self, message: str, line: int | None = None, sheet: str = "") -> InputError:
        place = (f", sheet {quoted(sheet)}" if sheet else "") + (
            f", {'row' if sheet else 'line'} {line}" if line else ""
        )
        return InputError(f"{self.path}{place}: {message}")

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def limit(self, count: int, what: str) -> None:
        if count > LIMITS[what]:
            raise self.error(f"{count:,} {what} are over the limit of {LIMITS[what]:,} for one file. Split it.")


@contextmanager
def without_collection() -> Iterator[None]:
    """Reading makes a list for each row and no cycles, so the garbage collector would only double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def narrow(text: str) -> str:
    """With the full-width letters, digits and brackets of East Asian keyboards as ASCII."""
    return text.translate(_NARROW)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def quoted(text: object) -> str:
    """A file's own text, fit for a message."""
    return f"'{shorten(str(text)[:200], 60)}'"


def plain_text(text: str) -> str:
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if text.isascii():
        return text.replace("\x1a", "")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return unicodedata.normalize("NFC", text)
