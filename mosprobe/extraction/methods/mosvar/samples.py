"""The points in use of many curves as flat arrays, which is how a fit sees them."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.evaluation import metered
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, in_use
from mosprobe.models.mosvar import Size


class Samples:
    """Every array has a row for each point. `curve`, `device` and `setup` number them, and `rows` masks a quantity."""

    def __init__(self, curves: Sequence[BiasCurve], most: int | None = None) -> None:
        """`most` thins each curve to about so many points, for a quick search."""
        self.curves = sorted(in_use(curves), key=lambda curve: curve.quantity)
        used = [np.flatnonzero(curve.used) for curve in self.curves]
        self._picked = [own[:: -(-len(own) // (most or len(own)))] for own in used]
        self.curve = np.repeat(np.arange(len(used)), [len(own) for own in self._picked])
        self.v = self._joined([curve.v for curve in self.curves])
        self.measured = self._joined([curve.y for curve in self.curves])
        self.device = self._numbered([curve.device for curve in self.curves])
        self.setup = self._numbered([curve.setup for curve in self.curves])
        quantity = self._repeated([curve.quantity for curve in self.curves])
        self.rows = {name: quantity == name for name in "cgi" if name in quantity}
        self.f = self._repeated([curve.f for curve in self.curves])
        self.size = Size(*self._repeated([curve.size for curve in self.curves]).T.copy())
        self.kelvin = self._repeated([curve.temperature for curve in self.curves])

    def __len__(self) -> int:
        return len(self.v)

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        """The least and the largest l, w and v."""
        columns = {"l": self.size.l, "w": self.size.w, "v": self.v}
        return {name: (values.min(), values.max()) for name, values in columns.items()}

    @cached_property
    def susceptance(self) -> Array:
        """ωC beside each conductance, and 0 in the other rows."""
        return self._joined([c.susceptance if c.quantity == "g" else np.zeros(len(c.v)) for c in self.curves])

    def relative_error(self, model: Array) -> Array:
        """Noise can take a conductance through zero, so there the model is the yardstick."""
        return (model - self.measured) / np.where(self.rows.get("g", False), model, self.measured)

    def _joined(self, columns: Sequence[Array]) -> Array:
        return np.concatenate([column[own] for column, own in zip(columns, self._picked, strict=True)])

    def _repeated(self, of_each_curve: Sequence[Any]) -> Array:
        return np.array(of_each_curve)[self.curve]

    def _numbered(self, keys: Sequence[Hashable]) -> Array:
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        return self._repeated([numbers[key] for key in keys])


def of_admittance(quantity: str, y: Array, f: Any) -> Array:
    """The capacitance `c`, conductance `g` or quality factor `q` that an instrument reports."""
    return y.imag / y.real if quantity == "q" else metered(y, f)[quantity]
