"""A card run in ngspice at every measured point: somebody else's, to stand beside ours, or our own."""

from dataclasses import dataclass

import numpy as np

from mosprobe.core.errors import InputError, SimulatorError
from mosprobe.core.sweep import Array
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.simulators.benches import currents
from mosprobe.simulators.card_text import Settings
from mosprobe.simulators.circuit import ROBUST
from mosprobe.simulators.foreign import TransistorCard
from mosprobe.simulators.ngspice import find_ngspice


@dataclass(frozen=True, eq=False)
class Reference:
    """`current` is laid out like that of the points. `ran` marks the devices that the card simulates; `refusal` is
    ngspice's word on the first that it does not, as for a size outside a binned card's range."""

    current: Array
    ran: Array
    refusal: str


def simulate_device(card: TransistorCard, points: Points, row: int, options: Settings, foreign: bool) -> Array:
    """One finger's drain current, as an n channel's. Each device gets a run of its own, and so ngspice's checks."""
    (l, w, temperature), sign = points.places[:, row], points.sign
    instance = card.instance(points.polarity, {"l": l, "w": w})
    bias = {"g": sign * points.vgs[row], "d": sign * points.vds[row], "b": sign * points.vbs[row]}
    (found,) = currents(card.library, [(instance, bias)], temperature, options, foreign)
    return sign * found["d"]


def run_reference(card: TransistorCard, points: Points) -> Reference:
    """Raises InputError if ngspice runs the card at none of the sizes."""
    find_ngspice()
    current, ran, refusals = points.current.copy(), np.zeros(len(points.current), bool), []
    for row in range(len(ran)):
        try:
            current[row], ran[row] = simulate_device(card, points, row, ROBUST, foreign=True), True
        except SimulatorError as error:
            refusals.append(str(error))
    if not ran.any():
        raise InputError(f"The reference card does not simulate at any measured size. {refusals[0]}")
    return Reference(current, ran, refusals[0] if refusals else "")
