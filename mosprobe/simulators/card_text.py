"""The text of model cards, in the syntax of ngspice or of Spectre. Every statement ends with a line break."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from mosprobe.core.text import one_line

# A number, or text that is written as it stands, such as a version or an {expression}.
Settings = Mapping[str, float | str]

# Rounding to this many digits moves a subthreshold current by about 1e-10, far below any check of a card.
DIGITS = 12
_LINE_WIDTH = 100


def number(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.{DIGITS}g}"


def assignments(settings: Settings) -> str:
    """`a=1 b=2`, on one line."""
    return " ".join(f"{name}={number(value)}" for name, value in settings.items())


@dataclass(frozen=True)
class Dialect:
    """`preamble` belongs once at the top of a file, after any comments."""

    comment_mark: str
    dot: str
    preamble: str

    def comments(self, *lines: str) -> str:
        """Whatever the lines hold, they stay comments."""
        return "".join(f"{self.comment_mark} {one_line(line)}\n" for line in lines)

    def model(self, name: str, kind: str, settings: Settings, notes: Mapping[str, str] | None = None) -> str:
        """A model of a `kind` such as `nmos` or `mosvar`. A setting with a note starts a line, under that comment."""
        return f"{self.dot}model {name} {kind}\n{self._continued(settings, notes or {})}"

    def subcircuit(self, name: str, pins: Sequence[str], body: Iterable[str], defaults: Settings | None = None) -> str:
        """`body` holds lines or whole statements, already in this dialect."""
        if self.dot:
            head = f".subckt {name} {' '.join(pins)}" + (" params:\n" if defaults else "\n")
        else:
            head = f"subckt {name} ({' '.join(pins)})\n" + ("parameters\n" if defaults else "")
        lines = "".join(f"{line.rstrip()}\n" for line in body)
        return f"{head}{self._continued(defaults or {}, {})}{lines}{self.dot}ends {name}\n"

    def _continued(self, settings: Settings, notes: Mapping[str, str]) -> str:
        paragraphs: list[tuple[str, dict[str, float | str]]] = [("", {})]
        for name, value in settings.items():
            if name in notes:
                paragraphs.append((self.comments(notes[name]), {}))
            paragraphs[-1][1][name] = value
        text = ""
        for note, own in paragraphs:
            lines = textwrap.wrap(assignments(own), _LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
            text += note + "".join(f"+ {line}\n" for line in lines)
        return text


NGSPICE = Dialect("*", ".", "")
SPECTRE = Dialect("//", "", "simulator lang=spectre\n")
