"""The pads and leads around a device, as its dummies measured them."""

from collections.abc import Mapping

import numpy as np

from mosprobe.core.figure import Axis, Figure
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.twoport.bands import describe_band, plateau
from mosprobe.extraction.curves.twoport.figures import FREQUENCY, MOST_POINTS, frequency_figures
from mosprobe.extraction.curves.twoport.sweeps import SAME_FREQUENCY, in_band, reference, scattering
from mosprobe.extraction.display import thinned
from mosprobe.models.network import entries, lead_impedance, s_to_y, s_to_z

# Hz. Below this band the pads are lost in noise; above it they stop being lumped.
PAD_BAND = (5e9, 20e9)


class Fixture:
    """`dummies` holds an `open`, and perhaps a `short`."""

    def __init__(self, dummies: Mapping[str, Sweep]) -> None:
        self.dummies = dummies
        self._measured = {role: scattering(dummy).kept for role, dummy in dummies.items()}

    def __str__(self) -> str:
        return "; ".join(f"{role} {describe_band(f)}" for role, (f, _) in self._measured.items())

    def covers(self, f: Array) -> Array:
        return np.all([in_band(f, (own[0], own[-1])) for own, _ in self._measured.values()], axis=0)

    def at(self, f: Array) -> tuple[Array, Array | None]:
        """Y of the open and Z of the leads. Both are nearly straight lines in f, so they interpolate well."""
        grid, s = self._measured["open"]
        y_open = resample(s_to_y(s, reference(self.dummies["open"])), grid, f)
        if "short" not in self.dummies:
            return y_open, None
        grid, s = self._measured["short"]
        return y_open, lead_impedance(resample(s_to_z(s, reference(self.dummies["short"])), grid, f), y_open)

    def gaps(self, f: Array) -> list[str]:
        """Warnings of those of a device's frequencies at which the dummies were not measured."""
        covered, warnings = f[self.covers(f)], []
        if outside := [describe_band(part) for part in (f[f < covered[0]], f[f > covered[-1]]) if len(part)]:
            warnings.append(f"The dummies ({self}) do not cover {' and '.join(outside)}, which is left out.")
        for role, (grid, _) in self._measured.items():
            if between := np.count_nonzero(~np.isin(_snapped(covered, grid), grid)):
                lacks = f"The {role} dummy lacks {between} of the device's {len(covered)} frequencies"
                warnings.append(f"{lacks}, and was interpolated there.")
        return warnings

    @np.errstate(all="ignore")
    def step(self, summary: str) -> Step:
        """The open as a Π of capacitors and the short as a T of R + L, with their flatness over frequency."""
        f = self._measured["open"][0][self.covers(self._measured["open"][0])]
        omega, (y_open, z_leads) = 2 * np.pi * f, self.at(f)
        pads, leads = _arms(y_open, "12", -1), {} if z_leads is None else _arms(z_leads, "3", 1)
        plots = (
            ("Pad", Axis("Capacitance", "fF"), "F", {f"open_c{arm}": y.imag / omega for arm, y in pads.items()}),
            ("Lead", Axis("Resistance", "ohm"), "ohm", {f"short_r{arm}": z.real for arm, z in leads.items()}),
            ("Lead", Axis("Inductance", "pH"), "H", {f"short_l{arm}": z.imag / omega for arm, z in leads.items()}),
        )
        caption = "Lines are the reported values. A lumped, lossless fixture is flat."
        parameters: dict[str, Parameter] = {}
        figures: list[Figure] = []
        for part, axis, unit, curves in plots:
            parameters |= {name: plateau(f, curve, unit, PAD_BAND) for name, curve in curves.items()}
            figures += frequency_figures(f"{part} {axis.label.lower()}", axis, f, curves, parameters, caption)
        to_ground = {arm: y for arm, y in pads.items() if arm != "12"}
        # The dissipation factor, which is zero for the ideal capacitor of the paper's Fig. 2.
        parameters |= {f"open_loss{arm}": plateau(f, y.real / y.imag, "", PAD_BAND) for arm, y in to_ground.items()}
        return Step("De-embedding", summary, parameters, [*figures, _loss_figure(f, to_ground)])


def _loss_figure(f: Array, pads: Mapping[str, Array]) -> Figure:
    series = []
    for arm, y in pads.items():
        series.append(thinned(f"pad {arm}", f, y.real, most=MOST_POINTS))
        series.append(thinned(f"pad {arm}", f, y.imag / 100, "dashed", MOST_POINTS))
    caption = "Re Y of the open. Dashed: a hundredth of its Im Y, where a pad with a Q of 100 would lie."
    return Figure("Pad loss", FREQUENCY, Axis("Conductance", "uS"), series, caption=caption)


def resample(matrices: Array, grid: Array, f: Array) -> Array:
    """The matrices at f: the grid's own where it has that frequency, and on a straight line between its points."""
    f = _snapped(f, grid)
    columns = [np.interp(f, grid, column) for column in matrices.reshape(len(grid), -1).T]
    return np.stack(columns, axis=-1).reshape(len(f), *matrices.shape[1:])


def _snapped(f: Array, grid: Array) -> Array:
    nearest = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, f)]
    return np.where(np.abs(nearest - f) <= SAME_FREQUENCY * f, nearest, f)


def _arms(m: Array, middle: str, sign: int) -> dict[str, Array]:
    """The three elements of a Π (from Y, sign −1) or of a T (from Z, sign 1); the only one of a one-port."""
    if m.shape[-1] == 1:
        return {"1": m[:, 0, 0]}
    m11, m12, m21, m22 = entries(m)
    shared = sign * (m12 + m21) / 2
    return {"1": m11 - shared, "2": m22 - shared, middle: shared}
