"""How arrays and results become bytes and text. Nothing is pickled."""

import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Concern, LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Array, Sweep

Layout = tuple[tuple[str, str], ...]

_DERIVED = ("id", "verdict", "reasons")
_NEVER_JUDGED = Concern(
    "doubtful", "It was stored by a release that gave no verdicts. Extract again to have it judged."
)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} cannot be stored as JSON")


to_text = json.JSONEncoder(separators=(",", ":"), default=_plain).encode


def layout_of(columns: Mapping[str, Array]) -> Layout:
    return tuple([(name, "<c16" if column.dtype.kind == "c" else "<f8") for name, column in columns.items()])


class Packed(NamedTuple):
    """A sweep as it is stored. Packing needs no database, so a worker process can do it.

    `layout` gives the columns' names and little-endian types, and `data` holds the columns one after another.
    """

    meta: Mapping[str, Any]
    excluded: str | None
    header: str
    header_sha256: str
    kind: str
    fixed: str
    layout: str
    points: int
    crc32: int
    status: bytes | None
    data: bytes


def pack_sweeps(sweeps: Iterable[Sweep]) -> list[Packed]:
    packed, previous = [], None
    for sweep in sweeps:
        if previous is None or sweep.header is not previous.header:  # the curves of a family share theirs
            header = to_text(sweep.header)
            digest = hashlib.sha256(header.encode()).hexdigest()
        previous = sweep
        layout = layout_of(sweep.columns)
        data = b"".join([np.ascontiguousarray(sweep.columns[name], kind).data for name, kind in layout])
        status = None if sweep.status is None or not sweep.status.any() else sweep.status.astype(np.uint8).tobytes()
        fixed = to_text({name: float(value) for name, value in sweep.fixed.items()})
        numbers = _layout_text(layout), len(sweep), checksum(data, status), status, data
        packed.append(Packed(sweep.meta, sweep.excluded, header, digest, sweep.kind, fixed, *numbers))
    return packed


def unpack_sweeps(packed: Sequence[Packed]) -> list[Sweep]:
    """The sweeps as a database would give them back."""
    headers = {text: json.loads(text) for text in {item.header for item in packed}}
    sweeps = []
    for item in packed:
        columns, fixed = unpack_columns(read_layout(item.layout), item.points, item.data), json.loads(item.fixed)
        status = None if item.status is None else np.frombuffer(item.status, np.uint8)
        sweeps.append(Sweep(columns, fixed, item.meta, status, headers[item.header], excluded=item.excluded))
    return sweeps


_layout_text = lru_cache(maxsize=256)(to_text)


@lru_cache(maxsize=256)
def read_layout(text: str) -> Layout:
    return tuple((name, kind) for name, kind in json.loads(text))


def unpack_columns(layout: Layout, points: int, data: bytes) -> dict[str, Array]:
    """Read-only views of the stored bytes."""
    columns, offset = {}, 0
    for name, kind in layout:
        columns[name] = np.frombuffer(data, kind, points, offset)
        offset += columns[name].nbytes
    return columns


def checksum(data: bytes, status: bytes | None) -> int:
    """A CRC-32 as a signed 32-bit number, which every SQL integer holds."""
    return zlib.crc32(status or b"", zlib.crc32(data)) - 2**31


def pack_result(result: Result) -> tuple[str, bytes]:
    """The summary as JSON, and the figures: compressed JSON, a NUL, then all their arrays in single precision."""
    arrays: list[bytes] = []

    def describe(series: Series) -> dict[str, Any]:
        # A complex array here is a method's bug, which "same_kind" refuses rather than dropping the imaginary part.
        parts = [part for part in (series.x, series.y, series.stderr, series.shade) if part is not None]
        with np.errstate(over="ignore"):
            table = np.array(np.broadcast_arrays(*parts)).reshape(len(parts), -1).astype("<f4", casting="same_kind")
        arrays.append(table.tobytes())
        return {"name": series.name, "style": series.style, "shape": table.shape, "shaded": series.shade is not None}

    steps = [
        [
            {
                "title": figure.title,
                "x": vars(figure.x),
                "y": vars(figure.y),
                "series": [describe(series) for series in figure.series],
                "residuals": [describe(series) for series in figure.residuals],
                "caption": figure.caption,
                "smith": figure.smith,
                "shade": figure.shade and vars(figure.shade),
            }
            for figure in step.figures
        ]
        for step in result.steps
    ]
    summary = {key: value for key, value in result.to_json().items() if key not in _DERIVED}
    summary |= {"model": result.model, "concerns": list(map(vars, result.concerns)), "failure": result.failure}
    return to_text(summary), zlib.compress(b"".join([to_text(steps).encode(), b"\0", *arrays]), 3)


def unpack_result(id: int, summary: str, figures: bytes | None) -> Result:
    fields = json.loads(summary)
    steps = [Step(step["name"], step["summary"], _parameters(step["parameters"])) for step in fields["steps"]]
    if figures is not None:
        steps = [replace(step, figures=drawn) for step, drawn in zip(steps, _figures(figures), strict=True)]
    decoded = {
        "parameters": _parameters(fields["parameters"]),
        "fit": {name: float("nan") if value is None else value for name, value in fields["fit"].items()},
        "left_out": [LeftOut(**item) for item in fields["left_out"]],
        "steps": steps,
        "concerns": [Concern(**item) for item in fields["concerns"]] if "concerns" in fields else [_NEVER_JUDGED],
    }
    return Result(id=id, **(fields | decoded))


def _parameters(fields: Mapping[str, Any]) -> dict[str, Parameter]:
    return {name: Parameter(**parameter) for name, parameter in fields.items()}


def _figures(packed: bytes) -> list[Sequence[Figure]]:
    text, _, data = zlib.decompress(packed).partition(b"\0")
    offset = 0

    def series(fields: Mapping[str, Any]) -> Series:
        nonlocal offset
        rows, points = fields["shape"]
        table = np.frombuffer(data, "<f4", rows * points, offset).reshape(rows, points)
        offset += table.nbytes
        x, y, *rest = table
        shade = rest.pop() if fields.get("shaded") else None
        return Series(fields["name"], x, y, fields["style"], rest[0] if rest else None, shade)

    def axis(fields: Mapping[str, Any]) -> Axis:
        return Axis(**{**fields, "limits": fields["limits"] and tuple(fields["limits"])})

    def figure(fields: dict[str, Any]) -> Figure:
        main, residuals = ([series(item) for item in fields[key]] for key in ("series", "residuals"))
        x, y = axis(fields["x"]), axis(fields["y"])
        shade = axis(fields["shade"]) if fields.get("shade") else None
        return Figure(fields["title"], x, y, main, residuals, fields["caption"], fields["smith"], shade)

    return [[figure(fields) for fields in step] for step in json.loads(text)]
