"""Results as one table, a row a parameter."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mosprobe.core.result import Result
from mosprobe.formats.table.spreadsheet import csv_cell

_PARAMETER = ("parameter", "value", "stderr", "unit", "status", "note")
_OWN = ("result", "method", "devices", *_PARAMETER, "warnings", "verdict", "bias")


def result_rows(result: Result) -> Iterator[dict[str, Any]]:
    """The conditions and the fit errors are repeated in each row. An undetermined value is None."""
    about = {"result": result.id, "method": result.method, "devices": "; ".join(result.devices)} | _conditions(result)
    quality = _fit(result) | {"warnings": " | ".join([*result.reasons, *result.remarks]), "verdict": result.verdict}
    for name, item in result.parameters.items():
        cells = (name, item.value, item.stderr, item.unit, item.status, item.note)
        yield about | dict(zip(_PARAMETER, cells, strict=True)) | quality | {"bias": item.bias}


def result_columns(results: Iterable[Result]) -> list[str]:
    conditions: dict[str, Any] = {}
    fit: dict[str, Any] = {}
    for result in results:
        conditions |= _conditions(result)
        fit |= _fit(result)
    return [*_OWN[:3], *conditions, *_PARAMETER, *fit, "warnings", "verdict", "bias"]


def results_text(columns: Sequence[str], results: Iterable[Result]) -> Iterator[str]:
    yield ",".join(map(csv_cell, columns)) + "\n"
    for result in results:
        yield "".join(",".join(csv_cell(row.get(name)) for name in columns) + "\n" for row in result_rows(result))


def is_results_table(headings: Sequence[str]) -> bool:
    return {"result", "method", "parameter", "value"} <= set(headings)


def _conditions(result: Result) -> dict[str, Any]:
    return {f"condition_{key}" if key in _OWN else key: value for key, value in result.conditions.items()}


def _fit(result: Result) -> dict[str, Any]:
    return {f"fit_{name}": value for name, value in result.fit.items()}
