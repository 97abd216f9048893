"""The DC drain current of BSIM4 (4.8.1) and BSIM3v3 (3.3.0), the work of the BSIM Group at UC Berkeley.

Read `versions` (defaults and switches), `sizing` (what a size and a temperature make of a card) and `current` (the
equations in the biases), in that order. A card maps upper-case names to numbers or arrays, and everything broadcasts.
"""

from mosprobe.models.bsim.current import channel_current, drain_current
from mosprobe.models.bsim.sizing import Card, Sized, at_size, binned, effective_size
from mosprobe.models.bsim.versions import BSIM3, BSIM4, Version

__all__ = [
    "BSIM3",
    "BSIM4",
    "Card",
    "Sized",
    "Version",
    "at_size",
    "binned",
    "channel_current",
    "drain_current",
    "effective_size",
]
