"""What needs attention, in the order in which to look at it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from mosprobe.core.result import Result
from mosprobe.db.runs import Event, Run
from mosprobe.report.contents import Contents
from mosprobe.report.tables import Fold, fold_reasons, fold_remarks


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
        """Each result under its worst reason.

        A broken device shows in the method that takes each device alone, so within a verdict single devices come
        before families, and methods with many results before those with few.
        """
        results = Counter(result.method for result in self.results)

        def order(fold: Fold) -> tuple[bool, bool, int]:
            first = fold.results[0]
            return fold.standing == "doubtful", len(first.devices) > 1, -results[first.method]

        return sorted(fold_reasons(self.results, most=1), key=order)

    @property
    def notes(self) -> list[Fold]:
        return sorted(fold_remarks(self.results), key=lambda fold: -len(fold.results))
