"""What every extraction method declares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mosprobe.core.result import Concern, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import Syntax
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.options import Option
from mosprobe.extraction.verdict import FitLimits, Range, held_by_bounds, judge

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    """A deterministic function from stored sweeps to results.

    The pipeline takes the sweeps of one die that are of the given `kinds`, are not dummies or excluded, and match the
    user's `--where`. `split` parts them into natural groups and drops what is not this method's business.
    `extract(group, support, options)` gives one group's results, or raises ExtractionError, which fails only that
    group. `support` holds the sweeps that match any filter in `needs`, whatever `--where` says: those of the same die,
    or else of the same wafer, or else of no wafer. `version` rises when the same input would give other numbers.

    `cards` are the syntaxes of its card, the usual one first. `verify(result, sweeps, support)` runs that card in a
    circuit simulator, given the sweeps exactly as `extract` saw them. `verify_together(result, cards)` runs it in
    circuits with those of `cards` that it needs, which are all the method's current ones of the same die.

    `evaluate(result, ...)` computes its model in NumPy. Its further arguments are the names that users may give, and
    come as flat arrays of one length.

    `headline` names the few parameters that a table of many results shows. `fit_limits`, by the keys of `Result.fit`,
    and `physical`, by parameter, are what each result is judged by. The figure whose title starts with `picture` shows
    a result best.

    `borrows` names, for an option that takes a card, the method whose stored card of the same family is its default.
    `narrow(group, support)` keeps the support that can matter to a group, so that correcting the rest leaves it fresh.
    If `split` drops sweeps that a user might expect to be used, `passes_over` says why, and the user is told of them.
    """

    version: int
    summary: str
    kinds: tuple[str, ...]
    options: tuple[Option, ...]
    split: Callable[[Sequence[Sweep], Options], Sequence[Sequence[Sweep]]]
    extract: Callable[[Sequence[Sweep], Sequence[Sweep], Options], Sequence[Result]]
    needs: tuple[Mapping[str, str], ...] = ()
    cards: Mapping[str, Syntax] = field(default_factory=dict)
    verify: Callable[[Result, Sequence[Sweep], Sequence[Sweep]], list[Check]] | None = None
    headline: tuple[str, ...] = ()
    picture: str = ""
    fit_limits: Mapping[str, FitLimits] = field(default_factory=dict)
    physical: Mapping[str, Range] = field(default_factory=dict)
    verify_together: Callable[[Result, Sequence[Result]], list[Check]] | None = None
    evaluate: Callable[..., Evaluation] | None = None
    borrows: Mapping[str, str] = field(default_factory=dict)
    narrow: Callable[[Sequence[Sweep], Sequence[Sweep]], Sequence[Sweep]] = lambda group, support: support
    passes_over: str = ""

    def run(self, sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
        """One group's results, each with its verdict."""
        judged = (judge(result, self.fit_limits, self.physical) for result in self.extract(sweeps, support, options))
        return [result.with_concerns(*held_by_bounds(result, options)) for result in judged]


def refusal(sweeps: Sequence[Sweep], error: Exception) -> Result:
    """The record of sweeps that gave nothing. A method returns it for a device that fails while its group goes on."""
    devices = list(dict.fromkeys(sweep.device.name for sweep in sweeps))
    families = {sweep.meta.get("family") for sweep in sweeps}
    conditions = {"family": next(iter(families))} if len(families) == 1 and None not in families else {}
    concerns = [Concern("poor", f"No result: {error}")]
    return Result(devices, {}, conditions, sweeps=[sweep.id for sweep in sweeps], concerns=concerns, failure=str(error))


DUMMIES = ({"role": "open"}, {"role": "short"})


def group_by(sweeps: Iterable[Sweep], *keys: str) -> list[list[Sweep]]:
    """Sweeps that agree on the given metadata keys, in order of first appearance."""
    return grouped(sweeps, lambda sweep: tuple(sweep.meta.get(key) for key in keys))
