"""One measured curve, the unit of storage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosprobe.core.device import Device
from mosprobe.core.metadata import ROOM_TEMPERATURE

# Floats or complex numbers; NumPy's stubs cannot follow either through arithmetic.
Array = NDArray[Any]

QUANTITIES = {
    **dict.fromkeys(("v", "vg", "vd", "vs", "vb"), "V"),
    **dict.fromkeys(("i", "ig", "id", "is", "ib"), "A"),
    "c": "F",
    "g": "S",
    "f": "Hz",
    "t": "s",
    "z0": "ohm",
    **dict.fromkeys(("s11", "s12", "s21", "s22"), ""),
}
# Imported bipolar files add these, whose names keep a base from passing for a MOSFET's body.
UNITS = {
    **QUANTITIES,
    **dict.fromkeys(("vbase", "vc", "ve", "vbe", "vsubstrate"), "V"),
    **dict.fromkeys(("ibase", "ic", "ie", "isubstrate"), "A"),
}
KINDS = ("cv", "cf", "iv", "idvg", "idvd", "sparam", "other")


class Status(IntFlag):
    """What the instrument said about a point. The values are stored, so they never change."""

    OK = 0
    COMPLIANCE = 1
    OTHER_COMPLIANCE = 2
    OVERFLOW = 4
    OSCILLATION = 8
    INTERVAL_TOO_SHORT = 16
    INVALID = 32


@dataclass(frozen=True, eq=False)
class Sweep:
    """One quantity swept while the rest are held, in SI units. A stepped family is several sweeps.

    `columns` are 1-D float64 or complex128 arrays of one length in the order measured, the swept quantity first.
    Names outside QUANTITIES are kept as they came. `v` is gate minus well, and currents flow into their terminal.
    `fixed` holds the quantities with one value for the whole curve: biases, a C-V frequency, the DC currents of an
    S-parameter sweep, and `z0` where it is not 50 Ω. `header` is a file's header or the instrument's settings.
    """

    columns: Mapping[str, Array]
    fixed: Mapping[str, float] = field(default_factory=dict)
    meta: Mapping[str, Any] = field(default_factory=dict)
    status: NDArray[np.uint8] | None = None
    header: Mapping[str, Any] = field(default_factory=dict)
    # The store sets the rest.
    id: int = 0
    run: int | None = None
    source: str | None = None
    excluded: str | None = None

    def __post_init__(self) -> None:
        shapes = {column.shape for column in self.columns.values()}
        if self.status is not None:
            shapes.add(self.status.shape)
        if len(shapes) != 1 or len(next(iter(shapes))) != 1:
            raise ValueError(f"A sweep needs 1-D columns of one length, not {sorted(shapes)}.")

    def __len__(self) -> int:
        return len(self.columns[self.swept])

    def __contains__(self, name: str) -> bool:
        return name in self.columns or name in self.fixed

    def __getitem__(self, name: str) -> Array:
        """A quantity at every point, whether it is a column or fixed."""
        return self.columns[name] if name in self.columns else np.full(len(self), self.fixed[name])

    def level(self, name: str) -> float | None:
        """The value at which a quantity was held, also if it was read back at every point; None if unrecorded."""
        if name in self.fixed:
            return self.fixed[name]
        if name not in self.columns:
            return None
        finite = self.columns[name][np.isfinite(self.columns[name])].real
        return float(np.median(finite)) if len(finite) else None

    @property
    def swept(self) -> str:
        return next(iter(self.columns))

    @property
    def kind(self) -> str:
        return kind_of(list(self.columns))

    @property
    def device(self) -> Device:
        return Device.from_metadata(self.meta)

    @property
    def temperature(self) -> float:
        """In kelvin; that of a room if none is recorded."""
        return float(self.meta.get("temperature", ROOM_TEMPERATURE))

    @property
    def label(self) -> str:
        """How messages name this sweep."""
        return f"sweep {self.id} ({self.meta['device']})" if "device" in self.meta else f"sweep {self.id}"

    def in_order(self) -> "Sweep":
        """Sorted along the swept quantity if its points are in no order, as in a table sorted by another column.

        Methods read noise and transients from neighbouring points. One pass, or a few, keep the order measured.
        """
        x = self.columns[self.swept].real
        steps = np.diff(x)
        turns = np.count_nonzero(steps[1:] * steps[:-1] < 0)
        if turns <= max(2, len(x) // 10):
            return self
        order = np.argsort(x, kind="stable")
        columns = {name: column[order] for name, column in self.columns.items()}
        return replace(self, columns=columns, status=None if self.status is None else self.status[order])

    def usable(self, *names: str) -> NDArray[np.bool_]:
        """The points that the instrument did not flag and at which the named quantities are finite."""
        good = np.ones(len(self), bool) if self.status is None else self.status == 0
        for name in names:
            good &= np.isfinite(self[name])
        return good


def kind_of(names: Sequence[str]) -> str:
    """One of KINDS, from the column names. C against any voltage is `cv`; see the `connection` key."""
    swept = names[0]
    if "s11" in names:
        return "sparam"
    if "c" in names and swept == "f":
        return "cf"
    if "c" in names and QUANTITIES.get(swept) == "V":
        return "cv"
    if "id" in names and swept in ("vg", "vd"):
        return f"id{swept}"
    return "iv" if ("i" in names and swept == "v") or ("ig" in names and swept == "vg") else "other"
