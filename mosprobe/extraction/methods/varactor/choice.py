"""The curves that the card is fitted to and checked against: those of one temperature, screened as `mosvar` does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mosprobe.core.result import Concern, LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import mosvar
from mosprobe.extraction.methods.mosvar import BiasCurve, in_use

OTHER_TEMPERATURE = "measured at another temperature than the card's"
NOT_PLAINEST = "the device has a C(V) with less noise or loss"
UNLIT = "depletion without light, while other devices were lit"
IN_THE_DARK = (
    "The curves were measured in the dark, and the card copies any deep depletion in them. At a steady bias Cmin is "
    "then higher than the card's. Measure under light."
)


@dataclass(frozen=True)
class Choice:
    """`curves` has those in use by quantity: `c`, and `i` and `g` if they were measured. `well` is −1 for an N-well.

    `blank` is the result so far, which says where they came from and what was left out.
    """

    curves: dict[str, list[BiasCurve]]
    well: int
    temperature: float
    blank: Result


def choose(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> Choice:
    """The card knows no frequency in C, so each device gives only its plainest C(V)."""
    selection = mosvar.select(sweeps, support, options).only_main_temperature(OTHER_TEMPERATURE)
    here, kelvin = selection.curves, selection.temperature
    plainest = [mosvar.without_series_loss(curve, mosvar.RF) for curve in mosvar.plainest(in_use(here, "c"))]
    lights = {curve.light for curve in plainest}
    # Only the upper half of a dark curve can share a card with lit ones.
    capacitance = [c.upper_half(UNLIT) if c.light == "dark" and "lit" in lights else c for c in plainest]
    currents = in_use(here, "i")
    losses, bad_contacts = mosvar.loss_curves(here, options, leakage_modelled=bool(currents))
    fitted = in_use([*capacitance, *currents, *losses])

    used = mosvar.sweeps_used(fitted)
    spare = [(curve, NOT_PLAINEST) for curve in in_use(here, "c")]
    spare += [(curve, f"{curve.light}, and a better lit curve exists") for curve in selection.superseded]
    unused = [LeftOut(sweep, why) for curve, why in spare for sweep in curve.origin.tolist() if sweep not in used]
    unlit = [item for item in left_out(capacitance) if item.reason == UNLIT]
    blank = selection.blank_result(fitted, [*left_out(here), *unlit, *bad_contacts, *unused])
    if any(item.reason == OTHER_TEMPERATURE for item in blank.left_out):
        warning = (
            f"The card has no temperature law, and holds at {kelvin - ZERO_CELSIUS:.0f} °C. For a card at another of "
            "the measured temperatures, select it with --where temperature=VALUE."
        )
        blank = replace(blank, warnings=[*blank.warnings, warning])
    if lights == {"dark"}:
        blank = blank.with_concerns(Concern("doubtful", IN_THE_DARK))
    curves = {quantity: own for quantity in "cig" if (own := in_use(fitted, quantity))}
    return Choice(curves, selection.well, kelvin, blank)
