"""What `--set` accepts: every card parameter that shapes a curve, and the de-embedding."""

from mosprobe.extraction.curves.twoport.deembedding import DEEMBED
from mosprobe.extraction.methods.mosvar.catalogue import CATALOGUE
from mosprobe.extraction.options import Option, choice, parameter, quantity
from mosprobe.models.mosvar import PARAMETERS

# The model wants these above zero, not at it.
_LEAST = {"UAC": 1e-3}


def _card_parameter(name: str) -> Option:
    spec = PARAMETERS[name]
    return parameter(name, spec.unit, CATALOGUE[name].help, _LEAST.get(name, spec.low), spec.high)


OPTIONS = (
    *map(_card_parameter, CATALOGUE),
    quantity("TR", "degC", "temperature at which the card's values hold; by default that of the measurement"),
    choice("TYPE", ("-1", "1"), "-1 for an N-well, 1 for a P-well; it is checked against the curves"),
    choice("TYPEP", ("-1", "1"), "-1 for an N+ gate, 1 for a P+ gate; the same as gate=n or gate=p"),
    DEEMBED,
)
