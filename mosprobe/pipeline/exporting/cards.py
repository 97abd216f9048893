"""Writes model cards to files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.files import CARD, check_target, write_text
from mosprobe.core.result import Result
from mosprobe.core.text import file_name
from mosprobe.extraction.cards import JSON, Syntax
from mosprobe.extraction.record import require_model
from mosprobe.extraction.registry import METHODS, get_method, methods_with_cards


def syntaxes(method: str) -> Mapping[str, Syntax]:
    """The ways a method's result can be written, the usual one first; empty if the method has no card."""
    cards = get_method(method).cards if method in METHODS else {}
    return {**cards, "json": JSON} if cards else {}


def pick_syntax(method: str, syntax: str | None = None, suffix: str = "") -> Syntax:
    """The syntax asked for by name; or else the one that the file's suffix implies; or else the usual one."""
    known = syntaxes(method)
    if not known:
        raise InputError(f"The {method} method has no model card; {', '.join(methods_with_cards())} have.")
    if syntax is not None and syntax not in known:
        raise unknown_name(f"{method} card syntax", syntax, known)
    by_suffix = (item for item in known.values() if item.suffix == suffix.lower())
    return known[syntax] if syntax else next(by_suffix, next(iter(known.values())))


def card_text(result: Result, syntax: str | None = None, suffix: str = "") -> str:
    writer = pick_syntax(result.method, syntax, suffix)
    require_model(result)
    return writer.text(result)


def card_stem(result: Result) -> str:
    """What tells this result's card from its siblings in a file name."""
    about = [str(result.conditions[key]) for key in ("family", "wafer", "die") if result.conditions.get(key)]
    return file_name("_".join([str(result.id), *about, *(result.devices if len(result.devices) == 1 else ())]))


def write_cards(results: Sequence[Result], path: Path, syntax: str | None = None) -> list[Path]:
    """One card goes to `path`; several go beside it, each named for its result."""
    carded = [result for result in results if result.model] or results[:1]
    paths = [path if len(carded) == 1 else path.with_stem(f"{path.stem}_{card_stem(result)}") for result in carded]
    texts = [card_text(result, syntax, path.suffix) for result in carded]
    for target in paths:
        check_target(target, CARD)
    for target, text in zip(paths, texts, strict=True):
        write_text(target, CARD, [text])
    return paths
