"""Per-point status in files."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array, Status, Sweep

# Instruments write 7e22, 9.9e37 and the like for a reading that failed.
_NO_READING = 1e22
_FLAGS = {str(flag.name).lower(): int(flag) for flag in Status} | {"ok": 0, "": 0}


@lru_cache(maxsize=256)
def status_text(code: int) -> str:
    """`compliance+overflow`; empty for a good point."""
    return "+".join(name for name, bit in _FLAGS.items() if code & bit)


def parse_status(cells: Sequence[str]) -> Array | None:
    """None if the column is not in our words, since another program's codes mean other things."""
    try:
        codes = {cell: sum({_FLAGS[word] for word in cell.lower().split("+")}) for cell in set(cells)}
    except KeyError:
        return None
    return np.array([codes[cell] for cell in cells], np.uint8)


def may_overflow(sweeps: Sequence[Sweep]) -> bool:
    """One look at a whole file, since nearly none has such a mark."""
    values = np.concatenate([column for sweep in sweeps for column in sweep.columns.values()])
    return bool((np.abs(values.real) >= _NO_READING).any())


def flag_overflows(columns: Mapping[str, Array], status: Array | None) -> Array | None:
    """Adds the points at which an instrument wrote its mark for no reading."""
    readings = [values.real for name, values in columns.items() if name in QUANTITIES]
    failed = np.any([np.isfinite(values) & (np.abs(values) >= _NO_READING) for values in readings], axis=0)
    if not failed.any():
        return status
    flags = np.where(failed, Status.OVERFLOW, 0).astype(np.uint8)
    return flags if status is None else np.where(status != 0, status, flags)
