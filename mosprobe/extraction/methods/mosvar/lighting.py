"""What the light does to the inversion layer, and so to the answer.

MOSVAR's C(V) has the inversion charge in equilibrium. In the dark it lags the sweep, and the well depletes too deeply.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import LeftOut, Parameter, Step
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import rounded, sentence, shown_points
from mosprobe.extraction.methods.mosvar.crossings import Crossing, cross
from mosprobe.extraction.methods.mosvar.curves import LIGHTS, BiasCurve, in_use, near_temperature
from mosprobe.extraction.methods.mosvar.figures import BIAS, capacitance_axis
from mosprobe.extraction.methods.mosvar.selection import Selection, plainest
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard
from mosprobe.models.mosvar import Card, equilibrium_inversion

# Volts of inversion charge that change C by less than 0.1 %, whether they follow the bias or not.
ONSET = 3e-4
# The close-up of Cmin shows this share of the swing.
CLOSE_UP = 0.06
UNLIT = "inversion without light, which is out of equilibrium"
ASTRAY = "inversion, where C leaves the high-frequency equilibrium curve"


@dataclass(frozen=True)
class InversionCut:
    """Capacitance curves under one of the `lights` end at an edge, given for each temperature."""

    lights: Sequence[str]
    well: int
    edges: Sequence[tuple[float, float]]

    @classmethod
    def at_threshold(
        cls, card: Card, curves: Sequence[BiasCurve], lights: Sequence[str], limit: float | None = None
    ) -> "InversionCut":
        """Where the card's inversion layer begins to form, or at the bias `limit` if that comes first."""
        well, edges = int(card["TYPE"]), []
        v = card["VFBO"] + well * np.geomspace(0.1, 300, 800)
        for kelvin in sorted({curve.temperature for curve in curves}):
            edge = float(v[np.argmax(equilibrium_inversion(card, v, kelvin) > ONSET)])
            edges.append((kelvin, edge if limit is None else well * min(well * edge, well * limit)))
        return cls(list(lights), well, edges)

    def apply(self, curves: Sequence[BiasCurve]) -> list[BiasCurve]:
        edges = dict(self.edges)
        unlit = unlit_lights(curves)
        return [
            curve.without(
                self.well * (curve.v - edges[curve.temperature]) > 0, UNLIT if curve.light in unlit else ASTRAY
            )
            if curve.quantity == "c" and curve.light in self.lights
            else curve
            for curve in curves
        ]


def unlit_lights(curves: Sequence[BiasCurve]) -> tuple[str, ...]:
    """The lighting under which inversion is not believed: the dark, and anything but light where there is light."""
    return LIGHTS[1:] if any(curve.light == "lit" for curve in in_use(curves, "c")) else ("dark",)


def lighting_step(selection: Selection, crossing: Crossing, work: WorkingCard) -> tuple[Step, list[LeftOut]]:
    """How far the curves that were not used would have moved the geometry."""
    lights = {curve.light for curve in in_use(selection.curves, "c")}
    if not lights & {"lit", "presoak"}:
        work.warnings.append(
            f"The lighting was {' or '.join(sorted(lights))}. In the dark Cmin sinks into deep depletion, which biases "
            "NSUBO and the geometry. Measure under light; if these curves were lit, say so with --set light=lit."
        )
    summary = f"Lighting of the curves in use: {', '.join(light for light in LIGHTS if light in lights)}."
    shifts: dict[str, Parameter] = {}
    left_out = []
    for curves in grouped(selection.superseded, lambda curve: curve.light):
        light = curves[0].light
        moved, words = _shifts(near_temperature(curves, selection.temperature), crossing, work)
        shifts |= {f"{name}_shift_{light}": shift for name, shift in moved.items()}
        effect = f"the {light} curves would have moved {words}" if words else "too few sizes to compare"
        summary += f" {sentence(effect)}." if words else ""
        ids = dict.fromkeys(int(sweep) for curve in curves for sweep in curve.origin)
        left_out += [LeftOut(sweep, f"{light}, and a better lit curve exists; {effect}") for sweep in ids]
    return Step("Lighting", summary, shifts, _figures(selection, work.card["TYPE"])), left_out


def _shifts(curves: Sequence[BiasCurve], crossing: Crossing, work: WorkingCard) -> tuple[dict[str, Parameter], str]:
    try:
        other = cross(plainest(curves), work.card["TYPE"], work.options)
    except ExtractionError:
        return {}, ""
    mine, theirs = crossing.geometry, other.geometry
    shifts, words = {}, []
    for name in (name for name in mine if name in theirs):
        shift, unit = other.values[name] - crossing.values[name], mine[name].unit
        shifts[name] = Parameter.fitted(shift, np.hypot(other.found.stderr[name], crossing.found.stderr[name]), unit)
        words.append(f"{name} by {rounded(shift, unit, 2)}")
    if theirs.keys() == mine.keys():
        change = other.values["Cmin"] / crossing.values["Cmin"] - 1
        shifts["Cmin"] = Parameter.fitted(change, None, "", "relative")
        words.append(f"Cmin by {100 * change:.2g} %")
    return shifts, ", ".join(words)


def _figures(selection: Selection, well: float) -> list[Figure]:
    """The longest device that was measured both ways, where the intrinsic capacitor shows best."""
    if not selection.superseded:
        return []
    example = max(near_temperature(selection.superseded, selection.temperature), key=lambda curve: curve.size.l)
    everything = [*in_use(selection.curves, "c"), *selection.superseded]
    alike = [curve for curve in everything if (curve.device, curve.setup) == (example.device, example.setup)]
    c = alike[0].y[alike[0].used]
    depleted = well * alike[0].v[alike[0].used][c < c.min() + CLOSE_UP * np.ptp(c)]

    def drawn(edge: float) -> list[Series]:
        series = []
        for curve in alike[:8]:
            shown = shown_points(np.isfinite(curve.y) & (well * curve.v >= edge), 81)
            name = f"{curve.light}, {'rising' if curve.v[-1] > curve.v[0] else 'falling'}"
            series.append(Series(name, curve.v[shown], curve.y[shown], "joined"))
        return series

    title = f"Light against dark, {example.device}"
    caption = "Without light the inversion layer lags the sweep, so Cmin depends on its rate and direction."
    return [
        Figure(title, BIAS, capacitance_axis(alike), drawn(-np.inf)),
        Figure(f"{title}: Cmin", BIAS, Axis("Capacitance", "fF"), drawn(depleted.min()), caption=caption),
    ]
