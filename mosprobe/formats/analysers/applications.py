"""EasyEXPERT's application tests: scripts with named parameters, which run primitive tests and often keep both."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import QUANTITIES, Array, Sweep
from mosprobe.formats.analysers.channels import keyword, setting_number, stepped
from mosprobe.formats.source import Source
from mosprobe.formats.table.curves import is_ramp, varies
from mosprobe.formats.table.headings import parse_heading
from mosprobe.formats.table.impedance import is_impedance
from mosprobe.formats.table.roles import likely

_SERIES_MODEL = re.compile(r"(?i)cs[-_ ]?(rs|d|q)")
_RANGE = re.compile(r"(?i)(.+?)_?(start|step)")
_BIASES = ("vg", "vd", "vs", "vb")
_SIGNS = dict.fromkeys(("1", "+1", "n", "nch", "npn"), 1) | dict.fromkeys(("-1", "p", "pch", "pnp"), -1)


def _name(text: str) -> str:
    guess = likely(text)
    return guess.name if guess and not parse_heading(text).known else parse_heading(text).name


def stated_sizes(parameters: Mapping[str, str]) -> str:
    """`Lg 1E-07, Wg 1E-05`. The library's tests come with these filled in, and few operators change them."""
    return ", ".join(
        f"{name} {value}" for name, value in parameters.items() if _name(name) in ("l", "w", "temperature")
    )


def with_model_names(headings: Sequence[str], settings: Sequence[str]) -> list[str]:
    """If the meter was set to a series model, its `C` is Cs and its `R` is Rs."""
    if not any(map(_SERIES_MODEL.fullmatch, settings)) or any(text.lower() in ("cs", "cp") for text in headings):
        return list(headings)
    return ["Cs" if _name(text) == "c" else "Rs" if text.lower() in ("r", "rdata") else text for text in headings]


def with_parameters(source: Source, sweep: Sweep, parameters: Mapping[str, str], curve: int, curves: int) -> Sweep:
    """Adds the frequency, and the held or stepped biases that are no column."""
    found: dict[str, float | None] = {}
    ranges: dict[str, dict[str, float | None]] = {}
    frequencies = [text for text in parameters if "freq" in text.lower()]
    for text, value in parameters.items():
        if (_name(text) == "f" or frequencies == [text]) and ("c" in sweep or any(map(is_impedance, sweep.columns))):
            found["f"] = setting_number(value, "Hz")
        elif _name(text) in _BIASES and found.get(_name(text)) is None:
            found[_name(text)] = setting_number(value, "V")
        elif (end := _RANGE.fullmatch(text)) and _name(end[1]) in _BIASES and _name(end[1]) not in sweep:
            ranges.setdefault(_name(end[1]), {})[end[2].lower()] = setting_number(value, "V")
    if curves > 1 and sweep.swept in _BIASES:
        for name, ends in ranges.items():  # of two ranges, nothing says which is the stepped one
            found[name] = stepped(ends.get("start"), ends.get("step"), curve) if len(ranges) == 1 else None
    fixed, sign = dict(sweep.fixed), _sign(parameters)
    for name, level in found.items():
        if name in sweep:
            continue
        if level is None or (sign is None and name in _BIASES):
            source.warn(f"the test's parameters do not give the value or the sign of {name}. Give it with --set.")
        else:
            fixed[name] = level * sign + 0.0 if sign and name in _BIASES else level  # the 0.0 makes 0 of -0
    return replace(sweep, fixed=fixed)


def _sign(parameters: Mapping[str, str]) -> int | None:
    """A test for both channel types multiplies its voltages by `Polarity`, which is -1 for a p-channel."""
    polarity = next((value for text, value in parameters.items() if keyword(text) == "polarity"), "1")
    return _SIGNS.get(polarity.lower())


def without_doubles(curves: Sequence[tuple[Sweep, bool]]) -> list[Sweep]:
    """Joins each application's curve, marked True, with the primitive's curve that has the same readings."""
    sweeps = dict(enumerate(sweep for sweep, _ in curves))
    primitives: dict[bytes, list[int]] = {}
    for index, (sweep, is_application) in enumerate(curves if any(marked for _, marked in curves) else ()):
        for mark in () if is_application else _readings(sweep):
            primitives.setdefault(mark, []).append(index)
    for index, (sweep, is_application) in enumerate(curves):
        twins = (
            [k for mark in _readings(sweep) for k in primitives.get(mark, ()) if k in sweeps] if is_application else []
        )
        if twins:
            sweeps[index] = _joined(sweeps.pop(twins[0]), sweep)
    return list(sweeps.values())


def _mark(values: Array) -> bytes:
    """Alike for two copies of a column, though one has its sign turned."""
    with np.errstate(over="ignore"):
        return np.abs(values).astype(np.float32).tobytes()


def _readings(sweep: Sweep) -> list[bytes]:
    """Two sweeps may well share their voltages, but not their noise."""
    columns = [(name, values) for name, values in list(sweep.columns.items())[1:] if QUANTITIES.get(name) != "V"]
    return [_mark(values) for name, values in columns if varies(values) and (name in QUANTITIES or not is_ramp(values))]


def _joined(primitive: Sweep, application: Sweep) -> Sweep:
    """The primitive has the instrument's own settings and signs; the application may have better names."""
    first, second = primitive, application
    if primitive.kind in ("other", "iv") and application.kind != "other":
        first, second = application, primitive
    marks = set(map(_mark, first.columns.values()))
    columns = {
        name: values for name, values in second.columns.items() if name not in first and _mark(values) not in marks
    }
    fixed = {name: value for name, value in second.fixed.items() if name not in first}
    header = {**primitive.header, **application.header}
    return Sweep({**first.columns, **columns}, {**first.fixed, **fixed}, first.meta, primitive.status, header)
