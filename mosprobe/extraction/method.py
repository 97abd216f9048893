"""What every extraction method declares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.grouping import grouped
from mosprobe.extraction.options import Option

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    """A deterministic function from stored sweeps to results.

    The pipeline takes the sweeps of one die that are of the given `kinds`, are not dummies or excluded, and match the
    user's `--where`. `split` parts them into natural groups and drops what is not this method's business.
    `extract(group, support, options)` gives one group's results, or raises ExtractionError, which fails only that
    group. `support` holds the sweeps that match any filter in `needs`, whatever `--where` says: those of the same die,
    or else of the same wafer, or else of no wafer. `version` rises when the same input would give other numbers.
    """

    version: int
    summary: str
    kinds: tuple[str, ...]
    options: tuple[Option, ...]
    split: Callable[[Sequence[Sweep], Options], Sequence[Sequence[Sweep]]]
    extract: Callable[[Sequence[Sweep], Sequence[Sweep], Options], Sequence[Result]]
    needs: tuple[Mapping[str, str], ...] = ()


DUMMIES = ({"role": "open"}, {"role": "short"})


def group_by(sweeps: Iterable[Sweep], *keys: str) -> list[list[Sweep]]:
    """Sweeps that agree on the given metadata keys, in order of first appearance."""
    return grouped(sweeps, lambda sweep: tuple(sweep.meta.get(key) for key in keys))
