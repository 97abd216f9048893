"""What a column is when its heading is no usual name: from the words and unit in it, and from what the column does.

Such a guess is taken only if nothing else in the table could be that quantity.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array
from mosprobe.formats.table.curves import is_ramp, varies
from mosprobe.formats.table.headings import TERMINALS, Heading, alias, parse_heading, split_unit
from mosprobe.formats.table.impedance import is_impedance

_GENERIC = {"V": "v", "A": "i", "F": "c", "Hz": "f"}
_SYMBOLS = {"v": "v", "u": "v", "volt": "v", "voltage": "v", "bias": "v", "i": "i", "curr": "i", "current": "i"}
_TERMINALS = {word: letter for letter, words in TERMINALS.items() for word in words.split()}
_TERMINALS |= {"subs": "b", "subst": "b", "src": "s", "backgate": "g"}
_DECORATION = re.compile(
    r"(?i)(?:[\s_.:-]*+(?:set|meas(?:ured)?|forced?|applied|data|raw|sweep|list|read|value|\d++))++$"
)
_UNIT_SUFFIX = re.compile(r"(.+)[\s_/]([afpnuµμm][VAF])")
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SYMBOL_FIRST = re.compile(r"([vui])_?([a-z]+)")
_DERIVED = re.compile(r"(?i)abs|sqrt|log|max|min|delta|err|std|norm|limit|compl|^v_?(th?|fb|ov)(?![a-z])|\||^-")
_CAPACITANCES = (1e-18, 1e-3)  # farads; outside them a column called C1 is something else, or in another unit


@lru_cache(maxsize=4096)
def likely(text: str) -> Heading | None:
    """`Vdrain1` may be vd and `Cdata` c. A voltage or current of no known terminal, such as `V3`, may be v or i."""
    if len(text) > 200:
        return None
    if text.startswith("-") and (plain := parse_heading(text[1:])).name in QUANTITIES:
        return replace(plain, text=text, negated=True)
    suffixed = _UNIT_SUFFIX.fullmatch(text)
    bare, unit = suffixed.groups() if suffixed else split_unit(text)
    if _DERIVED.search(bare) or is_impedance(text):
        return None
    by_unit = next((name for name in _GENERIC.values() if unit and parse_heading(f"{name} ({unit})").name == name), "")
    name = _by_words(bare, by_unit) or by_unit
    heading = parse_heading(f"{name} ({unit})")
    return replace(heading, text=text) if name and heading.name == name else None


def _by_words(bare: str, by_unit: str) -> str:
    core = _DECORATION.sub("", bare)
    if (name := alias(re.sub(r"^[Uu]", "v", core)) or "") in QUANTITIES and name != "t":
        return name
    words = [word.lower() for word in _WORDS.findall(core)]
    if len(words) == 1 and (joined := _SYMBOL_FIRST.fullmatch(words[0])) and joined[2] in _TERMINALS:
        words = list(joined.groups())
    terminals = {_TERMINALS[word] for word in words if word in _TERMINALS}
    symbols = {_SYMBOLS[word] for word in words if word in _SYMBOLS} or {by_unit} & {"v", "i"}
    if not symbols and terminals and bare.lower().endswith("set"):
        symbols = {"v"}  # what is set on a terminal is its voltage
    if len(symbols) == 1 and len(terminals) <= 1 and (by_unit or words[-1] in {*_TERMINALS, *_SYMBOLS}):
        return symbols.pop() + "".join(terminals)
    if short := re.fullmatch(
        r"[A-Z]([VI])|([VI])_?[A-Za-z]|(V)_?(?:in|out|top|bot|app|hi|high)|(I)_?(?:in|out|top)", core
    ):
        return short[short.lastindex or 0].lower()
    return ""


def is_voltage(text: str) -> bool:
    return (guess := likely(text)) is not None and QUANTITIES[guess.name] == "V"


def by_terminal(texts: Sequence[str], taken: Collection[str]) -> dict[str, Heading]:
    """The unknown headings that alone name a transistor's quantity which is not `taken`."""
    guesses = [guess for text in texts if (guess := likely(text)) and len(guess.name) == 2 and guess.name not in taken]
    claims = Counter(guess.name for guess in guesses)
    # With no gate or drain about, a "source" is the instrument.
    is_transistor = any(name in ("vg", "vd", "ig", "id") for name in (*taken, *claims))
    return {guess.text: guess for guess in guesses if claims[guess.name] == 1 and is_transistor}


def guess_roles(numbers: Mapping[str, Array], unknown: Sequence[str], may_be_two_terminal: bool) -> dict[str, Heading]:
    """Names for some of the `unknown` among a table's columns."""
    found = by_terminal(unknown, numbers)
    taken = {*numbers, *(guess.name for guess in found.values())}
    left: dict[str, list[Heading]] = {name: [] for name in "vicgf"}
    for guess in (guess for text in unknown if text not in found and (guess := likely(text))):
        if guess.name[0] in left:
            left[guess.name[0]].append(replace(guess, name=guess.name[0]))
    left["c"] = [guess for guess in left["c"] if guess.unit or _is_capacitance(numbers[guess.text])]
    has_capacitance = "c" in taken or len(left["c"]) == 1 or any(map(is_impedance, unknown))
    for name in "cgf" if has_capacitance else "":
        found |= {guess.text: guess for guess in left[name] if len(left[name]) == 1 and name not in taken}
    if may_be_two_terminal and taken.isdisjoint(("vg", "vd", "ig", "id", "vb", "vs")):
        found |= _two_terminals(numbers, left["v"], left["i"], has_capacitance)
    return found


def _is_capacitance(values: Array) -> bool:
    finite = np.abs(values[np.isfinite(values)])
    return bool(len(finite) and _CAPACITANCES[0] < np.median(finite) < _CAPACITANCES[1])


def _two_terminals(
    numbers: Mapping[str, Array], voltages: list[Heading], currents: list[Heading], has_capacitance: bool
) -> dict[str, Heading]:
    """One voltage sweeps while all others stay at zero, and the current is that of the same source."""
    live = [guess for guess in voltages if np.nan_to_num(numbers[guess.text]).any()]
    if has_capacitance or len(live) > 1:
        moving = [guess for guess in live if varies(numbers[guess.text])]
        ramps = [guess for guess in moving if is_ramp(numbers[guess.text])]
        # Beside the programmed voltage may stand the one read back.
        copies = ramps and all(np.allclose(numbers[g.text], numbers[ramps[0].text], 0.05, 0.01) for g in live)
        live = ramps[:1] if copies else moving if has_capacitance else live
    if len(live) != ("v" not in numbers):
        return {}
    if len(currents) > 1 and live:
        currents = [guess for guess in currents if guess.text == twin(live[0].text)]
    currents = currents if len(currents) == 1 and "i" not in numbers else []
    is_curve = has_capacitance or currents or "i" in numbers
    return {guess.text: guess for guess in (*live, *currents)} if is_curve else {}


def twin(voltage: str) -> str:
    """The name of the current of the same source: `I3` for `V3`, `AI (A)` for `AV (V)`."""
    return re.sub(r"^V|V(?=$|\s*[(\[])", "I", voltage, count=1).replace("V)", "A)").replace("V]", "A]")
