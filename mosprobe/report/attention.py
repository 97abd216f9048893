"""What needs attention, in the order in which to look at it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mosprobe.core.metadata import SAMPLE_KEYS
from mosprobe.core.result import Result
from mosprobe.db.runs import Event, Run
from mosprobe.report.contents import Contents
from mosprobe.report.tables import Fold, fold_reasons, fold_remarks

_WHERE = (*SAMPLE_KEYS, "temperature")


@dataclass(frozen=True)
class Attention:
    """`results` include the failures. `outside` holds, for each method and parameter, the results beyond its limit."""

    results: Sequence[Result]
    runs: Sequence[Run] = ()
    flags: Sequence[tuple[int, Event]] = ()
    outside: Sequence[tuple[str, list[Result]]] = ()

    @classmethod
    def of(cls, contents: Contents) -> "Attention":
        outside: dict[tuple[str, str], list[Result]] = {}
        for result in contents.results.values():
            for name in result.parameters:
                if contents.verdict(result, name) == "fail":
                    outside.setdefault((result.method, name), []).append(result)
        return cls(
            contents.judged,
            [run for run in contents.runs.values() if run.outcome != "completed"],
            [(id, event) for id, log in contents.events.items() for event in log if event.is_alert],
            [(name, results) for (_, name), results in outside.items()],
        )

    @property
    def count(self) -> int:
        troubled = {result for result in self.results if result.verdict != "good"}
        return len(troubled.union(*(results for _, results in self.outside))) + len(self.runs) + len(self.flags)

    @property
    def folds(self) -> list[Fold]:
        """Each result under its worst reason. Devices that trouble several methods stand once.

        A broken device shows in the method that takes each device alone, so within a verdict single devices come
        before families, and methods with many results before those with few.
        """
        results = Counter(result.method for result in self.results)

        def order(fold: Fold) -> tuple[bool, bool, int]:
            first = fold.results[0]
            return fold.standing == "doubtful", len(first.devices) > 1, -results[first.method]

        alike: dict[tuple[str, frozenset[tuple[Any, ...]]], list[Fold]] = {}
        for fold in sorted(fold_reasons(self.results, most=1), key=order):
            subjects = frozenset((*item.devices, *map(item.conditions.get, _WHERE)) for item in fold.results)
            alike.setdefault((fold.standing, subjects), []).append(fold)
        return [replace(first, also=[fold.results[0] for fold in others]) for first, *others in alike.values()]

    @property
    def notes(self) -> list[Fold]:
        return sorted(fold_remarks(self.results), key=lambda fold: -len(fold.results))
