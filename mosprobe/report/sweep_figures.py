"""Figures of raw sweeps, for data that no method has looked at and for the live page."""

from collections.abc import Iterator, Sequence

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import UNITS, Array, Sweep
from mosprobe.core.units import customary
from mosprobe.extraction.display import evenly

MOST_CURVES = 10
MOST_POINTS = 400
_TITLES = {"cv": "C(V)", "cf": "C(f)", "iv": "I(V)", "idvg": "Transfer curves", "idvd": "Output curves"}
_TELLING = ("light", "temperature", "connection")


def sweep_figures(sweeps: Sequence[Sweep]) -> list[Figure]:
    """The customary views of one device's sweeps."""
    alike: dict[tuple[str, ...], list[Sweep]] = {}
    for sweep in sweeps:
        alike.setdefault((sweep.kind, sweep.swept, *(sweep.columns if sweep.kind == "other" else ())), []).append(sweep)
    return [figure for group in alike.values() for figure in _views(group)]


def _views(group: Sequence[Sweep]) -> Iterator[Figure]:
    shown = [group[k] for k in evenly(len(group), MOST_CURVES)]
    caption = f"{len(shown)} of {len(group)} sweeps, evenly picked." if len(shown) < len(group) else ""
    first = shown[0]
    if first.kind == "sparam":
        yield from _network_views(shown, caption)
        return
    real = [name for name, column in first.columns.items() if name != first.swept and column.dtype.kind != "c"]
    quantities = {"cv": ["c"], "cf": ["c"], "idvg": ["id"], "idvd": ["id"], "iv": ["i" if "i" in first else "ig"]}
    for name in quantities.get(first.kind, real[:3]):
        for log in {"iv": (True,), "idvg": (False, True)}.get(first.kind, (False,)):
            values = [np.abs(sweep[name]) if log else sweep[name].real for sweep in shown]
            y = Axis(f"|{_symbol(name)}|", "A", log=True) if log else _axis(name, values)
            heading = _TITLES.get(first.kind, f"{name} against {first.swept}") + (", log scale" if log else "")
            yield _against_swept(heading, shown, y, values, caption)


def _network_views(sweeps: Sequence[Sweep], caption: str) -> Iterator[Figure]:
    for name in ("s11", "s22", "s21", "s12"):
        having = [sweep for sweep in sweeps if name in sweep]
        if having and name[1] == name[2]:
            curves = _curves(having, [sweep[name].real for sweep in having], [sweep[name].imag for sweep in having])
            yield Figure(f"{name.upper()}, as measured", Axis("Re"), Axis("Im"), curves, caption=caption, smith=True)
        elif having:
            decibels = [20 * np.log10(np.maximum(np.abs(sweep[name]), 1e-15)) for sweep in having]
            y = Axis(f"|{name.upper()}|", "dB")
            yield _against_swept(f"{name.upper()}, as measured", having, y, decibels, caption)


def _against_swept(heading: str, sweeps: Sequence[Sweep], y: Axis, values: Sequence[Array], caption: str) -> Figure:
    swept = [sweep[sweep.swept].real for sweep in sweeps]
    x = Axis("f", "Hz", log=True) if sweeps[0].kind == "cf" else _axis(sweeps[0].swept, swept)
    if max(map(len, sweeps)) > MOST_POINTS:
        caption = f"{caption} Thinned to {MOST_POINTS} points a curve.".strip()
    return Figure(heading, x, y, _curves(sweeps, swept, values), caption=caption)


def _curves(sweeps: Sequence[Sweep], xs: Sequence[Array], ys: Sequence[Array]) -> list[Series]:
    curves = []
    for sweep, name, x, y in zip(sweeps, _names(sweeps), xs, ys, strict=True):
        kept = evenly(len(sweep), MOST_POINTS)
        good = sweep.usable()[kept] & (sweep.excluded is None)
        if good.any():
            curves.append(Series(name, x[kept], np.where(good, y[kept], np.nan), "joined"))
        if not good.all():
            why = "flagged by the instrument" if sweep.excluded is None else "excluded"
            curves.append(Series(why, x[kept][~good], y[kept][~good], "excluded"))
    return curves


def _names(sweeps: Sequence[Sweep]) -> list[str]:
    """What differs between the sweeps, with the sweep's number where that is not enough."""
    facts = [
        {key: sweep.meta.get(key) for key in _TELLING}
        | {name: value for name, value in sweep.fixed.items() if not name.startswith("i")}
        for sweep in sweeps
    ]
    keys = dict.fromkeys(key for fact in facts for key in fact)
    varying = [key for key in keys if len({fact.get(key) for fact in facts}) > 1][:3]
    names = [describe({key: fact.get(key) for key in varying}).removeprefix("light ") for fact in facts]
    return [
        name if name and names.count(name) == 1 else f"{name} (sweep {sweep.id})" if name else f"sweep {sweep.id}"
        for name, sweep in zip(names, sweeps, strict=True)
    ]


def _axis(name: str, values: Sequence[Array]) -> Axis:
    unit = UNITS.get(name, "")
    largest = max(float(np.max(np.abs(part[np.isfinite(part)]), initial=0)) for part in values)
    return Axis(_symbol(name), unit if unit == "V" else customary(unit, largest)[0])


def _symbol(name: str) -> str:
    return name.capitalize() if name in UNITS and name not in ("f", "t") else name
