"""The record of one method run on one group of sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Extraction:
    """All that is needed to run a method again on one group: the options as typed, and which sweeps it was given.

    `excluded` are the group's sweeps that the user had excluded. `corrections` is the last correction that it saw.
    """

    method: str
    version: int
    options: Mapping[str, str]
    sweeps: Sequence[int]
    support: Sequence[int] = ()
    excluded: Sequence[int] = ()
    corrections: int = 0
    run: int | None = None
    id: int = 0
