"""Many results side by side, in the terminal and on the pages alike: which columns, and their reasons folded."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mosprobe.core.describe import STANDINGS, standing
from mosprobe.core.errors import MosprobeError
from mosprobe.core.result import Result
from mosprobe.extraction.registry import METHODS, get_method

if TYPE_CHECKING:
    from mosprobe.extraction.method import Method

_UNNAMED_HEADLINE = 4
_MOST_FITS = 2
_QUANTITY = re.compile(r"(?<![\w.])[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?( [afpnµmkMG](?=[AFHSVmsΩ]\b))?\s*")


def method_of(name: str) -> "Method | None":
    """None for a lab's own method that is not installed here. Its stored results are shown all the same."""
    try:
        return get_method(name)
    except MosprobeError:
        return None


def by_method(results: Iterable[Result]) -> dict[str, list[Result]]:
    found: dict[str, list[Result]] = {name: [] for name in METHODS}
    for result in results:
        found.setdefault(result.method, []).append(result)
    return {name: own for name, own in found.items() if own}


def worst_first(results: Iterable[Result]) -> list[Result]:
    return sorted(results, key=lambda result: STANDINGS.index(standing(result)))


def headline(results: Sequence[Result]) -> list[str]:
    """Those of their method's headline parameters that have a value in any of these results, or else the first few."""
    method = method_of(results[0].method)
    valued = {name: None for item in results for name, own in item.parameters.items() if own.value is not None}
    named = [name for name in (method.headline if method else ()) if name in valued]
    return named or list(valued)[:_UNNAMED_HEADLINE]


def fit_verdict(result: Result, name: str) -> str:
    """What one of its fit errors alone would make of a result; empty if the method sets it no limit."""
    method = method_of(result.method)
    if method is None or (limits := method.fit_limits.get(name)) is None:
        return ""
    return "good" if result.fit[name] <= limits.doubtful else "doubtful" if result.fit[name] <= limits.poor else "poor"


def telling_fits(result: Result) -> list[str]:
    """The first few fit errors that its verdict rests on, and any other that is beyond its limit."""
    judged = [name for name in result.fit if fit_verdict(result, name)]
    return [name for name in judged if name in judged[:_MOST_FITS] or fit_verdict(result, name) != "good"]


@dataclass(frozen=True)
class Table:
    """One method's results, a row each. `facts` gives what a result is about, such as its conditions."""

    results: Sequence[Result]
    facts: Callable[[Result], Mapping[str, Any]] = lambda result: result.conditions

    @cached_property
    def _levels(self) -> dict[str, set[Any]]:
        """A failure knows few of its conditions, so those that it lacks do not count as differing."""
        every = [(self.facts(item), item.failure) for item in self.results]
        keys = dict.fromkeys(key for own, _ in every for key in own)
        return {key: {_as_printed(own.get(key)) for own, failed in every if key in own or not failed} for key in keys}

    @cached_property
    def varying(self) -> list[str]:
        return [key for key, levels in self._levels.items() if len(levels) > 1]

    @cached_property
    def shared(self) -> dict[str, Any]:
        """What the table says once in its heading and not on every row."""
        every = {key: value for item in self.results for key, value in self.facts(item).items()}
        return {key: value for key, value in every.items() if key not in self.varying}

    @cached_property
    def parameters(self) -> list[str]:
        return headline(self.results)

    @cached_property
    def biases(self) -> dict[str, str]:
        """The known bias of each column whose values all have the same one."""
        found = {
            name: {own.bias for item in self.results if (own := item.parameters.get(name)) and own.value is not None}
            for name in self.parameters
        }
        return {name: bias for name, (bias, *others) in found.items() if bias and not others}

    @cached_property
    def fits(self) -> list[str]:
        """The fit errors that the verdict rests on come first."""
        method = method_of(self.results[0].method)
        names = dict.fromkeys(name for item in self.results for name in item.fit)
        return ([name for name in names if method and name in method.fit_limits] or list(names))[:_MOST_FITS]


@dataclass(frozen=True)
class Fold:
    """Results of one method with a sentence in common, but for its numbers. `text` is the first one's."""

    standing: str
    text: str
    results: list[Result]
    same_words: bool
    also: Sequence[Result] = ()  # one result of each other method that fares alike on the same devices


def fold_reasons(results: Iterable[Result], most: int | None = None) -> list[Fold]:
    """Each kind of reason once, worst first. Only the `most` worst reasons of each result count."""
    return _folded(
        worst_first(results), lambda item: ([item.failure] if item.failure else item.reasons)[:most], standing
    )


def fold_remarks(results: Iterable[Result]) -> list[Fold]:
    return _folded(results, lambda item: item.remarks, lambda item: "note")


def _folded(
    results: Iterable[Result], sentences: Callable[[Result], Sequence[str]], label: Callable[[Result], str]
) -> list[Fold]:
    alike: dict[tuple[str, str, str], list[tuple[Result, str]]] = {}
    for result in results:
        for sentence in sentences(result):
            alike.setdefault((label(result), result.method, _pattern(sentence, result)), []).append((result, sentence))
    folds = []
    for (name, *_), found in alike.items():
        texts = list(dict.fromkeys(sentence for _, sentence in found))
        folds.append(Fold(name, texts[0], list(dict.fromkeys(result for result, _ in found)), len(texts) == 1))
    return folds


def _pattern(sentence: str, result: Result) -> str:
    """The sentence without what differs from one device to the next."""
    for name in sorted(filter(None, result.devices), key=len, reverse=True):
        sentence = sentence.replace(name, "")
    return _QUANTITY.sub("", sentence)


def _as_printed(value: Any) -> Any:
    return float(f"{value:.5g}") if isinstance(value, float) else str(value)
