"""Somebody else's card, made safe to hand to ngspice: a deck can run commands and read files, and a card may not."""

import re
from dataclasses import dataclass

from mosprobe.core.errors import InputError
from mosprobe.core.text import shorten
from mosprobe.simulators.card_text import Settings
from mosprobe.simulators.circuit import Instance

_DEFINITIONS = (".model", ".subckt", ".ends", ".param", ".func", ".if", ".elseif", ".else", ".endif")
_ELEMENTS = "bcdefghilmrvx"
_MOS_MODEL = re.compile(r"\.model\s+([a-z_]\w*)(?:\.\d+)?\s+([np])mos\b", re.ASCII)
_SUBCIRCUIT = re.compile(r"\.subckt\s+([a-z_]\w*)\s", re.ASCII)


def statements(text: str) -> list[str]:
    """A SPICE text without its comments, and with continuation lines joined."""
    found = [""]
    for raw in text.lstrip("\ufeff").splitlines():
        line = re.split(r";|\$|//", raw)[0].strip()
        if line.startswith("+"):
            found[-1] += f" {line[1:]}"
        elif line and not line.startswith("*"):
            found.append(line)
    return [statement.strip() for statement in found if statement.strip()]


@dataclass(frozen=True)
class TransistorCard:
    """Either MOS `.model`s, binned or not, or a `.subckt` with pins d, g, s, b and parameters w and l in metres."""

    library: str

    @classmethod
    def read(cls, text: str) -> "TransistorCard":
        lines = [line.lower() for line in statements(text) if line.lower() != ".end"]
        if not any(_MOS_MODEL.match(line) or _SUBCIRCUIT.match(line) for line in lines):
            raise InputError("There is no MOS .model or .subckt in it. Give a file in ngspice's syntax, as @FILE.")
        depth = 0
        for line in lines:
            word = re.split(r"[\s(]", line)[0]
            depth += (word == ".subckt") - (word == ".ends")
            if word not in _DEFINITIONS and not (depth > 0 and word[:1] and word[0] in _ELEMENTS):
                raise InputError(
                    f"'{shorten(line, 40)}' cannot be used. Give one file of .model, .subckt and .param statements, "
                    "with one corner and nothing included."
                )
        return cls("\n".join(lines))

    def instance(self, polarity: str, parameters: Settings) -> Instance:
        """The subcircuit that no other uses, or else the model of this polarity."""
        lines = self.library.splitlines()
        called = {word for line in lines if line.startswith("x") for word in line.split()[1:]}
        outermost = {found[1] for line in lines if (found := _SUBCIRCUIT.match(line))} - called
        models = {found[1] for line in lines if (found := _MOS_MODEL.match(line)) and found[2] == polarity}
        names = sorted(outermost or models)
        if len(names) != 1:
            raise InputError(f"The card must hold one subcircuit or one {polarity}mos model, and has {len(names)}.")
        return Instance(names[0], parameters, letter="X" if outermost else "M")
