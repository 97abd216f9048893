"""Which of the terms that scale with size come from the crossings, which may be fitted, and which stay at zero."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mosprobe.core.result import Concern, Parameter
from mosprobe.extraction.fitting import Fit, Unknown, Values, constrain
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import mosvar
from mosprobe.extraction.methods.mosvar import FRINGE, GEOMETRY, LENGTH, OF_DIMENSION, WIDTH, BiasCurve, Crossing
from mosprobe.extraction.options import Constraint

# The curve of a device of 1 µm typically lies 10 mV from a large one's, and is 5 % wider.
_SHAPE_TERMS = (
    ("KL", LENGTH, 1e-8, "V*m", "shift of C(V) along the bias, times the drawn length"),
    ("KW", WIDTH, 1e-8, "V*m", "shift of C(V) along the bias, times the drawn width"),
    ("SL", LENGTH, 5e-8, "m", "relative widening of C(V), times the drawn length"),
)
TABLE = {name: mosvar.TABLE[name] for name in GEOMETRY} | {
    name: Unknown(name, scale=usual, unit=unit, help=help, needs=mosvar.TABLE[OF_DIMENSION[dimension][0]].needs)
    for name, dimension, usual, unit, help in _SHAPE_TERMS
}
DIMENSION = {name: dimension for dimension in (LENGTH, WIDTH) for name in OF_DIMENSION[dimension]}
DIMENSION |= {name: dimension for name, dimension, *_ in _SHAPE_TERMS}
ONE_DEVICE_BIAS = "holds one device's own mismatch"


@dataclass
class Geometry:
    """`held` has a value for every term, and `errors` the standard error of each that is held without being known.

    `always` and `optional` are the rows that the search fits. `settled` are the parameters that it leaves alone.
    `in_series` are the dimensions that a series of sizes spans.
    """

    in_series: Sequence[int]
    held: Values
    errors: Values = field(default_factory=dict)
    settled: dict[str, Parameter] = field(default_factory=dict)
    always: list[Unknown] = field(default_factory=list)
    optional: list[Unknown] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)

    def reported(self, found: Fit) -> dict[str, Parameter]:
        return {name: self.settled.get(name) or self._after(found, name) for name in TABLE}

    def _after(self, found: Fit, name: str) -> Parameter:
        row, in_series = TABLE[name], DIMENSION[name] in self.in_series
        if name in found.names:
            fitted = found.parameter(name)
            return fitted if in_series or name in (row.name for row in self.always) else fitted.biased(ONE_DEVICE_BIAS)
        if in_series:
            return Parameter.fixed(0.0, row.unit, "the curves do not call for it")
        return Parameter.undetermined(row.unit, row.needs)


def plan(curves: Sequence[BiasCurve], crossing: Crossing, options: Options) -> Geometry:
    """A term of a dimension in which all devices are alike stays at zero: freed, it would only bend the others."""
    shortest = min(curve.size.l for curve in curves), min(curve.size.w for curve in curves)
    rows = TABLE | mosvar.geometry_rows(shortest) | {name: TABLE[name] for name in FRINGE}
    free, given = constrain(rows.values(), options)
    geometry = Geometry(mosvar.varied(crossing.curves), dict.fromkeys(TABLE, 0.0) | given)
    geometry.settled = {name: Parameter.fixed(value, TABLE[name].unit, "as given") for name, value in given.items()}
    geometry.concerns = [Concern("doubtful", reason) for reason in mosvar.suspect_offsets(crossing.values, shortest)]
    for row in free:
        if isinstance(options.get(row.name), Constraint):
            geometry.always.append(row.at(min(max(crossing.values.get(row.name, 0.0), row.low), row.high)))
        elif row.name in crossing.geometry:
            _adopt(geometry, row, crossing.values[row.name], crossing.stderr[row.name])
        else:
            if mosvar.differ(curves, DIMENSION[row.name]):
                geometry.optional.append(row)
            if DIMENSION[row.name] not in geometry.in_series:
                geometry.errors[row.name] = row.scale or 0.0
    return geometry


def _adopt(geometry: Geometry, row: Unknown, value: float, stderr: float) -> None:
    """A negative fringe becomes zero, since a small device's capacitance could otherwise be negative."""
    geometry.held[row.name], geometry.errors[row.name] = max(value, row.low), stderr
    note = "from the crossings" if value >= row.low else "zero within its error"
    geometry.settled[row.name] = Parameter.fitted(max(value, row.low), stderr, row.unit, note)
    if row.name in FRINGE and mosvar.is_negative(value, stderr):
        reason = mosvar.negative_fringe(row.name, value, stderr)
        geometry.settled[row.name] = Parameter.undetermined(row.unit, reason)
        geometry.concerns.append(Concern("doubtful", reason))
