"""Turns stored sweeps into curves over bias, without the pads around the device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, LeftOut, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.curve import points_of
from mosprobe.extraction.curves.dummies import metered_open
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.curves.twoport.deembedding import deembed
from mosprobe.extraction.evaluation import metered
from mosprobe.extraction.methods.mosvar.curves import BiasCurve
from mosprobe.extraction.methods.mosvar.grouping import gate_bias
from mosprobe.models.mosvar import Size

# A device known only by its area is taken as so many squares of this side.
NOMINAL_SIDE = 10e-6
ONLY_AN_AREA = "only its area is known, while other devices have their l and w"
# A frequency sweep is reduced to this many bands, each averaged over this relative half-width.
BANDS, BAND_WIDTH = 6, 0.07
# Within one band, the biases' mean frequencies must agree to this share, or the loss, which goes as f², would not.
SAME_BAND = 0.005
# If −Y12 is less than this share of Y11, the well is grounded and not on port 2.
WELL_ON_PORT_2 = 0.3


@dataclass
class Reading:
    """`dummies` are the ids of those that were used. `steps` say how the pads were taken off."""

    curves: list[BiasCurve] = field(default_factory=list)
    dummies: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


class _Spectrum:
    """A device's admittance over rising frequency, at one bias."""

    def __init__(self, sweep: Sweep, f: Array, y: Array) -> None:
        order = np.argsort(f)
        self.sweep, self.f, self.y = sweep, f[order], y[order]
        self.bias = float(np.nanmedian(np.asarray(gate_bias(sweep))))

    def mean_over(self, band: Array) -> tuple[float, ...]:
        """Sweep, bias, frequency, c, g and the number of its own points in the band; empty if there is none.

        To first order c and g are linear in f², so their means are exact, and so is a bridge over a lost point.
        """
        if not (count := np.sum((band[0] <= self.f) & (self.f <= band[-1]))):
            return ()
        squares = np.clip(band, self.f[0], self.f[-1]) ** 2
        c, g = (np.interp(squares, self.f**2, column).mean() for column in metered(self.y, self.f).values())
        return self.sweep.id, self.bias, np.sqrt(squares.mean()), c, g, count


def read(sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str, spot: float | None = None) -> Reading:
    """One curve for each device, frequency and surroundings, or only at the frequency `spot`. `mode` de-embeds."""
    reading = Reading()
    sized = [sweep for sweep in sweeps if _size(sweep)]
    if not sized:
        raise ExtractionError("The devices have no size. Give each its l, w and m with 'mosprobe correct'.")
    reading.left_out += [LeftOut(sweep.id, "its l and w are unknown") for sweep in sweeps if not _size(sweep)]
    if drawn := [sweep for sweep in sized if _is_drawn(sweep)]:
        # A nominal size would pass for one of the series, and its edges for a size offset.
        reading.left_out += [LeftOut(sweep.id, ONLY_AN_AREA) for sweep in sized if not _is_drawn(sweep)]
        sized = drawn
    names = _device_names(sized)
    opens = [] if mode == "none" else support
    over_frequency: dict[tuple[Any, ...], list[Sweep]] = {}
    for sweep in sized:
        if sweep.kind == "iv":
            points = points_of(sweep, np.asarray(gate_bias(sweep)), sweep["i" if "i" in sweep else "ig"].real)
            reading.curves.append(BiasCurve(quantity="i", **_conditions(sweep, names[sweep.id]), **points))
        elif sweep.kind == "cv":
            reading.curves += _capacitance(sweep, names[sweep.id], opens, reading)
        else:
            alike = [sweep.meta.get(key) for key in ("temperature", "light", "dummies")]
            over_frequency.setdefault((names[sweep.id], sweep.kind, "s21" in sweep, *alike), []).append(sweep)
    for (device, kind, *_), group in over_frequency.items():
        spectra = _analysed(group, support, mode, reading) if kind == "sparam" else _metered(group, opens, reading)
        reading.curves += _over_bias(spectra, device, spot)
    if spot:
        _keep_only(spot, reading)
    if any(curve.quantity == "c" and curve.source == "meter" for curve in reading.curves):
        subtracted = any(dummy.id in reading.dummies and dummy.kind != "sparam" for dummy in support)
        done = "The open dummy's capacitance was taken off every C(V) from the meter."
        missing = "No open dummy was used for C(V). Any pad capacitance left in the data lands in CFRL and CFRW."
        reading.steps.append(Step("Open dummy", done if subtracted else missing))
    return reading


def _keep_only(spot: float, reading: Reading) -> None:
    shown, measured = format_quantity(spot, "Hz"), [curve for curve in reading.curves if curve.quantity == "c"]
    others = [curve for curve in measured if not abs(curve.f / spot - 1) <= BAND_WIDTH]
    if len(others) == len(measured):
        nearest = min((curve.f for curve in measured if curve.f > 0), key=lambda f: abs(f - spot), default=None)
        hint = f"The nearest is {format_quantity(nearest, 'Hz')}." if nearest else "No frequency is recorded."
        raise ExtractionError(f"No capacitance was measured at f = {shown}. {hint}")
    reading.curves = [curve for curve in reading.curves if curve not in others]
    kept = {sweep for curve in reading.curves for sweep in curve.origin.tolist()}
    unused = {sweep for curve in others for sweep in curve.origin.tolist()} - kept
    reading.left_out += [LeftOut(sweep, f"not measured at {shown}") for sweep in sorted(unused)]


def _is_drawn(sweep: Sweep) -> bool:
    return bool(sweep.device.l and sweep.device.w_finger)


def _size(sweep: Sweep) -> Size | None:
    device = sweep.device
    if _is_drawn(sweep):
        return Size(device.l, device.w_finger, device.m * device.fingers, min(sweep.meta.get("ngcon", 1), 2))
    return Size(NOMINAL_SIDE, NOMINAL_SIDE, device.area / NOMINAL_SIDE**2) if device.area else None


def _device_names(sweeps: Sequence[Sweep]) -> dict[int, str]:
    """By sweep id. A device without a name, or with one that another size has too, is named by its size."""
    sizes: dict[str, set[Any]] = {}
    for sweep in sweeps:
        sizes.setdefault(sweep.device.name, set()).add((_size(sweep) or ())[:3])
    names = {}
    for sweep in sweeps:
        device = sweep.device
        if device.l and device.w:
            size = f"L{device.l * 1e6:g}_W{device.w * 1e6:g}_m{device.m}"
        else:
            size = format_quantity(device.area or 0.0, "m^2")
        unique = device.name and len(sizes[device.name]) == 1
        names[sweep.id] = device.name if unique else f"{device.name} {size}".strip()
    return names


def _conditions(sweep: Sweep, device: str) -> dict[str, Any]:
    return {
        "device": device,
        "size": _size(sweep),
        "temperature": sweep.temperature,
        "light": sweep.meta.get("light", "unknown"),
        "source": "analyser" if sweep.kind == "sparam" else "meter",
    }


def _capacitance(sweep: Sweep, device: str, opens: Sequence[Sweep], reading: Reading) -> list[BiasCurve]:
    """One curve for each frequency in a C-V sweep."""
    frequency = sweep["f"].real if "f" in sweep else np.zeros(len(sweep))
    frequency = np.where(frequency > 0, frequency, 0.0)
    curves = []
    for f in np.unique(frequency).tolist():
        c_open, g_open = _open_dummy(sweep, f, opens, reading)
        points = points_of(sweep, np.asarray(gate_bias(sweep)), sweep["c"].real - c_open)
        curve = BiasCurve(quantity="c", **_conditions(sweep, device), **points).take(frequency == f)
        good = curve.used & (curve.y > 0)
        g = sweep["g"].real[frequency == f] - g_open if "g" in sweep else None
        other = g if g is not None and np.isfinite(g[good]).all() else None
        curves.append(replace(curve, f=f or math.nan, other=other, noise=scatter(np.log(curve.y[good]))))
    return curves


def _open_dummy(sweep: Sweep, f: float, opens: Sequence[Sweep], reading: Reading) -> tuple[float, float]:
    """c and g of the device's open dummy on the same meter."""
    if not opens:
        return 0.0, 0.0
    found = metered_open(sweep, opens, f)
    reading.warnings += found.warnings
    if found.sweep:
        reading.dummies.add(found.sweep.id)
    return found.c, found.g


def _metered(sweeps: Sequence[Sweep], opens: Sequence[Sweep], reading: Reading) -> list[_Spectrum]:
    spectra = []
    for sweep in sweeps:
        good = sweep.usable("f", "c") & (sweep["f"].real > 0)
        if not good.any():
            reading.left_out.append(LeftOut(sweep.id, "no usable point"))
            continue
        f = sweep["f"].real[good]
        c_open, g_open = np.array([_open_dummy(sweep, each, opens, reading) for each in f]).T
        g = sweep["g"].real[good] - g_open if "g" in sweep else np.nan
        spectra.append(_Spectrum(sweep, f, g + 2j * np.pi * f * (sweep["c"].real[good] - c_open)))
    return spectra


def _analysed(sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str, reading: Reading) -> list[_Spectrum]:
    found = deembed(sweeps, support, mode)
    reading.dummies |= {dummy.id for dummy in found.dummies}
    reading.warnings += found.warnings
    reading.concerns += found.concerns
    reading.left_out += found.left_out
    reading.steps = reading.steps or [found.step()]
    return [_Spectrum(network.sweep, network.f, _across_the_device(network.y)) for network in found.networks]


def _across_the_device(y: Array) -> Array:
    """−Y12, which no capacitance to the substrate reaches; but Y11 if the well is grounded and not on port 2."""
    if y.shape[-1] == 1:
        return y[:, 0, 0]
    through = -(y[:, 0, 1] + y[:, 1, 0]) / 2
    return through if np.median(np.abs(through / y[:, 0, 0])) > WELL_ON_PORT_2 else y[:, 0, 0]


def _over_bias(spectra: Sequence[_Spectrum], device: str, spot: float | None) -> list[BiasCurve]:
    """One curve for each band of frequencies, or for the one point nearest to `spot`."""
    if not spectra:
        return []
    grid = np.unique(np.concatenate([spectrum.f for spectrum in spectra]))
    aims = np.geomspace(max(grid[0], grid[-1] / 100), grid[-1], BANDS) if len(grid) > BANDS else grid
    aims, width = (np.array([spot]), SAME_BAND) if spot else (aims, BAND_WIDTH)
    centres = np.unique(grid[np.abs(np.log(grid / aims[:, None])).argmin(axis=1)])
    # An analyser's noise is about the same in siemens at every frequency.
    siemens = float(np.median([scatter(spectrum.y.imag) for spectrum in spectra]))
    curves = []
    for centre in centres:
        band = grid[np.abs(grid / centre - 1) <= width]
        ids, v, f, c, g, count = np.array([row for spectrum in spectra if (row := spectrum.mean_over(band))]).T
        noise = siemens / np.sqrt(np.median(count)) / (2 * np.pi * centre * np.median(np.abs(c)) or np.inf)
        points = {"x": v, "y": c, "origin": ids.astype(int), "why": np.full(len(v), "", object)}
        curve = BiasCurve(quantity="c", **_conditions(spectra[0].sweep, device) | points)
        curve = replace(curve, f=float(np.median(f)), other=g if np.isfinite(g).all() else None, noise=float(noise))
        curves.append(curve.without(np.abs(f / curve.f - 1) > SAME_BAND, "its frequencies differ from other biases'"))
    return curves
