"""Things that go wrong on a real station, made to happen at a chosen message."""

import random
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mosprobe.core.errors import InputError, unknown_name

INSTRUMENTS = ("analyzer", "meter", "vna", "light", "prober", "operator")
# docs/simulator.md says what each does.
TRANSIENT = ("timeout", "drop", "late", "cut", "garble", "reject", "prober-error")
LASTING = ("dead-led", "lost-cal", "dead")
KINDS = (*TRANSIENT, *LASTING)
SPOIL_REPLY = ("timeout", "late", "cut", "garble")


@dataclass(frozen=True)
class Fault:
    """Strikes the `at`-th message that goes to `instrument` and contains `match`, and `times` such messages in all.

    With no instrument, every message counts except the operator's. A fault that spoils a reply waits for one.
    """

    kind: str
    instrument: str | None = None
    at: int = 1
    match: str = ""
    times: int = 1

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name("fault", self.kind, KINDS)
        if self.instrument is not None and self.instrument not in INSTRUMENTS:
            raise unknown_name("instrument", self.instrument, INSTRUMENTS)
        if self.at < 1 or self.times < 1:
            raise InputError(f"A fault's message number and count start at 1, not {min(self.at, self.times)}.")

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """From `KIND[:INSTRUMENT][@N][~TEXT]`."""
        found = re.fullmatch(r"([\w-]+)(?::(\w+))?(?:@(\d+))?(?:~(.+))?", text.strip())
        if not found:
            raise InputError(f"A fault is KIND[:INSTRUMENT][@N][~TEXT], such as timeout:analyzer@40, not '{text}'.")
        return cls(found[1], found[2], int(found[3] or 1), found[4] or "")

    @classmethod
    def random(cls, seed: int | str, messages: int, kinds: Sequence[str] = TRANSIENT) -> "Fault":
        """One of `kinds`, somewhere in the first `messages` messages."""
        draw = random.Random(seed)
        return cls(draw.choice(list(kinds)), at=draw.randint(1, messages))

    def counts(self, instrument: str, message: str) -> bool:
        wanted = instrument == self.instrument if self.instrument else instrument != "operator"
        return wanted and self.match in message


@dataclass
class _Armed:
    fault: Fault
    wait: int
    left: int


class FaultPlan:
    """The faults still to come."""

    def __init__(self) -> None:
        self._armed: list[_Armed] = []
        self.struck: list[Fault] = []

    def add(self, fault: Fault) -> None:
        self._armed.append(_Armed(fault, fault.at, fault.times))

    def clear(self) -> None:
        self._armed.clear()

    def on_message(self, instrument: str, message: str) -> set[str]:
        """Counts a message, and gives the kinds that strike before it is obeyed."""
        for armed in self._armed:
            armed.wait -= armed.fault.counts(instrument, message)
        return self._strike(instrument, message, on_reply=False)

    def on_reply(self, instrument: str, message: str) -> set[str]:
        """The kinds that strike this message's reply."""
        return self._strike(instrument, message, on_reply=True)

    def _strike(self, instrument: str, message: str, on_reply: bool) -> set[str]:
        kinds = set()
        for armed in self._armed:
            fault = armed.fault
            due = armed.wait <= 0 and armed.left > 0 and fault.counts(instrument, message)
            if due and (fault.kind in SPOIL_REPLY) == on_reply:
                armed.left -= 1
                self.struck.append(fault)
                kinds.add(fault.kind)
        return kinds


def garbled(reply: bytes) -> bytes:
    """Overwrites the middle with 0xFF, which is no character in text and spells NaN in a binary block."""
    length = 16 if reply.startswith(b"#") and len(reply) > 48 else min(max(len(reply) // 4, 1), 4)
    start = max((len(reply) - length) // 2, 0)
    return reply[:start] + b"\xff" * length + reply[start + length :]
