"""Comments in our MDM and Touchstone files that carry what the format itself has no place for."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_metadata
from mosprobe.core.sweep import Array, Sweep
from mosprobe.formats.source import Source

MARK = "mosprobe-sweep"
_WIDTH = 200
# Other programs look for keywords such as END_DB, and for ! and #, anywhere in a line.
_ESCAPES = {"_D": "\\u005fD", "_H": "\\u005fH", "_V": "\\u005fV", "!": "\\u0021", "#": "\\u0023"}


def annotate(sweep: Sweep, renamed: Mapping[str, str] | None = None, extra: Iterable[str] = ()) -> list[str]:
    """Comment lines in ASCII. `renamed` leads from the file's names to the sweep's; `extra` columns ride along."""
    optional = {
        "status": None if sweep.status is None else sweep.status.tolist(),
        "excluded": sweep.excluded,
        "renamed": {written: name for written, name in (renamed or {}).items() if written != name},
        "extra": {name: _listed(sweep.columns[name]) for name in extra},
    }
    facts = {"meta": dict(sweep.meta), "fixed": dict(sweep.fixed), "columns": list(sweep.columns)}
    text = json.dumps(facts | {key: value for key, value in optional.items() if value}, separators=(",", ":"))
    for word, escaped in _ESCAPES.items():
        text = text.replace(word, escaped)
    return [f"! {MARK} |{text[start : start + _WIDTH]}|" for start in range(0, len(text), _WIDTH)]


def restore(source: Source, sweep: Sweep, comments: Iterable[str], line: int | None = None) -> Sweep:
    """The sweep as it was exported, if the comments are ours. A number since edited in the file itself wins."""
    text = "".join(comment[len(MARK) + 2 : -1] for comment in comments if comment.startswith(MARK))
    if not text:
        return sweep
    try:
        return _restored(sweep, json.loads(text))
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError, InputError):
        raise source.error(f"the {MARK} comments are damaged or do not fit the data. Remove them.", line) from None


def _restored(sweep: Sweep, facts: Mapping[str, Any]) -> Sweep:
    renamed = facts.get("renamed", {})
    found = {renamed.get(name, name): values for name, values in sweep.columns.items()}
    found |= {name: _array(values) for name, values in facts.get("extra", {}).items()}
    fixed = {name: float(value) for name, value in facts["fixed"].items()}
    fixed |= {renamed.get(name, name): value for name, value in sweep.fixed.items()}
    meta = parse_metadata(facts["meta"])
    for key, value in sweep.meta.items():
        if not isinstance(value, str) and not math.isclose(value, meta.get(key, 0), rel_tol=1e-7):
            meta[key] = value
    status = np.array(facts["status"], np.uint8) if "status" in facts else None
    excluded = str(facts["excluded"]) if "excluded" in facts else None
    columns = {str(name): found[name] for name in facts["columns"]}
    return Sweep(columns, fixed, meta, status, {**sweep.header, "exported": True}, excluded=excluded)


def _listed(values: Array) -> Any:
    return {"re": values.real.tolist(), "im": values.imag.tolist()} if values.dtype.kind == "c" else values.tolist()


def _array(listed: Any) -> Array:
    if isinstance(listed, dict):
        return np.column_stack([listed["re"], listed["im"]]).astype(float).view(complex)[:, 0]
    return np.array(listed, float)
