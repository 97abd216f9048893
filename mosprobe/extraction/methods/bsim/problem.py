"""What is to be fitted to a family: the parameters that its curves can show, as the user has constrained them."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.fitting import NO_STAGE
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.catalogue import Entry, catalogue, unmet
from mosprobe.extraction.methods.bsim.corners import Corners
from mosprobe.extraction.methods.bsim.misfit import Misfit
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.seeds import SECOND_TEMPERATURE, coverage, distinct, read_scales
from mosprobe.extraction.methods.bsim.stages import is_fitted
from mosprobe.extraction.options import Constraint
from mosprobe.models.bsim import Card, Version

# Two lengths or widths are served by the model's own short- and narrow-channel terms; size terms need a third.
FEWEST_FOR_SIZE_TERMS = 3
# Every so-manyth point is fitted, on the way and at the end. More cost time and hardly move the card.
COARSE_STRIDE, FINE_STRIDE = 4, 3


@dataclass(frozen=True, eq=False)
class Problem:
    """It holds numbers and no sweeps, so that it is quickly sent to another process.

    The card is judged on all `points`, and fitted to the `coarse` and at last the `fine` samples of them. `nominal`
    marks their devices at the card's own temperature. `unseen` says what each idle parameter needs.
    """

    version: Version
    corners: Corners
    points: Points
    coarse: Points
    fine: Points
    nominal: Array
    unseen: Mapping[str, str]
    options: Options

    def misfit(self, rows: Array) -> Misfit:
        """On the coarse points of the devices that this mask marks."""
        return Misfit(self.version, self.corners, self.coarse.take(rows))

    def score(self, card: Card) -> dict[str, float]:
        """At the nominal temperature."""
        return self.points.score(self.points.modelled(self.version, card), self.nominal)


def pose(
    version: Version, devices: Sequence[Measured], points: Points, options: Options, tox: float | None = None
) -> Problem:
    """`points` are all of the `devices`. `tox` is the oxide that a C-V curve suggests."""
    tnom = _nominal_temperature(devices)
    nominal = near(devices, tnom)
    scales = read_scales(version, points, nominal, tox, options[version.oxide])
    rows = catalogue(version, scales)
    skipped = [row.name for row in rows if not is_fitted(row, options)]
    entries, held, unseen = choose(rows, unmet(coverage(points)), options, skipped)
    if all(entry.of_temperature for entry in entries):
        raise InputError("The chosen stages have no free parameter to fit. To score a card, use reference=@FILE.")
    held = {"TNOM": round(tnom - ZERO_CELSIUS, 2), version.oxide: float(f"{scales.tox:.6g}"), "DVT2W": 0.0, **held}
    l, w, _ = points.places
    terms = [term for term, sizes in (("L", l), ("W", w)) if distinct(sizes) >= FEWEST_FOR_SIZE_TERMS]
    corners = Corners(entries, held, [*terms, "P"] if len(terms) == 2 else terms, (l.min(), w.min()))
    coarse, fine = Points.of(devices, COARSE_STRIDE), Points.of(devices, FINE_STRIDE)
    is_nominal = np.array([device in nominal for device in devices])
    return Problem(version, corners, points, coarse, fine, is_nominal, unseen, options)


def choose(
    rows: Iterable[Entry], lacking: Mapping[str, str], options: Options, skipped: Collection[str] = ()
) -> tuple[list[Entry], dict[str, float], dict[str, str]]:
    """The entries to fit, the values of the rest, and for each that is idle, what it lacks.

    That is a measurement of `lacking`, or a stage if it is among the `skipped`.
    """
    entries, held, unseen = [], {}, {}
    table = {entry.name: entry for entry in rows}
    for entry in table.values():
        constraint, wanted = options[entry.name], [lacking[need] for need in entry.needs if need in lacking]
        if constraint and constraint.value is not None:
            held[entry.name] = constraint.value
        elif entry.name in skipped:
            held[entry.name], unseen[entry.name] = entry.idle, NO_STAGE
        elif constraint or not wanted:
            entries.append(_bounded(entry, constraint, table) if constraint else entry)
        else:
            held[entry.name], unseen[entry.name] = entry.idle, wanted[0]
    return entries, held, unseen


def near(devices: Sequence[Measured], temperature: float) -> list[Measured]:
    return [device for device in devices if abs(device.temperature - temperature) <= SECOND_TEMPERATURE / 2]


def at_nominal_temperature(devices: Sequence[Measured]) -> list[Measured]:
    return near(devices, _nominal_temperature(devices))


def _nominal_temperature(devices: Sequence[Measured]) -> float:
    """That with the most sizes, and of those the nearest to the room's."""
    temperatures = sorted({device.temperature for device in devices}, key=lambda t: abs(t - ROOM_TEMPERATURE))
    return max(temperatures, key=lambda temperature: len({device.size for device in near(devices, temperature)}))


def _bounded(entry: Entry, constraint: Constraint, table: Mapping[str, Entry]) -> Entry:
    """The user's bounds replace the table's. An open end keeps the table's, or lies one range beyond the other end."""
    if math.isinf(constraint.low) and math.isinf(constraint.high):
        return entry
    if entry.relative_to:
        unit = table[entry.relative_to].start
        entry = replace(entry, start=entry.start * unit, low=entry.low * unit, high=entry.high * unit, relative_to="")
    low, high, span = constraint.low, constraint.high, entry.high - entry.low
    if math.isinf(low):
        low = entry.low if entry.low < high else high / 10 if entry.log else high - span
    if math.isinf(high):
        high = entry.high if entry.high > low else low + span
    start = entry.start if low < entry.start < high else (low + high) / 2
    return replace(entry, start=start, low=low, high=high, log=entry.log and low > 0)
