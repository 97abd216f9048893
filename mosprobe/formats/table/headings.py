"""What a column's heading means: `GateV`, `Vgs [mV]` and `vg` are one quantity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import QUANTITIES
from mosprobe.core.units import PREFIXES, decades
from mosprobe.formats.source import Source, quoted

# Columns that say how a table is laid out rather than what was measured.
LAYOUT = ("sweep", "swept", "held", "status", "excluded", "source", "file")
SET_SUFFIX = "_set"  # marks the programmed value of a bias that was also read back

TERMINALS = {"g": "gate", "d": "drain", "s": "source", "b": "bulk body sub substrate"}
_SPELLINGS = {
    "v": "voltage volt volts bias vbias biasv biasvoltage vdc dcv dcbias vgb vgw anodev",
    "i": "current idc anodei ileak leakage",
    "c": "cap capacitance cp cpar cm cgg cgate cg cox cgsdb cgdsb cgsd cgds cgc cdg",
    "g": "conductance gp gpar",
    "f": "freq frequency",
    "t": "time",
    "vg": "vgs vbg vbgs gatesourcevoltage",
    "ig": "igs ibg",
    "vd": "vds drainsourcevoltage",
    "id": "ids drainsourcecurrent",
    "vb": "vbs",
    "l": "length lg ldrawn gatelength channellength",
    "w": "width wg wdrawn gatewidth channelwidth",
    "m": "mult multiplier multiplicity",
    "fingers": "nf nfingers",
    "w_finger": "wf fingerwidth",
    "temperature": "temp",
    "device": "dut devicename",
    "die": "chip",
    "file": "filename",
}
_ALIASES = {
    **{
        spelling: symbol + letter
        for letter, words in TERMINALS.items()
        for word in words.split()
        for symbol, quantity in (("v", "voltage"), ("i", "current"))
        for spelling in (symbol + word, word + symbol, word + quantity)
    },
    **{spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()},
    **{name.replace("_", ""): name for name in (*QUANTITIES, *KEYS, *LAYOUT)},
}
_BY_UNIT = {("t", "K"): "temperature", ("gate", "V"): "vg"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_]+)([^\s_]+)")
_METER = re.compile(r"(?i)(cp|gp|dcv|f)_[a-z]{2}")  # a Keithley CVU adds the terminal pair: Cp_AB
_PART = "re|real|im|imag|mag|db|deg|ang|angle|phase"
_COMPLEX = (
    re.compile(rf"(?i)(?P<name>s[12][12])[\s_:.(\[]*(?P<part>{_PART})[)\]]?(?:\s*[(\[](?:deg|°)[)\]])?"),
    re.compile(rf"(?i)(?P<part>{_PART})[\s_:.(\[]*(?P<name>s[12][12])[)\]]?"),
    re.compile(r"(?P<name>.+)_(?P<part>re|im)"),
)
_PARTS = {"real": "re", "imag": "im", "ang": "deg", "angle": "deg", "phase": "deg"}


@dataclass(frozen=True)
class Heading:
    """`name` is a shared quantity, a metadata key, one of LAYOUT, or else the `text` of the file.

    Values times 10^`shift` are SI. `part` marks half of a complex column. `misfit` is the quantity that the heading
    would be if its unit suited. `negated` marks a column such as `-Id`.
    """

    text: str
    name: str
    unit: str = ""
    shift: int = 0
    per_area: bool = False
    part: str = ""
    misfit: str = ""
    negated: bool = False

    @property
    def known(self) -> bool:
        return self.name in QUANTITIES or self.name in KEYS or self.name in LAYOUT


def read_heading(text: str, source: Source) -> Heading:
    """A heading as the user maps it, or else as it is usually meant."""
    return mapped_heading(text, source.columns, source.mapped) if source.columns else parse_heading(text)


def mapped_heading(text: str, columns: Mapping[str, str], used: set[str]) -> Heading:
    bare, unit = split_unit(text)
    for old, new in columns.items():
        if old.casefold() in (text.casefold(), bare.casefold()):
            used.add(old)
            meant, with_unit = parse_heading(new), parse_heading(f"{new} ({unit})")
            # The file's unit stays unless the user gives one, or maps a whole heading whose bracket is no unit.
            if unit and meant.known and not meant.unit and (with_unit.known or old.casefold() != text.casefold()):
                meant = with_unit
            return replace(meant, text=text)
    return parse_heading(text)


def with_positions(texts: Sequence[str], source: Source) -> list[str]:
    """Takes in a map such as `2=id`. Where two columns share the heading, the one meant is called `column2`."""
    named = list(texts)
    for old, new in source.hints.columns.items():
        if old.isascii() and old.isdigit() and old not in texts and 0 < int(old[:9]) <= len(texts):
            index = int(old) - 1
            if not texts[index] or texts.count(texts[index]) > 1:
                unit = split_unit(texts[index])[1]
                named[index] = f"column{old} ({unit})" if unit else f"column{old}"
            bare, unit = split_unit(named[index])
            source.columns[bare if unit and not unit.isdigit() else named[index]] = new
            source.mapped.add(old)
    return named


def map_flags(pairs: Mapping[str, str]) -> str:
    """As they are typed. Double quotes work in every shell, on Windows too."""
    items = (f"{old}={new}" for old, new in pairs.items())
    return " ".join(f"--map {item}" if re.fullmatch(r"\w[\w.=-]*", item) else f'--map "{item}"' for item in items)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    if len(text) > 200:
        return Heading(text, text)
    for pattern in _COMPLEX:
        if match := pattern.fullmatch(text):
            name, part = match["name"], match["part"].lower()
            return Heading(text, name.lower() if name.lower() in QUANTITIES else name, part=_PARTS.get(part, part))
    if name := alias(text):
        return Heading(text, name)
    for pattern in (_BRACKETED, _TRAILING):
        match = pattern.fullmatch(text)
        if match and (name := alias(match[1])):
            heading = _with_unit(text, name, match[2])
            if heading.known or pattern is _BRACKETED:
                return heading
    return Heading(text, text)


def exact_heading(text: str) -> Heading:
    """In our own exports every name means itself."""
    half = _COMPLEX[-1].fullmatch(text)
    return Heading(text, half["name"], part=half["part"]) if half else Heading(text, text)


def check_headings(headings: Sequence[Heading], source: Source, line: int | None, sheet: str = "") -> None:
    """Refuses headings that leave a quantity in doubt, and records how the others were understood."""
    seen: dict[tuple[str, str], Heading] = {}
    for position, heading in enumerate(headings, 1):
        first = seen.get((heading.name, heading.part))
        seen[heading.name, heading.part] = heading
        if first is not None:
            which = position if first.text == heading.text else heading.text
            advice = f"Rename one, as in --map '{which}=other'."
            both = f"{quoted(first.text)} and {quoted(heading.text)}"
            raise source.error(f"columns {both} both stand for {heading.name}. {advice}", line, sheet)
        if heading.known and heading.text.lower() != heading.name and not heading.part:
            source.renamed[heading.text] = heading.name
    for heading in headings:
        if heading.misfit and (heading.misfit, "") not in seen:
            example = f"{heading.misfit} ({_unit_of(heading.misfit)})".removesuffix(" ()")
            raise source.error(
                f"{quoted(heading.unit)} in column {quoted(heading.text)} is not a unit of {heading.misfit}. "
                f"If it is a misspelling, give the true unit, as in --map '{heading.text}={example}'. "
                "Otherwise convert the column, or give it another name.",
                line,
                sheet,
            )


def alias(text: str) -> str | None:
    if text.startswith("-"):
        return None  # -Id is not Id
    meter = _METER.fullmatch(text)
    if meter and text[-2:].lower() not in ("ff", "pf", "nf", "uf", "mf", "ms", "us", "ns", "ps", "mv"):
        text = meter[1]
    return _ALIASES.get(re.sub(r"[\s_.-]", "", text).lower())


def split_unit(text: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(text) if len(text) <= 200 else None
    return (match[1], match[2]) if match else (text, "")


def _unit_of(name: str) -> str:
    return QUANTITIES.get(name) or (KEYS[name].unit if name in KEYS else "") or ""


def _with_unit(text: str, name: str, unit: str) -> Heading:
    kelvin = re.fullmatch(r"(?i)k|kelvin", unit)
    celsius = re.fullmatch(r"(?i)(°|º|deg\.?)?\s*c|℃|celsius", unit)
    name = _BY_UNIT.get((name, "K" if kelvin or celsius else unit[-1:].upper()), name)
    wanted = _unit_of(name)
    if name == "temperature" and (kelvin or celsius):
        return Heading(text, name, "K" if kelvin else "C")
    if unit in ("", "-") or (unit == "1" and not wanted):
        return Heading(text, name)
    if wanted and (shift := _shift(unit, wanted)) is not None:
        return Heading(text, name, unit, shift)
    if name in ("c", "g", "i") and (shift := decades(re.sub("^M", "m", unit), f"{wanted}/m^2")) is not None:
        return Heading(text, name, unit, shift, per_area=True)
    return Heading(text, text, unit, misfit=name if wanted else "")


def _shift(unit: str, wanted: str) -> int | None:
    """Letter case is not trusted: on a wafer `MA` is milliamperes and `mhz` megahertz."""
    spelled = re.sub(r"(?i)farads?$", "F", re.sub(r"(?i)microns?$", "um", unit))
    if "^" in wanted:  # the power applies to the prefix too
        return decades(spelled.lower(), wanted)
    prefix = spelled[:1].lower()
    if spelled[1:].lower() == wanted.lower() and prefix == "m":
        return 6 if wanted == "Hz" else -3
    if spelled[1:].lower() == wanted.lower() and prefix in PREFIXES:
        return PREFIXES[prefix]
    return 0 if spelled.lower() == wanted.lower() else decades(spelled, wanted)
