"""SCPI as most instruments parse it: long and short headers, compound messages and the error queue."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache

from mosprobe.mocks.bench import Bench
from mosprobe.mocks.instrument import Instrument, Refusal, argument_counts

# Takes the header's numbers marked <n>, then the arguments, all as text; gives the reply of a query.
Handler = Callable[..., object]
QUEUE_LENGTH = 32
_SUFFIXES = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "A": 1.0, "MA": 1e-3}


def illegal_value() -> Refusal:
    return Refusal(-224, "Illegal parameter value")


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d{1,2})?)\s*([A-Z]*)", text.upper())
    if not found or found[2] not in _SUFFIXES:
        raise Refusal(-104, "Data type error")
    value = float(found[1]) * _SUFFIXES[found[2]]
    if not low <= value <= high:
        raise Refusal(-222, "Data out of range")
    return value


def word(text: str, *choices: str) -> str:
    """The short form of whichever choice, such as `CONTinuous`, the text spells."""
    for choice in choices:
        if text.upper() in (choice.upper(), _short(choice)):
            return _short(choice)
    raise illegal_value()


def switch(text: str) -> bool:
    return word(text, "0", "1", "OFF", "ON") in ("1", "ON")


def string(text: str) -> str:
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "'\"":
        raise Refusal(-151, "Invalid string data")
    return text[1:-1]


def split_outside_quotes(text: str, separator: str) -> list[str]:
    if separator not in text:
        return [text.strip()] if text.strip() else []
    parts = re.findall(rf"""(?:"[^"]*"|'[^']*'|[^{separator}])+""", text)
    return [part.strip() for part in parts if part.strip()]


@cache
def _short(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)


@cache
def _pattern(header: str) -> re.Pattern[str]:
    """`[...]` is optional, `#` is an optional suffix 1, and `<n>` is a number that the handler receives."""
    either_form = re.sub(
        r"[A-Z]+[a-z]+", lambda found: f"(?:{found[0].upper()}|{_short(found[0])})", header.rstrip("?")
    )
    for mark, regex in (("*", r"\*"), ("[", "(?:"), ("]", ")?"), ("#", "1?"), ("<n>", r"(\d*)")):
        either_form = either_form.replace(mark, regex)
    return re.compile(either_form + (r"\?" if header.endswith("?") else ""))


class ScpiInstrument(Instrument):
    """A refused query gets no reply: the client times out, and finds the cause in the error queue."""

    identity: str
    no_error = '0,"No error"'

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.errors: list[Refusal] = []
        self._handlers = {
            "*IDN?": lambda: self.identity,
            "*CLS": lambda: self.errors.clear(),
            "*RST": self.reset,
            "*OPC?": self.complete,
            "*WAI": self.complete,
            "*STB?": lambda: 4 if self.errors else 0,
            "SYSTem:ERRor[:NEXT]?": self._next_error,
            **self.commands(),
        }
        self._found: dict[str, tuple[Handler, tuple[str, ...]]] = {}

    def commands(self) -> Mapping[str, Handler]:
        return {}

    def reset(self) -> None:
        """`*RST`."""

    def complete(self) -> str | None:
        """Waits for whatever is under way."""
        return "1"

    def answer(self, message: str) -> str | None:
        replies, branch = [], ""
        for command in split_outside_quotes(message, ";"):
            header, *rest = command.split(None, 1)
            if not header.startswith("*"):
                # After a semicolon, a header without a leading colon stays on the previous one's branch.
                header = header[1:] if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            try:
                reply = self._obey(header.upper(), split_outside_quotes("".join(rest), ","))
            except Refusal as refusal:
                self._queue(refusal)
                break
            if header.upper().endswith(("?", "*TRG")) and reply is not None:
                replies.append(str(reply))
        return ";".join(replies) if replies else None

    def refuse(self, message: str) -> None:
        self._queue(Refusal(-200, "Execution error"))

    def _obey(self, header: str, arguments: list[str]) -> object:
        if header not in self._found:
            self._found[header] = self._find(header)
        handler, numbers = self._found[header]
        given, counts = len(numbers) + len(arguments), argument_counts(handler)
        if given < counts.start:
            raise Refusal(-109, "Missing parameter")
        if given not in counts:
            raise Refusal(-108, "Parameter not allowed")
        return handler(*numbers, *arguments)

    def _find(self, header: str) -> tuple[Handler, tuple[str, ...]]:
        for spelling, handler in self._handlers.items():
            if found := _pattern(spelling).fullmatch(header):
                return handler, found.groups()
        raise Refusal(-113, "Undefined header")

    def _queue(self, refusal: Refusal) -> None:
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append(refusal)
        else:
            self.errors[-1] = Refusal(-350, "Queue overflow")

    def _next_error(self) -> str:
        if not self.errors:
            return self.no_error
        error = self.errors.pop(0)
        return f'{error.code},"{error.text}"'
