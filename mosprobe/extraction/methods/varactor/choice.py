"""The curves that the card is fitted to and checked against: those of one temperature, screened as `mosvar` does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Concern, LeftOut, Step
from mosprobe.core.sweep import Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.display import ASSUMED_TEMPERATURE
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import mosvar
from mosprobe.extraction.methods.mosvar import BiasCurve, in_use

OTHER_TEMPERATURE = "measured at another temperature than the card's"
NOT_PLAINEST = "the device has a C(V) with less noise or loss"
UNLIT = "depletion without light, while other devices were lit"


@dataclass(frozen=True)
class Choice:
    """`curves` has those in use by quantity: `c`, and `i` and `g` if they were measured. `well` is −1 for an N-well."""

    curves: dict[str, list[BiasCurve]]
    well: int
    temperature: float
    sweeps: list[int]
    left_out: list[LeftOut]
    warnings: list[str]
    concerns: list[Concern]
    steps: list[Step]


def choose(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> Choice:
    reading = mosvar.read(sweeps, support, options["deembed"], options["f"])
    selection = mosvar.select(reading.curves, options)
    kelvin, well = selection.temperature, selection.well
    here = [
        c.without(abs(c.temperature - kelvin) > mosvar.SAME_TEMPERATURE, OTHER_TEMPERATURE) for c in selection.curves
    ]
    capacitance = _lit_alike([mosvar.without_series_loss(curve, mosvar.RF) for curve in selection.plainest])
    currents = in_use(here, "i")
    losses, bad_contacts = mosvar.loss_curves(here, options, leakage_modelled=bool(currents))
    curves = {"c": in_use(capacitance), "i": currents, "g": in_use(losses)}

    used = {int(sweep) for own in curves.values() for curve in own for sweep in curve.origin[curve.used]}
    spare = [(curve, NOT_PLAINEST) for curve in in_use(here, "c")]
    spare += [(curve, f"{curve.light}, and a better lit curve exists") for curve in selection.superseded]
    unused = [LeftOut(sweep, why) for curve, why in spare for sweep in curve.origin.tolist() if sweep not in used]
    unlit = [item for item in left_out(capacitance) if item.reason == UNLIT]
    unused = list(dict.fromkeys([*reading.left_out, *left_out(here), *unlit, *bad_contacts, *unused]))
    warnings = [*pooling_warnings(sweeps), *reading.warnings, *selection.warnings]
    if any("temperature" not in sweep.meta for sweep in sweeps):
        warnings.append(ASSUMED_TEMPERATURE)
    if any(item.reason == OTHER_TEMPERATURE for item in unused):
        warnings.append(
            f"The card has no temperature law, and holds at {kelvin - ZERO_CELSIUS:.0f} °C. For a card at another of "
            "the measured temperatures, select it with --where temperature=VALUE."
        )
    return Choice(
        curves={quantity: own for quantity, own in curves.items() if own},
        well=well,
        temperature=kelvin,
        sweeps=sorted(used | reading.dummies),
        left_out=sorted(unused, key=lambda item: item.sweep),
        warnings=warnings,
        concerns=[*selection.concerns, *_in_the_dark(curves["c"])],
        steps=reading.steps,
    )


def _lit_alike(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Only the upper half of a dark curve can share a card with lit ones."""
    if all(curve.light != "lit" for curve in curves):
        return list(curves)
    middles = (np.mean(np.quantile(curve.kept[1], [0, 1])) for curve in curves)
    return [
        curve.without((curve.y < middle) & (curve.light == "dark"), UNLIT)
        for curve, middle in zip(curves, middles, strict=True)
    ]


def _in_the_dark(curves: Sequence[BiasCurve]) -> list[Concern]:
    if any(curve.light != "dark" for curve in curves):
        return []
    reason = (
        "The curves were measured in the dark, and the card copies any deep depletion in them. At a steady bias Cmin "
        "is then higher than the card's. Measure under light."
    )
    return [Concern("doubtful", reason)]
