"""The level 3 card, as a SPICE `.model`."""

from dataclasses import dataclass

from mosprobe.core.result import Result
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import Syntax, provenance, stand_in_notes
from mosprobe.extraction.record import Record
from mosprobe.simulators.card_text import NGSPICE

_ORDER = ("TOX", "NSUB", "VTO", "U0", "THETA", "GAMMA", "PHI", "LD", "RS", "RD", "XJ", "NFS", "VMAX", "ETA", "KAPPA")
# Not every SPICE knows WD, so these two are written only when they act.
_WIDTH_TERMS = ("WD", "DELTA")


@dataclass(frozen=True)
class Level3Record(Record):
    """`card` is in SPICE's units and holds at `temperature`, in kelvin. `l` and `w` span the drawn sizes fitted.

    `vs` is the source voltage that the user gave for sweeps that record none.
    """

    polarity: str
    temperature: float
    card: dict[str, float]
    l: tuple[float, float]
    w: tuple[float, float]
    vs: float | None = None


def write_spice(result: Result, name: str) -> str:
    """KP is left out, since a simulator would let it override U0 in some of the equations only."""
    record = Level3Record.of(result)
    card = {key: record.card[key] for key in (*_ORDER, *_WIDTH_TERMS) if key in _ORDER or record.card[key]}
    notes = [
        "Fitted to DC currents at L = {:g} to {:g} m and W = {:g} to {:g} m.".format(*record.l, *record.w),
        "Junctions, overlap capacitance, noise and the change with temperature are the simulator's defaults.",
        *stand_in_notes(result, card),
    ]
    kind = f"{record.polarity}mos level=3 tnom={record.temperature - ZERO_CELSIUS:.6g}"
    return provenance(result, "*") + NGSPICE.comments(*notes) + NGSPICE.model(name, kind, card)


SYNTAXES = {"spice": Syntax(".lib", write_spice)}
