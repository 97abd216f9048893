"""Reads Touchstone 1 and 2 files of one or two ports.

scikit-rf's `Touchstone` does the reading (`Network(file)` would try pickle first). It takes a short line or a falling
frequency without a word, so the lines are checked here first and handed over in a plain form.
"""

import io
import math
import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import si_factor
from mosprobe.formats.metadata.annotation import MARK, restore
from mosprobe.formats.registry import Reader
from mosprobe.formats.source import Source, quoted
from mosprobe.formats.table.numbers import refuse_cut_number
from mosprobe.models.network import Z0

_OPTIONS = {"unit": ("ghz", "hz", "khz", "mhz"), "kind": ("s", "y", "z", "h", "g"), "form": ("ma", "db", "ri")}
_OPTION_LINE = re.compile(r"(?im)^[ \t]*#([ \t]*([kmg]?hz|[syzhg]|ma|db|ri|r([ \t]+[\d.e+]+)+)\b){2,}[ \t]*(!.*)?$")
_SUFFIX = re.compile(r"(?i)\.[syzhg](\d+)p")


@dataclass
class Lines:
    """A file's lines by kind. `data` and `noise` hold the line number and the words of each."""

    options: dict[str, str] = field(default_factory=dict)
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    data: list[tuple[int, list[str]]] = field(default_factory=list)
    noise: list[tuple[int, list[str]]] = field(default_factory=list)


def recognises(source: Source) -> bool:
    lines = (line for line in map(str.strip, source.start[:20_000].split("\n")) if line[:1] not in ("", "!"))
    first, second = next(lines, ""), next(lines, "")
    if re.match(r"(?i)\[version\]\s*2", first):
        return True
    # A table's comment may read like an option line, but a frequency here has an odd count of numbers.
    options = _OPTION_LINE.search(source.start)
    if options and re.search(r"(?i)hz|\b(ma|db|ri)\b", options[0]) and len(second.partition("!")[0].split()) != 2:
        return all(line.strip()[:1] in ("", "!", "[") for line in source.start[: options.start()].split("\n"))
    return bool(_SUFFIX.fullmatch(source.path.suffix) and re.match(r"\s*[!#\[\d]", source.start))


def read(source: Source) -> list[Sweep]:
    lines = _sort_lines(source)
    ports = _ports(source, lines)
    records = _records(source, lines, ports)
    f, s, z0 = _convert(source, lines, ports, records)
    columns = {"f": f} | {f"s{i + 1}{j + 1}": s[:, i, j].copy() for i in range(ports) for j in range(ports)}
    header = {
        "comments": [comment for comment in lines.comments if not comment.startswith(MARK)][:200],
        "options": lines.options,
        "keywords": lines.keywords,
        "noise parameters": _noise(source, lines, z0),
    }
    sweep = Sweep(
        columns, {} if z0 == Z0 else {"z0": z0}, header={key: value for key, value in header.items() if value}
    )
    return [restore(source, sweep, lines.comments)]


def _sort_lines(source: Source) -> Lines:
    lines, keyword = Lines(), ""
    for number, line in enumerate(source.text.split("\n"), 1):
        content, _, comment = (part.strip() for part in line.partition("!"))
        if not content:
            lines.comments += [comment] if comment else []
        elif content.startswith("["):
            name, _, value = content[1:].partition("]")
            if keyword != "begin information" or name.lower() == "end information":
                keyword = " ".join(name.lower().split())
                lines.keywords[keyword] = value.strip()
        elif content.startswith("#"):
            if lines.options and lines.options != read_options(source, content, number):
                raise source.error("a second option line differs from the first.", number)
            lines.options = read_options(source, content, number)
        elif keyword == "reference":
            lines.keywords[keyword] += f" {content}"
        elif not lines.options:
            raise source.error("the option line, such as '# Hz S RI R 50', must come before the data.", number)
        elif keyword != "begin information":
            (lines.noise if keyword == "noise data" else lines.data).append(
                (number, number_words(source, content, number))
            )
    if not lines.data:
        raise source.error("the file holds no data.", source.text.rstrip().count("\n") + 1)
    return lines


def read_options(source: Source, content: str, number: int) -> dict[str, str]:
    """In any order, each with its default."""
    options = {name: choices[0] for name, choices in _OPTIONS.items()}
    words = re.sub(r"\br(\s+[\d.e+]+)+", "", content[1:].lower())
    for word in words.split():
        name = next((name for name, choices in _OPTIONS.items() if word in choices), None)
        if name is None:
            raise source.error(f"{quoted(word)} does not belong in the option line.", number)
        options[name] = word
    resistance = re.search(r"\br((?:\s+[\d.e+]+)+)", content.lower())
    return options | {"r": resistance[1].strip() if resistance else "50"}


def number_words(source: Source, content: str, number: int) -> list[str]:
    # Some analysers follow the PC's decimal comma.
    words = (content.replace(",", " ") if "." in content else content.replace(",", ".")).split()
    for word in words:
        try:
            float(word.replace("_", "?"))  # Python alone takes 1_000 for a number
        except ValueError:
            raise source.error(f"{quoted(word)} is not a number.", number) from None
    return words


def _ports(source: Source, lines: Lines) -> int:
    suffix = _SUFFIX.fullmatch(source.path.suffix)
    stated = lines.keywords.get("number of ports") or (suffix and suffix[1])
    by_width = {3: "1", 9: "2"}.get(len(lines.data[0][1]))
    if "number of ports" not in lines.keywords and by_width == "1" and len({len(w) for _, w in lines.data}) == 1:
        stated = by_width
    ports = stated or by_width
    if ports not in ("1", "2") or "mixed-mode order" in lines.keywords:
        raise source.error("only single-ended files of one or two ports can be read.", lines.data[0][0])
    return int(ports)


def _records(source: Source, lines: Lines, ports: int) -> list[list[str]]:
    """The words of each frequency, which may run over several lines."""
    triangle = ports == 2 and lines.keywords.get("matrix format", "full").lower() != "full"
    width = 7 if triangle else 1 + 2 * ports**2
    records: list[list[str]] = []
    start = 0
    for index, (number, words) in enumerate(lines.data):
        if records and len(records[-1]) < width:
            if len(words) % 2 or len(records[-1]) + len(words) > width:
                break
            records[-1] += words
            continue
        if records and not float(words[0]) > float(records[-1][0]):
            if ports == 2 and all(len(rest) == 5 for _, rest in lines.data[index:]):
                lines.noise += lines.data[index:]
                break
            raise source.error(f"frequency {words[0]} does not rise from {records[-1][0]}.", number)
        start = number
        records.append(list(words))
        if len(words) > width or len(words) % 2 == 0:
            break
    if len(records[-1]) != width:
        raise source.error(f"{len(records[-1])} numbers stand where a {ports}-port frequency has {width}.", start)
    promised = lines.keywords.get("number of frequencies", str(len(records)))
    if promised != str(len(records)):
        raise source.error(f"the file has {len(records)} frequencies but promises {promised}.", lines.data[-1][0])
    if len(records) > 1:
        refuse_cut_number(source, records[-1][-1], records[-2][-1], may_be_round=False)
    return records


def _convert(source: Source, lines: Lines, ports: int, records: list[list[str]]) -> tuple[Array, Array, float]:
    from skrf.io.touchstone import Touchstone
    from skrf.network import renormalize_s

    options = lines.options
    z0 = _references(source, lines, ports)
    # Version 1 divides impedances by R and multiplies admittances by it: S follows from them at R = 1.
    normalised = "version" not in lines.keywords and options["kind"] != "s"
    plain = [
        "[Version] 2.0",
        f"# {options['unit']} {options['kind']} {options['form']} R 1",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {_order(source, lines, ports)}",
        f"[Reference] {' '.join(['1'] * ports if normalised else map(repr, z0))}",
        f"[Matrix Format] {lines.keywords.get('matrix format') or 'full'}",
        *map(" ".join, records),
    ]
    file = io.StringIO("\n".join(plain))
    file.name = "checked.ts"
    try:
        with warnings.catch_warnings(action="ignore"):
            f, s = Touchstone(file).get_sparameter_arrays()
            if len(set(z0)) > 1:
                source.warn(f"the ports' references of {z0[0]:g} and {z0[1]:g} ohm were renormalised to 50 ohm.")
                return f, renormalize_s(s, np.tile(z0, (len(f), 1)), Z0), Z0
    except (ValueError, IndexError, np.linalg.LinAlgError) as error:
        raise source.error(f"the data give no S-parameters ({error}).", lines.data[0][0]) from None
    return f, s, z0[0]


def _noise(source: Source, lines: Lines, z0: float) -> list[list[float]]:
    """As version 1 has them, in hertz: NFmin (dB), the best source reflection (size, degrees), and Rn / z0."""
    hertz = si_factor(lines.options["unit"])
    ohms = z0 if "version" in lines.keywords else 1.0
    for number, words in lines.noise:
        if len(words) != 5:
            raise source.error(f"{len(words)} numbers stand where noise parameters have 5.", number)
    return [[float(words[0]) * hertz, *map(float, words[1:4]), float(words[4]) / ohms] for _, words in lines.noise]


def _order(source: Source, lines: Lines, ports: int) -> str:
    if ports == 1 or lines.keywords.get("matrix format", "full").lower() in ("lower", "upper"):
        return "12_21"
    order = lines.keywords.get("two-port data order", "" if "version" in lines.keywords else "21_12")
    if order not in ("12_21", "21_12"):
        raise source.error("[Two-Port Data Order] must say 12_21 or 21_12.", lines.data[0][0])
    return order


def _references(source: Source, lines: Lines, ports: int) -> list[float]:
    text = lines.keywords.get("reference") or lines.options["r"]
    try:
        z0 = [float(word) for word in text.split()]
    except ValueError:
        z0 = []
    if len(z0) not in (1, ports) or not all(0 < value < math.inf for value in z0):
        raise source.error(f"{quoted(text)} is not a reference impedance for {ports} ports.")
    if any(comment.lower().startswith("port impedance") for comment in lines.comments):
        source.warn(f"'Port Impedance' comments were passed over: the data are taken to be for {text} ohm.")
    return z0 * (ports // len(z0))


READER = Reader(recognises, read)
