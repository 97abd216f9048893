"""A comment in our MDM and Touchstone files that carries what the format itself has no place for."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_metadata
from mosprobe.core.sweep import Array, Sweep
from mosprobe.formats.source import Source

MARK = "mosprobe-sweep"


def annotate(sweep: Sweep, renamed: Mapping[str, str] | None = None, extra: Iterable[str] = ()) -> str:
    """One line of ASCII. `renamed` leads from the file's column names to the sweep's; `extra` columns ride along."""
    facts = {
        "meta": dict(sweep.meta),
        "fixed": dict(sweep.fixed),
        "status": None if sweep.status is None else sweep.status.tolist(),
        "excluded": sweep.excluded,
        "renamed": dict(renamed or {}),
        "columns": {name: _listed(sweep.columns[name]) for name in extra},
    }
    text = json.dumps({key: value for key, value in facts.items() if value or key in ("meta", "fixed")})
    # Users' text must not spell a keyword such as END_DB, which other programs look for anywhere in a line.
    return f"{MARK} {text}".replace("_D", "\\u005fD").replace("_H", "\\u005fH").replace("!", "\\u0021")


def restore(source: Source, sweep: Sweep, comments: Iterable[str], line: int | None = None) -> Sweep:
    """The sweep as it was exported, if one of the comments is ours."""
    text = next((comment.removeprefix(MARK) for comment in comments if comment.startswith(MARK)), None)
    if text is None:
        return sweep
    try:
        facts = json.loads(text)
        columns = {str(facts.get("renamed", {}).get(name, name)): values for name, values in sweep.columns.items()}
        columns |= {name: _array(values) for name, values in facts.get("columns", {}).items()}
        status = np.array(facts["status"], np.uint8) if "status" in facts else None
        fixed = {name: float(value) for name, value in facts["fixed"].items()}
        header = {**sweep.header, "exported": True}
        excluded = str(facts["excluded"]) if "excluded" in facts else None
        return Sweep(columns, fixed, parse_metadata(facts["meta"]), status, header, excluded=excluded)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError, InputError):
        raise source.error(f"the {MARK} comment is damaged or does not fit the data. Remove it.", line) from None


def _listed(values: Array) -> Any:
    return {"re": values.real.tolist(), "im": values.imag.tolist()} if values.dtype.kind == "c" else values.tolist()


def _array(listed: Any) -> Array:
    if isinstance(listed, dict):
        return np.column_stack([listed["re"], listed["im"]]).astype(float).view(complex)[:, 0]
    return np.array(listed, float)
